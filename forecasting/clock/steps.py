"""What the scheduler goes by, and the steps that it can find due."""

from typing import Literal, NamedTuple, Protocol

from msgspec import Struct

from ..messages import Product


class WallClock(NamedTuple):
    now: float | None = None  # epoch seconds; with none, nothing waits
    ticked: bool = False  # all that was sent before `now` has been applied


class Progress(Protocol):
    """How far the forecasters have come. Each is None before that forecaster's first reading."""

    @property
    def metered_to(self) -> int | None: ...

    @property
    def issued_from(self) -> int:
        """The first hour of the newest load forecasts, or 0."""
        ...

    @property
    def load_day(self) -> int | None: ...

    @property
    def price_day(self) -> int | None: ...

    @property
    def day(self) -> int | None: ...


class ReduceSamples(Struct, frozen=True):
    """Turn telemetry into means, up to a time in epoch seconds."""

    until: float


class FollowHour(Struct, frozen=True):
    """Take what has come within the open hour: look for a sudden move, and forecast from each step that has closed."""

    through_gaps: bool  # a missing step holds up no later one
    published: bool  # false if the present has passed this hour


class CloseHour(Struct, frozen=True):
    """Learn an hour of load, then forecast from its end. A long gap before it is jumped."""

    hour: int
    cause: Literal["read", "gap"]
    published: bool = True  # false if the present has passed its end


class ReviewDay(Struct, frozen=True):
    """Learn from the last day's forecasts an hour before midnight, so that midnight's need not wait for it."""

    published: bool  # the hour's forecasts have gone out; otherwise they are still to come


class IssueOutlook(Struct, frozen=True):
    """After the hour that has closed a day: take stock for the new one, and go on from tomorrow."""

    published: bool


class MeterOverdue(Struct, frozen=True):
    hour: int


class CloseMarketDay(Struct, frozen=True):
    """Learn a day of prices, then forecast the next."""

    day: int


class IssueLoad(Struct, frozen=True):
    products: tuple[Product, ...]
    present: int | None = None  # the hour to forecast from, if that lies past the meter
    begins_hour: bool = False


class IssuePrice(Struct, frozen=True):
    pass


Step = (
    ReduceSamples
    | FollowHour
    | CloseHour
    | ReviewDay
    | IssueOutlook
    | MeterOverdue
    | CloseMarketDay
    | IssueLoad
    | IssuePrice
)


class Break(NamedTuple):
    """A place between two steps, where a caller with many regions may turn to another. It tells of the next step."""

    can_wait: bool  # no forecast of the next hours depends on it
    trains: bool  # so it may take seconds
