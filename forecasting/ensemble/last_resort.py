"""Yesterday's or last week's values in place of the experts', while those keep doing far worse."""

import numpy as np
from msgspec import Struct, field

from ...models.arrays import Array
from ..timeline.days import Days

DAYS = 14  # over which the forecasts are compared
LAGS = 1, 7

_FAR_WORSE, _UNUSUAL = 3.0, 3.0  # times the naive error, and the experts' own usual one, on two days running
_WORSE, _DAYS_OF_A_WEEK = 2.0, 6
_WORSE_AGAIN = 1.3  # over three days, while they are still watched
_WATCHED_DAYS = 7


class LastResort(Struct):
    lag: int = 0  # in days, of the naive forecast that is in use; 0 for none
    watched: int = 0  # days left, since one was
    blends: Array = field(default_factory=lambda: np.zeros((DAYS, 24), np.float32))  # the experts', by day
    days: Array = field(default_factory=lambda: np.zeros(DAYS, np.int32))

    def apply(self, blend: Array, days: Days, row: int) -> Array:
        return days.target[row - self.lag].copy() if 0 < self.lag <= row else blend

    def note(self, day: int, blend: Array) -> None:
        """Keep what the experts forecast for a day as it began."""
        self.blends[day % DAYS], self.days[day % DAYS] = blend, day

    def review(self, day: int, actual: Array, naive: Array) -> None:
        """Decide for the day after `day`. `actual` is (DAYS, 24), NaN where untrusted; `naive` (LAGS, DAYS, 24)."""
        dates = np.arange(day - DAYS + 1, day + 1)
        places = dates % DAYS
        ours = np.abs(np.where((self.days[places] == dates)[:, None], self.blends[places], np.nan) - actual)
        if np.count_nonzero(np.isfinite(ours[-1])) < 12:
            return
        theirs = np.abs(naive - actual) + 1e-3 * np.abs(actual)  # a trifle is no reason
        both = np.isfinite(ours + theirs)
        by_day = (np.where(both, errors, 0).sum(axis=2) for errors in (ours, theirs))
        gains = list(map(self._gain, *by_day, both))
        self.lag = LAGS[gains.index(max(gains))] if max(gains) > 0 else 0
        self.watched = _WATCHED_DAYS if self.lag else max(self.watched - 1, 0)

    def _gain(self, ours: Array, theirs: Array, both: Array) -> float:
        """By how much one naive forecast has lately done better, if that is cause to use it; else 0.

        The errors are by day, summed over the hours that `both` have.
        """
        if ours[-1] <= theirs[-1]:
            return 0.0
        earlier = ours[:-2][both[:-2].any(axis=1)]
        unusual = _UNUSUAL * np.median(earlier) if len(earlier) >= 3 else np.inf
        have_broken = (ours[-2:] > np.maximum(_FAR_WORSE * theirs[-2:], unusual)).all()
        lost_the_week = (ours[-7:] > _WORSE * theirs[-7:]).sum() >= _DAYS_OF_A_WEEK
        lost_again = self.lag or (self.watched and ours[-3:].sum() > _WORSE_AGAIN * theirs[-3:].sum())
        has_cause = have_broken or lost_the_week or lost_again
        return float((ours - theirs)[-2:].clip(0).sum()) if has_cause else 0.0
