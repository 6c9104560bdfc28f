"""The service's vitals in Prometheus's text format."""

from collections.abc import Iterator, Mapping

from wearline._service.troubles import Vitals

MEDIA_TYPE = "text/plain; version=0.0.4; charset=utf-8"

_COUNTERS = {
    "messages": "MQTT messages received.",
    "readings": "Values received.",
    "duplicates": "Messages that had been received before.",
    "rejected": "Inputs that could not be used.",
    "lines_refused": "Lines that InfluxDB refused.",
}
_GAUGES = {
    "subscribed": "1 while subscribed to the broker.",
    "assets": "Assets that have sent readings.",
    "open_alerts": "Alerts that are open.",
    "analysis_lag_seconds": "Age of the oldest input not yet analysed.",
    "influxdb_lag_seconds": "Age of the oldest input not yet in InfluxDB.",
    "journal_bytes": "Size of the journal.",
    "journal_limit_bytes": "Size at which the journal is full.",
    "disk_free_bytes": "Free space on the data folder's disk.",
}
_OF_CHANNELS = {
    "notifications_pending": ("pending", "Notifications waiting to be delivered."),
    "notifications_delivered_total": ("delivered", "Notifications delivered."),
    "notifications_dropped_total": ("dropped", "Notifications given up."),
    "delivery_failures_total": ("failures", "Attempts to deliver that failed."),
}
_LABEL_ESCAPES = str.maketrans({"\\": r"\\", '"': r"\"", "\n": r"\n"})


def _family(name: str, meaning: str, by_labels: Mapping[str, float]) -> Iterator[str]:
    yield f"# HELP wearline_{name} {meaning}"
    yield f"# TYPE wearline_{name} {'counter' if name.endswith('_total') else 'gauge'}"
    for labels, value in by_labels.items():
        yield f"wearline_{name}{labels} {int(value) if isinstance(value, bool) else value}"


def exposition(vitals: Vitals, healthy: bool) -> str:
    lines = list(_family("healthy", "1 while /healthz answers 200.", {"": healthy}))
    for name, meaning in _COUNTERS.items():
        lines += _family(f"{name}_total", meaning, {"": vitals.counters.get(name, 0)})
    for name, meaning in _GAUGES.items():
        lines += _family(name, meaning, {"": getattr(vitals, name)})
    channels = {f'{{channel="{c.name.translate(_LABEL_ESCAPES)}"}}': c for c in vitals.channels}
    for name, (field, meaning) in _OF_CHANNELS.items():
        lines += _family(name, meaning, {key: getattr(c, field) for key, c in channels.items()})
    return "\n".join(lines) + "\n"
