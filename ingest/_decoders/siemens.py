"""Siemens Industrial Edge: values carry only ids, which a metadata topic turns into names."""

from typing import Any

import msgspec
from msgspec import Struct

from ingest._decoders import filters
from ingest._decoders.limits import MAX_DEFINITIONS, MAX_TAG_LENGTH
from ingest._decoders.message import Message
from ingest._decoders.text import parse_json
from ingest._fields import shown
from ingest.events import InputError

_APP, _CONNECTION = 5, 8
_GOOD = (None, 2, 3)


class _Definition(Struct):
    id: str | int
    name: str


class _Collection(Struct, rename="camel"):
    topic: str = ""
    data_point_definitions: list[_Definition] = []


class _Connection(Struct, rename="camel"):
    name: str
    data_points: list[_Collection] = []


class _Metadata(Struct, rename="camel"):
    connections: list[_Connection]
    hash_version: int | str | None = None


class App(Struct):
    """What one connector last said of itself. Stored, so fields are only ever added."""

    version: str | None
    # By connection, then by id.
    names: dict[str, dict[str, str]]

    @property
    def size(self) -> int:
        return 1 + sum(1 + len(ids) for ids in self.names.values())


def subscriptions(topic_filter: str) -> tuple[list[str], list[str]]:
    """The filters for values, and those needed to understand them."""
    data = filters.intersection(topic_filter, filters.SIEMENS_DATA) or filters.SIEMENS_DATA
    return [data], [f"ie/m/j/simatic/v1/{data.split('/')[_APP]}/dp"]


class Siemens:
    def __init__(self, apps: dict[str, App]) -> None:
        self.apps = apps
        self.changed = False
        self._size = sum(app.size for app in apps.values())

    def read(self, message: Message) -> None:
        levels = message.topic.split("/")
        document = parse_json(message.payload)
        if levels[1] == "m":
            self._learn(levels[_APP], document)
        else:
            message.each(document, lambda batch: self._read_values(message, levels, batch))

    def _learn(self, name: str, document: object) -> None:
        # Ids can be reused for other tags, so old names are worse than none.
        old = self.apps.pop(name, None)
        self._size -= old.size if old else 0
        try:
            app = _app(document)
            if self._size + app.size > MAX_DEFINITIONS:
                raise InputError(f"the limit of {MAX_DEFINITIONS:,} data points is reached")
            self.apps[name] = app
            self._size += app.size
        finally:
            self.changed |= self.apps.get(name) != old

    def _read_values(self, message: Message, levels: list[str], batch: dict[str, Any]) -> None:
        if "vals" not in batch and "records" not in batch:
            raise InputError('expected Siemens "vals" or "records"')
        connection = "".join(levels[_CONNECTION : _CONNECTION + 1])
        app = self.apps.get(levels[_APP])
        version = _version(batch.get("mdHashVer"))
        if app is None or (version and app.version and version != app.version):
            message.complain(
                "metadata",
                f"the metadata that names these values has not arrived on "
                f"ie/m/j/simatic/v1/{levels[_APP]}/dp",
            )
            return
        names = app.names.get(connection, {})
        labels = {
            "app": levels[_APP],
            "connection": connection,
            "collection": "/".join(levels[_CONNECTION + 1 :]),
        }
        message.come_from(connection, labels.get, dotted=True, prefix=connection)

        def read_value(item: dict[str, Any], sent: object) -> None:
            tag = names.get(str(item.get("id")))
            if tag is None:
                unknown = shown(item.get("id"))
                message.complain(unknown, f"the id {unknown} is not in the connector's metadata")
            elif item.get("qc") in _GOOD:
                message.value(tag, item.get("val"), message.time(item.get("ts") or sent))
            else:
                message.unusable(tag)

        def read_record(record: dict[str, Any]) -> None:
            message.each(record.get("vals"), lambda item: read_value(item, record.get("ts")))

        message.each(batch.get("records", batch), read_record)


def _version(value: object) -> str | None:
    return None if value is None else str(value)[:MAX_TAG_LENGTH]


def _app(document: object) -> App:
    try:
        metadata = msgspec.convert(document, _Metadata)
    except (msgspec.ValidationError, UnicodeError) as error:
        raise InputError(f"not Siemens metadata: {error}") from None
    names: dict[str, dict[str, str]] = {}
    for connection in metadata.connections:
        for collection in connection.data_points:
            in_topic = collection.topic.split("/")[_CONNECTION : _CONNECTION + 1]
            ids = names.setdefault(_storable("".join(in_topic) or connection.name), {})
            for point in collection.data_point_definitions:
                ids[_storable(str(point.id))] = _storable(point.name)
    version = _version(metadata.hash_version)
    return App(version and _storable(version), names)


def _storable(text: str) -> str:
    """A name that is too long, or not UTF-8, stays unusable as a name but can be stored."""
    return "".join("\0" if "\ud800" <= c <= "\udfff" else c for c in text[: MAX_TAG_LENGTH + 1])
