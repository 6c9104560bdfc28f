"""Fitting one asset or one type. `refit` needs nothing but its job, so it can run anywhere."""

import math
from typing import Literal

import numpy as np
from msgspec import Struct, structs

from analytics._life.estimates import NotEstimable
from analytics._life.maintainability import RepairTimes, fit_repair_times
from analytics._maintenance.level import model_weight
from analytics._repair.choice import choose_model
from analytics._repair.grp import Model, RepairFit, fit_repairs
from analytics._repair.history import History

# With fewer failures, the interval of even a constant rate spans more than a factor of five.
LEAST_FAILURES = 5
# The key of the fit to all failures, beside those to each failure mode.
ANY_MODE = ""
_TOO_REGULAR = (
    "no finite estimate: every run had the same length. "
    "Check whether these corrective orders are planned work"
)

Scope = Literal["asset", "type"]


class Sample(Struct, frozen=True):
    """`failures` and `hours` also count runs of unknown age, which `histories` leave out."""

    # One entry for each asset.
    histories: tuple[tuple[History, ...], ...]
    failures: int
    hours: float


class Stamp(Struct, frozen=True):
    """What a fit was made from, and when age alone will have made it stale."""

    scope: Scope
    name: str
    time: int
    stale_at: int
    fingerprint: int
    orders: int


class RefitJob(Struct, frozen=True):
    stamp: Stamp
    samples: dict[str, Sample]
    repair_hours: tuple[float, ...]


class Candidate(Struct, frozen=True):
    model: Model
    shape: float
    scale: float
    q: float
    log_likelihood: float


class ModeFit(Struct, frozen=True, omit_defaults=True):
    """`reason` says why this model was chosen, or why there is none."""

    reason: str
    point: RepairFit | None = None
    # The fit's plausible points as little-endian float32, a seventh of their size as a list.
    # The scale is kept as its logarithm: with a shape near 0 it is too small for a float32.
    region: bytes = b""
    candidates: tuple[Candidate, ...] = ()
    # Whether the whole interval of the shape is above 1.
    wears: bool = False
    # See `model_weight`.
    weight: float | None = None

    def with_intervals(self) -> RepairFit:
        assert self.point is not None
        points = np.frombuffer(self.region, dtype="<f4").reshape(-1, 3).tolist()
        plausible = tuple((shape, math.exp(log_scale), q) for shape, log_scale, q in points)
        return structs.replace(self.point, plausible=plausible)


class Refit(Struct, frozen=True):
    stamp: Stamp
    modes: dict[str, ModeFit]
    repair_times: RepairTimes | None = None


def refit(job: RefitJob) -> Refit:
    """Never raises: a fit that fails is reported in its place, and disturbs no other."""
    modes = {}
    for mode, sample in job.samples.items():
        try:
            modes[mode] = _fit(sample, with_candidates=mode == ANY_MODE)
        except NotEstimable as error:
            modes[mode] = ModeFit(str(error))
        except Exception as error:
            modes[mode] = ModeFit(f"the fit failed: {type(error).__name__}: {error}")
    try:
        repair_times = fit_repair_times(job.repair_hours)
    except Exception:
        repair_times = None
    return Refit(job.stamp, modes, repair_times)


def too_few(failures: int, unusable: int = 0) -> str:
    """A failure that opens the record is unusable: the run that led to it was not seen."""
    needed = LEAST_FAILURES + unusable
    return f"not enough failures: {failures + unusable} on record and {needed} are needed"


def _fit(sample: Sample, *, with_candidates: bool) -> ModeFit:
    if sample.failures < LEAST_FAILURES:
        return ModeFit(too_few(sample.failures))
    candidates: tuple[RepairFit, ...] = ()
    histories, weight = [history for each in sample.histories for history in each], None
    if sum(len(history.runs) for history in histories) >= LEAST_FAILURES:
        choice = choose_model(histories)
        fit, reason, candidates = choice.fit, choice.reason, choice.candidates
        if all(each.model != "renewal" for each in candidates):
            # The constant rate would win for want of a rival, though nothing is less random.
            return ModeFit(_TOO_REGULAR)
        weight = model_weight(fit, sample.histories)
    else:
        # A constant rate is the one model that needs no ages.
        run = sample.hours / sample.failures
        fit = fit_repairs([History((run,) * sample.failures)], "hpp")
        reason = "A constant rate (HPP) is assumed: too few failures came at a known age."
    region = [(shape, math.log(scale), q) for shape, scale, q in fit.plausible]
    return ModeFit(
        reason=reason,
        point=structs.replace(fit, plausible=()),
        region=np.array(region, dtype="<f4").tobytes(),
        candidates=tuple(
            Candidate(each.model, each.shape, each.scale, each.q, each.log_likelihood)
            for each in (candidates if with_candidates else ())
        ),
        wears=fit.parameter("shape").low > 1,
        weight=weight,
    )
