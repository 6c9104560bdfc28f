"""Numbers as people write them: either decimal mark, thousands separators, units, `3:30`."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from typing import Literal

import numpy as np

from ingest._fields import shown, signal_value
from ingest._files.cells import Cell, Chunk, means_nothing, text_of
from ingest.events import Floats, InputError

_CURRENCY = r"(?:US|AU|CA|MX|NZ|A|R)?\$|[€£¥₹]|EUR|USD|GBP|AUD|CAD|MXN|CHF|BRL|COP|CLP|ARS|PEN"
_HOURS = r"h|hr|hrs|hs|hour|hours|hora|horas"
# Only known units are set aside, or the lot number 88B would be a reading.
_UNITS = (
    rf"{_CURRENCY}|(?i:{_HOURS}|min|s|ms|days?|km|mi|cycles|ea|pcs?|pza?s?|un|uds?|units?|rpm|"
    r"[km]?hz|m?bar|psi|[hkm]?pa|[mμu]m(?:/s2?)?|m/s2?|in/s|ips|m|g|kg|t|lb|l|l/min|m3/h|db|nm|"
    r"ppm|deg ?[cf])|%|[°o] ?[CF]|°|m?A|[km]?V|[kM]?Wh?"
)
_WITH_UNIT = re.compile(
    rf"(?P<sign>[-+(]?) ?(?P<before>{_CURRENCY})? ?(?P<digits>-?[0-9.,][0-9.,' ]*?)"
    rf"(?P<exponent>[eE][-+]?[0-9]+)?(?P<minus>-)? ?(?P<after>{_UNITS})?(?P<bracket>\))?"
)
_SPELLINGS = {
    mark: re.compile(
        rf"-?(?:[0-9]*|[1-9][0-9]{{0,2}}([{group}' ])(?:[0-9]{{3}}\1)*[0-9]{{3}})"
        rf"(?:[{mark}][0-9]*)?"
    )
    for mark, group in (".,", ",.")
}
_CLOCK = re.compile(
    rf"([0-9]{{1,9}}):([0-5][0-9])(?::([0-5][0-9]))? ?(?:{_HOURS})?"
    r"|([0-9]{1,9}) ?h ?([0-5]?[0-9]) ?(?:m|min)?",
    re.IGNORECASE,
)
_SWITCHES = {"true": 1.0, "on": 1.0, "verdadero": 1.0, "false": 0.0, "off": 0.0, "falso": 0.0}
_SIGNS = str.maketrans("−–’", "--'")
_LONGEST_NUMBER = 400
_PLAIN_DIGITS = b"0123456789-\n"


class AmbiguousNumberError(Exception):
    """A number such as 1,234 in a file whose decimal mark is not yet known."""


def _match(text: str) -> re.Match[str] | None:
    if len(text) > _LONGEST_NUMBER:
        return None
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).translate(_SIGNS)
    found = _WITH_UNIT.fullmatch(text)
    return found if found and (found["sign"] == "(") == bool(found["bracket"]) else None


def _possible_marks(found: re.Match[str]) -> str:
    marks = "".join(mark for mark in ".," if _SPELLINGS[mark].fullmatch(found["digits"]))
    if found["exponent"] and len(marks) == 2:
        return "," if "," in found["digits"] else "."
    return marks


def is_unit(text: str) -> bool:
    return bool(re.fullmatch(_UNITS, unicodedata.normalize("NFKC", text[:_LONGEST_NUMBER])))


def count_marks(cells: Iterable[Cell]) -> Counter[str]:
    """How many cells make sense with only a decimal point, and with only a decimal comma."""
    texts = {cell for cell in cells if isinstance(cell, str) and ("." in cell or "," in cell)}
    matches = filter(None, map(_match, map(text_of, texts)))
    return Counter(marks for marks in map(_possible_marks, matches) if len(marks) == 1)


class NumberColumn:
    """Reads one column. Unless stated, `mark` only settles cells that could be read both ways."""

    def __init__(self, mark: str, basis: Literal["stated", "seen", "assumed"]) -> None:
        self.mark = mark
        self.basis = basis
        self.mark_was_used = False
        self._unit: str | None = None

    def read(self, cell: Cell, hours: bool = False) -> float | None:
        """None for an empty cell."""
        if not isinstance(cell, str):
            return signal_value(cell)
        text = text_of(cell)
        if means_nothing(text):
            return None
        if (switch := _SWITCHES.get(text.lower())) is not None:
            return switch
        if hours and (clock := _CLOCK.fullmatch(text)):
            whole, minutes, seconds = clock.group(1, 2, 3) if clock[1] else (*clock.group(4, 5), 0)
            return int(whole) + int(minutes) / 60 + int(seconds or 0) / 3600
        if (found := _match(text)) is None:
            raise InputError(f"{shown(text)} is not a number")
        number = self._value(found, text)
        self._check_unit((found["before"] or found["after"] or "").lower(), text, hours)
        return number

    def _value(self, found: re.Match[str], text: str) -> float:
        digits, marks = found["digits"], _possible_marks(found)
        has_mark = "." in digits or "," in digits
        if not marks or not digits.strip("-.,"):
            raise InputError(f"{shown(text)} is not a number")
        if has_mark and self.basis == "stated" and self.mark not in marks:
            raise InputError(f"{shown(text)} does not have the decimal mark {self.mark!r}")
        mark = self.mark if self.mark in marks else marks
        is_doubtful = mark != self.mark or (len(marks) == 2 and mark not in digits)
        if self.basis == "assumed" and has_mark and is_doubtful:
            raise AmbiguousNumberError(text)
        self.mark_was_used |= self.mark == mark and mark in digits
        plain = re.sub(f"[^-0-9{mark}]", "", digits).replace(",", ".")
        # Accountants write (5), and SAP writes 5-.
        sign = "-" * ((found["sign"] in ("-", "(")) + bool(found["minus"]))
        return signal_value(sign + plain + (found["exponent"] or ""))

    def _check_unit(self, unit: str, text: str, hours: bool) -> None:
        if hours:
            if unit and not re.fullmatch(_HOURS, unit):
                raise InputError(f"{shown(text)} is not in hours")
        elif (not self._unit and re.fullmatch(_CURRENCY, unit.upper())) or self._unit is None:
            self._unit = unit
        elif unit and unit != self._unit:
            raise InputError(f"{shown(text)} has another unit than the values above it")

    def read_all(self, chunk: Chunk, column: int) -> tuple[Floats, dict[int, str]]:
        """The values, NaN where there is none, and by row why a cell could not be read."""
        values = self._plain(chunk, column)
        if values is not None:
            if self._unit is None and not np.isnan(values).all():
                self._unit = ""
            infinite = np.isinf(values)
            problems = dict.fromkeys(np.flatnonzero(infinite).tolist(), "it is not a finite number")
            return (np.where(infinite, np.nan, values) if problems else values), problems
        codes, cells = chunk.labels(column)
        distinct = np.full(len(cells), np.nan)
        reasons = {}
        present, first_rows = np.unique(codes, return_index=True)
        for code in present[np.argsort(first_rows)].tolist():
            try:
                distinct[code] = self.read(cells[code])
            except InputError as error:
                reasons[code] = str(error)
        rows = np.flatnonzero(np.isin(codes, list(reasons)))
        return distinct[codes], {row: reasons[int(codes[row])] for row in rows.tolist()}

    def _plain(self, chunk: Chunk, column: int) -> Floats | None:
        """The whole column at once, if it holds nothing but digits and this column's mark."""
        cells = chunk.columns[column]
        if isinstance(cells, np.ndarray):
            if cells.dtype.kind != "f":
                return None
            self.mark_was_used = self.mark_was_used or bool((cells != np.round(cells)).any())
            return cells
        with suppress(TypeError, ValueError):
            text = "\n".join(cells)  # type: ignore[arg-type]
            if not text.encode().translate(None, _PLAIN_DIGITS + self.mark.encode()):
                self.mark_was_used |= self.mark in text
                numbers = [cell or "nan" for cell in text.replace(",", ".").split("\n")]
                return np.array(numbers, np.float64).reshape(len(chunk))
        return None
