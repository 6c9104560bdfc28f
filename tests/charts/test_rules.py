import numpy as np
import pytest

from analytics._charts.rules import MEMORY, rule_hits


def hits_of(rule, points):
    return np.flatnonzero(rule_hits(np.array(points, dtype=float))[rule - 1]).tolist()


# For each rule: points that meet it at the last one only, and points that just miss.
CASES = {
    1: ([0, 3.0, 3.01], [0, 3.0, 2.5]),
    2: ([2.1, 0, 2.1], [2.1, -2.1, 0, 2.1]),
    3: ([1.1, 1.1, 0, 1.1, 1.1], [1.1, 1.1, 0, -1.1, 1.1, 1.1]),
    4: ([0.1] * 8, [0.1] * 7 + [0] + [0.1] * 7),
    5: ([-1, -0.5, 0, 0.2, 0.4, 0.5], [-1, -0.5, 0, 0.2, 0.4, 0.4, 0.5]),
    6: ([0.5, -0.5, 0.9] * 5, [0.5] * 14 + [1.1] + [0.5] * 14),
    7: ([0.5, -0.5] * 7, [0.5, -0.5] * 6 + [0.5, 0.6]),
    8: ([1.5, 1.5, -1.5, 1.5, -1.5, -1.5, 1.5, 1.5], [1.5] * 9),
    10: ([1.5, 2.5, 2.95], [1.5, 2.5, 3.5]),
}


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize("rule", CASES)
def test_each_rule_is_met_at_its_last_point_and_not_by_a_near_miss(rule, side):
    met, missed = (side * np.array(points) for points in CASES[rule])
    assert hits_of(rule, met) == [len(met) - 1]
    assert hits_of(rule, missed) == []


@pytest.mark.parametrize("period", [4, 7, 12, 24, 32])
def test_rule_9_finds_a_cycle_in_noise(period):
    noise = np.random.default_rng(0).normal(0, 0.4, 150)
    assert 149 in hits_of(9, 1.3 * np.sin(2 * np.pi * np.arange(150) / period) + noise)


def test_rule_9_finds_no_cycle_in_noise_a_shift_or_a_trend():
    noise = np.random.default_rng(0).normal(size=2000)
    for points in (noise, noise + 2, noise + np.linspace(-3, 3, 2000)):
        assert hits_of(9, points) == []


def test_a_point_without_limits_ends_a_run():
    assert hits_of(4, [0.5] * 7 + [np.nan] + [0.5] * 8) == [15]


def test_average_run_lengths_match_the_textbook():
    hits = rule_hits(np.random.default_rng(1).normal(size=(60, 4000)))
    assert 1 / hits[0].mean() == pytest.approx(370, rel=0.1)
    # The chance of no signal in 50 more points, once the rules have their history.
    quiet = ~np.logical_or.accumulate(hits[:4].any(axis=0), axis=0)
    assert -50 / np.log(quiet[59].sum() / quiet[9].sum()) == pytest.approx(92, rel=0.1)


def test_a_verdict_needs_only_the_carried_points_and_no_later_one():
    rng = np.random.default_rng(2)
    points = np.sin(np.arange(400) / 2) * (np.arange(400) > 150) + rng.normal(0, 0.7, 400)
    whole = rule_hits(points)
    assert whole[8].any()
    for end in range(MEMORY + 1, 400, 7):
        assert (rule_hits(points[end - MEMORY - 1 : end])[:, -1] == whole[:, end - 1]).all()
