"""Messages written from each maker's documentation: the products cannot be installed here."""

from datetime import UTC
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given
from hypothesis import strategies as st
from influxdb_client import Point

from ingest._decoders import Decoded, Decoder
from ingest.events import OrderPatch, Reading
from tests.decoders.support import MS, NOW, decoder, reasons, send, source, values

ISO = "2026-09-21T14:13:24.3100000Z"
AT = 1_790_000_004_310 * MS


def test_kepware_numbers_text_and_bad_quality_in_one_message():
    decoded = send(
        decoder("kepware/#", "kepware"),
        "kepware/a",
        '{"timestamp":1790000900000,"values":[{"id":"A.amps","v":12,"q":true,"t":1790000000250},'
        '{"id":"A.lot","v":"K-88","q":true,"t":1790000000250},'
        '{"id":"A.temp","v":0,"q":false,"t":1790000899000}]}',
    )
    assert decoded.events == [Reading("A", 1_790_000_000_250 * MS, {"amps": 12.0})]
    assert reasons(decoded) == "A: lot: 'K-88' is not a number\nA: temp: bad quality"


def test_kepware_groups_values_by_asset_and_time():
    items = [{"id": "A.x", "v": 1}, {"id": "A.y", "v": "2"}, {"id": "A.x", "v": 3, "t": NOW}, {}]
    decoded = send(decoder("k", "kepware"), "k", {"timestamp": AT // MS, "values": items})
    assert decoded.events == [Reading("A", AT, {"x": 1, "y": 2}), Reading("A", NOW, {"x": 3})]
    assert decoded.refused == 1


@pytest.mark.parametrize("quality", [False, "false", "False", 0, "0", "Bad", 64, [True]])
def test_kepware_spellings_of_bad_quality(quality):
    decoded = send(decoder("k", "kepware"), "k", [{"id": "A.x", "v": 1, "q": quality}])
    assert (decoded.events, reasons(decoded)) == ([], "A: x: bad quality")


def test_telegraf_json_batch():
    fan = {"name": "fan", "tags": {"unit": "7"}, "fields": {"amps": 12.4}, "timestamp": 1790000004}
    batch = {"metrics": [fan, {"name": "fan"}, fan | {"tags": {"asset": "P", "host": "gw"}}]}
    decoded = send(decoder("t", "telegraf-json"), "t", batch)
    time = 1_790_000_004_000 * MS
    assert decoded.events == [Reading(asset, time, {"amps": 12.4}) for asset in ("fan.7", "P")]
    assert decoded.refused == 1


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("fan a=1.5,b=-3i,c=7u,d=t,e=FALSE", {"fan": {"a": 1.5, "b": -3, "c": 7, "d": 1, "e": 0}}),
        (r"my\ fan,z=2,a\=b=c\,d x\ y=1", {"my fan.c,d.2": {"x y": 1}}),
        ('fan note="a=5, b=\\"6\\"\nc=7 ",amps=1', {"fan": {"amps": 1}}),
        ("# comment\r\n\r\nfan a=1\r\nnonsense\r\nfan b=2 x\r\nfan c=3", {"fan": {"a": 1, "c": 3}}),
        ('fan a="open\nfan b=2', {"fan": {"b": 2}}),
        ("fan a=NaN,b=2", {"fan": {"b": 2}}),
        ("reading,asset=P,signal=amps value=1", {"P": {"amps": 1}}),
        ("amps,asset=P value=1\nrpm,asset=P value=2", {"P": {"amps": 1, "rpm": 2}}),
        (r'opcua,id=ns\=2;s\=Amps Amps=1,Quality="OK (0x0)"', {"opcua": {"Amps": 1}}),
        ('opcua Amps=0,Quality="Sensor failed. StatusBad (0x808C0000)"', {}),
        ("fan,quality=bad amps=0", {}),
        ("line quality=0.98", {"line": {"quality": 0.98}}),
    ],
)
def test_line_protocol(line, expected):
    assert values(send(decoder("t", "line-protocol"), "t", line)) == expected


NAMES = st.text('aé泵, ="/', min_size=1, max_size=8).filter(lambda text: text == text.strip())


@given(NAMES, st.dictionaries(NAMES, st.floats(-1e30, 1e30) | st.integers(-99, 99), min_size=1))
def test_line_protocol_from_influxdbs_own_client(asset, fields):
    point = Point.from_dict({"measurement": "m 1", "tags": {"asset": asset}, "fields": fields})
    decoded = send(decoder("t", "line-protocol"), "t", point.time(AT + 1).to_line_protocol())
    assert decoded == Decoded([Reading(asset, AT + 1, fields)])


def test_a_missing_label_is_reported():
    decoded = send(decoder("t", "line-protocol", asset="{unit}"), "t", "fan a=1\nfan,unit=7 a=2")
    assert values(decoded) == {"7": {"a": 2}}
    assert "has no unit" in reasons(decoded)


def test_opc_ua_fields():
    fields = {
        "Amps": {"Value": 12.4, "SourceTimestamp": ISO},
        "Count": {"Value": "9007199254740992", "SourceTimestamp": "0001-01-01T00:00:00Z"},
        "Bare": 1,
        "Variant": {"Value": {"Type": 11, "Body": 2}, "Status": {"Code": 0x00A20000}},
        "Vibration": {"Value": {"X": 3}},
        "Hall2.Fan7.Rpm": {"UaType": 6, "Value": 4},
        "Nan": {"Value": "NaN"},
        "Bad": {"Value": 0, "Status": 0x80310000},
        "Uncertain": {"Value": 0, "StatusCode": {"Code": 0x40000000, "Symbol": "Uncertain"}},
        "Symbol": {"Value": 0, "Status": {"Symbol": "BadTimeout"}},
        "Gone": {"Status": 0x80310000},
    }
    data_set = {"DataSetWriterId": 4, "Timestamp": "2026-09-21T14:13:25.31Z", "Payload": fields}
    message = {"MessageType": "ua-data", "Messages": [data_set]}
    decoded = send(decoder("ua/#", "opcua-json"), "ua/plc3", message)
    later = AT + 1000 * MS
    assert decoded.events == [
        Reading("plc3.4", AT, {"Amps": 12.4}),
        Reading("plc3.4", later, {"Count": 2**53, "Bare": 1, "Variant": 2, "Vibration/X": 3}),
        Reading("Hall2.Fan7", later, {"Rpm": 4}),
    ]
    assert decoded.refused == 5


@pytest.mark.parametrize(
    ("message", "expected"),
    [
        ({"Payload": {"a": 1}}, {"plc3": {"a": 1}}),
        ([{"MessageType": "ua-deltaframe", "Payload": {"a": 1}}], {"plc3": {"a": 1}}),
        ({"a": {"Value": 1}}, {"plc3": {"a": 1}}),
        ({"Messages": [{"Status": 0x80000000, "Payload": {"a": 1}}]}, {}),
        ({"Messages": [{"DataSetWriterId": 4, "SequenceNumber": 9}]}, {}),
        ({"Messages": [{"MinorVersion": 7, "Timestamp": ISO}]}, {}),
        ({"MessageType": "ua-status", "Status": 2}, {}),
        ({"MessageType": "ua-metadata", "DataSetWriterId": 4, "MetaData": {}}, {}),
    ],
)
def test_opc_ua_layouts(message, expected):
    assert values(send(decoder("ua/#", "opcua-json"), "ua/plc3", message)) == expected


METADATA = "ie/m/j/simatic/v1/s7c1/dp"
DATA = "ie/d/j/simatic/v1/s7c1/dp/r"


def metadata(version=1, **connections):
    def connection(name, tag):
        points = [{"id": "214", "name": tag, "dataType": "Real"}]
        collection = {"topic": f"{DATA}/{name}/default", "dataPointDefinitions": points}
        return {"name": name, "dataPoints": [collection]}

    return {"hashVersion": version, "connections": [connection(*c) for c in connections.items()]}


def vals(**changes):
    return {"seq": 88, "vals": [{"id": "214", "val": 12.4, "ts": ISO, "qc": 3} | changes]}


@pytest.fixture
def siemens():
    siemens = decoder(f"{DATA}/#", "siemens")
    assert send(siemens, METADATA, metadata(A="Amps", B="Fan7.Rpm")) == Decoded()
    return siemens


def test_siemens_ids_belong_to_their_connection(siemens):
    assert send(siemens, f"{DATA}/A/default", vals()).events == [Reading("A", AT, {"Amps": 12.4})]
    assert values(send(siemens, f"{DATA}/B/default", vals(qc=2))) == {"B.Fan7": {"Rpm": 12.4}}
    series = {"records": [{"ts": ISO, "vals": [{"id": "214", "val": 1}]}]}
    assert send(siemens, f"{DATA}/A/default", series).events == [Reading("A", AT, {"Amps": 1})]


@pytest.mark.parametrize(
    ("message", "cause"),
    [
        (vals(qc=0), "bad quality"),
        (vals(qc=1), "bad quality"),
        (vals(val=[1, 2]), "not a number"),
        (vals(id="9"), "'9' is not in"),
        (vals() | {"mdHashVer": 2}, f"has not arrived on {METADATA}"),
    ],
)
def test_siemens_refusals(siemens, message, cause):
    decoded = send(siemens, f"{DATA}/A/default", message)
    assert decoded.events == []
    assert cause in reasons(decoded)


def test_siemens_metadata_survives_a_restart_and_can_change(siemens):
    restarted = Decoder([source("ie/#", "siemens")], UTC, siemens.changed_state(), native=False)
    assert restarted.topics == ["ie/m/j/simatic/v1/+/dp", "ie/d/j/simatic/v1/+/dp/r/#"]
    assert values(send(restarted, f"{DATA}/A/default", vals())) == {"A": {"Amps": 12.4}}
    send(restarted, METADATA, metadata(A="Amps", B="Fan7.Rpm"))
    assert restarted.changed_state() is None
    send(restarted, METADATA, metadata(2, A="Volts"))
    assert restarted.changed_state() is not None
    assert values(send(restarted, f"{DATA}/A/default", vals())) == {"A": {"Volts": 12.4}}
    assert "not Siemens metadata" in reasons(send(restarted, METADATA, {"connections": 5}))
    assert send(restarted, f"{DATA}/A/default", vals()).events == []


@pytest.mark.parametrize(
    ("message", "expected"),
    [
        ("12.4", {"fan7": {"motor": 12.4}}),
        ({"value": 1, "unit": "A"}, {"fan7": {"motor": 1}}),
        ({"a": 1, "b": {"c": "2"}, "d": "x", "e": [1]}, {"fan7.motor": {"a": 1, "b.c": 2}}),
        ({"value": 1, "battery": 90}, {"fan7.motor": {"value": 1, "battery": 90}}),
        ({"asset": "P", "a": 1}, {"P": {"a": 1}}),
        ({"a": {"value": 1, "q": 192}, "b": {"value": 0, "q": 0}}, {"fan7.motor": {"a": 1}}),
        ({"a": 1, "Quality": "BAD"}, {}),
        ({"a": 1, "quality": 0.98, "t": 20}, {"fan7.motor": {"a": 1, "quality": 0.98, "t": 20}}),
        ([{"id": "Hall2.Fan7.Amps", "v": 1}], {"Hall2.Fan7": {"Amps": 1}}),
        ([{"name": "x", "a": 1}, {"name": "y", "a": 2}], {"fan7.motor": {"x.a": 1, "y.a": 2}}),
        ({"seq": 9, "values": {"a": 1}, "errors": {"b": 3002}}, {"fan7.motor": {"a": 1}}),
        (
            {"tags": [{"name": "a", "value": 1}, {"name": "b", "error": 3}]},
            {"fan7.motor": {"a": 1}},
        ),
    ],
)
def test_json_without_paths(message, expected):
    assert values(send(decoder("p/#", "json"), "p/fan7/motor", message)) == expected


def test_json_paths_into_a_list_of_records():
    paths = {"values": "body.0.rows", "name": "k", "value": "d.now", "time": "at", "quality": "s"}
    rows = [
        {"k": "a", "d": {"now": 1}, "s": 0, "m": "X"},
        {"k": "b", "d": {"now": 2}, "s": 192},
        {"k": "c", "d": {"now": 3}, "at": NOW},
    ]
    mapped = decoder("p", "json", paths=paths, good=[0], asset="{m}")
    decoded = send(mapped, "p", {"at": ISO, "m": "Y", "body": [{"rows": rows}]})
    assert decoded.events == [Reading("X", AT, {"a": 1}), Reading("Y", NOW, {"c": 3})]
    assert reasons(decoded) == "Y: b: bad quality"
    assert "nothing at body.0.rows" in reasons(send(mapped, "p", {"body": []}))


def test_a_json_time_is_never_replaced_in_silence():
    mapped = decoder("p", "json", paths={"time": "at"})
    assert "no time at at" in reasons(send(mapped, "p", {"a": 1}))
    assert send(mapped, "p", {"at": "soon", "a": 1}).events == []


def test_a_time_with_no_zone_is_local():
    local = Decoder([source("p", "json")], ZoneInfo("Europe/Berlin"))
    decoded = send(local, "p", {"Timestamp": "2026-09-21T16:13:24.310", "Values": {"a": 1}})
    assert decoded.events == [Reading("p", AT, {"a": 1})]


def test_a_cmms_message_changes_only_the_fields_it_has():
    paths, words = {"id": "no", "status": "state", "crew": "team"}, {"status": {"70": "closed"}}
    cmms = decoder("c", "json", content="work-orders", paths=paths, words=words)
    assert send(cmms, "c", {"no": 5, "state": 70}).events == [OrderPatch("5", {"status": "closed"})]
