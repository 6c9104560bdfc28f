"""Sensor readings from a wide or a long table."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Collection, Hashable
from dataclasses import dataclass, field
from datetime import tzinfo
from typing import NamedTuple

import numpy as np

from ingest._fields import name as checked_name
from ingest._fields import shown
from ingest._files.cells import Chunk, Hints, Indices, Mask, Row, excerpt, fold, text_of
from ingest._files.columns import Columns
from ingest._files.dates import DateReader
from ingest._files.report import Tally
from ingest._files.series import Numbers, SeriesIndex, Values, differ_clearly
from ingest._files.tables import Table
from ingest.events import InputError, Times

# Bad values of one signal are named one by one up to here, and then only counted.
MAX_NAMED_BAD_VALUES = 1000

_MAX_HELD = 100_000
# Fewer words than this in a signal that also has numbers are slips, not its nature.
_TEXT_FROM = 20
_ROW_NUMBERS = ("id", "index", "row", "rownumber", "unnamed0")
_GOOD_QUALITY = re.compile(r"good.*|ok|true|1|19[2-9]|2[01][0-9]|buena?|", re.IGNORECASE)
_WHOLE_NUMBER = re.compile(r"([0-9]+)\.0")


class _Names(NamedTuple):
    """Row `i` has the name `names[codes[i]]`, unless its code has a problem."""

    codes: Indices
    names: list[str]
    problems: dict[int, str]


@dataclass(slots=True)
class _BadValues:
    """Held back to the end of the file, when it is known whether the signal is simply text."""

    count: int = 0
    # Whether one of them was in a row with no good value, which is thus refused.
    cost_a_row: bool = False
    named: list[tuple[int, str, str]] = field(default_factory=list)


def _look_alikes(names: Collection[str]) -> list[str]:
    spellings = Counter(name.casefold() for name in names)
    return sorted(name for name in names if spellings[name.casefold()] > 1)


class ReadingsReader:
    def __init__(
        self, table: Table, columns: Columns, zone: tzinfo, series: SeriesIndex, tally: Tally
    ) -> None:
        self._table = table
        self._fields = columns.fields
        self._time = columns.dated["time"]
        self._series = series
        self._tally = tally
        self._dates = DateReader(table, [self._time], zone)
        self._dates.accept_elapsed_seconds(self._time.date)
        self._is_long = "signal" in columns.fields
        free = sorted(set(range(len(table.header))) - columns.used - table.ignored)
        self._value_columns = (
            [columns.fields["value"]] if self._is_long else [c for c in free if self._is_signal(c)]
        )
        self._used = columns.used | set(self._value_columns)
        self._signals = [] if self._is_long else self._signal_names()
        self._may_respell = not self._is_long and differ_clearly(self._signals)
        self._counts: Counter[str] = Counter()
        self._bad: dict[str, _BadValues] = {}
        self._held = 0
        self._assets: set[str] = set()
        self._rows_with_time = 0

    def _is_signal(self, column: int) -> bool:
        title = self._table.header[column]
        return title not in ("", "#") and fold(title) not in _ROW_NUMBERS

    def _signal_names(self) -> list[str]:
        where = f"{self._table.name}: the column name"
        names = [checked_name(self._table.header[c], where) for c in self._value_columns]
        for name, count in Counter(names).items():
            if count > 1:
                raise InputError(
                    f"{self._table.name} has {count} columns named {name!r}: rename them, or "
                    f'leave them out with --ignore "{name}"'
                )
        if not names:
            raise InputError(f"{self._table.name} has times, but no column of readings")
        return names

    def read(self, keep: Callable[[Values, Times], None]) -> None:
        """Hands the values of each chunk, and their lines, to `keep`."""
        for chunk in self._table.chunks(self._hints()):
            keep(*self._read_chunk(chunk))
        self._report()

    def _hints(self) -> Hints:
        marks = {c: self._table.number_reader(c).mark for c in self._value_columns}
        mark = Counter(marks.values()).most_common(1)[0][0]
        numbers = [c for c in marks if marks[c] == mark and not self._starts_as_text(c)]
        # A date beside a clock repeats from row to row, and is best read as a label.
        times = [self._time.date] if self._time.clock is None else []
        return Hints(frozenset(numbers), frozenset(times), mark)

    def _starts_as_text(self, column: int) -> bool:
        texts = [text_of(cell) for cell in self._table.sample.labels(column).values[:5]]
        return any(texts) and not any(text[-1:].isdigit() for text in texts)

    def _read_chunk(self, chunk: Chunk) -> tuple[Values, Times]:
        assets = self._names(chunk, "asset")
        signals = self._names(chunk, "signal") if self._is_long else None
        read = [self._table.numbers(chunk, column) for column in self._value_columns]
        numbers = np.column_stack([values for values, _ in read])

        def identify(row: int) -> tuple[Hashable, Hashable]:
            signal = signals.names[signals.codes[row]] if signals else None
            return (assets.names[assets.codes[row]], signal), np.isnan(numbers[row]).tobytes()

        moments = self._dates.read(chunk, self._time, identify)
        self._rows_with_time += int(moments.valid.sum())
        refused = self._poor_quality(chunk)
        for names in filter(None, (signals, assets)):
            unnamed = np.flatnonzero(np.isin(names.codes, list(names.problems))).tolist()
            refused |= {row: names.problems[int(names.codes[row])] for row in unnamed}
        for row in np.flatnonzero(~moments.valid).tolist():
            refused[row] = moments.problems.get(row, "the row has no time")
        self._check_time_column(chunk, refused)
        numbers[list(refused)] = np.nan
        filled = ~np.isnan(numbers)
        self._account(chunk, refused, [problems for _, problems in read], filled, signals)
        rows, places = np.nonzero(filled)
        signal_codes = signals.codes[rows] if signals else places
        series = self._numbered(
            assets, rows, signals.names if signals else self._signals, signal_codes
        )
        return Values(moments.times[rows], series, numbers[filled]), chunk.lines[rows]

    def _names(self, chunk: Chunk, what: str) -> _Names:
        if what not in self._fields:
            stem = unicodedata.normalize("NFC", self._table.path.stem)
            name = checked_name(stem, "with no asset column, the file's name")
            return _Names(np.zeros(len(chunk), np.intp), [name], {})
        codes, cells = chunk.labels(self._fields[what])
        names = _Names(codes, [], {})
        for code, cell in enumerate(cells):
            text = text_of(cell)
            whole = _WHOLE_NUMBER.fullmatch(text)
            try:
                names.names.append(checked_name(whole[1] if whole else text, f"the {what}"))
            except InputError as error:
                names.names.append("")
                names.problems[code] = str(error)
        return names

    def _poor_quality(self, chunk: Chunk) -> dict[int, str]:
        if (column := self._fields.get("quality")) is None:
            return {}
        codes, cells = chunk.labels(column)
        texts = [text_of(cell).removesuffix(".0") for cell in cells]
        poor = [
            code
            for code, text in enumerate(texts)
            if not _GOOD_QUALITY.fullmatch(text) and not (text == "0" and self._zero_is_good)
        ]
        rows = np.flatnonzero(np.isin(codes, poor)).tolist()
        return {row: f"the quality is {shown(texts[codes[row]])}" for row in rows}

    @property
    def _zero_is_good(self) -> bool:
        """It is in OPC UA, but not where 192 or 1 means good."""
        cells = self._table.sample.labels(self._fields["quality"]).values
        return not any(text_of(cell).removesuffix(".0") in ("1", "192") for cell in cells)

    def _check_time_column(self, chunk: Chunk, refused: dict[int, str]) -> None:
        if not self._rows_with_time and len(chunk) >= _TEXT_FROM:
            raise InputError(
                f"{self._table.name}:{chunk.lines[0]}: {refused[0]}, and the rows below are no "
                "better: write times as 2026-03-01 08:00, or name their column with "
                "--map time=COLUMN"
            )

    def _numbered(
        self, assets: _Names, rows: Indices, signals: list[str], signal_codes: Indices
    ) -> Numbers:
        pairs = assets.codes[rows] * len(signals) + signal_codes
        if len(assets.names) * len(signals) <= max(len(pairs), 1):
            distinct = np.arange(len(assets.names) * len(signals))
        else:
            distinct, pairs = np.unique(pairs, return_inverse=True)
        numbers = np.zeros(len(distinct), np.int32)
        counts = np.bincount(pairs)
        for place in np.flatnonzero(counts).tolist():
            asset, signal = divmod(int(distinct[place]), len(signals))
            name = signals[signal]
            if self._may_respell:
                name = self._series.spell(assets.names[asset], name)
            numbers[place] = self._series.number(assets.names[asset], name)
            self._assets.add(assets.names[asset])
            self._counts[signals[signal]] += int(counts[place])
        return numbers.take(pairs)

    def _account(
        self,
        chunk: Chunk,
        refused: dict[int, str],
        bad_values: list[dict[int, str]],
        filled: Mask,
        signals: _Names | None,
    ) -> None:
        spoiled: set[int] = set()
        good_values = filled.sum(axis=1).tolist() if any(bad_values) else []
        for place, problems in enumerate(bad_values):
            for row in sorted(problems.keys() - refused.keys()):
                signal = signals.names[signals.codes[row]] if signals else self._signals[place]
                self._hold(signal, chunk, row, problems[row], not good_values[row])
                spoiled.add(row)
        # A row with a bad value and no good one is refused, and named with its value.
        emptied = sum(not good_values[row] for row in spoiled)
        self._tally.report.rows += emptied
        self._tally.report.refused += emptied
        self._tally.load(len(chunk) - len(refused) - emptied)
        self._tally.report.values += int(np.count_nonzero(filled))
        rows = [chunk.row(row)._replace(problem=reason) for row, reason in refused.items()]
        bad_rows: list[Row] = [row for row in rows if not self._table.is_furniture(row)]
        for bad_row in sorted(bad_rows + chunk.bad_rows, key=lambda row: row.line):
            self._tally.refuse(bad_row, bad_row.problem or "")

    def _hold(self, signal: str, chunk: Chunk, row: int, reason: str, is_all: bool) -> None:
        if (bad := self._bad.get(signal)) is None:
            # Text signals count towards the limit on series, which so bounds them too.
            self._series.number("", signal)
            bad = self._bad[signal] = _BadValues()
        bad.count += 1
        bad.cost_a_row |= is_all
        if not bad.named or (len(bad.named) < MAX_NAMED_BAD_VALUES and self._held < _MAX_HELD):
            self._held += 1
            cells = [chunk.cell(row, column) for column in range(min(len(chunk.columns), 20))]
            bad.named.append((int(chunk.lines[row]), f"{signal}: {reason}", excerpt(cells)))

    def _report(self) -> None:
        tally = self._tally
        textual = [
            signal
            for signal, bad in self._bad.items()
            if not self._counts[signal] or bad.count > max(self._counts[signal], _TEXT_FROM)
        ]
        if not self._counts and textual and tally.report.rows > 1:
            line, reason, _ = self._bad[textual[0]].named[0]
            raise InputError(
                f"{self._table.name}:{line}: {reason}, and the file has no readings at all. If it "
                "holds work orders or stock, name their columns with --map, as in "
                "--map opened=COLUMN"
            )
        for complaint in sorted(self._complaints(textual)):
            tally.complain(*complaint)
        if "asset" not in self._fields:
            tally.note(f"asset: {self._table.path.stem!r}, from the file's name")
        if "quality" in self._fields and self._zero_is_good:
            tally.note("a quality of 0 is good, as in OPC UA")
        tally.note_list("signals", map(repr, self._counts))
        tally.note_list("text, which is not read", map(repr, textual))
        tally.note_list("not used", self._table.unused_titles(self._used))
        alike = _look_alikes(self._assets) + _look_alikes(self._counts)
        tally.note_list("kept apart, though they differ only in letter case", map(repr, alike))
        for note in self._dates.notes():
            tally.note(note)

    def _complaints(self, textual: list[str]) -> list[tuple[int, str, str]]:
        complaints = []
        text_signals = set(textual)
        for signal, bad in self._bad.items():
            # A column of remarks beside the readings is no fault.
            if not self._counts[signal] and not bad.cost_a_row:
                continue
            named = bad.named[:1] if signal in text_signals else bad.named
            line, reason, text = named[-1]
            if more := bad.count - len(named):
                reason += f", nor are {more:,} later values of this signal"
            complaints += [*named[:-1], (line, reason, text)]
        return complaints
