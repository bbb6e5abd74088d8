"""What the day-ahead experts share: the load before a day, cleared of special days and relative to its level."""

from typing import NamedTuple, Self

import numpy as np
from msgspec import Struct

from ...models.arrays import Array
from ..calendar import day_of_year
from ..days import Days
from .climate import Climate
from .special_days import SpecialDays
from .tune import O

FIRST_ROW = 2
LAGS = 14  # days
_LEAST_DAYS = 10
_LIMIT = 8.0  # levels
_WITHOUT_WEATHER = 0.15  # the weight of a day whose weather was filled in


class Past(NamedTuple):
    """For each of some days. A load `y` of that day is seen as `(y / level − effect − centre) / unit`."""

    level: Array  # (days, 1)
    effect: Array  # (days, 24)
    centre: Array  # (days, 1)
    unit: float
    load: Array  # (days, LAGS, 24), yesterday first

    def squeeze(self, load: Array) -> Array:
        return ((load / self.level - self.effect - self.centre) / self.unit).clip(
            -_LIMIT / self.unit, _LIMIT / self.unit
        )

    def restore(self, squeezed: Array) -> Array:
        return (squeezed * self.unit + self.centre + self.effect) * self.level


class Setting(Struct):
    """What a training finds out about a region before any expert is fitted."""

    climate: Climate
    special: SpecialDays
    unit: float  # the usual swing of the load, as a share of its level
    stamp: int  # the day of the training: tells settings apart in the cache

    @classmethod
    def fit(cls, days: Days) -> Self | None:
        if days.trusted[FIRST_ROW : days.closed].sum() < 24 * _LEAST_DAYS:
            return None
        return days.cached(days.closed, "setting", lambda: cls._fit(days))

    @classmethod
    def _fit(cls, days: Days) -> Self:
        rows, climate = np.arange(days.closed), Climate.fit(days)
        heat, others = climate.curves(days, rows)
        parts = climate.bend(heat[:, 1::2]).reshape(len(rows), -1, 3, 8), others[:, :, 0].reshape(len(rows), -1, 3, 8)
        weather = np.concatenate(parts, axis=1).mean(axis=3).reshape(len(rows), -1)
        level = levels(days, rows)
        size = np.abs(days.target[rows]).mean(axis=1)
        ones = np.ones(min(len(rows), 183))
        around = np.convolve(size, ones, "same") / np.convolve(np.ones(len(rows)), ones, "same")
        special = SpecialDays.fit(days, level if O.get("sl", 0) else around + 1e-9, weather)
        unit = max(float(np.median((days.target[rows] / level[:, None]).std(axis=1))), 0.02) * O.get("unit", 1.3)
        return cls(climate, special, unit, days.first + days.closed)

    def past(self, days: Days, rows: Array, level: Array | None = None) -> Past:
        level = (levels(days, rows) if level is None else level)[:, None]
        effects, back = self.special.effects(days), lag_rows(rows)
        load = days.target[back] / level[..., None] - effects[back]
        centre = load[:, 1:8].mean(axis=(1, 2))[:, None] if O.get("centre", 1) else np.ones_like(level)
        load -= centre[..., None]
        return Past(level, effects[rows], centre, self.unit, load.clip(-_LIMIT, _LIMIT) / np.float32(self.unit))

    def past_of(self, days: Days, row: int) -> Past:
        """`past` for one row, kept for the other experts."""

        def compute() -> Past:
            rows = np.array([row])
            return self.past(days, rows, days.cached(row - 1, "levels", lambda: levels(days, rows)))

        return days.cached(row, ("past", self.stamp), compute)

    def weights(self, days: Days, rows: Array) -> Array:
        """(rows, 24): how much each hour counts in learning."""
        lags_real = days.trusted[rows - 1].mean(axis=1) > 0.5
        weight = np.where(self.climate.real(days, rows), 1, _WITHOUT_WEATHER) * np.where(lags_real, 1, 0.05)
        return days.trusted[rows] * weight[:, None].astype(np.float32)

    def calendar(self, days: Days, rows: Array, harmonics: int) -> Array:
        """(rows, 7 + 2 · harmonics): the weekday and the season."""
        angles = day_of_year(days.first + rows)[:, None] * (2 * np.pi / 365.25) * np.arange(1, harmonics + 1)
        return np.hstack(
            [days.weekday(rows)[:, None] == np.arange(7), np.sin(angles), np.cos(angles)], dtype=np.float32
        )


def lag_rows(rows: Array) -> Array:
    """(rows, LAGS), yesterday first. Before the window, the same weekday or else the first day stands in."""
    back = rows[:, None] - np.arange(1, LAGS + 1)
    if rows.min() < LAGS:
        back = np.where(back >= 0, back, np.where(back % 7 < rows[:, None], back % 7, 0))
    return back


def levels(days: Days, rows: Array) -> Array:
    """The mean size of the load before each row. Yesterday is left out, so tomorrow's stays put all day."""
    n = O.get("level", 364)
    start, ends = max(int(rows.min()) - 1 - n, 0), np.maximum(rows - 1, 1)
    sums = np.r_[0, np.abs(days.target[start : ends.max()]).mean(axis=1).cumsum(dtype=np.float64)]

    def mean(length: int) -> Array:
        first = np.maximum(ends - length, start)
        return (sums[ends - start] - sums[first - start]) / (ends - first)

    # After a lasting change of size, the level must follow within days.
    recent = mean(7)
    return (np.clip(mean(n), recent / 1.5, recent * 1.5) + 0.02 * mean(n) + 1e-6).astype(np.float32)
