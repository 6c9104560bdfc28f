"""Joins the analyses: events and the time in, changes out. It does no I/O and reads no clock."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import islice

import numpy as np
from msgspec.structs import replace

from alerts._book import Alert, AlertBook, Change
from analytics._findings import Finding, Phrase
from analytics._maintenance import Ledger, Refit, refit
from analytics._planning import LiveSystems
from analytics._prognosis import Episode
from analytics._silence import PATIENCE_WHEN_STOPPED, SilenceWatch, Spell
from ingest.events import (
    DAY,
    MINUTE,
    ClockMended,
    InputError,
    Instruction,
    Offline,
    OrderPatch,
    ReadingBlock,
    Record,
    Rejection,
    StockMovement,
    Units,
    WorkOrder,
)
from wearline._cluster import Runner
from wearline._engine import orders
from wearline._engine.faults import surviving
from wearline._engine.tracker import Judged, Tracker
from wearline._engine.training import Trained, Training
from wearline._settings import Settings

Job = Callable[[], Refit | Trained]

# A gateway that restarts is back well within this.
_PATIENCE_WHEN_OFFLINE = 5 * MINUTE
_VALUES_WORTH_SENDING = 20_000
_PLANT_WIDE_KINDS = ("reorder", "backlog")


@dataclass
class Saved:
    """What an engine needs to go on where another stopped."""

    assets: Mapping[str, bytes] = field(default_factory=dict)
    orders: Sequence[WorkOrder] = ()
    movements: Sequence[StockMovement] = ()
    ledger: bytes | None = None
    episodes: Sequence[Episode] = ()
    trained: Sequence[Trained] = ()
    open_alerts: Sequence[Alert] = ()


@dataclass
class Changes:
    """All that happened since they were last taken."""

    alerts: list[Change] = field(default_factory=list)
    judged: list[Judged] = field(default_factory=list)
    # Each order with the version that it replaces, and the time of the change.
    orders: list[tuple[WorkOrder | None, WorkOrder, int]] = field(default_factory=list)
    movements: list[StockMovement] = field(default_factory=list)
    episodes: dict[str, Episode | None] = field(default_factory=dict)
    trained: list[Trained] = field(default_factory=list)
    rejections: list[Rejection] = field(default_factory=list)
    # Assets that must be saved with these changes: reading them again would not restore them.
    assets: set[str] = field(default_factory=set)
    ledger: bool = False


class Engine:
    def __init__(
        self, settings: Settings, saved: Saved | None = None, elsewhere: Runner | None = None
    ) -> None:
        """Given `elsewhere`, long stretches of readings are analysed there, asset by asset."""
        saved = saved or Saved()
        self.settings, self._elsewhere = settings, elsewhere
        self.trackers = {name: Tracker(name, settings, data) for name, data in saved.assets.items()}
        self.ledger = Ledger(settings.ledger, saved.orders, saved.movements, saved.ledger)
        self.training = Training(settings, saved.episodes, saved.trained)
        self.systems = LiveSystems(settings.systems)
        self.book = AlertBook(saved.open_alerts)
        self._silence = SilenceWatch(a.subject for a in saved.open_alerts if "quiet" in a.causes)
        self._changes = Changes()
        # Assets that have just failed, and may be switched off for the repair.
        self._broken: list[Spell] = []
        self._unobserved: set[str] = set()
        self._context_stale = False
        # What `process` has worked out for each asset, to be applied in order of time.
        self._timeline: list[tuple[int, Callable[[], None]]] = []

    def take_changes(self) -> Changes:
        changes, self._changes = self._changes, Changes()
        return changes

    def resume(self, now: int) -> None:
        """After a restart or a change of the clock: the time between was nobody's silence."""
        for name, tracker in self.trackers.items():
            self._tell_all(tracker.limits.forget_removed(name, now))
            if tracker.memory.heard_live:
                self._silence.expect(name, now, tracker.patience)

    def process(
        self,
        blocks: Iterable[ReadingBlock],
        records: Iterable[tuple[int, Record]] = (),
        until: int | None = None,
        live: bool = False,
    ) -> None:
        """A record takes effect at the time it is paired with, after the readings up to then.

        Silence is judged up to `until`, or with None not at all. `live` readings were heard at
        `until`, whatever their dates.
        """
        unread = {block.asset: block for block in blocks}
        already = len(self._changes.judged)
        versions: dict[str, WorkOrder] = {}
        for time, record in records:
            if isinstance(record, WorkOrder | OrderPatch):
                with surviving(f"following work order {record.id!r}"):
                    self._take_order(record, time, versions, unread)
            elif isinstance(record, StockMovement):
                self._timeline.append((time, partial(self._record_stock, record, time)))
            else:
                self._read_up_to(record.asset, time, unread)
                self._take_word(record, time)
        self._read_all([block for block in unread.values() if len(block)])
        if until is not None:
            self._listen(self._changes.judged[already:], until, live)
        self._broken.clear()
        timeline, self._timeline = self._timeline, []
        for _, act in sorted(timeline, key=lambda entry: entry[0]):
            with surviving("applying an event"):
                act()

    def _listen(self, judged: Sequence[Judged], until: int, live: bool) -> None:
        spells = [spell for each in judged for spell in each.spells]
        heard = [each.times for each in judged]
        if live and judged:
            last = {spell.asset: spell.patience for spell in spells}
            spells = [Spell(asset, until, until, patience) for asset, patience in last.items()]
            heard = [np.array([until])]
            for asset in last:
                self.trackers[asset].memory.heard_live = True
        spells += [s for s in self._broken if not live or self.trackers[s.asset].memory.heard_live]
        self._schedule(self._silence.advance(spells, heard, until))

    def _schedule(self, findings: Iterable[Finding]) -> None:
        self._timeline += [(finding.time, partial(self.tell, finding)) for finding in findings]

    def _read_up_to(self, asset: str, time: int, unread: dict[str, ReadingBlock]) -> None:
        if (block := unread.get(asset)) is not None:
            row = int(block.times.searchsorted(time, "right"))
            self._read(block.rows(0, row))
            unread[asset] = block.rows(row, len(block))

    def _read(self, block: ReadingBlock) -> None:
        if len(block) and len(block := self._after_first_row(block)):
            model = self.training.model_of(block.asset)
            self._note(self.trackers[block.asset].read(block, model))

    def _read_all(self, blocks: list[ReadingBlock]) -> None:
        if self._elsewhere is None or sum(b.values.size for b in blocks) < _VALUES_WORTH_SENDING:
            for block in blocks:
                self._read(block)
            return
        blocks = [rest for block in blocks if len(rest := self._after_first_row(block))]
        jobs = [
            self.trackers[b.asset].reading_job(b, self.training.model_of(b.asset)) for b in blocks
        ]
        for block, (snapshot, judged) in zip(blocks, self._elsewhere(jobs), strict=True):
            self.trackers[block.asset] = Tracker(block.asset, self.settings, snapshot)
            self._note(judged)

    def _after_first_row(self, block: ReadingBlock) -> ReadingBlock:
        """A new asset's first row is read alone: the ledger counts operating hours from it."""
        if block.asset in self.trackers:
            return block
        tracker = self.trackers[block.asset] = Tracker(block.asset, self.settings)
        self._read(block.rows(0, 1))
        self._timeline.append((int(block.times[0]), self._observation(tracker)))
        return block.rows(1, len(block))

    def _note(self, judged: Judged | None) -> None:
        if judged:
            self._changes.judged.append(judged)
            self._unobserved.add(judged.asset)
            for finding, life in judged.findings:
                self._changes.assets.add(judged.asset)
                self._timeline.append((finding.time, partial(self.tell, finding, life)))

    def _observation(self, tracker: Tracker) -> Callable[[], None]:
        return partial(
            self.ledger.observe, tracker.asset, tracker.memory.clock, tracker.hours.hours
        )

    def _take_order(
        self,
        news: WorkOrder | OrderPatch,
        time: int,
        versions: dict[str, WorkOrder],
        unread: dict[str, ReadingBlock],
    ) -> None:
        known = versions.get(news.id) or self.ledger.order(news.id)
        try:
            order = versions[news.id] = orders.merged(known, news)
        except InputError as error:
            self._changes.rejections.append(Rejection("work orders", str(error)))
            return
        if order == known:
            return
        self._read_up_to(order.asset, time, unread)
        if tracker := self.trackers.get(order.asset):
            self._timeline.append((time, self._observation(tracker)))
        self._timeline.append((time, partial(self._record_order, known, order, time)))
        still_failed = orders.is_failure(order) and known and known.asset == order.asset
        if known and orders.is_failure(known) and not still_failed:
            self._withdraw_failure(known)
        if tracker and not known and orders.is_failure(order) and time - order.opened < DAY:
            patience = max(tracker.patience, PATIENCE_WHEN_STOPPED)
            self._broken.append(Spell(order.asset, time, time, patience))
        if tracker:
            self._follow_order(tracker, known, order)

    def _withdraw_failure(self, known: WorkOrder) -> None:
        if tracker := self.trackers.get(known.asset):
            tracker.prognosis.cancelled(known.id)
            self._changes.episodes |= self.training.withdraw(known.asset, known.id)
            self._changes.assets.add(known.asset)

    def _follow_order(self, tracker: Tracker, known: WorkOrder | None, order: WorkOrder) -> None:
        self._changes.assets.add(order.asset)
        if orders.is_failure(order):
            self._keep(tracker.prognosis.failed(order.id, order.opened, order.failure_mode))
        renewal = orders.renewal(order)
        if order.finished is not None and renewal and renewal != orders.renewal(known):
            self._schedule(tracker.finish(order, order.finished))

    def _keep(self, episode: Episode | None) -> None:
        if episode is not None:
            self._changes.episodes |= self.training.add(episode)

    def _take_word(self, word: Offline | Units | ClockMended | Instruction, time: int) -> None:
        if (tracker := self.trackers.get(word.asset)) is None:
            return
        if isinstance(word, Offline):
            self._silence.expect(word.asset, time, min(_PATIENCE_WHEN_OFFLINE, tracker.patience))
        elif isinstance(word, ClockMended):
            tracker.accept_again(word.signals, word.time)
            self._changes.assets.add(word.asset)
        elif isinstance(word, Instruction):
            findings, episode = tracker.obey(word)
            self._changes.assets.add(word.asset)
            self._schedule(findings)
            self._keep(episode)
        elif not word.units.items() <= tracker.memory.units.items():
            tracker.memory.units |= word.units
            self.trackers[word.asset] = Tracker(word.asset, self.settings, tracker.snapshot())
            self._changes.assets.add(word.asset)

    def _record_order(self, known: WorkOrder | None, order: WorkOrder, time: int) -> None:
        self._changes.orders.append((known, order, time))
        self._ledger_changed(self.ledger.record_order(order, time))

    def _record_stock(self, movement: StockMovement, time: int) -> None:
        if (findings := self.ledger.record_stock(movement, time)) is not None:
            self._changes.movements.append(movement)
            self._ledger_changed(findings)

    def _ledger_changed(self, findings: Iterable[Finding] = ()) -> None:
        self._changes.ledger = self._context_stale = True
        self._tell_all(findings)

    def _tell_all(self, findings: Iterable[Finding]) -> None:
        for finding in findings:
            self.tell(finding)

    def tell(self, finding: Finding, life: tuple[Phrase, ...] = ()) -> None:
        """Let a finding raise, update or clear its alert, with what else is known of the asset."""
        instance, asset = self.settings.instance, finding.subject
        if finding.kind in _PLANT_WIDE_KINDS:
            change = self.book.apply(finding) if instance.backlog_and_spares else None
        elif not finding.active or not asset:
            change = self.book.apply(finding)
        elif not instance.owns(asset):
            change = None
        elif finding.kind == "silent":
            change = self.book.apply(finding, (), self.ledger.crew_of(asset))
        else:
            context = life + self.ledger.context(asset, finding.time, finding.kind)
            if asset in self.systems.assets and (
                exposure := self.systems.exposure(asset, self.down(finding.time))
            ):
                finding, context = replace(finding, severity="critical"), (exposure, *context)
            change = self.book.apply(finding, context, self.ledger.crew_of(asset))
        if change:
            self._changes.alerts.append(change)

    def down(self, now: int) -> set[str]:
        return {asset for asset in self.systems.assets if self.ledger.under_repair(asset, now)}

    def _observe(self) -> None:
        for asset in sorted(self._unobserved):
            self._observation(self.trackers[asset])()
        self._unobserved.clear()

    def jobs(self, now: int, final: bool = False, most_trained: int | None = None) -> list[Job]:
        """Refits and training that are due. They may run anywhere; `install` takes the results."""
        self._observe()
        refits = [partial(refit, job) for job in self.ledger.refits_due(now, final=final)]
        return [*refits, *islice(self.training.jobs(now, self.trackers), most_trained)]

    def install(self, outcome: Refit | Trained) -> None:
        if isinstance(outcome, Trained):
            self.training.trained[outcome.pool] = outcome
            self._changes.trained.append(outcome)
        else:
            self.ledger.install(outcome)
            self._ledger_changed()

    def review(self, now: int) -> None:
        """What follows from the passing of time, and from new fits."""
        self._observe()
        if findings := self.ledger.review(now):
            self._ledger_changed(findings)
        if self._context_stale:
            self._context_stale = False
            for alert in self.book.open:
                if alert.asset:
                    tracker = self.trackers.get(alert.asset)
                    cause = next(iter(alert.causes.values()))
                    self.tell(replace(cause, time=now), tracker.life if tracker else ())
