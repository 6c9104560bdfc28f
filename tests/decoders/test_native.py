import json
from datetime import UTC

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ingest._decoders import MAX_MESSAGE_BYTES, Decoded, Decoder, SeriesLimit, complaints
from ingest._decoders.limits import MAX_SERIES
from ingest.events import DAY, SECOND, InputError, OrderPatch, Reading, StockMovement, WorkOrder
from tests.decoders.support import NOW, decoder, reasons, send, values

PUMP = "wearline/readings/P-101"
MARCH = 1_772_352_000 * SECOND


@pytest.fixture
def native():
    return Decoder([], UTC)


@pytest.mark.parametrize(
    ("topic", "payload", "reading"),
    [
        (PUMP, '{"time":"2026-03-01T08:00:00Z","a":2.1}', Reading("P-101", MARCH, {"a": 2.1})),
        (PUMP, '{"Timestamp":1772352000,"a":"2.1"}', Reading("P-101", MARCH, {"a": 2.1})),
        (PUMP, '{"time":1772352000000000001,"a":1}', Reading("P-101", MARCH + 1, {"a": 1})),
        (PUMP, '{"asset":"P-101","a":true,"b":null}', Reading("P-101", NOW, {"a": 1})),
        (PUMP, '\ufeff{"a":1}\0\0', Reading("P-101", NOW, {"a": 1})),
        (f"{PUMP}/a", "2.1", Reading("P-101", NOW, {"a": 2.1})),
        (f"{PUMP}/a", "\ufeff+.5\r\n", Reading("P-101", NOW, {"a": 0.5})),
        (f"{PUMP}/a", '"2.1"', Reading("P-101", NOW, {"a": 2.1})),
        (f"{PUMP}/a", '{"time":1772352000,"value":2}', Reading("P-101", MARCH, {"a": 2})),
        (f"{PUMP}/motor/a", "2", Reading("P-101/motor", NOW, {"a": 2})),
        (f"{PUMP}/motor", '{"a":2}', Reading("P-101/motor", NOW, {"a": 2})),
    ],
)
def test_readings(native, topic, payload, reading):
    for _ in ("unknown signals", "known signals"):
        decoded = send(native, topic, payload)
        assert decoded == Decoded([reading])
        assert type(decoded.events[0].values["a"]) is float


@given(
    st.dictionaries(
        st.sampled_from(["time", "ts", "a", " a", "b", "quality", "asset", "value", ""]),
        st.none()
        | st.booleans()
        | st.floats()
        | st.integers(0, 2**64)
        | st.sampled_from([1772352000123456789, "2026-03-01", "1.5", "bad", "", [1]]),
    )
)
def test_a_message_reads_the_same_whatever_came_before(fields):
    fresh, warm = Decoder([], UTC), Decoder([], UTC)
    send(warm, PUMP, {"a": 1, "b": 1, "quality": 1, "asset": 1, "value": 1})
    for signal in ("ts", "time"):
        send(warm, f"{PUMP}/{signal}", "1")
    assert send(warm, PUMP, fields) == send(fresh, PUMP, fields)


@pytest.mark.parametrize(
    "bad",
    [b"NaN", b"-Infinity", b"nan", b"-inf", b"1e999", b"9" * 5000, b'"x"', b'"\xb0C"', b"[1]"],
    ids=lambda bad: repr(bad[:10]),
)
def test_a_bad_value_costs_only_itself(native, bad):
    send(native, PUMP, {"a": 0, "nan": 0, "c": 0})
    decoded = send(native, PUMP, b'{"a":1,"c":%s,"nan":3}' % bad)
    assert values(decoded) == {"P-101": {"a": 1, "nan": 3}}
    [rejection] = decoded.rejections
    assert (rejection.source, rejection.reason[:10]) == (PUMP, "P-101: c: ")


def test_a_bad_name_costs_only_its_value(native):
    decoded = send(
        native, PUMP, b'{"a":1,"b\\n2":2,"\\ud800":3,"\xff":4,"":5,"%s":6}' % (b"x" * 300)
    )
    assert (values(decoded), decoded.refused) == ({"P-101": {"a": 1}}, 5)


def test_a_bad_item_costs_only_itself(native):
    decoded = send(native, PUMP, [{"time": "soon", "a": 1}, 7, {"time": 1772352000, "a": 3}])
    assert (decoded.events, decoded.refused) == ([Reading("P-101", MARCH, {"a": 3})], 2)


@pytest.mark.parametrize(
    ("topic", "payload", "cause"),
    [
        (PUMP, '{"a":1', "not valid JSON"),
        (PUMP, "2.1", "<asset>/<signal>"),
        (PUMP, '{"time":1772352000}', "no values"),
        (PUMP, '{"a":1,"quality":"Bad"}', "bad quality"),
        (f"{PUMP}/a", '{"value":1,"quality":false}', "bad quality"),
        (f"{PUMP}/a", b"\xff\x1b[2J", "not a number"),
        ("wearline/readings/", '{"a":1}', "name is empty"),
        ("wearline/readings", '{"a":1}', "name is empty"),
        (PUMP, '{"a":' * 33 + "1" + "}" * 33, "more than 32 levels"),
        (PUMP, "[" + "1," * 300_001 + "1]", "more than 300,000 items"),
        (PUMP, "[" * 100_000, "more than 32 levels"),
        (PUMP, '{"a":1}' + " " * MAX_MESSAGE_BYTES, "the limit is 4,194,304"),
        (PUMP + "x" * 256, '{"a":1}', "longer than 256"),
        (PUMP + "/x" * 512, "1", "longer than 1,024"),
        ("wearline/work-orders", '"WO-17"', "expected a JSON object"),
        ("wearline/stock", '{"part":"A","kind":"issue"}', "no quantity"),
    ],
    ids=lambda value: repr(value[:30]),
)
def test_refusals(native, topic, payload, cause):
    send(native, PUMP, {"a": 0})
    decoded = send(native, topic, payload)
    [rejection] = decoded.rejections
    assert decoded.events == []
    assert cause in rejection.reason
    assert 0 < len(rejection.excerpt) <= 200
    assert (rejection.reason + rejection.excerpt).isprintable()


@pytest.mark.parametrize("topic", [PUMP, f"{PUMP}/a", "wearline/work-orders", "wearline/stock"])
def test_a_cleared_topic_is_harmless(native, topic):
    assert send(native, topic, b"") == Decoded()


def test_orders_and_stock(native):
    order = {"id": 1, "asset": "P", "type": "inspection", "opened": MARCH, "cost": "lots"}
    decoded = send(native, "wearline/work-orders", [order, {"id": 1, "status": "done"}])
    assert decoded.events == [
        WorkOrder(id="1", asset="P", type="inspection", opened=MARCH),
        OrderPatch("1", {"status": "closed"}),
    ]
    assert "cost was left out" in reasons(decoded)
    movement = {"id": "M", "part": "A", "kind": "count", "quantity": 0}
    assert send(native, "wearline/stock", movement).events == [StockMovement(time=NOW, **movement)]


def test_a_repeated_complaint_is_counted_but_seldom_listed():
    kepware = decoder("k", "kepware")
    lot = [{"id": "A.lot", "v": "K-88"}]
    results = [send(kepware, "k", lot, NOW + count * SECOND) for count in range(1500)]
    assert sum(result.refused for result in results) == 1500
    assert [count for count, result in enumerate(results, 1) if result.rejections] == [1, 100, 1000]
    assert "1,000 times" in reasons(results[999])
    assert send(kepware, "k", [{"id": "A.other", "v": "x"}]).rejections
    assert send(kepware, "k", lot, NOW + 2 * DAY).rejections


def test_ever_new_complaints_do_not_flood_either(native, monkeypatch):
    monkeypatch.setattr(complaints, "_MAX_REMEMBERED", 20)
    listed = sum(len(send(native, PUMP, {f"s{n}": "x"}).rejections) for n in range(500))
    assert listed == 20 + 10 + 1


def test_every_refused_order_is_listed(native):
    assert all(send(native, "wearline/work-orders", {"id": n}).rejections for n in range(150))


def test_known_series_flow_on_at_the_limit(native):
    many = json.dumps({f"s{number}": 1 for number in range(MAX_SERIES + 500)})
    decoded = send(native, PUMP, many)
    assert (len(decoded.events[0].values), decoded.refused) == (MAX_SERIES, 500)
    assert len(decoded.rejections) == 100
    decoded = send(native, PUMP, {"s0": 2, "new": 2})
    assert values(decoded) == {"P-101": {"s0": 2}}
    assert "limit of 50,000 series" in reasons(decoded)


def test_a_refused_series_takes_no_room():
    limit = SeriesLimit(1)
    limit.admit("a", "x")
    with pytest.raises(InputError):
        limit.admit("b", "x")
    assert limit.signals == {"a": {"x"}}


def test_a_fault_in_a_format_does_not_escape(native, monkeypatch):
    monkeypatch.setattr("ingest._decoders.native.parse_json", lambda payload: 1 / 0)
    assert "fault in Wearline" in reasons(send(native, "wearline/stock", "{}"))
