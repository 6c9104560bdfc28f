"""A fault of ours, set off by one odd event, must not stop the service at every restart."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

log = logging.getLogger("wearline.engine")


@contextmanager
def surviving(doing: str) -> Iterator[None]:
    try:
        yield
    except Exception:
        log.exception("A fault in Wearline while %s. The rest goes on.", doing)
