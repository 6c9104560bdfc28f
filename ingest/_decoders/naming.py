"""Which asset and signal a value belongs to."""

import fnmatch
import re
from collections.abc import Iterable
from typing import NamedTuple

from ingest._decoders.limits import MAX_TAG_LENGTH
from ingest._decoders.settings import PLACEHOLDER, SignalMapping, SourceSettings
from ingest._fields import name, shown
from ingest.events import InputError


class Origin(NamedTuple):
    """What a message says about where its values come from, apart from their tags."""

    # The asset, unless a setting or a dotted tag says otherwise. Empty: take it from the topic.
    place: str = ""
    # The values of the source's `labels`.
    labels: tuple[str | None, ...] = ()
    # Whether tags read as "<asset>.<signal>", and what goes before such an asset.
    dotted: bool = False
    prefix: str = ""


class Target(NamedTuple):
    asset: str
    signal: str
    mapping: SignalMapping | None


def dotted(*parts: str) -> str:
    """A part that is too long for a name is cut, though not so far as to become one."""
    return ".".join(part[: MAX_TAG_LENGTH + 1] for part in parts if part)


def _any_glob(globs: Iterable[str]) -> re.Pattern[str] | None:
    # Brackets are array indexes in tag names, not sets of characters.
    patterns = [fnmatch.translate(glob.replace("[", "[[]")) for glob in globs]
    return re.compile("|".join(patterns)) if patterns else None


def _captures(pattern: str, tag: str) -> list[tuple[str, str]] | None:
    """The names in a tag, or None if it does not fit. Earlier wildcards take all they can.

    It works from the right, where a regular expression could backtrack for minutes.
    """
    first, *pieces = re.split(r"(\{[^{}]+\}|\*)", pattern)
    if not pieces:
        return [] if tag == first else None
    last = pieces.pop()
    if not (tag.startswith(first) and tag[len(first) :].endswith(last)):
        return None
    rest = tag[len(first) : len(tag) - len(last)]
    names: list[tuple[str, str]] = []
    while pieces:
        wildcard = pieces.pop()
        shortest = 0 if wildcard == "*" else 1
        literal = pieces.pop() if pieces else None
        at = 0 if literal is None else rest.rfind(literal, 0, len(rest) - shortest)
        if at < 0 or len(rest) < shortest:
            return None
        if wildcard != "*":
            names.insert(0, (wildcard[1:-1], rest[at + len(literal or "") :]))
        rest = rest[:at]
    return names


def _collect(pairs: Iterable[tuple[str, str]]) -> dict[str, str]:
    """A name that is captured twice gets both parts."""
    names: dict[str, str] = {}
    for key, text in pairs:
        names[key] = dotted(names.get(key, ""), text)
    return names


class Naming:
    """A source's patterns, templates and choice of signals.

    A silent one is for topics that are heard only in order to understand the source's own.
    """

    def __init__(self, source: SourceSettings, is_silent: bool = False) -> None:
        self.source = source
        self.is_silent = is_silent
        self.labels = source.labels
        self._levels = source.topic.split("/")
        self._include = _any_glob(source.include)
        self._exclude = _any_glob(source.exclude)
        self.changes_nothing = not any(
            (source.tag, source.asset, source.signal, source.signals, self._include, self._exclude)
        )

    def topic_names(self, topic: str) -> list[tuple[str, str]]:
        pairs = zip(self._levels, topic.split("/"), strict=False)
        return [(level[1:-1], text) for level, text in pairs if level.startswith("{")]

    def place(self, topic: str) -> str:
        levels = topic.split("/")
        return self._varying(levels) or dotted(*levels)

    def target(self, topic: str, origin: Origin, tag: str) -> Target | None:
        """None for a value that the settings leave out. A bare value's tag is empty."""
        if self._exclude and self._exclude.match(tag):
            return None
        try:
            asset, signal = self._names(topic, origin, tag)
        except InputError:
            if self._include and not self._include.match(tag):
                return None
            raise
        spellings = (dotted(asset, signal), tag, signal)
        if self._exclude and any(map(self._exclude.match, spellings)):
            return None
        if self._include and not any(map(self._include.match, spellings)):
            return None
        mapping = next(filter(None, map(self.source.signals.get, spellings)), None)
        signal = (mapping.rename or signal) if mapping else signal
        return Target(name(asset, "the asset's name"), name(signal, "the signal's name"), mapping)

    def _names(self, topic: str, origin: Origin, tag: str) -> tuple[str, str]:
        captured = self.topic_names(topic)
        if pattern := self.source.tag:
            tag = tag or topic.rpartition("/")[2]
            if (found := _captures(pattern, tag)) is None:
                raise InputError(f"{shown(tag)} does not fit the tag pattern {pattern}")
            captured += found
            if "{signal}" in pattern:
                tag = ""
        names = _collect(captured)
        asset, signal = self._defaults(topic, origin, tag, names)
        names |= {"asset": asset, "signal": signal}
        for label, text in zip(self.labels, origin.labels, strict=True):
            if text is None:
                raise InputError(f"the message has no {label} to make the name from")
            names[label] = text

        def fill(template: str) -> str:
            return PLACEHOLDER.sub(lambda found: names[found[1]], template)

        return fill(self.source.asset or "{asset}"), fill(self.source.signal or "{signal}")

    def _defaults(
        self, topic: str, origin: Origin, tag: str, names: dict[str, str]
    ) -> tuple[str, str]:
        levels = topic.split("/")
        signal = dotted(names.get("signal", ""), tag)
        is_bare = not signal
        if is_bare:
            signal = levels.pop()
        varying = self._varying(levels)
        # Once the asset is settled, cutting the tag short could give two tags one name.
        is_open = "asset" not in names and "{asset}" in (self.source.asset or "{asset}")
        if is_open and "signal" not in names and (origin.dotted or (is_bare and not varying)):
            head, _, last = signal.rpartition(".")
            if head and last:
                return dotted(origin.prefix, head), last
        return names.get("asset") or origin.place or varying or dotted(*levels), signal

    def _varying(self, levels: list[str]) -> str:
        """The levels of a topic that the filter leaves open."""
        patterns = self._levels + ["#"] * len(levels)
        return dotted(
            *(
                text
                for pattern, text in zip(patterns, levels, strict=False)
                if pattern in ("+", "#") or (pattern.startswith("{") and pattern != "{signal}")
            )
        )
