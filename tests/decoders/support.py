"""Decoders for tests, and Sparkplug payloads encoded without the product's schema."""

import json
import struct
from datetime import UTC

import msgspec

from ingest._decoders import Decoder, SourceSettings
from ingest.events import Reading

MS = 1_000_000
NOW = 1_790_001_000_000 * MS

INT8, INT16, INT32, INT64, UINT8, UINT16, UINT32, UINT64, FLOAT, DOUBLE, BOOLEAN = range(1, 12)
STRING, DATE_TIME, TEMPLATE, FLOAT_ARRAY = 12, 13, 19, 30


def source(topic, format, **settings):
    return msgspec.convert({"topic": topic, "format": format, **settings}, SourceSettings)


def decoder(topic, format, **settings):
    return Decoder([source(topic, format, **settings)], UTC)


def send(decoder, topic, payload, arrived=NOW):
    if not isinstance(payload, str | bytes):
        payload = json.dumps(payload)
    return decoder.decode(topic, payload.encode() if isinstance(payload, str) else payload, arrived)


def values(decoded):
    found = {}
    for event in decoded.events:
        if isinstance(event, Reading):
            found.setdefault(event.asset, {}).update(event.values)
    return found


def reasons(decoded):
    return "\n".join(rejection.reason for rejection in decoded.rejections)


def varint(number):
    head, rest = number & 127, number >> 7
    return bytes([head | 128]) + varint(rest) if rest else bytes([head])


def field(number, value):
    if value is None:
        return b""
    if isinstance(value, int):
        return varint(number << 3) + varint(value)
    content = value.encode() if isinstance(value, str) else value
    return varint(number << 3 | 2) + varint(len(content)) + content


_METRIC_FIELDS = {
    "alias": 2,
    "time": 3,
    "datatype": 4,
    "historical": 5,
    "transient": 6,
    "null": 7,
    "int_value": 10,
    "long_value": 11,
    "boolean": 14,
    "string": 15,
    "bytes_value": 16,
}


def metric(name=None, single=None, double=None, members=None, properties=None, **others):
    data = field(1, name) + b"".join(field(_METRIC_FIELDS[k], v) for k, v in others.items())
    if single is not None:
        data += varint(12 << 3 | 5) + struct.pack("<f", single)
    if double is not None:
        data += varint(13 << 3 | 1) + struct.pack("<d", double)
    if members is not None:
        data += field(18, b"".join(field(2, member) for member in members))
    if properties:
        pairs = (
            field(1, key) + field(2, field(3 if isinstance(value, int) else 8, value))
            for key, value in properties.items()
        )
        data += field(9, b"".join(pairs))
    return data


def payload(*metrics, seq=None, time=1_790_000_000_000):
    return field(1, time) + b"".join(field(2, one) for one in metrics) + field(3, seq)
