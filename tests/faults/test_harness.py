"""The short version of `python -m benchmarks.faults`: one fault of each kind."""

import copy
import time
from concurrent.futures import ThreadPoolExecutor

from msgspec.structs import replace

from benchmarks.faults.faults import PACK
from benchmarks.faults.harness import run
from benchmarks.faults.outcome import verdicts
from benchmarks.faults.plant import Plant


def lose_a_point(outcome):
    outcome.points["tank", "n"].pop()


def store_a_point_twice(outcome):
    outcome.points["counter", "tick"].append((0, 1))


def lose_a_mail(outcome):
    outcome.delivered["mail"].pop()


def change_an_order(outcome):
    outcome.orders["pm-3"] = replace(outcome.orders["pm-3"], cost=0.5)


def log_a_crash(outcome):
    outcome.log += "Traceback"


HARMS = {
    "Nothing lost": lose_a_point,
    "Nothing counted twice": store_a_point_twice,
    "Every alert delivered": lose_a_mail,
    "Same final state": change_an_order,
    "Sound store, clean log": log_a_crash,
}


def test_every_kind_of_fault_leaves_what_an_undisturbed_run_does(tmp_path):
    plant = Plant(len(PACK), 1, time.time_ns())
    with ThreadPoolExecutor(1) as beside:
        calm = beside.submit(run, tmp_path / "undisturbed", plant)
        outcome, struck, _ = run(tmp_path / "disturbed", plant, seed=1)
    undisturbed = calm.result()[0]
    assert verdicts(plant, outcome, undisturbed) == {check: [] for check in HARMS}
    assert struck.total() == len(PACK)
    cleared = {alert["kind"] for alert in outcome.alerts if alert["cleared_at"]}
    assert cleared >= {"limit", "inspection", "reorder"}

    for check, harm in HARMS.items():
        harm(harmed := copy.deepcopy(outcome))
        failed = [name for name, wrong in verdicts(plant, harmed, undisturbed).items() if wrong]
        assert failed == [check]
