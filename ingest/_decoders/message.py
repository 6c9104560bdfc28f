"""What every format does with the values it finds: name them, scale them, or say why not."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import tzinfo
from typing import Any

from msgspec import Struct

from ingest._decoders.complaints import Complaints, is_listed
from ingest._decoders.limits import MAX_TAG_LENGTH, SeriesLimit
from ingest._decoders.naming import Naming, Origin, Target
from ingest._fields import parse_time, shown, signal_value
from ingest.events import Event, InputError, Reading, Rejection

_MAX_CACHED_TARGETS = 200_000
_MAX_LISTED_PER_MESSAGE = 100
_EXCERPT_BYTES = 200
_MAX_UNIT_LENGTH = 32
# A native publisher can be mended, so its faults are listed more often than a gateway's tags.
_LISTED_AT_FIRST = {"native": 10}
_MESSAGES_LISTED_AT_FIRST = 100

# By tag: where its values go, None if they are left out, or why they cannot be named.
Targets = dict[str, Target | str | None]


class Decoded(Struct, gc=False):
    events: list[Event] = []
    rejections: list[Rejection] = []
    # Messages to publish, at QoS 0 and not retained, as topic and payload.
    replies: list[tuple[str, bytes]] = []
    # Every complaint, also those too often repeated to be among `rejections`.
    refused: int = 0


@dataclass(slots=True)
class Shared:
    """What outlives a message."""

    zone: tzinfo
    series: SeriesLimit = field(default_factory=SeriesLimit)
    complaints: Complaints = field(default_factory=Complaints)
    units: dict[str, dict[str, str]] = field(default_factory=dict)
    # By asset, the keys of native objects that have proved to be plain signals.
    usual: dict[str, set[str]] = field(default_factory=dict)
    targets: dict[tuple[str, Origin], Targets] = field(default_factory=dict)
    cached: int = 0

    def make_room(self) -> None:
        """Call before caching an origin or a tag."""
        self.cached += 1
        if self.cached > _MAX_CACHED_TARGETS:
            self.targets.clear()
            self.cached = 0


class Message:
    """One MQTT message and what has been made of it so far."""

    def __init__(
        self, shared: Shared, naming: Naming, topic: str, payload: bytes, arrived: int
    ) -> None:
        self.source = naming.source
        self.naming = naming
        self.topic = topic
        self.payload = payload
        self.arrived = arrived
        self.zone = shared.zone
        self.decoded = Decoded()
        self._shared = shared
        self._origin = Origin()
        self._targets: Targets = {}
        self._rows: dict[tuple[str, int], dict[str, float]] = {}
        self._last_time: tuple[object, int] = (None, arrived)

    def come_from(
        self,
        place: str = "",
        label: Callable[[str], object] = lambda name: None,
        *,
        dotted: bool = False,
        prefix: str = "",
    ) -> None:
        """Sets the origin of the values that follow. `label` looks up a name for the templates."""
        labels = tuple(label_text(label(name)) for name in self.naming.labels)
        self._origin = Origin(place[:MAX_TAG_LENGTH], labels, dotted, prefix[:MAX_TAG_LENGTH])
        key = (self.topic, self._origin)
        if key not in self._shared.targets:
            self._shared.make_room()
        self._targets = self._shared.targets.setdefault(key, {})

    def time(self, stated: object, otherwise: int | None = None) -> int:
        if stated is None or stated == "":
            return self.arrived if otherwise is None else otherwise
        if stated != self._last_time[0]:
            self._last_time = (stated, parse_time(stated, self.zone, self.arrived))
        return self._last_time[1]

    def target(self, tag: str) -> Target | str | None:
        if tag in self._targets:
            return self._targets[tag]
        if len(tag) > MAX_TAG_LENGTH:
            return f"the name {shown(tag)} is longer than {MAX_TAG_LENGTH} characters"
        target: Target | str | None
        try:
            target = self.naming.target(self.topic, self._origin, tag)
        except InputError as error:
            target = str(error)
        self._shared.make_room()
        self._targets[tag] = target
        return target

    def value(self, tag: str, value: object, time: int, unit: str = "") -> None:
        """Null is how publishers say that they have no value, so it draws no complaint."""
        if value is None or (target := self._wanted(tag)) is None:
            return
        asset, signal, mapping = target
        try:
            number = signal_value(value)
            if mapping is not None:
                number = number * mapping.scale + mapping.offset
                if not math.isfinite(number):
                    raise InputError(f"{shown(value)} is too large to scale")
                # The device's unit no longer holds for a scaled value.
                is_scaled = mapping.scale != 1 or mapping.offset != 0
                unit = mapping.unit or ("" if is_scaled else unit)
            self._shared.series.admit(asset, signal)
        except InputError as error:
            self.complain((tag, type(value)), f"{asset}: {signal}: {error}")
            return
        if unit and unit.isprintable():
            self._shared.units.setdefault(asset, {})[signal] = unit[:_MAX_UNIT_LENGTH]
        row = self._rows.get((asset, time))
        if row is None:
            row = self._rows[asset, time] = {}
            self.decoded.events.append(Reading(asset, time, row))
        if row.setdefault(signal, number) != number:
            self.complain(
                (tag, "twice"),
                f"{asset}: {signal}: two different values at one time; the first was kept",
            )

    def unusable(self, tag: str, why: str = "bad quality") -> None:
        """A value of bad quality, or one that cannot be read."""
        if (target := self._wanted(tag)) is not None:
            self.complain((tag, "unusable"), f"{target.asset}: {target.signal}: {why}")

    def each(self, items: object, read: Callable[[dict[str, Any]], None]) -> None:
        """Reads an object, or a list of objects of which a bad one does not cost the others."""
        for item in items if isinstance(items, list) else [items]:
            try:
                if not isinstance(item, dict):
                    raise InputError(f"expected a JSON object, not {shown(item)}")
                read(item)
            except InputError as error:
                self.refuse(str(error))

    def complain(self, subject: object, reason: str) -> None:
        """Notes a fault that the next message may well have too."""
        self._note((self._origin, subject), reason, _LISTED_AT_FIRST.get(self.source.format, 1))

    def refuse(self, reason: str) -> None:
        """Notes the loss of the message, or of one item in it."""
        self._note(None, reason, _MESSAGES_LISTED_AT_FIRST)

    def reject(self, reason: str) -> None:
        """Lists a fault however often it has come up: each order or movement matters."""
        self.decoded.refused += 1
        if len(self.decoded.rejections) < _MAX_LISTED_PER_MESSAGE:
            excerpt = self.payload[:_EXCERPT_BYTES].decode(errors="backslashreplace")
            texts = (self.topic[:MAX_TAG_LENGTH], reason, excerpt[:_EXCERPT_BYTES])
            self.decoded.rejections.append(Rejection(*map(_printable, texts)))

    def _note(self, subject: object, reason: str, at_first: int) -> None:
        count = self._shared.complaints.count((self.topic, subject), self.arrived)
        if not is_listed(count, at_first):
            self.decoded.refused += 1
        else:
            self.reject(reason if count <= at_first else f"{reason} ({count:,} times so far)")

    def _wanted(self, tag: str) -> Target | None:
        target = self.target(tag)
        if isinstance(target, str):
            self.complain((tag, "name"), target)
            return None
        return target


def label_text(value: object) -> str | None:
    return str(value)[:MAX_TAG_LENGTH] if isinstance(value, str | int | float) else None


def _printable(text: str) -> str:
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else " " if c.isspace() else "?" for c in text)
