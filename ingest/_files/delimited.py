"""CSV and its relatives. Regular stretches go through pandas, and the rest line by line."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any, TextIO

import numpy as np
from numpy.typing import NDArray

from ingest._files.cells import (
    HEAD_ROWS,
    MAX_LINE_LENGTH,
    Chunk,
    Column,
    Hints,
    Labels,
    Row,
    Shaper,
    check_width,
)
from ingest._files.date_layouts import LONGEST_DATE
from ingest._files.header import find_header
from ingest._files.text import open_text
from ingest._files.vocabulary import Vocabulary
from ingest.events import InputError

BLOCK_CHARACTERS = 2 << 20
# Below this, loading and calling pandas costs more than it saves.
PANDAS_FROM = 128 << 10
MAX_LINES_IN_ROW = 200

_DELIMITERS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars"}
_SEPARATOR_LINE = re.compile(r'"?sep=([,;\t|])', re.IGNORECASE)
_HEAD_CHARACTERS = 2 * MAX_LINE_LENGTH
_QUOTE, _NEWLINE = b'"\n'
_ABSENT = ["", "NaN", "nan", "NA", "N/A", "n/a", "NULL", "null", "-"]


def read_line(file: TextIO, file_name: str) -> str:
    line = file.readline(MAX_LINE_LENGTH + 1)
    if len(line) > MAX_LINE_LENGTH:
        raise InputError(f"{file_name} has a line longer than {MAX_LINE_LENGTH:,} characters")
    return line


class DelimitedFile:
    def __init__(self, path: Path, encoding: str, vocabulary: Vocabulary) -> None:
        self._path = path
        self._encoding = encoding
        self.fraction_read = 0.0
        lines = self._first_lines()
        stated = _SEPARATOR_LINE.match(lines[0]) if lines else None
        heads = {
            delimiter: _split(lines, 1, delimiter, None, at_end=True)[0]
            for delimiter in (stated[1] if stated else _DELIMITERS)
            if delimiter == "," or any(delimiter in line for line in lines)
        }
        headers = {
            delimiter: header
            for delimiter, head in heads.items()
            if (header := find_header(head, vocabulary))
        }
        if not headers:
            empty = not any(line.strip() for line in lines)
            raise InputError(
                f"{path.name} " + ("is empty" if empty else "has no row of column names")
            )
        self._delimiter = max(headers, key=lambda delimiter: headers[delimiter][:-1])
        self.delimiter: str | None = self._delimiter
        self.head = heads[self._delimiter]
        self.header = headers[self._delimiter].position
        self.description = (
            f"{encoding.removesuffix('-sig')} text with {_DELIMITERS[self.delimiter]}"
        )
        names = self.head[self.header]
        self._width = len(names.cells)
        check_width(self._width, path.name)
        self._lines_above = names.line + sum(str(cell).count("\n") for cell in names.cells)

    def _first_lines(self) -> list[str]:
        lines: list[str] = []
        room = _HEAD_CHARACTERS
        with open_text(self._path, self._encoding) as file:
            while room > 0 and len(lines) < HEAD_ROWS:
                if not (line := read_line(file, self._path.name)):
                    break
                room -= len(line)
                lines.append(line.removesuffix("\n").replace("\0", " "))
        return lines

    def chunks(self, shape: Shaper, hints: Hints | None) -> Iterator[Chunk]:
        line = self._lines_above + 1
        unfinished = ""
        for block in self._blocks():
            text = unfinished + block
            if hints and len(text) >= PANDAS_FROM:
                columns = _regular_columns(text.encode(), self._delimiter, self._width, hints)
                if columns is not None:
                    count, unfinished = columns[0], ""
                    yield Chunk(np.arange(line, line + count), columns[1])
                    line += count
                    continue
            lines = text.split("\n")[:-1]
            rows, used = _split(lines, line, self._delimiter, self._width, at_end=not block)
            unfinished = "".join(rest + "\n" for rest in lines[used:])
            line += used
            if rows:
                yield shape(rows)

    def _blocks(self) -> Iterator[str]:
        """Whole lines, and last an empty block."""
        size = self._path.stat().st_size
        with open_text(self._path, self._encoding) as file:
            for _ in range(self._lines_above):
                file.readline()
            while block := file.read(BLOCK_CHARACTERS):
                block += read_line(file, self._path.name)
                self.fraction_read = file.buffer.tell() / size
                # Fixed-width exports pad with NUL, and a power cut leaves runs of it.
                yield block.replace("\0", " ") + ("" if block.endswith("\n") else "\n")
        yield ""


def _split(
    lines: list[str], first_line: int, delimiter: str, width: int | None, at_end: bool
) -> tuple[list[Row], int]:
    """Rows, and how many lines they took: a quoted cell may go on in lines not yet read."""
    rows = []
    position = 0
    while position < len(lines):
        line = lines[position]
        if '"' not in line:
            rows.append(Row(first_line + position, line.split(delimiter)))
            position += 1
            continue
        cells, is_open = _quoted_line(line, delimiter)
        count, problem = 1, None
        if is_open:
            following = lines[position : position + MAX_LINES_IN_ROW]
            if not at_end and len(following) < MAX_LINES_IN_ROW:
                break
            if joined := _joined_lines(following, delimiter, width):
                cells, count = joined
            else:
                problem = "a quotation mark is not closed"
        rows.append(Row(first_line + position, cells, problem))
        position += count
    return rows, position


def _quoted_line(line: str, delimiter: str) -> tuple[list[str], bool]:
    reader = csv.reader((line, ""), delimiter=delimiter, skipinitialspace=True)
    try:
        return next(reader), reader.line_num > 1
    except csv.Error:
        return [line], True


def _joined_lines(
    lines: list[str], delimiter: str, width: int | None
) -> tuple[list[str], int] | None:
    """Only a flawless row may span lines, or one stray quote would swallow the rows after it."""
    ended = (line + "\n" for line in lines)
    reader = csv.reader(ended, delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        (cells,) = islice(reader, 1)
    except csv.Error:
        return None
    return (cells, reader.line_num) if width in (None, len(cells)) else None


def _regular_columns(
    data: bytes, delimiter: str, width: int, hints: Hints
) -> tuple[int, list[Column]] | None:
    """The number of rows and their columns, if every line is one row of `width` cells."""
    import pandas as pd

    codes = np.frombuffer(data, np.uint8)
    is_newline = codes == _NEWLINE
    ends = np.flatnonzero(is_newline | (codes == ord(delimiter)))
    if b'"' in data and (ends := _outside_quotes(codes, ends, delimiter)) is None:  # type: ignore[assignment]
        return None
    count = int(np.count_nonzero(is_newline))
    if len(ends) != count * width or not is_newline[ends[width - 1 :: width]].all():
        return None
    types = {column: "category" for column in range(width) if column not in hints.numbers}
    for column in hints.times:
        starts = ends[column - 1 :: width] if column else np.r_[-1, ends[width - 1 : -1 : width]]
        if (longest := int((ends[column::width] - starts).max())) <= LONGEST_DATE:
            types[column] = f"S{longest}"
    # Before 3.1, pandas gets the last digit of a long number wrong unless told otherwise.
    is_exact = tuple(map(int, pd.__version__.split(".")[:2])) >= (3, 1)

    def parse(types: dict[int, str]) -> Any:
        return pd.read_csv(
            io.BytesIO(data),
            sep=delimiter,
            header=None,
            dtype=types,
            decimal=hints.decimal,
            keep_default_na=False,
            na_values={column: _ABSENT for column in hints.numbers if column not in types},
            skip_blank_lines=False,
            low_memory=False,
            **({} if is_exact else {"float_precision": "round_trip"}),
        )

    frame = parse(types)
    columns = [_column(frame[column]) for column in range(width)]
    if textual := [column for column, cells in enumerate(columns) if cells is None]:
        frame = parse(types | dict.fromkeys(textual, "category"))
        columns = [_column(frame[column]) for column in range(width)]
    return count, [cells for cells in columns if cells is not None]


def _outside_quotes(
    codes: NDArray[np.uint8], ends: NDArray[np.intp], delimiter: str
) -> NDArray[np.intp] | None:
    """Those `ends` that are not quoted, or None unless quotes only ever wrap a whole cell."""
    quotes = np.flatnonzero(codes == _QUOTE)
    neighbours = np.concatenate([codes[quotes[::2] - 1], codes[quotes[1::2] + 1]])
    if len(quotes) % 2 or not np.isin(neighbours, (ord(delimiter), _NEWLINE)).all():
        return None
    return np.compress(np.searchsorted(quotes, ends) % 2 == 0, ends)


def _column(series: Any) -> Column | None:
    """None for a column of numbers that turned out to hold something else as well."""
    if series.dtype.name == "category":
        return Labels(series.cat.codes.to_numpy(np.intp), series.cat.categories.tolist())
    values: NDArray[Any] = series.to_numpy()
    if values.dtype.kind in "fiu":
        return values.astype(np.float64, copy=False)
    if len(values) and isinstance(values[0], bytes):
        return values if values.dtype.kind == "S" else values.astype("S")
    return None
