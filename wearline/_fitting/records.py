"""The rows of a file of lives or repairs, each checked."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import UTC

from msgspec import Struct

from ingest._fields import name
from ingest._files import Row, Table, UnsettledError
from ingest._files.dates import DateReader, TimeColumns, looks_like_time
from ingest.events import DAY, InputError
from wearline._fitting.columns import Event, event_meanings, find_columns, unit_of, unused_columns

# Outside these, squares and sums of times leave the range of a float or lose the small ones.
_SHORTEST, _LONGEST = 1e-12, 1e15
_MAX_COUNT = 10**9
_HOURS = ("h", "hr", "hrs", "hours", "horas")


class Record(Struct, frozen=True, kw_only=True):
    line: int
    time: float
    event: Event
    count: int
    asset: str
    group: str
    entry: float
    last_ok: float | None
    repair_time: float | None
    wait_time: float

    @property
    def failed(self) -> bool:
        return self.event in ("failure", "left")


class Refusal(Struct, frozen=True):
    line: int
    reason: str


@dataclass
class Records:
    """`notes` tell the user how the file was read, wherever that was not certain."""

    file: str
    fields: frozenset[str]
    unit: str
    repair_unit: str
    rows: list[Record] = field(default_factory=list)
    refused: list[Refusal] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @property
    def repairs_share_unit(self) -> bool:
        """A column that names no unit is in the unit of the others."""
        units = {"hours" if unit in _HOURS else unit for unit in (self.unit, self.repair_unit)}
        return len(units - {""}) <= 1


def read_records(table: Table, stated: Mapping[str, Event]) -> Records:
    columns = find_columns(table)
    units = {field: unit_of(table.header[column]) for field, column in columns.items()}
    unit = "days" if "ended" in columns else units.get("time") or units.get("run", "")
    records = Records(table.name, frozenset(columns), unit, units.get("repair_time", ""))
    if unused := unused_columns(table, columns):
        records.notes.append(f"Columns not used: {', '.join(unused[:20])}.")
    reader = _RowReader(table, columns, _meanings(table, columns, stated, records.notes))
    for row in table.rows():
        try:
            records.rows.append(reader.read(row))
        except UnsettledError:
            raise
        except InputError as error:
            records.refused.append(Refusal(row.line, str(error)))
    if len(records.refused) > len(records.rows):
        raise _mostly_unusable(table, columns, records)
    if not records.rows:
        raise InputError(f"{table.name} has no rows below its header")
    return records


def _mostly_unusable(table: Table, columns: Mapping[str, int], records: Records) -> InputError:
    first, refused = records.refused[0], len(records.refused)
    message = (
        f"{table.name}:{first.line}: {first.reason}. "
        f"{refused:,} of {refused + len(records.rows):,} rows cannot be used"
    )
    row = next(row for row in table.rows() if row.line == first.line)
    if "time" in columns and not row.problem and looks_like_time(table.text(row, columns["time"])):
        message += ". Times here are operating times: give dated records to `wearline replay`"
    return InputError(message)


def _meanings(
    table: Table, columns: Mapping[str, int], stated: Mapping[str, Event], notes: list[str]
) -> dict[str, Event]:
    if "event" not in columns:
        if columns.keys() & {"time", "run", "ended"}:
            notes.append("There is no event column, so every row is taken as a failure.")
        return {}
    first_lines: dict[str, int] = {}
    for row in table.rows():
        if row.problem is None and (word := table.text(row, columns["event"])):
            first_lines.setdefault(word, row.line)
    meanings, guesses = event_meanings(table, columns["event"], first_lines, stated)
    if guesses:
        notes.append(f"Read {' and '.join(guesses)}; --event WORD=MEANING says otherwise.")
    return meanings


def _dates(table: Table, columns: list[int]) -> dict[tuple[int, int], int | str]:
    """By line and column, the time or what is wrong with it. Empty cells are left out."""
    reader = DateReader(table, [TimeColumns(column) for column in columns], UTC)
    dates: dict[tuple[int, int], int | str] = {}
    for chunk in table.chunks():
        for column in columns:
            moments = reader.read(chunk, TimeColumns(column))
            for row, line in enumerate(chunk.lines.tolist()):
                if moments.valid[row]:
                    dates[line, column] = int(moments.times[row])
                elif row in moments.problems:
                    dates[line, column] = moments.problems[row]
    return dates


class _RowReader:
    def __init__(
        self, table: Table, columns: Mapping[str, int], meanings: Mapping[str, Event]
    ) -> None:
        self._table, self._columns, self._meanings = table, columns, meanings
        self._dated = [columns["installed"], columns["ended"]] if "ended" in columns else []
        self._dates = _dates(table, self._dated) if self._dated else {}

    def read(self, row: Row) -> Record:
        if row.problem is not None:
            raise InputError(row.problem)
        time, entry = self._time(row), self._amount(row, "entry") or 0.0
        last_ok = self._amount(row, "last_ok")
        if entry > time:
            raise InputError(f"the entry age {entry:g} is after the time {time:g}")
        if last_ok is not None and last_ok > time:
            raise InputError(f"it was last seen working at {last_ok:g}, after the time {time:g}")
        return Record(
            line=row.line,
            time=time,
            event=self._event(row),
            count=self._count(row),
            asset=self._name(row, "asset"),
            group=self._name(row, "group"),
            entry=entry,
            last_ok=last_ok,
            repair_time=self._amount(row, "repair_time"),
            wait_time=self._amount(row, "wait_time") or 0.0,
        )

    def _text(self, row: Row, field: str) -> str:
        return self._table.text(row, self._columns[field])

    def _name(self, row: Row, field: str) -> str:
        return name(self._text(row, field), f"the {field}") if field in self._columns else ""

    def _amount(self, row: Row, field: str) -> float | None:
        if (column := self._columns.get(field)) is None:
            return None
        title = self._table.header[column]
        try:
            value = self._table.number(row, column, hours=field in ("repair_time", "wait_time"))
        except UnsettledError:
            raise
        except InputError as error:
            raise InputError(f"{title}: {error}") from None
        if value and not _SHORTEST <= value <= _LONGEST:
            raise InputError(f"{title}: {value:g} is {'negative' if value < 0 else 'out of range'}")
        return value

    def _time(self, row: Row) -> float:
        if "ended" in self._columns:
            return self._days_in_service(row)
        field = next((field for field in ("time", "run") if field in self._columns), None)
        time = self._amount(row, field) if field else 0.0
        if time is None:
            raise InputError("the time is missing")
        return time

    def _days_in_service(self, row: Row) -> float:
        first, last = (self._dates.get((row.line, column)) for column in self._dated)
        if not isinstance(first, int):
            raise InputError(first or "the date of installation is missing")
        if isinstance(last, str):
            raise InputError(last)
        if last is None:
            # Leaving out the survivors would make every life look shorter.
            raise UnsettledError(
                f"{self._table.name}:{row.line}: there is no end date. For a unit that still "
                "works, give the date it was last seen working and the event `censored`"
            )
        if last < first:
            installed, ended = self._text(row, "installed"), self._text(row, "ended")
            raise InputError(f"it ended on {ended}, before it was installed on {installed}")
        return (last - first) / DAY

    def _event(self, row: Row) -> Event:
        if "event" not in self._columns:
            return "failure"
        if not (word := self._text(row, "event")):
            raise InputError("the event is missing")
        return self._meanings[word]

    def _count(self, row: Row) -> int:
        count = self._amount(row, "count")
        if count is not None and (count % 1 or count > _MAX_COUNT):
            raise InputError(f"the count {count:g} is not a whole number up to {_MAX_COUNT:,}")
        return 1 if count is None else int(count)
