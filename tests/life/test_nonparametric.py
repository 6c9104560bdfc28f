import numpy as np
import pytest
from pytest import approx
from scipy import stats

from analytics._life import nonparametric as observed
from analytics._life.distributions import Weibull
from analytics._life.estimates import NotEstimable
from analytics._life.lives import Lives
from tests.life import cases


def tied_sample(seed, scale=10):
    rng = np.random.default_rng(seed)
    times, failed = np.ceil(Weibull(2, scale).sample(rng, 40)), rng.random(40) < 0.7
    return Lives.ended(times, failed), stats.CensoredData.right_censored(times, ~failed)


@pytest.mark.filterwarnings("ignore:The confidence interval is undefined")
def test_kaplan_meier_matches_scipy():
    lives, censored = tied_sample(0)
    steps = [step for step in observed.kaplan_meier(lives) if step.survival]
    times, theirs = [step.time for step in steps], stats.ecdf(censored).sf
    bounds = theirs.confidence_interval(0.9, method="log-log")
    assert [step.survival for step in steps] == approx(theirs.evaluate(times))
    assert [step.low for step in steps] == approx(bounds.low.evaluate(times))
    assert [step.high for step in steps] == approx(bounds.high.evaluate(times))


def test_a_unit_is_at_risk_only_after_it_enters():
    steps = observed.kaplan_meier(Lives.ended([2, 5, 6, 7], [1, 1, 0, 0], entry=[0, 0, 2, 3]))
    assert [step.at_risk for step in steps] == [2, 3]
    assert [step.survival for step in steps] == approx([1 / 2, 1 / 3])


def test_log_rank_of_two_groups_matches_scipy():
    (first, x), (second, y) = tied_sample(1), tied_sample(2, scale=13)
    ours, theirs = observed.log_rank([first, second]), stats.logrank(x, y)
    assert (ours.statistic, ours.p_value) == approx((theirs.statistic**2, theirs.pvalue))


def test_log_rank_of_three_groups_has_two_degrees_of_freedom():
    test = observed.log_rank([tied_sample(seed, scale)[0] for seed, scale in enumerate((9, 9, 16))])
    assert test.p_value == approx(stats.chi2.sf(test.statistic, 2))
    assert test.p_value < 0.01
    assert test.observed[2] < test.expected[2]


def test_groups_that_never_overlap_cannot_be_compared():
    with pytest.raises(NotEstimable, match="no two groups"):
        observed.log_rank([Lives.of([5, 6]), Lives.of([], [1, 2])])


def test_median_ranks_pass_a_survivors_share_to_later_failures():
    times, shares = observed.median_ranks(Lives.of([10, 30, 40], [20]))
    ranks = np.array([1, 1 + 4 / 3, 1 + 8 / 3])
    assert list(times) == [10, 30, 40]
    assert shares == approx(stats.beta.median(ranks, 5 - ranks))


def test_life_table_by_hand():
    first, second = observed.life_table(Lives.of([3, 10, 14], [5, 6, 18, 20]), width=10)
    assert (first.at_risk, first.failures, first.withdrawn) == (7, 2, 2)
    assert (second.at_risk, second.failures, second.withdrawn) == (3, 1, 2)
    assert (first.survival, second.survival) == approx((4 / 6, 4 / 6 * 1 / 2))
    assert first.hazard == approx(2 / (10 * 5))


@pytest.mark.parametrize("censoring", cases.CENSORING)
def test_plotting_positions_follow_the_true_distribution(censoring):
    truth = Weibull(2, 100)
    lives = cases.random_lives(np.random.default_rng(4), truth, 600, censoring)
    times, shares = observed.plotting_positions(lives)
    assert np.abs(shares - truth.cdf(times)).mean() < 0.03
