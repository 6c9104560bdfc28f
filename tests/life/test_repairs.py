import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import integrate, optimize

from analytics import _snapshot
from analytics._life.estimates import NotEstimable
from analytics._life.fitting import fit_life
from analytics._life.lives import Lives
from analytics._repair import trend
from analytics._repair.choice import choose_model, repair_effect
from analytics._repair.grp import RepairFit, fit_repairs
from analytics._repair.history import History
from analytics._repair.log_linear import LogLinearOutlook, fit_log_linear
from analytics._repair.outlook import Outlook
from ingest.events import InputError
from tests.life import cases
from tests.life.cases import PUMP


def log_likelihood(histories, shape, scale, q, model="kijima1"):
    """The definition, run by run."""
    total = 0.0
    for history in histories:
        age = 0.0
        for run in history.runs:
            total += math.log(shape / scale) + (shape - 1) * math.log((age + run) / scale)
            total -= ((age + run) / scale) ** shape - (age / scale) ** shape
            age = cases.repaired(age, run, q, model)
        total -= ((age + history.censored) / scale) ** shape - (age / scale) ** shape
    return total


def fleet(seed, shape, q, model="kijima1", assets=6, failures=12):
    """Histories watched to the age at which one more like them has that many failures."""
    rng = np.random.default_rng(seed)
    first, *whole = (
        cases.random_history(rng, shape, 100, q, 5 * failures, model)[0] for _ in range(assets + 1)
    )
    return [watched(history, 0, first.failure_ages[failures - 1]) for history in whole]


def watched(history, start, end):
    ages = [start, *(age for age in history.failure_ages if start < age <= end)]
    return History(tuple(np.diff(ages)), end - ages[-1], start)


@pytest.mark.parametrize(
    ("model", "scale", "shape", "q", "best"),
    [
        ("renewal", 847.52, 1.1783, 0, -183.8894),
        ("power-law", 2431.35, 1.5390, 1, -182.4555),
        ("kijima1", 1872.83, 2.0552, 0.15719, -181.2399),
        ("kijima2", 2431.35, 1.5390, 1, -182.4555),
    ],
)
@pytest.mark.parametrize("harmful_repairs", [False, True])
def test_slurry_pump(model, scale, shape, q, best, harmful_repairs):
    fit = fit_repairs([PUMP], model, harmful_repairs=harmful_repairs)
    assert fit.scale == approx(scale, abs=0.005)
    assert (fit.shape, fit.q, fit.log_likelihood) == approx((shape, q, best), abs=5e-5)


def test_the_printed_pump_fit_falls_short_of_the_maximum():
    printed = log_likelihood([PUMP], 2.026, 1986.067, 0.192)
    assert printed == approx(-181.2790, abs=5e-5)
    assert fit_repairs([PUMP]).log_likelihood > printed + 0.03


def test_slurry_pump_predictions_from_a_stored_fit():
    outlook = Outlook(_snapshot.load(_snapshot.dump(fit_repairs([PUMP])), RepairFit), PUMP)
    assert outlook.virtual_age().value == approx(3013.9, abs=0.05)
    assert outlook.time_to_failure().value == approx(478.85, abs=0.005)
    assert outlook.risk(168) == approx(0.2692, abs=5e-5)
    risk = outlook.failure_probability(168)
    assert risk.low < risk.value == approx(outlook.risk(168))
    assert outlook.risk(outlook.b10(500).value, 500) == approx(0.1)
    assert trend.laplace([PUMP]).statistic == approx(1.8695, abs=5e-5)


@pytest.mark.parametrize(
    ("name", "model", "expected"),
    [
        ("truck_data.txt", "kijima1", (4.9409, 1.3291, 0.02415, -304.7039)),
        ("truck_data.txt", "kijima2", (7.5941, 1.8064, 0.59837, -300.3165)),
        ("halfbeak.csv", "power-law", (5.4473, 2.7603, 1, 28.4648)),
    ],
)
def test_published_fits(data, name, model, expected):
    fit = fit_repairs(cases.public_histories(data, name), model)
    assert (fit.scale, fit.shape, fit.q, fit.log_likelihood) == approx(expected, abs=1e-4)


def test_published_reliability_growth():
    ages = [33, 76, 145, 347, 555, 811, 1212, 1499]
    growth = trend.reliability_growth([History(tuple(np.diff(ages, prepend=0)), 1)], 0.8)
    assert growth.slope == approx(0.4365, abs=5e-5)
    assert growth.mtbf.value == approx(332.7, abs=0.05)
    # The source rounds the normal quantile to 1.282.
    assert (growth.mtbf.low, growth.mtbf.high) == approx((153.82, 630.38), rel=5e-4)


@pytest.mark.parametrize("model", ["hpp", "power-law", "log-linear", "kijima1", "kijima2"])
def test_pooled_fits_agree_with_surpyval(model):
    histories = fleet(1, 2.5, 0.4)
    fit = fit_log_linear(histories) if model == "log-linear" else fit_repairs(histories, model)
    assert fit.log_likelihood == approx(cases.surpyval_repairs(histories, model)(), abs=1e-4)


@pytest.mark.parametrize("model", ["kijima1", "kijima2"])
@pytest.mark.parametrize("seed", range(3))
def test_no_local_search_beats_the_fit(model, seed):
    histories = fleet(seed, 1.3, 0.5, model, assets=1, failures=15)
    fit = fit_repairs(histories, model)
    assert log_likelihood(histories, fit.shape, fit.scale, fit.q, model) == approx(
        fit.log_likelihood
    )
    for q in (0.001, 0.1, 0.5, 0.95):
        found = optimize.minimize(
            lambda p: -log_likelihood(histories, p[0], math.exp(p[1]), p[2], model),
            (1.2, 4.5, q),
            bounds=((0.1, 8), (0, 9), (0, 1)),
        )
        assert -found.fun <= fit.log_likelihood + 1e-6


def test_a_harmful_repair_is_found_only_on_request():
    histories = fleet(2, 3, 4, assets=30, failures=4)
    assert fit_repairs(histories).q == 1
    q = fit_repairs(histories, harmful_repairs=True).parameter("q")
    assert 1 < q.low < 4 < q.high


def test_a_late_start_is_left_truncation():
    histories = [History((50, 120, 90), 70, start_age=40), History((), 130, start_age=15)]
    lives = Lives.ended([90, 120, 90, 70, 145], [1, 1, 1, 0, 0], entry=[40, 0, 0, 0, 15])
    assert fit_repairs(histories, "renewal").log_likelihood == approx(
        fit_life(lives).log_likelihood
    )


@pytest.mark.parametrize(("model", "q"), [("renewal", 0), ("kijima1", 0.1), ("kijima2", 0.6)])
def test_assets_much_older_than_their_records_still_show_their_wear(model, q):
    whole = fleet(3, 3, q, model, assets=60, failures=40)
    cut = [watched(history, history.end_age / 2, history.end_age) for history in whole]
    assert fit_repairs(cut, model, intervals=False).shape == approx(3, rel=0.25)


def test_a_repeated_failure_does_not_pull_the_fit_to_a_singularity():
    fit = fit_repairs([History((*PUMP.runs[:10], 0, *PUMP.runs[10:]))])
    assert fit.shape == approx(2, abs=0.2)
    assert fit.q == approx(0.17, abs=0.05)


@pytest.mark.parametrize(
    ("history", "model", "why"),
    [
        (History((), 500), "hpp", "not enough failures"),
        (History((5, 9)), "kijima1", "not enough failures"),
        (History((200, 200, 200)), "renewal", "same age"),
        (History((200, 200, 200, 200)), "kijima1", "no finite estimate"),
        (History((80, 40, 20, 10, 5)), "kijima1", "no finite estimate"),
        (History((0, 0, 0)), "kijima2", "no operating time"),
    ],
)
def test_no_finite_estimate_says_why(history, model, why):
    with pytest.raises(NotEstimable, match=why):
        fit_repairs([history], model)


def test_a_negative_run_is_refused():
    with pytest.raises(InputError, match="negative"):
        fit_repairs([History((10, -7, 30))])


@pytest.mark.parametrize(
    ("model", "q"), [("renewal", 0), ("power-law", 1), ("kijima1", 0.1), ("kijima2", 0.7)]
)
def test_the_choice_finds_the_model_behind_plentiful_data(model, q):
    choice = choose_model(fleet(0, 3, q, model, assets=30))
    assert choice.fit.model == model
    assert repair_effect(q) in choice.reason


def test_the_choice_with_two_failures_is_a_constant_rate():
    choice = choose_model([History((100, 300), 200)])
    assert (choice.fit.model, choice.fit.scale) == ("hpp", approx(300))
    assert "too few" in choice.reason


def test_ratio_tests_allow_for_q_being_at_the_end_of_its_range():
    tests = {(test.simpler, test.fuller): test for test in choose_model([PUMP]).tests}
    assert tests["renewal", "kijima1"].statistic == approx(2 * (183.8894 - 181.2399), abs=1e-3)
    assert tests["renewal", "kijima1"].p_value == approx(0.02134 / 2, abs=1e-4)
    assert tests["power-law", "kijima2"].p_value == approx(1)


def test_the_words_for_q():
    words = [repair_effect(q) for q in (0.05, 0.06, 0.95, 1.2)]
    assert words == ["as new", "between new and old", "as old", "worse than old"]


@pytest.mark.parametrize("model", ["kijima1", "kijima2"])
def test_the_forecast_matches_a_plain_simulation(model):
    histories = fleet(4, 2.5, 0.5, model)
    fit, rng = fit_repairs(histories, model), np.random.default_rng(0)
    outlook, running = Outlook(fit, histories[0]), histories[0].censored
    counts = []
    for _ in range(1500):
        age, so_far, elapsed, count = outlook.virtual_age(0).value, running, 0, -1
        while elapsed < 300:
            run = cases.next_run(rng, fit.shape, fit.scale, age + so_far)
            age = cases.repaired(age, so_far + run, fit.q, model)
            so_far, elapsed, count = 0, elapsed + run, count + 1
        counts.append(count)
    forecast = outlook.forecast(300)
    assert forecast.value == approx(np.mean(counts), rel=0.03)
    assert forecast.low <= np.quantile(counts, 0.05) < np.quantile(counts, 0.95) <= forecast.high
    assert outlook.expected_failures(1e-3) == approx(outlook.risk(1e-3), rel=1e-3)


def test_a_very_long_forecast_runs_at_the_mean_pace():
    fit = fit_repairs([PUMP], "renewal")
    mean = fit.scale * math.gamma(1 + 1 / fit.shape)
    assert Outlook(fit, PUMP).expected_failures(5000 * mean) == approx(5000, rel=0.01)


@pytest.mark.parametrize("running", [0, 3e4, 1e5, 1e7])
def test_time_to_failure_is_the_area_under_survival_at_any_age(running):
    outlook = Outlook(fit_repairs([PUMP]), PUMP)
    mean = outlook.time_to_failure(running).value
    area, _ = integrate.quad(lambda time: 1 - outlook.risk(time, running), 0, 40 * mean)
    assert mean == approx(area, rel=1e-4)


def test_log_linear_predictions_follow_from_its_rate():
    fit = fit_log_linear([PUMP])
    outlook, now = LogLinearOutlook(fit, PUMP), PUMP.end_age

    def expected(time):
        return integrate.quad(lambda t: math.exp(fit.intercept + fit.slope * t), now, now + time)[0]

    assert outlook.forecast(900).value == approx(expected(900))
    assert outlook.failure_probability(168).value == approx(1 - math.exp(-expected(168)))
    assert expected(outlook.b10().value) == approx(-math.log(0.9))
    mean, _ = integrate.quad(lambda time: math.exp(-expected(time)), 0, 2e4)
    assert outlook.time_to_failure().value == approx(mean)


def test_mean_cumulative_by_hand():
    points = trend.mean_cumulative([History((2, 3), 4), History((2,), 1), History((3,), 2, 4)])
    assert [(point.age, point.at_risk) for point in points] == [(2, 2), (5, 2), (7, 2)]
    assert [point.mean for point in points] == [1, 1.5, 2]


def test_mean_cumulative_bounds_use_the_scatter_between_assets():
    counts = np.array([0, 0, 0, 1, 1, 2, 2, 3, 5, 8, 9, 12])
    last = trend.mean_cumulative([History((1.0,) * n, 20.0 - n) for n in counts])[-1]
    error = counts.std() / math.sqrt(len(counts))
    assert last.high == approx(counts.mean() * math.exp(1.64485 * error / counts.mean()), rel=1e-5)


def test_pooled_laplace_by_hand():
    statistic = trend.laplace([History((6, 2), 2), History((12, 6), 2)]).statistic
    assert statistic == approx((14 - 10 + 30 - 20) / math.sqrt((2 * 100 + 2 * 400) / 12))


def test_mtbf_has_a_lower_bound_even_with_no_failure():
    assert trend.mtbf([History((), 1000)]).low == approx(1000 / -math.log(0.05))
    assert trend.mtbf([PUMP]).value == approx(sum(PUMP.runs) / 24)


TIMES = st.sampled_from([0, 0.01, 1, 7, 7, 24, 300, 9000])
HISTORIES = st.builds(History, st.lists(TIMES, max_size=7).map(tuple), TIMES, TIMES)


@given(st.lists(HISTORIES, max_size=3), st.booleans())
@pytest.mark.filterwarnings("error")
def test_any_small_fleet_is_fitted_or_explained(histories, harmful_repairs):
    try:
        fit = choose_model(histories, harmful_repairs=harmful_repairs).fit
    except NotEstimable:
        assert not any(h.runs for h in histories) or not trend.mtbf(histories).value
        return
    outlook = Outlook(fit, histories[0])
    assert outlook.failure_probability(24).value == approx(outlook.risk(24), abs=1e-6)
    for estimate in (outlook.failure_probability(24), outlook.time_to_failure(), outlook.b10()):
        assert 0 <= estimate.low <= estimate.value <= estimate.high
    assert 0 <= outlook.forecast(1).low <= outlook.forecast(1).high
