"""What the settings say about one asset and its signals."""

from datetime import date
from typing import Annotated, Literal

from msgspec import Meta, Struct

Positive = Annotated[float, Meta(gt=0)]
Probability = Annotated[float, Meta(gt=0, lt=1)]

VibrationClass = Literal["large-rigid", "large-flexible", "medium-rigid", "medium-flexible"]


class Section(Struct, frozen=True, forbid_unknown_fields=True):
    """A table of the settings file. Raise ValueError in `__post_init__` to refuse its values."""


class SignalSettings(Section, frozen=True):
    unit: str = ""
    # False: stored and held to its fixed limits, but no evidence about health.
    analyse: bool = True
    alarm_above: float | None = None
    clear_below: float | None = None
    alarm_below: float | None = None
    clear_above: float | None = None
    # A class of ISO 10816-3, or the A/B, B/C and C/D bounds themselves.
    vibration_zones: VibrationClass | tuple[Positive, Positive, Positive] | None = None
    # Control limits by hand: the centre and sigma of single values.
    centre: float | None = None
    sigma: Positive | None = None
    subgroup: Annotated[int, Meta(ge=1, le=25)] = 1

    def __post_init__(self) -> None:
        if self.clear_below is not None and (
            self.alarm_above is None or self.clear_below > self.alarm_above
        ):
            raise ValueError("clear_below needs an alarm_above that is at least as high")
        if self.clear_above is not None and (
            self.alarm_below is None or self.clear_above < self.alarm_below
        ):
            raise ValueError("clear_above needs an alarm_below that is at least as low")
        if (
            self.alarm_above is not None
            and self.alarm_below is not None
            and self.alarm_below >= self.alarm_above
        ):
            raise ValueError("alarm_below must be lower than alarm_above")
        if (self.centre is None) != (self.sigma is None):
            raise ValueError("centre and sigma go together")
        zones = self.vibration_zones
        if isinstance(zones, tuple) and not zones[0] < zones[1] < zones[2]:
            raise ValueError("vibration_zones must rise")


class InspectionSettings(Section, frozen=True):
    pf_interval_days: Positive
    detection_probability: Probability = 0.9
    severity_class: Literal["I", "II", "III", "IV"] = "IV"


class AssetSettings(Section, frozen=True):
    # Assets of a type pool their history. With none, an asset stands alone.
    type: str | None = None
    crew: str | None = None
    installed: date | None = None
    # The asset runs while this signal is above `running_above`.
    running_signal: str | None = None
    running_above: float = 0.0
    hour_meter: str | None = None
    silent_after_minutes: Positive | None = None
    # Spare parts, and how many of each a repair takes.
    parts: dict[str, Positive] = {}
    inspection: InspectionSettings | None = None
    signals: dict[str, SignalSettings] = {}
