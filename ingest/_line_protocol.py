"""Journal entries as InfluxDB line protocol, in a form that versions 1, 2 and 3 read alike."""

import math
import re
from functools import lru_cache

import msgspec
import numpy as np

from ingest._journal import Entry
from ingest.events import Reading, ReadingBlock, Result

_TAG_ESCAPES = {ord(c): "\\" + c for c in ", ="} | dict.fromkeys([*range(32), 127], "\\ ")
_TEXT_ESCAPES = {ord('"'): '\\"', ord("\\"): "\\\\"} | dict.fromkeys(range(32), " ")
_LONGEST_TEXT = 8000
# The versions disagree on a backslash before a separator, another backslash or the end.
_AMBIGUOUS_BACKSLASH = re.compile(r"\\(?=[\\, =\x00-\x1f]|$)")


def _tag(value: str) -> str:
    return _AMBIGUOUS_BACKSLASH.sub("\N{FULLWIDTH REVERSE SOLIDUS}", value).translate(_TAG_ESCAPES)


@lru_cache(maxsize=100_000)
def _series(asset: str, signal: str) -> str:
    return f"reading,asset={_tag(asset)},signal={_tag(signal)} value="


@lru_cache(maxsize=20_000)
def _all_series(asset: str, signals: tuple[str, ...]) -> list[str]:
    return [_series(asset, signal) for signal in signals]


def _reading_lines(readings: list[Reading]) -> list[str]:
    values = [value for reading in readings for value in reading.values.values()]
    # msgspec spells floats several times as fast as repr, and as exactly.
    spelt = iter(msgspec.json.encode(values)[1:-1].decode().split(","))
    return [
        f"{series}{value}{time}"
        for reading in readings
        for time in [f" {reading.time}"]
        for series, value in zip(
            _all_series(reading.asset, tuple(reading.values)), spelt, strict=False
        )
    ]


def _block_lines(block: ReadingBlock) -> list[str]:
    lines = []
    for signal, column in zip(block.signals, block.values.T, strict=True):
        series, known = _series(block.asset, signal), ~np.isnan(column)
        points = zip(column[known].tolist(), block.times[known].tolist(), strict=True)
        lines += [f"{series}{value!r} {time}" for value, time in points]
    return lines


def _field(value: float | str) -> str:
    if isinstance(value, str):
        return f'"{value[:_LONGEST_TEXT].translate(_TEXT_ESCAPES)}"'
    return repr(float(value))


def result_line(result: Result) -> str | None:
    """None when no field is left: InfluxDB has no spelling for NaN or infinity."""
    tags = "".join(f",{key}={_tag(value)}" for key, value in sorted(result.tags.items()) if value)
    fields = ",".join(
        f"{key}={_field(value)}"
        for key, value in result.fields.items()
        if isinstance(value, str) or math.isfinite(value)
    )
    return f"{result.measurement}{tags} {fields} {result.time}" if fields else None


def entry_lines(entry: Entry) -> list[str]:
    lines = _reading_lines(entry.readings) + _reading_lines(entry.unanalysed)
    for block in entry.blocks:
        lines += _block_lines(block.unpack())
    return lines + [line for result in entry.results if (line := result_line(result))]
