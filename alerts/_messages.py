"""What a notification says, before it is put into any channel's markup."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import tzinfo
from urllib.parse import quote

from alerts._book import RANK, Alert, contract
from alerts._outbox import Event, Notice
from alerts._settings import AlertSettings
from alerts._text import render
from analytics._findings import Moment, Phrase, phrase

# A reason is never cut shorter than this to make it fit.
_SHORTEST_REASON = 60

_SEVERITIES = {
    "info": phrase("Notice"),
    "warning": phrase("Warning"),
    "critical": phrase("Critical"),
}
_KINDS = {
    "limit": phrase("limit exceeded"),
    "inspection": phrase("inspection needed"),
    "failure_risk": phrase("high failure risk"),
    "reorder": phrase("reorder needed"),
    "backlog": phrase("work backlog"),
    "silent": phrase("silent, no data arriving"),
    "service": phrase("service problem"),
}


@dataclass(frozen=True)
class Block:
    """Literal text, one line each. A link is a label and an address."""

    heading: str
    lines: tuple[str, ...] = ()
    links: tuple[tuple[str, str], ...] = ()


@dataclass(frozen=True)
class Message:
    """`tone` is a severity, or "cleared". `asset` is the one to show a chart of."""

    title: str
    blocks: tuple[Block, ...]
    tone: str = "info"
    asset: str | None = None
    notices: tuple[Notice, ...] = ()
    alerts: tuple[dict[str, str | None], ...] = ()


class Composer:
    def __init__(self, settings: AlertSettings, language: str, zone: tzinfo) -> None:
        self._settings = settings
        self._language = language
        self._zone = zone

    def test(self) -> Message:
        line = self._say(phrase("This channel works. No action is needed."))
        return Message(self._say(phrase("Test message from Wearline")), (Block("", (line,)),))

    def compose(
        self, waiting: Sequence[Notice], dropped: int, fits: Callable[[Message], bool]
    ) -> Message:
        """One message for as many of the first notices as fit; its `notices` says which."""
        notices = [notice for notice in waiting if notice.digest == waiting[0].digest]
        if len({n.alert.id for n in notices}) == 1 and not notices[0].digest:
            # On its own, an alert and its clearing read better as two messages.
            notices = [n for n in notices if n.event != "cleared"] or notices
        message = self._message(notices, dropped)
        if fits(message):
            return message
        while len({notice.alert.id for notice in notices}) > 1:
            message = self._message(notices, dropped, headlines_only=True)
            if fits(message):
                return message
            notices = notices[: len(notices) * 3 // 4]
        return _shortened(self._message(notices, dropped), fits)

    def _message(
        self, notices: Sequence[Notice], dropped: int, *, headlines_only: bool = False
    ) -> Message:
        latest = sorted({n.alert.id: n for n in notices}.values(), key=_worst_first)
        unheard = {n.alert.id for n in notices if n.event in ("raised", "escalated")}
        headings = [self._heading(n.event, n.alert, n.alert.id in unheard) for n in latest]
        pairs = list(zip(latest, headings, strict=True))
        if len(latest) == 1 and not latest[0].digest:
            title, blocks = headings[0], [self._block("", latest[0].alert)]
        elif headlines_only:
            lines = tuple(f"{heading} ({notice.alert.id})" for notice, heading in pairs)
            title, blocks = self._title(latest), [Block("", lines, self._links(None))]
        else:
            title = self._title(latest)
            blocks = [self._block(heading, notice.alert) for notice, heading in pairs]
        if dropped:
            apology = phrase(
                "Older notifications dropped while this channel was out of reach: {count}.",
                count=dropped,
            )
            blocks.append(Block("", (self._say(apology),)))
        first = latest[0]
        return Message(
            title,
            tuple(blocks),
            tone="cleared" if first.event == "cleared" else first.alert.severity,
            asset=first.alert.asset if first.event != "cleared" else None,
            notices=tuple(notices),
            alerts=tuple(
                {"event": notice.event, **contract(notice.alert, self._language, self._zone)}
                for notice in notices
            ),
        )

    def _title(self, latest: Sequence[Notice]) -> str:
        cleared = sum(notice.event == "cleared" for notice in latest)
        counts = phrase(
            "{open} open, {cleared} cleared", open=len(latest) - cleared, cleared=cleared
        )
        if not cleared:
            counts = phrase("{open} open", open=len(latest))
        if latest[0].digest:
            return self._say(phrase("Daily digest of alerts: {counts}", counts=counts))
        subjects = list(dict.fromkeys(_subject(notice.alert) for notice in latest))
        names = ", ".join(subjects[:3]) + (", …" if subjects[3:] else "")
        worst = _SEVERITIES[latest[0].alert.severity]
        lead = phrase("Cleared") if cleared == len(latest) else worst
        if cleared == len(latest):
            counts = phrase("{cleared} alerts", cleared=cleared)
        return self._say(
            phrase("{lead}: {names} ({counts})", lead=lead, names=names, counts=counts)
        )

    def _heading(self, event: Event, alert: Alert, unheard: bool) -> str:
        lead = severity = _SEVERITIES[alert.severity]
        if event == "cleared" and unheard:
            lead = phrase("{severity}, since cleared", severity=severity)
        elif event == "cleared":
            lead = phrase("Cleared")
        elif event == "worsened":
            lead = phrase("{severity}, and worse than before", severity=severity)
        elif event == "reminder":
            lead = phrase("{severity}, reminder", severity=severity)
        elif event == "escalated":
            lead = phrase("{severity}, not acknowledged", severity=severity)
        subject, kind = _subject(alert), _KINDS[alert.kind]
        return self._say(phrase("{lead}: {subject}, {kind}", lead=lead, subject=subject, kind=kind))

    def _block(self, heading: str, alert: Alert) -> Block:
        reason, raised = self._say(*alert.reason), Moment(alert.raised_at)
        if alert.cleared_at is not None:
            lines = [
                reason and self._say(phrase("It was: {reason}", reason=reason)),
                self._say(
                    phrase(
                        "Alert {id}, raised {raised}, cleared {cleared}.",
                        id=alert.id,
                        raised=raised,
                        cleared=Moment(alert.cleared_at),
                    )
                ),
            ]
        else:
            action = self._say(*alert.action)
            lines = [reason, action and self._say(phrase("What to do: {action}", action=action))]
            if alert.due is not None:
                lines.append(self._say(phrase("Due: {due}", due=Moment(alert.due))))
            lines.append(
                self._say(phrase("Alert {id}, raised {raised}.", id=alert.id, raised=raised))
            )
        return Block(heading, tuple(filter(None, lines)), self._links(alert.asset))

    def _links(self, asset: str | None) -> tuple[tuple[str, str], ...]:
        page, grafana = self._settings.page_url, self._settings.grafana_url
        # Markdown gives a meaning to two of the characters that quote() leaves alone.
        name = quote(asset or "", safe="").replace("~", "%7E").replace("__", "%5F%5F")
        links = []
        if page:
            path = f"/asset?name={name}" if asset else "/"
            links.append((self._say(phrase("Details")), page.rstrip("/") + path))
        if grafana and asset:
            links.append(("Grafana", f"{grafana.rstrip('/')}/d/wearline-asset?var-asset={name}"))
        return tuple(links)

    def _say(self, *phrases: Phrase) -> str:
        return render(phrases, self._language, self._zone)


def _subject(alert: Alert) -> str:
    return alert.subject or "Wearline"


def _worst_first(notice: Notice) -> tuple[bool, int, int]:
    return notice.event == "cleared", -RANK[notice.alert.severity], notice.seq


def _shortened(message: Message, fits: Callable[[Message], bool]) -> Message:
    """Cuts the longest lines, so that the due date, the id and the links survive."""
    longest = max(len(line) for block in message.blocks for line in block.lines)
    while not fits(message) and longest > _SHORTEST_REASON:
        longest = max(longest * 9 // 10, _SHORTEST_REASON)
        blocks = (
            replace(block, lines=tuple(_cut(line, longest) for line in block.lines))
            for block in message.blocks
        )
        message = replace(message, blocks=tuple(blocks))
    if not fits(message):
        # The links of a very long name can fill a message by themselves.
        message = replace(message, blocks=tuple(replace(b, links=()) for b in message.blocks))
    return message


def _cut(line: str, length: int) -> str:
    return line if len(line) <= length else line[: length - 1] + "…"
