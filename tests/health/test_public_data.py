"""The real pump of the SKAB data set."""

import pandas as pd

from analytics._states import State
from ingest.events import ReadingBlock
from tests.health.machines import named, run


def judged(path):
    table = pd.read_csv(path, sep=";", index_col=0, parse_dates=True)
    signals = table.drop(columns=["anomaly", "changepoint"], errors="ignore")
    times = table.index.as_unit("ns").asi8
    return table, run(ReadingBlock("P-1", tuple(signals), times, signals.to_numpy(float)))


def test_a_closed_inlet_valve_is_one_alert_that_names_the_flow(data):
    table, outcome = judged(data / "skab/valve1/10.csv")
    (alert,) = outcome.alerts
    assert table["anomaly"].iloc[outcome.first_alarm] == 1
    assert named(alert)[0] == "Volume Flow RateRMS"


def test_the_healthy_pump_is_left_alone(data):
    _, outcome = judged(data / "skab/anomaly-free/anomaly-free.csv")
    assert outcome.share(State.HEALTHY, slice(400, None)) >= 0.95
    assert len(outcome.alerts) <= 1
