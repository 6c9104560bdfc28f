from datetime import UTC

from ingest._decoders import Decoder
from tests.decoders import support as sp
from tests.decoders.examples import EXAMPLES, messages_in, sources_in
from tests.decoders.support import metric, payload, send
from wearline._listen import show, survey

KEPWARE = b'{"values": [{"id": "Fan7.Amps", "v": 12.4}, {"id": "Fan7.Lot", "v": "K-88"}]}'


def suggestions(heard, *configured):
    report = survey(heard, Decoder(configured, UTC))
    return [(source.topic, source.format) for source in sources_in(report.suggested)]


def test_suggested_settings_decode_what_the_report_promises():
    heard = [message for _, lines in EXAMPLES for message in messages_in(lines)]
    heard += [
        ("spBv1.0/G/DBIRTH/N/D", payload(metric("a", alias=1, datatype=sp.INT8, int_value=255))),
        ('odd\\"name"/{x}', b"1"),
        ("erp", b'{"part": "A", "kind": "issue", "quantity": 1}'),
    ]
    report = survey(heard, Decoder([], UTC))
    sources = sources_in(report.suggested)
    assert {source.format for source in sources} == {
        *("kepware", "sparkplug", "telegraf-json", "line-protocol"),
        *("opcua-json", "siemens", "value", "json"),
    }
    decoder = Decoder(sources, UTC)
    assert [t for t, data in heard if not send(decoder, t, data).events] == [
        "ie/m/j/simatic/v1/s7c1/dp"
    ]
    again = survey(heard, Decoder(sources, UTC))
    assert again.suggested == ""
    assert [topic.values for topic in again.topics] == [topic.values for topic in report.topics]


def test_one_filter_covers_a_branch_of_one_kind():
    heard = [(f"plant/fan{n}/amps", b"1") for n in range(50)] + [("plant/state", b"online")]
    assert suggestions(heard) == [("plant/#", "value")]
    assert suggestions([*heard, ("plant/fan7", b'{"a": 1}')]) == [("plant/#", "json")]


def test_suggestions_keep_clear_of_other_kinds_and_of_configured_topics():
    heard = [("p/a", KEPWARE), ("p/a/x", b"1"), ("p/b/x", b"m a=1"), ("q/a/x", b"1"), ("q/b", b"1")]
    assert suggestions(heard, sp.source("q/b", "value")) == [
        ("p/a", "kepware"),
        ("p/a/#", "value"),
        ("p/b/#", "line-protocol"),
        ("q/a/#", "value"),
    ]


def test_a_time_and_an_asset_under_other_keys_are_found():
    body = b'{"node": "plc3", "uptime": 86400, "meta": {"at": 1790000004310}, "amps": 1}'
    report = survey([("n/up", body)], Decoder([], UTC))
    assert sources_in(report.suggested) == [
        sp.source("n/#", "json", asset="{node}", paths={"time": "meta.at"})
    ]
    assert report.topics[0].values == {"plc3": {"uptime": 86400, "amps": 1}}


def test_a_wrong_format_is_put_right():
    assert suggestions([("k/a", KEPWARE)], sp.source("k/#", "telegraf-json")) == [
        ("k/#", "kepware")
    ]


def test_sparkplug_is_suggested_before_any_birth_is_heard():
    report = survey(
        [("spBv1.0/G/NDATA/N", payload(metric(alias=1, int_value=1)))], Decoder([], UTC)
    )
    assert sources_in(report.suggested) == [sp.source("spBv1.0/#", "sparkplug")]
    assert "rebirth = true" in report.topics[0].problems[0]


def test_nothing_is_suggested_for_what_holds_no_readings():
    heard = [
        ("camera", b"\xff\xd8\xff"),
        ("log", b'{"text": "started"}'),
        ("$SYS/broker/uptime", b"5"),
        ("wearline/alerts/P", b'{"id": 1}'),
        ("wearline/readings/P", b"2.1"),
    ]
    assert suggestions(heard) == []


def test_the_printed_report(capsys):
    heard = [("k/a", KEPWARE), ("wearline/readings/P/a", b"2.1"), ("x/[red]\x1b[2J", b"?")]
    show(survey(heard, Decoder([], UTC)))
    printed = capsys.readouterr().out
    for text in (
        "kepware (suggested)",
        "Fan7: Amps = 12.4",
        "'K-88' is not a number",
        "P: a = 2.1",
    ):
        assert text in printed
    assert "x/[red] [2J" in printed
    assert printed.endswith('[[sources]]\ntopic = "k/#"\nformat = "kepware"\n')
    show(survey([], Decoder([], UTC)))
    assert "No message was heard" in capsys.readouterr().out
