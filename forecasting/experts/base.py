"""The protocol that every expert follows."""

from typing import ClassVar, Literal, Self

from msgspec import Struct

from ...models.arrays import Array
from ..timeline.days import Days

Task = Literal["day-ahead", "hour-ahead", "price"]


class Expert(Struct, tag_field="expert"):
    """A model of one task. Its fields are its whole state, and are stored as they stand.

    A subclass gives its name as `tag`. Fields may be numbers, text, arrays, other structs, and lists or dicts of
    those. Rows shift as the window moves, so state that refers to a day holds `days.first + row`.
    """

    task: ClassVar[Task]
    names: ClassVar[tuple[str, ...]]  # the forecasts that `predict` returns; the expert's own comes first
    prior: ClassVar[float] = 1.0  # its weight in the blend, relative to the others, before any evidence
    default: ClassVar[bool] = False  # whether it is in the blend unless the settings say otherwise

    @classmethod
    def fit(cls, days: Days, seed: int) -> Self | None:
        """Train on the rows before `days.closed`, or return None if they do not suffice. A pure function."""
        raise NotImplementedError

    def predict(self, days: Days, row: int, slot: int) -> Array | None:
        """One row for each of `names`, or None to sit out. Changes nothing.

        An hour-ahead expert returns one column, for `slot`, and reads the target only before it. The others ignore
        `slot`, return 24 columns, and read the target only before `row`. Inputs may be read up to `row`.
        """
        raise NotImplementedError

    def learn_hour(self, days: Days, row: int, slot: int) -> None:
        """Learn from a trusted hour that has just closed. Later slots of the row hold forecasts."""

    def review_day(self, days: Days, row: int) -> None:
        """For load, learn from a day that has an hour to go. Unlike `learn_day`, this holds up no forecast."""

    def learn_day(self, days: Days, row: int) -> None:
        """Learn from a day that has just closed, after its hours. Any of them may be untrusted."""
