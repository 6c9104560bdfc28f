"""Commands that send a first reading to this service's broker."""

import sys

from wearline._settings import Settings

_TOPIC = "wearline/readings/test-pump/vibration"


def first_data_commands(settings: Settings) -> dict[str, str]:
    """By the program that they need. Secrets appear as words in capitals, to be replaced."""
    mqtt = settings.mqtt
    host, port = mqtt.endpoint
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    flags, keywords = f"-h {host} -p {port} -q 1", f"qos=1, hostname='{host}', port={port}"
    if mqtt.password or "@" in (mqtt.url or ""):
        flags += " -u USER -P PASSWORD"
        keywords += ", auth=dict(username='USER', password='PASSWORD')"
    if (mqtt.url or "").startswith("mqtts:"):
        flags += " --cafile CA_FILE"
        keywords += ", tls=dict(ca_certs='CA_FILE')"
    python = f'"{sys.executable}"' if " " in sys.executable else sys.executable
    publish = f"from paho.mqtt.publish import single; single('{_TOPIC}', '2.1', {keywords})"
    return {
        "Wearline's own Python": f'{python} -c "{publish}"',
        "Mosquitto's clients": f"mosquitto_pub {flags} -t {_TOPIC} -m 2.1",
    }
