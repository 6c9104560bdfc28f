"""CSV that is safe to open in a spreadsheet."""

import re
from collections.abc import Iterable

_STARTS_A_FORMULA = re.compile(r"\s*[=+\-@＝＋－＠]|[\t\r\n]")


def csv_cell(value: object) -> str:
    if not isinstance(value, str):
        return "" if value is None else str(value)
    text = f"'{value}" if _STARTS_A_FORMULA.match(value) else value
    # A semicolon or tab is the separator wherever the comma is the decimal mark.
    return '"{}"'.format(text.replace('"', '""')) if re.search(r'[",;\t\r\n]', text) else text


def csv_text(rows: Iterable[Iterable[object]]) -> str:
    return "".join(",".join(map(csv_cell, row)) + "\r\n" for row in rows)
