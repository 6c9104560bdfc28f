"""The templates, which escape everything, and the words and formats that they share."""

import time
from collections.abc import Sequence
from datetime import UTC, tzinfo
from functools import cache
from importlib.resources import files
from typing import Any

import jinja2

from alerts._text import render
from analytics._findings import Phrase
from analytics._life.estimates import FEW_FAILURES
from analytics._repair.choice import TITLES
from ingest.events import DAY
from wearline import __version__
from wearline._display import chance, number, uptime
from wearline._page import figures
from wearline._settings import Settings

STATIC_TYPES = {"page.css": "text/css", "page.js": "text/javascript", "icon.svg": "image/svg+xml"}


@cache
def static_file(name: str) -> str:
    return (files(__package__) / "static" / name).read_text(encoding="utf-8")


class Renderer:
    def __init__(self, settings: Settings) -> None:
        self._settings, self._zone = settings, settings.zone
        self._templates = templates = jinja2.Environment(
            loader=jinja2.PackageLoader(__package__),
            autoescape=True,
            auto_reload=False,
            trim_blocks=True,
            lstrip_blocks=True,
            finalize=lambda value: "" if value is None else value,
        )
        templates.filters |= {
            "number": number,
            "chance": chance,
            "uptime": uptime,
            "rough": figures.rough,
            "reading": figures.reading,
            "counted": figures.counted,
            "sentence": lambda text: text[:1].upper() + text[1:],
            "day": self._day,
            "when": self._when,
            "local": self._local,
            "say": self._say,
        }
        templates.globals |= {
            "settings": settings,
            "simulated": settings.instance.name == "demo",
            "horizon": f"{settings.reliability.horizon_days:g} days",
            "version": __version__,
            "is_past": self._is_past,
            "utc": UTC,
            "DAY": DAY,
            "FEW_FAILURES": FEW_FAILURES,
            "MODEL_TITLES": TITLES,
        }

    def render(self, template: str, **facts: Any) -> str:
        return self._templates.get_template(f"{template}.html").render(
            {"now": time.time_ns()} | facts
        )

    def _local(self, at: int | str, layout: str, zone: tzinfo | None = None) -> str:
        return format(figures.moment(at, zone or self._zone), layout)

    def _day(self, at: int | str | None) -> str:
        return "" if at is None else self._local(at, "%d %b %Y").lstrip("0")

    def _when(self, at: int | str | None) -> str:
        return "" if at is None else self._local(at, "%d %b %Y, %H:%M").lstrip("0")

    def _is_past(self, at: int | str, by_seconds: float = 0) -> bool:
        return figures.moment(at, self._zone).timestamp() + by_seconds < time.time()

    def _say(self, phrases: Sequence[Phrase]) -> str:
        return render(tuple(phrases), self._settings.alerts.language, self._zone)
