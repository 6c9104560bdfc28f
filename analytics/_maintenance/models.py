"""The fits in use: which are due again, and which one speaks for an asset."""

from collections import Counter
from collections.abc import Iterable, Iterator
from functools import reduce
from operator import xor

from analytics._life.estimates import FEW_FAILURES
from analytics._life.maintainability import RepairTimes
from analytics._maintenance.fleet import Fleet
from analytics._maintenance.orders import digest
from analytics._maintenance.prediction import Prediction
from analytics._maintenance.refits import (
    ANY_MODE,
    LEAST_FAILURES,
    ModeFit,
    Refit,
    RefitJob,
    Sample,
    Scope,
    Stamp,
    too_few,
)
from analytics._maintenance.timeline import Timeline
from ingest.events import DAY, HOUR, MINUTE

# Repair times can be fitted from this many orders, before failures can.
_LEAST_ORDERS = 3
_MOST_MODES = 8
# A job not installed by then is taken as lost.
_JOB_PATIENCE = 10 * MINUTE
# Age alone makes a fit stale when its record has grown by this share, and by a week at least.
_AGEING = 0.2
_LEAST_AGEING = 7 * DAY
# Calls closer than this come from the live service, which refits after every change, leaving a
# minute for each thousand orders of the fit. A replay waits for a fifth more orders or 60 days.
_LIVE_STEP = HOUR
_ORDERS_A_MINUTE = 1000
_REPLAY_GROWTH = 0.2
_REPLAY_WAIT = 60 * DAY

_Subject = tuple[Scope, str]


class Models:
    def __init__(self, fleet: Fleet, refits: Iterable[Refit]) -> None:
        self._fleet = fleet
        self.refits = {(each.stamp.scope, each.stamp.name): each for each in refits}
        self._handed_out: dict[_Subject, int] = {}
        self._last_call: int | None = None
        self._predictions: dict[tuple[str, str], Prediction] = {}
        window = float(fleet.settings.reliability.window_days)
        self._salts = {
            name: digest(name, str(asset.installed), asset.hour_meter, asset.running_signal)
            for name, asset in fleet.settings.assets.items()
        }
        self._window_salt = digest(window)

    def due(self, now: int, *, final: bool) -> list[RefitJob]:
        live = self._last_call is not None and now - self._last_call < _LIVE_STEP
        self._last_call = now
        jobs, wanted = [], set()
        for subject, assets in self._subjects():
            orders = sum(len(self._fleet.orders(name).corrective) for name in assets)
            if orders < _LEAST_ORDERS:
                continue
            wanted.add(subject)
            handed_out = self._handed_out.get(subject)
            if not final and handed_out is not None and 0 <= now - handed_out < _JOB_PATIENCE:
                continue
            fingerprint, last = self._fingerprint(assets), self.refits.get(subject)
            if last is None or _is_stale(last.stamp, fingerprint, orders, now, live, final):
                self._handed_out[subject] = now
                jobs.append(self._job(subject, assets, fingerprint, orders, now))
        for subject in self.refits.keys() - wanted:
            del self.refits[subject]
        return jobs

    def install(self, refit: Refit) -> None:
        subject = refit.stamp.scope, refit.stamp.name
        self._handed_out.pop(subject, None)
        self.refits[subject] = refit

    def modes(self, asset: str) -> list[str]:
        """ANY_MODE first, then the failure modes that the asset or its type has a sample of."""
        return sorted({mode for refit in self._refits_of(asset) for mode in refit.modes})

    def sees_wear(self, asset: str) -> bool:
        return any(fit.wears for refit in self._refits_of(asset) for fit in refit.modes.values())

    def source(self, asset: str, mode: str) -> tuple[Refit, ModeFit] | None:
        """The asset's own fit once it rests on enough failures; until then its type's."""
        best = None
        for refit in self._refits_of(asset):
            fitted = refit.modes.get(mode)
            if fitted and fitted.point:
                if best is None or fitted.point.failures > best[0]:
                    best = fitted.point.failures, refit, fitted
                if fitted.point.failures >= FEW_FAILURES:
                    break
        return best[1:] if best else None

    def predict(self, asset: str, mode: str, now: int) -> Prediction | None:
        if (source := self.source(asset, mode)) is None:
            return None
        refit, fitted = source
        assert fitted.point is not None
        timeline, known = self._fleet.timeline(asset, now), self._predictions.get((asset, mode))
        if known is None or known.timeline is not timeline or known.source is not fitted:
            stamp = refit.stamp
            known = self._predictions[asset, mode] = Prediction(
                source=fitted,
                fit=fitted.point,
                borrowed_from=stamp.name if stamp.scope == "type" else None,
                fitted_at=stamp.time,
                timeline=timeline,
                record=timeline.record(now, mode=mode or None),
            )
        return known

    def why_none(self, asset: str, mode: str, failures: int, unusable: int) -> str:
        own = self.refits.get(("asset", asset))
        if failures < LEAST_FAILURES:
            return too_few(failures, unusable)
        return own.modes[mode].reason if own and mode in own.modes else "not fitted yet"

    def repair_times(self, asset: str) -> RepairTimes | None:
        own = self.refits.get(("asset", asset))
        return own.repair_times if own else None

    def _refits_of(self, asset: str) -> list[Refit]:
        kind = self._fleet.asset(asset).type or ""
        found = self.refits.get(("asset", asset)), self.refits.get(("type", kind))
        return [refit for refit in found if refit]

    def _subjects(self) -> Iterator[tuple[_Subject, list[str]]]:
        for name in self._fleet.with_history():
            yield ("asset", name), [name]
        for kind, members in sorted(self._fleet.members.items()):
            if len(members) > 1:
                yield ("type", kind), members

    def _fingerprint(self, assets: list[str]) -> int:
        fleet = self._fleet
        each = (fleet.orders(name).fingerprint ^ self._salts.get(name, 0) for name in assets)
        return reduce(xor, each, self._window_salt ^ abs(fleet.start or 0))

    def _job(
        self, subject: _Subject, assets: list[str], fingerprint: int, orders: int, now: int
    ) -> RefitJob:
        since = self._fleet.window_start(now)
        timelines = [self._fleet.timeline(name, now) for name in assets]
        failures = [stop for each in timelines for stop in each.failures if stop.start >= since]
        counts = Counter(mode for stop in failures for mode in sorted(stop.modes))
        modes = [mode for mode, n in counts.most_common(_MOST_MODES) if n >= LEAST_FAILURES]
        samples = {ANY_MODE: _sample(timelines, now, since, None)}
        for mode in modes:
            # A mode that is the only one would repeat the fit to all failures.
            if (sample := _sample(timelines, now, since, mode)) != samples[ANY_MODE]:
                samples[mode] = sample
        begin = min((each.begin for each in timelines if each.begin is not None), default=now)
        stale_at = now + max(_LEAST_AGEING, round(_AGEING * (now - max(begin, since))))
        repairs = [stop.active_hours for stop in failures] if subject[0] == "asset" else []
        stamp = Stamp(*subject, now, stale_at, fingerprint, orders)
        return RefitJob(stamp, samples, tuple(filter(None, repairs)))


def _is_stale(
    last: Stamp, fingerprint: int, orders: int, now: int, live: bool, final: bool
) -> bool:
    changed = fingerprint != last.fingerprint
    if final:
        return changed or now != last.time
    if not last.time - DAY <= now < last.stale_at:
        return True
    if live:
        # A fit can lie in the future, if the clock has been set back.
        return changed and abs(now - last.time) >= orders // _ORDERS_A_MINUTE * MINUTE
    grown = abs(orders - last.orders) >= _REPLAY_GROWTH * last.orders
    return changed and (grown or now - last.time >= _REPLAY_WAIT)


def _sample(timelines: list[Timeline], now: int, since: int, mode: str | None) -> Sample:
    records = [timeline.record(now, since, mode) for timeline in timelines]
    return Sample(
        histories=tuple(tuple(record.histories) for record in records),
        failures=sum(record.failures for record in records),
        hours=sum(record.hours for record in records),
    )
