import pytest

from alerts._book import AlertBook
from alerts._outbox import ChannelHealth
from wearline._service.troubles import Troubles, Vitals


def vitals(**fields):
    sound = {"subscribed": True, "journal_limit_bytes": 100, "disk_free_bytes": 10**10}
    return Vitals(time=1, broker="b:1883", **sound | fields)


def review(troubles, state, seconds):
    return [(f.kind, f.cause, f.active) for f in troubles.review(state, seconds)]


@pytest.mark.parametrize(
    ("fields", "grace", "kind", "cause"),
    [
        ({"subscribed": False}, 120, "silent", "broker"),
        ({"influxdb_problem": "refused"}, 600, "service", "influxdb"),
        (
            {"channels": [ChannelHealth(name="mail", failing_since=1)]},
            600,
            "service",
            "channel mail",
        ),
        ({"journal_bytes": 80}, 0, "service", "journal"),
        ({"disk_free_bytes": 10**8}, 0, "service", "disk"),
    ],
)
def test_a_trouble_is_told_once_it_has_lasted_and_survives_a_restart(fields, grace, kind, cause):
    troubles, book = Troubles([]), AlertBook()
    if grace:
        assert troubles.review(vitals(**fields), 0) == []
        assert troubles.review(vitals(**fields), grace - 1) == []
    (finding,) = troubles.review(vitals(**fields), grace)
    assert (finding.kind, finding.cause) == (kind, cause)
    book.apply(finding)
    restarted = Troubles(book.open)
    assert review(restarted, vitals(**fields), 0) == []
    assert review(restarted, vitals(), 1) == [(kind, cause, False)]


def test_a_short_outage_starts_the_wait_anew():
    troubles = Troubles([])
    for seconds, subscribed in ((0, False), (100, True), (110, False), (220, False)):
        assert troubles.review(vitals(subscribed=subscribed), seconds) == []


def test_many_refused_lines_are_told_for_an_hour():
    troubles = Troubles([])
    steps = [(0, 500), (10, 550), (20, 600), (3000, 600), (4000, 600)]
    found = [review(troubles, vitals(counters={"lines_refused": n}), at) for at, n in steps]
    assert found == [[], [], [("service", "refusals", True)], [], [("service", "refusals", False)]]
