"""Operating hours: counted from an asset's readings, and remembered over time."""

from bisect import bisect_left
from collections.abc import Collection

import numpy as np
from msgspec import Struct

from analytics._assets import AssetSettings
from analytics._snapshot import dump, load
from ingest.events import DAY, HOUR, Floats, ReadingBlock, Times

# A meter may step ahead of the clock by its resolution, and jitter back by as much.
_METER_STEP_HOURS = 1.0
_KNOTS_KEPT = 48
_RECENT = 90 * DAY
# A shorter log says little about the share of time that an asset runs.
_SHORTEST_LOG = DAY


class _ClockState(Struct):
    hours: float | None = None
    time: int | None = None
    meter: float | None = None
    meter_time: int = 0
    running: bool = False
    running_time: int = 0


class OperatingClock:
    """An hour meter is preferred. A running signal holds its state until its next reading."""

    def __init__(self, settings: AssetSettings, snapshot: bytes | None = None) -> None:
        self._settings = settings
        self._state = load(snapshot, _ClockState) if snapshot else _ClockState()

    @property
    def hours(self) -> float | None:
        """Starts at a meter's first reading, or at zero. None until either signal is heard."""
        state = self._state
        return None if state.hours is None else state.hours + state.running_time / HOUR

    def snapshot(self) -> bytes:
        return dump(self._state)

    def update(self, block: ReadingBlock) -> None:
        signal = self._settings.hour_meter or self._settings.running_signal
        if signal is None or signal not in block.signals:
            return
        values = block.values[:, block.signals.index(signal)]
        reported = ~np.isnan(values)
        times, values = block.times[reported], values[reported]
        if not len(times):
            return
        last = times[0] - 1 if self._state.time is None else self._state.time
        in_order = times > np.maximum.accumulate(np.append(last, times[:-1]))
        if not in_order.any():
            return
        count = self._read_meter if self._settings.hour_meter else self._time_running
        count(times[in_order], values[in_order])
        self._state.time = int(times[in_order][-1])

    def _time_running(self, times: Times, values: Floats) -> None:
        state = self._state
        running = np.append(state.running, values > self._settings.running_above)
        steps = np.diff(times, prepend=times[0] if state.time is None else state.time)
        state.running_time += int(steps[running[:-1]].sum())
        state.running = bool(running[-1])
        state.hours = state.hours or 0.0

    def _read_meter(self, times: Times, values: Floats) -> None:
        state = self._state
        if state.meter is None:
            state.meter, state.meter_time = float(values[0]), int(times[0])
        hours = max(0.0, state.meter) if state.hours is None else state.hours
        changed = np.append(True, values[1:] != values[:-1])
        for time, value in zip(times[changed].tolist(), values[changed].tolist(), strict=True):
            step, elapsed = value - state.meter, (time - state.meter_time) / HOUR
            if -_METER_STEP_HOURS < step <= 0:
                continue
            most = elapsed + _METER_STEP_HOURS
            if step > 0:
                # No machine runs for longer than the time that passed.
                hours += step if step <= most else elapsed
            elif 0 <= value <= most:
                hours += value
            state.meter, state.meter_time = value, time
        state.hours = hours


class HoursLog(Struct, omit_defaults=True):
    """When an asset was first heard, and its operating hours as a line through a few knots."""

    first_heard: int
    times: list[int] = []
    hours: list[float] = []

    def add(self, time: int, hours: float) -> None:
        if self.times and time <= self.times[-1]:
            return
        self.hours.append(max(hours, self.hours[-1]) if self.hours else hours)
        self.times.append(time)

    def at(self, time: int) -> float:
        """Level before the first knot and after the last."""
        after = bisect_left(self.times, time)
        if after in (0, len(self.times)):
            return self.hours[min(after, len(self.times) - 1)]
        share = (time - self.times[after - 1]) / (self.times[after] - self.times[after - 1])
        return self.hours[after - 1] + share * (self.hours[after] - self.hours[after - 1])

    def duty(self, *, recent: bool = False) -> float:
        """The share of time spent running."""
        end = self.times[-1] if self.times else 0
        if not self.times or end - self.times[0] < _SHORTEST_LOG:
            return 1.0
        start = max(self.times[0], end - _RECENT) if recent else self.times[0]
        return min(1.0, (self.hours[-1] - self.at(start)) * HOUR / (end - start))

    def is_crowded(self, pins: int) -> bool:
        return len(self.times) > 2 * _KNOTS_KEPT + pins

    def thin(self, pins: Collection[int]) -> None:
        """Keep the hours at `pins` exactly, and the knots that shape the line most."""
        first, last = self.times[0], self.times[-1]
        kept = {first, last, *(time for time in pins if first < time < last)}
        times = sorted({*self.times, *kept})
        x = np.array([time - first for time in times], dtype=float)
        y = np.array([self.at(time) for time in times])
        chosen = np.array([time in kept for time in times])
        # Late orders are mostly recent ones, so an error counts for more the newer it is.
        weight = 1 / np.sqrt(x[-1] - x + 7 * DAY)
        for _ in range(_KNOTS_KEPT):
            errors = np.abs(y - np.interp(x, x[chosen], y[chosen]))
            if errors.max() < 1e-6:
                break
            chosen[np.argmax(errors * weight)] = True
        self.times = [time for time, keep in zip(times, chosen, strict=True) if keep]
        self.hours = y[chosen].tolist()
