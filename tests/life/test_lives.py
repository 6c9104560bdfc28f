import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import optimize, stats

from analytics import _snapshot
from analytics._life import distributions as d
from analytics._life.diagnosis import kolmogorov_smirnov, shape_hint
from analytics._life.estimates import Estimate, NotEstimable, likelihood_drop
from analytics._life.fitting import LIFE_FAMILIES, LifeFit, fit_life, rank_families
from analytics._life.lives import Lives
from analytics._life.maintainability import availabilities, fit_repair_times, weighted_mttr
from ingest.events import InputError
from tests.life import cases

TWINS = [
    (d.Weibull(1.5, 80), stats.weibull_min(1.5, scale=80)),
    (d.Exponential(80), stats.expon(scale=80)),
    (d.Lognormal(4, 0.5), stats.lognorm(0.5, scale=math.exp(4))),
    (d.Normal(80, 15), stats.norm(80, 15)),
    (d.Gamma(2, 60), stats.gamma(2, scale=60)),
    (d.Gumbel(80, 9), stats.gumbel_l(80, 9)),
    (d.GumbelMax(80, 9), stats.gumbel_r(80, 9)),
]


@pytest.mark.parametrize(("ours", "theirs"), TWINS, ids=[ours.family for ours, _ in TWINS])
def test_distributions_match_scipy(ours, theirs):
    times, shares = np.array([-5, 0, 1, 50, 90, 130]), [0.001, 0.1, 0.5, 0.99]
    assert ours.sf(times) == approx(theirs.sf(times))
    assert ours.cdf(times) == approx(theirs.cdf(times))
    assert ours.pdf(times) == approx(theirs.pdf(times))
    assert ours.quantile(shares) == approx(theirs.ppf(shares))
    assert ours.mean() == approx(theirs.mean())
    assert stats.kstest(ours.sample(np.random.default_rng(0), 500), theirs.cdf).pvalue > 0.01


def test_published_weibull_probability():
    assert d.Weibull(1.5, 8000).cdf(4000) == approx(0.2978, abs=5e-5)


@pytest.mark.parametrize(
    ("name", "shape", "scale"),
    [("shockabsorber", 3.16047, 27718.7), ("fan", 1.058446, 26296.8)],
)
def test_published_fits(data, name, shape, scale):
    fit = fit_life(cases.public_lives(data, f"{name}.csv"))
    assert (fit.distribution.shape, fit.distribution.scale) == approx((shape, scale), rel=3e-6)
    if name == "shockabsorber":
        assert fit.log_likelihood == approx(-123.9954, abs=5e-5)


@pytest.mark.parametrize("unit", [1, 3600, 1e-9, 3.6e12])
def test_few_failures_among_many_survivors_in_any_unit(unit):
    fit = fit_life(Lives.of(np.multiply([310, 520, 640, 880], unit), [1000 * unit] * 60))
    assert fit.distribution.shape == approx(1.699, abs=5e-4)
    assert fit.distribution.scale / unit == approx(5008, abs=0.5)
    assert fit.quantile(0.1).value / unit == approx(1331, abs=0.5)


@pytest.mark.parametrize("censoring", cases.CENSORING)
def test_every_family_agrees_with_surpyval(censoring):
    lives = cases.random_lives(np.random.default_rng(5), d.Weibull(2.5, 400), 25, censoring)
    for family in LIFE_FAMILIES:
        theirs = cases.surpyval_life(lives, family)()
        for intervals in (False, True):
            ours = fit_life(lives, family, intervals=intervals).log_likelihood
            assert ours == approx(theirs, abs=1e-4), family


def test_both_searches_find_the_same_weibull_with_every_kind_of_row():
    lives = Lives.between(
        [0, 5, 12, 20, 30, 8], [9, 14, 12, np.inf, 41, 8], [0, 2, 0, 6, 0, 3], [2, 1, 3, 4, 1, 1]
    )
    quick, general = fit_life(lives, intervals=False), fit_life(lives)
    assert quick.log_likelihood == approx(general.log_likelihood, abs=1e-7)
    assert quick.distribution.shape == approx(general.distribution.shape, rel=1e-5)
    assert quick.distribution.scale == approx(general.distribution.scale, rel=1e-5)


@pytest.mark.parametrize("censoring", ["right", "interval"])
def test_an_interval_ends_where_the_profile_likelihood_has_dropped(censoring):
    lives = cases.random_lives(np.random.default_rng(6), d.Weibull(2, 100), 12, censoring)
    fit, exact = fit_life(lives), lives.exact

    def profile(b10):
        def negated(shape):
            model = stats.weibull_min(shape, scale=b10 / (-math.log(0.9)) ** (1 / shape))
            spans = model.sf(lives.lower[~exact]) - model.sf(lives.upper[~exact]) + 1e-300
            return -model.logpdf(lives.lower[exact]).sum() - np.log(spans).sum()

        return -optimize.minimize_scalar(negated, bounds=(0.5, 6)).fun

    for end in (fit.quantile(0.1).low, fit.quantile(0.1).high):
        assert fit.log_likelihood - profile(end) == approx(likelihood_drop(12, 2), rel=0.03)


@pytest.mark.parametrize(
    ("lives", "why"),
    [
        (Lives.of([200, 200, 200]), "same age, 200"),
        (Lives.of([200, 200], [150]), "same age"),
        (Lives.of([200]), "not enough failures"),
        (Lives.of([], [100, 200]), "not enough failures"),
        (Lives.of([]), "not enough failures"),
        (Lives.between([0, 0], [5, 9]), "no unit was seen working"),
        (Lives.between([1, 3], [5, 9]), "same age"),
        (Lives.between([0, 0, 7, 7], [7, 7, np.inf, np.inf]), "same age"),
        (Lives.between([0, 9], [3, np.inf]), "no single highest point"),
        (Lives.ended([10.1, 10.2, 9000], [True, True, False], entry=10), "falls to zero"),
    ],
)
@pytest.mark.parametrize("intervals", [False, True])
def test_no_finite_estimate_says_why(lives, why, intervals):
    with pytest.raises(NotEstimable, match=why):
        fit_life(lives, intervals=intervals)


def test_one_family_without_an_estimate_leaves_the_others():
    ranking = rank_families(Lives.of([200, 200, 200]))
    assert [fit.distribution.scale for fit in ranking.fits] == approx([200])
    assert set(ranking.not_estimable) == set(LIFE_FAMILIES) - {"exponential"}


@pytest.mark.parametrize("truth", [d.Lognormal(5, 0.9), d.Gumbel(900, 60), d.Weibull(0.6, 50)])
def test_the_true_family_ranks_first(truth):
    lives = Lives.of(truth.sample(np.random.default_rng(7), 3000))
    assert rank_families(lives).fits[0].distribution.family == truth.family


@pytest.mark.parametrize("time", [-7, math.nan, math.inf])
def test_impossible_durations_are_refused(time):
    with pytest.raises(InputError, match="cannot be negative"):
        Lives.of([5, time, 9])


def test_counts_stand_for_repeated_rows():
    counted = Lives.ended([310, 520, 640, 880, 1000], [1, 1, 1, 1, 0], count=[1, 1, 1, 1, 60])
    for family in LIFE_FAMILIES:
        expected = fit_life(cases.FEW_FAILURES_MANY_SURVIVORS, family).log_likelihood
        assert fit_life(counted, family).log_likelihood == approx(expected)


@given(st.lists(st.tuples(st.integers(0, 50), st.sampled_from([0, 0, 3, math.inf])), max_size=8))
@pytest.mark.filterwarnings("error")
def test_any_small_sample_is_fitted_or_explained(rows):
    lives = Lives.between([age for age, _ in rows], [age + width for age, width in rows])
    for fit in rank_families(lives).fits:
        full = fit_life(lives, fit.distribution.family)
        risk = full.failure_probability(10)
        assert full.log_likelihood == approx(fit.log_likelihood, abs=1e-5)
        assert 0 <= risk.low <= risk.value <= risk.high <= 1


def test_a_fit_is_stored_by_name():
    fit = fit_life(cases.FEW_FAILURES_MANY_SURVIVORS, "gamma")
    assert _snapshot.load(_snapshot.dump(fit), LifeFit) == fit


def test_kolmogorov_smirnov_allows_for_the_fitted_parameters():
    times = d.Gamma(1.8, 10).sample(np.random.default_rng(3), 60)
    lives = Lives.of(times)
    check = kolmogorov_smirnov(lives, fit_life(lives, "normal").distribution)
    options = {"statistic": "ks", "n_mc_samples": 1999, "random_state": 0}
    reference = stats.goodness_of_fit(stats.norm, times, **options)
    assert check.statistic == approx(reference.statistic, abs=0.003)
    assert check.p_value == approx(reference.pvalue, abs=0.04)
    assert check.p_value < stats.kstest(times, "norm", stats.norm.fit(times)).pvalue / 3
    assert kolmogorov_smirnov(lives, fit_life(lives, "gamma").distribution).p_value > 0.05


def test_kolmogorov_smirnov_is_withheld_where_it_is_not_valid():
    complete = Lives.of(np.arange(1, 9))
    late, tied = replace(complete, entry=complete.lower / 2), replace(complete, count=np.full(8, 9))
    for lives in (cases.FEW_FAILURES_MANY_SURVIVORS, late, tied):
        with pytest.raises(NotEstimable):
            kolmogorov_smirnov(lives, d.Weibull(2, 5))


@pytest.mark.parametrize(
    ("shape", "words"),
    [
        ((0.7, 0.5, 0.9), "workmanship"),
        ((1.0, 0.85, 1.15), "overload"),
        ((1.3, 1.1, 1.5), "from fatigue."),
        ((2.5, 2.1, 3.0), "from corrosion."),
        ((3.5, 3.0, 4.1), "from wear-out."),
        ((3.0, 2.0, 4.5), "corrosion or wear-out"),
    ],
)
def test_shape_hints(shape, words):
    assert words in shape_hint(Estimate(*shape))


def test_no_hint_unless_the_interval_supports_it():
    assert shape_hint(Estimate(2.5, 0.9, 4)) is None
    assert shape_hint(Estimate(0.8, 0.5, 1.2)) is None


def test_published_availability_and_mttr():
    assert availabilities(3000, 5).inherent == approx(0.9983, abs=5e-5)
    rates = np.array([4, 5, 6, 7, 8]) * 1e-4
    assert weighted_mttr(rates, [2, 3, 4, 5, 6]) == approx(4.33, abs=0.005)


def test_each_availability_adds_a_kind_of_downtime():
    shares = availabilities(900, repair=100, preventive=200, waiting=300)
    assert (shares.inherent, shares.achieved, shares.operational) == approx((0.9, 0.75, 0.6))


@pytest.mark.parametrize("truth", [d.Lognormal(1, 0.8), d.GumbelMax(6, 2)])
def test_repair_times_find_their_family_and_percentiles(truth):
    times = fit_repair_times([0, *truth.sample(np.random.default_rng(8), 4000)])
    assert (times.distribution.family, times.repairs) == (truth.family, 4000)
    assert (times.mean.value, times.median.value, times.p90.value) == approx(
        (truth.mean(), *truth.quantile([0.5, 0.9])), rel=0.04
    )


@pytest.mark.parametrize("durations", [[], [2, 3, 0]])
def test_too_few_repair_times_are_not_fitted(durations):
    with pytest.raises(NotEstimable):
        fit_repair_times(durations)
