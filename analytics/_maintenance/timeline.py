"""One asset's stops on its own clock of operating hours, and the runs between them."""

import math
from bisect import bisect_left, bisect_right
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import pairwise
from operator import attrgetter

from analytics._assets import AssetSettings
from analytics._maintenance.operating import HoursLog
from analytics._maintenance.orders import AssetOrders, finish
from analytics._maintenance.stops import Stop, failures, planned_stop
from analytics._repair.history import History
from ingest.events import DAY, HOUR, from_datetime

# Only the newest orders of each type count, which bounds the work for one asset.
MOST_ORDERS = 500
# With this many runs, the longest shows whether an unrecorded spell could have been one run.
_RUNS_TO_COMPARE = 3

_opened = attrgetter("opened")


@dataclass(frozen=True, slots=True)
class Record:
    """An asset's runs, cut into one history for each replacement."""

    histories: list[History]
    # The history that the asset is in now, and the operating hours at which its last run began.
    present: History
    run_began: float
    # When the stop before that run happened, which tells one run from the next.
    last_stop: int | None
    # These two include a first run of unknown age, which `histories` cannot.
    failures: int
    hours: float


class Timeline:
    """Holds from `valid_from` until `valid_until`, while the asset's orders stay as they are."""

    def __init__(
        self,
        orders: AssetOrders,
        settings: AssetSettings,
        log: HoursLog | None,
        plant_start: int | None,
        now: int,
    ) -> None:
        self._log = log
        self._metered = settings.hour_meter is not None
        self._installed = installed(settings)
        self.valid_from, self.valid_until = -math.inf, math.inf
        self.stops, self._cut = self._read(orders, now)
        self.failures = [stop for stop in self.stops if stop.failed]
        self._down_from, self._down_to, self._down_before = _downtime(self.stops)
        firsts = orders.first, log.first_heard if log else None
        self.first_record = min((time for time in firsts if time is not None), default=None)
        self._born = self._last_renewal_before_cut(orders)
        self.begin = self._records_begin(plant_start)

    @property
    def has_log(self) -> bool:
        return bool(self._log and self._log.times)

    @property
    def duty(self) -> float:
        """Operating hours to expect in an hour of calendar time."""
        return self._log.duty(recent=True) if self._log else 1.0

    def is_measured(self) -> bool:
        """Whether the log spans every stop, so that later readings cannot move one."""
        log = self._log
        if log is None or not log.times:
            return False
        earliest = self.begin if self._born is None else self._born
        if earliest is not None and earliest < log.times[0]:
            return False
        return not self.stops or self.stops[-1].end <= log.times[-1]

    def hours_at(self, time: int) -> float:
        """Operating hours from an arbitrary origin."""
        log = self._log
        if log is None or not log.times:
            return self._uptime(time) / HOUR
        edge = min(max(time, log.times[0]), log.times[-1])
        if time > edge:
            # A silent asset may be switched off, so it ages only as far as orders show it ran.
            time = max(edge, min(time, self.stops[-1].start if self.stops else edge))
        if time == edge:
            return log.at(edge)
        return log.at(edge) + log.duty() * (self._uptime(time) - self._uptime(edge)) / HOUR

    def record(self, now: int, since: int | None = None, mode: str | None = None) -> Record:
        """The runs from `since` to now. With a `mode`, other failures do not end a run."""
        if self.begin is None:
            return Record([], History(), self.hours_at(now), None, 0, 0.0)
        entry = self.hours_at(min(now, self.begin if since is None else max(since, self.begin)))
        born = self._hours_when_new()
        histories: list[History] = []
        runs: list[float] = []
        mark = opening = entry
        count, last_stop = 0, None
        for stop in self.stops:
            failed = stop.failed and (mode is None or mode in stop.modes)
            renews = stop.renews or (not stop.failed and mode in stop.modes)
            if not (failed or renews):
                continue
            last_stop = stop.start if stop.failed else stop.end
            at = self.hours_at(last_stop)
            # Records that open with a failure do not show the run that led to it.
            seen = stop.start > self.begin and (since is None or stop.start >= since)
            if not seen and at <= entry:
                born = at if renews or born is None else born
                continue
            at = max(at, mark)
            count += failed
            if born is None:
                born = mark = opening = at
                continue
            if failed:
                runs.append(at - mark)
                mark = at
            if renews:
                histories.append(History(tuple(runs), at - mark, max(0.0, opening - born)))
                runs, born, mark, opening = [], at, at, at
        end = max(mark, self.hours_at(now))
        if born is None:
            # The asset is at least as old as its own first record.
            mark = end if self.first_record is None else min(end, self.hours_at(self.first_record))
            present = History((), end - mark)
        else:
            present = History(tuple(runs), end - mark, max(0.0, opening - born))
            histories.append(present)
        observed = [history for history in histories if history.runs or history.censored]
        return Record(observed, present, mark, last_stop, count, end - entry)

    def _read(self, orders: AssetOrders, now: int) -> tuple[list[Stop], int | None]:
        """The stops up to now, and the time before which older orders were left out."""
        # Earlier orders were for the machine that stood there before. A date has no zone.
        earliest = -math.inf if self._installed is None else self._installed - DAY
        cuts = []
        spans = []
        for listed, key in ((orders.corrective, _opened), (orders.preventive, finish)):
            first, last = bisect_left(listed, earliest, key=key), bisect_right(listed, now, key=key)
            if last < len(listed):
                self.valid_until = min(self.valid_until, key(listed[last]))
            if last:
                self.valid_from = max(self.valid_from, key(listed[last - 1]))
            spans.append(listed[max(first, last - MOST_ORDERS) : last])
            if last - first > MOST_ORDERS:
                cuts.append(key(spans[-1][0]))
        corrective, preventive = spans
        # Routine work must not crowd out failures, so replacements are kept however old.
        kept = {finish(order) for order in (*corrective, *preventive) if order.replaced}
        cut = corrective[0].opened if corrective and corrective[0].opened in cuts else None
        floor = earliest if cut is None else cut
        older = [
            Stop(time, time, failed=False, renews=True)
            for time in orders.replacements[-MOST_ORDERS:]
            if floor < time <= now and time not in kept
        ]
        planned = [stop for stop in map(planned_stop, preventive) if stop.end > floor]
        stops = [*failures(corrective), *planned, *older]
        stops.sort(key=lambda stop: (stop.start, 0) if stop.failed else (stop.end, 1))
        return stops, cut

    def _last_renewal_before_cut(self, orders: AssetOrders) -> int | None:
        if self._cut is None:
            return self._installed
        if earlier := bisect_right(orders.replacements, self._cut):
            return orders.replacements[earlier - 1]
        if self._installed is None and not (self._metered and self.has_log):
            return orders.corrective[0].opened
        return self._installed

    def _hours_when_new(self) -> float | None:
        if self._born is not None and (self._born != self._installed or not self._reads_age()):
            return self.hours_at(self._born)
        return 0.0 if self._reads_age() else None

    def _reads_age(self) -> bool:
        """An hour meter shows the age, unless the records reach back past its zero."""
        if not (self._metered and self.has_log) or self.begin is None:
            return False
        return self.begin != self._installed and self.hours_at(self.begin) >= 0

    def _records_begin(self, plant_start: int | None) -> int | None:
        """From when a failure of the asset would have left an order."""
        if self._cut is not None:
            return self._cut
        starts = [time for time in (self.first_record, plant_start) if time is not None]
        if not starts:
            return None
        ages = [self.hours_at(stop.start) for stop in self.failures]
        runs = [after - before for before, after in pairwise(ages)]
        comparable = len(runs) >= _RUNS_TO_COMPARE
        if self._installed is None:
            return self.first_record if comparable or self.has_log else min(starts)
        if comparable and ages[0] - self.hours_at(self._installed) <= max(runs):
            return self._installed
        return max(self._installed, min(starts))

    def _uptime(self, time: int) -> int:
        index = bisect_right(self._down_from, time) - 1
        if index < 0:
            return time
        within = min(time, self._down_to[index]) - self._down_from[index]
        return time - self._down_before[index] - within


def installed(settings: AssetSettings) -> int | None:
    if (day := settings.installed) is None:
        return None
    return from_datetime(datetime(day.year, day.month, day.day, tzinfo=UTC))


def _downtime(stops: list[Stop]) -> tuple[list[int], list[int], list[int]]:
    """Starts and ends of the spells down, overlaps joined, and the downtime before each."""
    starts: list[int] = []
    ends: list[int] = []
    before: list[int] = []
    for start, end in sorted((stop.start, stop.end) for stop in stops if stop.end > stop.start):
        if ends and start <= ends[-1]:
            ends[-1] = max(ends[-1], end)
            continue
        before.append(before[-1] + ends[-1] - starts[-1] if ends else 0)
        starts.append(start)
        ends.append(end)
    return starts, ends, before
