"""The part of Sparkplug B's protobuf schema that is read here, and what its values mean."""

import zlib
from functools import cache
from typing import Any

import numpy as np

from ingest._decoders.limits import MAX_MESSAGE_BYTES, MAX_TAG_LENGTH
from ingest.events import InputError

BOOLEAN = 11
DATE_TIME = 13

_SIGNED_BITS = {1: 8, 2: 16, 3: 32, 4: 64}
_UNSIGNED_BITS = {5: 8, 6: 16, 7: 32, 8: 64}
_COMPRESSED = b"SPBV1.0_COMPRESSED"
_ZLIB_OR_GZIP = 32 + zlib.MAX_WBITS


def _scalars(first: int) -> dict[str, tuple[int, str]]:
    kinds = {
        "int": "uint32",
        "long": "uint64",
        "float": "float",
        "double": "double",
        "boolean": "bool",
        "string": "bytes",
    }
    return {f"{name}_value": (first + i, kind) for i, (name, kind) in enumerate(kinds.items())}


# Field numbers and types; [] repeats, and the *_value fields of a message exclude each other.
# Text is declared as bytes, so that one name that is not UTF-8 does not cost the whole message.
_SCHEMA: dict[str, dict[str, tuple[int, str]]] = {
    "Payload": {
        "timestamp": (1, "uint64"),
        "metrics": (2, "Metric[]"),
        "seq": (3, "uint64"),
        "uuid": (4, "bytes"),
        "body": (5, "bytes"),
    },
    "Metric": {
        "name": (1, "bytes"),
        "alias": (2, "uint64"),
        "timestamp": (3, "uint64"),
        "datatype": (4, "uint32"),
        "is_historical": (5, "bool"),
        "is_transient": (6, "bool"),
        "is_null": (7, "bool"),
        "properties": (9, "PropertySet"),
        **_scalars(10),
        "bytes_value": (16, "bytes"),
        "dataset_value": (17, "bytes"),
        "template_value": (18, "Template"),
        "extension_value": (19, "bytes"),
    },
    "PropertySet": {"keys": (1, "bytes[]"), "values": (2, "PropertyValue[]")},
    "PropertyValue": {"type": (1, "uint32"), "is_null": (2, "bool"), **_scalars(3)},
    "Template": {"metrics": (2, "Metric[]"), "is_definition": (5, "bool")},
}


@cache
def payload_class() -> Any:
    from google.protobuf import descriptor_pb2, descriptor_pool, message_factory

    types = descriptor_pb2.FieldDescriptorProto
    file = descriptor_pb2.FileDescriptorProto(name="sparkplug.proto", syntax="proto2")
    for message_name, fields in _SCHEMA.items():
        message = file.message_type.add(name=message_name)
        for name, (number, declared) in fields.items():
            kind = declared.removesuffix("[]")
            label = types.LABEL_OPTIONAL if kind == declared else types.LABEL_REPEATED
            field = message.field.add(name=name, number=number, label=label)
            if kind in _SCHEMA:
                field.type, field.type_name = types.TYPE_MESSAGE, f".{kind}"
            else:
                field.type = getattr(types, f"TYPE_{kind.upper()}")
            if name.endswith("_value"):
                field.oneof_index = 0
        if "int_value" in fields:
            message.oneof_decl.add(name="value")
    pool = descriptor_pool.DescriptorPool()
    pool.Add(file)
    return message_factory.GetMessageClass(pool.FindMessageTypeByName("Payload"))


def parse(data: bytes) -> Any:
    from google.protobuf.message import DecodeError

    try:
        payload = payload_class().FromString(data)
        if payload.uuid == _COMPRESSED:
            inner = zlib.decompressobj(_ZLIB_OR_GZIP).decompress(
                payload.body, MAX_MESSAGE_BYTES + 1
            )
            if len(inner) > MAX_MESSAGE_BYTES:
                raise InputError(f"the message unpacks to more than {MAX_MESSAGE_BYTES:,} bytes")
            payload = payload_class().FromString(inner)
    except (DecodeError, zlib.error, RecursionError):
        raise InputError("not a Sparkplug B payload") from None
    return payload


def rebirth_request(now: int) -> bytes:
    milliseconds = now // 1_000_000
    payload = payload_class()(timestamp=milliseconds)
    payload.metrics.add(
        name=b"Node Control/Rebirth", timestamp=milliseconds, datatype=BOOLEAN, boolean_value=True
    )
    return bytes(payload.SerializeToString())


def text(data: bytes) -> str:
    """Text that is too long, or not UTF-8, stays unusable as a name but can be stored."""
    try:
        return data.decode()[: MAX_TAG_LENGTH + 1]
    except UnicodeDecodeError:
        return data.decode(errors="ignore")[:MAX_TAG_LENGTH] + "\0"


def properties(metric: Any) -> dict[str, object]:
    """By name in lower case."""
    if not metric.HasField("properties"):
        return {}
    found: dict[str, object] = {}
    for key, item in zip(metric.properties.keys, metric.properties.values, strict=False):
        if not item.is_null and (field := item.WhichOneof("value")):
            value = getattr(item, field)
            found[text(key).lower()] = text(value) if isinstance(value, bytes) else value
    return found


def mark_bad(metric: Any) -> None:
    del metric.properties.keys[len(metric.properties.values) :]
    del metric.properties.values[len(metric.properties.keys) :]
    metric.properties.keys.append(b"Quality")
    metric.properties.values.add(int_value=0)


def value(metric: Any, field: str, datatype: int) -> object:
    content = getattr(metric, field)
    if field in ("int_value", "long_value"):
        # Encoders differ on sign extension and on which field they use; the datatype settles it.
        if bits := _SIGNED_BITS.get(datatype):
            half = 1 << (bits - 1)
            return (content + half) % (2 * half) - half
        if bits := _UNSIGNED_BITS.get(datatype):
            return content % (1 << bits)
        if datatype == DATE_TIME:
            raise InputError("a date is not a number")
        return bool(content) if datatype == BOOLEAN else content
    if field == "float_value":
        # The shortest decimal that means this 32-bit float: 12.4, not 12.399999618530273.
        return float(str(np.float32(content)))
    if field == "string_value":
        return text(content)
    if isinstance(content, bytes):
        raise InputError("an array, data set or file is not a number")
    return content
