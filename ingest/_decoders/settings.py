"""One [[sources]] table."""

import math
import re
from typing import Literal

from msgspec import Struct

from ingest._decoders import filters
from ingest._fields import ORDER_FIELDS, STOCK_FIELDS, name

Format = Literal[
    "native",
    "kepware",
    "sparkplug",
    "telegraf-json",
    "line-protocol",
    "opcua-json",
    "siemens",
    "value",
    "json",
]
Content = Literal["readings", "work-orders", "stock"]

PLACEHOLDER = re.compile(r"\{([^{}]+)\}")

_PATHS: dict[Content, tuple[str, ...]] = {
    "readings": ("time", "values", "quality", "name", "value"),
    "work-orders": ("records", *ORDER_FIELDS),
    "stock": ("records", *STOCK_FIELDS),
}
# These formats bring names of their own for `asset` and `signal` to use; None stands for any.
_LABELS: dict[Format, tuple[str, ...] | None] = {
    "sparkplug": ("group", "node", "device"),
    "siemens": ("app", "connection", "collection"),
    "opcua-json": ("publisher", "writer"),
    "telegraf-json": None,
    "line-protocol": None,
    "json": None,
}


class SignalMapping(Struct, frozen=True, forbid_unknown_fields=True):
    rename: str | None = None
    scale: float = 1.0
    offset: float = 0.0
    unit: str = ""

    def __post_init__(self) -> None:
        if self.rename is not None:
            name(self.rename, "rename")
        if not (math.isfinite(self.scale) and math.isfinite(self.offset)) or self.scale == 0:
            raise ValueError("scale and offset must be finite, and scale cannot be 0")


class SourceSettings(Struct, frozen=True, forbid_unknown_fields=True):
    # An MQTT filter in which a level may be a {name}, which matches as + does.
    topic: str
    format: Format
    # A pattern that takes names out of each tag, and templates that put names together.
    tag: str | None = None
    asset: str | None = None
    signal: str | None = None
    include: tuple[str, ...] = ()
    exclude: tuple[str, ...] = ()
    signals: dict[str, SignalMapping] = {}
    # For the json format.
    content: Content = "readings"
    paths: dict[str, str] = {}
    good: tuple[bool | int | str, ...] = ()
    words: dict[str, dict[str, str]] = {}
    # For the sparkplug format.
    rebirth: bool = False

    def __post_init__(self) -> None:
        self._check_topic()
        self._check_names()
        self._check_options()

    @property
    def filter(self) -> str:
        return PLACEHOLDER.sub("+", self.topic)

    @property
    def labels(self) -> tuple[str, ...]:
        """The names in the templates that have to come from the message."""
        captured = {"asset", "signal", *PLACEHOLDER.findall(f"{self.topic}/{self.tag or ''}")}
        used = PLACEHOLDER.findall(f"{self.asset or ''}/{self.signal or ''}")
        return tuple(label for label in dict.fromkeys(used) if label not in captured)

    def _check_topic(self) -> None:
        name(self.topic, "topic")
        levels = self.topic.split("/")
        for index, level in enumerate(levels, 1):
            is_wildcard = level == "+" or (level == "#" and index == len(levels))
            if re.search("[+#{}]", level) and not is_wildcard and not _is_placeholder(level):
                raise ValueError(
                    f"topic {self.topic!r}: +, # and {{name}} each take a whole level, "
                    "and # only the last"
                )
        if levels[0] == "$share":
            raise ValueError("a shared subscription would split each sensor's readings")
        if filters.matches(filters.ALERTS, self.filter):
            raise ValueError("Wearline publishes its alerts on that topic and cannot read them")
        expected = {
            "native": filters.NATIVE,
            "sparkplug": filters.SPARKPLUG,
            "siemens": (filters.SIEMENS_DATA,),
        }.get(self.format)
        if expected and not any(filters.intersection(self.filter, one) for one in expected):
            raise ValueError(
                f"topic {self.topic!r} matches no {self.format} topic: {', '.join(expected)}"
            )

    def _check_names(self) -> None:
        texts = {"tag": self.tag, "asset": self.asset, "signal": self.signal}
        for key, text in texts.items():
            if text is not None and re.search("[{}]", PLACEHOLDER.sub("", name(text, key))):
                raise ValueError(f"{key} {text!r} has a brace that is not part of a {{name}}")
        offered = _LABELS.get(self.format, ())
        for label in self.labels:
            if offered is not None and label not in offered:
                others = "".join(f", nor {{{one}}}" for one in offered)
                raise ValueError(f"{{{label}}} is not a name in topic or tag{others}")

    def _check_options(self) -> None:
        if self.rebirth and self.format != "sparkplug":
            raise ValueError('rebirth needs format = "sparkplug"')
        if self.format != "json" and (self.paths or self.good or self.content != "readings"):
            raise ValueError('content, paths and good need format = "json"')
        for key, path in self.paths.items():
            if key not in _PATHS[self.content]:
                known = ", ".join(_PATHS[self.content])
                raise ValueError(f"paths.{key} is unknown: {self.content} have {known}")
            name(path, f"paths.{key}")
        if self.content == "readings":
            if self.words:
                raise ValueError('words needs content = "work-orders" or "stock"')
            return
        if any((self.tag, self.asset, self.signal, self.include, self.exclude, self.signals)):
            raise ValueError(
                f"tag, asset, signal, include, exclude and signals are for readings: "
                f"{self.content} take paths and words"
            )
        if unknown := self.words.keys() - _PATHS[self.content]:
            raise ValueError(f"words.{min(unknown)} is not a field of {self.content}")


def _is_placeholder(level: str) -> bool:
    return PLACEHOLDER.fullmatch(level) is not None
