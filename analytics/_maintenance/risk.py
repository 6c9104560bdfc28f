"""When the risk of failure from an asset's history is worth an alert.

The risk must be over the threshold, and it must be news: either the asset has worn since its
last repair, or repairs no longer restore it and it is worsening.
"""

import math
from typing import Literal

from msgspec import Struct, structs
from scipy import special

from analytics._findings import Finding, Kind, Phrase, phrase
from analytics._life.estimates import FEW_FAILURES
from analytics._maintenance.models import Models
from analytics._maintenance.prediction import Prediction
from analytics._maintenance.refits import ANY_MODE
from analytics._maintenance.settings import ReliabilitySettings
from analytics._repair.grp import PARAMETERS, RepairFit
from ingest.events import DAY, HOUR

# Worn: the failure rate is this many times both the usual one and that just after the repair.
_WORN = 1.2
# Where even the usual rate is over the threshold, it must be this many times the usual.
_WORN_IF_OFTEN_FAILING = 2.0
# Sharp wear-out shows in the rate only days before the failure, so the rate is taken a week
# ahead, or this share of a short run.
_NOTICE_DAYS = 7.0
_NOTICE_SHARE = 0.1
# An asset that usually fails sooner than this needs a cure, not a warning before each failure.
_SHORTEST_USUAL_RUN_DAYS = 7.0
# Worsening: straight after a repair, the rate is this many times the usual. It is said yearly.
_WORSENING = 1.5
_REPAIRS_TO_WORSEN = 3
_WORSENING_REPEATS = 365 * DAY
# At each refit the best of four models gets a new chance to see wear in noise. So a warning that
# can come in every run, or any from a short record, needs more than a 90% interval.
_CHANCE_OF_FALSE_WEAR = 0.01
_SHORT_RECORD = 20
# A refit clears the alert only if it brings the risk under this share of the threshold.
_CLEAR_SHARE = 0.5
# An alert ends after this many horizons without a failure: the asset has outlived its model.
_LAPSE_HORIZONS = 3
# No fit is good enough to say 100%.
_SHOWN_AS_CERTAIN = 0.99

_News = Literal["worn", "worsening"]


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

    def context(self, asset: str, prediction: Prediction, now: int, kind: Kind) -> list[Phrase]:
        """The present risk, for an alert of this kind, without repeating what it says itself."""
        days, known = self._settings.horizon_days, self.warned.get(asset, {}).get(ANY_MODE)
        if kind != "failure_risk" or not (known and known.active):
            return [describe(prediction, ANY_MODE, days, now)]
        if now - known.time < DAY:
            return []
        return [
            phrase(
                "The chance of a failure within {days:g} days is now {risk:.0f}%.",
                days=float(days),
                risk=100 * min(prediction.risk(days, now), _SHOWN_AS_CERTAIN),
            )
        ]

    def _raise(self, asset: str, mode: str, known: Warned | None, now: int) -> list[Finding]:
        prediction = self._models.predict(asset, mode, now)
        if prediction is None or (known and known.last_stop == prediction.record.last_stop):
            return []
        news = self._news(asset, prediction, now)
        if not news or (news == "worsening" and known and now - known.time < _WORSENING_REPEATS):
            return []
        strict = news == "worn" or prediction.fit.failures < _SHORT_RECORD
        if strict and _chance_if_random(prediction.fit) > _CHANCE_OF_FALSE_WEAR:
            return []
        few = prediction.fit.failures < FEW_FAILURES
        if few and not (mode == ANY_MODE and news == "worn" and self._is_sure(prediction, now)):
            return []
        self.warned.setdefault(asset, {})[mode] = Warned(prediction.record.last_stop, now)
        return [_finding(asset, mode, news, prediction, self._settings.horizon_days, now)]

    def _is_sure(self, prediction: Prediction, now: int) -> bool:
        """A few failures can look regular by chance, so the whole interval must pass."""
        days, threshold = self._settings.horizon_days, self._settings.risk_threshold
        return prediction.risk_estimate(days, now).low >= threshold

    def _follow(self, asset: str, mode: str, known: Warned, now: int) -> list[Finding]:
        settings, prediction = self._settings, self._models.predict(asset, mode, now)
        if prediction and now - known.time < _LAPSE_HORIZONS * settings.horizon_days * DAY:
            last_stop = prediction.record.last_stop
            if last_stop == known.last_stop:
                risk = prediction.risk(settings.horizon_days, now)
                if risk >= _CLEAR_SHARE * settings.risk_threshold:
                    return []
            elif (last_stop or 0) < known.time and self._news(asset, prediction, now):
                # An edited or late order moved the start of the run, but not by enough.
                self.warned[asset][mode] = structs.replace(known, last_stop=last_stop)
                return []
        self.warned[asset][mode] = structs.replace(known, active=False)
        cause = _cause(mode)
        return [Finding(time=now, kind="failure_risk", subject=asset, cause=cause, active=False)]

    def _news(self, asset: str, prediction: Prediction, now: int) -> _News | None:
        days, threshold = self._settings.horizon_days, self._settings.risk_threshold
        if prediction.risk(days, now) < threshold:
            return None
        # One mode's excess is weighed against all of the asset's failures.
        usual_run = (self._models.predict(asset, ANY_MODE, now) or prediction).fit.mean_run
        rate, fresh = prediction.rate(prediction.running(now)), prediction.rate(0.0)

        def times_usual(of_mode: float) -> float:
            return 1 + (of_mode - 1 / prediction.fit.mean_run) * usual_run

        repairs = len(prediction.record.present.runs)
        if repairs >= _REPAIRS_TO_WORSEN and times_usual(min(rate, fresh)) >= _WORSENING:
            return "worsening"
        often = -math.expm1(-prediction.operating_hours(days) / usual_run) >= threshold
        notice = min(prediction.operating_hours(min(days, _NOTICE_DAYS)), _NOTICE_SHARE * usual_run)
        soon = prediction.rate(prediction.running(now) + notice)
        worn = (
            usual_run >= prediction.operating_hours(_SHORTEST_USUAL_RUN_DAYS)
            and (soon >= _WORN * fresh or not repairs)
            and times_usual(soon) >= (_WORN_IF_OFTEN_FAILING if often else _WORN)
        )
        return "worn" if worn else None


def _chance_if_random(fit: RepairFit) -> float:
    """The p-value of the likelihood-ratio test against a constant rate."""
    constant_rate = -fit.failures * (math.log(fit.mean_run) + 1)
    statistic = max(0.0, 2 * (fit.log_likelihood - constant_rate))
    return float(special.chdtrc(PARAMETERS[fit.model] - 1, statistic))


def describe(prediction: Prediction, mode: str, days: float, now: int) -> Phrase:
    risk = prediction.risk_estimate(days, now)
    failures = prediction.fit.failures
    if (kind := prediction.borrowed_from) is None:
        basis = phrase("its own {failures} failures", failures=failures)
    else:
        basis = phrase("{failures} failures of type {type}", failures=failures, type=kind)
    event = phrase("a failure") if mode == ANY_MODE else phrase("a failure by {mode}", mode=mode)
    if risk.value > _SHOWN_AS_CERTAIN:
        return phrase(
            "Judging by {basis}, {event} within {days:g} days is very likely.",
            basis=basis,
            event=event,
            days=float(days),
        )
    return phrase(
        "Judging by {basis}, the chance of {event} within {days:g} days is {risk:.0f}% "
        "({low:.0f} to {high:.0f}%).",
        basis=basis,
        event=event,
        days=float(days),
        risk=100 * risk.value,
        low=100 * risk.low,
        high=100 * min(risk.high, _SHOWN_AS_CERTAIN),
    )


def _finding(
    asset: str, mode: str, news: _News, prediction: Prediction, days: float, now: int
) -> Finding:
    running, usual, due_hours = prediction.running(now), prediction.fit.mean_run, 24 * days
    if news == "worsening":
        seen = phrase(
            "Repairs no longer restore it: it now fails about every {present:.0f} operating hours, "
            "against {usual:.0f} on average.",
            present=1 / prediction.rate(running),
            usual=usual,
        )
        action = phrase("Find why {asset} keeps failing, or plan its replacement.", asset=asset)
    else:
        seen = phrase(
            "It has run {running:.0f} hours without a failure or a renewal; "
            "the usual time between failures is {usual:.0f} hours.",
            running=running,
            usual=usual,
        )
        action = _inspect(asset, mode)
        # Due when one in ten would have failed, but with a day at least to get there.
        b10 = prediction.outlook(now).b10(running).value / prediction.timeline.duty
        due_hours = min(due_hours, b10 if b10 > 24 else 24.0)
    return Finding(
        time=now,
        kind="failure_risk",
        subject=asset,
        cause=_cause(mode),
        reason=(describe(prediction, mode, days, now), seen),
        action=(action,),
        due=now + round(due_hours * HOUR),
    )


def _inspect(asset: str, mode: str) -> Phrase:
    if mode == ANY_MODE:
        return phrase("Inspect {asset}, and plan its overhaul before it fails.", asset=asset)
    return phrase(
        "Inspect {asset} for {mode}, and plan the repair before it fails.", asset=asset, mode=mode
    )


def _cause(mode: str) -> str:
    return "history" if mode == ANY_MODE else f"mode:{mode}"
