"""Figures for the page, with no more digits than an estimate deserves."""

import math
from datetime import datetime, tzinfo

from ingest.events import to_datetime
from wearline._display import number

_MOST_DECIMALS = 12


def moment(time: int | str, zone: tzinfo) -> datetime:
    """Reports give times in ISO 8601, and structures in nanoseconds."""
    utc = datetime.fromisoformat(time) if isinstance(time, str) else to_datetime(time)
    return utc.astimezone(zone)


def rough(value: float | None) -> str:
    """Two digits. None is an end of an interval that the data does not bound."""
    return "no bound" if value is None else number(float(f"{value:.2g}"))


def reading(value: float | None, lower: float | None = None, upper: float | None = None) -> str:
    """With the decimals that tell a signal's control limits apart."""
    if value is None:
        return ""
    if lower is None or upper is None or not 0 < upper - lower < math.inf or abs(value) >= 1e12:
        return f"{value:.6g}"
    decimals = 1 - math.floor(math.log10(upper - lower))
    return f"{value:,.{min(max(decimals, 0), _MOST_DECIMALS)}f}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
