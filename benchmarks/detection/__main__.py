"""Detection on public and simulated data, through `wearline replay` with the defaults.

python -m benchmarks.detection DATA_FOLDER [ROW...] [--multivariate svm]
"""

import argparse
import sys
from functools import partial
from pathlib import Path

from benchmarks import remaining_life
from benchmarks.detection import cases
from benchmarks.detection.replaying import replay
from benchmarks.detection.speed import speed

CASES = {
    "skab": ("skab, labelled files", cases.skab),
    "skab-healthy": ("skab, anomaly-free", cases.skab_healthy),
    "fd001": ("cmapss FD001", cases.fd001),
    "fd002": ("cmapss FD002", cases.fd002),
    "ims": ("ims_bearing test 2", cases.ims),
    "nab": ("nab machine temperature", cases.nab),
    "healthy": ("100 simulated healthy assets", cases.healthy),
    "faults": ("simulated faults", cases.faults),
    "pattern": ("simulated break of correlation", cases.pattern),
}
ROWS = [*CASES, "speed", "remaining-life"]


def rows(name, data, multivariate):
    if name == "remaining-life":
        return remaining_life.rows(data)
    if name == "speed":
        return [("monitor alone", speed(multivariate), "none", None)]
    label, case = CASES[name]
    return [(label, *case(data, partial(replay, multivariate=multivariate)))]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path)
    parser.add_argument("rows", nargs="*", metavar="ROW", help=", ".join(ROWS))
    parser.add_argument("--multivariate", choices=("t2", "svm"))
    options = parser.parse_args()
    if unknown := set(options.rows) - set(ROWS):
        parser.error(f"no row is called {', '.join(sorted(unknown))}")
    print("| Data | Measured | Target | |\n|---|---|---|---|")
    missed = False
    for name in options.rows or ROWS:
        for label, measured, target, met in rows(name, options.data, options.multivariate):
            verdict = "" if met is None else "met" if met else "MISSED"
            print(f"| {label} | {measured} | {target} | {verdict} |", flush=True)
            missed |= verdict == "MISSED"
    sys.exit(missed)


if __name__ == "__main__":
    main()
