"""State to and from MessagePack. Arrays go as typed bytes, so reading state never runs code."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from msgspec import msgpack

from ..models.arrays import Array

T = TypeVar("T")

_INLINE_BYTES = 256  # an array this small costs less than a reference to it


def pack(value: object, put: Callable[[Array], Any] | None = None) -> bytes:
    """Encode a tree of structs. With `put`, larger arrays are handed to it and its answer is kept in their place."""

    def encode(item: object) -> Any:
        if isinstance(item, np.generic):
            return item.item()
        if not isinstance(item, np.ndarray):
            raise TypeError(f"{type(item).__name__} cannot be stored")
        if put is not None and item.nbytes > _INLINE_BYTES:
            return (put(item),)
        return item.dtype.str, item.shape, item.tobytes()

    return msgpack.encode(value, enc_hook=encode)


def unpack(data: bytes, kind: type[T], get: Callable[[Any], Array] | None = None) -> T:
    """Decode what `pack` made; `get` returns the writable array for an answer of `put`."""

    def decode(_: type, item: Any) -> Array:
        if len(item) == 1 and get is not None:
            return get(item[0])
        dtype, shape, raw = item
        return np.frombuffer(raw, np.dtype(dtype)).reshape(shape).copy()

    return msgpack.decode(data, type=kind, dec_hook=decode)


def clone(value: T) -> T:
    """A copy that shares nothing with the original."""
    return unpack(pack(value), type(value))
