"""What Wearline is compared with. Each runs as a process of its own.

python -m benchmarks.load.rivals count|bridge BROKER_PORT INFLUXDB_URL
"""

import json
import sys
from datetime import datetime
from pathlib import Path

NODE_RED = Path(__file__).parents[2] / "tests/decoders/node_modules/node-red/red.js"
TOPIC = "wearline/readings/#"
LAST = "last"


def subscribe(port, on_message):
    import paho.mqtt.client as paho

    client = paho.Client(paho.CallbackAPIVersion.VERSION2)
    client.on_connect = lambda *_: client.subscribe(TOPIC, 1)
    client.on_message = on_message
    client.connect("127.0.0.1", port)
    client.loop_forever()


def writer(url, database):
    from influxdb_client import InfluxDBClient

    call = InfluxDBClient(url).api_client.call_api
    # The client's own write API uses a route that InfluxDB 1.6 lacks.
    return lambda lines: call(
        "/write",
        "POST",
        query_params=[("db", database)],
        header_params={"Content-Type": "text/plain"},
        body="\n".join(lines).encode(),
    )


def count(port, url):
    """Only counts. It writes one point, to say that the last message has come."""
    write, seen = writer(url, "count"), 0

    def on_message(client, data, message):
        nonlocal seen
        seen += 1
        if message.topic.endswith(LAST):
            mark = json.loads(message.payload)["mark"]
            write([f"reading,asset={LAST},signal=mark value={mark}"])

    subscribe(port, on_message)


def bridge(port, url):
    from influxdb_client import Point

    write, batch = writer(url, "bridge"), []

    def on_message(client, data, message):
        values, asset = json.loads(message.payload), message.topic.rpartition("/")[2]
        # Parsed once here: left to Point, it would be parsed for each value, and slowly.
        time = int(datetime.fromisoformat(values.pop("time")).timestamp()) * 10**9
        for signal, value in values.items():
            point = Point("reading").tag("asset", asset).tag("signal", signal)
            batch.append(point.field("value", float(value)).time(time))
        if len(batch) >= 5000 or asset == LAST:
            write([point.to_line_protocol() for point in batch])
            batch.clear()

    subscribe(port, on_message)


_TO_LINES = f"""
const {{time, ...values}} = msg.payload, asset = msg.topic.split("/")[2];
const at = Date.parse(time) + "000000", lines = context.get("lines") || [];
for (const name in values)
    lines.push(`reading,asset=${{asset}},signal=${{name}} value=${{values[name]}} ${{at}}`);
const full = lines.length >= BATCH || asset === "{LAST}";
context.set("lines", full ? [] : lines);
return full ? {{payload: lines.join("\\n")}} : null;
"""


def node_red_command(home, port, url, database, batch_lines):
    """MQTT in, a function that gathers lines, and an HTTP request."""
    chain = [
        {"type": "mqtt in", "topic": TOPIC, "qos": "1", "datatype": "json", "broker": "broker"},
        {"type": "function", "func": _TO_LINES.replace("BATCH", str(batch_lines)), "outputs": 1},
        {
            "type": "http request",
            "method": "POST",
            "url": f"{url}/write?db={database}",
            "persist": True,
        },
    ]
    flow = [
        {"id": "tab", "type": "tab"},
        {"id": "broker", "type": "mqtt-broker", "broker": "127.0.0.1", "port": port},
        *(
            {"id": f"n{n}", "z": "tab", "x": 0, "y": 0, "wires": [[f"n{n + 1}"] * (n < 2)], **node}
            for n, node in enumerate(chain)
        ),
    ]
    home.mkdir()
    (home / "flows.json").write_text(json.dumps(flow))
    (home / "settings.js").write_text(
        "module.exports = {httpAdminRoot: false, httpNodeRoot: false, credentialSecret: false};"
    )
    return ["node", NODE_RED, "--no-telemetry", "-u", home, "flows.json"]


if __name__ == "__main__":
    {"count": count, "bridge": bridge}[sys.argv[1]](int(sys.argv[2]), sys.argv[3])
