"""A small simulated plant: four slurry pumps and a fan, of which one pump is wearing out."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count, pairwise
from typing import Any

import numpy as np
from msgspec.structs import replace

from ingest.events import DAY, HOUR, Floats, ReadingBlock, StockMovement, Times, WorkOrder

BEARING, SEAL = "SIM-BRG-6205", "SIM-SEAL-40"
_FAN = "SIM-FAN-7"
# How far through its present life each pump is.
_PUMPS = {"SIM-P-101": 0.9, "SIM-P-102": 0.35, "SIM-P-103": 0.5, "SIM-P-104": 0.3}
_PAST_LIVES = 5
_TYPICAL_LIFE = 50 * DAY
_STEP = 3 * HOUR
_WEAR_SHOWS_FROM = 0.7

# Unit, healthy level, noise, and the change by the time of failure.
_SIGNALS = {
    "vibration": ("mm/s", 2.1, 0.08, 2.2),
    "temperature": ("°C", 61.0, 0.6, 13.0),
    "current": ("A", 42.0, 0.5, 1.5),
    "flow": ("m³/h", 180.0, 2.0, 0.0),
}


def _plant_settings() -> dict[str, Any]:
    signals: dict[str, Any] = {name: {"unit": unit} for name, (unit, *_) in _SIGNALS.items()}
    signals["vibration"]["vibration_zones"] = "medium-flexible"
    signals["temperature"] |= {"alarm_above": 80, "clear_below": 75}
    pump = {"type": "slurry-pump", "crew": "mechanical", "parts": {BEARING: 2}, "signals": signals}
    fan = {"crew": "mechanical", "signals": signals, "inspection": {"pf_interval_days": 120}}
    a, b, c, d = _PUMPS
    costs = {"planned_cost": 900, "failure_cost": 6000, "planned_downtime": 3}
    return {
        "health": {"baseline": 80},
        "reliability": {"horizon_days": 14},
        "assets": {**dict.fromkeys(_PUMPS, pump), _FAN: fan},
        "crews": {"mechanical": {"hours_per_week": 40}},
        "parts": {BEARING: {"price": 48}, SEAL: {"price": 130}},
        "systems": {
            "SIM-slurry-line": {
                "structure": f'series(parallel("{a}", "{b}"), parallel("{c}", "{d}"))',
                "costs": dict.fromkeys(_PUMPS, costs),
            }
        },
    }


SETTINGS = _plant_settings()


@dataclass(frozen=True)
class _Life:
    start: int
    length: int


class Plant:
    def __init__(self, now: int) -> None:
        self._now = now
        self._random = np.random.default_rng(7)
        self._ids = (f"SIM-{number}" for number in count(1001))
        self._lives = {pump: self._draw_lives(used) for pump, used in _PUMPS.items()}
        self._lives[_FAN] = [_Life(now - 60 * DAY, 1000 * DAY)]
        self.assets = list(self._lives)

    def _draw_lives(self, used: float) -> list[_Life]:
        lives = [_Life(self._now - int(used * _TYPICAL_LIFE), _TYPICAL_LIFE)]
        for _ in range(_PAST_LIVES):
            length = int(_TYPICAL_LIFE * self._random.uniform(0.75, 1.25))
            repair = int(self._random.uniform(4, 12) * HOUR)
            lives.insert(0, _Life(lives[0].start - repair - length, length))
        return lives

    def _values(self, life: _Life, times: Times) -> Floats:
        used = (times - life.start) / life.length
        wear = np.clip((used - _WEAR_SHOWS_FROM) / (1 - _WEAR_SHOWS_FROM), 0, 1) ** 2
        level, noise, change = np.array([spec[1:] for spec in _SIGNALS.values()]).T
        scatter = self._random.standard_normal((len(times), len(_SIGNALS)))
        values: Floats = np.round(level + noise * scatter + wear[:, None] * change, 3)
        return values

    def readings(self, start: int, end: int) -> list[ReadingBlock]:
        """A row every few hours while each asset ran, from `start` up to `end`."""
        blocks = []
        for asset, lives in self._lives.items():
            spans = [
                np.arange(life.start + HOUR, life.start + life.length, _STEP) for life in lives
            ]
            spans = [times[(times >= start) & (times < end)] for times in spans]
            values = [self._values(life, times) for life, times in zip(lives, spans, strict=True)]
            block = ReadingBlock(asset, tuple(_SIGNALS), np.concatenate(spans), np.vstack(values))
            blocks.append(block)
        return blocks

    def reading(self, asset: str, time: int) -> dict[str, float]:
        values = self._values(self._lives[asset][-1], np.array([time]))[0]
        return dict(zip(_SIGNALS, values.tolist(), strict=True))

    def records(self) -> list[WorkOrder | StockMovement]:
        """The orders and stock movements of the past months."""
        repairs = [order for pump in _PUMPS for order in self._repairs(pump)]
        routine = list(self._routine())
        first = min(order.opened for order in repairs) - 30 * DAY
        stock = [self.movement(part, first, "count", 8) for part in (BEARING, SEAL)]
        for order in [*repairs, *routine]:
            for part, quantity in (order.parts or {}).items() if order.closed else ():
                issue = self.movement(part, order.opened + HOUR, "issue", quantity)
                stock.append(replace(issue, work_order=order.id))
                stock.append(self.movement(part, order.opened + 2 * DAY, "receipt", quantity))
        return [*repairs, *routine, *stock]

    def _repairs(self, pump: str) -> Iterator[WorkOrder]:
        lives = self._lives[pump]
        for ended, following in pairwise(lives):
            yield WorkOrder(
                id=next(self._ids),
                asset=pump,
                type="corrective",
                opened=ended.start + ended.length,
                closed=following.start,
                status="closed",
                crew="mechanical",
                labor_hours=round((following.start - ended.start - ended.length) / HOUR * 0.7, 1),
                failure_mode="bearing wear",
                replaced=True,
                parts={BEARING: 2},
                description="Simulated: bearings seized, rotating assembly replaced",
            )

    def _routine(self) -> Iterator[WorkOrder]:
        for number, days_ago in enumerate(range(120, 0, -3)):
            opened, done = self._now - days_ago * DAY, days_ago > 21
            yield WorkOrder(
                id=next(self._ids),
                asset=self.assets[number % len(self.assets)],
                type="inspection" if number % 5 == 4 else "preventive",
                opened=opened,
                closed=opened + 6 * HOUR if done else None,
                status="closed" if done else "open",
                due=opened + 14 * DAY,
                crew="mechanical",
                estimated_hours=12,
                labor_hours=11 if done else None,
                parts={SEAL: 1} if number % 10 == 0 else None,
                description="Simulated: routine service",
            )

    def movement(self, part: str, time: int, kind: Any, quantity: float) -> StockMovement:
        return StockMovement(id=next(self._ids), part=part, time=time, kind=kind, quantity=quantity)
