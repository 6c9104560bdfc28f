from datetime import UTC

from hypothesis import given
from hypothesis import strategies as st

from alerts._book import RANK, Alert, AlertBook, contract
from analytics._findings import Phrase
from analytics._snapshot import dump, load
from ingest.events import DAY, HOUR
from tests.alerts.office import NOON, finding


def test_an_alert_is_open_while_any_cause_is_and_follows_the_worst():
    book = AlertBook()
    raised = book.apply(finding(due=NOON + DAY))
    worse = book.apply(finding(cause="flow", severity="critical", text="Dry.", due=NOON + 2 * DAY))
    assert (raised.what, worse.what, worse.alert.id) == ("raised", "updated", raised.alert.id)
    assert (worse.alert.severity, worse.alert.due) == ("critical", NOON + DAY)
    assert contract(worse.alert, "en", UTC)["reason"] == "Dry. Too hot."
    assert contract(worse.alert, "en", UTC)["action"] == "Look at it."

    milder = book.apply(finding(cause="flow", active=False))
    assert (milder.what, milder.alert.severity) == ("updated", "warning")
    cleared = book.apply(finding(active=False, time=NOON + HOUR, text="ignored"))
    assert book.open == []
    assert contract(cleared.alert, "en", UTC) == {
        "id": raised.alert.id,
        "kind": "limit",
        "asset": "P-101",
        "severity": "warning",
        "raised_at": "2026-03-02T12:00:00Z",
        "cleared_at": "2026-03-02T13:00:00Z",
        "reason": "Too hot.",
        "action": "Look at it.",
        "due": "2026-03-03T12:00:00Z",
    }


def test_the_same_finding_again_is_no_change_even_later():
    book = AlertBook()
    assert book.apply(finding(active=False)) is None
    book.apply(finding())
    assert book.apply(finding()) is None
    assert book.apply(finding(time=NOON + HOUR)) is None
    assert book.apply(finding(cause="other", active=False)) is None


def test_context_follows_the_reason_and_outlives_a_cause():
    book = AlertBook()
    stock = (Phrase("Two in stock."),)
    book.apply(finding(), stock, "mechanical")
    book.apply(finding(cause="flow", text="Dry."), stock)
    alert = book.apply(finding(cause="flow", active=False)).alert
    assert contract(alert, "en", UTC)["reason"] == "Too hot. Two in stock."
    assert alert.crew == "mechanical"


def test_many_causes_make_a_short_text():
    book = AlertBook()
    for number in range(40):
        change = book.apply(finding(cause=f"{number:02}", text=f"S{number}."))
    reason = contract(change.alert, "en", UTC)["reason"]
    assert reason == "S0. S1. S2. S3. S4. Further findings not listed here: 35."


def test_ids_depend_on_kind_subject_and_time_alone():
    def id_of(*subject, **fields):
        return AlertBook().apply(finding(*subject, **fields)).alert.id

    assert id_of() == id_of(cause="flow", severity="critical")
    assert len({id_of(), id_of("P-102"), id_of(kind="silent"), id_of(time=NOON + 1)}) == 4


def test_the_contract_names_a_part_a_crew_or_nothing():
    def about(subject, kind):
        told = contract(AlertBook().apply(finding(subject, kind=kind)).alert, "en", UTC)
        return {key: told[key] for key in ("asset", "part", "crew") if key in told}

    assert about("BRG", "reorder") == {"part": "BRG"}
    assert about("mechanical", "backlog") == {"asset": None, "crew": "mechanical"}
    assert about("", "silent") == about("", "service") == {"asset": None}


findings = st.builds(
    finding,
    st.sampled_from(["A", "B"]),
    cause=st.sampled_from(["x", "y", "z"]),
    active=st.booleans(),
    severity=st.sampled_from(list(RANK)),
    time=st.integers(0, 5),
)


@given(st.lists(findings, max_size=30))
def test_a_restart_between_any_two_findings_changes_nothing(history):
    book, stored, active = AlertBook(), [], {}
    for each in history:
        restarted = AlertBook(load(data, Alert) for data in stored)
        change = book.apply(each)
        assert restarted.apply(each) == change
        assert change is None or change.alert.updated_at >= change.alert.raised_at
        stored = [dump(alert) for alert in book.open]
        active[each.subject, each.cause] = each.active
        assert {a.subject for a in book.open} == {key[0] for key, on in active.items() if on}
