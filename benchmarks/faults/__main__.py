"""python -m benchmarks.faults [--faults N] [--seed S]"""

import argparse
import logging
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

from benchmarks.faults.drills import DRILLS
from benchmarks.faults.faults import PACK
from benchmarks.faults.harness import run
from benchmarks.faults.launcher import FLAWS
from benchmarks.faults.outcome import verdicts
from benchmarks.faults.plant import Plant


def _listed(counts):
    return ", ".join(f"{name.replace('_', ' ')} {n}" for name, n in sorted(counts.items()))


def _drill(drill, folder):
    """Prints how it went, and returns whether it failed."""
    try:
        drill(folder / drill.__name__)
        verdict = "passed"
    except AssertionError as error:
        verdict = f"FAILED\n  {error}"
    except subprocess.CalledProcessError:
        verdict = "not run, as mounting a tmpfs is not permitted"
    print(f"{drill.__name__.replace('_', ' ').capitalize()}: {verdict}")
    return verdict.startswith("FAILED")


def main():
    parser = argparse.ArgumentParser(description="Runs the service under seeded faults.")
    parser.add_argument("--faults", type=int, default=200)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--flaw", choices=FLAWS, default="", help="break the service on purpose")
    options = parser.parse_args()
    if options.faults < len(PACK):
        parser.error(f"--faults must be at least {len(PACK)}, for one of each kind")
    logging.getLogger("mail.log").setLevel(logging.ERROR)
    # So that the servers are stopped and the tmpfs is unmounted.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))
    folder, began = Path(tempfile.mkdtemp(prefix="wearline-faults-")), time.monotonic()
    plant = Plant(options.faults, options.seed, time.time_ns())
    undisturbed, _, _ = run(folder / "undisturbed", plant)
    outcome, struck, disk = run(folder / "disturbed", plant, options.seed, options.flaw)

    values, counters = sum(map(len, plant.values.values())), outcome.status["service"]["counters"]
    print(f"Faults: {struck.total()} ({_listed(struck)})")
    print(f"Full disk: {disk}")
    print(
        f"Published: {len(plant.messages):,} messages, with {values:,} values, "
        f"{len(plant.order_ids)} work orders and {len(plant.movement_ids)} stock movements"
    )
    print(f"Redeliveries recognised: {counters.get('duplicates', 0):,}")
    print(f"Alerts: {_listed(Counter(alert['kind'] for alert in outcome.alerts))}")
    print(f"Took {time.monotonic() - began:.0f} s\n")
    results = verdicts(plant, outcome, undisturbed)
    for check, problems in results.items():
        print(f"{check}: {'FAILED' if problems else 'passed'}", *problems, sep="\n  ")
    drills_failed = [_drill(drill, folder) for drill in DRILLS if not options.flaw]
    if any(results.values()) or any(drills_failed):
        sys.exit(f"The logs are kept in {folder}")
    shutil.rmtree(folder)


if __name__ == "__main__":
    main()
