"""Finds the source that a topic belongs to, and hands the message to that source's format."""

import logging
from collections.abc import Callable, Sequence
from datetime import tzinfo
from typing import NamedTuple

from ingest._decoders import filters, kepware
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
        self._readers: dict[Format, Callable[[Message], None]] = {
            "native": native_format.read,
            "kepware": kepware.read,
        }
        self._claims = _claims(sources, native)
        self._routes: dict[str, _Route] = {}

    @property
    def topics(self) -> list[str]:
        return filters.without_overlap(topic_filter for topic_filter, _ in self._claims)

    @property
    def units(self) -> dict[str, dict[str, str]]:
        """By asset and signal, for those that have given a reading."""
        return self._shared.units

    @property
    def series(self) -> SeriesLimit:
        return self._shared.series

    def changed_state(self) -> bytes | None:
        return None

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
        naming = next((n for claim, n in self._claims if filters.matches(claim, topic)), None)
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


def _claims(sources: Sequence[SourceSettings], native: bool) -> list[tuple[str, Naming]]:
    """Filters and who reads them; the first to match a topic wins.

    A source takes a native topic only if it asks for it: a wide filter such as # does not.
    """
    if native:
        sources = [*sources, SourceSettings("wearline/#", "native")]
    claims = []
    for source in sorted(sources, key=_leaves_native_topics):
        naming = Naming(source)
        if source.format == "native":
            parts = (filters.intersection(source.filter, one) for one in filters.NATIVE)
            claims += [(part, naming) for part in parts if part]
        else:
            claims.append((source.filter, naming))
    return claims


def _leaves_native_topics(source: SourceSettings) -> bool:
    return source.format != "native" and not any(
        filters.matches(one, source.filter) for one in filters.NATIVE
    )
