"""The service's watch over itself: which troubles have lasted long enough to tell people."""

from collections.abc import Iterable

from msgspec import Struct

from alerts._book import Alert
from alerts._outbox import ChannelHealth
from analytics._findings import Finding, Kind, Phrase, Severity, phrase
from analytics._silence import PLANT

# Restarting a server takes less than this, and is nothing to wake anyone for.
_BROKER_GRACE_SECONDS = 120
_OUTAGE_GRACE_SECONDS = 600
_NEARLY_FULL, _ROOM_AGAIN = 0.8, 0.7
_LOW_DISK_BYTES = 200e6
# A stray refused line is listed by `wearline rejected`; this many mean that data is being lost.
_MANY_REFUSED = 100
_REFUSALS_REMEMBERED_SECONDS = 3600


class Vitals(Struct, kw_only=True):
    """The service as it is now, for `status`, the page, /metrics and InfluxDB."""

    time: int
    broker: str
    subscribed: bool
    broker_problem: str | None = None
    influxdb: str | None = None
    influxdb_problem: str | None = None
    journal_problem: str | None = None
    journal_bytes: int = 0
    journal_limit_bytes: int
    disk_free_bytes: int
    analysis_lag_seconds: float = 0.0
    influxdb_lag_seconds: float = 0.0
    # messages, readings, duplicates, rejected and lines_refused, since the store was made.
    counters: dict[str, int] = {}
    assets: int = 0
    open_alerts: int = 0
    channels: list[ChannelHealth] = []


class _Trouble(Struct):
    cause: str
    grace_seconds: float
    reason: Phrase
    action: Phrase
    severity: Severity = "warning"
    kind: Kind = "service"


class Troubles:
    def __init__(self, open_alerts: Iterable[Alert]) -> None:
        self._told: dict[str, Kind] = {
            cause: alert.kind
            for alert in open_alerts
            for cause in alert.causes
            if alert.kind == "service" or (alert.kind, cause) == ("silent", "broker")
        }
        self._since: dict[str, float] = {}
        self._refused_before: tuple[float, int] | None = None

    def is_told(self, cause: str) -> bool:
        return cause in self._told

    def review(self, vitals: Vitals, seconds: float) -> list[Finding]:
        """`seconds` is a steady clock, so that setting the time makes no outage."""
        present = {trouble.cause: trouble for trouble in self._present(vitals, seconds)}
        self._since = {cause: self._since.get(cause, seconds) for cause in present}
        findings = []
        for cause in [cause for cause in self._told if cause not in present]:
            # Straight after a restart, an outage that goes on has not shown itself yet.
            if cause != "influxdb" or vitals.influxdb_lag_seconds < _OUTAGE_GRACE_SECONDS:
                kind = self._told.pop(cause)
                findings.append(
                    Finding(time=vitals.time, kind=kind, subject=PLANT, cause=cause, active=False)
                )
        for cause, trouble in present.items():
            if cause not in self._told and seconds - self._since[cause] >= trouble.grace_seconds:
                self._told[cause] = trouble.kind
                findings.append(
                    Finding(
                        time=vitals.time,
                        kind=trouble.kind,
                        subject=PLANT,
                        cause=cause,
                        severity=trouble.severity,
                        reason=(trouble.reason,),
                        action=(trouble.action,),
                    )
                )
        return findings

    def _present(self, vitals: Vitals, seconds: float) -> Iterable[_Trouble]:
        if not vitals.subscribed:
            reason = phrase(
                "The broker at {broker} cannot be reached: {problem}.",
                broker=vitals.broker,
                problem=vitals.broker_problem or "…",
            )
            action = phrase(
                "Check the broker, the gateways and the network. Nothing is being monitored."
            )
            yield _Trouble("broker", _BROKER_GRACE_SECONDS, reason, action, kind="silent")
        if vitals.influxdb_problem:
            reason = phrase(
                "InfluxDB takes no writes: {problem}. The journal keeps the data meanwhile.",
                problem=vitals.influxdb_problem,
            )
            action = phrase("Bring InfluxDB back before the journal fills.")
            yield _Trouble("influxdb", _OUTAGE_GRACE_SECONDS, reason, action)
        if self._many_refused(vitals.counters.get("lines_refused", 0), seconds):
            reason = phrase("InfluxDB is refusing many lines, and they are not stored.")
            action = phrase("Run wearline rejected to see why.")
            yield _Trouble("refusals", 0, reason, action)
        yield from self._storage(vitals)
        for channel in vitals.channels:
            # The built-in channel fails when the broker does, which has its own alert.
            if channel.failing_since is not None and (channel.name != "mqtt" or vitals.subscribed):
                reason = phrase(
                    "Notifications to {channel} are failing: {problem}. They are kept and retried.",
                    channel=channel.name,
                    problem=channel.last_error or "…",
                )
                action = phrase("Run wearline check --notify, and mend the channel.")
                yield _Trouble(f"channel {channel.name}", _OUTAGE_GRACE_SECONDS, reason, action)

    def _storage(self, vitals: Vitals) -> Iterable[_Trouble]:
        share = vitals.journal_bytes / vitals.journal_limit_bytes
        if share >= (_ROOM_AGAIN if "journal" in self._told else _NEARLY_FULL):
            reason = phrase(
                "The journal holds {used} MB of its {limit} MB. At the limit Wearline stops "
                "taking messages, and they wait at the broker.",
                used=vitals.journal_bytes / 1e6,
                limit=vitals.journal_limit_bytes / 1e6,
            )
            action = phrase("Bring InfluxDB back, or raise limit_mb under [journal].")
            yield _Trouble("journal", 0, reason, action, "critical")
        if vitals.disk_free_bytes < _LOW_DISK_BYTES * (2 if "disk" in self._told else 1):
            reason = phrase(
                "The disk of the data folder has only {free} MB free. When it is full Wearline "
                "stops taking messages, and they wait at the broker.",
                free=vitals.disk_free_bytes / 1e6,
            )
            yield _Trouble("disk", 0, reason, phrase("Free some space on that disk."), "critical")

    def _many_refused(self, refused: int, seconds: float) -> bool:
        """Whether many lines were refused within the last hour or so."""
        since, before = self._refused_before or (seconds, refused)
        told = "refusals" in self._told and self._refused_before is not None
        many = refused - before >= _MANY_REFUSED
        expired = seconds - since > _REFUSALS_REMEMBERED_SECONDS
        self._refused_before = (seconds, refused) if many or expired else (since, before)
        return many or (told and not expired)
