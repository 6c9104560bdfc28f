"""How far an asset's recent failures run above or below its model.

Assets of a type are not alike, and one asset has good and bad spells. Each spell of a few
failures is given a gamma-distributed factor on the model's failure rate (a frailty). Where the
data shows no such scatter there is no factor, and the model stands as fitted.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from msgspec import structs
from scipy import special

from analytics._life.estimates import TAIL
from analytics._repair.grp import RepairFit
from analytics._repair.history import History, Runs
from ingest.events import Floats

# Far beyond any hazard that leaves a chance of survival, and far from overflow.
CERTAIN = 1e9

_SPELL_FAILURES = 10
# The weights tried for the model, in failures: the gamma's shape.
_WEIGHTS = np.geomspace(0.5, 200, 27)
# Scatter is believed when it raises the log-likelihood this much (about p = 0.02).
_LEAST_GAIN = 2.0


@dataclass(frozen=True, slots=True)
class Level:
    """Failures seen and expected lately, each with the model's weight added."""

    seen: float
    expected: float

    @property
    def factor(self) -> float:
        return self.seen / self.expected

    def applied_to(self, fit: RepairFit) -> RepairFit:
        """The intervals reach as far as either the fit's doubt or the factor's does."""

        def moved(shape: float, scale: float, q: float, factor: float) -> tuple[float, ...]:
            return shape, scale * factor ** (-1 / shape), q

        points = [moved(*point, self.factor) for point in fit.plausible]
        if points:
            ends = special.gammaincinv(self.seen, [TAIL, 1 - TAIL]) / self.expected
            points += [moved(fit.shape, fit.scale, fit.q, end) for end in ends.tolist()]
        scale = moved(fit.shape, fit.scale, fit.q, self.factor)[1]
        return structs.replace(fit, scale=scale, plausible=tuple(points))


def model_weight(fit: RepairFit, assets: Sequence[Sequence[History]]) -> float | None:
    """How many failures the model counts for beside an asset's recent ones; None if it is all."""
    spells = [spell for histories in assets if histories for spell in _spells(fit, histories)]
    seen, expected = np.array(spells).T
    weights = _WEIGHTS[:, None]
    gains = (
        special.gammaln(weights + seen)
        - special.gammaln(weights)
        + weights * np.log(weights)
        - (weights + seen) * np.log(weights + expected)
        + expected
    ).sum(axis=1)
    return float(_WEIGHTS[gains.argmax()]) if gains.max() > _LEAST_GAIN else None


def latest_spell(fit: RepairFit, histories: Sequence[History]) -> tuple[float, float]:
    """Failures seen in it, and failures that the model expected."""
    return _spells(fit, histories)[0] if histories else (0.0, 0.0)


def _spells(fit: RepairFit, histories: Sequence[History]) -> list[tuple[float, float]]:
    """Newest first. A spell starts just after a failure, or where the record does."""
    runs = Runs(histories, fit.mean_run)
    failed = runs.failed[::-1]
    spell = np.maximum(np.cumsum(failed) - 1, 0) // _SPELL_FAILURES
    seen, expected = np.bincount(spell, failed), np.bincount(spell, _hazards(fit, runs)[::-1])
    return list(zip(seen.tolist(), expected.tolist(), strict=True))


@np.errstate(over="ignore", invalid="ignore")
def _hazards(fit: RepairFit, runs: Runs) -> Floats:
    starts = runs.starting_ages(fit.q, fit.model == "kijima2") / fit.scale
    hazards = (starts + runs.lengths / fit.scale) ** fit.shape - starts**fit.shape
    return np.asarray(np.fmin(hazards, CERTAIN))
