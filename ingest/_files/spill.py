"""Sorts readings by time in bounded memory, and drops those that repeat an earlier one."""

import tempfile
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ingest._files.cells import UnsettledError
from ingest._files.series import SeriesIndex, Values
from ingest.events import InputError, ReadingBlock, Times, to_iso

SLICE_VALUES = 500_000
# Each block of a slice has a fixed cost in the analysis, so many series get larger slices.
_ROWS_WANTED, _LARGEST_SLICE = 250, 5
# Equal times are never split, so this bounds the memory that they can take.
MAX_VALUES_AT_ONE_TIME = 4_000_000

_STRIDE = 256
_IN_MEMORY_BYTES = 8 << 20
_LINE_BITS = 40


class _Stored(NamedTuple):
    """Arrays of equal length, one after another in the file."""

    offset: int
    length: int
    types: tuple[np.dtype[Any], ...]


class _Shelf:
    """A temporary file without a name, so that nothing is left behind by a crash."""

    def __init__(self) -> None:
        self._file: IO[bytes] = tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES)  # noqa: SIM115

    def put(self, *arrays: NDArray[Any]) -> _Stored:
        try:
            offset = self._file.seek(0, 2)
            for array in arrays:
                self._file.write(np.ascontiguousarray(array).data)
            self._file.flush()
        except OSError as error:
            raise InputError(
                f"cannot sort the readings in {tempfile.gettempdir()} ({error.strerror}): "
                "set TMPDIR to a folder with 50 bytes free for each value"
            ) from None
        return _Stored(offset, len(arrays[0]), tuple(array.dtype for array in arrays))

    def get(self, stored: _Stored, start: int, stop: int) -> list[NDArray[Any]]:
        arrays = []
        offset = stored.offset
        for kind in stored.types:
            self._file.seek(offset + start * kind.itemsize)
            arrays.append(np.frombuffer(self._file.read((stop - start) * kind.itemsize), kind))
            offset += stored.length * kind.itemsize
        return arrays

    def close(self) -> None:
        self._file.close()


class _Run(NamedTuple):
    """Values sorted by time, and every few of their times by which to find them."""

    stored: _Stored
    marks: Times
    last: int


@dataclass(slots=True)
class Repeats:
    """By file: the values dropped, the rows with nothing else, and the values that disagreed."""

    values: Counter[int] = field(default_factory=Counter)
    rows: Counter[int] = field(default_factory=Counter)
    different: Counter[int] = field(default_factory=Counter)
    first_different_line: dict[int, int] = field(default_factory=dict)

    def add(self, dropped: Times, kept: Times, different: Times) -> None:
        """Each argument holds the origins of values."""
        for counter, origins in (
            (self.values, dropped),
            (self.rows, np.unique(dropped[~np.isin(dropped, kept)])),
            (self.different, different),
        ):
            files, counts = np.unique(origins >> _LINE_BITS, return_counts=True)
            counter.update(dict(zip(files.tolist(), counts.tolist(), strict=True)))
        ordered = np.sort(different)
        for origin in ordered[np.diff(ordered >> _LINE_BITS, prepend=-1) > 0].tolist():
            file, line = divmod(origin, 1 << _LINE_BITS)
            self.first_different_line[file] = min(self.first_different_line.get(file, line), line)


class Spill:
    def __init__(self, series: SeriesIndex) -> None:
        self._series = series
        self._unmerged, self._merged = _Shelf(), _Shelf()
        self._waiting: list[list[NDArray[Any]]] = []
        self._runs: list[_Run] = []
        self._slices: list[_Stored] = []
        self.span: tuple[int, int] | None = None

    def add(self, values: Values, file: int, lines: Times) -> None:
        if len(lines):
            self._waiting.append([*values, lines + (file << _LINE_BITS)])
        if sum(len(part[0]) for part in self._waiting) >= SLICE_VALUES:
            self._write_run()

    def _write_run(self) -> None:
        arrays = _joined(self._waiting)
        self._waiting = []
        if (np.diff(arrays[0]) < 0).any():
            order = np.argsort(arrays[0], kind="stable")
            arrays = [array[order] for array in arrays]
        marks = arrays[0][::_STRIDE].copy()
        self._runs.append(_Run(self._unmerged.put(*arrays), marks, int(arrays[0][-1])))

    def merge(self, progress: Callable[[float], None]) -> Repeats:
        """Of equal asset, signal and time, the value that came first is kept."""
        repeats = Repeats()
        if self._waiting:
            self._write_run()
        if self._runs:
            marks = np.sort(np.concatenate([run.marks for run in self._runs]))
            self.span = (int(marks[0]), max(run.last for run in self._runs))
            starts = np.unique(marks[:: max(self._slice_values // _STRIDE, 1)]).tolist()
            for start, end in zip(starts, [*starts[1:], self.span[1] + 1], strict=True):
                self._merge_slice(self._between(start, end), repeats)
                progress(len(self._slices) / len(starts))
        self._unmerged.close()
        return repeats

    @property
    def _slice_values(self) -> int:
        wanted = _ROWS_WANTED * len(self._series)
        return min(max(SLICE_VALUES, wanted), _LARGEST_SLICE * SLICE_VALUES)

    def _between(self, start: int, end: int) -> list[NDArray[Any]]:
        parts = []
        count = 0
        for run in self._runs:
            if run.last < start or run.marks[0] >= end:
                continue
            low, high = (np.searchsorted(run.marks, (start, end)) * _STRIDE).tolist()
            low, high = max(low - _STRIDE, 0), min(high, run.stored.length)
            arrays = self._unmerged.get(run.stored, low, high)
            low, high = np.searchsorted(arrays[0], (start, end)).tolist()
            parts.append([array[low:high] for array in arrays])
            count += high - low
            if count > MAX_VALUES_AT_ONE_TIME + self._slice_values + len(self._runs) * _STRIDE:
                raise UnsettledError(
                    f"more than {MAX_VALUES_AT_ONE_TIME:,} values have the time {to_iso(start)}: "
                    "name the right column with --map time=COLUMN"
                )
        return _joined(parts)

    def _merge_slice(self, arrays: list[NDArray[Any]], repeats: Repeats) -> None:
        times, series, numbers, origins = arrays
        order = self._series.by_asset_and_time(times, series)
        values = Values(times[order], series[order], numbers[order])
        if (first := self._series.first_of_equals(values)) is not None:
            origins = origins[order]
            kept = first == np.arange(len(first))
            different = values.numbers != values.numbers[first]
            repeats.add(origins[~kept], origins[kept], origins[different])
            values = values.where(kept)
        self._slices.append(self._merged.put(*values))

    def blocks(self) -> Iterator[list[ReadingBlock]]:
        for stored in self._slices:
            yield from self._series.blocks(Values(*self._merged.get(stored, 0, stored.length)))

    def close(self) -> None:
        self._unmerged.close()
        self._merged.close()


def _joined(parts: list[list[NDArray[Any]]]) -> list[NDArray[Any]]:
    if len(parts) == 1:
        return parts[0]
    return [np.concatenate(arrays) for arrays in zip(*parts, strict=True)]
