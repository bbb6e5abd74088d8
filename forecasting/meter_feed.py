"""The meter's readings on their way to being closed hours, and whether a live meter has fallen silent."""

from msgspec import Struct, field

from . import limits
from .call import Call
from .errors import RefusedError
from .intervals import Hour, Intervals
from .messages import Meter
from .timing import read_interval

_LIVE_SECONDS = 6 * 3600  # a reading older than this on arrival is a replay
_ON_TIME_SECONDS = 60.0  # how long an hour waits for a meter that is known to be silent


class MeterFeed(Struct):
    intervals: Intervals = field(default_factory=Intervals)
    newest: int | None = None  # the latest hour that any reading was for
    arrived: float | None = None  # when the latest reading for that hour came
    lateness: float = 0.0  # seconds after the end of their hour that live readings come
    silent: bool = False

    def take(self, call: Call, event: Meter) -> tuple[int, Hour]:
        hour, minute = read_interval(call, event.time, event.minutes, limits.READING_AHEAD_HOURS, "a meter reading")
        if call.notes.excludes(hour):
            raise RefusedError(f"{event.time} lies in a range that an operator has excluded")
        held = self.intervals.add(
            hour, minute, event.minutes, event.load if event.quality == "good" else None, call.now
        )
        if self.newest is None or hour > self.newest:
            # A backlog comes all at once, and says nothing about the meter's habits.
            if call.now is not None and self.arrived is not None and call.now - self.arrived > 1800:
                late = max(call.now - call.calendar.seconds(hour + 1), 0.0)
                self.lateness = late if hour - 1 == self.newest and late < _LIVE_SECONDS else self.lateness
            self.newest, self.arrived = hour, call.now
        return hour, held

    def silent_at(self, seconds_at_clock: int, seconds_at_newest: int, patience: float) -> float | None:
        """When the hour that begins at the clock counts as missing; None unless the meter is live."""
        if self.arrived is None or self.arrived - seconds_at_newest > _LIVE_SECONDS:
            return None
        wait = min(patience, _ON_TIME_SECONDS)
        return max(
            seconds_at_clock + 3600 + self.lateness + (wait if self.silent else patience), self.arrived + wait / 4
        )
