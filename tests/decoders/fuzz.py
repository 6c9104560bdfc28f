"""Feeds the decoders damaged messages: python -m tests.decoders.fuzz COUNT [SEED]."""

import json
import math
import random
import sys
from zoneinfo import ZoneInfo

import msgspec

from ingest._decoders import Decoder
from ingest._decoders.detect import guess
from ingest._fields import EARLIEST, LATEST, ORDER_FIELDS, name
from ingest.events import SECOND, Reading, Record
from tests.decoders import support as sp
from tests.decoders.examples import EXAMPLES, messages_in
from tests.decoders.support import NOW, metric, payload

ZONE = ZoneInfo("Europe/Madrid")
SOURCES = [one for sources, _ in EXAMPLES for one in sources] + [
    sp.source("spBv1.0/#", "sparkplug", rebirth=True),
    sp.source("any/#", "json"),
    sp.source("paths/+", "json", paths={"values": "a.0", "value": "v.0", "name": "b.1"}),
]
KEYS = [
    *ORDER_FIELDS,
    *["time", "value", "values", "quality", "q", "t", "v", "a", "name", "tags", "fields", "unit"],
    *["Value", "Status", "Code", "Payload", "Messages", "MessageType", "SourceTimestamp"],
    *["vals", "records", "qc", "hashVersion", "topic", "error", "errors", "", " ", "\ud800", "0"],
]
ODD_VALUES = [
    *[None, True, False, 0, -1, 192, 2**63, 2**64, 10**400, 1e308, 5e-324, math.nan, math.inf],
    *["", " ", "\0", "\ud800", "a\\", "a.", ".", "x" * 600, "²", "1e99", "A:1e400", "good", "bad"],
    *["0001-01-01T00:00:00", "9999-12-31T23:59:59-23:59", "2026-10-25T02:30", 1790000000.5],
    *[[], {}, [[]], [{}], [1, 2], {"part": []}, {"value": 1}],
]
METRICS = [
    metric("bdSeq", datatype=sp.UINT64, long_value=1),
    metric("a", alias=1, datatype=sp.INT16, int_value=7, properties={"engUnit": "A"}),
    metric(alias=1, int_value=65236, time=1_790_000_000_000, properties={"Quality": 192}),
    metric("m", alias=2, members=[metric("b", single=1.5), metric("c", string="2")]),
]
ORDER = {"id": 1, "asset": "P", "type": "pm", "opened": "2026-03-01", "parts": [{"part": "A"}]}
SEEDS = [
    *(message for _, lines in EXAMPLES for message in messages_in(lines)),
    ("wearline/readings/P", b'{"time": "2026-03-01T08:00:00Z", "a": 2.1, "b": true}'),
    ("wearline/readings/P/a", b'{"time": 1772352000000000001, "value": 2.1}'),
    ("wearline/work-orders", json.dumps(ORDER).encode()),
    ("wearline/stock", b'[{"id": 1, "part": "A", "kind": "issue", "quantity": 2, "time": 1}]'),
    ("any/a", b'{"a": {"value": 1, "q": true}, "b": [{"name": "c", "v": 2, "t": 1790000000}]}'),
    ("paths/a", b'{"a": [[{"v": [1], "b": [0, "n"]}]]}'),
    ("telegraf/lines/a", b'm\\ 1,asset=a\\,b x=1i,s="a\\"b",Quality="OK (0x0)" 1790000000\n# c'),
    *(
        (f"spBv1.0/G/{level}{kind}/N{device}", payload(*METRICS, seq=1))
        for level, device in (("N", ""), ("D", "/D"))
        for kind in ("BIRTH", "DATA", "DEATH")
    ),
]


def damage_bytes(data, rng):
    for _ in range(rng.randint(1, 3)):
        at = rng.randrange(len(data) + 1)
        donor = rng.choice(SEEDS)[1]
        piece = rng.choice([b"", rng.randbytes(1), donor[rng.randrange(len(donor)) :][:12]])
        data = data[:at] + piece + data[at + rng.choice([0, 1, 1, len(piece)]) :]
    return data


def damage_structure(node, rng):
    if isinstance(node, dict) and node and rng.random() < 0.85:
        key = rng.choice(KEYS if rng.random() < 0.3 else list(node))
        if rng.random() < 0.1:
            return {other: value for other, value in node.items() if other != key}
        return node | {key: damage_structure(node.get(key), rng)}
    if isinstance(node, list) and node and rng.random() < 0.85:
        return [damage_structure(item, rng) for item in node]
    return rng.choice([[node], {rng.choice(KEYS): node}, *rng.sample(ODD_VALUES, 6)])


def damaged_message(rng):
    topic, data = rng.choice(SEEDS)
    chance = rng.random()
    if chance < 0.05:
        return damage_bytes(topic.encode(), rng).decode(errors="replace"), data
    if chance < 0.1:
        return topic, rng.choice([data, rng.choice(SEEDS)[1]])
    if chance < 0.4 or data[:1] not in b"{[":
        return topic, damage_bytes(data, rng)
    document = json.loads(data)
    for _ in range(rng.randint(1, 3)):
        document = damage_structure(document, rng)
    return topic, json.dumps(document).encode()


def check(decoded):
    for rejection in decoded.rejections:
        assert "fault in Wearline" not in rejection.reason
        assert "".join(msgspec.structs.astuple(rejection)).isprintable()
        assert len(rejection.reason) < 2000
    for event in decoded.events:
        kind = Reading if isinstance(event, Reading) else Record
        assert msgspec.msgpack.decode(msgspec.msgpack.encode(event), type=kind) == event
        if isinstance(event, Reading):
            assert event.values and EARLIEST <= event.time < LATEST
            assert all(name(text, "it") == text for text in (event.asset, *event.values))
            assert all(type(v) is float and math.isfinite(v) for v in event.values.values())


def fuzz(count, seed):
    """How many of the messages gave events, and how many drew a complaint."""
    rng, state, accepted, refused = random.Random(seed), None, 0, 0
    for number in range(count):
        if number % 2000 == 0:
            decoder = Decoder(SOURCES, ZONE, state)
        topic, data = damaged_message(rng)
        try:
            # Far enough apart that no complaint is held back as a repeat.
            decoded = decoder.decode(topic, data, NOW + number % 2000 * 100_000 * SECOND)
            check(decoded)
            guess(topic, data)
            state = decoder.changed_state() or state
        except Exception as error:
            raise AssertionError(f"seed {seed}, message {number}: {topic!r} {data!r}") from error
        accepted += bool(decoded.events)
        refused += bool(decoded.refused)
    return accepted, refused


if __name__ == "__main__":
    accepted, refused = fuzz(int(sys.argv[1]), seed=int(sys.argv[2]) if sys.argv[2:] else 0)
    print(f"No fault. {accepted:,} messages gave events and {refused:,} drew a complaint.")
