import gzip
import zlib
from datetime import UTC

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ingest._decoders import MAX_MESSAGE_BYTES, Decoded, Decoder, sparkplug
from ingest.events import SECOND, Offline, Reading
from tests.decoders import support as sp
from tests.decoders.support import MS, NOW, decoder, field, metric, payload, reasons, send, values

SENT = 1_790_000_000_000 * MS
CHILL = metric("chill", alias=6, datatype=sp.INT32, int_value=1, properties={"engUnit": "°C"})
MINUS_25 = metric(alias=6, int_value=4294967271)


def topic(kind, device="D", node="N"):
    return f"spBv1.0/G/{kind}/{node}" + (f"/{device}" if kind.startswith("D") else "")


def session(number):
    return metric("bdSeq", datatype=sp.UINT64, long_value=number)


def born(*metrics, **settings):
    host = decoder(**{"topic": "spBv1.0/#", "format": "sparkplug"} | settings)
    rebirth = metric("Node Control/Rebirth", datatype=sp.BOOLEAN, boolean=0)
    assert send(host, topic("NBIRTH"), payload(session(3), rebirth, seq=0)) == Decoded()
    send(host, topic("DBIRTH"), payload(*metrics, seq=1))
    return host


def data(host, *metrics, seq=None, arrived=NOW):
    return send(host, topic("DDATA"), payload(*metrics, seq=seq), arrived)


@pytest.mark.parametrize("name", [None, "chill"])
def test_the_births_datatype_applies_with_or_without_the_name(name):
    sent = metric(name, alias=6, int_value=4294967271)
    assert data(born(CHILL), sent, seq=2) == Decoded([Reading("G.N.D", SENT, {"chill": -25})])
    unborn = data(decoder("spBv1.0/#", "sparkplug"), sent, seq=2)
    assert (unborn.events, unborn.replies) == ([], [])
    assert "no birth has been seen" in reasons(unborn)


@pytest.mark.parametrize(
    ("datatype", "value", "expected"),
    [
        (sp.INT16, {"int_value": 65236}, -300),
        (sp.INT16, {"int_value": 4294966996}, -300),
        (sp.UINT32, {"int_value": 3000000000}, 3000000000),
        (sp.UINT32, {"long_value": 3000000000}, 3000000000),
        (sp.FLOAT, {"single": 12.4}, 12.4),
        (sp.DOUBLE, {"double": 0.1 + 0.2}, 0.1 + 0.2),
        (sp.BOOLEAN, {"boolean": 1}, 1),
        (sp.STRING, {"string": "7.5"}, 7.5),
    ],
)
def test_values(datatype, value, expected):
    host = born(metric("x", alias=0, datatype=datatype))
    assert values(data(host, metric(alias=0, **value))) == {"G.N.D": {"x": expected}}


@given(st.integers(0, 3), st.booleans(), st.data())
def test_integers_of_any_width_however_they_are_extended(size, is_signed, choices):
    bits = 8 << size
    low = -(2 ** (bits - 1)) if is_signed else 0
    number = choices.draw(st.integers(low, low + 2**bits - 1))
    host = born(metric("x", alias=1, datatype=size + (sp.INT8 if is_signed else sp.UINT8)))
    for width in {bits, max(bits, 32), 64}:
        sent = {"long_value" if width == 64 else "int_value": number % 2**width}
        assert values(data(host, metric(alias=1, **sent))) == {"G.N.D": {"x": float(number)}}


def test_flags_quality_and_values_that_are_no_numbers():
    decoded = data(
        born(),
        metric("old", double=1.0, historical=1, time=1_780_000_000_000),
        metric("good", double=2.0, properties={"Quality": 192}),
        metric("null", double=0.0, null=1),
        metric("transient", double=0.0, transient=1),
        metric("bad", double=0.0, properties={"Quality": 0}),
        metric("stale", double=0.0, properties={"Quality": 500}),
        metric("timeless", double=0.0, historical=1),
        metric("nan", single=float("nan")),
        metric("date", datatype=sp.DATE_TIME, long_value=1_780_000_000_000),
        metric("array", datatype=sp.FLOAT_ARRAY, bytes_value=b"1234"),
        metric(b"\xff", double=0.0),
    )
    assert decoded.events == [
        Reading("G.N.D", 1_780_000_000_000 * MS, {"old": 1}),
        Reading("G.N.D", SENT, {"good": 2}),
    ]
    assert decoded.refused == 7


def test_templates():
    member = metric("Amps", datatype=sp.INT8, int_value=1)
    host = born(metric("Motor", alias=1, datatype=sp.TEMPLATE, members=[member]))
    update = [metric("Amps", int_value=255)]
    assert values(data(host, metric(alias=1, members=update))) == {"G.N.D": {"Motor/Amps": -1}}
    assert data(host, metric(alias=1, members=update, properties={"Quality": 0})).events == []
    assert data(host, metric("Type") + field(18, field(2, member) + field(5, 1))) == Decoded()
    for _ in range(33):
        member = metric("m", members=[member])
    assert "more than 32 levels" in reasons(data(host, member))


@pytest.mark.parametrize("compress", [zlib.compress, gzip.compress])
def test_compressed_payloads(compress):
    def packed(content):
        envelope = field(4, "SPBV1.0_COMPRESSED") + field(5, compress(content))
        return send(born(CHILL), topic("DDATA"), envelope)

    assert values(packed(payload(MINUS_25))) == {"G.N.D": {"chill": -25}}
    assert "unpacks to more than" in reasons(packed(bytes(MAX_MESSAGE_BYTES + 1)))


def test_what_is_not_sparkplug_is_refused():
    assert "not a Sparkplug B payload" in reasons(send(born(), topic("DDATA"), '{"a": 1}'))
    assert "not a Sparkplug topic" in reasons(send(born(), "spBv1.0/G/DDATA/N", payload()))


def test_aliases_units_and_assets_survive_a_restart():
    before = born(CHILL)
    state = before.changed_state()
    data(before, MINUS_25, seq=2)
    assert before.changed_state() is None
    after = Decoder([sp.source("spBv1.0/#", "sparkplug")], UTC, state)
    assert data(after, MINUS_25, seq=77) == Decoded([Reading("G.N.D", SENT, {"chill": -25})])
    assert after.units == {"G.N.D": {"chill": "°C"}}
    assert send(after, topic("NDEATH"), payload(session(3))).events == [Offline("G.N.D", NOW)]


def test_damaged_state_only_costs_the_aliases():
    host = Decoder([sp.source("spBv1.0/#", "sparkplug")], UTC, born(CHILL).changed_state()[:-5])
    assert "no birth" in reasons(data(host, MINUS_25))


def test_a_new_birth_replaces_the_aliases():
    host = born(CHILL)
    send(host, topic("DBIRTH"), payload(metric("heat", alias=6, datatype=sp.UINT8)))
    assert values(data(host, metric(alias=6, int_value=9))) == {"G.N.D": {"heat": 9}}
    send(host, topic("NBIRTH"), payload(session(4)))
    assert data(host, MINUS_25).events == []


def test_a_name_that_contradicts_its_alias_ends_trust_in_the_aliases():
    host = born(CHILL)
    assert values(data(host, metric("heat", alias=6, double=9.0))) == {"G.N.D": {"heat": 9}}
    assert data(host, MINUS_25).events == []


def test_sequence_gaps():
    host = born(CHILL)
    assert not any(data(host, MINUS_25, seq=n % 256).refused for n in range(2, 260))
    gap = data(host, MINUS_25, seq=7)
    assert "3 was followed by 7, so at least 3 messages are missing" in reasons(gap)
    assert (len(gap.events), gap.replies) == (1, [])
    assert not any(data(host, MINUS_25, seq=n).refused for n in (7, 6, 8))


def test_deaths():
    host = born(CHILL, asset="{device}")
    send(host, topic("DBIRTH", "E"), payload(CHILL))
    send(host, topic("DBIRTH", "F", node="other"), payload(CHILL))
    assert send(host, topic("DDEATH", "E"), payload()).events == [Offline("E", SENT)]
    assert send(host, topic("NDEATH"), payload(session(2))) == Decoded()
    will = send(host, topic("NDEATH"), payload(session(3)))
    assert will.events == [Offline("D", NOW), Offline("E", NOW)]
    assert send(host, topic("NDEATH"), payload(session(3))) == Decoded()
    back = data(host, MINUS_25)
    assert values(back) == {"D": {"chill": -25}}
    assert "birth was missed" in reasons(back)


def test_rebirth_requests_are_rate_limited():
    host = born(CHILL, rebirth=True)
    assert data(host, MINUS_25, seq=2).replies == []
    unknown = metric(alias=99, int_value=1)
    replies = [data(host, unknown, arrived=NOW + s * SECOND).replies for s in range(130)]
    assert [second for second, reply in enumerate(replies) if reply] == [0, 60, 120]
    request = metric("Node Control/Rebirth", time=NOW // MS, datatype=sp.BOOLEAN, boolean=1)
    assert replies[0] == [("spBv1.0/G/NCMD/N", payload(request, time=NOW // MS))]
    assert send(host, *replies[0][0]) == Decoded()
    assert send(host, "spBv1.0/STATE/scada", '{"online": true}') == Decoded()


def test_a_source_for_one_devices_data_still_hears_births_and_the_sequence():
    host = born(CHILL, topic=topic("DDATA"))
    assert {"spBv1.0/G/+/N", "spBv1.0/G/+/N/+"} < set(host.topics)
    assert send(host, topic("DDATA", "E"), payload(MINUS_25, seq=2)) == Decoded()
    assert data(host, MINUS_25, seq=3) == Decoded([Reading("G.N.D", SENT, {"chill": -25})])


def test_devices_of_one_node_can_have_sources_of_their_own():
    sources = [sp.source(topic("DDATA", name), "sparkplug", asset=name * 2) for name in "DE"]
    host = Decoder(sources, UTC)
    for name in "DE":
        send(host, topic("DBIRTH", name), payload(CHILL))
    will = send(host, topic("NDEATH"), payload(session(0)))
    assert will.events == [Offline("DD", NOW), Offline("EE", NOW)]


def test_the_limit_on_definitions_is_not_used_up_by_rebirths(monkeypatch):
    monkeypatch.setattr(sparkplug, "MAX_DEFINITIONS", 10)
    host = born(CHILL)
    for _ in range(20):
        assert send(host, topic("NBIRTH"), payload(CHILL)).refused == 0
        assert send(host, topic("DBIRTH"), payload(CHILL)).refused == 0
    many = [metric(f"m{n}", datatype=sp.INT8) for n in range(10)]
    assert "limit of 10" in reasons(send(host, topic("DBIRTH", "E"), payload(*many)))
