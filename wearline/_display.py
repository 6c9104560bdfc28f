"""Values of reports as people read them, in the terminal and on the page alike."""

from collections.abc import Mapping
from datetime import datetime, tzinfo
from typing import Any

_URGENCY = {"alarm": 0, "watch": 1}


def number(value: float | None) -> str:
    if value is None:
        return ""
    return f"{value:,.0f}" if 100 <= abs(value) < 1e12 else f"{value:.3g}"


def chance(share: float | None) -> str:
    """No model of failures is sure enough for 0% or 100%."""
    if share is None:
        return ""
    return "<1%" if share < 0.01 else ">99%" if share > 0.99 else f"{share:.0%}"


def uptime(share: float | None) -> str:
    if share is None:
        return ""
    if share > 0.99999:
        return ">99.999%"
    return f"{share:.{3 if share > 0.999 else 2 if share > 0.99 else 1}%}"


def local_time(iso: str | None, zone: tzinfo) -> str:
    return datetime.fromisoformat(iso).astimezone(zone).strftime("%Y-%m-%d %H:%M") if iso else ""


def worst_first(assets: Mapping[str, dict[str, Any]]) -> list[tuple[str, dict[str, Any]]]:
    def rank(item: tuple[str, dict[str, Any]]) -> tuple[int, float, str]:
        name, asset = item
        fit = (asset["reliability"] or {}).get("fit")
        return _URGENCY.get(asset["state"], 2), -(fit["risk"]["value"] if fit else 0), name

    return sorted(assets.items(), key=rank)
