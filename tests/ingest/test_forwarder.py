"""The InfluxDB writer: on real InfluxDB 1 and VictoriaMetrics, and on a scripted 2 and 3.

InfluxDB 2 and 3 cannot be installed from Debian, so `Scripted` gives their documented replies.
"""

import json
import threading
import urllib.request
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, urlsplit

import numpy as np
import pytest

from ingest._database import connect, transaction
from ingest._forwarder import Forwarder, deliver
from ingest._influx import Influx, InfluxError, InfluxSettings
from ingest._journal import Entry, Journal, PackedBlock
from ingest.events import SECOND, Reading, ReadingBlock, Result
from tests.support.servers import InfluxDB, VictoriaMetrics, wait_for
from wearline._store.folder import own_folder

T0 = 1_790_000_000 * SECOND
LINES = [f"reading,asset=a,signal=s value={n}.0 {T0 + n}" for n in range(1, 201)]
CONFLICT = f'reading,asset=a,signal=s value="text" {T0 + 117}'
WITH_CONFLICT = [*LINES[:116], CONFLICT, *LINES[117:]]


@pytest.fixture
def journal(tmp_path):
    with own_folder(tmp_path / "data") as store:
        yield Journal(connect(store))


def forward(journal, url, *entries, **settings):
    with transaction(journal.connection):
        for entry in entries:
            journal.append(entry)
    forwarder = Forwarder(journal, Influx(InfluxSettings(url, **settings)))
    forwarder.flush()
    return forwarder


def entry(*readings, **fields):
    return Entry(arrived=T0, readings=list(readings), **fields)


def test_names_and_values_arrive_unchanged(journal, influxdb):
    names = ["P 1,a=b", 'say "hi"', "Bomba №3 泵", "#1", r"hall\pump", "a'); DROP"]
    values = [63.0, 63.4, -1e-300, 1.7e308, 0.1 + 0.2, 0.0]
    pairs = zip(names, values, strict=True)
    forward(journal, influxdb.url, entry(*(Reading(n, T0, {n: v}) for n, v in pairs)))
    stored = {row["asset"]: row for row in influxdb.query("SELECT * FROM reading")}
    assert {name: (row["signal"], row["value"], row["time"]) for name, row in stored.items()} == {
        name: (name, value, T0) for name, value in zip(names, values, strict=True)
    }
    assert influxdb.query("SHOW FIELD KEYS FROM reading")[0]["fieldType"] == "float"
    assert journal.rejected() == []


def test_blocks_and_results_are_written_without_their_gaps(journal, influxdb):
    values = np.array([[1.0, np.nan], [2.0, 3.0]])
    block = PackedBlock.of(ReadingBlock("a", ("x", "y"), np.array([T0, T0 + 1]), values))
    fields = {"n": 1, "gap": float("nan"), "text": 'a "b" \\\nreading value=9'}
    results = [Result("r", {"t": "x\\,y", "none": ""}, fields, T0), Result("r", {}, {}, T0)]
    forward(journal, influxdb.url, entry(blocks=[block], results=results))
    assert influxdb.count() == 3
    assert influxdb.query("SELECT * FROM r") == [
        {"time": T0, "t": "x＼,y", "n": 1, "text": 'a "b" \\ reading value=9'}
    ]


def test_a_conflict_on_influxdb_1_costs_one_line(influxdb):
    influxdb.write(LINES[0])
    refused = deliver(Influx(InfluxSettings(influxdb.url)), WITH_CONFLICT)
    assert [rejection.excerpt for rejection in refused] == [CONFLICT]
    assert influxdb.count() == 199


def test_an_outage_holds_the_cursor_until_it_ends(journal, influxdb):
    influxdb.stop()
    forwarder = forward(journal, influxdb.url, entry(Reading("a", T0, {"x": 1.0})))
    assert forwarder.problem and forwarder.cursor == 0
    influxdb.start()
    wait_for(lambda: forwarder.flush() or not forwarder.problem)
    assert influxdb.count() == 1
    assert journal.cursor("influxdb") == journal.end()


def test_a_wrong_password_loses_nothing_and_is_not_shown(journal, tmp_path):
    with InfluxDB(tmp_path / "guarded", "auth-enabled = true") as server:
        server.query("CREATE USER plant WITH PASSWORD 'right-one' WITH ALL PRIVILEGES")
        readings = entry(Reading("a", T0, {"x": 1.0}))
        refused = forward(journal, server.url, readings, username="plant", password="wrong-one")
        assert "401" in refused.problem and "wrong-one" not in refused.problem
        assert refused.cursor == 0
        taken = forward(journal, server.url.replace("//", "//plant:right-one@"))
        assert taken.problem is None and taken.cursor == 1


def test_the_version_2_route_on_victoria_metrics(journal, tmp_path):
    with VictoriaMetrics(tmp_path / "victoria") as server:
        readings = [Reading("P 1", T0 + n * SECOND, {"x": float(n)}) for n in range(50)]
        forwarder = forward(journal, server.url, entry(*readings), version=2, token="t", org="o")
        assert forwarder.problem is None

        def exported():
            urllib.request.urlopen(f"{server.url}/internal/force_flush").close()
            with urllib.request.urlopen(f"{server.url}/api/v1/export?match[]=reading_value") as r:
                return r.read()

        series = json.loads(wait_for(exported))
        assert series["metric"]["asset"] == "P 1"
        assert series["values"] == list(range(50))


class Scripted(BaseHTTPRequestHandler):
    def log_message(self, *arguments):
        pass

    def reply(self, status, body="", **headers):
        self.send_response(status)
        for name, value in {"Content-Length": len(body), **headers}.items():
            self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(body.encode())

    def do_GET(self):
        status, version = self.server.ping
        self.reply(status, **({"X-Influxdb-Version": version} if version else {}))

    def do_POST(self):
        lines = self.rfile.read(int(self.headers["Content-Length"])).decode().split("\n")
        url = urlsplit(self.path)
        self.server.requests.append((url.path, parse_qs(url.query), self.headers["Authorization"]))
        status, body, kept = self.server.answer(lines)
        self.server.stored.update(line for line in kept if line.startswith("reading"))
        self.reply(status, body, **({"Retry-After": 7} if status == 429 else {}))


@pytest.fixture
def scripted():
    with ThreadingHTTPServer(("127.0.0.1", 0), Scripted) as server:
        server.stored, server.requests = set(), []
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        url = f"http://127.0.0.1:{server.server_port}"
        server.client = Influx(InfluxSettings(url, token="secret", org="plant"))
        yield server
        server.shutdown()


def good(lines):
    return [line for line in lines if line != CONFLICT]


def named_line(lines):
    fault = {"line_number": lines.index(CONFLICT) + 1, "error_message": "invalid column type"}
    return 400, json.dumps({"error": "partial write", "data": [fault]}), good(lines)


V2, V3, V3_0 = (204, "v2.9.1"), (200, "3.11.2"), (200, None)
REFUSALS = {
    "2 keeps nothing": (V2, lambda lines: (400, '{"code":"invalid"}', [])),
    "2 keeps the rest": (V2, lambda lines: (422, "partial write: dropped=1", good(lines))),
    "3 names the line": (V3, named_line),
    "3.0 answers 500": (V3_0, lambda lines: (500, "parsing failed", [])),
}


@pytest.mark.parametrize("case", REFUSALS)
def test_a_refused_line_costs_only_itself(scripted, case):
    scripted.ping, refuse = REFUSALS[case]
    scripted.answer = lambda lines: refuse(lines) if CONFLICT in lines else (204, "", lines)
    assert [each.excerpt for each in deliver(scripted.client, WITH_CONFLICT)] == [CONFLICT]
    assert scripted.stored == set(good(WITH_CONFLICT))
    path, query, authorization = scripted.requests[0]
    assert authorization == "Token secret"
    if scripted.ping == V2:
        assert (path, query["precision"], query["org"]) == ("/api/v2/write", ["ns"], ["plant"])
    else:
        assert (path, query["precision"]) == ("/api/v3/write_lp", ["nanosecond"])


def test_a_body_too_large_is_split(scripted):
    scripted.ping = V3
    scripted.answer = lambda lines: (413, "", []) if len(lines) > 30 else (204, "", lines)
    assert deliver(scripted.client, LINES) == []
    assert scripted.stored == set(LINES)


@pytest.mark.parametrize("ping", [V2, V3])
@pytest.mark.parametrize("status", [400, 401, 403, 404, 429, 500, 503])
def test_a_server_that_refuses_everything_costs_no_line(scripted, ping, status):
    scripted.ping, scripted.answer = ping, lambda lines: (status, "bad token secret", [])
    with pytest.raises(InfluxError) as raised:
        deliver(scripted.client, LINES)
    assert "secret" not in str(raised.value)
    assert raised.value.retry_after == (7 if status == 429 else 0)
    assert len(scripted.requests) < 12
