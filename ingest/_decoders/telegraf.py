"""Telegraf's JSON and InfluxDB line protocol: a measurement, tags, fields and a time."""

import re
from typing import Any

from ingest._decoders.limits import check_items
from ingest._decoders.message import Message
from ingest._decoders.naming import dotted
from ingest._decoders.quality import is_good, is_verdict
from ingest._decoders.text import as_text, parse_json
from ingest._fields import shown
from ingest.events import InputError

_KEY = r"(?:[^\\,= \n]|\\.)++"
_WORD = r"(?:[^\\, \n]|\\.)++"
_VALUE = r'"(?:[^"\\]|\\[\s\S])*+"|[^",\s]++'
_TAG = re.compile(f",({_KEY})=({_WORD})")
_FIELD = re.compile(f"({_KEY})=({_VALUE}),?")
_LINE = re.compile(
    f"[ \t]*+({_WORD})((?:,{_KEY}={_WORD})*+) ++((?:{_KEY}=(?:{_VALUE})(?:,|(?=\\s|\\Z)))++)"
    r"(?: ++(-?[0-9]++))?[ \t\r]*+(?:\n|\Z)"
)
_NOTHING = re.compile(r"(?:\s++|#.*+)*+")
_REST_OF_LINE = re.compile(r".*")
_ESCAPE = re.compile(r"\\([,= \\])")
_INTEGER = re.compile(r"-?[0-9]+[iu]")
_LETTERS = {"t": True, "T": True, "f": False, "F": False}
# Telegraf's OPC UA input tags each value with its node, which tells signals apart, not assets.
_OPC_UA_NODE = re.compile(r"(nsu?=[^;]*;)?[isgb]=")


def read_json(message: Message) -> None:
    def read_metric(metric: dict[str, Any]) -> None:
        measurement, tags, fields = metric.get("name"), metric.get("tags"), metric.get("fields")
        if not isinstance(measurement, str) or not isinstance(fields, dict):
            raise InputError('expected a Telegraf metric with a "name" and "fields"')
        tags = {k: str(v) for k, v in tags.items()} if isinstance(tags, dict) else {}
        _add(message, measurement, tags, fields, metric.get("timestamp"))

    message.each(
        parse_json(message.payload),
        lambda batch: message.each(batch.get("metrics", batch), read_metric),
    )


def read_lines(message: Message) -> None:
    text = as_text(message.payload)
    check_items(text.count(",") + text.count("\n"))
    position = 0
    while (position := _end(_NOTHING, text, position)) < len(text):
        start, line = position, _LINE.match(text, position)
        position = line.end() if line else _end(_REST_OF_LINE, text, start)
        try:
            if line is None:
                raise InputError(f"not line protocol: {shown(text[start:position])}")
            tags = {_plain(key): _plain(value) for key, value in _TAG.findall(line[2])}
            fields = {_plain(key): _field(value) for key, value in _FIELD.findall(line[3])}
            _add(message, _plain(line[1]), tags, fields, line[4] and int(line[4][:30]))
        except InputError as error:
            message.refuse(str(error))


def is_line_protocol(text: str) -> bool:
    return _LINE.match(text, _end(_NOTHING, text, 0)) is not None


def _end(pattern: re.Pattern[str], text: str, position: int) -> int:
    found = pattern.match(text, position)
    return found.end() if found else position


def _plain(text: str) -> str:
    return _ESCAPE.sub(r"\1", text) if "\\" in text else text


def _field(text: str) -> object:
    if text.startswith('"'):
        return text[1:-1]
    return text[:-1] if _INTEGER.fullmatch(text) else _LETTERS.get(text, text)


def _add(
    message: Message, measurement: str, tags: dict[str, str], fields: dict[str, Any], stated: object
) -> None:
    time = message.time(stated)
    label = ({"measurement": measurement} | tags).get
    verdicts = [tags.pop(key) for key in ("Quality", "quality") if key in tags] + [
        fields.pop(key) for key in ("Quality", "quality") if is_verdict(fields.get(key))
    ]
    signal = tags.pop("signal", "")
    if _OPC_UA_NODE.match(tags.get("id", "")):
        del tags["id"]
    # Every tag goes into the name, so that two series never become one.
    identity = dotted(*(tags[key] for key in sorted(tags)))
    is_single = fields.keys() == {"value"}
    if is_single and not signal:
        place, signal = identity, measurement
    else:
        place = dotted(measurement, identity)
    message.come_from(tags.get("asset", place), label)
    is_trusted = all(map(is_good, verdicts))
    for key, value in fields.items():
        tag = signal if is_single else dotted(signal, key)
        if is_trusted:
            message.value(tag, value, time)
        else:
            message.unusable(tag)
