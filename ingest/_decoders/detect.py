"""Guesses the format of a message, for suggesting settings. The service itself never guesses."""

from contextlib import suppress
from typing import Any, NamedTuple

from ingest._decoders import filters, telegraf
from ingest._decoders.limits import MAX_MESSAGE_BYTES
from ingest._decoders.settings import Content, Format
from ingest._decoders.text import parse_json_or_bare
from ingest._fields import signal_value
from ingest.events import InputError


class Guess(NamedTuple):
    format: Format
    content: Content = "readings"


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
    return Guess("json")
