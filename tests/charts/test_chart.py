from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from analytics._charts.chart import POINTS_KEPT, Chart, Limits
from analytics._charts.rules import rule_hits
from analytics._charts.series import Ewma, smooth
from analytics._snapshot import dump, load


def extended(chart, values, first=0):
    values = np.array(values, dtype=float)
    return chart.extended(first + np.arange(len(values)), values, np.zeros(len(values), np.int8))


def limits(centre, sigma, subgroup, **more):
    return Limits.of(np.array([centre], float), np.array([sigma], float), subgroup, **more)


def test_zones_of_a_chart_of_means_use_the_sigma_of_means():
    means = np.tile([50.2, 51.5, 49.8, 48.5], 4)
    chart = extended(Chart(4), (means[:, None] + [-2, -1, 1, 2]).ravel())
    lines = limits(50, 2, 4)
    assert chart.levels == pytest.approx(means)
    assert (lines.lower, lines.upper) == (47, 53)
    assert lines.sigmas(np.array([49.0, 51.0])).tolist() == [-1, 1]
    assert not rule_hits(lines.sigmas(chart.levels)).any()
    assert not lines.range_hits(chart.ranges).any()


def test_run_rules_are_not_applied_to_moving_ranges():
    chart = extended(Chart(), [10.1, 10.3, 9.9, 9.8, 10.2, 10.4, 9.7, 9.9, 10.1, 10.2, 9.8])
    lines = limits(10, 1, 1)
    assert lines.range_centre == pytest.approx(1.128)
    assert (chart.ranges[1:] < lines.range_centre).all()
    assert not lines.range_hits(chart.ranges).any()
    assert not rule_hits(lines.sigmas(chart.levels)).any()


@pytest.mark.parametrize("subgroup", range(2, 26))
def test_range_limits_match_simulated_ranges(subgroup):
    ranges = np.ptp(np.random.default_rng(0).normal(size=(subgroup, 40_000)), axis=0)
    lines = limits(0, 1, subgroup)
    assert lines.range_centre == pytest.approx(ranges.mean(), abs=0.015)
    assert lines.range_upper == pytest.approx(ranges.mean() + 3 * ranges.std(), abs=0.05)
    assert lines.range_lower == pytest.approx(max(ranges.mean() - 3 * ranges.std(), 0), abs=0.05)


def test_a_wide_range_is_a_hit():
    chart = extended(Chart(), [10, 8, 12, 11])
    assert limits(10, 1, 1).range_hits(chart.ranges).tolist() == [False, False, True, False]


def test_autocorrelated_readings_average_out_less():
    assert limits(0, 1, 9, autocorrelation=0.0).upper == pytest.approx(1)
    assert 2.8 < limits(0, 1, 9, autocorrelation=0.9).upper < 3


def test_a_subgroup_across_two_modes_has_none():
    chart = Chart(2).extended(np.arange(4), np.arange(4.0), np.array([0, 0, 0, 1], np.int8))
    assert chart.modes.tolist() == [0, -1]


@given(st.integers(1, 7), st.lists(st.integers(0, 900), max_size=6))
def test_batches_and_restarts_do_not_change_a_chart(subgroup, cuts):
    values = np.random.default_rng(0).normal(size=900)
    chart, edges = Chart(subgroup), [0, *sorted(cuts), 900]
    for start, stop in pairwise(edges):
        chart = load(dump(extended(chart, values[start:stop], start)), Chart)
    assert dump(chart) == dump(extended(Chart(subgroup), values))
    assert len(chart.levels) == min(POINTS_KEPT, 900 // subgroup)


def test_ewma_follows_its_recurrence_and_skips_gaps():
    values = np.random.default_rng(0).normal(size=(3000, 1))
    values[::7] = np.nan
    level, expected = 2.0, []
    for value in values[:, 0]:
        level = level if np.isnan(value) else 0.85 * level + 0.15 * value
        expected.append(level)
    assert smooth(values, 0.15, np.array([2.0]))[:, 0] == pytest.approx(expected)


@given(st.integers(1, 299))
def test_ewma_gives_the_same_bits_however_it_is_cut(cut):
    values = np.random.default_rng(0).normal(size=(300, 2))
    average = Ewma.at(np.zeros(2))
    parts = [average.update(values[:cut], 0.15), average.update(values[cut:], 0.15)]
    assert np.array_equal(np.concatenate(parts), Ewma.at(np.zeros(2)).update(values, 0.15))
