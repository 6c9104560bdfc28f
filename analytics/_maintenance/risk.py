"""When the risk of failure from an asset's history is worth an alert."""

import math

from msgspec import Struct, structs

from analytics._findings import Finding, Phrase, phrase
from analytics._maintenance.models import Models, Prediction
from analytics._maintenance.refits import ANY_MODE
from analytics._maintenance.settings import ReliabilitySettings
from analytics._repair.outlook import Outlook
from ingest.events import DAY, HOUR

# The failure rate must be this many times the usual one, or the alert would say nothing new,
_ABOVE_USUAL = 1.5
# and must have grown this much since the last repair, or it would follow every repair at once.
_GROWN_IN_RUN = 1.2
# An asset that usually fails sooner than this needs a cure, not a warning before each failure.
_SHORTEST_USUAL_RUN_DAYS = 7.0
# A refit clears the alert only if it brings the risk under this share of the threshold.
_CLEAR_SHARE = 0.5
# An alert ends after this many horizons without a failure: the asset has outlived its model.
_LAPSE_HORIZONS = 3


class Warned(Struct, frozen=True):
    """The run in which an asset was last warned of. It is warned once in a run."""

    last_stop: int | None
    time: int
    active: bool = True


class RiskWatch:
    def __init__(
        self, settings: ReliabilitySettings, models: Models, warned: dict[str, dict[str, Warned]]
    ) -> None:
        self._settings = settings
        self._models = models
        self.warned = warned

    def watches(self, asset: str) -> bool:
        return asset in self.warned or self._models.sees_wear(asset)

    def judge(self, asset: str, now: int, *, may_raise: bool) -> list[Finding]:
        findings = []
        for mode in sorted({*self._models.modes(asset), *self.warned.get(asset, ())}):
            known = self.warned.get(asset, {}).get(mode)
            if known and known.active:
                findings += self._follow(asset, mode, known, now)
            elif may_raise and (source := self._models.source(asset, mode)) and source[1].wears:
                findings += self._raise(asset, mode, known, now)
        return findings

    def _raise(self, asset: str, mode: str, known: Warned | None, now: int) -> list[Finding]:
        prediction = self._models.predict(asset, mode, now)
        if prediction is None or (known and known.last_stop == prediction.record.last_stop):
            return []
        if not self._is_high(prediction, now):
            return []
        self.warned.setdefault(asset, {})[mode] = Warned(prediction.record.last_stop, now)
        return [self._finding(asset, mode, prediction, now)]

    def _follow(self, asset: str, mode: str, known: Warned, now: int) -> list[Finding]:
        settings, prediction = self._settings, self._models.predict(asset, mode, now)
        if prediction and now - known.time < _LAPSE_HORIZONS * settings.horizon_days * DAY:
            last_stop = prediction.record.last_stop
            if last_stop == known.last_stop:
                risk = prediction.risk(settings.horizon_days, now)
                if risk >= _CLEAR_SHARE * settings.risk_threshold:
                    return []
            elif self._is_high(prediction, now):
                # An edited or late order moved the start of the run, but not by enough.
                self.warned[asset][mode] = structs.replace(known, last_stop=last_stop)
                return []
        self.warned[asset][mode] = structs.replace(known, active=False)
        cause = _cause(mode)
        return [Finding(time=now, kind="failure_risk", subject=asset, cause=cause, active=False)]

    def _is_high(self, prediction: Prediction, now: int) -> bool:
        usual_run = prediction.fit.mean_run
        if usual_run < prediction.operating_hours(_SHORTEST_USUAL_RUN_DAYS):
            return False
        if prediction.risk(self._settings.horizon_days, now) < self._settings.risk_threshold:
            return False
        # Rates are compared as risks over a spell too short for them to change.
        spell, outlook = usual_run / 1000, prediction.outlook
        floor = max(_ABOVE_USUAL * spell / usual_run, _GROWN_IN_RUN * outlook.risk(spell, 0.0))
        return outlook.risk(spell, prediction.running(now)) >= floor

    def _finding(self, asset: str, mode: str, prediction: Prediction, now: int) -> Finding:
        days, running = self._settings.horizon_days, prediction.running(now)
        if mode == ANY_MODE:
            action = phrase("Inspect {asset}, and plan its overhaul before it fails.", asset=asset)
        else:
            action = phrase(
                "Inspect {asset} for {mode}, and plan the repair before it fails.",
                asset=asset,
                mode=mode,
            )
        age = phrase(
            "It has run {running:.0f} hours since it was last repaired or renewed; "
            "the usual time between failures is {usual:.0f} hours.",
            running=running,
            usual=prediction.fit.mean_run,
        )
        # Due when one in ten would have failed, but with a day at least to get there.
        hours = prediction.outlook.b10(running).value / max(prediction.timeline.duty, 1e-9)
        hours = min(max(hours, 24.0), 24 * days) if math.isfinite(hours) else 24.0
        return Finding(
            time=now,
            kind="failure_risk",
            subject=asset,
            cause=_cause(mode),
            reason=(describe(prediction, mode, days, now), age),
            action=(action,),
            due=now + round(hours * HOUR),
        )


def describe(prediction: Prediction, mode: str, days: float, now: int) -> Phrase:
    outlook = Outlook(prediction.source.with_intervals(), prediction.record.present)
    risk = outlook.failure_probability(prediction.operating_hours(days), prediction.running(now))
    failures = prediction.fit.failures
    if (kind := prediction.borrowed_from) is None:
        basis = phrase("its own {failures} failures", failures=failures)
    else:
        basis = phrase("{failures} failures of type {type}", failures=failures, type=kind)
    event = phrase("a failure") if mode == ANY_MODE else phrase("a failure by {mode}", mode=mode)
    return phrase(
        "Judging by {basis}, the chance of {event} within {days:g} days is {risk:.0f}% "
        "({low:.0f} to {high:.0f}%).",
        basis=basis,
        event=event,
        days=float(days),
        risk=100 * risk.value,
        low=100 * risk.low,
        high=100 * risk.high,
    )


def _cause(mode: str) -> str:
    return "history" if mode == ANY_MODE else f"mode:{mode}"
