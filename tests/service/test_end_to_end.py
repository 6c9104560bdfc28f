"""Readings through real Mosquitto to real InfluxDB, mail and a webhook, with crashes between."""

import csv
import json
import signal

import pytest

from tests.support.inboxes import MailInbox, WebhookInbox
from tests.support.pump import pump_rows, write_csv
from tests.support.servers import wait_for
from tests.support.service import Service, publisher, wearline


def survives_crashes(rows, tmp_path, mosquitto, influxdb):
    values = len(rows) * (len(rows[0]) - 1)
    quarters = [rows[len(rows) * n // 4 : len(rows) * (n + 1) // 4] for n in range(4)]

    def send(part, then=lambda: None):
        with publisher(mosquitto.port) as publish:
            for index, row in enumerate(part):
                publish("wearline/readings/pump", row)
                if index == len(part) // 2:
                    then()

    with MailInbox() as mail, WebhookInbox() as chat:
        channels = f'[[notify]]\nurl = "{mail.url}"\n[[notify]]\nurl = "{chat.mattermost_url}"\n'
        with Service(tmp_path / "service", mosquitto, influxdb, channels) as service:
            send(quarters[0])
            wait_for(influxdb.count)
            influxdb.stop()
            send(quarters[1], then=service.kill)
            service.start()
            send(quarters[2])
            wait_for(lambda: service.metric("messages_total") == sum(map(len, quarters[:3])))
            wait_for(lambda: mail.texts and chat.texts, what="the notifications")
            send(quarters[3], then=service.kill)
            influxdb.start()
            service.start()
            wait_for(lambda: influxdb.count() == values, what="every value in InfluxDB")
            wait_for(lambda: service.metric("analysis_lag_seconds") == 0)
            assert service.stop(signal.SIGTERM) == 0
            live = service.json("alerts", "--all")
            status = service.json("status")

    assert status["service"]["counters"]["readings"] == values
    assert status["assets"]["pump"]["readings"] == values
    assert "pump" in mail.texts[0] and "pump" in chat.texts[0]
    file = write_csv(tmp_path / "history.csv", [{"asset": "pump", **row} for row in rows])
    replayed = json.loads(wearline("replay", file, "--json", cwd=tmp_path).stdout)["alerts"]
    assert "inspection" in [alert["kind"] for alert in replayed]
    live.sort(key=lambda alert: alert["raised_at"])
    assert [{key: alert[key] for key in replayed[0]} for alert in live] == replayed
    raised = influxdb.query("SELECT id FROM alert WHERE event = 'raised'")
    assert [row["id"] for row in raised] == [alert["id"] for alert in replayed]


def test_a_simulated_pump(tmp_path, mosquitto, influxdb):
    survives_crashes(pump_rows(1000, fault_from=600), tmp_path, mosquitto, influxdb)


def test_a_real_pump(data, tmp_path, mosquitto, influxdb):
    with (data / "skab/valve1/10.csv").open() as file:
        rows = list(csv.DictReader(file, delimiter=";"))
    for row in rows:
        del row["anomaly"], row["changepoint"]
    rows = [{"time": row.pop("datetime"), **{k: float(v) for k, v in row.items()}} for row in rows]
    survives_crashes(rows, tmp_path, mosquitto, influxdb)


@pytest.mark.parametrize("protocol", ["5", "3.1.1"])
def test_nothing_is_lost_or_doubled_around_a_kill(tmp_path, mosquitto, influxdb, protocol):
    """Values with no time of their own are the hard case: a second copy would be a new point."""
    with publisher(mosquitto.port) as publish:
        publish("wearline/readings/P/mode", "3", retain=True)
    influxdb.stop()
    with Service(tmp_path / "s", mosquitto, influxdb, f'protocol = "{protocol}"') as service:
        with publisher(mosquitto.port) as publish:
            for value in range(1, 501):
                publish("wearline/readings/P/count", str(value))
                if value == 300:
                    wait_for(lambda: service.metric("messages_total") > 1)
                    service.kill()
            publish("wearline/readings/P/count", "NaN")
        influxdb.start()
        service.start()
        wait_for(lambda: service.metric("rejected_total") == 1)
        assert service.stop() == 0
        service.start()
        wait_for(lambda: influxdb.count() >= 501)
    totals = influxdb.query("SELECT count(value), sum(value) FROM reading GROUP BY signal")
    assert [(t["signal"], t["count"], t["sum"]) for t in totals] == [
        ("count", 500, 125_250),
        ("mode", 1, 3),
    ]
