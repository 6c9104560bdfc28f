"""Guesses the format of a message, for suggesting settings. The service itself never guesses."""

import re
from contextlib import suppress
from datetime import UTC
from typing import Any, NamedTuple

from ingest._decoders import filters, telegraf
from ingest._decoders.anyjson import TIME_KEYS
from ingest._decoders.limits import MAX_MESSAGE_BYTES
from ingest._decoders.settings import Content, Format
from ingest._decoders.text import parse_json_or_bare
from ingest._fields import parse_time, signal_value
from ingest.events import InputError

_ASSET_KEYS = ("node", "GroupName", "machine", "device", "deviceId", "device_id")
_TIME_PATH = re.compile(r"(\w+\.)?(t|ts|at|\w*time(stamp)?(_?[mun]?s|_?utc)?)", re.IGNORECASE)
_MAX_PATH_LENGTH = 60
# No uptime or cycle time is so large as to read as a later date.
_RECENT = parse_time("2020-01-01", UTC)


class Guess(NamedTuple):
    format: Format
    content: Content = "readings"
    # For JSON: a template for the asset, and the path of a time that is not under a usual key.
    asset: str | None = None
    time: str | None = None


def guess(topic: str, payload: bytes) -> Guess | None:
    if any(filters.matches(shape, topic) for shape in filters.SPARKPLUG):
        return Guess("sparkplug")
    if filters.matches(filters.SIEMENS_DATA, topic):
        return Guess("siemens")
    # The other topics of those two carry states, commands and metadata.
    if topic.startswith("spBv1.0/") or filters.matches("ie/+/j/simatic/#", topic):
        return None
    if len(payload) > MAX_MESSAGE_BYTES:
        return None
    with suppress(InputError):
        document = parse_json_or_bare(payload)
        if fields := _first_object(document):
            return _from_keys(fields)
        if isinstance(document, str) and telegraf.is_line_protocol(document):
            return Guess("line-protocol")
        signal_value(document)
        return Guess("value")
    return None


def _first_object(node: object) -> dict[str, Any]:
    first = node[0] if isinstance(node, list) and node else node
    return first if isinstance(first, dict) else {}


def _from_keys(fields: dict[str, Any]) -> Guess:
    if {"id", "v"} <= _first_object(fields.get("values", fields)).keys():
        return Guess("kepware")
    if {"name", "fields"} <= _first_object(fields.get("metrics", fields)).keys():
        return Guess("telegraf-json")
    is_opc_ua = (
        str(fields.get("MessageType")).startswith("ua-")
        or "Payload" in _first_object(fields.get("Messages", fields))
        or any("SourceTimestamp" in _first_object(value) for value in fields.values())
    )
    if is_opc_ua:
        return Guess("opcua-json")
    if {"id", "asset", "type", "opened"} <= fields.keys():
        return Guess("json", "work-orders")
    if {"part", "kind", "quantity"} <= fields.keys():
        return Guess("json", "stock")
    asset = next((f"{{{key}}}" for key in _ASSET_KEYS if isinstance(fields.get(key), str)), None)
    has_usual_time = any(key.lower() in TIME_KEYS for key in fields)
    return Guess("json", asset=asset, time=None if has_usual_time else _time_path(fields))


def _time_path(fields: dict[str, Any]) -> str | None:
    """A key that sounds like a time and holds a recent one, at the top or one level down."""
    places = list(fields.items()) + [
        (f"{outer}.{key}", value)
        for outer, inner in fields.items()
        # The time of one value is found without a path, and is not that of the others.
        if isinstance(inner, dict) and len(outer) <= _MAX_PATH_LENGTH and "value" not in inner
        for key, value in inner.items()
    ]
    for path, value in places:
        if len(path) <= _MAX_PATH_LENGTH and _TIME_PATH.fullmatch(path):
            with suppress(InputError):
                if parse_time(value, UTC) > _RECENT:
                    return path
    return None
