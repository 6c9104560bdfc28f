"""Predicted against observed failures, with each prediction made from earlier orders only.

    python -m benchmarks.risk DATA_FOLDER

The ledger is driven as in a replay: orders in time order, then refits and a review each day.
Once in each horizon, every asset that has a fit gives its risk, so outcomes do not overlap.
"""

import csv
import sys
import time
from bisect import bisect_left
from collections import defaultdict
from datetime import UTC, datetime
from itertools import pairwise
from pathlib import Path

import numpy as np

from analytics._assets import AssetSettings
from analytics._maintenance import Ledger, LedgerSettings, ReliabilitySettings, refit
from ingest.events import DAY, WorkOrder, from_datetime

BANDS = (0, 0.1, 0.2, 0.3, 0.5, 0.7, 0.9, 1)
HIGH_RISK, MANY_FAILURES = 0.7, 20
SIMULATED = 50


def rows(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def order(number, asset, kind, when, **fields):
    opened = from_datetime(datetime.fromisoformat(when).replace(tzinfo=UTC))
    return WorkOrder(
        id=str(number), asset=asset, type=kind, opened=opened, status="closed", **fields
    )


def azure(folder):
    """Component changes are preventive orders that name the component as their failure mode.

    Failures are recorded from 2015, so the changes made in 2014 are left out.
    """
    folder = folder / "azure_pdm"
    machines = rows(folder / "PdM_machines.csv")
    assets = {row["machineID"]: AssetSettings(type=row["model"]) for row in machines}
    events = [(row, "corrective", row["failure"]) for row in rows(folder / "PdM_failures.csv")]
    events += [(row, "preventive", row["comp"]) for row in rows(folder / "PdM_maint.csv")]
    return assets, [
        order(number, row["machineID"], kind, row["datetime"], failure_mode=component)
        for number, (row, kind, component) in enumerate(events)
        if row["datetime"] >= "2015"
    ]


def excavators(folder):
    """PM01 is a repair. The other types are planned work; one row has shifted columns."""
    records = rows(folder / "excavator_work_orders" / "excavators.csv")
    orders = [
        order(
            number,
            row["Asset"],
            "corrective" if row["PMType"] == "PM01" else "preventive",
            row["BscStartDate"],
        )
        for number, row in enumerate(records)
        if row["PMType"].startswith("PM")
    ]
    return {each.asset: AssetSettings(type="excavator") for each in orders}, orders


def backtest(assets, orders, horizon_days):
    """Rows of risk, that at the asset's and the fleet's constant rate, outcome, failures fitted."""
    orders = sorted(orders, key=lambda each: each.opened)
    failures, first, last = defaultdict(list), {}, {}
    for each in orders:
        first.setdefault(each.asset, each.opened)
        last[each.asset] = each.opened
        if each.type == "corrective" and failures[each.asset][-1:] != [each.opened]:
            failures[each.asset].append(each.opened)

    def failed_before(asset, moment):
        return bisect_left(failures[asset], moment)

    reliability = ReliabilitySettings(horizon_days=horizon_days)
    ledger = Ledger(LedgerSettings(assets, reliability))
    horizon, table, alerts, fed = horizon_days * DAY, [], [], 0
    for day in range(orders[0].opened // DAY + 1, orders[-1].opened // DAY + 1):
        now = day * DAY
        while orders[fed].opened < now:
            ledger.record_order(orders[fed], orders[fed].opened)
            fed += 1
        for job in ledger.refits_due(now):
            ledger.install(refit(job))
        for found in ledger.review(now):
            if found.active and now + horizon <= last[found.subject]:
                hit = failed_before(found.subject, now + horizon) > failed_before(
                    found.subject, now
                )
                alerts.append(hit)
        if day % horizon_days:
            continue
        # An asset is scored only while its records go on.
        seen = {
            asset: (failed_before(asset, now), min(now, last[asset]) - first[asset])
            for asset in first
            if first[asset] < now
        }
        fleet_rate = sum(n for n, _ in seen.values()) / max(1, sum(t for _, t in seen.values()))
        for asset, (count, span) in seen.items():
            risk = ledger.risk(asset, now)
            if risk is not None and now + horizon <= last[asset]:
                own, fleet = -np.expm1(-horizon * np.array([count / span, fleet_rate]))
                failed = failed_before(asset, now + horizon) > count
                table.append(
                    (risk, own, fleet, failed, ledger.asset_report(asset, now).fit.failures)
                )
    return np.array(table), alerts


def show(name, assets, orders, horizon_days):
    started = time.process_time()
    table, alerts = backtest(assets, orders, horizon_days)
    risk, own, fleet, failed, fitted = table.T
    print(f"\n{name}: {len(table)} predictions of a failure within {horizon_days} days")
    print(f"{'Risk band':<12}{'Cases':>7}{'Predicted':>11}{'Observed':>10}")
    for low, high in pairwise(BANDS):
        band = (risk >= low) & ((risk < high) | (high == 1))
        if band.any():
            label, predicted, observed = f"{low:.0%}-{high:.0%}", risk[band], failed[band]
            print(f"{label:<12}{band.sum():>7}{predicted.mean():>11.1%}{observed.mean():>10.1%}")
    for label, some in (("under", fitted < MANY_FAILURES), ("at least", fitted >= MANY_FAILURES)):
        if (band := some & (risk >= HIGH_RISK)).any():
            print(
                f"From {HIGH_RISK:.0%}, with {label} {MANY_FAILURES} failures fitted: {band.sum()} "
                f"cases, {risk[band].mean():.1%} predicted, {failed[band].mean():.1%} observed"
            )
    for label, predicted in (
        ("Wearline", risk),
        ("constant rate of the asset", own),
        ("constant rate of the fleet", fleet),
    ):
        print(f"Brier score, {label}: {np.mean((predicted - failed) ** 2):.4f}")
    followed = f", {np.mean(alerts):.0%} followed by a failure in the horizon" if alerts else ""
    print(f"failure_risk findings: {len(alerts)}{followed} (any time: {failed.mean():.0%})")
    print(f"CPU time: {time.process_time() - started:.0f} s")


def show_simulated(shape):
    """With a shape of 1 the failures are random, and every alert is a false one."""
    rng, counts, years = np.random.default_rng(shape), [], 0
    for _ in range(SIMULATED):
        ages = np.cumsum(100 * DAY * rng.weibull(shape, 20)).astype(int).tolist()
        orders = [
            WorkOrder(id=str(age), asset="A", type="corrective", opened=age, status="closed")
            for age in ages
        ]
        counts.append(len(backtest({}, orders, horizon_days=30)[1]))
        years += (ages[-1] - ages[0]) / DAY / 365.25
    print(
        f"Weibull shape {shape}: {np.count_nonzero(counts)} assets warned of, "
        f"{sum(counts)} alerts in {years:.0f} asset-years"
    )


def main(folder):
    show("azure_pdm", *azure(folder), horizon_days=30)
    show("excavators", *excavators(folder), horizon_days=7)
    print(f"\nSimulated lone assets, {SIMULATED} of each kind, with 20 failures")
    for shape in (1, 2, 4):
        show_simulated(shape)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))
