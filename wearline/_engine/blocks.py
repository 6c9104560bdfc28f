"""Single readings gathered into blocks, and late values kept out of them."""

from collections.abc import Iterable
from itertools import chain

import numpy as np

from ingest.events import Reading, ReadingBlock

_BEFORE_ALL = np.iinfo(np.int64).min


def gather(readings: Iterable[Reading]) -> list[ReadingBlock]:
    """A block for each asset, with a row for each reading, in order of arrival."""
    by_asset: dict[str, list[Reading]] = {}
    for reading in readings:
        by_asset.setdefault(reading.asset, []).append(reading)
    return [_block(asset, rows) for asset, rows in by_asset.items()]


def _block(asset: str, rows: list[Reading]) -> ReadingBlock:
    times = np.array([row.time for row in rows], dtype=np.int64)
    layouts = dict.fromkeys([tuple(row.values) for row in rows])
    signals = tuple(dict.fromkeys(chain.from_iterable(layouts)))
    flat = np.fromiter(chain.from_iterable([row.values.values() for row in rows]), np.float64)
    if len(layouts) == 1:
        return ReadingBlock(asset, signals, times, flat.reshape(len(rows), len(signals)))
    column = {signal: index for index, signal in enumerate(signals)}
    values = np.full((len(rows), len(signals)), np.nan)
    row_of = np.repeat(np.arange(len(rows)), [len(row.values) for row in rows])
    values[row_of, [column[signal] for row in rows for signal in row.values]] = flat
    return ReadingBlock(asset, signals, times, values)


def only_new(block: ReadingBlock, latest: dict[str, int], clock: int) -> ReadingBlock:
    """Leave out values that are no later than their signal's last, and note the new last times.

    Signals on separate topics overtake each other, so a row that is new for its signal but behind
    the asset's `clock` counts as happening at that clock.
    """
    times, missing = block.times, np.isnan(block.values)
    if times[0] > clock and not missing.any() and (times[1:] > times[:-1]).all():
        latest.update(dict.fromkeys(block.signals, int(times[-1])))
        return block
    before = np.array([latest.get(signal, _BEFORE_ALL) for signal in block.signals], np.int64)
    stamps = np.vstack([before, np.where(missing, _BEFORE_ALL, times[:, None])])
    reached = np.maximum.accumulate(stamps, axis=0)
    new = stamps[1:] > reached[:-1]
    ends = zip(block.signals, reached[-1].tolist(), strict=True)
    latest.update({signal: time for signal, time in ends if time != _BEFORE_ALL})
    kept = new.any(axis=1)
    times = np.maximum(np.maximum.accumulate(times[kept]), clock)
    return ReadingBlock(
        block.asset, block.signals, times, np.where(new, block.values, np.nan)[kept]
    )
