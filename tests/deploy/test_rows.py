"""Rows of one series and time replace each other in InfluxDB, so none may share both."""

import time

from alerts._book import AlertBook
from analytics._findings import Finding, phrase
from ingest._line_protocol import result_line
from tests.support.pump import START
from wearline._engine.engine import Changes
from wearline._engine.rows import change_rows
from wearline._settings import Settings


def test_all_that_happens_to_an_alert_at_one_instant_is_kept_in_order(influxdb):
    book, same = AlertBook(), {"time": START, "kind": "limit", "subject": "pump", "cause": "x"}
    findings = [Finding(**same, reason=(phrase("It is {n}.", n=n),)) for n in range(3)]
    changes = Changes(alerts=[book.apply(f) for f in (*findings, Finding(**same, active=False))])
    influxdb.write("\n".join(map(result_line, change_rows(changes, Settings(), time.time_ns()))))
    events = [row["event"] for row in influxdb.query("SELECT id, event FROM alert")]
    assert events == ["raised", "updated", "updated", "cleared"]
    assert [row["open"] for row in influxdb.query("SELECT open FROM alert_status")] == [0]
