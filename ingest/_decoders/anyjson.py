"""JSON of any shape, read by the source's `paths` or, failing those, by the usual key names."""

from typing import Any, NamedTuple

from ingest._decoders.message import Message
from ingest._decoders.naming import dotted
from ingest._decoders.native import add_movement, add_order
from ingest._decoders.quality import is_good, is_verdict
from ingest._decoders.text import parse_json, parse_json_or_bare
from ingest._fields import ORDER_FIELDS, STOCK_FIELDS
from ingest.events import InputError

TIME_KEYS = ("time", "timestamp", "timestamp_ms", "ts", "datetime")

_ABSENT: Any = object()


class _Context(NamedTuple):
    """What an object passes down to those inside it."""

    tag: str
    time: int | None
    is_good: bool
    asset: str
    labels: dict[str, object]


def read_bare(message: Message) -> None:
    value = parse_json_or_bare(message.payload)
    if isinstance(value, dict | list):
        raise InputError('expected a bare value; objects and lists need format = "json"')
    message.come_from()
    message.value("", value, message.arrived)


def read(message: Message) -> None:
    if message.source.content == "readings":
        context = _Context("", None, True, "", {})
        _Readings(message).walk(parse_json_or_bare(message.payload), context, is_root=True)
    else:
        _read_records(message)


def _locate(node: object, path: str) -> tuple[Any, str | int] | None:
    """The container and key at a dotted path, in which keys may themselves hold dots."""
    steps = path.split(".")
    for count in range(len(steps), 0, -1):
        key: str | int = ".".join(steps[:count])
        if isinstance(node, list) and count == 1 and steps[0].isdecimal():
            key = int(key)
            if key >= len(node):
                return None
        elif not (isinstance(node, dict) and key in node):
            continue
        if count == len(steps):
            return node, key
        return _locate(node[key], ".".join(steps[count:]))  # type: ignore[index]
    return None


def _find(node: object, path: str) -> Any:
    found = _locate(node, path)
    return _ABSENT if found is None else found[0][found[1]]


def _take(node: object, path: str) -> Any:
    """Leaves null behind, so that a time or a name is not read again as a value."""
    if (found := _locate(node, path)) is None:
        return None
    container, key = found
    value, container[key] = container[key], None
    return value


class _Readings:
    def __init__(self, message: Message) -> None:
        self._message = message
        self._paths = message.source.paths
        self._good = {_spelling(value) for value in message.source.good}

    def walk(self, node: object, context: _Context, is_root: bool = False) -> None:
        if isinstance(node, dict):
            self._read_object(node, context, is_root, is_item=False)
        elif isinstance(node, list) and all(isinstance(item, dict) for item in node):
            self._message.each(node, lambda item: self._read_object(item, context, is_root, True))
        else:
            self._come_from(context)
            self._add(context, context.tag, node)

    def _read_object(
        self, node: dict[str, Any], context: _Context, is_root: bool, is_item: bool
    ) -> None:
        keys = {key.lower(): key for key in node}

        def take(role: str, *usual: str) -> Any:
            if role in self._paths:
                return _take(node, self._paths[role])
            return next((_take(node, keys[key]) for key in usual if key in keys), None)

        value_path = self._paths.get("value") or keys.get("value") or (is_item and keys.get("v"))
        has_value = bool(value_path) and _find(node, value_path or "") is not _ABSENT
        context = self._with_labels(node, keys, context)
        if (stated := take("time", *TIME_KEYS, *(("t",) if has_value else ()))) is not None:
            context = context._replace(time=self._message.time(stated))
        if has_value or "quality" in self._paths or is_verdict(node.get(keys.get("quality", ""))):
            quality = take("quality", "quality", "q")
            context = context._replace(is_good=context.is_good and self._is_good(quality))
        name = None
        if has_value or is_item:
            name = take("name", "name", "tag", "signal", *(("id",) if is_item else ()))
        name = str(name) if isinstance(name, str | int) else ""
        if name:
            # Neuron gives a tag that it could not read an error code in place of a value.
            is_good = context.is_good and not node.get("error")
            context = context._replace(tag=dotted(context.tag, name), is_good=is_good)

        if (values := self._values(node, keys, is_root)) is not _ABSENT:
            self._read_values(node, values, context)
        elif value_path and has_value and (name or self._is_single(node, value_path)):
            self._read_single(node, _find(node, value_path), context, is_named=bool(name))
        elif name and not context.is_good:
            self._read_single(node, 0, context, is_named=True)
        else:
            self._read_members(node, context)

    def _with_labels(
        self, node: dict[str, Any], keys: dict[str, str], context: _Context
    ) -> _Context:
        for label in self._message.naming.labels:
            if (text := _take(node, label)) is not None:
                context = context._replace(labels=context.labels | {label: text})
        if "asset" in keys and isinstance(node[keys["asset"]], str | int):
            context = context._replace(asset=str(_take(node, keys["asset"])))
        return context

    def _is_good(self, quality: object) -> bool:
        if self._good and quality is not None:
            return _spelling(quality) in self._good
        return is_good(quality)

    def _values(self, node: dict[str, Any], keys: dict[str, str], is_root: bool) -> Any:
        """The part of a message that holds its values, if the rest only describes them."""
        if not is_root:
            return _ABSENT
        if path := self._paths.get("values"):
            if (values := _find(node, path)) is _ABSENT:
                raise InputError(f"the message has nothing at {path}")
            return values if isinstance(values, dict | list) else {path: values}
        if isinstance(values := node.get(keys.get("values", "")), dict | list):
            return values
        tags = node.get("tags")
        return tags if isinstance(tags, list) and tags and isinstance(tags[0], dict) else _ABSENT

    def _is_single(self, node: dict[str, Any], value_path: str) -> bool:
        """Whether an object is one value and its description, or several values."""
        if "value" in self._paths or "{signal}" in self._message.source.topic:
            return True
        return all(
            key == value_path or other is None or isinstance(other, str)
            for key, other in node.items()
        )

    def _read_values(self, node: dict[str, Any], values: object, context: _Context) -> None:
        self.walk(values, context)
        if isinstance(failed := node.get("errors"), dict):
            self._come_from(context)
            for tag in failed:
                self._message.unusable(tag)

    def _read_single(
        self, node: dict[str, Any], value: object, context: _Context, is_named: bool
    ) -> None:
        if isinstance(value, dict):
            self.walk(value, context)
            return
        self._come_from(context, is_named)
        unit = node.get("unit")
        self._add(context, context.tag, value, unit if isinstance(unit, str) else "")

    def _read_members(self, node: dict[str, Any], context: _Context) -> None:
        self._come_from(context)
        inner = []
        for key, value in node.items():
            tag = dotted(context.tag, key)
            if isinstance(value, dict | list):
                inner.append((value, context._replace(tag=tag)))
            elif key:
                self._add(context, tag, value)
        for value, inner_context in inner:
            self.walk(value, inner_context)

    def _come_from(self, context: _Context, is_named: bool = False) -> None:
        is_dotted = is_named and not context.asset
        self._message.come_from(context.asset, context.labels.get, dotted=is_dotted)

    def _add(self, context: _Context, tag: str, value: object, unit: str = "") -> None:
        message = self._message
        if value is None:
            return
        if not context.is_good:
            message.unusable(tag)
            return
        if context.time is None and (path := self._paths.get("time")):
            message.complain("time", f"the message has no time at {path}; its arrival was used")
        message.value(tag, value, message.arrived if context.time is None else context.time, unit)


def _spelling(value: object) -> str:
    return str(value).strip().lower().removesuffix(".0")


def _read_records(message: Message) -> None:
    source = message.source
    is_stock = source.content == "stock"
    from_topic = dict(message.naming.topic_names(message.topic))
    words = {
        field: {_spelling(word): meaning for word, meaning in meanings.items()}
        for field, meanings in source.words.items()
    }

    def read_record(record: dict[str, Any]) -> None:
        fields: dict[str, object] = {}
        for field in STOCK_FIELDS if is_stock else ORDER_FIELDS:
            value = from_topic.get(field) or _find(record, source.paths.get(field, field))
            if value is not _ABSENT:
                fields[field] = words.get(field, {}).get(_spelling(value), value)
        (add_movement if is_stock else add_order)(message, fields)

    records = parse_json(message.payload)
    if (path := source.paths.get("records")) and (records := _find(records, path)) is _ABSENT:
        raise InputError(f"the message has nothing at {path}")
    message.each(records, read_record)
