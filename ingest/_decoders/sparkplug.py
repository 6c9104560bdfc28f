"""Sparkplug B 3.0, as a listener: births, data, deaths and, if allowed, rebirth requests."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from msgspec import Struct

from ingest._decoders import filters
from ingest._decoders import sparkplug_wire as wire
from ingest._decoders.limits import MAX_DEFINITIONS, MAX_NESTING, MAX_TAG_LENGTH, check_items
from ingest._decoders.message import Message
from ingest._decoders.naming import dotted
from ingest._decoders.quality import is_good
from ingest.events import MINUTE, InputError, Offline, Reading

# A large node takes a while to announce itself, and every other listener has to hear it again.
REBIRTH_INTERVAL = MINUTE

_SEQUENCE = 256
# A message this few places behind has been overtaken; it does not follow 250 lost ones.
_OVERTAKEN = 4
_HOUSEKEEPING = ("Node Control/", "Device Control/", "Properties/", "Node Info/", "Device Info/")
_TYPES = {
    4: ("NBIRTH", "NDATA", "NDEATH"),
    5: ("DBIRTH", "DDATA", "DDEATH"),
}


# The three structures below are stored, so fields are only ever added.
class Definition(Struct, omit_defaults=True, gc=False):
    datatype: int
    unit: str = ""


class Device(Struct, omit_defaults=True):
    metrics: dict[str, Definition] = {}
    aliases: dict[int, str] = {}
    # Those it has given readings for, which its death takes offline.
    assets: list[str] = []

    @property
    def size(self) -> int:
        return 1 + max(len(self.metrics), len(self.aliases)) + len(self.assets)


class Node(Struct, omit_defaults=True):
    # The node's own metrics are those of the device with no name.
    devices: dict[str, Device] = {}
    # The bdSeq of its birth, which its will repeats.
    session: int | None = None
    is_dead: bool = False


@dataclass(slots=True)
class _Link:
    """What is known of a node only while Wearline runs."""

    sequence: int | None = None
    asked: int | None = None


def subscriptions(topic_filter: str) -> tuple[list[str], list[str]]:
    """The filters for values, and those needed to understand them.

    Data needs its births, and one sequence runs through a node and all of its devices.
    """
    values, context = [], []
    for shape in filters.SPARKPLUG:
        if narrowed := filters.intersection(topic_filter, shape):
            root, group, _, node, *device = narrowed.split("/")
            values.append("/".join([root, group, "+", node, *device]))
            context += [f"{root}/{group}/+/{node}", f"{root}/{group}/+/{node}/+"]
    return values, context


class Sparkplug:
    def __init__(self, nodes: dict[str, Node]) -> None:
        self.nodes = nodes
        self.changed = False
        self._links: dict[str, _Link] = {}
        self._size = sum(1 + _size(node.devices.values()) for node in nodes.values())

    def read(self, message: Message) -> None:
        levels = message.topic.split("/")
        kind = levels[2]
        if kind in ("NCMD", "DCMD"):
            return
        if kind not in _TYPES[len(levels)] or not all(levels):
            raise InputError("not a Sparkplug topic: spBv1.0/<group>/<type>/<node>[/<device>]")
        payload = wire.parse(message.payload)
        check_items(len(payload.metrics))
        key, device = f"{levels[1]}/{levels[3]}", "".join(levels[4:])
        if key not in self.nodes:
            self._grow(1)
            self.nodes[key] = Node()
        node = self.nodes[key]
        if kind == "NDEATH":
            self._bury(message, node, payload)
            return
        if kind == "NBIRTH":
            self._size -= _size(node.devices.values())
            node = self.nodes[key] = Node(session=_session(payload))
            self.changed = True
        self._follow(message, key, payload, is_first=kind == "NBIRTH")
        if kind == "DDEATH":
            lost = node.devices.get(device, Device()).assets
            time = message.time(payload.timestamp or None)
            message.decoded.events += [Offline(asset, time) for asset in lost]
            return
        if kind.endswith("BIRTH"):
            self._learn(node, device, payload)
        if not message.naming.is_silent:
            self._read_metrics(message, key, device, payload)

    def _grow(self, count: int) -> None:
        if self._size + count > MAX_DEFINITIONS:
            raise InputError(f"the limit of {MAX_DEFINITIONS:,} Sparkplug metrics is reached")
        self._size += count

    def _bury(self, message: Message, node: Node, payload: Any) -> None:
        session = _session(payload)
        # The will of an earlier connection can arrive after the birth of the next.
        if node.is_dead or (None not in (session, node.session) and session != node.session):
            return
        node.is_dead = self.changed = True
        assets = dict.fromkeys(asset for one in node.devices.values() for asset in one.assets)
        message.decoded.events += [Offline(asset, message.arrived) for asset in assets]

    def _follow(self, message: Message, key: str, payload: Any, is_first: bool) -> None:
        """Checks that nothing was missed since the node's previous message."""
        node, is_new = self.nodes[key], key not in self._links
        link = self._links.setdefault(key, _Link())
        if is_first:
            link.sequence = None
        elif node.is_dead:
            node.is_dead, node.session, link.sequence = False, None, None
            self.changed = True
            message.refuse(f"{key} is back, but its birth was missed: its old aliases are assumed")
            self._ask_for_rebirth(message, key)
        elif is_new:
            # The aliases may have changed while Wearline was not listening.
            self._ask_for_rebirth(message, key)
        if not payload.HasField("seq"):
            return
        missed = 0 if link.sequence is None else (payload.seq - link.sequence - 1) % _SEQUENCE
        if missed >= _SEQUENCE - _OVERTAKEN:
            return
        if missed:
            message.refuse(
                f"a gap in the sequence of {key}: {link.sequence} was followed by {payload.seq}, "
                f"so at least {missed} message{'s are' if missed > 1 else ' is'} missing"
            )
            self._ask_for_rebirth(message, key)
        link.sequence = payload.seq % _SEQUENCE

    def _ask_for_rebirth(self, message: Message, key: str) -> None:
        link = self._links[key]
        is_due = link.asked is None or abs(message.arrived - link.asked) >= REBIRTH_INTERVAL
        if message.source.rebirth and is_due:
            link.asked = message.arrived
            topic = f"spBv1.0/{key.replace('/', '/NCMD/')}"
            message.decoded.replies.append((topic, wire.rebirth_request(message.arrived)))

    def _learn(self, node: Node, name: str, payload: Any) -> None:
        self.changed = True
        if (old := node.devices.pop(name, None)) is not None:
            self._size -= old.size
        device = Device()
        for tag, metric in _flatten(payload.metrics, Device()):
            if tag is not None:
                unit = wire.properties(metric).get("engunit", "")
                device.metrics[tag] = Definition(metric.datatype, str(unit))
                if metric.HasField("alias"):
                    # Some encoders give members of a template an alias of 0 for none.
                    device.aliases.setdefault(metric.alias, tag)
        self._grow(device.size)
        node.devices[name] = device

    def _read_metrics(self, message: Message, key: str, name: str, payload: Any) -> None:
        devices = self.nodes[key].devices
        if name not in devices:
            self._grow(1)
            devices[name] = Device()
        device = devices[name]
        group, node = key.split("/")
        labels = {"group": group, "node": node, "device": name or node}
        message.come_from(dotted(group, node, name), labels.get)
        for tag, metric in _flatten(payload.metrics, device):
            if metric.alias and tag and device.aliases.get(metric.alias, tag) != tag:
                # A birth was missed, and the other aliases may have moved as well.
                self._size -= device.size
                device.aliases.clear()
                self._size += device.size
                self.changed = True
            if tag is None or not _read_metric(message, device, tag, metric, payload.timestamp):
                what = f"alias {metric.alias}" if tag is None else tag
                message.complain(
                    "birth",
                    f"no birth has been seen that defines {what}: restart the edge node"
                    + ("" if message.source.rebirth else ", or set rebirth = true"),
                )
                self._ask_for_rebirth(message, key)
        fed = {event.asset for event in message.decoded.events if isinstance(event, Reading)}
        if new := fed.difference(device.assets):
            self._grow(len(new))
            device.assets += sorted(new)
            self.changed = True


def _size(devices: Iterable[Device]) -> int:
    return sum(device.size for device in devices)


def _session(payload: Any) -> int | None:
    for metric in payload.metrics:
        if metric.name == b"bdSeq":
            return int(metric.long_value or metric.int_value)
    return None


def _flatten(
    metrics: Iterable[Any], device: Device, parent: Any = None, path: str = "", depth: int = 0
) -> Iterator[tuple[str | None, Any]]:
    """Each metric and template member with its full name, or None for an unknown alias.

    Members are given their template's time, flags and bad quality.
    """
    if depth > MAX_NESTING:
        raise InputError(f"the message is nested more than {MAX_NESTING} levels deep")
    is_trusted = parent is None or is_good(wire.properties(parent).get("quality"))
    for metric in metrics:
        tag: str | None = None
        if metric.name:
            tag = (path + wire.text(metric.name))[: MAX_TAG_LENGTH + 1]
        elif metric.HasField("alias"):
            tag = device.aliases.get(metric.alias)
        if parent is not None:
            metric.timestamp = metric.timestamp or parent.timestamp
            metric.is_historical |= parent.is_historical
            metric.is_transient |= parent.is_transient
            metric.is_null |= parent.is_null
        if not is_trusted:
            wire.mark_bad(metric)
        yield tag, metric
        if tag and metric.HasField("template_value") and not metric.template_value.is_definition:
            members = metric.template_value.metrics
            check_items(len(members))
            yield from _flatten(members, device, metric, f"{tag}/", depth + 1)


def _read_metric(message: Message, device: Device, tag: str, metric: Any, sent: int) -> bool:
    """False if it takes a birth to understand the metric."""
    field = metric.WhichOneof("value")
    is_wanted = tag != "bdSeq" and not tag.startswith(_HOUSEKEEPING) and not metric.is_transient
    if not is_wanted or metric.is_null or field in (None, "template_value"):
        return True
    definition = device.metrics.get(tag) or Definition(0)
    datatype = metric.datatype or definition.datatype
    if not datatype and field in ("int_value", "long_value"):
        return message.target(tag) is None
    try:
        if not is_good(wire.properties(metric).get("quality")):
            raise InputError("bad quality")
        if metric.is_historical and not metric.timestamp:
            raise InputError("a historical value has no time")
        time = message.time(metric.timestamp or sent or None)
        message.value(tag, wire.value(metric, field, datatype), time, definition.unit)
    except InputError as error:
        message.unusable(tag, str(error))
    return True
