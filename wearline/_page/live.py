"""Charts of the running engine: copied under its lock, and drawn outside it."""

import contextlib
import threading
from collections.abc import Iterator
from typing import TYPE_CHECKING

from analytics._maintenance import Run
from wearline._engine.engine import Engine
from wearline._page.signals import Signal, worst_signals

if TYPE_CHECKING:
    from wearline._service.service import Service

_PATIENCE_SECONDS = 3
_SIGNALS_IN_AN_EMAIL = 3
# The analysis waits while the runs of a type's assets are gathered.
_MOST_POOLED_ASSETS = 100
# matplotlib's fonts and caches are not safe for two threads at once.
_DRAWING = threading.Lock()


class Busy(Exception):
    """The analysis has kept the engine to itself for too long."""


@contextlib.contextmanager
def engine_of(service: "Service") -> Iterator[Engine]:
    if not service.lock.acquire(timeout=_PATIENCE_SECONDS):
        raise Busy
    try:
        yield service.engine
    finally:
        service.lock.release()


def _signals(service: "Service", asset: str) -> list[Signal]:
    with engine_of(service) as engine:
        tracker = engine.trackers.get(asset)
        diagnostics = tracker.monitor.diagnostics() if tracker else {}
    return worst_signals(diagnostics, service.settings.asset(asset))


def _runs(service: "Service", asset: str, pooled: bool) -> list[list[Run]]:
    """The asset's runs, and if `pooled` those of the others of its type."""
    settings, members = service.settings, [asset]
    if pooled and (kind := settings.asset(asset).type):
        members += [n for n, each in settings.assets.items() if each.type == kind and n != asset]
    with engine_of(service) as engine:
        if asset not in engine.ledger.assets():
            return []
        return [engine.ledger.runs_of(name) for name in members[:_MOST_POOLED_ASSETS]]


def chart(service: "Service", asset: str, signal: str, kind: str) -> bytes | None:
    if kind in ("lives", "pooled-lives"):
        if not (runs := _runs(service, asset, pooled=kind == "pooled-lives")):
            return None
        with _DRAWING:
            from wearline._page import charts

            return charts.lives_chart(runs)
    found = [each for each in _signals(service, asset) if each.name == signal]
    if not found or kind not in ("control", "baseline"):
        return None
    with _DRAWING:
        from wearline._page import charts

        draw = charts.control_chart if kind == "control" else charts.baseline_chart
        return draw(found[0], service.settings.zone)


def chart_for_email(service: "Service", asset: str) -> bytes | None:
    """A PNG of the signals that are furthest from normal, or None if there is none to be had."""
    try:
        signals = _signals(service, asset)
    except Busy:
        return None
    if not signals:
        return None
    with _DRAWING:
        from wearline._page import charts

        return charts.titled_charts(signals[:_SIGNALS_IN_AN_EMAIL], service.settings.zone)
