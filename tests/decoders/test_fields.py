from datetime import UTC, date, datetime
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ingest._fields import name, parse_time, signal_value, stock_movement, work_order
from ingest.events import HOUR, SECOND, InputError, OrderPatch, StockMovement, WorkOrder, to_iso

MARCH = 1_772_352_000 * SECOND  # 2026-03-01T08:00:00Z
MADRID = ZoneInfo("Europe/Madrid")
ORDER = {"id": "WO-17", "asset": "P-101", "type": "corrective", "opened": "2026-03-01T08:00:00Z"}
MOVEMENT = {"id": "M-9", "part": "BRG", "time": MARCH, "kind": "issue", "quantity": 2}


@pytest.mark.parametrize("text", ["P 101, a=b", "\"x\" 'y'", "a/b\\c", "泵-1", "مضخة", "x" * 256])
def test_names_that_influxdb_can_store_are_kept(text):
    assert name(f" {text}\n", "the asset") == text


@pytest.mark.parametrize(
    "text", ["", "  ", "a\nb", "a\0", "a\x9bb", "\ud800", "a\\", "x" * 257, None, True, ["a"]]
)
def test_other_names_are_refused(text):
    with pytest.raises(InputError, match="the asset") as error:
        name(text, "the asset")
    assert str(error.value).isprintable()


@pytest.mark.parametrize(
    ("value", "extra"),
    [
        ("2026-03-01T08:00:00Z", 0),
        ("2026-03-01t08:00:00z", 0),
        ("2026-03-01 08:00:00 UTC", 0),
        ("2026-03-01T03:00:00-05:00", 0),
        ("2026-03-01 09:00", 0),
        ("20260301T080000Z", 0),
        ("20260301", -9 * HOUR),
        ("2026-03-01T08:00:00.3100007Z", 310_000_700),
        ("2026-03-01T09:00:00.123456789+01:00", 123_456_789),
        (1_772_352_000, 0),
        (1_772_352_000.1, 100_000_000),
        (1_772_352_000_250, 250_000_000),
        (1_772_352_000_250_001, 250_001_000),
        (1_772_352_000_250_000_001, 250_000_001),
        ("1772352000250000001", 250_000_001),
        (" 1772352000.25 ", 250_000_000),
        (datetime(2026, 3, 1, 8, tzinfo=UTC), 0),
        (datetime.fromisoformat("2026-03-01T09:00"), 0),
        (date(2026, 3, 1), -9 * HOUR),
    ],
)
def test_spellings_of_a_time(value, extra):
    assert parse_time(value, MADRID) == MARCH + extra


@pytest.mark.parametrize(
    "value",
    [
        *["", "soon", "01/02/2026", "2026-02-30", "0001-01-01T00:00:00", "9999-12-31T23:59:59Z"],
        *[-1, 2**63, 10**400, 99_999_999_999, float("nan"), float("inf"), True, None, [1]],
    ],
)
def test_what_is_no_time_is_refused(value):
    with pytest.raises(InputError):
        parse_time(value, MADRID, near=MARCH)


@given(st.integers(200_000_000, 6_000_000_000))
def test_every_epoch_unit_and_iso_agree(seconds):
    spellings = [seconds * 1000**power for power in range(4)] + [to_iso(seconds * SECOND)]
    assert {parse_time(value, MADRID) for value in spellings} == {seconds * SECOND}


@pytest.mark.parametrize("utc", ["2026-10-25T00:30:00Z", "2026-10-25T01:30:00Z"])
def test_the_repeated_hour_is_settled_by_arrival(utc):
    truth = parse_time(utc, UTC)
    assert parse_time("2026-10-25T02:30:00", MADRID, near=truth + 5 * SECOND) == truth


def test_values():
    given = [63, 63.4, " 63.4", "1e3", True, False, "TRUE", "off"]
    assert [repr(signal_value(value)) for value in given] == (
        ["63.0", "63.4", "63.4", "1000.0", "1.0", "0.0", "1.0", "0.0"]
    )


@pytest.mark.parametrize(
    "value", ["K-88", "12_34", "1,5", "", "NaN", "-inf", float("nan"), 10**400, None, [1], {}]
)
def test_what_is_no_value_is_refused(value):
    with pytest.raises(InputError, match="number"):
        signal_value(value)


def test_a_whole_order():
    fields = {
        **ORDER,
        "id": 17.0,
        "type": "PM",
        "closed": datetime(2026, 3, 1, 9, tzinfo=UTC),
        "priority": 1,
        "labor_hours": "3.5",
        "cost": -20.0,
        "replaced": True,
        "crew": "",
        "failure_mode": "seal\nleak",
        "colour": "red",
    }
    assert work_order(fields, UTC) == WorkOrder(
        id="17",
        asset="P-101",
        type="preventive",
        opened=MARCH,
        closed=MARCH + HOUR,
        status="closed",
        priority="1",
        labor_hours=3.5,
        cost=-20.0,
        replaced=True,
        failure_mode="seal leak",
    )


@pytest.mark.parametrize(
    ("word", "status"),
    [(None, "open"), ("In Progress", "in_progress"), ("COMP", "closed"), ("canceled", "cancelled")],
)
def test_status_words(word, status):
    assert work_order(ORDER | {"status": word}, UTC).status == status


@pytest.mark.parametrize(
    "parts",
    [
        {"BRG-6205": 2, "SEAL": 1},
        ["BRG-6205", "SEAL", "BRG-6205"],
        [{"part": "BRG-6205", "quantity": "2"}, {"part": "SEAL"}],
        "BRG-6205:2; SEAL;",
    ],
)
def test_spellings_of_parts(parts):
    assert work_order(ORDER | {"parts": parts}, UTC).parts == {"BRG-6205": 2, "SEAL": 1}


def test_part_of_an_order_is_a_patch():
    patch = work_order({"id": "WO-17", "closed": MARCH, "crew": None, "asset": None}, UTC)
    assert patch == OrderPatch("WO-17", {"closed": MARCH, "status": "closed", "crew": None})


def test_a_bad_optional_field_does_not_cost_the_order():
    fields = ORDER | {"labor_hours": -1, "due": "soon", "cost": 5}
    complaints = []
    assert work_order(fields, UTC, complaints) == work_order(ORDER | {"cost": 5}, UTC)
    assert ["labor_hours" in complaints[0], "due" in complaints[1]] == [True, True]
    with pytest.raises(InputError, match="labor_hours"):
        work_order(fields, UTC)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"closed": "2026-02-28"}, "closed before it was opened"),
        ({"closed": "yesterday"}, "closed: 'yesterday' is not a time"),
        ({"type": "repaint"}, "not one of corrective, preventive, inspection"),
        ({"id": None}, "id is missing"),
        ({"asset": "a\\"}, "backslash"),
    ],
)
def test_refused_orders(change, cause):
    with pytest.raises(InputError, match=cause):
        work_order(ORDER | change, UTC, [])


def test_a_stock_movement():
    fields = MOVEMENT | {"kind": "Issued", "time": None, "work_order": 17}
    assert stock_movement(fields, UTC, 5) == StockMovement(
        id="M-9", part="BRG", time=5, kind="issue", quantity=2, work_order="17"
    )


def test_a_movement_with_no_id_is_known_by_its_content():
    def made(now, **change):
        return stock_movement(MOVEMENT | {"id": None} | change, UTC, now).id

    assert made(1) == made(2)
    assert len({made(1), made(1, quantity=3), made(1, time=None), made(2, time=None)}) == 4


@pytest.mark.parametrize(
    "change", [{"quantity": -2}, {"quantity": 1e300}, {"quantity": None}, {"kind": "theft"}]
)
def test_refused_movements(change):
    with pytest.raises(InputError, match=next(iter(change))):
        stock_movement(MOVEMENT | change, UTC, 5)


@pytest.mark.parametrize(
    ("text", "parts"),
    [
        ("BRG:2, SEAL", {"BRG": 2, "SEAL": 1}),
        ("4711:2,4712:1", {"4711": 2, "4712": 1}),
        ("BRG-6205,SEAL-40", {"BRG-6205": 1, "SEAL-40": 1}),
        ("OIL:2,5; SEAL", {"OIL": 2.5, "SEAL": 1}),
        ("BEARING, BALL:2", {"BEARING, BALL": 2}),
        ("BELT-1,5", {"BELT-1,5": 1}),
    ],
)
def test_commas_in_a_list_of_parts(text, parts):
    assert work_order(ORDER | {"parts": text}, UTC).parts == parts
