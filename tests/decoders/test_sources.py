"""Settings, subscriptions and names, which all formats share."""

import itertools
import re
from datetime import UTC

import msgspec
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from paho.mqtt.client import topic_matches_sub

from ingest._decoders import Decoded, Decoder, filters
from ingest._decoders.naming import _captures
from tests.decoders.support import decoder, reasons, send, source, values

NATIVE = ["wearline/readings/#", "wearline/work-orders", "wearline/stock"]
TOPICS = ["/".join(t) for n in range(1, 5) for t in itertools.product("abc", repeat=n)] + ["$SYS/a"]
FILTERS = st.builds(
    lambda levels, last: "/".join([*levels, last]),
    st.lists(st.sampled_from("ab+"), max_size=2),
    st.sampled_from("ab+#"),
)


def tags(**values):
    return [{"id": tag.replace("__", "."), "v": value} for tag, value in values.items()]


@given(st.lists(FILTERS, min_size=1, max_size=4))
def test_each_wanted_topic_is_subscribed_to_exactly_once(wanted):
    subscribed = filters.without_overlap(wanted)
    for topic in TOPICS:
        hits = [topic_matches_sub(one, topic) for one in wanted]
        assert [filters.matches(one, topic) for one in wanted] == hits
        assert any(hits) <= sum(topic_matches_sub(one, topic) for one in subscribed) <= 1


def test_subscriptions():
    assert Decoder([], UTC).topics == NATIVE
    sources = [source("k/#", "kepware"), source("k/{asset}", "json"), source("v/{asset}", "value")]
    assert Decoder(sources, UTC).topics == [*NATIVE, "k/#", "v/+"]
    assert Decoder([source("#", "native")], UTC, native=False).topics == NATIVE


def test_an_instance_can_take_only_its_own_area():
    hall = Decoder([source("wearline/readings/hall2/#", "native")], UTC, native=False)
    assert hall.topics == ["wearline/readings/hall2/#"]
    assert values(send(hall, "wearline/readings/hall2/fan/a", "1")) == {"hall2/fan": {"a": 1}}
    assert send(hall, "wearline/readings/hall3/fan/a", "1") == Decoded()


def test_a_wide_filter_leaves_native_topics_and_alerts_alone():
    wide = decoder("#", "json")
    assert wide.topics == ["#"]
    assert [event.asset for event in send(wide, "wearline/readings/P", {"a": 1}).events] == ["P"]
    assert send(wide, "wearline/alerts/P", {"id": 1}) == Decoded()


def test_native_topics_can_be_scaled():
    scaled = decoder("wearline/readings/P", "native", signals={"a": {"scale": 10}})
    for _ in range(2):
        assert values(send(scaled, "wearline/readings/P", {"a": 1})) == {"P": {"a": 10}}
        assert values(send(scaled, "wearline/readings/Q", {"a": 1})) == {"Q": {"a": 1}}


@pytest.mark.parametrize(
    ("settings", "tag", "asset", "signal"),
    [
        ({}, "Hall2.Fan7.Amps", "Hall2.Fan7", "Amps"),
        ({}, "Amps", "east.line1", "Amps"),
        ({"topic": "k/east/line1"}, "Amps", "k.east.line1", "Amps"),
        ({"topic": "k/+/{asset}"}, "Motor.Amps", "line1", "Motor.Amps"),
        ({"asset": "P-101"}, "Motor.Amps", "P-101", "Motor.Amps"),
        ({"topic": "k/{site}/+", "asset": "{site}:{asset}"}, "Fan7.Amps", "east:Fan7", "Amps"),
        ({"tag": "*.{asset}.{signal}"}, "Ch1.Hall2.Fan7.Amps", "Fan7", "Amps"),
        ({"tag": "{signal}[{n}]", "asset": "Fan{n}"}, "Amps[7]", "Fan7", "Amps"),
        ({"topic": "k/{asset}/+", "tag": "{asset}_{signal}"}, "Fan7_Amps", "east.Fan7", "Amps"),
    ],
)
def test_names_of_tags(settings, tag, asset, signal):
    kepware = decoder(**{"topic": "k/#", "format": "kepware"} | settings)
    assert values(send(kepware, "k/east/line1", [{"id": tag, "v": 1}])) == {asset: {signal: 1}}


@pytest.mark.parametrize(
    ("pattern", "topic", "asset", "signal"),
    [
        ("p/#", "p/hall2/fan7/pm2.5", "hall2.fan7", "pm2.5"),
        ("p/+/amps", "p/fan7/amps", "fan7", "amps"),
        ("p/fan7/+", "p/fan7/amps", "p.fan7", "amps"),
        ("p/+", "p/Hall2.Fan7.Amps", "Hall2.Fan7", "Amps"),
        ("p/{signal}/{asset}/state", "p/amps/fan7/state", "fan7", "amps"),
    ],
)
def test_names_of_bare_values(pattern, topic, asset, signal):
    assert values(send(decoder(pattern, "value"), topic, "1")) == {asset: {signal: 1}}


@settings(max_examples=300)
@given(
    st.lists(st.sampled_from(["a", ".", "*", "{n}"]), min_size=1, max_size=5).map("".join),
    st.text("a.", max_size=7),
)
def test_tag_patterns_match_as_greedy_regular_expressions_do(pattern, tag):
    expression = pattern.replace(".", r"\.").replace("*", ".*").replace("{n}", "(.+)")
    expected = re.fullmatch(expression, tag)
    assert _captures(pattern, tag) == (expected and [("n", text) for text in expected.groups()])


def test_a_tag_that_does_not_fit_is_reported_unless_left_out():
    kepware = decoder("k", "kepware", tag="{asset}-{signal}", exclude=["_System*"])
    decoded = send(kepware, "k", tags(Amps=1, _System__Time=2))
    assert reasons(decoded) == "'Amps' does not fit the tag pattern {asset}-{signal}"


def test_include_exclude_rename_scale_and_unit():
    kepware = decoder(
        "k",
        "kepware",
        include=["Fan*", "Level[1]"],
        exclude=["Lot"],
        signals={
            "T": {"rename": "temperature", "scale": 0.5, "offset": -10, "unit": "°C"},
            "Fan8.T": {"unit": "K"},
        },
    )
    sent = tags(Fan7__T=100, Fan8__T=300, Fan7__Lot="K-88", Pump__T=1, **{"Tank.Level[1]": 4})
    decoded = send(kepware, "k", sent)
    assert values(decoded) == {
        "Fan7": {"temperature": 40},
        "Fan8": {"T": 300},
        "Tank": {"Level[1]": 4},
    }
    assert decoded.refused == 0
    assert kepware.units == {"Fan7": {"temperature": "°C"}, "Fan8": {"T": "K"}}


def test_scaling_never_gives_infinity():
    decoded = send(decoder("k", "kepware", signals={"T": {"scale": 10}}), "k", tags(A__T=1e308))
    assert (decoded.events, decoded.refused) == ([], 1)


def test_two_tags_that_get_one_name_are_reported():
    kepware = decoder("k", "kepware", tag="*.{signal}", asset="Fan")
    assert "two different values" in reasons(send(kepware, "k", tags(A__T=1, B__T=2)))


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"topic": ""}, "empty"),
        ({"topic": "a/#/b"}, "whole level"),
        ({"topic": "a/fan{n}"}, "whole level"),
        ({"topic": "$share/g/a"}, "shared subscription"),
        ({"topic": "wearline/alerts/+"}, "alerts"),
        ({"format": "sparkplug"}, "matches no sparkplug topic"),
        ({"format": "siemens"}, "matches no siemens topic"),
        ({"format": "native"}, "matches no native topic"),
        ({"asset": "{machine}"}, "{machine} is not a name"),
        ({"tag": "{asset.{signal}"}, "brace"),
        ({"rebirth": True}, "rebirth needs"),
        ({"paths": {"time": "t"}}, 'need format = "json"'),
        ({"format": "json", "paths": {"tiem": "t"}}, "paths.tiem is unknown"),
        ({"format": "json", "words": {"type": {}}}, "words needs"),
        ({"format": "json", "content": "stock", "words": {"type": {}}}, "words.type"),
        ({"format": "json", "content": "stock", "asset": "A"}, "are for readings"),
        ({"signals": {"a": {"scale": 0}}}, "cannot be 0"),
        ({"signals": {"a": {"rename": " "}}}, "empty"),
        ({"colour": "red"}, "unknown field"),
    ],
)
def test_refused_settings(settings, cause):
    with pytest.raises(msgspec.ValidationError, match=cause):
        source(**{"topic": "a/#", "format": "kepware"} | settings)
