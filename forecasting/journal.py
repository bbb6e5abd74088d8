"""A bounded list of records that only grows at its end."""

from typing import TypeVar

import numpy as np
from msgspec import Struct, field, msgpack

from ..models.arrays import Array

T = TypeVar("T")


class Journal(Struct):
    """Records are kept encoded in one array, so that an hour which adds none neither encodes nor rewrites them."""

    data: Array = field(default_factory=lambda: np.empty(0, np.uint8))
    sizes: Array = field(default_factory=lambda: np.empty(0, np.int32))

    def append(self, record: object, keep: int) -> None:
        encoded = np.frombuffer(msgpack.encode(record), np.uint8)
        if len(self.sizes) >= keep + keep // 4:
            self.sizes = self.sizes[-keep:]
            self.data = self.data[-int(self.sizes.sum()) :]
        self.data = np.concatenate([self.data, encoded])
        self.sizes = np.append(self.sizes, np.int32(len(encoded)))

    def read(self, kind: type[T]) -> list[T]:
        """The records, oldest first."""
        pieces = np.split(self.data, np.cumsum(self.sizes))[:-1]
        return [msgpack.decode(piece.tobytes(), type=kind) for piece in pieces]
