"""Which model of repair the data supports, and why."""

import math
from collections.abc import Sequence
from contextlib import suppress

from msgspec import Struct
from scipy import special

from analytics._life.estimates import CLOSE_AICC, NotEstimable
from analytics._repair.grp import PARAMETERS, Model, Profile, RepairFit
from analytics._repair.history import History, Runs

TITLES: dict[Model, str] = {
    "hpp": "constant rate (HPP)",
    "renewal": "renewal",
    "power-law": "power-law NHPP",
    "kijima1": "Kijima I",
    "kijima2": "Kijima II",
}
# Where Viveros and others (2016) call a repair perfect, and minimal.
_AS_NEW, _AS_OLD = 0.05, 0.95
_NESTED: tuple[tuple[Model, Model], ...] = (
    ("hpp", "renewal"),
    ("hpp", "power-law"),
    ("renewal", "kijima1"),
    ("power-law", "kijima1"),
    ("renewal", "kijima2"),
    ("power-law", "kijima2"),
)


class RatioTest(Struct, frozen=True):
    """A small `p_value` says that the simpler model is not enough."""

    simpler: Model
    fuller: Model
    statistic: float
    p_value: float


class ModelChoice(Struct, frozen=True, kw_only=True):
    """`fit` has intervals. `candidates` are point fits, from best to worst."""

    fit: RepairFit
    reason: str
    candidates: tuple[RepairFit, ...]
    tests: tuple[RatioTest, ...]


def choose_model(histories: Sequence[History], *, harmful_repairs: bool = False) -> ModelChoice:
    """The model of lowest AICc. One failure is enough for a constant rate; none is NotEstimable."""
    runs = Runs(histories)
    profiles: dict[Model, Profile] = {"hpp": Profile(runs, "hpp")}
    fits: dict[Model, RepairFit] = {}
    for model in PARAMETERS:
        with suppress(NotEstimable):
            profiles[model] = Profile(runs, model, harmful_repairs)
            fits[model] = profiles[model].fit(intervals=False)
    ranked = sorted(fits.values(), key=lambda fit: fit.aicc)
    return ModelChoice(
        fit=profiles[ranked[0].model].fit(),
        reason=_reason(ranked),
        candidates=tuple(ranked),
        tests=tuple(_ratio_test(fits[a], fits[b]) for a, b in _NESTED if {a, b} <= fits.keys()),
    )


def repair_effect(q: float) -> str:
    if q > 1:
        return "worse than old"
    return "as new" if q <= _AS_NEW else "as old" if q >= _AS_OLD else "between new and old"


def _ratio_test(simpler: RepairFit, fuller: RepairFit) -> RatioTest:
    statistic = max(0.0, 2 * (fuller.log_likelihood - simpler.log_likelihood))
    p_value = float(special.chdtrc(1, statistic))
    if simpler.model != "hpp" and fuller.q <= 1 and statistic > 1e-9:
        # q = 0 and q = 1 are the ends of its range, where half of all samples give no gain.
        p_value /= 2
    return RatioTest(simpler.model, fuller.model, statistic, p_value)


def _reason(ranked: Sequence[RepairFit]) -> str:
    best, *others = ranked
    rivals = [fit for fit in others if math.isfinite(fit.aicc)]
    if not rivals:
        return "A constant rate (HPP) is assumed: the failures are too few to test anything else."
    ageing = "rises" if best.shape > 1 else "falls"
    meaning = (
        "age and repairs make no clear difference to the failure rate"
        if best.model == "hpp"
        else f"the failure rate {ageing} with age, and a repair leaves the asset "
        + repair_effect(best.q)
    )
    close = [TITLES[fit.model] for fit in rivals if fit.aicc - best.aicc < CLOSE_AICC]
    margin = (
        f"The data does not tell it apart from: {', '.join(close)}."
        if close
        else f"The next, {TITLES[rivals[0].model]}, is {rivals[0].aicc - best.aicc:.1f} higher."
    )
    return f"The {TITLES[best.model]} model has the lowest AICc: {meaning}. {margin}"
