"""Rows as the models take them: lives, or the histories of assets."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from itertools import accumulate

import msgspec

from analytics._life.lives import Lives
from analytics._repair.history import History
from ingest._fields import shown
from ingest.events import InputError
from wearline._fitting.records import Record, Records, Refusal

_MAX_GROUPS = 200
# At one time, an asset's records start, then it fails, then it is worked on, then they end.
_ORDER = {"start": 0, "failure": 1, "left": 1, "preventive": 2, "renewed": 3, "censored": 4}


def _split(rows: Iterable[Record], key: Callable[[Record], str]) -> dict[str, list[Record]]:
    parts = defaultdict(list)
    for row in rows:
        parts[key(row)].append(row)
    return dict(sorted(parts.items()))


def by_group(records: Records) -> dict[str, list[Record]]:
    """Empty unless there are groups to compare."""
    groups = _split(records.rows, lambda row: row.group)
    if len(groups) > _MAX_GROUPS:
        raise InputError(
            f"{records.file} has {len(groups):,} groups, and at most {_MAX_GROUPS} are compared: "
            "leave the group column out with --ignore"
        )
    return groups if len(groups) > 1 else {}


def has_repeated_assets(records: Records) -> bool:
    assets = {row.asset for row in records.rows}
    return "asset" in records.fields and len(assets) < len(records.rows)


def usable_as_lives(records: Records) -> Records:
    """Refuses the rows that only a repairable asset could have."""
    rows, refused = [], list(records.refused)
    for row in records.rows:
        if row.event == "start":
            refused.append(Refusal(row.line, "a life starts at zero, or at its `entry` age"))
        elif row.failed and row.time == row.entry and row.count:
            reason = f"a failure at {row.time:g} leaves no time in which the unit worked"
            refused.append(Refusal(row.line, reason))
        else:
            rows.append(row)
    return replace(records, rows=rows, refused=sorted(refused, key=lambda refusal: refusal.line))


def lives_of(rows: Sequence[Record]) -> Lives:
    def bounds(row: Record) -> tuple[float, float]:
        if not row.failed:
            return row.time, math.inf
        if row.last_ok is not None:
            return max(row.last_ok, row.entry), row.time
        return row.entry if row.event == "left" else row.time, row.time

    ages = [bounds(row) for row in rows]
    return Lives.between(
        [lower for lower, _ in ages],
        [upper for _, upper in ages],
        [row.entry for row in rows],
        [row.count for row in rows],
    )


class Asset(msgspec.Struct, frozen=True):
    """One history for each time that it was new; the last is the present one."""

    name: str
    group: str
    histories: list[History]


def assets_of(records: Records) -> list[Asset]:
    """Adds a note to `records` when rows had to be put in order."""
    for row in records.rows:
        if row.count != 1 or row.entry or row.last_ok is not None or row.event == "left":
            raise InputError(
                f"{records.file}:{row.line}: counts, entry ages and failures found at inspection "
                "belong to life data: fit it with --model weibull, or give one row for each event"
            )
    assets, shuffled = [], []
    for name, rows in _split(records.rows, lambda row: row.asset or records.file).items():
        times = [row.time for row in rows]
        if "run" in records.fields:
            pairs = zip(rows, accumulate(times), strict=True)
            rows = [msgspec.structs.replace(row, time=time) for row, time in pairs]
        elif sorted(times) not in (times, times[::-1]):
            shuffled.append(name)
        if len({row.group for row in rows}) > 1:
            raise InputError(f"{records.file}: the asset {shown(name)} is in more than one group")
        rows = sorted(rows, key=lambda row: (row.time, _ORDER[row.event]))
        assets.append(Asset(name, rows[0].group, _histories(records.file, name, rows)))
    if shuffled:
        records.notes.append(
            f"The times of {shown(shuffled[0])} are out of order, and were sorted as cumulative "
            "times. If they are times between failures, say so with --map run=COLUMN."
        )
    return assets


def _histories(file: str, asset: str, rows: Sequence[Record]) -> list[History]:
    histories, runs = [], list[float]()
    start_age = run_began = rows[0].time if rows[0].event == "start" else 0.0
    ended: Record | None = None
    for row in rows:
        if row.event == "start" and row is not rows[0]:
            raise InputError(f"{file}:{row.line}: {shown(asset)} has an event before its start")
        if row.event == "failure" and ended is not None:
            raise InputError(
                f"{file}:{row.line}: {shown(asset)} fails at {row.time:g}, after its records end "
                f"at {ended.time:g} on line {ended.line}. Times must be cumulative; for times "
                "between failures use --map run=COLUMN, and for a replacement the event `renewed`"
            )
        if row.event == "failure":
            runs.append(row.time - run_began)
            run_began = row.time
        elif row.event == "renewed":
            histories.append(History(tuple(runs), row.time - run_began, start_age))
            runs, start_age, run_began, ended = [], 0.0, row.time, None
        elif row.event == "censored":
            ended = row
    return [*histories, History(tuple(runs), rows[-1].time - run_began, start_age)]
