"""Model state as MessagePack with arrays, so that nothing stored depends on a library's classes."""

from typing import Any, TypeVar

import msgspec
import numpy as np

T = TypeVar("T")

_ARRAY = 1


def _encode_other(value: object) -> object:
    if isinstance(value, np.ndarray):
        parts = (value.dtype.str, value.shape, value.tobytes())
        return msgspec.msgpack.Ext(_ARRAY, msgspec.msgpack.encode(parts))
    if isinstance(value, np.generic):
        return value.item()
    raise NotImplementedError(f"cannot store a {type(value).__name__}")


def _decode_array(code: int, data: memoryview) -> object:
    dtype, shape, content = msgspec.msgpack.decode(data)
    return np.frombuffer(content, dtype=dtype).reshape(shape).copy()


def _keep_array(kind: type, value: Any) -> Any:
    return value


def dump(state: object) -> bytes:
    """Takes plain values, arrays, dataclasses and msgspec structures."""
    return msgspec.msgpack.encode(state, enc_hook=_encode_other)


def load(data: bytes, kind: type[T]) -> T:
    return msgspec.msgpack.decode(data, type=kind, ext_hook=_decode_array, dec_hook=_keep_array)
