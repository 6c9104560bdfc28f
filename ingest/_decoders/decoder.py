"""Finds the source that a topic belongs to, and hands the message to that source's format."""

import logging
from collections.abc import Callable, Sequence
from datetime import tzinfo
from typing import NamedTuple

import msgspec

from ingest._decoders import anyjson, filters, kepware, opcua, siemens, sparkplug, telegraf
from ingest._decoders import native as native_format
from ingest._decoders.limits import MAX_MESSAGE_BYTES, MAX_TOPIC_LENGTH, SeriesLimit
from ingest._decoders.message import Decoded, Message, Shared
from ingest._decoders.naming import Naming
from ingest._decoders.settings import Format, SourceSettings
from ingest.events import InputError

_MAX_CACHED_TOPICS = 100_000
_BLANK = b" \t\r\n\0\xef\xbb\xbf"

_log = logging.getLogger(__name__)


class _Route(NamedTuple):
    naming: Naming | None
    # Set where the short cut for native readings applies.
    asset: str | None = None


class _State(msgspec.Struct):
    """Stored, so fields are only ever added."""

    nodes: dict[str, sparkplug.Node] = {}
    apps: dict[str, siemens.App] = {}


class Decoder:
    """Not thread-safe. `state` is the last result of `changed_state` before a restart."""

    def __init__(
        self,
        sources: Sequence[SourceSettings],
        zone: tzinfo,
        state: bytes | None = None,
        native: bool = True,
    ) -> None:
        self._shared = Shared(zone)
        self._state = _restore(state)
        self._sparkplug = sparkplug.Sparkplug(self._state.nodes)
        self._siemens = siemens.Siemens(self._state.apps)
        self._readers: dict[Format, Callable[[Message], None]] = {
            "native": native_format.read,
            "kepware": kepware.read,
            "sparkplug": self._sparkplug.read,
            "telegraf-json": telegraf.read_json,
            "line-protocol": telegraf.read_lines,
            "opcua-json": opcua.read,
            "siemens": self._siemens.read,
            "value": anyjson.read_bare,
            "json": anyjson.read,
        }
        self._claims = _claims(sources, native)
        self._routes: dict[str, _Route] = {}

    @property
    def topics(self) -> list[str]:
        """Retained metadata comes first, so that it arrives before the values it names."""
        claims = sorted(self._claims, key=lambda claim: not claim[1].is_silent)
        return filters.without_overlap(topic_filter for topic_filter, _ in claims)

    @property
    def units(self) -> dict[str, dict[str, str]]:
        """By asset and signal, for those that have given a reading."""
        return self._shared.units

    @property
    def series(self) -> SeriesLimit:
        return self._shared.series

    def changed_state(self) -> bytes | None:
        """Sparkplug births and Siemens metadata, if they changed since the last call."""
        if not (self._sparkplug.changed or self._siemens.changed):
            return None
        self._sparkplug.changed = self._siemens.changed = False
        return msgspec.msgpack.encode(self._state)

    def source_of(self, topic: str) -> SourceSettings | None:
        naming = (self._routes.get(topic) or self._route(topic)).naming
        return None if naming is None else naming.source

    def decode(self, topic: str, payload: bytes, arrived: int) -> Decoded:
        """Never raises. A topic that no source covers gives nothing."""
        naming, asset = self._routes.get(topic) or self._route(topic)
        if asset is not None and len(payload) <= MAX_MESSAGE_BYTES:
            reading = native_format.read_usual(self._shared, asset, payload, arrived)
            if reading is not None:
                return Decoded([reading])
        if naming is None:
            return Decoded()
        message = Message(self._shared, naming, topic, payload, arrived)
        try:
            self._read(message)
        except InputError as error:
            message.refuse(str(error))
        except Exception as error:
            # An unacknowledged message would come back, and stop the service again, for ever.
            _log.debug("could not decode a message on %r", topic, exc_info=True)
            message.refuse(f"a fault in Wearline's decoder ({type(error).__name__})")
        if asset is not None:
            native_format.learn_usual(self._shared, asset, message.decoded.events)
        return message.decoded

    def _read(self, message: Message) -> None:
        size = len(message.payload)
        if size > MAX_MESSAGE_BYTES:
            raise InputError(f"the message has {size:,} bytes; the limit is {MAX_MESSAGE_BYTES:,}")
        if len(message.topic) > MAX_TOPIC_LENGTH:
            raise InputError(f"the topic is longer than {MAX_TOPIC_LENGTH:,} characters")
        # An empty message is how a retained topic is cleared.
        if message.payload.strip(_BLANK):
            self._readers[message.source.format](message)

    def _route(self, topic: str) -> _Route:
        found = [naming for claim, naming in self._claims if filters.matches(claim, topic)]
        # What one source only overhears, a later source of the same format may want.
        wanted = (n for n in found if not n.is_silent and n.source.format == found[0].source.format)
        naming = next(wanted, found[0] if found else None)
        if naming is None or filters.matches(filters.ALERTS, topic):
            route = _Route(None)
        elif naming.source.format == "native" and naming.changes_nothing:
            route = _Route(naming, native_format.asset_of(topic))
        else:
            route = _Route(naming)
        if len(self._routes) >= _MAX_CACHED_TOPICS:
            self._routes.clear()
        if len(topic) <= MAX_TOPIC_LENGTH:
            self._routes[topic] = route
        return route


def _restore(state: bytes | None) -> _State:
    try:
        return msgspec.msgpack.decode(state, type=_State) if state else _State()
    except (msgspec.DecodeError, UnicodeError):
        _log.warning("The stored Sparkplug births and Siemens metadata are damaged: starting anew.")
        return _State()


def _claims(sources: Sequence[SourceSettings], native: bool) -> list[tuple[str, Naming]]:
    """Filters and who reads them; the first to match a topic wins.

    A source takes a native topic only if it asks for it: a wide filter such as # does not.
    """
    if native:
        sources = [*sources, SourceSettings("wearline/#", "native")]
    claims = []
    for source in sorted(sources, key=_leaves_native_topics):
        values, context = _subscriptions(source)
        claims += [(one, Naming(source)) for one in values]
        claims += [(one, Naming(source, is_silent=True)) for one in context]
    return claims


def _subscriptions(source: SourceSettings) -> tuple[list[str], list[str]]:
    if source.format == "native":
        parts = (filters.intersection(source.filter, one) for one in filters.NATIVE)
        return [part for part in parts if part], []
    if source.format == "sparkplug":
        return sparkplug.subscriptions(source.filter)
    if source.format == "siemens":
        return siemens.subscriptions(source.filter)
    return [source.filter], []


def _leaves_native_topics(source: SourceSettings) -> bool:
    return source.format != "native" and not any(
        filters.matches(one, source.filter) for one in filters.NATIVE
    )
