"""What the reports on lives and on repairs have in common."""

from collections.abc import Callable
from typing import Any, TypeVar

import msgspec
from msgspec import Struct

from analytics._life.estimates import FEW_FAILURES, Estimate, NotEstimable
from analytics._life.maintainability import (
    Availability,
    RepairTimes,
    availabilities,
    fit_repair_times,
)
from wearline._fitting.records import Records

T = TypeVar("T")


class Fitted(Struct, frozen=True, kw_only=True):
    model: str
    failures: int
    parameters: dict[str, Estimate]
    log_likelihood: float


class Report(Fitted, frozen=True, kw_only=True):
    """`not_estimable` says why each part that is null has no value."""

    unit: str
    aicc: float
    enough_failures: bool
    warnings: list[str]
    horizon: float
    repair_time: RepairTimes | None
    availability: Availability | None
    not_estimable: dict[str, str]

    def as_json(self) -> dict[str, Any]:
        """Each parameter is also a plain number at the top."""
        values = {name: estimate.value for name, estimate in self.parameters.items()}
        return {"model": self.model, **values, **msgspec.to_builtins(self)}


class Gaps:
    """Collects why parts of a report are missing, so that one does not cost the others."""

    def __init__(self) -> None:
        self.reasons: dict[str, str] = {}

    def attempt(self, part: str, estimate: Callable[[], T]) -> T | None:
        try:
            return estimate()
        except NotEstimable as error:
            self.reasons[part] = str(error)
            return None


def data_warnings(records: Records, failures: int) -> list[str]:
    warnings = []
    if failures < FEW_FAILURES:
        warnings.append(
            f"Too few failures for a firm answer: there {'is' if failures == 1 else 'are'} only "
            f"{failures}. Go by the intervals, not by the single values."
        )
    if records.refused:
        warnings.append(f"Rows refused and left out of the fit: {len(records.refused):,}.")
    return warnings


def repair_times(records: Records) -> RepairTimes:
    failed = [row for row in records.rows if row.failed]
    return fit_repair_times([row.repair_time or 0 for row in failed], [row.count for row in failed])


def _availability(records: Records, uptime: float) -> Availability:
    if not records.repairs_share_unit:
        raise NotEstimable(f"times are in {records.unit} and repairs in {records.repair_unit}")
    failed = [row for row in records.rows if row.failed and row.count]
    timed = [(row.repair_time, row.count) for row in failed if row.repair_time is not None]
    if not timed:
        raise NotEstimable("no failure has a repair time")
    # A failure whose repair was not timed took as long as the others.
    mean = sum(time * count for time, count in timed) / sum(count for _, count in timed)
    planned = (row for row in records.rows if not row.failed)
    return availabilities(
        uptime,
        repair=mean * sum(row.count for row in failed),
        preventive=sum((row.repair_time or 0) * row.count for row in planned),
        waiting=sum(row.wait_time * row.count for row in records.rows),
    )


def downtime(
    records: Records, uptime: float, gaps: Gaps
) -> tuple[RepairTimes | None, Availability | None]:
    if "repair_time" not in records.fields:
        return None, None
    return (
        gaps.attempt("repair_time", lambda: repair_times(records)),
        gaps.attempt("availability", lambda: _availability(records, uptime)),
    )
