"""History cut into steps of event time, so that nothing is known before it happened."""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from ingest.events import DAY, ReadingBlock, Record


@dataclass(frozen=True)
class Step:
    blocks: list[ReadingBlock]
    records: list[tuple[int, Record]]
    until: int
    # A midnight (UTC) that this step ends on: the time for refits and reviews.
    midnight: bool = False


def cut(blocks: list[ReadingBlock], time: int) -> tuple[list[ReadingBlock], list[ReadingBlock]]:
    before, after = [], []
    for block in blocks:
        if block.times[0] >= time:
            after.append(block)
        elif block.times[-1] < time:
            before.append(block)
        else:
            row = int(block.times.searchsorted(time))
            before.append(block.rows(0, row))
            after.append(block.rows(row, len(block)))
    return before, after


def steps(
    slices: Iterable[list[ReadingBlock]],
    records: Iterable[tuple[int, Record]],
    daily_from: int | None,
) -> Iterator[Step]:
    """`slices` follow each other in time. Each midnight after `daily_from` ends a step."""
    waiting = deque(sorted(records, key=lambda timed: timed[0]))
    midnight = None if daily_from is None else (daily_from // DAY + 1) * DAY

    def due(before: int) -> list[tuple[int, Record]]:
        taken = []
        while waiting and waiting[0][0] < before:
            taken.append(waiting.popleft())
        return taken

    def through(blocks: list[ReadingBlock], end: int) -> Iterator[Step]:
        nonlocal midnight
        while midnight is not None and midnight <= end:
            before, blocks = cut(blocks, midnight)
            yield Step(before, due(midnight), midnight, midnight=True)
            midnight += DAY
        yield Step(blocks, due(end + 1), end)

    for blocks in slices:
        if blocks := [block for block in blocks if len(block)]:
            yield from through(blocks, max(int(block.times[-1]) for block in blocks))
    if waiting:
        yield from through([], waiting[-1][0])
