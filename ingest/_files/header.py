"""Finds the row of column names, below any titles and above the data."""

import re
from collections.abc import Sequence
from statistics import median_low
from typing import NamedTuple

from ingest._files.cells import Row, text_of
from ingest._files.date_layouts import is_written_date
from ingest._files.vocabulary import Vocabulary

_NUMBER = re.compile(r"[-+]?[\d.,]*\d([eE][-+]?\d+)?")


class Header(NamedTuple):
    """Ordered so that the greater of two is the better reading of a file."""

    known_names: int
    heads_a_table: bool
    matching_rows: int
    names: int
    position: int


def extent(row: Row) -> int:
    """The number of cells up to the last that holds something."""
    count = len(row.cells)
    while count and not text_of(row.cells[count - 1]):
        count -= 1
    return count


def find_header(head: Sequence[Row], vocabulary: Vocabulary) -> Header | None:
    """The row with the most known names, then with the most names, that could head the data."""
    filled = [(position, row) for position, row in enumerate(head) if extent(row)]
    if not filled:
        return None
    data_width = median_low(extent(row) for _, row in filled[len(filled) // 2 :])
    candidates = []
    data_rows = 0
    for position, row in filled:
        names = [text for cell in row.cells if (text := text_of(cell))]
        numbers = sum(bool(_NUMBER.fullmatch(name)) for name in names)
        known = sum(map(vocabulary.knows, names))
        is_dated = any(map(is_written_date, names))
        is_data = is_dated or numbers == len(names)
        if row.problem is None and (known or not is_data):
            fits = known > 1 or extent(row) >= data_width
            candidates.append((fits, not is_dated, known, not numbers, len(names), -position))
        data_rows += is_data and extent(row) >= data_width
        # Details of the export, such as its date, can look like a few rows of a narrow table.
        if candidates and data_rows > (2 if data_width > 2 else 20):
            break
    if not candidates:
        return None
    _, _, known, _, count, earliness = max(candidates)
    width = len(head[-earliness].cells)
    below = [row for position, row in filled if position > -earliness]
    matching = sum(len(row.cells) == width for row in below)
    return Header(known, count > 1 and 2 * matching >= len(below), matching, count, -earliness)
