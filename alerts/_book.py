"""The life of an alert: raised, updated, cleared. No I/O and no clock, so replay can share it."""

import hashlib
from collections.abc import Iterable
from datetime import tzinfo
from typing import Literal

from msgspec import Struct
from msgspec.structs import replace

from alerts._text import render
from analytics._findings import Finding, Kind, Phrase, Severity, phrase
from ingest.events import to_iso

RANK: dict[str, int] = {"info": 0, "warning": 1, "critical": 2}

_ASSET_KINDS = ("limit", "inspection", "failure_risk", "silent")
# An id is read aloud and typed, so it has no 0, 1, i, l or o.
_ID_ALPHABET = "abcdefghjkmnpqrstuvwxyz23456789"
_ID_LENGTH = 8
# More causes than this make a message that nobody reads.
_CAUSES_TOLD = 5


class Alert(Struct, frozen=True, kw_only=True, omit_defaults=True):
    """`reason` and `action` are whole: they join the causes' sentences and the context."""

    id: str
    kind: Kind
    subject: str
    severity: Severity
    raised_at: int
    updated_at: int
    cleared_at: int | None = None
    reason: tuple[Phrase, ...] = ()
    action: tuple[Phrase, ...] = ()
    due: int | None = None
    crew: str | None = None
    causes: dict[str, Finding] = {}
    context: tuple[Phrase, ...] = ()

    @property
    def asset(self) -> str | None:
        return self.subject if self.subject and self.kind in _ASSET_KINDS else None


class Change(Struct, frozen=True):
    """What happened to an alert, and the alert afterwards."""

    what: Literal["raised", "updated", "cleared"]
    alert: Alert


class AlertBook:
    """One open alert for each kind and subject, open while any of its causes is active."""

    def __init__(self, open_alerts: Iterable[Alert] = ()) -> None:
        self._open = {(alert.kind, alert.subject): alert for alert in open_alerts}

    @property
    def open(self) -> list[Alert]:
        return list(self._open.values())

    def get(self, kind: Kind, subject: str) -> Alert | None:
        return self._open.get((kind, subject))

    def apply(
        self, finding: Finding, context: tuple[Phrase, ...] = (), crew: str | None = None
    ) -> Change | None:
        """`context` follows the reasons. A cause that ends without one leaves it as it was."""
        key = (finding.kind, finding.subject)
        before = self._open.get(key)
        if before is None:
            if not finding.active:
                return None
            causes = {finding.cause: finding}
            self._open[key] = _summarise(_new_alert(finding), causes, context, crew)
            return Change("raised", self._open[key])

        causes = dict(before.causes)
        if finding.active:
            causes[finding.cause] = finding
        elif causes.pop(finding.cause, None) is None:
            return None
        else:
            context = context or before.context

        time = max(finding.time, before.updated_at)
        if not causes:
            del self._open[key]
            return Change("cleared", replace(before, updated_at=time, cleared_at=time))
        after = _summarise(before, causes, context, crew)
        if _without_times(after) == _without_times(before):
            return None
        self._open[key] = replace(after, updated_at=time)
        return Change("updated", self._open[key])


def contract(alert: Alert, language: str, zone: tzinfo) -> dict[str, str | None]:
    """The alert as it is published and listed."""
    about = {"part": alert.subject} if alert.kind == "reorder" else {"asset": alert.asset}
    crew = {"crew": alert.subject or None} if alert.kind == "backlog" else {}
    return {
        "id": alert.id,
        "kind": alert.kind,
        **about,
        **crew,
        "severity": alert.severity,
        "raised_at": to_iso(alert.raised_at),
        "cleared_at": None if alert.cleared_at is None else to_iso(alert.cleared_at),
        "reason": render(alert.reason, language, zone),
        "action": render(alert.action, language, zone),
        "due": None if alert.due is None else to_iso(alert.due),
    }


def _new_alert(finding: Finding) -> Alert:
    seed = f"{finding.kind}\n{finding.subject}\n{finding.time}".encode(errors="replace")
    digest = hashlib.sha256(seed).digest()
    return Alert(
        id="".join(_ID_ALPHABET[byte % len(_ID_ALPHABET)] for byte in digest[:_ID_LENGTH]),
        kind=finding.kind,
        subject=finding.subject,
        severity=finding.severity,
        raised_at=finding.time,
        updated_at=finding.time,
        crew=finding.subject if finding.kind == "backlog" and finding.subject else None,
    )


def _summarise(
    alert: Alert, causes: dict[str, Finding], context: tuple[Phrase, ...], crew: str | None
) -> Alert:
    worst_first = sorted(causes.values(), key=lambda cause: (-RANK[cause.severity], cause.cause))
    told = worst_first[:_CAUSES_TOLD]
    reason = [sentence for cause in told for sentence in cause.reason]
    if untold := len(worst_first) - len(told):
        reason.append(phrase("Further findings not listed here: {count}.", count=untold))
    return replace(
        alert,
        severity=worst_first[0].severity,
        reason=_distinct([*reason, *context]),
        action=_distinct(sentence for cause in told for sentence in cause.action),
        due=min((cause.due for cause in worst_first if cause.due is not None), default=None),
        crew=crew or alert.crew,
        causes=causes,
        context=context,
    )


def _distinct(sentences: Iterable[Phrase]) -> tuple[Phrase, ...]:
    kept: list[Phrase] = []
    for sentence in sentences:
        if sentence not in kept:
            kept.append(sentence)
    return tuple(kept)


def _without_times(alert: Alert) -> Alert:
    """A cause that is found again, later and unchanged, is no news."""
    return replace(alert, causes={name: replace(f, time=0) for name, f in alert.causes.items()})
