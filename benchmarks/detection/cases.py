"""One function for each row of the table. Labels are read only to score.

Each takes the data folder and a `replay(tables, baseline)`, and returns (measured, target, met).
"""

import json

import numpy as np
import pandas as pd

from benchmarks.detection import plant

HOUR = pd.Timedelta(hours=1)
SKAB_BASELINE = 400
SIMULATED_ASSETS = 100
ASSETS_AT_ONCE = 20


def read_timed(path, **options):
    return pd.read_csv(path, index_col=0, parse_dates=True, **options)


def skab(data, replay):
    paths = [p for p in sorted(data.glob("skab/*/*.csv")) if p.parent.name != "anomaly-free"]
    files = {f"{p.parent.name}-{p.stem}": read_timed(p, sep=";") for p in paths}
    signals = {name: f.drop(columns=["anomaly", "changepoint"]) for name, f in files.items()}
    results = replay(signals, SKAB_BASELINE)
    flagged = np.concatenate([results[name].flagged[SKAB_BASELINE:] for name in files])
    faulty = np.concatenate([f["anomaly"].to_numpy()[SKAB_BASELINE:] > 0 for f in files.values()])
    caught = (flagged & faulty).sum()
    f1, false_rate = caught / (caught + (flagged != faulty).sum() / 2), flagged[~faulty].mean()
    return (
        f"F1 {f1:.3f}, false-alarm rate {false_rate:.1%} ({len(files)} files)",
        "F1 ≥ 0.77, false-alarm rate ≤ 12%",
        f1 >= 0.77 and false_rate <= 0.12,
    )


def skab_healthy(data, replay):
    table = read_timed(data / "skab/anomaly-free/anomaly-free.csv", sep=";")
    result = replay({"pump": table}, SKAB_BASELINE)["pump"]
    share, alerts = result.flagged[SKAB_BASELINE:].mean(), len(result.raised)
    return (
        f"{share:.1%} of rows flagged, {alerts} alerts",
        "≤ 5% of rows, ≤ 1 alert",
        share <= 0.05 and alerts <= 1,
    )


def engines(data, replay, name, baseline, least_timely, most_early):
    rows = np.loadtxt(data / f"cmapss/train_{name}.txt")
    tables = {}
    for unit in np.unique(rows[:, 0]):
        values = rows[rows[:, 0] == unit, 2:]
        times = pd.date_range("2020-01-01", periods=len(values), freq="h")
        tables[f"engine-{unit:.0f}"] = pd.DataFrame(values, times).add_prefix("signal")
    in_alarm = [result.states == "alarm" for result in replay(tables, baseline).values()]
    leads = np.array([len(a) - 1 - a.argmax() if a.any() else -1 for a in in_alarm])
    timely, early = np.mean((leads >= 10) & (leads <= 125)), np.mean(leads > 125)
    return (
        f"{timely:.0%} in time, {early:.0%} earlier; median lead {np.median(leads):.0f} cycles",
        f"≥ {least_timely:.0%} in time, ≤ {most_early:.0%} earlier",
        timely >= least_timely and early <= most_early,
    )


def fd001(data, replay):
    return engines(data, replay, "FD001", 30, 0.90, 0.05)


def fd002(data, replay):
    return engines(data, replay, "FD002", 60, 0.75, 0.10)


def ims(data, replay):
    table = read_timed(data / "ims_bearing/test2.csv")
    raised = replay({"rig": table}, 200)["rig"].raised
    lead = (table.index[-1] - raised[0]) / HOUR if raised else np.nan
    return (
        f"first alert {lead:.0f} h before the end, {len(raised)} in all",
        "48 to 96 h, ≤ 2 alerts",
        48 <= lead <= 96 and len(raised) <= 2,
    )


def nab(data, replay):
    name = "machine_temperature_system_failure.csv"
    raised = replay({"machine": read_timed(data / "nab" / name)}, 750)["machine"].raised
    windows = json.loads((data / "nab/combined_windows.json").read_text())[f"realKnownCause/{name}"]
    inside = [sum(pd.Timestamp(a) <= t <= pd.Timestamp(b) for t in raised) for a, b in windows]
    hit, outside = np.count_nonzero(inside), len(raised) - sum(inside)
    return (
        f"alerts in {hit} of {len(windows)} windows, {outside} outside",
        "≥ 2 windows, ≤ 2 outside",
        hit >= 2 and outside <= 2,
    )


def simulated(times, values):
    return pd.DataFrame(values.round(5), pd.to_datetime(times), plant.SIGNALS)


def healthy(data, replay):
    alerts = 0
    for first in range(0, SIMULATED_ASSETS, ASSETS_AT_ONCE):
        seeds = range(first, first + ASSETS_AT_ONCE)
        tables = {f"asset-{seed}": simulated(*plant.healthy_asset(seed)[:2]) for seed in seeds}
        alerts += sum(len(r.raised) for r in replay(tables, 400, with_states=False).values())
    rate = alerts / SIMULATED_ASSETS
    return f"{rate:.2f} false alerts per asset-month", "≤ 0.1", rate <= 0.1


def faults(data, replay):
    """What the quiet of the healthy machines costs: faults put into the same machines."""
    found = []
    for kind in plant.FAULTS:
        machines = {f"asset-{seed}": plant.faulty_asset(seed, kind) for seed in range(20)}
        tables = {name: simulated(times, values) for name, (times, values, _) in machines.items()}
        results = replay(tables, 400, with_states=False)
        delays = [
            (results[name].raised[0] - pd.Timestamp(onset)) / HOUR
            for name, (_, _, onset) in machines.items()
            if results[name].raised
        ]
        delays = [delay for delay in delays if delay >= 0]
        median = f", median after {np.median(delays):.1f} h" if delays else ""
        found.append(f"{kind}: {len(delays)} of {len(machines)}{median}")
    return "; ".join(found), "none", None


def pattern(data, replay):
    """A fault that only a multivariate score can see."""
    onset = 1000
    tables = {f"asset-{seed}": simulated(*plant.parted_asset(seed, onset)) for seed in range(20)}
    in_alarm = [result.states == "alarm" for result in replay(tables, 400).values()]
    caught = sum(alarm.argmax() >= onset for alarm in in_alarm)
    return f"{caught} of {len(tables)} caught", "none", None
