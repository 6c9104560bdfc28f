import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.cli import cli
from tests.support.inboxes import MailInbox, WebhookInbox
from tests.support.servers import free_port
from tests.support.service import publisher
from wearline._settings import Settings, load_settings

FILE = Path("wearline.toml")


def test_init_writes_the_defaults_and_overwrites_nothing():
    assert cli("init").status == 0
    assert load_settings(None) == Settings()
    FILE.write_text("# mine")
    assert cli("init").status == 2 and FILE.read_text() == "# mine"


def test_the_examples_in_the_sample_are_valid(monkeypatch):
    cli("init")
    FILE.write_text(re.sub(r"(?m)^# (\[|[\w.]+ = )", r"\1", FILE.read_text()))
    for name in re.findall(r"\$\{(\w+)\}", FILE.read_text()):
        monkeypatch.setenv(name, "https://a-long-enough-secret")
    settings = load_settings(None)
    assert settings.influxdb and settings.asset("P-101").signals["temperature"].clear_below == 75
    assert "long-enough-secret" not in repr(settings)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[helth]", "unknown key helth. Did you mean health?"),
        (
            '[assets."P 1"]\nsignals.t = { alarm_abov = 1 }',
            'assets."P 1".signals.t.alarm_abov. Did you mean alarm_above?',
        ),
        ("[assets.A]\nsignals.t = { alarm_above = 1, clear_below = 2 }", "assets.A.signals.t: cle"),
        ("[assets.A]\nsignals.t = { alarm_above = nan }", "must be a finite number"),
        ('[health]\nbaseline = "400"', "health.baseline: expected a whole number"),
        ('[[sources]]\ntopic = "a"\nformat = "kepwear"', "Did you mean kepware?"),
        ('timezone = "Mars/Olympus"', "timezone 'Mars/Olympus' is unknown"),
        ('[mqtt]\nurl = "tcp://user:hunter2@host"', "mqtt: url must look like"),
        ('[mqtt]\nurl = "mqtts://127.0.0.1"\nca_file = "none.pem"', "none.pem"),
        ('[mqtt]\nlisten = "0.0.0.0:1883"', "needs a password"),
        ('[http]\nlisten = "0.0.0.0:8750"', "needs a token"),
        ('[[notify]]\nurl = "${NOT_SET_ANYWHERE}"', "NOT_SET_ANYWHERE is not set"),
        ('[[notify]]\nurl = "nonsense://hunter2"', "nonsense"),
        ('data_dir = "C:\\Users"', "single quotes"),
    ],
)
def test_a_mistake_is_named_with_its_place(text, message):
    FILE.write_text(text)
    done = cli("check")
    assert done.status == 2 and message in done.err
    assert len(done.err.splitlines()) == 1 and "hunter2" not in done.err


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_settings_as_windows_saves_them(encoding):
    FILE.write_bytes('[assets."Bomba Ñ"]\r\ntype = "a"\r\n'.encode(encoding))
    assert load_settings(None).asset("Bomba Ñ").type == "a"


def test_paths_count_from_the_file_and_offline_commands_need_no_secrets(tmp_path):
    file = tmp_path / "etc" / "plant.toml"
    file.parent.mkdir()
    file.write_text('data_dir = "d"\n[[notify]]\nurl = "${NOT_SET_ANYWHERE}"')
    assert load_settings(file, needs=()).folder == tmp_path / "etc" / "d"


def test_check_tries_each_connection(mosquitto, influxdb):
    with MailInbox() as mail, WebhookInbox() as hook:
        FILE.write_text(
            f'[http]\nlisten = "127.0.0.1:{free_port()}"\n[mqtt]\nurl = "{mosquitto.url}"\n'
            f'[influxdb]\nurl = "{influxdb.url}"\n'
            f'[[notify]]\nurl = "{mail.url}"\n[[notify]]\nurl = "{hook.url}"\n'
        )
        done = cli("check")
        assert done.status == 0 and "MQTT 5" in done.out and "version 1" in done.out
        assert not mail.texts and not hook.texts
        assert cli("check", "--notify").status == 0
        assert len(mail.texts) == len(hook.texts) == 1
    influxdb.stop()
    mosquitto.stop()
    done = cli("check")
    assert done.status == 1 and "FAIL  broker" in done.out and "FAIL  InfluxDB" in done.out
    assert not Path("wearline-data").exists()


def test_listening_suggests_settings(mosquitto):
    FILE.write_text(f'[http]\nlisten = "127.0.0.1:{free_port()}"\n[mqtt]\nurl = "{mosquitto.url}"')
    values = [{"id": "Hall2.Fan7.Amps", "v": 12.4, "q": True, "t": 1790000004310}]
    with publisher(mosquitto.port) as publish:
        publish("iotgateway", {"timestamp": 1790000005000, "values": values}, retain=True)
    done = cli("check", "--listen", "--seconds", 1)
    assert 'format = "kepware"' in done.out and "Hall2.Fan7" in done.out


def test_help_loads_no_heavy_library():
    code = "import sys, wearline._cli.main; print(*sorted(sys.modules))"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "typer" in loaded and not {"numpy", "scipy", "pandas", "rich"} & set(loaded)
