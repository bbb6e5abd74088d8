"""Named columns of numbers by real hour."""

import numpy as np
from msgspec import Struct, field

from ...models.arrays import Array

_BLOCK = 256  # hours; growing and trimming by blocks leaves most stored bytes where they were


class Series(Struct):
    """Grows to hold whatever is written. Hours and columns never written read as NaN."""

    start: int = 0
    columns: list[str] = []
    values: Array = field(default_factory=lambda: np.empty((0, 0), np.float32))  # (hours, columns)

    def get(self, hour: int, column: str = "") -> float:
        offset = hour - self.start
        if 0 <= offset < len(self.values) and column in self.columns:
            return self.values.item(offset, self.columns.index(column))
        return np.nan

    def put(self, hour: int, value: float, column: str = "") -> None:
        index = self._room(hour, hour + 1, column)
        self.values[hour - self.start, index] = value

    def write(self, hour: int, values: Array, column: str = "") -> None:
        index = self._room(hour, hour + len(values), column)
        self.values[hour - self.start : hour - self.start + len(values), index] = values

    def write_at(self, hours: Array, values: Array, column: str = "") -> None:
        """For hours in rising order."""
        index = self._room(hours.item(0), hours.item(-1) + 1, column)
        self.values[hours - self.start, index] = values

    def read_at(self, hours: Array, column: str = "") -> Array:
        if column not in self.columns:
            return np.full(hours.shape, np.nan, self.values.dtype)
        return self.table_at(hours)[..., self.columns.index(column)]

    def read(self, start: int, end: int, column: str = "") -> Array:
        """A copy of one column for the hours from `start` to before `end`."""
        if column not in self.columns:
            return np.full(end - start, np.nan, self.values.dtype)
        return self.table(start, end)[:, self.columns.index(column)]

    def table(self, start: int, end: int) -> Array:
        """A copy of all columns, (hours, columns)."""
        out = np.full((end - start, len(self.columns)), np.nan, self.values.dtype)
        low, high = max(start, self.start), min(end, self.start + len(self.values))
        if low < high:
            out[low - start : high - start] = self.values[low - self.start : high - self.start]
        return out

    def table_at(self, hours: Array) -> Array:
        """All columns, along a last axis."""
        first = int(hours.min())
        return self.table(first, int(hours.max()) + 1)[hours - first]

    def errors(self, hours: Array, actual: Array) -> dict[str, Array]:
        """The actual values of some hours, less each column's."""
        return dict(zip(self.columns, actual - self.table_at(hours).T, strict=True))

    def scale(self, factor: float, before: int) -> None:
        self.values[: max(before - self.start, 0)] *= factor

    def trim(self, before: int) -> None:
        """Forget the whole blocks that end before an hour."""
        drop = (before - self.start) // _BLOCK * _BLOCK
        if drop > 0:
            self.values = self.values[drop:].copy()
            self.start += drop

    def _room(self, start: int, end: int, column: str) -> int:
        held = self.start + len(self.values)
        if column not in self.columns:
            self.values = np.pad(self.values, ((0, 0), (0, 1)), constant_values=np.nan)
            self.columns.append(column)
        if start < self.start or end > held:
            if len(self.values):
                start, end = min(start, self.start), max(end, held)
            start = start // _BLOCK * _BLOCK
            self.values = self.table(start, -(-end // _BLOCK) * _BLOCK)
            self.start = start
        return self.columns.index(column)
