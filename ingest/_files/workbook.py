"""Excel workbooks."""

import math
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, datetime, time, timedelta
from itertools import islice
from pathlib import Path
from typing import Any

from ingest._files.cells import HEAD_ROWS, Cell, Chunk, Hints, Row, Shaper, fold, in_chunks
from ingest._files.header import Header, extent, find_header
from ingest._files.vocabulary import Vocabulary
from ingest.events import InputError

MAX_UNPACKED_BYTES = 2 << 30
# All but the sheets is held in memory, and most of that is the table of texts.
MAX_RESIDENT_BYTES = 256 << 20
MAX_ROWS = 1_048_576

_SHEET_PART = re.compile(r"xl/(worksheets|media)/")
_PADDED_NUMBER = re.compile("00+")
# Excel keeps a length of time as a date counted from here.
_DAY_ZERO = datetime(1899, 12, 31)  # noqa: DTZ001


class Workbook:
    delimiter: str | None = None

    def __init__(self, path: Path, sheet: str | None, vocabulary: Vocabulary) -> None:
        self._path = path
        self.fraction_read = 0.0
        with self._open() as book:
            sheets = self._candidates(book, sheet)
            heads = {page.title: list(islice(_rows(page), HEAD_ROWS)) for page in sheets}
        headers = {
            title: header
            for title, head in heads.items()
            if (header := find_header(head, vocabulary))
        }
        self._title = self._choose(headers)
        self.head = heads[self._title]
        self.header = headers[self._title].position
        self.description = f"sheet {self._title!r}"

    @contextmanager
    def _open(self) -> Iterator[Any]:
        import openpyxl

        try:
            self._check_size()
            with self._path.open("rb") as file, warnings.catch_warnings():
                # They are about styles and extensions, which do not matter here.
                warnings.simplefilter("ignore")
                book = openpyxl.load_workbook(
                    file, read_only=True, data_only=True, keep_links=False
                )
                yield book
        except InputError:
            raise
        except Exception as error:  # openpyxl lets every error of zip and XML through
            raise InputError(
                f"{self._path.name} is not an .xlsx workbook, or is damaged ({error!s:.100})"
            ) from None

    def _check_size(self) -> None:
        with zipfile.ZipFile(self._path) as archive:
            parts = archive.infolist()
        resident = sum(part.file_size for part in parts if not _SHEET_PART.match(part.filename))
        unpacked = sum(part.file_size for part in parts)
        if resident > MAX_RESIDENT_BYTES or unpacked > MAX_UNPACKED_BYTES:
            raise InputError(
                f"{self._path.name} unpacks to {unpacked >> 20:,} MB, which is too large for a "
                "workbook: save it as CSV"
            )

    def _candidates(self, book: Any, sheet: str | None) -> list[Any]:
        if sheet is None:
            return [page for page in book.worksheets if page.sheet_state == "visible"]
        for spell in (str, fold):
            if named := [page for page in book.worksheets if spell(page.title) == spell(sheet)]:
                return named
        titles = ", ".join(repr(page.title) for page in book.worksheets)
        raise InputError(f"{self._path.name} has no sheet {sheet!r} (--sheet), only {titles}")

    def _choose(self, headers: dict[str, Header]) -> str:
        """A sheet of notes beside the table is passed over; a second table is not."""
        if not headers:
            raise InputError(f"{self._path.name} is empty, or has no row of column names")
        tables = {title: header for title, header in headers.items() if header.names > 1}
        known = [title for title, header in tables.items() if header.known_names]
        titles = known or list(tables or headers)
        if len(titles) > 1:
            raise InputError(
                f"{self._path.name} has tables on the sheets {', '.join(map(repr, titles))}: "
                "choose one with --sheet"
            )
        return titles[0]

    def chunks(self, shape: Shaper, hints: Hints | None) -> Iterator[Chunk]:
        return in_chunks(self._data_rows(), shape)

    def _data_rows(self) -> Iterator[Row]:
        width = extent(self.head[self.header])
        with self._open() as book:
            page = book[self._title]
            stated_rows = page.max_row or MAX_ROWS
            for row in islice(_rows(page), self.header + 1, None):
                self.fraction_read = min(row.line / stated_rows, 1.0)
                # A cell cannot slip sideways here, so one beside the table is only a remark.
                yield Row(row.line, [*row.cells[:width], *[""] * (width - len(row.cells))])


def _rows(page: Any) -> Iterator[Row]:
    # Many exporters state a wrong size, and openpyxl would stop reading there.
    page.reset_dimensions()
    for line, cells in enumerate(islice(page.iter_rows(), MAX_ROWS), 1):
        yield Row(line, [_cell(cell) for cell in cells])


def _cell(cell: Any) -> Cell:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, str):
        return value
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, datetime) and value < _DAY_ZERO + timedelta(days=366):
        value -= _DAY_ZERO
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(abs(value).total_seconds()), 60)
        return f"{'-' * (value.days < 0)}{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, int) and _PADDED_NUMBER.fullmatch(cell.number_format):
        return f"{value:0{len(cell.number_format)}}"
    return value if abs(value) < 1e300 and math.isfinite(value) else str(value)
