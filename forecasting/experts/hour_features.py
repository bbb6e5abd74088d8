"""What the hour-ahead experts see: the last changes of load, the same changes on earlier days, and the day's errors."""

from typing import NamedTuple, Self

import numpy as np

from ...models.arrays import Array
from ..calendar import day_of_year
from ..days import Days
from .tune import O

FIRST_ROW = 2
WITHOUT_FORECAST = 0.1  # the weight of an hour for which no day-ahead forecast was made
_REACH = 8 * 24  # hours
_LIMIT = 12.0  # usual changes


def _mixing() -> Array:
    """(4 · (_REACH + 2), features): each feature as a sum over four series, from `_REACH` hours back to one ahead."""
    load, error, planned, heat = range(4)

    def value(series: int, back: int) -> Array:
        picks = np.zeros((4, _REACH + 2), np.float32)
        picks[series, _REACH - back] = 1
        return picks.ravel()

    def change(series: int, back: int, hours: int = 1) -> Array:
        return value(series, back) - value(series, back + hours)

    def usual(back: int) -> Array:
        return sum(change(load, 24 * day + back) for day in range(1, 8)) / np.float32(7)

    features = [change(planned, 0), change(error, 1), change(error, 2), change(error, 3), value(error, 1) / 2]
    features += [
        change(error, 4, 3) / 2,
        change(error, 24),
        change(error, 25),
        change(error, 23),
        change(error, 48),
        change(error, 168),
        change(planned, -1),
    ]
    features += [change(load, back) for back in (1, 2, 3, 24, 25, 26, 48, 168, 169)]
    features += [usual(0), usual(1), change(load, 1, 24) / 4, change(load, 1, 168) / 4]
    features += [change(heat, 0), change(heat, 1), change(heat, 24)]
    return np.column_stack(features)


_MIXING = _mixing()
_USED = np.flatnonzero(_MIXING.any(axis=1))
_SERIES, _OFFSETS = np.divmod(_USED, _REACH + 2)
_OFFSETS -= _REACH
_MIXING = np.ascontiguousarray(_MIXING[_USED])
_SPLITS = np.searchsorted(_SERIES, [1, 2, 3])


class Hours(NamedTuple):
    x: Array  # (hours, features); the first is the day-ahead forecast's change, the second its error's last change
    last: Array  # (hours,) the load of the hour before
    unit: Array  # (hours,) the usual change in an hour

    @classmethod
    def at(cls, days: Days, rows: Array, slots: Array, of_days: Array) -> Self:
        """`of_days` has a row of `day_features` for each hour."""
        now = rows * 24 + slots
        at = now[:, None] + _OFFSETS
        if rows[0] * 24 < _REACH:
            at = np.where(at < 0, at % 24, at)
        at = np.minimum(at, rows[:, None] * 24 + 23)
        load, expected = days.target.reshape(-1), days.expected.reshape(-1)
        first, second, third = _SPLITS
        unit, last = of_days[:, 0], load[now - 1]
        values = np.zeros(at.shape, np.float32)
        values[:, :first] = load[at[:, :first]] - last[:, None]
        values[:, first:second] = load[at[:, first:second]] - expected[at[:, first:second]]
        planned = expected[at[:, second:third]]
        values[:, second:third] = (
            np.where(
                np.isnan(planned).any(axis=1, keepdims=True), load[np.maximum(at[:, second:third] - 24, 0)], planned
            )
            - last[:, None]
        )
        values[:, :third] /= unit[:, None]
        if "temperature" in days.inputs:
            values[:, third:] = days.inputs["temperature"].reshape(-1)[at[:, third:]] * (1 / 2)
        values[np.isnan(values)] = 0
        x = (values @ _MIXING).clip(-_LIMIT, _LIMIT)
        return cls(
            np.concatenate([x, x[:, -3:] * of_days[:, 1:2], x[:, 1:2] * of_days[:, 1:2], of_days[:, 2:]], axis=1),
            last,
            unit,
        )

    @classmethod
    def of(cls, days: Days, row: int, slot: int) -> Self:
        """One hour, kept for the other expert and for learning it."""
        rows = np.array([row])
        of_day = days.cached(row, "day features", lambda: day_features(days, rows))
        key = "hour features", slot, days.target[row, :slot].tobytes(), days.expected[row].tobytes()
        return days.cached(row, key, lambda: cls.at(days, rows, np.array([slot]), of_day))

    @classmethod
    def history(cls, days: Days, most_days: int) -> tuple[Self, Array, Array]:
        """The last closed days' hours, with their changes and their weights, both (days, 24)."""
        rows = np.arange(max(FIRST_ROW, days.closed - most_days), days.closed)
        hours = cls.at(
            days, rows.repeat(24), np.tile(np.arange(24), len(rows)), day_features(days, rows).repeat(24, axis=0)
        )
        trusted = days.trusted.reshape(-1)
        real = days.trusted[rows] & trusted[rows[0] * 24 - 1 : days.closed * 24 - 1].reshape(-1, 24)
        weights = real * np.where(np.isnan(days.expected[rows]), O.get("wf", WITHOUT_FORECAST), 1).astype(np.float32)
        return hours, hours.change(days.target[rows].ravel()).reshape(-1, 24), weights

    def change(self, load: Array) -> Array:
        return ((load - self.last) / self.unit).clip(-_LIMIT, _LIMIT)

    def load(self, change: Array) -> Array:
        return self.last + change * self.unit


def follows_a_reading(days: Days, row: int, slot: int) -> bool:
    """A change from an estimate says nothing about the load."""
    return row >= FIRST_ROW and days.trusted.item(row * 24 + slot - 1)


def day_features(days: Days, rows: Array) -> Array:
    """(rows, n): the usual change in an hour, the day's warmth, and the calendar."""
    week = days.target[np.maximum(rows[:, None] - np.arange(1, 15), 0)]
    unit = np.abs(np.diff(week, axis=2)).mean(axis=(1, 2)) + 0.005 * np.abs(week).mean(axis=(1, 2)) + 1e-6
    warmth = np.zeros(len(rows))
    if "temperature" in days.inputs:
        warmth = np.nan_to_num(np.tanh((days.inputs["temperature"][rows].mean(axis=1) - 15) / 6))
    angle = day_of_year(days.first + rows) * (2 * np.pi / 365.25)
    weekday = (days.weekday(rows)[:, None] == np.arange(7)) * 0.3
    return np.column_stack(
        [
            unit,
            warmth,
            weekday,
            0.3 * (days.holiday[rows] != 0),
            0.3 * np.sin(angle),
            0.3 * np.cos(angle),
            0.3 * np.sin(2 * angle),
            0.3 * np.cos(2 * angle),
            0.3 * warmth,
        ]
    ).astype(np.float32)
