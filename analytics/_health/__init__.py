"""Whether a machine behaves as it used to, judged with no labels and no tuning."""

from analytics._health.monitor import HealthMonitor, Judgement
from analytics._health.settings import HealthSettings
from analytics._health.views import SignalDiagnostics, SignalSummary, Summary

__all__ = [
    "HealthMonitor",
    "HealthSettings",
    "Judgement",
    "SignalDiagnostics",
    "SignalSummary",
    "Summary",
]
