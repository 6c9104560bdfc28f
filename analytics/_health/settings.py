"""The [health] table, and what the settings of an asset mean for its monitor."""

from dataclasses import dataclass
from typing import Annotated, Literal

from msgspec import Meta, structs

from analytics._assets import AssetSettings, Section, SignalSettings

_DEFAULT_SIGNAL = SignalSettings()


class HealthSettings(Section, frozen=True):
    # Readings of the running machine to learn from before judging.
    baseline: Annotated[int, Meta(ge=10, le=100_000)] = 400
    # The score for the signals taken together.
    multivariate: Literal["t2", "svm"] = "t2"


@dataclass(frozen=True, slots=True)
class Setup:
    """The settings of one asset, laid out by the columns that its signals have been given."""

    health: HealthSettings
    signals: list[SignalSettings]
    running_column: int | None
    running_above: float

    @classmethod
    def of(cls, health: HealthSettings, asset: AssetSettings, names: list[str]) -> "Setup":
        running = names.index(asset.running_signal) if asset.running_signal in names else None
        signals = [signal_settings(asset, name) for name in names]
        return cls(health, signals, running, asset.running_above)


def signal_settings(asset: AssetSettings, name: str) -> SignalSettings:
    settings = asset.signals.get(name, _DEFAULT_SIGNAL)
    return structs.replace(settings, analyse=False) if name == asset.hour_meter else settings
