"""Payloads as text and as JSON, with the liberties that PLCs and scripts take."""

import json
import re
from typing import Any

import msgspec

from ingest._decoders.limits import MAX_NESTING, check_items
from ingest.events import InputError

# Strings are matched only to be passed over. C prints nan and inf; JavaScript and Python differ.
_STRING_OR_NOT_FINITE = re.compile(r'"(?:[^"\\]|\\.)*+"?|[-+]?\b((?i:nan|inf(?:inity)?))\b', re.S)
_TOO_DEEP = f"the message is nested more than {MAX_NESTING} levels deep"


def as_text(payload: bytes) -> str:
    """Bytes that are not UTF-8 spoil only the name or value that holds them.

    A PLC pads its fixed-length strings with zero bytes.
    """
    return payload.decode("utf-8-sig", "surrogateescape").strip(" \t\r\n\0")


def parse_json(payload: bytes) -> Any:
    check_items(payload.count(b","))
    try:
        try:
            document = msgspec.json.decode(payload)
        except (msgspec.DecodeError, UnicodeDecodeError):
            document = _parse_leniently(as_text(payload))
    except RecursionError:
        raise InputError(_TOO_DEEP) from None
    if payload.count(b"{") + payload.count(b"[") > MAX_NESTING:
        _check_nesting(document)
    return document


def parse_json_or_bare(payload: bytes) -> Any:
    """An object or a list if the payload is one, or else its text."""
    text = as_text(payload[:64])
    return parse_json(payload) if text[:1] in '{["' or text == "null" else as_text(payload)


def _parse_leniently(text: str) -> Any:
    text = _STRING_OR_NOT_FINITE.sub(lambda found: "NaN" if found[1] else found[0], text)
    try:
        return json.loads(text, strict=False, parse_int=_integer)
    except json.JSONDecodeError as error:
        cause = error.msg.removesuffix(" starting at")
        raise InputError(f"not valid JSON at character {error.pos + 1}: {cause}") from None


def _integer(digits: str) -> float:
    return int(digits) if len(digits) < 100 else float(digits)


def _check_nesting(document: Any) -> None:
    level = [document] if isinstance(document, dict | list) else []
    for _ in range(MAX_NESTING):
        level = [
            child
            for node in level
            for child in (node.values() if isinstance(node, dict) else node)
            if type(child) is dict or type(child) is list
        ]
    if level:
        raise InputError(_TOO_DEEP)
