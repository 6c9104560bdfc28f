import math

from pytest import approx

from tests.planning.plans import exponential, plan


def pair(rate, repair, common=None):
    both = {"one": 2 * rate} | ({"none": common} if common else {})
    one = {"none": rate + (common or 0), "both": repair}
    return {"states": {"both": both, "one": one, "none": {"one": 2 * repair}}, "down": ["none"]}


def test_a_pair_as_states_equals_the_pair_as_a_structure(answer):
    part = {"life": exponential(150), "repair": exponential(5)}
    blocks = answer(plan("parallel(A, A)", {"A": part}, mission_time=8))
    states = answer(plan("M", {"M": pair(1 / 150, 1 / 5)}, mission_time=8))
    for key in ("availability", "mission_availability", "mean_time_to_failure"):
        assert states[key] == approx(blocks[key])


def test_common_cause(answer):
    rate, repair, common = 1e-3, 0.1, 1e-4
    expected = (3 * rate + common + repair) / (
        (2 * rate + common) * (rate + common + repair) - 2 * rate * repair
    )
    result = answer(plan("M", {"M": pair(rate, repair, common)}))
    assert result["mean_time_to_failure"] == approx(expected)
    assert result["mean_life"] == approx(expected)


def test_repairs_far_quicker_than_failures_keep_their_digits(answer):
    result = answer(plan("M", {"M": pair(1e-9, 1.0)}))
    assert result["mean_life"] == approx((3e-9 + 1) / 2e-18)


def test_a_state_model_with_a_dead_end_stands_in_a_structure(answer):
    wear = {"states": {"new": {"worn": 0.01}, "worn": {"dead": 0.01}, "dead": {}}, "down": ["dead"]}
    parts = {"M": wear, "B": {"life": exponential(100), "repair": exponential(1)}}
    result = answer(plan("series(M, B)", parts, mission_time=100))
    assert result["reliability"] == approx(2 * math.exp(-2))
    assert result["mean_life"] == approx(75)
    assert result["availability"] == approx(0)
