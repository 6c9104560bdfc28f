"""A file of any format as a header and rows of cells."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from operator import attrgetter
from pathlib import Path
from typing import TypeVar

import numpy as np

from ingest._files.cells import Cell, Chunk, Hints, Row, Source, UnsettledError, fold, text_of
from ingest._files.date_layouts import is_written_date
from ingest._files.delimited import DelimitedFile
from ingest._files.header import extent
from ingest._files.json_lines import JsonLines
from ingest._files.numbers import AmbiguousNumberError, NumberColumn, count_marks, is_unit
from ingest._files.settings import FileSettings
from ingest._files.text import detect_encoding, open_text, reading
from ingest._files.vocabulary import Vocabulary, spellings
from ingest._files.workbook import Workbook
from ingest.events import Floats, InputError

T = TypeVar("T")

_RULE = re.compile(r"[-=_+|*: ]*|```\w*")
_TOTAL = re.compile(r"(grand |sub-?)?(totals?|sum)|totales|total general|suma|\*+", re.IGNORECASE)
_UNIT = re.compile(r"[(\[].*[)\]]|[^0-9]{0,12}[23]?(/[a-z]+)?|1/\w+|[ymdhs/:. -]+", re.IGNORECASE)
_EPOCH = re.compile(r"[0-9]{10,15}(\.0)?")
_JSON = re.compile(r"\s*((//|#|```).*\n\s*)*(\[\s*)?\{\s*\"")


def open_table(path: Path, settings: FileSettings) -> "Table":
    """The content decides the format, since exports often have the wrong extension."""
    with reading(path):
        with path.open("rb") as file:
            is_zip = file.read(4) == b"PK\x03\x04"
        if is_zip:
            return Table(path, Workbook(path, settings.sheet, Vocabulary(settings)), settings)
        remedy = "name its encoding, as in --encoding cp1250, cp1251, cp850, gbk or cp932"
        encoding = detect_encoding(path, settings.encoding, remedy)
        with open_text(path, encoding) as text:
            is_json = _JSON.match(text.read(4096))
        if is_json:
            return Table(path, JsonLines(path, encoding), settings)
        return Table(path, DelimitedFile(path, encoding, Vocabulary(settings)), settings)


def _decide(evidence: list[Counter[str]]) -> list[str | None]:
    """Each column's decimal mark: the one that it shows itself, or else the file's."""
    everywhere = sum(evidence, Counter[str]())
    shown = (counts or everywhere for counts in evidence)
    return [max(".,", key=counts.__getitem__) if counts else None for counts in shown]


class Table:
    """Holds no file open. Empty rows, rules, units, totals and repeated headers are left out."""

    def __init__(self, path: Path, source: Source, settings: FileSettings) -> None:
        self.path = path
        self.name = path.name
        self.source = source
        self.settings = settings
        names = source.head[source.header]
        self._width = extent(names)
        self.header = tuple(" ".join(text_of(cell).split()) for cell in names.cells[: self._width])
        self._spellings = [spellings(name) for name in self.header]
        self.ignored = {column for name in settings.ignore for column in self.columns_named(name)}
        # Columns such as an asset named 10.1, which say nothing about the decimal mark.
        self.not_numbers = set(self.ignored)
        # Why a line that is neither empty nor data was left out, for the first few such lines.
        self.skipped: dict[int, str] = {}
        below = [row for row in source.head[source.header + 1 :] if extent(row)]
        self._units_line = below[0].line if self._is_units_row(below) else None
        self._widths = {self._width, len(names.cells), *self._padded_width(below)}
        padding: list[Cell] = [""] * self._width
        if source.delimiter is None:
            below = [row._replace(cells=[*row.cells, *padding][: self._width]) for row in below]
        self.sample = self._shape(below)
        self._marks: list[str | None] = []
        self._numbers: dict[int, NumberColumn] = {}

    def columns_named(self, name: str) -> list[int]:
        """The exact spelling if there is one, or else any letter case and spacing."""
        exact = [column for column, title in enumerate(self.header) if title == name]
        return exact or self.columns_among({fold(name)})

    def title(self, column: int) -> str:
        return repr(self.header[column]) if self.header[column] else f"column {column + 1}"

    def unused_titles(self, used: set[int]) -> list[str]:
        """Leaves out columns that have neither a name nor anything in them."""
        return [
            self.title(column)
            for column, name in enumerate(self.header)
            if column not in used and (name or any(map(text_of, self.sample.labels(column).values)))
        ]

    def columns_among(self, folded_names: set[str]) -> list[int]:
        return [column for column, names in enumerate(self._spellings) if names & folded_names]

    def mapped(self, field: str) -> int | None:
        """The column that the user gave to this field, if this file has it."""
        if (name := self.settings.map.get(field)) is None:
            return None
        columns = self.columns_named(name)
        if not columns and (position := re.fullmatch("#([1-9][0-9]{0,5})", name)):
            return int(position[1]) - 1 if int(position[1]) <= self._width else None
        if len(columns) > 1:
            raise self.ambiguous(field, columns)
        return columns[0] if columns else None

    def find(self, field: str, *other_names: str) -> int | None:
        """The column of `--map`, or else of the field's own name, or else of another name."""
        if (column := self.mapped(field)) is not None:
            return column
        taken = self.ignored | {self.mapped(other) for other in self.settings.map}
        for names in ({fold(field)}, set(map(fold, other_names))):
            columns = [column for column in self.columns_among(names) if column not in taken]
            if len(columns) > 1:
                raise self.ambiguous(field, columns)
            if columns:
                return columns[0]
        return None

    def ambiguous(self, field: str, columns: Sequence[int]) -> InputError:
        titles = [self.header[column] for column in columns]
        choices = titles if len(set(titles)) == len(titles) else [f"#{c + 1}" for c in columns]
        return InputError(
            f"{self.name}: {field} could be the column {' or '.join(map(repr, titles))}: choose "
            "with " + " or ".join(f'--map "{field}={choice}"' for choice in choices)
        )

    def chunks(self, hints: Hints | None = None) -> Iterator[Chunk]:
        with reading(self.path):
            for chunk in self.source.chunks(self._shape, hints):
                # A header that ends in a separator has a column that ought to stay empty.
                beyond = (chunk.labels(c).values for c in range(self._width, len(chunk.columns)))
                if any(text_of(cell) for cells in beyond for cell in cells):
                    yield self._shape([chunk.row(row) for row in range(len(chunk))])
                else:
                    yield Chunk(chunk.lines, chunk.columns[: self._width], chunk.bad_rows)

    def rows(self) -> Iterator[Row]:
        """Every row in order. One with a `problem` is to be reported, not read."""
        for chunk in self.chunks():
            rows = map(Row, chunk.lines.tolist(), zip(*chunk.columns, strict=True))
            yield from sorted([*rows, *chunk.bad_rows], key=attrgetter("line"))

    def text(self, row: Row, column: int) -> str:
        return text_of(row.cells[column])

    def number(self, row: Row, column: int, hours: bool = False) -> float | None:
        """None if the cell is empty. With `hours`, 3:30 is 3.5.

        Raises InputError for this cell, or its subclass UnsettledError for the whole file.
        """
        return self._settled(column, lambda reader: reader.read(row.cells[column], hours))

    def numbers(self, chunk: Chunk, column: int) -> tuple[Floats, dict[int, str]]:
        return self._settled(column, lambda reader: reader.read_all(chunk, column))

    def number_reader(self, column: int) -> NumberColumn:
        if column not in self._numbers:
            if self.settings.decimal is not None:
                reader = NumberColumn("," if self.settings.decimal == "comma" else ".", "stated")
            elif (mark := self._mark(column)) is not None:
                reader = NumberColumn(mark, "seen")
            else:
                # Semicolons are used because the comma is the decimal mark.
                reader = NumberColumn("," if self.source.delimiter == ";" else ".", "assumed")
            self._numbers[column] = reader
        return self._numbers[column]

    @property
    def has_decimal_commas(self) -> bool:
        return any(each.mark == "," and each.mark_was_used for each in self._numbers.values())

    def _mark(self, column: int) -> str | None:
        if not self._marks:
            self._marks = _decide(self._count_marks(self.sample))
        return self._marks[column]

    def _count_marks(self, chunk: Chunk) -> list[Counter[str]]:
        # A few cells of each column tell as much as all of them, at far less cost.
        columns = [
            () if column in self.not_numbers else chunk.labels(column).values
            for column in range(self._width)
        ]
        few = [count_marks(cells[:10]) for cells in columns]
        return few if any(few) else [count_marks(cells) for cells in columns]

    def _settled(self, column: int, read: Callable[[NumberColumn], T]) -> T:
        reader = self.number_reader(column)
        try:
            return read(reader)
        except AmbiguousNumberError as ambiguous:
            if not any(self._marks):
                evidence = filter(any, map(self._count_marks, self.chunks()))
                self._marks = _decide(next(evidence, [Counter()] * self._width))
            mark = self._mark(column)
            # Values above may already have been read with the assumed mark.
            if mark is None or (mark != reader.mark and reader.mark_was_used):
                raise self._unsettled_number(column, str(ambiguous)) from None
            reader.mark, reader.basis = mark, "seen"
            return read(reader)

    def _unsettled_number(self, column: int, text: str) -> InputError:
        line = next((row.line for row in self.rows() if text in map(text_of, row.cells)), "")
        return UnsettledError(
            f"{self.name}:{line}: {self.header[column]}: at {text!r} it is unclear which is the "
            "decimal mark and which separates thousands: name the decimal mark with "
            "--decimal point or --decimal comma"
        )

    def _shape(self, rows: Sequence[Row]) -> Chunk:
        lines, table, bad_rows = [], [], []
        width = self._width
        for row in rows:
            line, cells, problem = row
            if self._is_not_data(row):
                continue
            if problem is None and len(cells) != width:
                if len(cells) in self._widths and extent(row) <= width:
                    cells = cells[:width]
                else:
                    problem = f"the row has {len(cells)} cells where the header has {width}"
            if problem is None:
                lines.append(line)
                table.append(cells)
            else:
                bad_rows.append(Row(line, cells, problem))
        columns = list(zip(*table, strict=True)) or [()] * width
        return Chunk(np.array(lines, np.int64), columns, bad_rows)

    def _is_not_data(self, row: Row) -> bool:
        first = row.cells[0] if row.cells else ""
        if isinstance(first, str) and first[:1].isdigit() and row.line != self._units_line:
            return False
        return self.is_furniture(row)

    def is_furniture(self, row: Row) -> bool:
        """Whether the row is empty, or is there only for a human reader."""
        first = next(filter(None, map(text_of, row.cells)), "")
        if _RULE.fullmatch(first) and all(_RULE.fullmatch(text_of(cell)) for cell in row.cells):
            return True
        if row.line == self._units_line:
            why = "units"
        elif _TOTAL.fullmatch(first.rstrip(": ")) and self._has_only_sums(row):
            why = "totals"
        elif first.startswith("#") and extent(row) == 1 < self._width:
            why = "a comment"
        elif first in self.header and tuple(map(text_of, row.cells[: self._width])) == self.header:
            why = "the header again"
        else:
            return False
        if len(self.skipped) < 10:
            self.skipped[row.line] = why
        return True

    def _has_only_sums(self, row: Row) -> bool:
        texts = [text for cell in row.cells if (text := text_of(cell))][1:]
        is_dated = any(is_written_date(text) or _EPOCH.fullmatch(text) for text in texts)
        return not is_dated and all(sum(map(str.isalpha, text)) <= 3 for text in texts)

    def _is_units_row(self, below: Sequence[Row]) -> bool:
        if len(below) < 2 or isinstance(self.source, JsonLines):
            return False
        pairs = list(zip(map(text_of, below[0].cells), map(text_of, below[1].cells), strict=False))
        over_numbers = [above for above, value in pairs if above and value[:1].isdigit()]
        over_words = [above for above, value in pairs if above and value[:1].isalpha()]
        return (
            len(below[0].cells) > 1
            and any(is_unit(text) or not text.isalnum() for text in over_numbers)
            and all(_UNIT.fullmatch(text) and not text.isdigit() for text in over_numbers)
            and not any(text[0].isalnum() for text in over_words)
        )

    def _padded_width(self, below: Sequence[Row]) -> list[int]:
        """Some exports end every row, but not the header, with a separator."""
        usual = Counter(len(row.cells) for row in below).most_common(1)
        return [width for width, _ in usual if width > self._width]
