"""Numbers each signal of each asset, and gathers single values into blocks of rows."""

from collections.abc import Collection, Iterable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ingest._fields import MAX_SERIES
from ingest._files.cells import Indices, Mask, UnsettledError
from ingest.events import Floats, ReadingBlock, Times

# Signals that never share a time make blocks that are mostly NaN, so cells have their own bound.
MAX_SLICE_CELLS = 4_000_000

Numbers = NDArray[np.int32]


class Values(NamedTuple):
    times: Times
    series: Numbers
    numbers: Floats

    def where(self, chosen: Mask | Indices) -> "Values":
        return Values(self.times[chosen], self.series[chosen], self.numbers[chosen])


def _loosely(name: str) -> str:
    return "".join(name.casefold().replace("_", " ").split())


def differ_clearly(signals: Collection[str]) -> bool:
    return len({_loosely(name) for name in signals}) == len(signals)


class SeriesIndex:
    def __init__(self, known: Iterable[tuple[str, str]] = ()) -> None:
        self._known = set(known)
        self._spellings = {(asset, _loosely(name)): name for asset, name in sorted(self._known)}
        self._numbers: dict[tuple[str, str], int] = {}
        self._names: list[tuple[str, str]] = []
        self._asset_ranks: NDArray[np.unsignedinteger] = np.zeros(0, np.uint16)

    def spell(self, asset: str, header: str) -> str:
        """A header that differs from a signal of its asset only in case or spacing is that one."""
        if (asset, header) in self._known:
            return header
        return self._spellings.setdefault((asset, _loosely(header)), header)

    def number(self, asset: str, signal: str) -> int:
        number = self._numbers.setdefault((asset, signal), len(self._names))
        if number == len(self._names):
            self._names.append((asset, signal))
            if number >= MAX_SERIES:
                raise UnsettledError(
                    f"there are more than {MAX_SERIES:,} series, the last being {signal!r} of "
                    f"{asset!r}: check which column names the asset and which the signal"
                )
        return number

    def _assets(self, series: Numbers) -> NDArray[np.unsignedinteger]:
        if len(self._asset_ranks) != len(self._names):
            assets = [asset for asset, _ in self._names]
            rank_of = {asset: rank for rank, asset in enumerate(sorted(set(assets)))}
            # numpy sorts integers of up to 16 bits in linear time.
            kind = np.min_scalar_type(len(rank_of))
            self._asset_ranks = np.array([rank_of[asset] for asset in assets], kind)
        return self._asset_ranks.take(series)

    def by_asset_and_time(self, times: Times, series: Numbers) -> Indices:
        """A stable order."""
        if (times[1:] >= times[:-1]).all():
            return np.argsort(self._assets(series), kind="stable")
        order = np.argsort(times, kind="stable")
        return order[np.argsort(self._assets(series[order]), kind="stable")]

    def _row_starts(self, values: Values) -> tuple[Mask, list[int]]:
        """For values sorted by asset and time: where rows begin, and the bounds of the assets."""
        assets = self._assets(values.series)
        bounds = [0, *(np.flatnonzero(assets[1:] != assets[:-1]) + 1).tolist(), len(assets)]
        starts = np.ones(len(assets), bool)
        starts[1:] = values.times[1:] != values.times[:-1]
        starts[bounds[:-1]] = True
        return starts, bounds

    def first_of_equals(self, values: Values) -> Indices | None:
        """For each value the first of its series and time, or None if no value is repeated."""
        starts, _ = self._row_starts(values)
        if (starts[1:] | (values.series[1:] > values.series[:-1])).all():
            return None
        keys = np.cumsum(starts) * len(self._names) + values.series
        _, first, group = np.unique(keys, return_index=True, return_inverse=True)
        return first[group] if len(first) < len(keys) else None

    def __len__(self) -> int:
        return len(self._names)

    def blocks(self, values: Values) -> Iterator[list[ReadingBlock]]:
        """Slices of time from values that are sorted by asset and time, with none repeated."""
        starts, bounds = self._row_starts(values)
        present = np.flatnonzero(np.bincount(values.series)).tolist()
        signals: dict[str, list[int]] = {}
        for number in sorted(present, key=self._names.__getitem__):
            signals.setdefault(self._names[number][0], []).append(number)
        rows = np.add.reduceat(starts, bounds[:-1], dtype=np.int64)
        if rows @ [len(numbers) for numbers in signals.values()] > MAX_SLICE_CELLS:
            times = np.unique(values.times)
            early = values.times < times[len(times) // 2]
            yield from self.blocks(values.where(early))
            yield from self.blocks(values.where(~early))
            return
        column_of = np.zeros(len(self._names), np.intp)
        blocks = []
        for (asset, numbers), (low, high) in zip(signals.items(), pairwise(bounds), strict=True):
            column_of[numbers] = np.arange(len(numbers))
            times = values.times[low:high][starts[low:high]]
            cells = np.full((len(times), len(numbers)), np.nan)
            places = (np.cumsum(starts[low:high]) - 1) * len(numbers)
            cells.ravel()[places + column_of.take(values.series[low:high])] = values.numbers[
                low:high
            ]
            names = tuple(self._names[number][1] for number in numbers)
            blocks.append(ReadingBlock(asset, names, times, cells))
        yield blocks
