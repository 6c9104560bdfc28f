import csv
import time
from pathlib import Path

import pytest

from ingest.events import DAY, HOUR, MINUTE, to_iso
from tests.support.cli import cli
from tests.support.pump import START, pump_rows, write_csv


def rows_of(asset, **options):
    return [{"asset": asset, **row} for row in pump_rows(**options)]


def failure(asset, at, **fields):
    opened = to_iso(START + at)
    return {"id": f"W-{asset}", "asset": asset, "type": "corrective", "opened": opened, **fields}


def states(path):
    with Path(path).open(newline="") as file:
        return list(csv.DictReader(file))


def test_the_contract_and_the_score():
    recovers = rows_of("recovers", fault_from=500, count=600, step=10 * MINUTE)
    recovers += rows_of("recovers", fault_from=999, start=START + 6000 * MINUTE, step=10 * MINUTE)
    rows = [*rows_of("warns"), *rows_of("sudden", fault_from=999, seed=1), *recovers]
    closed = to_iso(START + DAY)
    orders = [
        failure(asset, 700 * MINUTE, closed=closed) for asset in ("warns", "sudden", "unseen")
    ]
    files = write_csv(Path("r.csv"), rows), write_csv(Path("o.csv"), orders)
    report = cli("replay", *files, "--json", "--states", "states.csv").json

    assert (report["readings"], report["work_orders"], report["rejected"]) == (3 * len(rows), 3, 0)
    assert set(report["assets"]) == {"warns", "sudden", "recovers", "unseen"}
    (alert,) = [a for a in report["alerts"] if (a["asset"], a["kind"]) == ("warns", "inspection")]
    assert "vibration" in alert["reason"] and alert["action"]
    assert alert["raised_at"] < alert["cleared_at"] == closed < alert["due"]
    score = report["score"]
    assert (score["caught"], score["missed"], score["failures_without_readings"]) == (1, 1, 1)
    assert 2 < score["median_lead_hours"] <= 3
    assert score["false_alerts"] == 1
    assert score["asset_months"] == pytest.approx((2 * 699 + 12990) / 1440 / 30.4375)
    written = states("states.csv")
    assert len(written) == len(rows) and list(written[0]) == ["time", "asset", "state", "rul_hours"]
    assert {"learning", "healthy", "alarm"} <= {row["state"] for row in written}
    assert not Path("wearline-data").exists()
    assert "Failures caught: 1 of 2" in cli("replay", *files).out


def fleet(machines=8):
    """Machines of one type that fail one after another, so that models are trained on the way."""
    rows, orders = [], []
    for n in range(machines):
        life = 110 + 7 * n
        start = START + n * 3 * DAY
        rows += rows_of(f"M{n}", count=life, fault_from=life - 25, step=HOUR, seed=n, start=start)
        at = start - START + life * HOUR
        orders.append(failure(f"M{n}", at, closed=to_iso(START + at + 30 * HOUR), replaced="yes"))
    types = "".join(f'[assets.M{n}]\ntype = "m"\n' for n in range(machines))
    Path("wearline.toml").write_text(f"[health]\nbaseline = 40\n{types}")
    return rows, orders


def test_no_row_depends_on_a_later_event():
    rows, orders = fleet()
    cut = to_iso(START + 24 * DAY + 5 * HOUR)
    known = [
        o | {"closed": o["closed"] * (o["closed"] <= cut)} for o in orders if o["opened"] <= cut
    ]
    for name, readings, repairs in (
        ("all", rows, orders),
        ("cut", [row for row in rows if row["time"] <= cut], known),
    ):
        files = write_csv(Path("r.csv"), readings), write_csv(Path("o.csv"), repairs)
        assert cli("replay", *files, "--states", f"{name}.csv").status == 0
    truncated = states("cut.csv")
    assert truncated == [row for row in states("all.csv") if row["time"] <= cut]
    assert any(row["rul_hours"] for row in truncated)


def test_a_mistyped_year_ages_nothing():
    rows = rows_of("A", count=20) + rows_of("B", count=20)
    rows.append(rows[0] | {"time": "2126-01-01T00:00:00Z"})
    orders = [failure("A", 0), failure("B", 0) | {"opened": "2125-01-01T00:00:00Z"}]
    files = write_csv(Path("r.csv"), rows), write_csv(Path("o.csv"), orders)
    report = cli("replay", *files, "--json").json
    assert (report["readings"], report["work_orders"], report["rejected"]) == (120, 1, 2)
    assert report["alerts"] == []


def test_history_may_run_into_the_future():
    rows = rows_of("A", count=900, step=DAY, start=time.time_ns() // DAY * DAY)
    assert cli("replay", write_csv(Path("r.csv"), rows), "--json").json["rejected"] == 0


def test_names_stay_text_in_the_terminal_and_the_spreadsheet():
    names = ["=cmd|calc", 'a,"b"', "[bold]x[/red]"]
    file = write_csv(Path("r.csv"), [row for name in names for row in rows_of(name, count=2)])
    assert "[bold]x[/red]" in cli("replay", file, "--states", "s.csv").out
    assert {row["asset"] for row in states("s.csv")} == {"'=cmd|calc", *names[1:]}


def test_bad_input_is_one_message():
    file = write_csv(Path("r.csv"), rows_of("A", count=2))
    for arguments in (["missing.csv"], [file, "--states", file], [file, "--states", "no/s.csv"]):
        done = cli("replay", *arguments, "--json")
        assert (done.status, done.out) == (2, "") and done.err.startswith("wearline: ")
    assert len(states(file)) == 2


def test_the_excavator_orders_unedited(data):
    report = cli("replay", data / "excavator_work_orders/excavators.csv", "--json").json
    (file,) = report["files"]
    assert file["loaded"] + file["duplicate"] + file["refused"] == file["rows"] == 5485
    assert "excavators.csv:3454" in [each["source"] for each in report["rejections"]]
    for machine in "ABCDE":
        assert report["assets"][machine]["reliability"]["fit"]["shape"] > 0


@pytest.mark.parametrize("direction", [1, -1])
def test_a_later_row_of_an_order_is_known_only_from_its_update(direction):
    def row(day, status, hours):
        updated = to_iso(START + day * DAY)
        return failure("P", 0, crew="m", status=status, estimated_hours=hours, updated=updated)

    rows = [row(0, "open", 4), row(10, "open", 900), row(20, "cancelled", 900)]
    Path("wearline.toml").write_text("[crews.m]\nhours_per_week = 100")
    report = cli("replay", write_csv(Path("o.csv"), rows[::direction]), "--json").json
    (alert,) = report["alerts"]
    assert rows[1]["updated"] <= alert["raised_at"] <= to_iso(START + 11 * DAY)
    assert alert["cleared_at"] == rows[2]["updated"]
    assert (report["work_orders"], report["assets"]["P"]["reliability"]["failures"]) == (1, 0)


def test_refusals_for_one_reason_share_a_line_and_are_all_named():
    rows = [failure(f"P{n}", 0, type="PM06" if n else "corrective") for n in range(9)]
    done = cli("replay", write_csv(Path("o.csv"), rows), "--json")
    assert done.json["rejected"] == 8 and done.err.count("is not known") == 4
    assert all(f"o.csv:{line}" in done.err for line in range(3, 11))
