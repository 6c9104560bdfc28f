import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace

from analytics._maintenance import Ledger, LedgerSettings
from ingest.events import WorkOrder
from tests.maintenance.records import day, movement, order

COUNT = movement(0, "count", 10)
OPEN = order(48, None, id="JOB", parts={"SEAL": 3})
CLOSED = order(48, 96, id="JOB", parts={"SEAL": 3})


def report(*events, now=30):
    ledger = Ledger(LedgerSettings())
    for event in events:
        record = ledger.record_order if isinstance(event, WorkOrder) else ledger.record_stock
        record(event, day(now))
    return ledger.part_reports(day(now))["SEAL"]


def levels(*events, now=30):
    found = report(*events, now=now)
    return found.on_hand, found.on_order, found.reserved


def test_movements_add_up_and_a_receipt_fills_the_purchase():
    moves = [movement(1, "issue", 4), movement(2, "order", 8), movement(9, "receipt", 5)]
    assert levels(COUNT, *moves) == (11, 3, 0)


def test_a_count_overrides_all_before_it_even_if_that_arrives_later():
    assert levels(movement(5, "count", 2), movement(6, "issue", 1), COUNT) == (1, 0, 0)
    assert levels(movement(5, "count", 2), movement(4, "issue", 1)) == (2, 0, 0)


def test_the_same_id_again_changes_nothing():
    ledger, issue = Ledger(LedgerSettings(), movements=[COUNT]), movement(1, "issue", 1)
    assert ledger.record_stock(issue, day(1)) == []
    assert ledger.record_stock(replace(issue, quantity=5), day(1)) is None
    assert ledger.part_reports(day(1))["SEAL"].on_hand == 9


def test_an_order_reserves_its_parts_then_uses_them():
    assert levels(COUNT, OPEN) == (10, 0, 3)
    assert levels(COUNT, OPEN, CLOSED) == (7, 0, 0)
    assert levels(COUNT, CLOSED, OPEN) == (10, 0, 3)
    assert levels(COUNT, CLOSED, replace(CLOSED, status="cancelled")) == (10, 0, 0)
    assert levels(COUNT, CLOSED, replace(CLOSED, parts={"OTHER": 1})) == (10, 0, 0)


@pytest.mark.parametrize("named", ["JOB", None])
@pytest.mark.parametrize("when", [1.5, 3, 8])
def test_an_issue_and_the_orders_parts_count_once(named, when):
    issue = movement(when, "issue", 3, work_order=named)
    assert levels(COUNT, OPEN, issue) == (7, 0, 0)
    assert levels(COUNT, OPEN, CLOSED, issue) == levels(COUNT, issue, CLOSED) == (7, 0, 0)
    assert report(COUNT, CLOSED, issue).yearly_demand == report(COUNT, issue).yearly_demand


def test_an_issue_for_something_else_is_not_taken_for_the_orders():
    assert levels(COUNT, CLOSED, movement(25, "issue", 3))[0] == 4
    assert levels(COUNT, CLOSED, movement(3, "issue", 3, work_order="ANOTHER"))[0] == 4


def test_one_issue_does_not_serve_two_orders():
    assert levels(COUNT, CLOSED, replace(OPEN, id="NEXT"), movement(3, "issue", 4)) == (6, 0, 2)


def test_a_purchase_that_never_arrives_stops_counting():
    assert levels(COUNT, movement(1, "order", 5), now=100)[1] == 5
    assert levels(COUNT, movement(1, "order", 5), now=130)[1] == 0


QUANTITY = st.integers(1, 4)
MOVES = st.tuples(
    st.sampled_from(["issue", "issue", "count", "receipt", "order"]),
    QUANTITY,
    st.sampled_from([None, None, "0", "1"]),
)
JOBS = st.tuples(st.integers(0, 40), st.none() | st.integers(0, 9), QUANTITY)


@given(
    st.dictionaries(st.integers(0, 50), MOVES, max_size=12),
    st.lists(JOBS, max_size=5),
    st.randoms(),
)
def test_the_order_of_arrival_and_a_restart_change_nothing(moves, jobs, random):
    movements = [movement(-1, "count", 60)]
    movements += [movement(at, kind, n, work_order=job) for at, (kind, n, job) in moves.items()]
    orders = [
        order(24 * at, None if took is None else 24 * (at + took), id=str(id), parts={"SEAL": n})
        for id, (at, took, n) in enumerate(jobs)
    ]
    drafts = [replace(each, opened=day(20), status="open", parts={"SEAL": 9}) for each in orders]
    events = random.sample([*movements, *orders], len(movements) + len(orders))
    restarted = Ledger(LedgerSettings(), orders, movements).part_reports(day(60))["SEAL"]
    assert report(*drafts, *events, now=60) == restarted
