"""Time to optimise large systems, against their size and against RePyability.

python -m benchmarks.planning
"""

import resource
import subprocess
import sys
import tempfile
import time
import tomllib
from pathlib import Path

import numpy as np

from analytics._planning.building import build_system
from analytics._planning.components import POLICIES
from analytics._planning.plan_file import PlanFile
from analytics._planning.policies import Limits, best_interval
from wearline._toml import convert

SIZES = (151, 300, 750, 1500)
TARGET_SECONDS = 2.0
# Growth counts as about linear while the time for each unit stays within this factor.
TARGET_GROWTH = 1.5
STAGES = (("series", 1), ("parallel", 2), ("k_of_n", 4), ("parallel", 3))


def stages(units):
    """A line of single units, pairs, 3-of-4 banks and triples."""
    first, index = 0, 0
    while first < units:
        kind, size = STAGES[index % len(STAGES)]
        names = [f"U{number}" for number in range(first, min(first + size, units))]
        yield (len(names) - 1 or 1 if kind == "k_of_n" else 1), names
        first, index = first + size, index + 1


def plan_text(units, floor=0.0):
    """Every unit has distributions and costs of its own, so no work is shared between units."""
    rng = np.random.default_rng(1)
    parts = ", ".join(f"k_of_n({k}, {', '.join(names)})" for k, names in stages(units))
    lines = [f'structure = "series({parts})"', f"min_availability = {floor}"]
    for number in range(units):
        shape, scale = rng.uniform(1.5, 3.5), rng.uniform(3000, 9000)
        mu, sigma = rng.uniform(2, 3), rng.uniform(0.3, 0.9)
        lines += [
            f"[components.U{number}]",
            f'life = {{ distribution = "weibull", shape = {shape}, scale = {scale} }}',
            f'repair = {{ distribution = "lognormal", mu = {mu}, sigma = {sigma} }}',
            f"planned_downtime = {rng.uniform(4, 8)}",
            f"planned_cost = {rng.uniform(200, 400)}",
            f"failure_cost = {rng.uniform(2000, 5000)}",
        ]
    return "\n".join(lines)


def optimise(text):
    plan = convert(tomllib.loads(text), PlanFile, "benchmark")
    system = build_system(plan, {})
    return [best_interval(system, policy, Limits(plan.min_availability)) for policy in POLICIES]


def with_binding_floor(units):
    """The floor is a little above what the cheapest interval of either policy gives."""
    down = min(1 - choice.availability for choice in optimise(plan_text(units)))
    return plan_text(units, floor=1 - 0.99 * down)


def cpu_seconds(work, *arguments):
    start = time.process_time()
    result = work(*arguments)
    return time.process_time() - start, result


def command_seconds(text):
    """The whole command: start-up, every other analysis and the simulations too."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "plan.toml")
        path.write_text(text)
        before = resource.getrusage(resource.RUSAGE_CHILDREN)
        command = [sys.executable, "-m", "wearline", "plan", path, "--json"]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def repyability_seconds(text, units, policy, interval):
    """One evaluation of one interval, where a search needs dozens."""
    import repyability
    import surpyval

    specs = {}
    for name, table in tomllib.loads(text)["components"].items():
        life, repair = table["life"], table["repair"]
        specs[name] = {
            "reliability": surpyval.Weibull.from_params([life["scale"], life["shape"]]),
            "repairability": surpyval.LogNormal.from_params([repair["mu"], repair["sigma"]]),
            "repair_cost": table["failure_cost"] + table["planned_cost"] * (policy == "age"),
            "preventive": {
                "interval": interval,
                "policy": policy,
                "cost": table["planned_cost"],
                "duration": surpyval.ExactEventTime.from_params([table["planned_downtime"]]),
            },
        }
    edges, needed, before = [], {}, "in"
    for index, (k, names) in enumerate(stages(units)):
        after = f"joint{index}"
        edges += [edge for name in names for edge in ((before, name), (name, after))]
        specs[after], needed[after], before = repyability.PerfectReliability, k, after
    diagram = repyability.RepairableRBD([*edges, (before, "out")], specs, k=needed)
    return cpu_seconds(lambda: (diagram.mean_availability(), diagram.expected_cost_rate()))


def main():
    print("CPU seconds. Weibull lives, lognormal repairs, every unit different.")
    print("units  both policies  ms a unit  whole command  age (h)  block (h)")
    texts, times, choices = {}, {}, {}
    for units in SIZES:
        texts[units] = with_binding_floor(units)
        times[units], choices[units] = cpu_seconds(optimise, texts[units])
        age, block = (f"{c.intervals[0]:.0f}" if c.feasible else "none" for c in choices[units])
        print(
            f"{units:5}  {times[units]:13.2f}  {1000 * times[units] / units:9.2f}"
            f"  {command_seconds(texts[units]):13.2f}  {age:>7}  {block:>9}"
        )
    small, large = SIZES[0], SIZES[-1]
    growth = times[large] / large / (times[small] / small)
    print(f"{small} units, both policies: {times[small]:.2f} s (target: under {TARGET_SECONDS} s)")
    print(f"time a unit, {large} over {small}: {growth:.2f} (target: under {TARGET_GROWTH})")
    for policy, choice in zip(POLICIES, choices[small], strict=True):
        interval = float(choice.intervals[0])
        seconds, (availability, cost) = repyability_seconds(texts[small], small, policy, interval)
        print(
            f"RePyability, {small} units, one {policy} interval: {seconds:.2f} s, "
            f"{seconds / times[small]:.1f} times both searches here; "
            f"cost {cost:.3f} (here {choice.cost_rate:.3f}), "
            f"availability {availability:.4f} (here {choice.availability:.4f})"
        )
    return 0 if times[small] < TARGET_SECONDS and growth < TARGET_GROWTH else 1


if __name__ == "__main__":
    sys.exit(main())
