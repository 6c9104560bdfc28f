"""The spare parts that the fitted assets are expected to take within each part's lead time."""

from collections import defaultdict

from analytics._maintenance.fleet import Fleet
from analytics._maintenance.models import Models
from analytics._maintenance.prediction import Prediction
from analytics._maintenance.refits import ANY_MODE
from analytics._spares.store import FleetNeed, Store
from ingest.events import DAY

# Between reviews, an asset's forecast is kept for this share of the lead time, or for a day.
_KEPT_FOR = 0.25
# Under this risk, a second failure within the lead time is too rare to simulate.
_SMALL_RISK = 0.02


class Needs:
    def __init__(self, fleet: Fleet, models: Models, store: Store) -> None:
        self._fleet, self._models, self._store = fleet, models, store
        self._kept: dict[tuple[str, float], tuple[tuple[object, ...], float]] = {}

    def at(self, now: int, *, for_review: bool = False) -> dict[str, FleetNeed]:
        """A review looks only at counted parts, since no other can raise an alert."""
        sums: defaultdict[str, list[float]] = defaultdict(lambda: [0.0, 0.0, 0.0])
        for asset in self._fleet.with_history():
            parts = self._fleet.orders(asset).parts_per_repair() | self._fleet.asset(asset).parts
            if for_review:
                parts = {p: n for p, n in parts.items() if self._store.on_hand(p) is not None}
            if not parts or not (prediction := self._models.predict(asset, ANY_MODE, now)):
                continue
            forecasts: dict[float, float] = {}
            for part, quantity in parts.items():
                days = self._store.terms(part).lead_time_days
                if for_review:
                    forecasts[days] = self._kept_forecast(asset, prediction, days, now)
                elif days not in forecasts:
                    forecasts[days] = _forecast(prediction, days, now)
                usual = prediction.operating_hours(days) / prediction.fit.mean_run
                sums[part][0] += quantity * forecasts[days]
                sums[part][1] += quantity * usual
                sums[part][2] += quantity**2 * forecasts[days]
        return {
            part: FleetNeed(expected, usual, squares / expected)
            for part, (expected, usual, squares) in sums.items()
            if expected > 0
        }

    def _kept_forecast(self, asset: str, prediction: Prediction, days: float, now: int) -> float:
        period = now // round(max(1.0, _KEPT_FOR * days) * DAY)
        key = (period, prediction.fitted_at, prediction.record.last_stop)
        kept = self._kept.get((asset, days))
        if kept is None or kept[0] != key:
            kept = self._kept[asset, days] = key, _forecast(prediction, days, now)
        return kept[1]


def _forecast(prediction: Prediction, days: float, now: int) -> float:
    if (risk := prediction.risk(days, now)) < _SMALL_RISK:
        return risk
    hours = prediction.operating_hours(days)
    return prediction.outlook(now).expected_failures(hours, prediction.running(now))
