"""OPC UA PubSub in its JSON encoding, with any of its optional headers."""

from typing import Any

from ingest._decoders.limits import MAX_TAG_LENGTH
from ingest._decoders.message import Message, label_text
from ingest._decoders.naming import dotted
from ingest._decoders.quality import is_good_status
from ingest._decoders.text import parse_json
from ingest.events import InputError

_DATA = (None, "ua-data", "ua-keyframe", "ua-deltaframe")
_HEADERS = {
    *("MessageId", "MessageType", "PublisherId", "WriterGroupName", "DataSetWriterId"),
    *("DataSetWriterName", "SequenceNumber", "MetaDataVersion", "MinorVersion"),
}
_VALUE_KEYS = {"Value", "Body", "UaType", "StatusCode", "SourceTimestamp", "ServerTimestamp"}


def read(message: Message) -> None:
    def read_network_message(outer: dict[str, Any]) -> None:
        if outer.get("MessageType") in _DATA:
            message.each(outer.get("Messages", outer), lambda one: _read_set(message, outer, one))

    message.each(parse_json(message.payload), read_network_message)


def _read_set(message: Message, outer: dict[str, Any], data_set: dict[str, Any]) -> None:
    if data_set.get("MessageType") not in _DATA:
        return
    if "Payload" in data_set:
        header, fields = data_set, data_set["Payload"] or {}
    elif _HEADERS.isdisjoint(data_set):
        header, fields = {"Timestamp": data_set.pop("Timestamp", None)}, data_set
    else:
        return  # A keep-alive.
    if not isinstance(fields, dict):
        raise InputError('expected the "Payload" to be an object of fields')
    labels = {
        "publisher": label_text(header.get("PublisherId", outer.get("PublisherId"))),
        "writer": label_text(header.get("DataSetWriterName", header.get("DataSetWriterId"))),
    }
    sender = labels["publisher"] or message.naming.place(message.topic)
    place = dotted(sender, labels["writer"] or "")
    message.come_from(place, labels.get, dotted=True)
    time = message.time(_stated(header, "Timestamp"))
    is_good = is_good_status(header.get("Status"))
    for tag, field in fields.items():
        try:
            _read_field(message, tag, field, time, is_good)
        except InputError as error:
            message.unusable(tag, str(error))


def _read_field(message: Message, tag: str, field: object, time: int, is_good: bool) -> None:
    if not isinstance(field, dict):
        if is_good:
            message.value(tag, field, time)
        else:
            message.unusable(tag)
    elif not _VALUE_KEYS.isdisjoint(field) or field.keys() == {"Status"}:
        if is_good and is_good_status(field.get("Status", field.get("StatusCode"))):
            stated = _stated(field, "SourceTimestamp") or _stated(field, "ServerTimestamp")
            value = field.get("Value", field.get("Body"))
            _read_field(message, tag, value, message.time(stated, time), is_good)
        else:
            message.unusable(tag)
    else:
        for member, value in field.items():
            _read_field(message, f"{tag[:MAX_TAG_LENGTH]}/{member}", value, time, is_good)


def _stated(node: dict[str, Any], key: str) -> object:
    """The earliest time of JSON and of the binary encoding both stand for no time."""
    time = node.get(key)
    return None if isinstance(time, str) and time.startswith(("0001-", "1601-")) else time
