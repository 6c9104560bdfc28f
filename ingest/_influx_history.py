"""Sensor history that a plant already holds in InfluxDB 1, 2 or 3, read through InfluxQL."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ingest._fields import EARLIEST, LATEST, name, shown
from ingest._files.series import SeriesIndex, Values
from ingest.events import DAY, MINUTE, Floats, InputError, ReadingBlock, Times, to_iso

PAGE_VALUES = 100_000

_SHORTEST_WINDOW = 10 * MINUTE
_MAX_ROWS_AT_ONE_TIME = 1_000_000
_NUMERIC = ("float", "integer", "unsigned", "boolean")
_USUAL_ASSET_TAGS = ("asset", "machine", "equipment", "device", "unit")


def _quoted(identifier: str) -> str:
    escaped = identifier.replace("\\", "\\\\").replace('"', '\\"').replace("\n", "\\n")
    return f'"{escaped}"'


@dataclass(slots=True)
class _Page:
    columns: list[str]
    rows: list[list[Any]]
    # The server's own row limit cut the answer short.
    partial: bool = False

    @property
    def last_time(self) -> int:
        return int(self.rows[-1][self.columns.index("time")])


class InfluxHistory:
    """The numeric fields of one measurement, from `start` up to but not including `end`.

    `query` sends InfluxQL with epoch=ns and returns the decoded answer. A signal is named by the
    values of its `signal_tags` and then its field, joined by points; a field named `value` adds
    nothing. Without `asset_tag`, a usual one is sought, and a measurement with no tags at all is
    itself the asset. Wearline's own `reading` needs no options.
    """

    def __init__(
        self,
        query: Callable[[str], dict[str, Any]],
        measurement: str = "reading",
        asset_tag: str | None = None,
        signal_tags: Sequence[str] = (),
        start: int | None = None,
        end: int | None = None,
        progress: Callable[[float], None] | None = None,
    ) -> None:
        self._query = query
        self._measurement = measurement
        self._asset_tag = asset_tag
        self._signal_tags = list(signal_tags)
        self._progress = progress or (lambda fraction: None)
        self._series = SeriesIndex()
        self._from = f"FROM {_quoted(measurement)}"
        keys = self._ask(f"SHOW FIELD KEYS {self._from}").rows
        self._fields = {field for field, _ in keys}
        self._numeric = sorted({field for field, kind in keys if kind in _NUMERIC})
        if not self._numeric:
            raise self._no_numbers()
        self._start = EARLIEST if start is None else start
        self._end = LATEST if end is None else end
        # What was found, complete once `blocks` has run out.
        self.values = 0
        self.skipped = 0
        self.understood = [f"fields: {', '.join(map(repr, self._numeric))}"]
        self._tags_chosen = False

    def blocks(self) -> Iterator[list[ReadingBlock]]:
        """Successive slices of time, with one block for each asset."""
        for page in self._pages():
            values = self._values(page)
            if len(values.times):
                values = values.where(self._series.by_asset_and_time(values.times, values.series))
                self.values += len(values.times)
                yield from self._series.blocks(values)

    def _ask(self, text: str) -> _Page:
        answer = self._query(text)
        result = (answer.get("results") or [answer])[0]
        if "error" in result:
            raise InputError(f"InfluxDB refused {text!r}: {result['error']}")
        series = result.get("series") or [{"columns": []}]
        rows = [row for part in series for row in part.get("values") or ()]
        return _Page(series[0]["columns"], rows, any(part.get("partial") for part in series))

    def _no_numbers(self) -> InputError:
        if self._fields:
            return InputError(f"the measurement {self._measurement!r} holds only text")
        known = ", ".join(shown(row[0]) for row in self._ask("SHOW MEASUREMENTS LIMIT 30").rows)
        return InputError(
            f"InfluxDB has no measurement {self._measurement!r} in this database"
            + (f": choose one of {known} with --measurement" if known else ", which is empty")
        )

    def _select(self, start: int, end: int, limit: int, direction: str = "ASC") -> _Page | None:
        """None if InfluxDB 3 Core finds the period too long: it reads at most 432 files at once."""
        try:
            return self._ask(
                f"SELECT * {self._from} WHERE time >= {start} AND time < {end} "
                f"ORDER BY time {direction} LIMIT {limit}"
            )
        except (InputError, OSError) as error:
            if "file limit" in str(error).lower() and end - start > _SHORTEST_WINDOW:
                return None
            raise

    def _narrowed(self, start: int, end: int) -> tuple[int, int]:
        """From the first point to the last, where the server can tell."""
        first, last = (self._select(start, end, 1, direction) for direction in ("ASC", "DESC"))
        if first is None or last is None:
            return start, end
        return (first.last_time, last.last_time + 1) if first.rows and last.rows else (start, start)

    def _pages(self) -> Iterator[_Page]:
        """Many series share a time, so the last time of a full page is left to the next one."""
        usual_limit = limit = max(PAGE_VALUES // len(self._fields), 1)
        first, last = self._narrowed(self._start, self._end)
        start, window = first, DAY
        while start < last:
            end = min(start + window, last)
            page = self._select(start, end, limit)
            if page is None:
                window = (end - start) // 4
                continue
            if page.partial or len(page.rows) >= limit:
                end, time = page.last_time, page.columns.index("time")
                page.rows = [row for row in page.rows if row[time] < end]
                if not page.rows:
                    if page.partial or limit >= _MAX_ROWS_AT_ONE_TIME:
                        raise InputError(
                            f"InfluxDB has more series at {to_iso(end)} than fit in one answer: "
                            "raise its max-row-limit"
                        )
                    limit *= 2
                    continue
            if page.rows:
                yield page
            start, window, limit = end, 2 * (end - start), max(usual_limit, limit // 2)
            self._progress((start - first) / (last - first))

    def _choose_tags(self, tags: list[str]) -> None:
        listed = ", ".join(map(shown, tags)) or "none"
        for tag in (self._asset_tag, *self._signal_tags):
            if tag is not None and tag not in tags:
                raise InputError(f"{self._measurement!r} has no tag {tag!r}; its tags: {listed}")
        free = [tag for tag in tags if tag not in self._signal_tags]
        if self._asset_tag is None and free:
            usual = [tag for tag in free if tag.lower() in _USUAL_ASSET_TAGS]
            if "asset" not in usual and len(usual) != 1:
                raise InputError(
                    f"name the tag of {self._measurement!r} that holds the asset with "
                    f"--asset-tag; its tags: {listed}"
                )
            self._asset_tag = "asset" if "asset" in usual else usual[0]
        if not self._signal_tags and "signal" in tags and self._asset_tag != "signal":
            self._signal_tags = ["signal"]
        asset = f"the tag {self._asset_tag!r}" if self._asset_tag else repr(self._measurement)
        self.understood.append(f"asset: {asset}")
        self.understood += [f"signal: the tag {tag!r}" for tag in self._signal_tags]
        self._tags_chosen = True

    def _values(self, page: _Page) -> Values:
        columns = dict(zip(page.columns, zip(*page.rows, strict=True), strict=True))
        times = np.array(columns.pop("time"), np.int64)
        # InfluxDB 3 adds the measurement as a column.
        tags = [key for key in columns if key not in self._fields and key != "iox::measurement"]
        if not self._tags_chosen:
            self._choose_tags(tags)
        code_of: dict[tuple[Any, ...], int] = {}
        rows = zip(*(columns[tag] for tag in tags), strict=True) if tags else [()] * len(times)
        codes = np.array([code_of.setdefault(row, len(code_of)) for row in rows])
        tag_sets = [dict(zip(tags, row, strict=True)) for row in code_of]
        parts = [Values(times[:0], np.zeros(0, np.int32), np.zeros(0))]
        origins = [codes[:0]]
        for field in (field for field in self._numeric if field in columns):
            numbers = _numbers(columns[field])
            filled = np.isfinite(numbers)
            series_of = np.full(len(tag_sets), -1, np.int32)
            for code in np.unique(codes[filled]).tolist():
                series_of[code] = self._series_of(tag_sets[code], field)
            usable = filled & (series_of[codes] >= 0)
            self.skipped += int(filled.sum() - usable.sum())
            parts.append(Values(times, series_of[codes], numbers).where(usable))
            origins.append(codes[usable])
        values = Values(*map(np.concatenate, zip(*parts, strict=True)))
        self._check_not_mixed(values, np.concatenate(origins), tag_sets)
        return values

    def _series_of(self, tags: dict[str, Any], field: str) -> int:
        """-1 for a point that has no asset, or a name that cannot be stored."""
        words = [tags[tag] for tag in self._signal_tags if tags.get(tag)]
        signal = ".".join(words if words and field == "value" else [*words, field])
        asset = tags.get(self._asset_tag) if self._asset_tag else self._measurement
        try:
            names = name(asset, "the asset"), name(signal, "the signal")
        except InputError:
            return -1
        return self._series.number(*names)

    def _check_not_mixed(
        self, values: Values, origins: Times, tag_sets: list[dict[str, Any]]
    ) -> None:
        """Two sensors told apart by an unused tag must not become one signal.

        A tag that merely changed one day, such as the host, does no harm.
        """
        order = np.lexsort((values.times, values.series))
        series, times, origins = values.series[order], values.times[order], origins[order]
        same_series = series[1:] == series[:-1]
        changes = same_series & ((origins[1:] != origins[:-1]) | (times[1:] == times[:-1]))
        left: set[Hashable] = set()
        for at in np.flatnonzero(changes).tolist():
            left.add((series[at], origins[at]))
            if times[at] == times[at + 1] or (series[at], origins[at + 1]) in left:
                one, other = tag_sets[origins[at]], tag_sets[origins[at + 1]]
                tag = next((tag for tag in one if one[tag] != other[tag]), None)
                raise InputError(
                    f"two series of {self._measurement!r} would become one signal at "
                    f"{to_iso(int(times[at]))}"
                    + (f': tell them apart with --signal-tag "{tag}"' if tag else "")
                )


def _numbers(cells: Sequence[Any]) -> Floats:
    """A field can be text in one shard and a number in another."""
    return np.array([None if isinstance(cell, str) else cell for cell in cells], np.float64)
