"""All that an asset's page shows."""

import contextlib
from typing import TYPE_CHECKING, Any

from wearline._engine.reports import asset_model
from wearline._page import live
from wearline._page.plant import Plant
from wearline._page.signals import Signal, worst_signals

if TYPE_CHECKING:
    from wearline._service.service import Service

_PAST_ALERTS, _ORDERS = 20, 50


def asset_view(service: "Service", plant: Plant, name: str) -> dict[str, Any] | None:
    if not (found := plant.assets(name)):
        return None
    (asset,) = found
    signals: list[Signal] = []
    orders, busy = [], True
    # What the store knows is worth showing even while the analysis catches up.
    with contextlib.suppress(live.Busy):
        with live.engine_of(service) as engine:
            tracker = engine.trackers.get(name)
            diagnostics = tracker.monitor.diagnostics() if tracker else {}
            orders = engine.ledger.orders_of(name)
        signals, busy = worst_signals(diagnostics, plant.settings.asset(name)), False
    # These two follow from the settings alone, so they need no lock.
    pool = service.engine.training.pool_of(name)
    advice = service.engine.systems.recommendation(name, asset_model(asset.report["reliability"]))
    return {
        "asset": asset,
        "busy": busy,
        "signals": signals,
        "orders": orders[::-1][:_ORDERS],
        "order_count": len(orders),
        "cleared": plant.cleared_alerts(_PAST_ALERTS, name),
        "parts": [part for part in plant.parts if name in part["assets"]],
        "model": plant.reports("models", pool).get(pool),
        "advice": advice,
        "now": plant.now,
    }
