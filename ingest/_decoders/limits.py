"""Bounds on input, each well above what a plant sends."""

from ingest._fields import MAX_SERIES
from ingest.events import InputError

# Twice what Mosquitto 2.1 lets through by default.
MAX_MESSAGE_BYTES = 4 * 1024 * 1024
MAX_NESTING = 32
# More than fit in the largest message of any gateway, but few enough to read in a moment.
MAX_ITEMS = 300_000
MAX_TOPIC_LENGTH = 1024
MAX_TAG_LENGTH = 512
# Sparkplug metrics, or Siemens data points, whose names are remembered, excluded ones too.
MAX_DEFINITIONS = 200_000


def check_items(count: int) -> None:
    if count > MAX_ITEMS:
        raise InputError(f"the message holds more than {MAX_ITEMS:,} items")


class SeriesLimit:
    """Admits pairs of asset and signal until there are `limit`, and from then on only those."""

    def __init__(self, limit: int = MAX_SERIES) -> None:
        self.signals: dict[str, set[str]] = {}
        self._limit = limit
        self._count = 0

    def admit(self, asset: str, signal: str) -> None:
        known = self.signals.get(asset)
        if known is not None and signal in known:
            return
        if self._count >= self._limit:
            raise InputError(
                f"the limit of {self._limit:,} series is reached: exclude signals that you do not "
                "need, and check that no name holds a counter or a time"
            )
        self.signals.setdefault(asset, set()).add(signal)
        self._count += 1
