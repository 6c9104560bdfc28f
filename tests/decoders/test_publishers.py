"""Publishers that others wrote, through Mosquitto and the running service into InfluxDB."""

import json
import subprocess
import time
from contextlib import contextmanager
from pathlib import Path

import pytest

from tests.decoders import support as sp
from tests.decoders.support import MS, metric, payload
from tests.support.servers import program, wait_for
from tests.support.service import Service, publisher

HERE = Path(__file__).parent
MODULES = HERE / "node_modules"


@pytest.fixture(scope="module")
def node():
    if not all((MODULES / name).is_dir() for name in ("mqtt", "node-red", "sparkplug-payload")):
        pytest.skip("npm tools are missing: npm install --prefix tests/decoders --no-package-lock")
    return program("node", "nodejs")


@contextmanager
def running(*command, output):
    with (
        output.open("w") as file,
        subprocess.Popen(command, stdin=subprocess.PIPE, stdout=file, text=True) as process,
    ):
        try:
            yield process
        finally:
            process.kill()


def stored(influxdb, count):
    wait_for(lambda: influxdb.count() >= count, what=f"{count} readings")
    rows = influxdb.query("SELECT * FROM reading")
    return {(row["asset"], row["signal"], row["time"]): row["value"] for row in rows}


def test_sparkplug_from_tahus_encoder(node, mosquitto, influxdb, tmp_path):
    settings = """
        [[sources]]
        topic = "spBv1.0/Hall2/#"
        format = "sparkplug"
        asset = "{device}"
        rebirth = true
    """
    numbers = {
        "Int8": -5,
        "Int16": -300,
        "Int32": -25,
        "Int64": -(2**40),
        "UInt16": 65236,
        "UInt32": 3_000_000_000,
        "UInt64": 2**50,
        "Float": 12.4,
        "Double": 0.1,
        "Boolean": True,
    }
    data = [{"alias": n, "type": t, "value": v} for n, (t, v) in enumerate(numbers.items(), 1)]
    amps = {"name": "Amps", "type": "Float", "value": 7.5}
    birth = [
        *(one | {"name": one["type"], "value": 0} for one in data),
        {"name": "Motor", "type": "Template", "value": {"isDefinition": False, "metrics": [amps]}},
    ]
    start = int(time.time() * 1000) - 60_000
    expected = {("Fan7", kind, start * MS): 0 for kind in numbers}
    expected["Fan7", "Motor/Amps", start * MS] = 7.5
    commands = tmp_path / "commands"

    with (
        Service(tmp_path / "service", mosquitto, influxdb, settings) as service,
        running(node, HERE / "edge_node.js", str(mosquitto.port), output=commands) as edge,
    ):

        def publish(kind, seq, metrics):
            topic = f"spBv1.0/Hall2/{kind}/Edge1" + ("/Fan7" if kind[0] == "D" else "")
            body = {"timestamp": start + max(seq - 1, 0), "seq": seq, "metrics": metrics}
            print(json.dumps({"topic": topic, "payload": body}), file=edge.stdin, flush=True)

        publish("DDATA", 9, data)
        request = json.loads(wait_for(commands.read_text, what="a rebirth request"))
        assert request == [{"name": "Node Control/Rebirth", "type": "Boolean", "value": True}]
        publish("NBIRTH", 0, [{"name": "bdSeq", "type": "UInt64", "value": 5}])
        publish("DBIRTH", 1, birth)
        assert stored(influxdb, len(expected)) == expected

        service.kill()
        service.start()
        publish("DDATA", 2, data)
        bad = {"properties": {"Quality": {"type": "Int32", "value": 0}}}
        old = {"isHistorical": True, "timestamp": start - 3_600_000}
        publish("DDATA", 5, [data[0] | bad, data[1] | {"value": None}, data[2] | old])
        expected |= {("Fan7", kind, (start + 1) * MS): value for kind, value in numbers.items()}
        expected["Fan7", "Int32", old["timestamp"] * MS] = -25
        assert stored(influxdb, len(expected)) == expected

        def rejected_once_the_will_is_in():
            # Only after a death is data from a node taken as a return without a birth.
            with publisher(mosquitto.port) as send:
                send("spBv1.0/Hall2/NDATA/Edge1", payload())
            listed = json.dumps(service.json("rejected"))
            return "Edge1 is back" in listed and listed

        edge.kill()
        rejected = wait_for(rejected_once_the_will_is_in, what="the node's will")
        for cause in ("no birth", "at least 2 messages", "Fan7: Int8: bad quality"):
            assert cause in rejected


FLOW_CODE = """
const at = START;
const send = (topic, payload) => ({topic, payload});
return [[
  send("nodered/P-102", {meta: {at, status: 0}, data: {amps: 12.4, vibration: {x: 2.1}}}),
  send("nodered/P-102", {meta: {at: at + 1, status: 0x80000000}, data: {amps: 0}}),
  send("plant/P-103/running", true),
  send("plant/P-103/rpm", 1480),
  send("plant/P-103/level", Buffer.from("0.5")),
  send("plant/P-103/broken", 0 / 0),
  send("plant/P-103/cleared", ""),
  send("wearline/readings/P-101", {time: new Date(at), amps: 63, broken: 0 / 0, "tº": "61.5"}),
]];
"""


def test_a_node_red_flow(node, mosquitto, influxdb, tmp_path):
    settings = """
        [[sources]]
        topic = "nodered/{asset}"
        format = "json"
        paths = { time = "meta.at", values = "data", quality = "meta.status" }
        good = [0]

        [[sources]]
        topic = "plant/#"
        format = "value"
    """
    start = int(time.time() * 1000)
    code = FLOW_CODE.replace("START", str(start))
    connected = 'if (msg.status.fill !== "green") return null;'
    flow = [
        {"id": "tab", "type": "tab"},
        {"id": "broker", "type": "mqtt-broker", "broker": "127.0.0.1", "port": mosquitto.port},
        {"id": "up", "z": "tab", "type": "status", "scope": ["out"], "wires": [["make"]]},
        {
            "id": "make",
            "z": "tab",
            "type": "function",
            "func": connected + code,
            "wires": [["out"]],
        },
        {"id": "out", "z": "tab", "type": "mqtt out", "broker": "broker", "qos": "1", "topic": ""},
    ]
    home = tmp_path / "node-red"
    home.mkdir()
    (home / "flows.json").write_text(json.dumps(flow))
    # With no editor and no HTTP nodes, Node-RED opens no port.
    (home / "settings.js").write_text(
        "module.exports = {httpAdminRoot: false, httpNodeRoot: false, credentialSecret: false};"
    )
    command = [node, MODULES / "node-red" / "red.js", "--no-telemetry", "-u", home, "flows.json"]

    with (
        Service(tmp_path / "service", mosquitto, influxdb, settings),
        running(*command, output=home / "log"),
    ):
        rows = stored(influxdb, 7)

    assert {key[:2]: value for key, value in rows.items()} == {
        ("P-101", "amps"): 63,
        ("P-101", "tº"): 61.5,
        ("P-102", "amps"): 12.4,
        ("P-102", "vibration.x"): 2.1,
        ("P-103", "running"): 1,
        ("P-103", "rpm"): 1480,
        ("P-103", "level"): 0.5,
    }
    assert {at for asset, _, at in rows if asset != "P-103"} == {start * MS}


def test_the_embedded_broker_delivers_a_nodes_own_messages_and_its_devices(tmp_path):
    settings = '[[sources]]\ntopic = "spBv1.0/G/+/N/#"\nformat = "sparkplug"'
    birth = payload(metric("a", datatype=sp.DOUBLE, double=1.0), time=int(time.time() * 1000))
    with Service(tmp_path, settings=settings) as service:
        with publisher(service.broker_port) as publish:
            publish("spBv1.0/G/NBIRTH/N", birth)
            publish("spBv1.0/G/DBIRTH/N/D", birth)
        wait_for(lambda: service.metric("readings") == 2, what="both births")
        assert service.metric("messages") == 2
