"""Gives freed memory back to the system.

Arrays that grow leave holes in glibc's heap, which it keeps unless asked: with a thousand assets,
more than the arrays themselves take.
"""

import ctypes
import sys

_trim = getattr(ctypes.CDLL(None), "malloc_trim", None) if sys.platform == "linux" else None


def release_free_memory() -> None:
    if _trim is not None:
        _trim(0)
