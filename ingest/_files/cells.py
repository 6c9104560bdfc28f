"""What every file format is reduced to: chunks of rows, held by column."""

import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from ingest.events import InputError

MAX_COLUMNS = 16_384  # Excel's own limit
MAX_LINE_LENGTH = 1 << 20
HEAD_ROWS = 200  # the header is sought among these
CHUNK_CELLS = 200_000

# Only a workbook or JSON knows that a cell is a number. An empty cell is "".
Cell = str | int | float
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]

_NO_VALUE = frozenset(("", "-", "--", "---", "–", "—", "null", "none", "na", "n/a", "nan"))
_COLOUR_CODES = re.compile(r"\x1b\[[0-9;]*m")
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f")) | {0xA0: " ", 0x202F: " "}


class UnsettledError(InputError):
    """The file can be read in two ways, so no row of it can be trusted."""


class Labels(NamedTuple):
    """A column as its distinct cells: row `i` holds `values[codes[i]]`."""

    codes: Indices
    values: Sequence[Cell]


# An array holds floats already read (NaN where empty), or UTF-8 text of fixed width.
Column = Sequence[Cell] | Labels | NDArray[Any]


class Row(NamedTuple):
    """`line` is the physical line on which the row starts. A row with a `problem` is unusable."""

    line: int
    cells: Sequence[Cell]
    problem: str | None = None


@dataclass(frozen=True, slots=True)
class Hints:
    """What the columns should hold, which lets a reader convert them as it goes."""

    numbers: frozenset[int]
    times: frozenset[int]
    decimal: str


@dataclass(slots=True)
class Chunk:
    lines: NDArray[np.int64]
    columns: Sequence[Column]
    bad_rows: list[Row] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.lines)

    def cell(self, row: int, column: int) -> Cell:
        cells = self.columns[column]
        if isinstance(cells, Labels):
            return cells.values[int(cells.codes[row])]
        if not isinstance(cells, np.ndarray):
            return cells[row]
        if cells.dtype.kind == "S":
            return bytes(cells[row]).decode()
        return "" if np.isnan(cells[row]) else float(cells[row])

    def row(self, row: int) -> Row:
        return Row(int(self.lines[row]), [self.cell(row, i) for i in range(len(self.columns))])

    def labels(self, column: int) -> Labels:
        cells = self.columns[column]
        if isinstance(cells, Labels):
            return cells
        if isinstance(cells, np.ndarray):
            cells = [self.cell(row, column) for row in range(len(self))]
        code_of = {cell: code for code, cell in enumerate(dict.fromkeys(cells))}
        codes = np.fromiter(map(code_of.__getitem__, cells), np.intp, len(cells))
        return Labels(codes, list(code_of))


Shaper = Callable[[Sequence[Row]], Chunk]


class Source(Protocol):
    """One file in one format."""

    description: str
    delimiter: str | None
    head: list[Row]
    # The position of the header in `head`.
    header: int
    fraction_read: float

    def chunks(self, shape: Shaper, hints: Hints | None) -> Iterator[Chunk]:
        """The rows below the header. Each call reads the file anew."""


def text_of(cell: Cell) -> str:
    """The cell as it shows on screen, in one spelling of its accents and spaces."""
    if not isinstance(cell, str):
        return str(cell).removesuffix(".0")
    if not cell.isascii():
        cell = unicodedata.normalize("NFC", cell.translate(_INVISIBLE))
    return (_COLOUR_CODES.sub("", cell) if "\x1b" in cell else cell).strip()


def means_nothing(text: str) -> bool:
    """Whether this is how people and programs write that a number or a date is absent."""
    return text.lower() in _NO_VALUE


@lru_cache(maxsize=4096)
def fold(text: str) -> str:
    """A name without its letter case, accents, spaces and punctuation."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", text).casefold()))


def excerpt(cells: Sequence[Cell]) -> str:
    return ",".join(text_of(cell)[:200] for cell in cells[:50])[:200]


def check_width(width: int, file_name: str) -> None:
    if width > MAX_COLUMNS:
        raise InputError(f"{file_name} has more than {MAX_COLUMNS:,} columns")


def in_chunks(rows: Iterator[Row], shape: Shaper) -> Iterator[Chunk]:
    batch: list[Row] = []
    cells = 0
    for row in rows:
        batch.append(row)
        cells += len(row.cells) + 1
        if cells >= CHUNK_CELLS:
            yield shape(batch)
            batch, cells = [], 0
    if batch:
        yield shape(batch)
