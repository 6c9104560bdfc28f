"""Learning from failures: classifiers, remaining life, and forecasts of the time to a limit."""

from analytics._prognosis.approach import Forecast
from analytics._prognosis.condition import Assessment
from analytics._prognosis.episodes import MAX_EPISODES, Episode
from analytics._prognosis.model import FORECAST_REFRESH, Report, TypeModel, train, training_due
from analytics._prognosis.prognosis import Outlook, Prognosis, Summary

__all__ = [
    "FORECAST_REFRESH",
    "MAX_EPISODES",
    "Assessment",
    "Episode",
    "Forecast",
    "Outlook",
    "Prognosis",
    "Report",
    "Summary",
    "TypeModel",
    "train",
    "training_due",
]
