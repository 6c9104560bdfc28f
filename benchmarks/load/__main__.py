"""Speed and memory of the whole product, on real Mosquitto and InfluxDB.

python -m benchmarks.load [PART...]
"""

import argparse
import tempfile
from pathlib import Path

from benchmarks.load import footprint, scaling, streaming

PARTS = {
    "throughput": streaming.ten_values,
    "one-value": streaming.one_value,
    "footprint": footprint.rows,
    "replay": scaling.replay_speed,
    "scaling": scaling.rows,
}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    chosen = parser.parse_args().parts or list(PARTS)
    if unknown := set(chosen) - set(PARTS):
        parser.error(f"no part is called {', '.join(sorted(unknown))}")
    print("| Measure | Measured | Target | |\n|---|---|---|---|")
    for name in chosen:
        with tempfile.TemporaryDirectory() as folder:
            for measure, measured, target, met in PARTS[name](Path(folder)):
                verdict = "" if met is None else "met" if met else "MISSED"
                print(f"| {measure} | {measured} | {target} | {verdict} |", flush=True)


if __name__ == "__main__":
    main()
