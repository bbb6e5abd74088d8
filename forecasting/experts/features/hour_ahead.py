"""What the hour-ahead experts see: the last changes of load, the same changes on earlier days, and the day's errors."""

from typing import NamedTuple, Self

import numpy as np

from ....models.arrays import Array, mean
from ...timeline.days import Days
from .blocks import Block, Layout

FIRST_ROW = 2

_WITHOUT_FORECAST = 0.1  # the weight of an hour for which no day-ahead forecast was made
_REACH = 8 * 24  # hours
_LIMIT = 12.0  # usual changes
_LOAD, _ERROR, _PLANNED, _TEMPERATURE, _SUN = range(5)
_WEATHER = {_TEMPERATURE: ("temperature", 2.0), _SUN: ("solar_radiation", 150.0)}  # and a large change in an hour


def _blocks() -> list[Block]:
    """Each feature as a sum over the series: (features, series, hours from `_REACH` back to one ahead)."""

    def value(series: int, back: int) -> Array:
        picks = np.zeros((5, _REACH + 2), np.float32)
        picks[series, _REACH - back] = 1
        return picks

    def change(series: int, back: int, hours: int = 1) -> Array:
        return value(series, back) - value(series, back + hours)

    def usual(back: int) -> Array:
        return np.mean([change(_LOAD, 24 * day + back) for day in range(1, 8)], axis=0)

    def changes(series: int, *backs: int) -> Array:
        return np.array([change(series, back) for back in backs])

    return [
        Block("temperature changes", "weather", changes(_TEMPERATURE, 0, 1, 24)),
        Block("error's last change", "past", changes(_ERROR, 1)),
        Block("planned change", "past", changes(_PLANNED, 0)),
        Block("error's earlier changes", "past", changes(_ERROR, 2, 3, 23, 24, 25, 48, 168)),
        Block("error and its trend", "past", np.array([value(_ERROR, 1), change(_ERROR, 4, 3)]) / 2),
        Block("planned change after", "past", changes(_PLANNED, -1)),
        Block("load changes", "past", changes(_LOAD, 1, 2, 3, 24, 25, 26, 48, 168, 169)),
        Block("usual changes", "past", np.array([usual(0), usual(1)])),
        Block("change in a day and a week", "past", np.array([change(_LOAD, 1, 24), change(_LOAD, 1, 168)]) / 4),
        Block("sunshine changes", "weather", changes(_SUN, 0, 1)),
    ]


_MIXED = Layout((block.name, block.source, len(block.values)) for block in _blocks())
# These also count times the day's warmth: a rise in temperature cuts load in the cold, and adds to it in heat.
_WITH_WARMTH = _MIXED.columns("error's last change").stop
_OF_DAY = Layout(
    [("weekday", "calendar", 7), ("holiday", "calendar", 1), ("season", "calendar", 4), ("warmth", "weather", 1)]
)
LAYOUT = Layout((*_MIXED, ("changes in warmth", "weather", _WITH_WARMTH), *_OF_DAY))
PLANNED_CHANGE = LAYOUT.columns("planned change").start

_SUMS = np.concatenate([block.values for block in _blocks()]).transpose(1, 2, 0)
_SERIES, _OFFSETS = np.nonzero(_SUMS.any(axis=2))
_MIXING = np.ascontiguousarray(_SUMS[_SERIES, _OFFSETS])
_OFFSETS = _OFFSETS - _REACH
_PARTS = [slice(*np.searchsorted(_SERIES, [series, series + 1])) for series in range(5)]


class Hours(NamedTuple):
    x: Array  # (hours, features), as in `LAYOUT`
    last: Array  # (hours,) the load of the hour before
    unit: Array  # (hours,) the usual change in an hour

    @classmethod
    def at(cls, days: Days, now: Array, of_days: Array) -> Self:
        """`now` counts slots from the window's start, rising; `of_days` has a row of `_day_features` for each."""
        at = now[:, None] + _OFFSETS
        if now[0] < _REACH:
            at = np.where(at < 0, at % 24, at)
        np.minimum(at, (now // 24 * 24 + 23)[:, None], out=at)  # tomorrow is not forecast yet
        load, expected = days.target.reshape(-1), days.expected.reshape(-1)
        unit, warmth, calendar = of_days[:, :1], of_days[:, 1:2], of_days[:, 2:]
        last, values, planned = load[now - 1], load[at], expected[at]
        part = _PARTS[_PLANNED]
        if np.isnan(planned[:, part]).any():  # yesterday stands in for the forecast
            lacking = np.isnan(planned[:, part]).any(axis=1, keepdims=True)
            planned[:, part] = np.where(lacking, load[at[:, part] - 24], planned[:, part])
        values[:, part] = planned[:, part] - last[:, None]
        values[:, _PARTS[_LOAD]] -= last[:, None]
        values[:, _PARTS[_ERROR]] -= planned[:, _PARTS[_ERROR]]
        values /= unit
        for series, (name, size) in _WEATHER.items():
            grid = days.inputs.get(name)
            values[:, _PARTS[series]] = 0 if grid is None else grid.reshape(-1)[at[:, _PARTS[series]]] / size
        values[np.isnan(values)] = 0
        x = np.minimum(np.maximum(values @ _MIXING, -_LIMIT), _LIMIT)
        return cls(np.concatenate([x, x[:, :_WITH_WARMTH] * warmth, calendar], axis=1), last, unit[:, 0])

    @classmethod
    def of(cls, days: Days, row: int, slot: int) -> Self:
        """One hour, kept for the other expert and for learning it."""
        kept = days.cached(row, "hour features", dict)
        key = days.target[row, :slot].tobytes(), days.expected[row].tobytes()
        if key not in kept:
            rows = np.array([row])
            of_inputs = days.cached_inputs(row, "day features", lambda: _of_inputs(days, rows))
            of_day = days.cached(row, "day features", lambda: _day_features(days, rows, of_inputs))
            kept.clear()
            kept[key] = cls.at(days, np.array([row * 24 + slot]), of_day)
        return kept[key]

    @classmethod
    def history(cls, days: Days) -> tuple[Self, Array, Array]:
        """The closed days' hours, with their changes and their weights, both (days, 24)."""

        def compute() -> tuple[Self, Array, Array]:
            rows, now = np.arange(FIRST_ROW, days.closed), np.arange(FIRST_ROW * 24, days.closed * 24)
            hours = cls.at(days, now, _day_features(days, rows, _of_inputs(days, rows)).repeat(24, axis=0))
            real = days.trusted[rows] & days.trusted.reshape(-1)[now - 1].reshape(-1, 24)
            weights = real * np.where(np.isnan(days.expected[rows]), _WITHOUT_FORECAST, 1).astype(np.float32)
            change = ((days.target[rows].ravel() - hours.last) / hours.unit).clip(-_LIMIT, _LIMIT)
            return hours, change.reshape(-1, 24), weights

        return days.cached(days.closed, "hour history", compute)

    def change(self, load: float) -> float:
        """For one hour."""
        return min(max((load - self.last.item()) / self.unit.item(), -_LIMIT), _LIMIT)

    def load(self, change: float) -> Array:
        """For one hour, as `predict` returns it."""
        return np.array([[self.last.item() + change * self.unit.item()]], np.float32)


def follows_a_reading(days: Days, row: int, slot: int) -> bool:
    """A change from an estimate says nothing about the load."""
    return row >= FIRST_ROW and days.trusted.item(row * 24 + slot - 1)


def _day_features(days: Days, rows: Array, of_inputs: Array) -> Array:
    """(rows, n): the usual change in an hour, and then `of_inputs`."""
    weeks = days.target[np.maximum(rows[:, None] - np.arange(1, 15), 0)]
    unit = mean(np.abs(weeks[..., 1:] - weeks[..., :-1]), (1, 2)) + 0.005 * mean(np.abs(weeks), (1, 2)) + 1e-6
    return np.concatenate([unit[:, None], of_inputs], axis=1)


def _of_inputs(days: Days, rows: Array) -> Array:
    """(rows, n): the day's warmth, and the calendar."""
    warmth = np.zeros(len(rows))
    if "temperature" in days.inputs:
        warmth = np.tanh((days.inputs["temperature"][rows].mean(axis=1) - 15) / 6)  # °C at which heating ends
        warmth[np.isnan(warmth)] = 0
    marks = [days.weekday(rows)[:, None] == np.arange(7), days.holiday[rows] != 0, days.seasons(rows, 2), warmth]
    return np.column_stack([warmth, 0.3 * np.column_stack(marks)]).astype(np.float32)
