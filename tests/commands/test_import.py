import time
from pathlib import Path

from ingest.events import DAY, HOUR, SECOND, to_iso
from tests.support.cli import cli
from tests.support.inboxes import WebhookInbox
from tests.support.pump import START, pump_rows, write_csv
from tests.support.servers import wait_for
from tests.support.service import Service, publisher

NOW = time.time_ns() // DAY * DAY


def history():
    orders = [
        {
            "asset": "P",
            "type": "corrective",
            "opened": to_iso(NOW - days * DAY),
            "closed": to_iso(NOW - days * DAY + 4 * HOUR),
        }
        for days in (600, 490, 400, 285, 200, 110, 5)
    ]
    stock = [{"part": "seal", "time": to_iso(NOW - 400 * DAY), "kind": "count", "quantity": 12}]
    stock += [
        {"part": "seal", "time": to_iso(NOW - days * DAY), "kind": "issue", "quantity": 1}
        for days in range(360, 0, -30)
    ]
    tables = {"P.csv": pump_rows(start=NOW - DAY), "orders.csv": orders, "stock.csv": stock}
    return [write_csv(Path(name), rows) for name, rows in tables.items()]


def essentials(status):
    pump = status["assets"]["P"]
    alerts = sorted(alert["kind"] for alert in status["alerts"])
    figures = pump["readings"], pump["reliability"]["failures"], status["parts"]["seal"]["on_hand"]
    return pump["state"], figures, alerts


def test_importing_twice_changes_nothing(influxdb):
    Path("wearline.toml").write_text(f'[influxdb]\nurl = "{influxdb.url}"')
    seen = []
    for _ in range(2):
        assert cli("import", *history()).status == 0
        counts = [influxdb.query(f"SELECT count(id) FROM {m}") for m in ("work_order", "stock")]
        status = cli("status", "--json").json
        seen.append((essentials(status), status["alerts"], influxdb.count(), counts))
    assert seen[0] == seen[1]
    state, figures, alerts = seen[0][0]
    assert (state, figures, seen[0][2]) == ("alarm", (2100, 7, 0), 2100)
    assert {"inspection", "reorder"} <= set(alerts)
    assert status["assets"]["P"]["reliability"]["fit"]["shape"] > 1


def test_importing_beside_the_service_notifies_nobody(tmp_path, mosquitto):
    with WebhookInbox() as hook:
        settings = (
            f'[[notify]]\nurl = "{hook.url}"\n[alerts]\ngroup_seconds = 0\n'
            "[assets.Q]\nsignals.x = { alarm_above = 1 }"
        )
        with Service(tmp_path / "service", mosquitto, settings=settings) as service:
            assert cli("import", *history(), "-c", service.config).status == 0

            def fitted():
                status = cli("status", "--json", "-c", service.config).json
                return (status["assets"]["P"]["reliability"] or {}).get("fit") and status

            assert essentials(wait_for(fitted))[:2] == ("alarm", (2100, 7, 0))
            with publisher(mosquitto.port) as publish:
                publish("wearline/readings/Q/x", "2")
            wait_for(lambda: hook.requests)
    assert [[alert["asset"] for alert in r.json["alerts"]] for r in hook.requests] == [["Q"]]


def test_history_waits_in_the_journal_for_influxdb(influxdb):
    Path("wearline.toml").write_text(f'[influxdb]\nurl = "{influxdb.url}"')
    influxdb.stop()
    readings, orders, _ = history()
    done = cli("import", readings)
    assert done.status == 0 and "InfluxDB takes no writes" in done.err
    influxdb.start()
    cli("import", orders)
    assert influxdb.count() == 2100


def test_an_old_export_does_not_reopen_an_order():
    order = {"id": "W", "asset": "P", "type": "preventive", "opened": to_iso(NOW - DAY)}
    cli("import", write_csv(Path("new.csv"), [order | {"closed": to_iso(NOW)}]))
    cli("import", write_csv(Path("old.csv"), [order | {"closed": ""}]))
    assert cli("status", "--json").json["assets"]["P"]["reliability"]["open_orders"] == 0


def test_from_influxdb_a_baseline_is_ready_on_the_first_day(influxdb):
    rows = enumerate(pump_rows(fault_from=999))
    lines = [f"pumps,asset=P flow={row['flow']} {START + n * 60 * SECOND}" for n, row in rows]
    influxdb.write("\n".join(lines), database="plant")
    Path("wearline.toml").write_text(f'[influxdb]\nurl = "{influxdb.url}"')
    done = cli("import", "--from-influxdb", "--database", "plant", "--measurement", "pumps")
    assert "700 readings" in done.out
    assert cli("status", "--json").json["assets"]["P"]["state"] == "healthy"
    assert influxdb.count() == 700


def test_acting_on_alerts_is_recorded():
    cli("import", *history())
    alert = next(each for each in cli("alerts", "--json").json if each["kind"] == "inspection")
    assert cli("ack", alert["id"], "--name", "planner", "--comment", "on my way").status == 0
    assert cli("silence", "P", "--until", "8h").status == 0
    (listed,) = [each for each in cli("alerts", "--json").json if each["id"] == alert["id"]]
    assert listed["acknowledged"]["by"] == "planner" and listed["silenced"]
    assert cli("ack", alert["id"], "--false").status == 0
    assert cli("label", "P", to_iso(NOW - DAY), to_iso(NOW - DAY + HOUR), "healthy").status == 0
    assert cli("relearn", "P").status == 0
    for mistake in (["ack", "nothing"], ["silence", "PP", "--until", "1h"], ["relearn", "PP"]):
        assert cli(*mistake).status == 2
    cli("import", "orders.csv")
    assert cli("status", "--json").json["assets"]["P"]["state"] == "learning"
    assert alert["id"] not in cli("alerts").out and alert["id"] in cli("alerts", "--all").out
    assert len(cli("alerts", "--log", "--json").json) == 5


def test_an_old_export_is_pointed_out():
    def imported(days):
        order = {"asset": "P", "type": "corrective", "opened": to_iso(NOW - days * DAY)}
        return cli("import", write_csv(Path("o.csv"), [order])).err

    assert "newest work order in this history is 400 days old" in imported(400)
    assert "days old" not in imported(5)
