"""Reorder points on the car parts data, set by the ledger from earlier months only.

python -m benchmarks.spares DATA_FOLDER
"""

import csv
import sys
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
from scipy import stats

from analytics._maintenance import Ledger, LedgerSettings, SparesSettings
from ingest.events import StockMovement, from_datetime

SERVICE_LEVEL = 0.95
LEAD_MONTHS = 3
ORIGINS = range(24, 49, 3)
LEAST_COVERED, MOST_LOSS = 0.945, 0.315


def read_sales(folder):
    """The start of each month, the complete parts, and their units by month and part."""
    with (folder / "carparts" / "carparts.csv").open(newline="") as file:
        header, *rows = csv.reader(file)
    months = [datetime.strptime(row[0], "%Y-%m").replace(tzinfo=UTC) for row in rows]
    units = np.array([[float(cell or "nan") for cell in row[1:]] for row in rows])
    complete = ~np.isnan(units).any(axis=0)
    parts = np.array(header[1:])[complete].tolist()
    return [from_datetime(month) for month in months], parts, units[:, complete]


def ledger_points(months, parts, units):
    """Each part is counted at the start. A month with no sales sends no movement."""
    spares = SparesSettings(lead_time_days=LEAD_MONTHS * 365.25 / 12, service_level=SERVICE_LEVEL)
    movements = [
        StockMovement(id=part, part=part, time=months[0], kind="count", quantity=0)
        for part in parts
    ]
    movements += [
        StockMovement(
            id=f"{month}/{column}",
            part=parts[column],
            time=months[month],
            kind="issue",
            quantity=float(units[month, column]),
        )
        for month, column in np.argwhere(units).tolist()
    ]
    points = []
    for origin in ORIGINS:
        earlier = [movement for movement in movements if movement.time < months[origin]]
        ledger = Ledger(LedgerSettings(spares=spares), movements=earlier)
        reports = ledger.part_reports(months[origin])
        points.append([reports[part].reorder_point for part in parts])
    return np.array(points)


def score(points, units):
    demand = np.array([units[origin : origin + LEAD_MONTHS].sum(axis=0) for origin in ORIGINS])
    short = demand - points
    loss = np.maximum(SERVICE_LEVEL * short, (SERVICE_LEVEL - 1) * short)
    return float((short <= 0).mean()), float(loss.mean())


def main(folder):
    months, parts, units = read_sales(folder)
    means = np.array([LEAD_MONTHS * units[:origin].mean(axis=0) for origin in ORIGINS])
    print(f"{len(parts)} parts, {len(ORIGINS)} reorder points each")
    print(f"{'Reorder point':<14}{'Covered':>9}{'Quantile loss':>15}")
    for name, points in {
        "Always 5": np.full(means.shape, 5),
        "Poisson": stats.poisson.ppf(SERVICE_LEVEL, means),
        "Wearline": ledger_points(months, parts, units),
    }.items():
        covered, loss = score(points, units)
        print(f"{name:<14}{covered:>9.1%}{loss:>15.4f}")
    print(f"{'Target':<14}{f'>= {LEAST_COVERED:.1%}':>9}{f'<= {MOST_LOSS}':>15}")
    return 0 if covered >= LEAST_COVERED and loss <= MOST_LOSS else 1


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    sys.exit(main(Path(sys.argv[1])))
