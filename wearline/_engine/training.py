"""The labelled episodes of each asset type, and the models trained on them."""

import logging
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial

from msgspec import Struct

from analytics._limits import alarm_bounds
from analytics._prognosis import (
    FORECAST_REFRESH,
    MAX_EPISODES,
    Episode,
    TypeModel,
    train,
    training_due,
)
from wearline._engine.tracker import Tracker
from wearline._settings import Settings

log = logging.getLogger("wearline.engine")


class Trained(Struct, frozen=True):
    pool: str
    time: int
    model: TypeModel | None


def _train(pool: str, episodes: list[Episode], current: TypeModel | None, time: int) -> Trained:
    try:
        return Trained(pool, time, train(episodes, current))
    except Exception:
        log.exception("Training for %s failed; the model in use stays", pool)
        return Trained(pool, time, current)


def limited_assets(settings: Settings) -> set[str]:
    return {
        name
        for name, asset in settings.assets.items()
        if any(alarm_bounds(signal) != (None, None) for signal in asset.signals.values())
    }


class Training:
    def __init__(
        self, settings: Settings, episodes: Iterable[Episode], trained: Iterable[Trained]
    ) -> None:
        self._settings = settings
        self._limited = limited_assets(settings)
        self._episodes: dict[str, dict[str, Episode]] = {}
        self.trained = {each.pool: each for each in trained}
        for episode in episodes:
            self._episodes.setdefault(self.pool_of(episode.asset), {})[episode.key] = episode

    def pool_of(self, asset: str) -> str:
        kind = self._settings.asset(asset).type
        return f"asset {asset}" if kind is None else f"type {kind}"

    def model_of(self, asset: str) -> TypeModel | None:
        trained = self.trained.get(self.pool_of(asset)) if self.trained else None
        return trained.model if trained else None

    def add(self, episode: Episode) -> dict[str, Episode | None]:
        """Returns what the store must write, or with None delete."""
        pool = self._episodes.setdefault(self.pool_of(episode.asset), {})
        pool[episode.key] = episode
        changed: dict[str, Episode | None] = {episode.key: episode}
        if len(pool) > MAX_EPISODES:
            oldest = min(pool.values(), key=lambda each: each.end)
            changed[pool.pop(oldest.key).key] = None
        return changed

    def withdraw(self, asset: str, order_id: str) -> dict[str, Episode | None]:
        pool = self._episodes.get(self.pool_of(asset), {})
        keys = [key for key, episode in pool.items() if episode.order_id == order_id]
        return {pool.pop(key).key: None for key in keys}

    def jobs(self, now: int, trackers: Mapping[str, Tracker]) -> Iterator[Callable[[], Trained]]:
        """Longest untrained first. Each holds many histories, so it is made only when asked for."""
        forecasts_due = {
            self.pool_of(asset)
            for asset in self._limited & trackers.keys()
            if self._forecasts_due(trackers[asset])
        }
        for pool in sorted(forecasts_due | self._episodes.keys(), key=self._turn):
            last, episodes = self.trained.get(pool), list(self._episodes.get(pool, {}).values())
            model, trained_at = (last.model, last.time) if last else (None, None)
            if pool in forecasts_due or training_due(model, episodes, trained_at, now):
                members = sorted(asset for asset in trackers if self.pool_of(asset) == pool)
                runs = (trackers[a].prognosis.running_episode() for a in members[:MAX_EPISODES])
                yield partial(_train, pool, [*episodes, *filter(None, runs)], model, now)

    def _turn(self, pool: str) -> tuple[int, str]:
        return self.trained[pool].time if pool in self.trained else 0, pool

    def _forecasts_due(self, tracker: Tracker) -> bool:
        """Forecasts towards a limit need no failures, only some history."""
        last, first = self.trained.get(self.pool_of(tracker.asset)), tracker.memory.first
        return (
            first is not None
            and tracker.memory.clock - (last.time if last else first) >= FORECAST_REFRESH
        )
