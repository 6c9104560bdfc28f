"""Where the parts of a date lie in a text. Texts that differ only in digits share a layout."""

import re
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ingest._files.cells import Mask, fold
from ingest.events import DAY, HOUR, MINUTE, SECOND, Times

LONGEST_DATE = 64

_MONTH_NAMES = (
    "january enero", "february febrero", "march marzo", "april abril", "may mayo", "june junio",
    "july julio", "august agosto", "september septiembre setiembre", "october octubre",
    "november noviembre", "december diciembre",
)  # fmt: skip
_MONTHS = {
    name[:length]: month
    for month, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in (3, 4, None)
}
_WEEKDAY = (
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun|lun|mar(?=tes)|mi\W*|jue|vie|s\W*a?b|dom)[a-z]*\.?,? )?"
)
_GAP = r"\.?,?(?: de |[-/. ])?"
_DATES = (
    r"(?P<year>0000)(?P<gap>[-/.])(?P<month>00?)(?P=gap)(?P<day>00?)",
    r"(?P<first>00?)(?P<gap>[-/.])(?P<second>00?)(?P=gap)(?P<year>0000|00)",
    r"(?P<year>0000)(?P<month>00)(?P<day>00)",
    rf"(?P<day>00?)(?:st|nd|rd|th)?{_GAP}(?P<name>[a-z]{{3,10}}){_GAP}(?P<year>0000|00)",
    rf"(?P<name>[a-z]{{3,10}}){_GAP}(?P<day>00?)(?:st|nd|rd|th)?,?[-/ ](?P<year>0000|00)",
    rf"(?P<year>0000){_GAP}(?P<name>[a-z]{{3,10}}){_GAP}(?P<day>00?)",
)
_CLOCKS = (
    "",
    r"(?:t|,? +|[_-])(?P<hour>00?)[:.](?P<minute>00)(?:[:.](?P<sec>00)(?:[.,](?P<part>0+))?)?",
    r"[t_ ]?(?P<hour>00)(?P<minute>00)(?P<sec>00)(?:[.,](?P<part>0+))?",
    r"(?:t|,? (?=00? ?[ap]))(?P<hour>00?)",
)
_ENDING = (
    r" ?(?:(?P<half>[ap])\.? ?m\.?)? ?(?P<utc>z|utc|gmt)?"
    r"(?:(?P<sign>[-+])(?P<east_hour>00?)(?::?(?P<east_minute>00))?)?"
)
_NUMBER = re.compile(r"(?P<whole>0{1,19})(?:[.,](?P<part>0+))?")
_CLOCK_ALONE = re.compile(rf"00?:00(:00([.,]0+)?)?{_ENDING}|000000")
_ZEROS = str.maketrans("123456789", "0" * 9)


def shape_of(text: str) -> str:
    return text.translate(_ZEROS).lower()


def is_time_of_day(text: str) -> bool:
    return bool(_CLOCK_ALONE.fullmatch(shape_of(text)))


@dataclass(frozen=True, slots=True)
class Layout:
    match: re.Match[str]

    def text(self, part: str) -> str:
        return (self.match[part] or "") if part in self.match.re.groupindex else ""

    def digits(self, texts: NDArray[np.uint8], part: str, most: int = 19) -> NDArray[np.int64]:
        """The number that each row of characters has in this part, or 0 if there is none."""
        number = np.zeros(len(texts), np.int64)
        if self.text(part):
            for position in range(*self.match.span(part))[:most]:
                number *= 10
                number += texts[:, position] & 15
        return number

    def billionths(self, texts: NDArray[np.uint8]) -> NDArray[np.int64]:
        scale: int = 10 ** max(9 - len(self.text("part")), 0)
        return self.digits(texts, "part", 9) * scale

    @property
    def named_month(self) -> int | None:
        return _MONTHS.get(fold(self.text("name")))

    @property
    def has_zone(self) -> bool:
        return bool(self.text("utc") or self.text("sign"))

    def clock(self, texts: NDArray[np.uint8]) -> tuple[Times, Mask]:
        """Nanoseconds from midnight, less any offset from UTC, and where that is a real time."""
        hour, minute, second = (self.digits(texts, part) for part in ("hour", "minute", "sec"))
        valid = (minute < 60) & (second < 60)
        if half := self.text("half"):
            valid &= hour <= 12
            hour = hour % 12 + (12 if half == "p" else 0)
        time = hour * HOUR + minute * MINUTE + second * SECOND + self.billionths(texts)
        # SAP ends a day at 24:00.
        valid &= time <= DAY
        if sign := self.text("sign"):
            hours, minutes = self.digits(texts, "east_hour"), self.digits(texts, "east_minute")
            valid &= (hours < 24) & (minutes < 60)
            time -= (hours * HOUR + minutes * MINUTE) * (1 if sign == "+" else -1)
        return time, valid


@lru_cache(maxsize=1)
def _patterns() -> list[re.Pattern[str]]:
    return [re.compile(_WEEKDAY + date + clock + _ENDING) for clock in _CLOCKS for date in _DATES]


@lru_cache(maxsize=1024)
def date_layout(shape: str) -> Layout | None:
    for pattern in _patterns():
        if match := pattern.fullmatch(shape):
            layout = Layout(match)
            bad_name = layout.text("name") and layout.named_month is None
            # Without a clock before it, -08 is more likely an hour than an offset.
            if not bad_name and (layout.text("hour") or not layout.text("sign")):
                return layout
    return None


def is_written_date(text: str) -> bool:
    """Whether this is a date that could not be taken for a number."""
    if len(text) > LONGEST_DATE:
        return False
    shape = shape_of(text)
    return not _NUMBER.fullmatch(shape) and date_layout(shape) is not None


def number_layout(shape: str) -> Layout | None:
    match = _NUMBER.fullmatch(shape)
    return Layout(match) if match else None


_FIRST_YEAR, _LAST_YEAR = 1900, 2189
_MONTH_STARTS = (
    np.arange(str(_FIRST_YEAR), f"{_LAST_YEAR + 1}-02", dtype="M8[M]").astype("M8[D]").view("i8")
)


def midnights(year: NDArray[Any], month: NDArray[Any], day: NDArray[Any]) -> tuple[Times, Mask]:
    """The start of each day, and where the calendar has that day."""
    valid = (year >= _FIRST_YEAR) & (year <= _LAST_YEAR) & (month >= 1) & (month <= 12) & (day >= 1)
    months = np.where(valid, (year - _FIRST_YEAR) * 12 + month - 1, 0)
    days = _MONTH_STARTS[months] + day - 1
    return days * DAY, valid & (days < _MONTH_STARTS[months + 1])
