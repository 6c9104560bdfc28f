"""What flows through Wearline. Every time is an integer: nanoseconds since 1970, UTC.

These structures are stored in the journal, so a field may be added with a default but never
renamed, reordered or removed.
"""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any, Literal

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

__all__: list[str] = []

SECOND = 1_000_000_000
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR

Floats = NDArray[np.float64]
Times = NDArray[np.int64]

OrderType = Literal["corrective", "preventive", "inspection"]
OrderStatus = Literal["open", "in_progress", "closed", "cancelled"]
StockKind = Literal["count", "receipt", "issue", "order"]

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


class InputError(ValueError):
    """Input or settings that cannot be used. The message names the cause, for the user."""


class _Record(Struct, tag_field="record", frozen=True):
    """An event other than a reading, told from the others in the journal by its tag."""


class Reading(Struct, array_like=True, gc=False):
    """Finite values of one asset at one time, by signal."""

    asset: str
    time: int
    values: dict[str, float]


class WorkOrder(_Record, tag="w", frozen=True, kw_only=True, omit_defaults=True):
    """A whole order as it stands. A corrective order is a failure, at `opened`.

    An order can be closed with no `closed` time: many exports carry no finish date.
    """

    id: str
    asset: str
    type: OrderType
    opened: int
    closed: int | None = None
    status: OrderStatus = "open"
    updated: int | None = None
    due: int | None = None
    crew: str | None = None
    priority: str | None = None
    estimated_hours: float | None = None
    labor_hours: float | None = None
    cost: float | None = None
    failure_mode: str | None = None
    replaced: bool | None = None
    parts: dict[str, float] | None = None
    description: str | None = None

    @property
    def is_open(self) -> bool:
        return self.status in ("open", "in_progress")

    @property
    def finished(self) -> int | None:
        """When the work ended, or None while it is open or if it was cancelled."""
        if self.status != "closed":
            return None
        return self.opened if self.closed is None else self.closed


class OrderPatch(_Record, tag="p", frozen=True):
    """Some fields of a known order, named and typed as in `WorkOrder`. None empties a field."""

    id: str
    changes: dict[str, Any]


class StockMovement(_Record, tag="s", frozen=True, kw_only=True, omit_defaults=True):
    id: str
    part: str
    time: int
    kind: StockKind
    quantity: float
    work_order: str | None = None


class Offline(_Record, tag="o", frozen=True):
    """A gateway's word that it has lost an asset."""

    asset: str
    time: int


class Units(_Record, tag="u", frozen=True):
    """The units that a source gives for an asset's signals."""

    asset: str
    units: dict[str, str]


class ClockMended(_Record, tag="c", frozen=True):
    """Signals that had been dated ahead of their arrival are on time again, from `time`."""

    asset: str
    signals: tuple[str, ...]
    time: int


class Instruction(_Record, tag="i", frozen=True, kw_only=True, omit_defaults=True):
    """What a person told the engine about an asset.

    `relearn` restarts its baseline. `label` says that from `start` to `end` it was healthy
    (no `failure_mode`) or faulty. `false_alert` says the same of an alert's period, and ends it.
    """

    action: Literal["relearn", "label", "false_alert"]
    asset: str
    start: int
    end: int
    failure_mode: str | None = None


class Result(Struct, array_like=True, gc=False):
    """One row for InfluxDB. Numbers are always written as floats."""

    measurement: str
    tags: dict[str, str]
    fields: dict[str, float | str]
    time: int


class Rejection(Struct, frozen=True):
    """Input that could not be used. `source` is a topic, or a file's name and line."""

    source: str
    reason: str
    excerpt: str = ""


@dataclass(frozen=True, slots=True)
class ReadingBlock:
    """Rows of one asset: `values[row, column]` is NaN where that signal was not reported."""

    asset: str
    signals: tuple[str, ...]
    times: Times
    values: Floats

    def __len__(self) -> int:
        return len(self.times)

    def rows(self, start: int, stop: int) -> "ReadingBlock":
        return ReadingBlock(
            self.asset, self.signals, self.times[start:stop], self.values[start:stop]
        )


Record = WorkOrder | OrderPatch | StockMovement | Offline | Units | ClockMended | Instruction
Event = Reading | Record


def to_datetime(time: int) -> datetime:
    return _EPOCH + timedelta(microseconds=time // 1000)


def from_datetime(moment: datetime) -> int:
    return (moment - _EPOCH) // timedelta(microseconds=1) * 1000


def to_iso(time: int) -> str:
    return to_datetime(time).isoformat().replace("+00:00", "Z")
