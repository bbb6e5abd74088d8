"""Filters that keep a faulty meter out of the history, and let a real change in."""

from collections.abc import Iterable
from typing import NamedTuple, Self

import numpy as np
from msgspec import Struct

from ..timeline.days import Days

_PROFILE_DAYS = 14
_STUCK_HOURS = 4
_JITTER = 0.01  # of the mean change in an hour: how much the readings of a meter that hangs may still wander


class Doubt(NamedTuple):
    reason: str
    patience: int  # hours of it after which it is taken as real


DEAD = Doubt("is next to zero, which this load never is", 72)
STUCK = Doubt("has not changed for hours", 72)
GROSS = Doubt("is over ten times any recent load", 72)
NEGATIVE = Doubt("is negative, which this load never is", 72)
JUMP = Doubt("is far from the forecast and from the hour before", 2)


class MeterFilter(Struct):
    """Judges each reading against the trusted hours of the last two weeks."""

    count: int = 0
    low: float = 0.0
    high: float = 0.0
    level: float = 0.0  # mean absolute load
    step: float = 0.0  # the largest change in an hour
    usual_run: int = 0  # the longest run of one value other than zero
    last_trusted: float = 0.0
    jitter: float = 0.0
    last: float | None = None  # the first reading of the present run
    run: int = 0  # readings in a row within `jitter` of `last`
    doubted: int = 0  # readings in a row that were not believed
    jumps: int = 0  # how many of the last of those were doubted only as jumps

    def profile(self, days: Days) -> None:
        """Take the bounds afresh, as a day begins."""
        recent = slice(max(0, days.closed - _PROFILE_DAYS), days.closed)
        load = days.believed(recent).ravel()
        good = load[np.isfinite(load)]
        self.count = len(good)
        if self.count:
            steps = np.abs(np.diff(load))
            self.low, self.high, self.level = float(good.min()), float(good.max()), float(np.abs(good).mean())
            self.step = float(steps[np.isfinite(steps)].max(initial=0))
            self.jitter = _JITTER * float(np.nansum(steps)) / self.count
            ends_run = ~(steps <= self.jitter) | (load[1:] == 0)
            self.usual_run = int(np.diff(np.flatnonzero(np.r_[True, ends_run, True])).max())

    def judge(self, value: float, forecast: float, sensitivity: float) -> tuple[Doubt | None, int]:
        """The doubt about the next reading, if any, and how many readings before it now share its verdict."""
        jitter = self.jitter * min(abs(value) / self.level, 1) if self.level else 0.0
        before, is_repeat = self.last or 0.0, self.last is not None and abs(value - self.last) <= jitter
        self.run, self.last = (self.run + 1, before) if is_repeat else (1, value)
        doubt = self.doubt(value, forecast, self.last_trusted, sensitivity)
        if sensitivity and value and self.high > self.low and self.count >= 24:
            stuck_after = max(_STUCK_HOURS / sensitivity, 2 * self.usual_run, 2)
            if self.run >= stuck_after or (doubt is JUMP and self.run > 1):
                doubt = STUCK
        if doubt is JUMP and self.jumps and abs(value - before) > abs(value - self.last_trusted):
            self.jumps = 0  # two wild readings that disagree are no new level
        waited = self.jumps if doubt is JUMP else self.doubted
        if (
            doubt is not None
            and waited < (doubt.patience if self.count >= 24 else JUMP.patience)
            and self.doubted < DEAD.patience
        ):
            self.doubted, self.jumps = self.doubted + 1, self.jumps + 1 if doubt is JUMP else 0
            return doubt, (self.run - 1 if doubt is STUCK and self.doubted == 1 else 0)
        believed_too, self.doubted, self.jumps = (self.jumps if doubt is JUMP else 0), 0, 0
        if doubt is STUCK:
            self.usual_run = _PROFILE_DAYS * 24
        self._widen(value)
        return None, believed_too

    def doubt(self, value: float, forecast: float, before: float, sensitivity: float) -> Doubt | None:
        """What speaks against a value taken alone, given the last trusted one before it."""
        size = max(abs(self.low), abs(self.high))
        if not (sensitivity and self.count and size):
            return None
        if self.count < 24:  # not one whole day yet: only the blatant is refused
            if abs(value) > 100 * size:
                return GROSS
            return DEAD if abs(value) < 0.002 * size and self.low > 0.5 * self.high else None
        if abs(value) > 10 * size / min(sensitivity, 1):
            return GROSS
        if abs(value) < 0.01 * sensitivity * size and self.low > 0.15 * size:
            return DEAD
        if self.low >= 0 and value < -0.1 * self.level / sensitivity:
            return NEGATIVE
        margin = max(0.3 * max(self.level, abs(before), self.high - self.low), 1.5 * self.step) / sensitivity
        distance = min(abs(value - forecast), abs(value - before))
        return JUMP if distance > (2 * margin if self.low <= value <= self.high else margin) else None

    @classmethod
    def afresh(cls, days: Days, latest: Iterable[float]) -> Self:
        """One for a history that has been rewritten, given the trusted readings since its last closed day."""
        made = cls()
        made.profile(days)
        for value in latest:
            if made.last is None:  # the step to the first is none that the load has made
                made.last_trusted = value
            made.last = value
            made._widen(value)
        return made

    def sample_ceiling(self, sensitivity: float) -> float:
        """The size of a power sample that this load does not reach for a moment, given how far its hours range."""
        size = max(abs(self.low), abs(self.high))
        if not (sensitivity and size and self.count >= 24):
            return np.inf
        is_smooth = self.low > 0.25 * self.high  # a house's kettle is many times its highest hour
        return (2 if is_smooth else 20) * size / min(sensitivity, 1)

    def _widen(self, value: float) -> None:
        if self.count:
            self.low, self.high = min(self.low, value), max(self.high, value)
            self.step = max(self.step, abs(value - self.last_trusted))
        else:
            self.low = self.high = value
        self.count += 1
        self.level += (abs(value) - self.level) / self.count
        self.last_trusted = value


def prices_look_false(days: Days, row: int, sensitivity: float) -> bool:
    """Whether a day's prices are all one value, in a market where no recent day was flat."""
    prices, recent = days.target[row][days.trusted[row]], days.target[max(0, row - 28) : row]
    if not sensitivity or len(prices) < 20 or len(recent) < 2 or np.ptp(prices) > 0:
        return False
    return bool(np.ptp(recent, axis=1).min() > 0)
