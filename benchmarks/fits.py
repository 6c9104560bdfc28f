"""Life and repair fits: agreement with surpyval, coverage of intervals, and speed.

python -m benchmarks.fits [DATA_FOLDER]
"""

import math
import sys
import time
from collections import defaultdict
from functools import partial
from pathlib import Path

import numpy as np
from scipy import integrate

from analytics._life import distributions as d
from analytics._life.estimates import NotEstimable
from analytics._life.fitting import LIFE_FAMILIES, fit_life
from analytics._repair.grp import Profile, fit_repairs
from analytics._repair.history import Runs
from analytics._repair.log_linear import fit_log_linear
from analytics._repair.outlook import Outlook
from tests.life import cases

TOLERANCE = 1e-4
FAILURES = 20
SAMPLES = 1000
REPAIR_MODELS = ("hpp", "power-law", "log-linear", "kijima1", "kijima2")


def verdict(met):
    return "met" if met else "MISSED"


def life_gaps(lives):
    return [
        fit_life(lives, family, intervals=False).log_likelihood
        - cases.surpyval_life(lives, family)()
        for family in LIFE_FAMILIES
    ]


def repair_gaps(histories):
    """Ours less surpyval's: of the highest point found, and of the fit that is reported."""
    for model in REPAIR_MODELS:
        theirs = cases.surpyval_repairs(histories, model)()
        if model == "log-linear":
            highest = reported = fit_log_linear(histories).log_likelihood
        else:
            profile = Profile(Runs(histories), model, harmful_repairs=True)
            reported = profile.fit(intervals=False).log_likelihood
            highest = profile.highest()[1]
        yield highest - theirs, reported - theirs


def show_agreement(name, gaps):
    gaps = np.array(gaps)
    lower, higher = (~(gaps >= -TOLERANCE)).sum(), (gaps > TOLERANCE).sum()
    print(
        f"  {name:44} {len(gaps):4} fits, {higher:2} higher, {lower:2} lower, "
        f"worst {gaps.min():+.1e}  {verdict(not lower)}"
    )


def agreement(folder):
    print(f"Log-likelihood beside surpyval's (target: none lower by {TOLERANCE:g})")
    if folder:
        for path in sorted((folder / "life_data").glob("*.csv")):
            show_agreement(path.name, life_gaps(cases.public_lives(folder, path.name)))
        for path in sorted((folder / "repairable").iterdir()):
            if path.name != "SOURCE.txt":
                gaps = repair_gaps(cases.public_histories(folder, path.name))
                show_agreement(path.name, [reported for _, reported in gaps])
    rng = np.random.default_rng(1)
    for censoring in cases.CENSORING:
        gaps = []
        for _ in range(10):
            truth = d.Weibull(rng.uniform(1.2, 5), 10 ** rng.uniform(0, 4))
            gaps += life_gaps(cases.random_lives(rng, truth, rng.integers(15, 80), censoring))
        show_agreement(f"random lives, {censoring}", gaps)
    gaps, their_qs = [], []
    for model in ("kijima1", "kijima2") * 20:
        truth = rng.uniform(0.7, 4), 10 ** rng.uniform(0, 4), rng.uniform(0, 1)
        sizes = rng.integers(10, 30, rng.integers(1, 5))
        histories = [cases.random_history(rng, *truth, n, model)[0] for n in sizes]
        gaps += repair_gaps(histories)
        their_qs += [
            cases.surpyval_q(histories, each) if each.startswith("kijima") else 1
            for each in REPAIR_MODELS
        ]
    show_agreement("random histories, highest point found", [highest for highest, _ in gaps])
    # The reported fit keeps q <= 1 unless the evidence for more is clear; surpyval has no limit.
    show_agreement("random histories, fit reported", [reported for _, reported in gaps])
    alike = [reported for (_, reported), q in zip(gaps, their_qs, strict=True) if 0 <= q <= 1]
    show_agreement("  where surpyval's q is from 0 to 1", alike)


def life_truths(rng, truth, censoring):
    fit = fit_life(cases.random_lives(rng, truth, FAILURES, censoring), truth.family)
    for name in truth.__struct_fields__:
        yield name, fit.parameter(name), getattr(truth, name)
    yield "B10", fit.quantile(0.1), truth.quantile(0.1)
    yield "mean", fit.mean(), truth.mean()
    yield "risk", fit.failure_probability(truth.quantile(0.3)), 0.3


def repair_truths(rng, model, shape, q, assets):
    scale = 1000.0
    pool = [
        cases.random_history(rng, shape, scale, q, FAILURES // assets, model) for _ in range(assets)
    ]
    fit = fit_repairs([history for history, _ in pool], model)
    history, age = pool[0]
    outlook, horizon = Outlook(fit, history), fit.mean_run / 4

    def lasts(run):
        return math.exp((age / scale) ** shape - ((age + run) / scale) ** shape)

    if model != "hpp":
        yield "shape", fit.parameter("shape"), shape
    yield "scale", fit.parameter("scale"), scale
    if model.startswith("kijima"):
        yield "q", fit.parameter("q"), q
        yield "age", outlook.virtual_age(), age
    yield "risk", outlook.failure_probability(horizon), 1 - lasts(horizon)
    yield "next", outlook.time_to_failure(), integrate.quad(lasts, 0, 20 * scale)[0]
    b10 = scale * ((age / scale) ** shape - math.log(0.9)) ** (1 / shape) - age
    yield "B10", outlook.b10(), b10
    count, elapsed, span = -1, 0.0, 10 * fit.mean_run
    while elapsed < span:
        run = cases.next_run(rng, shape, scale, age)
        count, elapsed, age = count + 1, elapsed + run, cases.repaired(age, run, q, model)
    yield "count", outlook.forecast(span), count


def show_coverage(name, truths):
    rng, hits = np.random.default_rng(4), defaultdict(int)
    for _ in range(SAMPLES):
        try:
            for quantity, estimate, truth in truths(rng):
                hits[quantity] += estimate.low <= truth <= estimate.high
        except NotEstimable:
            continue  # counts as a miss
    shares = {quantity: 100 * count / SAMPLES for quantity, count in hits.items()}
    listed = "  ".join(f"{quantity} {share:.1f}" for quantity, share in shares.items())
    missed = [quantity for quantity, share in shares.items() if not 85 <= share <= 95]
    print(f"  {name:34} {listed}  {verdict(not missed)} {' '.join(missed)}")


def coverage():
    print(
        f"Truths inside 90% intervals, %, {SAMPLES} samples of {FAILURES} failures (target 85-95)"
    )
    lives = [(d.Weibull(2, 1000), censoring) for censoring in cases.CENSORING]
    others = d.Exponential(1000), d.Lognormal(7, 0.6), d.Normal(1000, 200), d.Gamma(3, 300)
    lives += [(truth, "right") for truth in (*others, d.Gumbel(1000, 120))]
    for truth, censoring in lives:
        truths = partial(life_truths, truth=truth, censoring=censoring)
        show_coverage(f"{truth.family}, {censoring}", truths)
    for model, shape, q, assets in (
        ("hpp", 1, 1, 1),
        ("renewal", 2, 0, 1),
        ("power-law", 2, 1, 1),
        ("kijima1", 2, 0.15, 1),
        ("kijima1", 3, 0.5, 4),
        ("kijima2", 2, 0.6, 1),
        ("kijima2", 3, 0.5, 4),
    ):
        truths = partial(repair_truths, model=model, shape=shape, q=q, assets=assets)
        show_coverage(f"{model}, shape {shape}, q {q}, pool {assets}", truths)


def cpu_seconds(action):
    """The best of five rounds of at least 50 ms each."""
    action()
    rounds = []
    for _ in range(5):
        began, calls = time.process_time(), 0
        while (spent := time.process_time() - began) < 0.05:
            action()
            calls += 1
        rounds.append(spent / calls)
    return min(rounds)


def show_speed(name, ours, theirs, target):
    mine, other = cpu_seconds(ours), cpu_seconds(theirs)
    print(
        f"  {name:34} {mine * 1e3:6.2f} ms beside {other * 1e3:6.1f} ms: {other / mine:5.0f} times "
        f"(target {target}) {verdict(other / mine >= target)}"
    )


def speed():
    print("Point fits beside surpyval, CPU time")
    rng = np.random.default_rng(3)
    for censoring in cases.CENSORING:
        lives = cases.random_lives(rng, d.Weibull(2, 1000), 30, censoring)
        ours = partial(fit_life, lives, intervals=False)
        show_speed(f"weibull, {censoring}", ours, cases.surpyval_life(lives, "weibull"), 50)
    fleet = [cases.random_history(rng, 2, 1000, 0.3, 25)[0] for _ in range(5)]
    for name, histories in (("24 failures", [cases.PUMP]), ("5 x 25 failures", fleet)):
        for model in ("kijima1", "kijima2"):
            ours = partial(fit_repairs, histories, model, intervals=False, harmful_repairs=True)
            show_speed(f"{model}, {name}", ours, cases.surpyval_repairs(histories, model), 10)

    print("Kijima I with intervals, CPU time")
    for assets in (40, 400, 2000):
        fleet = [cases.random_history(rng, 2, 1000, 0.3, 25)[0] for _ in range(assets)]
        print(f"  {25 * assets:6,} runs {cpu_seconds(partial(fit_repairs, fleet)) * 1e3:6.0f} ms")
    outlook = Outlook(fit_repairs([cases.PUMP]), cases.PUMP)
    for name in ("risk", "failure_probability", "forecast"):
        print(f"  {name:20} {cpu_seconds(partial(getattr(outlook, name), 168)) * 1e6:6.1f} µs")


if __name__ == "__main__":
    agreement(Path(sys.argv[1]) if len(sys.argv) > 1 else None)
    coverage()
    speed()
