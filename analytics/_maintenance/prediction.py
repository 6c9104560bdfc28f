"""A fit, applied to one asset as its history stands."""

import math
from dataclasses import dataclass
from functools import cached_property

from msgspec import structs

from analytics._life.estimates import Estimate
from analytics._maintenance.level import CERTAIN, Level, latest_spell
from analytics._maintenance.refits import ModeFit
from analytics._maintenance.timeline import Record, Timeline
from analytics._repair.grp import RepairFit
from analytics._repair.outlook import Outlook


@dataclass
class Prediction:
    """`running` is always the operating time since the last failure or renewal."""

    source: ModeFit
    fit: RepairFit
    # The type whose fit this is, if it is not the asset's own.
    borrowed_from: str | None
    fitted_at: int
    timeline: Timeline
    record: Record

    def running(self, now: int) -> float:
        if self.timeline.first_record is None and not self.record.histories:
            return 0.0
        return max(0.0, self.timeline.hours_at(now) - self.record.run_began)

    def operating_hours(self, days: float) -> float:
        return 24 * days * self.timeline.duty

    def risk(self, days: float, now: int) -> float:
        """The chance of a failure within `days`, in a few microseconds."""
        running = self.running(now)
        hazard = self._hazard(running, running + self.operating_hours(days))
        return -math.expm1(-self.factor(running) * hazard)

    def risk_estimate(self, days: float, now: int) -> Estimate:
        outlook = self.outlook(now, intervals=True)
        return outlook.failure_probability(self.operating_hours(days), self.running(now))

    def rate(self, running: float) -> float:
        """Failures an hour."""
        spell = self.fit.mean_run / 1000
        return self.factor(running) * self._hazard(running, running + spell) / spell

    def factor(self, running: float) -> float:
        level = self._level(running)
        return level.factor if level else 1.0

    def outlook(self, now: int, *, intervals: bool = False) -> Outlook:
        fit = self.source.with_intervals() if intervals else self.fit
        level = self._level(self.running(now))
        return Outlook(level.applied_to(fit) if level else fit, self.record.present)

    def _level(self, running: float) -> Level | None:
        if (weight := self.source.weight) is None:
            return None
        seen, expected = self._before_this_run
        return Level(weight + seen, weight + expected + self._hazard(0.0, running))

    @cached_property
    def _before_this_run(self) -> tuple[float, float]:
        present = self.record.present
        earlier = [history for history in self.record.histories if history is not present]
        return latest_spell(self.fit, [*earlier, structs.replace(present, censored=0.0)])

    @cached_property
    def _age_as_run_began(self) -> float:
        return Outlook(self.fit, self.record.present).virtual_age(0.0).value

    def _hazard(self, start: float, end: float) -> float:
        """The failures that the model expects between two lengths of the run, unrepaired."""
        age, shape, scale = self._age_as_run_began, self.fit.shape, self.fit.scale
        try:
            hazard = math.pow((age + end) / scale, shape) - math.pow((age + start) / scale, shape)
        except OverflowError:
            return CERTAIN if end > start else 0.0
        return min(hazard, CERTAIN)
