import numpy as np
import pytest

from analytics._assets import AssetSettings, SignalSettings
from analytics._prognosis import Prognosis, train, training_due
from ingest.events import DAY, HOUR, MINUTE
from tests.prognosis.plant import START, block, feed

HOT = AssetSettings(signals={"t": SignalSettings(unit="°C", alarm_above=80)})
HOURS = np.arange(20 * 24 * 4) / 4


def temperatures(level, seed=0, start=START):
    noise = np.convolve(
        np.random.default_rng(seed).normal(size=len(level) + 8), [1 / 3] * 9, "valid"
    )
    return block((level + noise)[:, None], start, 15 * MINUTE, ("t",))


def test_interval_covers_the_time_to_the_limit():
    covered, errors = [], []
    for seed in range(40):
        prognosis = Prognosis("P", HOT)
        feed(prognosis, temperatures(60 + HOURS[: 800 + 15 * seed] / 24, seed))
        (forecast,) = prognosis.summary().forecasts
        left = 480 - (forecast.time - START) / HOUR
        covered.append(forecast.low_hours <= left <= forecast.high_hours)
        errors.append(forecast.hours - left)
    assert 0.65 <= np.mean(covered) <= 0.95
    assert abs(np.mean(errors)) < 3


@pytest.mark.parametrize("side", [1, -1])
def test_steady_approach_gives_one_finding_days_ahead(side):
    limit = SignalSettings(alarm_above=80) if side > 0 else SignalSettings(alarm_below=40)
    level = 60 + side * HOURS / 22 + 2 * np.sin(HOURS / 24 * 2 * np.pi)
    prognosis = Prognosis("P", AssetSettings(signals={"t": limit}))
    (finding,) = feed(prognosis, temperatures(level)).findings
    reached = START + 440 * HOUR
    assert (finding.kind, finding.cause) == ("inspection", "trend")
    assert 5 * DAY < reached - finding.time < 14 * DAY
    assert reached - 3 * DAY < finding.due < reached + DAY
    assert finding.reason[0].values["change"] == pytest.approx(side * 24 / 22, rel=0.15)


@pytest.mark.parametrize(
    "level",
    [
        70 + 7 * np.sin(HOURS / 24 * 2 * np.pi),
        np.where(HOURS > 200, 76.0, 60.0),
        77 - 50 * np.exp(-HOURS / 6),
        60 + HOURS / 240,
        79 - HOURS / 24,
    ],
    ids=["daily cycle", "step", "warm-up", "far away", "moving away"],
)
def test_these_are_not_worth_a_trip(level):
    for seed in range(3):
        assert not feed(Prognosis("P", HOT), temperatures(level, seed)).findings


def test_finding_ends_once_the_trend_turns():
    level = 60 + np.minimum(HOURS, 300) / 24 - np.maximum(HOURS - 300, 0) / 12
    findings = feed(Prognosis("P", HOT), temperatures(level)).findings
    assert [finding.active for finding in findings] == [True, False]


@pytest.mark.parametrize("how", ["dismissed", "limit removed"])
def test_ended_finding_does_not_come_back(how):
    prognosis, rows = Prognosis("P", HOT), temperatures(60 + HOURS / 24)
    findings = feed(prognosis, rows.rows(0, 1400)).findings
    if how == "dismissed":
        findings += prognosis.dismiss(int(rows.times[1400]))
    else:
        prognosis = Prognosis("P", AssetSettings(), prognosis.snapshot())
    findings += feed(prognosis, rows.rows(1400, len(rows))).findings
    assert [finding.active for finding in findings] == [True, False]


def runs_in_progress(level):
    episodes = []
    for seed in range(6):
        prognosis = Prognosis(f"P-{seed}", HOT)
        feed(prognosis, temperatures(level, seed, START + seed * 30 * DAY))
        episodes.append(prognosis.running_episode())
    return episodes


def test_mlp_is_kept_where_wear_speeds_up_and_then_forecasts_better():
    level = 20 + 60 * np.exp((HOURS - 480) / 80)
    model = train(runs_in_progress(level), None)
    report = model.report.forecasts["t"]
    assert report.live
    assert report.mlp_error < 0.9 * report.line_error
    errors = {"line": [], "mlp": []}
    for seed in range(10, 20):
        for used in None, model:
            prognosis = Prognosis("P", HOT)
            feed(prognosis, temperatures(level[:1700], seed), used)
            (forecast,) = prognosis.summary().forecasts
            errors[forecast.method].append(forecast.hours + (forecast.time - START) / HOUR - 480)
    assert np.abs(errors["mlp"]).mean() < 0.6 * np.abs(errors["line"]).mean()


def test_mlp_is_dropped_where_a_line_does_as_well():
    episodes = runs_in_progress(20 + HOURS / 8)
    model = train(episodes, None)
    assert not model.report.forecasts["t"].live
    assert not model.forecasters
    assert not training_due(model, episodes, START, START + 29 * DAY)
    assert training_due(model, episodes, START, START + 30 * DAY)
