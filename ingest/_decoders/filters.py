"""MQTT topic filters. A topic is a filter without wildcards."""

from collections.abc import Iterable
from itertools import zip_longest

READINGS = "wearline/readings/#"
WORK_ORDERS = "wearline/work-orders"
STOCK = "wearline/stock"
NATIVE = (READINGS, WORK_ORDERS, STOCK)
ALERTS = "wearline/alerts/#"
SPARKPLUG = ("spBv1.0/+/+/+", "spBv1.0/+/+/+/+")
SIEMENS_DATA = "ie/d/j/simatic/v1/+/dp/r/#"


def intersection(first: str, second: str) -> str | None:
    """The filter for the topics that both match, or None if there are none."""
    # A leading wildcard does not match the broker's own topics.
    if first.startswith("$") != second.startswith("$"):
        return None
    ours, theirs = first.split("/"), second.split("/")
    levels: list[str] = []
    for index, (a, b) in enumerate(zip_longest(ours, theirs)):
        if "#" in (a, b):
            return "/".join(levels + (theirs if a == "#" else ours)[index:])
        if a is None or b is None or (a != b and "+" not in (a, b)):
            return None
        levels.append(b if a == "+" else a)
    return "/".join(levels)


def matches(topic_filter: str, topic: str) -> bool:
    return intersection(topic_filter, topic) == topic


def _covering(first: str, second: str) -> str:
    levels: list[str] = []
    for a, b in zip_longest(first.split("/"), second.split("/")):
        if "#" in (a, b):
            return "/".join([*levels, "#"])
        levels.append(a if a == b else "+")
    return "/".join(levels)


def without_overlap(filters: Iterable[str]) -> list[str]:
    """Filters that overlap become one that covers them, as a broker may send a copy for each."""
    apart: list[str] = []
    for new in filters:
        while other := next((old for old in apart if intersection(old, new) is not None), None):
            apart.remove(other)
            new = _covering(other, new)
        apart.append(new)
    return apart
