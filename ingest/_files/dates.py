"""A table's dates, in any usual spelling, read a column at a time."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, timedelta, timezone, tzinfo
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ingest._fields import EARLIEST, LATEST, parse_time, shown
from ingest._files.cells import Chunk, Indices, Mask, UnsettledError, means_nothing, text_of
from ingest._files.date_layouts import (
    LONGEST_DATE,
    Layout,
    date_layout,
    midnights,
    number_layout,
    shape_of,
)
from ingest._files.daylight import Identify, LocalClock
from ingest._files.tables import Table
from ingest.events import DAY, SECOND, InputError, Times

Characters = NDArray[np.uint8]

_EXCEL_1970 = 25569
_EXCEL_DAYS = range(_EXCEL_1970, 73051)  # up to the year 2100
_CENTURY_TURNS_AT = 70
# A smaller number is before 1973, and so more likely a slip than a time.
_SMALLEST_EPOCH = 10**8
_ORDER_NAMES = {"dmy": "day/month/year", "mdy": "month/day/year", "ymd": "year/month/day"}
_ZONE_IN_TITLE = re.compile(
    r"(?:utc|gmt)(?![a-z]) ?(?:(?P<sign>[-+])(?P<hours>[01]?[0-9])(?::?(?P<minutes>[0-5][0-9]))?)?"
)
_MIDNIGHT = re.compile(r"[T ]0?0:00(:00)?(\.0+)?$| 12:00(:00)? AM$")
# With fewer digits, a spreadsheet has rounded the time away.
_EXPONENT = re.compile(r"0\.0{6,}e\+?00?")
_NULL_DATE = re.compile(rb"[0:./ -]+|(0001|9999|1753|1899|1900)\D(01\D01|12\D3[01]).*|31.12.9999.*")


class TimeColumns(NamedTuple):
    """A date, and the time of day if that has a column of its own."""

    date: int
    clock: int | None = None


@dataclass(slots=True)
class Moments:
    """`times` counts only where `valid`. A row that is not valid and has no problem is empty."""

    times: Times
    valid: Mask
    problems: dict[int, str] = field(default_factory=dict)


def looks_like_time(text: str) -> bool:
    shape = shape_of(text[:LONGEST_DATE])
    if (number := number_layout(shape)) is not None:
        whole = int(text[: number.match.end("whole")])
        return whole >= 19_700_101 or whole in _EXCEL_DAYS
    return date_layout(shape) is not None


def _texts(chunk: Chunk, columns: TimeColumns) -> NDArray[Any]:
    cells = chunk.columns[columns.date]
    if isinstance(cells, np.ndarray) and cells.dtype.kind == "S" and cells.tobytes().isascii():
        return cells
    dates = _cleaned(chunk, columns.date, columns.clock is not None)
    if columns.clock is None:
        return dates
    joined: NDArray[Any] = np.strings.add(
        np.strings.add(dates, b" "), _cleaned(chunk, columns.clock, False)
    )
    return np.where(dates == b"", dates, joined)


def _cleaned(chunk: Chunk, column: int, drop_midnight: bool) -> NDArray[Any]:
    codes, cells = chunk.labels(column)
    texts = (text_of(cell)[:LONGEST_DATE] for cell in cells)
    if drop_midnight:
        texts = (_MIDNIGHT.sub("", text) for text in texts)
    return np.array([text.encode(errors="replace") for text in texts] or [b""])[codes]


def _by_shape(texts: NDArray[Any]) -> Iterator[tuple[str, Indices, Characters]]:
    """Each shape, its rows, and their characters from where the shape begins."""
    characters = np.ascontiguousarray(texts).view(np.uint8).reshape(len(texts), texts.itemsize)
    digits = characters - np.uint8(ord("0"))
    shapes = characters - digits * (digits < 10)
    if (shapes[1:] == shapes[:-1]).all():
        groups = [np.arange(len(texts))] if len(texts) else []
    else:
        _, shape_of_row = np.unique(shapes.view(texts.dtype).ravel(), return_inverse=True)
        ends = np.cumsum(np.bincount(shape_of_row))
        groups = np.split(np.argsort(shape_of_row, kind="stable"), ends[:-1])
    for rows in groups:
        # Each byte stays one character, so that places in the shape are places in the rows.
        shape = shapes[rows[0]].tobytes().rstrip(b"\0").lower().decode("ascii", "replace")
        indent = len(shape) - len(shape.lstrip())
        yield (
            shape.strip(),
            rows,
            (characters if len(groups) == 1 else characters[rows])[:, indent:],
        )


def _zone_in(title: str) -> tzinfo | None:
    """The zone of a column named `Time (UTC)` or `Date Time, GMT-05:00`."""
    if (found := _ZONE_IN_TITLE.search(title.lower())) is None:
        return None
    offset = timedelta(hours=int(found["hours"] or 0), minutes=int(found["minutes"] or 0))
    return timezone(-offset if found["sign"] == "-" else offset)


class DateReader:
    """Holds what one file has shown about the order of day and month, and about its clock."""

    def __init__(self, table: Table, columns: Sequence[TimeColumns], zone: tzinfo) -> None:
        self._table = table
        self._columns = columns
        self._clock = LocalClock(_zone_in(table.header[columns[0].date]) or zone)
        self._order: str | None = table.settings.date_order
        # For each order, the first date that can be read in no other.
        self._witnesses: dict[str, str] = {}
        self._spellings: dict[str, None] = {}
        self._counts_from_zero = False

    def accept_elapsed_seconds(self, column: int) -> None:
        """A logger that counts from 0 is taken to have started in 1970."""
        sample = self._table.sample
        texts = [text_of(sample.cell(row, column)) for row in range(len(sample))]
        numbers = [text for text in texts if number_layout(shape_of(text))]
        self._counts_from_zero = 2 * len(numbers) > len(texts) and not any(
            map(looks_like_time, numbers[:2])
        )

    def notes(self) -> list[str]:
        notes = list(self._spellings)
        if self._clock.repeated_rows:
            notes.append(
                f"{self._clock.repeated_rows:,} times are in an hour that daylight saving repeats"
            )
        return notes

    def read(self, chunk: Chunk, columns: TimeColumns, identify: Identify | None = None) -> Moments:
        texts = _texts(chunk, columns)
        # In a long file many rows in turn have the same time, which is read once.
        is_new = np.ones(len(texts), bool)
        is_new[1:] = texts[1:] != texts[:-1]
        firsts = np.flatnonzero(is_new)
        repeats = np.diff(firsts, append=len(texts))
        times, *flags = self._parse(texts[firsts], chunk.lines[firsts])
        valid, is_local, has_clock = (np.repeat(flag, repeats) for flag in flags)
        moments = Moments(np.repeat(times, repeats), valid)
        for row in np.flatnonzero(~valid).tolist():
            text = texts[row].decode(errors="replace").strip()
            if not means_nothing(text) and not _NULL_DATE.fullmatch(texts[row].strip()):
                moments.problems[row] = f"{shown(text)} is not a date or time"
        self._localise(moments, np.flatnonzero(is_local & valid), has_clock, identify)
        return moments

    def _parse(self, texts: NDArray[Any], lines: Times) -> tuple[Times, Mask, Mask, Mask]:
        """The times, and where each is valid, has no zone, and has a time of day."""
        times = np.zeros(len(texts), np.int64)
        valid, is_local, has_clock = np.zeros((3, len(texts)), bool)
        for shape, rows, characters in _by_shape(texts):
            date, number = date_layout(shape), number_layout(shape)
            if number and (not date or self._counts_from_zero):
                times[rows], valid[rows], is_local[rows] = self._from_numbers(number, characters)
                has_clock[rows] = bool(number.text("part"))
            elif date:
                times[rows], valid[rows] = self._from_dates(date, characters, lines[rows])
                is_local[rows], has_clock[rows] = not date.has_zone, bool(date.text("hour"))
            elif _EXPONENT.fullmatch(shape):
                times[rows], valid[rows] = _from_exponents(texts[rows])
        valid &= (times >= EARLIEST + DAY) & (times < LATEST - DAY)
        return times, valid, is_local, has_clock

    def _localise(
        self, moments: Moments, rows: Indices, has_clock: Mask, identify: Identify | None
    ) -> None:
        if not len(rows):
            return
        self._spellings[f"times with no zone are in {self._clock.zone}"] = None
        local = moments.times[rows]
        moments.times[rows], skipped = self._clock.to_utc(local, rows, identify)
        # Where clocks change at midnight, the day itself still happens.
        skipped &= has_clock[rows] & (local % DAY != 0)
        for row, time in zip(rows[skipped].tolist(), local[skipped].tolist(), strict=True):
            moments.valid[row] = False
            moments.problems[row] = (
                f"{np.datetime64(time // SECOND, 's')} never happened in {self._clock.zone}, where "
                "daylight saving skips that hour: is the timezone setting right for this file?"
            )

    def _from_numbers(self, layout: Layout, characters: Characters) -> tuple[Times, Mask, bool]:
        whole, billionths = layout.digits(characters, "whole"), layout.billionths(characters)
        length = len(layout.text("whole"))
        if length == 5 and not self._counts_from_zero:
            self._spellings["numbers are Excel dates"] = None
            valid = (whole >= _EXCEL_DAYS.start) & (whole < _EXCEL_DAYS.stop)
            time_of_day = _rounded(billionths * (DAY // SECOND), len(layout.text("part")))
            return (whole - _EXCEL_1970) * DAY + time_of_day, valid, True
        self._spellings["numbers count from 1970"] = None
        # The same steps as for a time in a message.
        unit = SECOND if length <= 11 else 10**6 if length <= 14 else 1000 if length <= 17 else 1
        smallest = 0 if self._counts_from_zero else _SMALLEST_EPOCH
        valid = (whole >= smallest) & (whole < LATEST // unit)
        return whole * unit + billionths * unit // SECOND, valid, False

    def _from_dates(
        self, layout: Layout, characters: Characters, lines: Times
    ) -> tuple[Times, Mask]:
        year = layout.digits(characters, "year")
        if layout.text("first"):
            first, second = layout.digits(characters, "first"), layout.digits(characters, "second")
            order = self._order_for(layout, characters, lines)
            month, day = (first, second) if order == "mdy" else (second, first)
            if order == "ymd":
                year, day = first, year
            self._spellings[f"dates are {_ORDER_NAMES[order]}"] = None
        else:
            month = layout.digits(characters, "month") + (layout.named_month or 0)
            day = layout.digits(characters, "day")
        if len(layout.text("year")) == 2:
            year = year + np.where(year < _CENTURY_TURNS_AT, 2000, 1900)
        dates, real_date = midnights(year, month, day)
        clock, real_clock = layout.clock(characters)
        return dates + clock, real_date & real_clock

    def _order_for(self, layout: Layout, characters: Characters, lines: Times) -> str:
        if self._table.settings.date_order is not None:
            return self._table.settings.date_order
        if layout.text("gap") == "-" and len(layout.text("year")) == 2:
            raise self._unsettled(_quote(characters, lines, 0), "dmy", "mdy", "ymd")
        doubtful = self._note_witnesses(layout, characters, lines)
        if self._order is None and doubtful is not None:
            self._look_ahead()
            if self._order is None:
                raise self._unsettled(doubtful, "dmy", "mdy")
        return self._order or "dmy"

    def _note_witnesses(self, layout: Layout, characters: Characters, lines: Times) -> str | None:
        """Learns the order from the dates that show it, and quotes the first that needs it."""
        first, second = layout.digits(characters, "first"), layout.digits(characters, "second")
        as_day, as_month = (
            midnights(np.full(len(first), 2000), month, day)[1]
            for month, day in ((second, first), (first, second))
        )
        # Dates with points are written day first wherever they are used.
        only_day_first = as_day if layout.text("gap") == "." else as_day & ~as_month
        for order, shows in (("dmy", only_day_first), ("mdy", as_month & ~as_day)):
            if shows.any():
                self._order = order
                self._witnesses.setdefault(order, _quote(characters, lines, int(shows.argmax())))
        if len(self._witnesses) > 1:
            raise UnsettledError(
                f"{self._table.name}:{self._witnesses['dmy']} has the day first, but line "
                f"{self._witnesses['mdy']} has the month first: name the right order with "
                "--date-order dmy or --date-order mdy"
            )
        doubtful = as_day & as_month & (first != second)
        return _quote(characters, lines, int(doubtful.argmax())) if doubtful.any() else None

    def _look_ahead(self) -> None:
        for chunk in self._table.chunks():
            for columns in self._columns:
                for shape, rows, characters in _by_shape(_texts(chunk, columns)):
                    if (layout := date_layout(shape)) and layout.text("first"):
                        self._note_witnesses(layout, characters, chunk.lines[rows])
            if self._order is not None:
                return

    def _unsettled(self, date: str, *orders: str) -> UnsettledError:
        return UnsettledError(
            f"{self._table.name}:{date} could be {' or '.join(_ORDER_NAMES[o] for o in orders)}: "
            f"say which with {' or '.join(f'--date-order {order}' for order in orders)}"
        )


def _quote(characters: Characters, lines: Times, row: int) -> str:
    text = characters[row].tobytes().rstrip(b"\0 ").decode(errors="replace")
    return f"{lines[row]}: {text!r}"


def _rounded(time: Times, decimals: int) -> Times:
    """A fraction of a day is the nearest whole second if its digits allow, or else millisecond."""
    seconds, milliseconds = ((time + unit // 2) // unit * unit for unit in (SECOND, 10**6))
    return np.where(abs(time - seconds) <= DAY // 10 ** min(decimals, 9), seconds, milliseconds)


def _from_exponents(texts: NDArray[Any]) -> tuple[Times, Mask]:
    times = np.zeros(len(texts), np.int64)
    for row, text in enumerate(texts.tolist()):
        with suppress(InputError):
            times[row] = parse_time(text.decode(), UTC)
    return times, times >= _SMALLEST_EPOCH * SECOND
