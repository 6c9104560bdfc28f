"""The settings file: each part's tables, put together."""

import ipaddress
import os
import re
from datetime import UTC, tzinfo
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Annotated, Any
from urllib.parse import urlsplit
from zoneinfo import ZoneInfo

from msgspec import Meta
from msgspec.structs import replace

from alerts._settings import AlertSettings, ChannelSettings
from analytics._assets import AssetSettings, Section
from analytics._health import HealthSettings
from analytics._maintenance import (
    BacklogSettings,
    CrewSettings,
    LedgerSettings,
    PartSettings,
    ReliabilitySettings,
    SparesSettings,
)
from analytics._planning import SystemSettings
from ingest._decoders import SourceSettings
from ingest._files import FileSettings
from ingest._influx import InfluxSettings
from ingest._mqtt import MqttSettings
from ingest.events import InputError
from wearline._toml import convert, read_toml

DEFAULT_FILE = Path("wearline.toml")
_CONNECTIONS = ("mqtt", "influxdb", "http", "notify")
_UNLISTED_ASSET = AssetSettings()
_SHORTEST_TOKEN = 12


def split_address(listen: str) -> tuple[str, int]:
    try:
        parts = urlsplit(f"//{listen}")
        if parts.hostname and parts.port:
            return parts.hostname, parts.port
    except ValueError:
        pass
    raise ValueError(f"listen must look like 127.0.0.1:8750, not {listen!r}")


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


class HttpSettings(Section, frozen=True):
    listen: str = "127.0.0.1:8750"
    token: str | None = None

    def __post_init__(self) -> None:
        if not is_loopback(split_address(self.listen)[0]) and not self.token:
            raise ValueError("listening on an address other than loopback needs a token")
        if self.token and len(self.token) < _SHORTEST_TOKEN:
            raise ValueError(f"token must have at least {_SHORTEST_TOKEN} characters")

    def __repr__(self) -> str:
        return f"HttpSettings({self.listen})"


class JournalSettings(Section, frozen=True):
    limit_mb: Annotated[float, Meta(ge=1)] = 2000

    @property
    def limit_bytes(self) -> int:
        return int(self.limit_mb * 1e6)


class InstanceSettings(Section, frozen=True):
    """One of several services that share a broker and an InfluxDB."""

    name: Annotated[str, Meta(pattern=r"^[A-Za-z0-9_.-]{1,40}$")] = "main"
    assets: tuple[str, ...] = ("*",)
    backlog_and_spares: bool = True

    def owns(self, asset: str) -> bool:
        return any(fnmatchcase(asset, pattern) for pattern in self.assets)


class Settings(Section, frozen=True):
    data_dir: str = "wearline-data"
    timezone: str = "UTC"
    mqtt: MqttSettings = MqttSettings()
    sources: tuple[SourceSettings, ...] = ()
    influxdb: InfluxSettings | None = None
    http: HttpSettings = HttpSettings()
    journal: JournalSettings = JournalSettings()
    instance: InstanceSettings = InstanceSettings()
    notify: tuple[ChannelSettings, ...] = ()
    alerts: AlertSettings = AlertSettings()
    files: FileSettings = FileSettings()
    health: HealthSettings = HealthSettings()
    assets: dict[str, AssetSettings] = {}
    reliability: ReliabilitySettings = ReliabilitySettings()
    backlog: BacklogSettings = BacklogSettings()
    crews: dict[str, CrewSettings] = {}
    spares: SparesSettings = SparesSettings()
    parts: dict[str, PartSettings] = {}
    systems: dict[str, SystemSettings] = {}

    def __post_init__(self) -> None:
        try:
            _ = self.zone
        except (KeyError, ValueError, OSError):
            raise ValueError(
                f"timezone {self.timezone!r} is unknown: use a name such as Europe/Madrid"
            ) from None
        mqtt = self.mqtt
        if not mqtt.url and not is_loopback(split_address(mqtt.listen)[0]) and not mqtt.password:
            raise ValueError("mqtt: listening on an address other than loopback needs a password")

    @property
    def zone(self) -> tzinfo:
        return UTC if self.timezone == "UTC" else ZoneInfo(self.timezone)

    @property
    def folder(self) -> Path:
        return Path(self.data_dir)

    @property
    def ledger(self) -> LedgerSettings:
        return LedgerSettings(
            assets=self.assets,
            reliability=self.reliability,
            backlog=self.backlog,
            crews=self.crews,
            spares=self.spares,
            parts=self.parts,
        )

    def asset(self, name: str) -> AssetSettings:
        return self.assets.get(name, _UNLISTED_ASSET)


def _expand(value: Any) -> Any:
    """Put in ${NAME} from the environment. Raises KeyError with a name that is not set."""
    if isinstance(value, dict):
        return {key: _expand(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_expand(item) for item in value]
    if isinstance(value, str):
        return re.sub(r"\$\{([A-Za-z_]\w*)\}", lambda name: os.environ[name[1]], value)
    return value


def load_settings(path: Path | None, needs: tuple[str, ...] = _CONNECTIONS) -> Settings:
    """A command that uses only the connections in `needs` does without the others' secrets."""
    if path is None and not DEFAULT_FILE.exists():
        return Settings()
    path = path or DEFAULT_FILE
    data = {}
    for key, value in read_toml(path).items():
        try:
            data[key] = _expand(value)
        except KeyError as name:
            if key in needs or key not in _CONNECTIONS:
                raise InputError(
                    f"{path}: {key}: the environment variable {name.args[0]} is not set"
                ) from None
    return _beside(path.parent, convert(data, Settings, str(path)))


def _beside(folder: Path, settings: Settings) -> Settings:
    """Paths count from the settings file, so a command finds the same store from anywhere."""

    def resolved(table: Any, *keys: str) -> Any:
        named = {key: getattr(table, key) for key in keys if getattr(table, key) is not None}
        return replace(table, **{k: str(folder / Path(v).expanduser()) for k, v in named.items()})

    return replace(
        settings,
        data_dir=resolved(settings, "data_dir").data_dir,
        mqtt=resolved(settings.mqtt, "ca_file", "cert_file", "key_file"),
        influxdb=settings.influxdb and resolved(settings.influxdb, "ca_file"),
    )
