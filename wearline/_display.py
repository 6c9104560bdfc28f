"""Values of reports as people read them, in the terminal and on the page alike."""

from collections.abc import Mapping
from datetime import datetime, tzinfo
from typing import Any

_URGENCY = {"alarm": 0, "watch": 1}


def number(value: float | None) -> str:
    if value is None:
        return ""
    return f"{value:,.0f}" if 100 <= abs(value) < 1e12 else f"{value:.3g}"


def percent(share: float | None) -> str:
    if share is None:
        return ""
    return f"{share:.0%}" if 0.1 <= share <= 0.9 else f"{share:.1%}"


def local_time(iso: str | None, zone: tzinfo) -> str:
    return datetime.fromisoformat(iso).astimezone(zone).strftime("%Y-%m-%d %H:%M") if iso else ""


def worst_first(assets: Mapping[str, dict[str, Any]]) -> list[tuple[str, dict[str, Any]]]:
    def rank(item: tuple[str, dict[str, Any]]) -> tuple[int, float, str]:
        name, asset = item
        fit = (asset["reliability"] or {}).get("fit")
        return _URGENCY.get(asset["state"], 2), -(fit["risk"]["value"] if fit else 0), name

    return sorted(assets.items(), key=rank)
