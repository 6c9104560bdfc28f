"""The compose file and the unit against their checkers, and the settings on the real programs."""

import json
import re
import shutil
import subprocess
import sys
import time
import urllib.error
import urllib.parse
import urllib.request
from pathlib import Path

import pytest
import yaml

from ingest.events import SECOND
from tests.deploy.grafana import DASHBOARDS, DEPLOY
from tests.support.servers import InfluxDB, Server, program, wait_for
from tests.support.service import Service, publisher

COMPOSE = (DEPLOY / "compose.yaml").read_text()
SERVICES = yaml.safe_load(COMPOSE)["services"]
DOCKERFILE = (DEPLOY / "Dockerfile").read_text()
DATASOURCES = DEPLOY / "grafana/provisioning/datasources/wearline.yaml"
(DATASOURCE,) = yaml.safe_load(DATASOURCES.read_text())["datasources"]


def run(*command, **options):
    return subprocess.run(command, capture_output=True, text=True, timeout=120, **options)


def make_secrets(folder, *arguments):
    folder.mkdir(exist_ok=True)
    return run("sh", shutil.copy(DEPLOY / "make-secrets.sh", folder), *arguments)


def read_secrets(folder):
    return dict(line.split("=") for line in (folder / ".env").read_text().splitlines())


def environment_of(service, secrets):
    return {
        name: re.sub(r"\$\{(\w+):\?[^}]*\}", lambda asked: secrets[asked[1]], value)
        for name, value in SERVICES[service]["environment"].items()
    }


def moved(text, places):
    """Shipped text with its addresses and folders changed to those of the test."""
    for shipped, ours in places.items():
        assert shipped in text
        text = text.replace(shipped, str(ours))
    return text


def test_the_compose_file_meets_its_schema():
    checker = [sys.executable, "-m", "check_jsonschema", "--builtin-schema", "compose-spec"]
    done = run(*checker, DEPLOY / "compose.yaml")
    assert done.returncode == 0, done.stdout + done.stderr


def test_images_are_pinned_and_watched_and_their_files_exist():
    assert re.search(r"^FROM python:\d+\.\d+\.\d+-", DOCKERFILE, re.M)
    assert re.search(r"^USER [1-9]", DOCKERFILE, re.M)
    for service in SERVICES.values():
        if "build" not in service:
            assert re.search(r":\d+\.\d+\.\d+$", service["image"]) and service["healthcheck"]
        for source in (volume.split(":")[0] for volume in service["volumes"]):
            assert not source.startswith(".") or (DEPLOY / source).exists()


def test_grafana_is_given_the_dashboards_and_their_data_source():
    grafana = SERVICES["grafana"]
    mounts = {target: source for source, target, *_ in (v.split(":") for v in grafana["volumes"])}
    providers = DEPLOY / mounts["/etc/grafana/provisioning/dashboards"] / "wearline.yaml"
    folder = yaml.safe_load(providers.read_text())["providers"][0]["options"]["path"]
    home = Path(grafana["environment"]["GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH"])
    assert str(home.parent) == folder
    assert json.loads((DEPLOY / mounts[folder] / home.name).read_text())["title"] == "Fleet"
    assert set(re.findall(r"\$(\w+)", DATASOURCES.read_text())) <= set(grafana["environment"])
    used = re.findall(r"'datasource': \{'type': 'influxdb', 'uid': '(\w+)'", repr(DASHBOARDS))
    assert set(used) == {DATASOURCE["uid"]}


def test_secrets_are_random_private_required_and_never_replaced(tmp_path):
    first, second = tmp_path / "first", tmp_path / "second"
    told = make_secrets(first, "box").stdout + make_secrets(second).stdout
    secrets = read_secrets(first)
    assert (first / ".env").stat().st_mode & 0o777 == 0o600
    asked = re.findall(r"(?<!\$)\$\{(\w+)(..)", repr(SERVICES))
    assert set(asked) == {(name, ":?") for name in secrets}
    assert not set(secrets.values()) & set(read_secrets(second).values())
    assert not any(value in told for name, value in secrets.items() if name != "WEARLINE_HOST")
    for service in SERVICES.values():
        for name, value in service["environment"].items():
            assert value.startswith("${") or not re.search("PASSWORD|TOKEN|SECRET", name)
    assert make_secrets(first).returncode == 2 and read_secrets(first) == secrets
    assert make_secrets(tmp_path, "http://box").returncode == 2
    assert not (tmp_path / ".env").exists()


def test_the_unit_is_valid_and_hardened(tmp_path):
    analyze = program("systemd-analyze", "systemd")
    unit = tmp_path / "wearline.service"
    unit.write_text(moved((DEPLOY / unit.name).read_text(), {"/opt/wearline": sys.prefix}))
    verified = run(analyze, "verify", unit)
    assert verified.returncode == 0 and "wearline" not in verified.stderr, verified.stderr
    # In tenths, from 0 to 100.
    rated = run(analyze, "security", "--offline=true", "--threshold=15", unit)
    assert rated.returncode == 0, rated.stdout + rated.stderr


class ShippedMosquitto(Server):
    def __init__(self, folder, secrets):
        super().__init__(folder)
        program("mosquitto_passwd", "mosquitto")
        self.secrets = secrets
        (folder / "data").mkdir()
        # The broker's own user cannot reach a test's folder.
        places = {"/mosquitto/data": folder / "data", "listener 1883": "user root\nlistener 1883"}
        places["1883"] = f"{self.port} 127.0.0.1"
        config = moved((DEPLOY / "mosquitto/mosquitto.conf").read_text(), places)
        (folder / "mosquitto.conf").write_text(config)
        places = {
            "/mosquitto/data": folder / "data",
            "/mosquitto/config": folder,
            "mosquitto:mosquitto": '"$(id -u)"',
            "exec mosquitto": f"exec {program('mosquitto', 'mosquitto')}",
        }
        (folder / "start.sh").write_text(moved((DEPLOY / "mosquitto/start.sh").read_text(), places))

    def command(self):
        given = environment_of("mosquitto", self.secrets)
        return ["env", *(f"{k}={v}" for k, v in given.items()), "sh", self.folder / "start.sh"]

    def passes_health_check(self, password):
        program("mosquitto_sub", "mosquitto-clients")
        _, line = SERVICES["mosquitto"]["healthcheck"]["test"]
        line = moved(line, {"1883": self.port, "$$MQTT_PASSWORD": password})
        return run("sh", "-c", line).returncode == 0


def ask_as(influxdb, user, password, text):
    form = urllib.parse.urlencode({"u": user, "p": password, "db": "wearline", "q": text})
    with urllib.request.urlopen(f"{influxdb.url}/query?{form}", b"", 60) as reply:
        (result,) = json.load(reply)["results"]
    assert "error" not in result, result
    return result.get("series")


def make_users(influxdb, given):
    """As InfluxDB's image does from its environment."""
    admin = given["INFLUXDB_ADMIN_USER"], given["INFLUXDB_ADMIN_PASSWORD"]
    create = "CREATE USER \"{}\" WITH PASSWORD '{}'"
    ask_as(influxdb, *admin, create.format(*admin) + " WITH ALL PRIVILEGES")
    ask_as(influxdb, *admin, f"CREATE DATABASE {given['INFLUXDB_DB']}")
    for key, right in (("INFLUXDB_USER", "ALL"), ("INFLUXDB_READ_USER", "READ")):
        ask_as(influxdb, *admin, create.format(given[key], given[f"{key}_PASSWORD"]))
        ask_as(influxdb, *admin, f'GRANT {right} ON {given["INFLUXDB_DB"]} TO "{given[key]}"')


def passes_health_check(service):
    _, *arguments = json.loads(re.search(r'HEALTHCHECK.*?CMD (\[.*?"\])', DOCKERFILE, re.S)[1])
    arguments[-1] = moved(arguments[-1], {"8750": service.port})
    return run(sys.executable, *arguments).returncode == 0


def test_the_shipped_settings_lose_nothing_while_wearline_and_the_broker_restart(
    tmp_path, monkeypatch
):
    make_secrets(tmp_path, "box")
    secrets = read_secrets(tmp_path)
    for name, value in environment_of("wearline", secrets).items():
        monkeypatch.setenv(name, value)
    password = environment_of("grafana", secrets)[DATASOURCE["secureJsonData"]["password"][1:]]
    service = Service(tmp_path / "wearline")
    with (
        ShippedMosquitto(tmp_path / "mosquitto", secrets) as broker,
        InfluxDB(tmp_path / "influxdb", "auth-enabled = true") as influxdb,
    ):
        make_users(influxdb, environment_of("influxdb", secrets))
        places = {
            "/var/lib/wearline": service.data,
            "mosquitto:1883": f"127.0.0.1:{broker.port}",
            "http://influxdb:8086": influxdb.url,
            "0.0.0.0:8750": f"127.0.0.1:{service.port}",
        }
        service.config.write_text(moved((DEPLOY / "wearline.toml").read_text(), places))
        with service:
            assert passes_health_check(service)
            with pytest.raises(urllib.error.HTTPError, match="401"):
                service.metric("assets")
            assert service.stop() == 0
        assert not passes_health_check(service)

        def as_gateway(client):
            client.username_pw_set("gateway", secrets["MQTT_GATEWAY_PASSWORD"])

        # More than Mosquitto's default queue holds, and some at QoS 0, which it would not keep.
        count, start = 1500, time.time_ns() - 2000 * SECOND
        with publisher(broker.port, as_gateway) as publish:
            for n in range(count):
                reading = {"time": start + n * SECOND, "x": n % 7}
                publish("wearline/readings/pump", reading, qos=int(n >= 100))
        broker.stop()
        broker.start()

        def stored():
            found = ask_as(influxdb, DATASOURCE["user"], password, "SELECT count(*) FROM reading")
            return found and found[0]["values"][0][1] == count

        with service:
            wait_for(stored, what="every reading, as Grafana's user")


def test_the_shipped_broker_wants_a_password(tmp_path):
    make_secrets(tmp_path)
    secrets = read_secrets(tmp_path)
    with ShippedMosquitto(tmp_path / "mosquitto", secrets) as broker:
        assert broker.passes_health_check(secrets["MQTT_PASSWORD"])
        assert not broker.passes_health_check("wrong")
        anonymous = run("mosquitto_sub", "-h", "127.0.0.1", "-p", str(broker.port), "-t", "x", "-E")
        assert "not authorised" in anonymous.stderr
