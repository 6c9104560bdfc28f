"""What wear looks like in a type's histories, and how long before a failure it begins."""

from collections.abc import Sequence

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from analytics._prognosis.episodes import MIN_STEPS, Episode
from analytics._prognosis.features import Frame, Lens, Track
from ingest.events import Floats

# A signal is read if this share of the faults on record has it.
_COMMON = 0.8
# Plausible values lie within this many usual ranges of the usual range.
_RANGE_MARGIN = 3
_MAX_DIRECTIONS = 6
_STANDS_OUT = 0.9
# A failure showed wear if a ramp explains this share of its run's variance along its own shift.
_VISIBLE = 0.3
_MIN_VISIBLE = 3
# The horizon is the time before failure by which wear had begun in three failures of five.
_ONSET_QUANTILE = 0.4


class Run(Struct, frozen=True):
    """An episode with its usable steps, and the running time from each step to its end.

    `onset` is how long before a failure its wear began, or 0 if none showed.
    """

    episode: Episode
    track: Track
    times: np.ndarray
    left: np.ndarray
    onset: int = 0

    @staticmethod
    def of(episode: Episode, frame: Frame) -> "Run | None":
        track = frame.track(episode.steps)
        if track is None or (episode.kind == "failure" and len(track.clock) < MIN_STEPS):
            return None
        return Run(episode, track, episode.steps.times[track.places], track.clock[-1] - track.clock)

    @property
    def is_fault(self) -> bool:
        return self.episode.kind in ("failure", "faulty")

    def sound(self) -> Floats:
        """The steps most likely to be healthy."""
        values = self.track.values
        if self.episode.kind == "faulty":
            values = values[self.times < self.episode.start]
        return values[: (len(values) + 2) // 3]

    def worn(self) -> Floats:
        values = self.track.values
        if self.episode.kind == "faulty":
            return values[min(self.times.searchsorted(self.episode.start), len(values) - 1) :]
        return values[-max(3, len(values) // 30) :]


def fit_frame(faults: Sequence[Episode]) -> Frame | None:
    """None if the faults have no signal in common that ever changes."""
    series: dict[str, list[Floats]] = {}
    for steps in (episode.steps for episode in faults):
        for name, values in zip(steps.signals, steps.values.T, strict=True):
            if len(known := values[~np.isnan(values)]):
                series.setdefault(name, []).append(known)
    names, spans = [], []
    for name in sorted(name for name in series if len(series[name]) >= _COMMON * len(faults)):
        span = np.quantile(np.concatenate(series[name], dtype=np.float64), [0.005, 0.5, 0.995])
        if span[0] < span[2]:
            names.append(name)
            spans.append(span)
    if not names:
        return None
    low, centre, high = np.array(spans).T
    margin = _RANGE_MARGIN * (high - low)
    return Frame(tuple(names), centre.copy(), low - margin, high + margin)


def _whitener(runs: Sequence[Run], frame: Frame) -> Floats:
    """Maps steps to units of healthy variation, in which a change of load is a small move."""
    scale = (frame.high - frame.low) / (2 * _RANGE_MARGIN + 1)
    parts = [part - part.mean(axis=0) for run in runs if len(part := run.sound())]
    noise = np.concatenate([np.zeros((1, len(scale))), *parts]) / scale
    # Changes from step to step add the noise of signals that are flat until they start to flicker.
    jumps = np.concatenate([np.diff(run.track.values, axis=0) for run in runs]) / scale
    covariance = (noise.T @ noise / len(noise) + jumps.T @ jumps / (2 * len(jumps) + 1)) / 2
    # With few steps, relations between signals are mostly chance.
    floor = 1e-8 + np.diag(covariance) * min(1.0, (len(scale) / len(noise)) ** 4)
    sizes, axes = np.linalg.eigh(covariance + np.diag(floor))
    whitener: Floats = axes / np.sqrt(sizes) / scale[:, None]
    return whitener


def _shift(run: Run, usual: Floats) -> Floats:
    sound = run.sound()
    shift: Floats = run.worn().mean(axis=0) - (sound.mean(axis=0) if len(sound) else usual)
    return shift


def fit_lens(runs: Sequence[Run], frame: Frame, horizon: int) -> Lens:
    """The directions are the principal axes of the faults' whitened shifts."""
    whitener = _whitener(runs, frame)
    sound = np.concatenate([np.zeros((1, len(frame.signals))), *(run.sound() for run in runs)])
    usual = sound.mean(axis=0)
    shifts = np.array([_shift(run, usual) for run in runs if run.is_fault])
    votes = shifts @ whitener
    # Each fault has one vote, so that a violent failure mode does not hide a quiet one.
    votes /= np.maximum(np.linalg.norm(votes, axis=1, keepdims=True), 1)
    _, sizes, axes = np.linalg.svd(votes, full_matrices=False)
    count = np.clip((sizes**2 >= max(0.25, 0.01 * len(votes))).sum(), 1, _MAX_DIRECTIONS)
    return Lens(frame, horizon, whitener @ axes[:count].T, *_surprise(whitener, shifts))


def _surprise(whitener: Floats, shifts: Floats) -> tuple[Floats, Floats]:
    """The lens's `surprise` and `scatter`."""
    precision = whitener @ whitener.T
    weight = np.diag(precision)
    scatter = np.array([np.linalg.norm(np.linalg.inv(whitener), axis=0), weight**-0.5])
    # A fault in one signal makes its neighbours look surprising too: keep those that stand out.
    sizes = np.abs(shifts @ precision) * scatter[1]
    culprits = (sizes >= _STANDS_OUT * sizes.max(axis=1, keepdims=True)).any(axis=0)
    return precision / weight * culprits, scatter


def _onset(run: Run, whitener: Floats) -> int:
    """How long before the failure its wear began: the best fit of "level, then a parabola"."""
    direction = whitener @ (_shift(run, np.zeros(len(whitener))) @ whitener)
    wear = run.track.values @ direction
    wear -= wear.mean()
    leads = np.unique(run.left[-np.geomspace(3, len(wear), 160).round().astype(int)])
    ramps = np.maximum(leads[:, None] - run.left, 0).astype(np.float64) ** 2
    ramps -= ramps.mean(axis=1, keepdims=True)
    sizes = np.linalg.norm(ramps, axis=1) * np.linalg.norm(wear)
    fits = ramps @ wear / np.where(sizes > 0, sizes, np.inf)
    return int(leads[fits.argmax()]) if fits.max() >= _VISIBLE**0.5 else 0


def with_onsets(runs: Sequence[Run], frame: Frame) -> list[Run]:
    whitener = _whitener(runs, frame)
    return [
        replace(run, onset=_onset(run, whitener)) if run.episode.kind == "failure" else run
        for run in runs
    ]


def find_horizon(runs: Sequence[Run]) -> int | None:
    """The running time before a failure beyond which wear cannot be seen, if it can at all."""
    onsets = [run.onset for run in runs]
    # The second half of a horizon counts as faulty, so a faulty period stands for twice its length.
    onsets += [
        2 * int(run.left[run.times >= run.episode.start].max(initial=0))
        for run in runs
        if run.episode.kind == "faulty"
    ]
    seen = [onset for onset in onsets if onset]
    return int(np.quantile(seen, _ONSET_QUANTILE)) if len(seen) >= _MIN_VISIBLE else None
