"""Wearline's own topics."""

from collections.abc import Mapping
from typing import Any

import msgspec

from ingest._decoders import filters
from ingest._decoders.message import Message, Shared
from ingest._decoders.quality import is_good, is_verdict
from ingest._decoders.text import parse_json, parse_json_or_bare
from ingest._fields import name, parse_time, stock_movement, work_order
from ingest.events import Event, InputError, Reading

_PREFIX = filters.READINGS.removesuffix("#")
# A key of the other spellings would be stored as a signal, and the reading at the wrong time.
_TIME_KEYS = ("time", "timestamp", "ts")
_EXACT_IN_A_FLOAT = 2**53


class _Time(msgspec.Struct):
    time: int


_flat = msgspec.json.Decoder(dict[str, float | str | bool]).decode
_exact_time = msgspec.json.Decoder(_Time).decode


def asset_of(topic: str) -> str | None:
    """The asset of a topic that carries objects of values."""
    asset = topic.removeprefix(_PREFIX)
    return asset if topic.startswith(_PREFIX) and "/" not in asset else None


def read_usual(shared: Shared, asset: str, payload: bytes, arrived: int) -> Reading | None:
    """A short cut for a flat object of known signals. None sends the message the long way."""
    known = shared.usual.get(asset)
    if known is None:
        return None
    try:
        values: dict[str, Any] = _flat(payload)
        time = values.pop("time", None)
        if not values or not known.issuperset(values):
            return None
        for signal, value in values.items():
            if type(value) is not float:
                if type(value) is str:
                    return None
                values[signal] = float(value)
        if time is None:
            return Reading(asset, arrived, values)
        if type(time) is float and time >= _EXACT_IN_A_FLOAT:
            time = _exact_time(payload).time
        return Reading(asset, parse_time(time, shared.zone, arrived), values)
    except (ValueError, msgspec.DecodeError):
        return None


def learn_usual(shared: Shared, asset: str, events: list[Event]) -> None:
    for event in events:
        if isinstance(event, Reading) and event.asset == asset:
            # A quality is a signal in one message and a verdict in the next.
            shared.usual.setdefault(asset, set()).update(event.values.keys() - {"quality"})


def read(message: Message) -> None:
    if message.topic == filters.WORK_ORDERS:
        message.each(parse_json(message.payload), lambda fields: add_order(message, fields))
    elif message.topic == filters.STOCK:
        message.each(parse_json(message.payload), lambda fields: add_movement(message, fields))
    else:
        _read_readings(message)


def add_order(message: Message, fields: Mapping[str, object]) -> None:
    complaints: list[str] = []
    try:
        message.decoded.events.append(work_order(fields, message.zone, complaints))
    except InputError as error:
        complaints = [str(error)]
    for complaint in complaints:
        message.reject(complaint)


def add_movement(message: Message, fields: Mapping[str, object]) -> None:
    try:
        message.decoded.events.append(stock_movement(fields, message.zone, message.arrived))
    except InputError as error:
        message.reject(str(error))


def _read_readings(message: Message) -> None:
    path = message.topic[len(_PREFIX) :]
    asset, slash, signal = path.rpartition("/")

    def read_object(fields: dict[str, Any]) -> None:
        times = [key for key in fields if key.strip().lower() in _TIME_KEYS]
        stated = {key: fields.pop(key) for key in times}
        time = message.time(stated.get("time", next(iter(stated.values()), None)))
        if slash and "value" in fields:
            place, values, quality = asset, {signal: fields["value"]}, fields.get("quality")
        else:
            place, values = path.removesuffix("/"), fields
            quality = fields.pop("quality") if is_verdict(fields.get("quality")) else None
        if fields.get("asset") == place:
            del fields["asset"]
        if not values:
            raise InputError("the message holds no values")
        message.come_from(name(place, "the asset's name"))
        is_trusted = is_good(quality)
        for key, value in values.items():
            if not key.strip():
                message.complain("", "a signal's name is empty")
            elif is_trusted:
                message.value(key, value, time)
            else:
                message.unusable(key)

    document = parse_json_or_bare(message.payload)
    if isinstance(document, dict | list):
        message.each(document, read_object)
    elif slash:
        read_object({"value": document})
    else:
        raise InputError(
            "expected a JSON object of values; a bare value goes to "
            "wearline/readings/<asset>/<signal>"
        )
