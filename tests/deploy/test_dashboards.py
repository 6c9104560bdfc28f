"""Every query of every dashboard, on a real InfluxDB that the demo has filled."""

import html
import json
import re
import subprocess
import time

import pytest

from ingest.events import DAY, HOUR, MINUTE, to_iso
from tests.deploy.grafana import DASHBOARDS, DEPLOY, View, default_hours, queries
from tests.support.cli import cli
from tests.support.pump import pump_rows, write_csv
from tests.support.servers import InfluxDB, free_port, wait_for
from tests.support.service import COMMAND

AWKWARD = '3A/fan (2) ["é"] O\'Neil, a=b|c+d\\e $x <b>'
# All of these exist in InfluxDB 3, which lacks some of the functions of 1 and 2.
PORTABLE_FUNCTIONS = {"last", "max", "min", "mean", "time", "now", "fill"}
PORTABLE_FUNCTIONS |= {"non_negative_derivative", "non_negative_difference"}


def import_history(folder, influxdb, rows, settings=""):
    """As a second instance, beside the demo."""
    config = folder / "history.toml"
    config.write_text(
        f'[influxdb]\nurl = "{influxdb.url}"\n[health]\nbaseline = 80\n'
        f'[instance]\nname = "history"\nbacklog_and_spares = false\n{settings}',
        encoding="utf-8",
    )
    files = [write_csv(folder / f"{number}.csv", each) for number, each in enumerate(rows)]
    done = cli("import", *files, "-c", config)
    assert done.status == 0, done.err


def awkward_history(now):
    """A fault since yesterday, after several failures."""
    readings = pump_rows(200, fault_from=150, step=10 * MINUTE, start=now - 40 * HOUR)
    orders = [
        {
            "id": f"WO-{hours}",
            "asset": AWKWARD,
            "type": "corrective",
            "opened": to_iso(now - hours * HOUR),
            "closed": to_iso(now - (hours - 3) * HOUR),
            "description": "<img src=x> & seal",
        }
        for hours in (900, 760, 590, 470, 300, 210, 45)
    ]
    return [{"asset": AWKWARD, **row} for row in readings], orders


@pytest.fixture(scope="module")
def plant(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    with InfluxDB(folder / "influxdb") as influxdb, (folder / "log").open("w") as log:
        config = folder / "demo.toml"
        config.write_text(
            f'[influxdb]\nurl = "{influxdb.url}"\n[http]\nlisten = "127.0.0.1:{free_port()}"\n'
        )
        demo = subprocess.Popen([*COMMAND, "demo", "-c", config], stdout=log, stderr=log)
        try:
            now = time.time_ns()
            limit = f"[assets.{json.dumps(AWKWARD)}]\nsignals.vibration.alarm_above = 3"
            import_history(folder, influxdb, awkward_history(now), limit)
            caught_up = f"SELECT last(score) FROM health WHERE time > {now} GROUP BY asset"

            def filled():
                assert demo.poll() is None, (folder / "log").read_text()
                time.sleep(0.3)
                # A rate needs two rows.
                has_rate = len(influxdb.query("SELECT assets FROM service")) > 1
                return has_rate and len(influxdb.query(caught_up)) == 5

            wait_for(filled, 180, "the demo's rows")
        finally:
            demo.terminate()
            demo.wait()
        yield influxdb


def overridden(panel):
    return {override["matcher"]["options"] for override in panel["fieldConfig"]["overrides"]}


def check_chart(views, panel):
    """Between them, the views must have every line."""
    for target in panel["targets"]:
        rows = [row for view in views for row in view.ask(target)]
        for column in re.findall(r' AS "([^"]+)"', target["query"]):
            assert any(row[column] is not None for row in rows), column
    assert overridden(panel) <= {line for view in views for line in view.lines(panel)}


def check_panel(view, panel, *others):
    if panel["type"] in ("timeseries", "state-timeline"):
        check_chart([view, *others], panel)
        return
    assert all(view.ask(target) for target in panel["targets"])
    rows = view.table(panel)
    if panel["type"] == "stat":
        column = panel["options"]["reduceOptions"]["fields"].strip("/^$")
        assert any(row[column] is not None for row in view.ask(panel["targets"][0]))
    else:
        assert rows and overridden(panel) <= set(rows[0])


@pytest.mark.parametrize(
    ("name", "title"),
    [(name, panel["title"]) for name, board in DASHBOARDS.items() for panel in board["panels"]],
)
def test_a_panel_has_the_rows_and_columns_that_it_uses(plant, name, title):
    if name == "asset":
        # Since their last repairs. Only a pump with no wear has a lower bound on its life.
        view, *others = (View(plant, name, 50 * 24, asset=f"SIM-P-{n}") for n in (101, 102))
    else:
        view, others = View(plant, name), []
    check_panel(view, view.panel(title), *others)


def test_every_selected_column_is_one_that_is_documented():
    manual = (DEPLOY.parent / "docs/grafana.md").read_text(encoding="utf-8")
    for text in (text for board in DASHBOARDS.values() for text in queries(board)):
        if selected := re.match(r'SELECT (.*) FROM "(\w+)"', text):
            columns = re.findall(r'(?<! AS )"(\w+)"(?=[,)]| AS|$)', selected[1])
            assert columns and set(columns) <= documented(manual, selected[2]), text


def documented(manual, measurement):
    section = re.search(rf"^### `{measurement}`\n(.*?)(?=^#|\Z)", manual, re.M | re.S)
    return set(re.findall(r"`(\w+)`", section[1])) if section else set()


def test_every_stored_name_is_documented(plant):
    manual = (DEPLOY.parent / "docs/grafana.md").read_text(encoding="utf-8")
    for measurement in (row["name"] for row in plant.query("SHOW MEASUREMENTS")):
        tags = {row["tagKey"] for row in plant.query(f'SHOW TAG KEYS FROM "{measurement}"')}
        fields = {row["fieldKey"] for row in plant.query(f'SHOW FIELD KEYS FROM "{measurement}"')}
        assert tags | fields <= documented(manual, measurement), measurement
        assert not tags & fields, "InfluxDB 3 refuses a tag and a field of one name"


@pytest.mark.parametrize("name", DASHBOARDS)
def test_variables_have_options(plant, name):
    assert all(View(plant, name).options.values())


def annotations(view):
    """Grafana drops a row with an empty column, and finds columns by a part of their names."""
    found = {}
    for annotation in view.dashboard["annotations"]["list"]:
        target = annotation["target"]
        used = [target["titleColumn"], target["textColumn"], *target["tagsColumn"].split(",")]
        rows = found[annotation["name"]] = view.ask(target)
        assert rows and all(row[column] for row in rows for column in used)
        measurement = re.search(r'FROM "(\w+)"', target["query"])[1]
        for column in used[1:]:
            assert [each for each in used if column in f"{measurement}.{each}"] == [column]
    return found


def test_annotations_show_alerts_and_work_orders(plant):
    found = annotations(View(plant, "asset", 300 * 24, asset="SIM-P-101"))
    assert {row["event"] for row in found["Alerts"]} == {"raised", "cleared"}
    assert {row["event"] for row in found["Work orders"]} == {"opened", "closed"}


def test_an_awkward_name_selects_its_own_rows(plant):
    view = View(plant, "asset", asset=AWKWARD)
    assert AWKWARD in view.options["asset"]
    assert sorted(view.options["signal"]) == ["flow", "temperature", "vibration"]
    # It has no model of remaining life.
    for panel in view.dashboard["panels"]:
        if panel["title"] not in ("Life left", "Remaining life"):
            check_panel(view, panel)
    notes = {row["html"] for row in annotations(view)["Work orders"]}
    assert notes == {html.escape("WO-45 <img src=x> & seal")}
    fits = View(plant, "reliability", asset=AWKWARD)
    assert [row["Asset"] for row in fits.table(fits.panel("Fits"))] == [AWKWARD]


def test_the_fleet_is_worst_first(plant):
    view = View(plant, "fleet")
    assets = view.table(view.panel("Assets"))
    assert {row["Asset"] for row in assets[:2]} == {"SIM-P-101", AWKWARD}
    states = [row["State"] for row in assets]
    assert len(states) == 6 and states == sorted(states, reverse=True)
    assert len(view.table(view.panel("In alarm"))) == 2
    alerts = view.table(view.panel("Open alerts"))
    ranks = [row["Severity"] for row in alerts]
    assert len(set(ranks)) > 1 and ranks == sorted(ranks, reverse=True)
    assert "SIM-BRG-6205" in {row["Part"] for row in alerts}
    assert any(row["Due"] for row in alerts if row["Asset"] == "SIM-P-101")


def test_an_alert_from_before_the_time_range_is_listed_until_it_clears(tmp_path, influxdb):
    start = time.time_ns() - 30 * DAY

    def fleet_after(**row):
        import_history(tmp_path, influxdb, [[row]], "[assets.old]\nsignals.x = { alarm_above = 5 }")
        view = View(influxdb, "fleet", hours=1)
        alerts = view.table(view.panel("Open alerts"))
        in_alarm = view.table(view.panel("In alarm"))
        return [(each["Asset"], each["Raised"]) for each in alerts], len(in_alarm)

    still_open = ([("old", start // 1_000_000)], 1)
    assert fleet_after(asset="old", time=to_iso(start), x=9) == still_open
    # As if more than a day had passed, after which only rows that are written again can be seen.
    influxdb.query("DELETE FROM alert_status")
    influxdb.query("DELETE FROM asset_status")
    assert fleet_after(asset="other", type="preventive", opened=to_iso(start)) == still_open
    assert fleet_after(asset="old", time=to_iso(start + HOUR), x=1) == ([], 0)


@pytest.mark.parametrize("name", DASHBOARDS)
def test_queries_keep_to_what_all_three_versions_have(name):
    board = DASHBOARDS[name]
    assert default_hours(board) < 72, "InfluxDB 3 Core refuses a longer span"
    for text in queries(board):
        assert set(re.findall(r"(\w+)\(", text)) <= PORTABLE_FUNCTIONS, text
        assert not re.search(r"SLIMIT|SOFFSET|INTO|FROM \(|;", text), text
        assert re.search(r"\$timeFilter|time > now\(\) - (1d|5m)", text), text
        # Only this spelling escapes a name that starts with a digit.
        plain = re.sub(r"=~ /\^\$\{\w+:regex\}\$/|\$timeFilter|\$__interval", "", text)
        assert "$" not in plain, text


def test_links_lead_to_dashboards_and_variables_that_exist():
    variables = {
        board["uid"]: {variable["name"] for variable in board["templating"]["list"]}
        for board in DASHBOARDS.values()
    }
    # Notifications and the status page link here.
    assert "asset" in variables["wearline-asset"]
    links = re.findall(r"'/d/([\w-]+)\?(?:var-(\w+))?", repr(DASHBOARDS))
    assert links and all(not name or name in variables[uid] for uid, name in links)
    assert {uid for uid, _ in links} <= set(variables)
