"""What the day-ahead experts share: past load cleared of special days and relative to its level, and the inputs."""

from typing import NamedTuple, Self

import numpy as np
from msgspec import Struct

from ....models.arrays import Array, mean
from ...timeline.days import Days
from .blocks import Features, Layout
from .climate import MEAN_2H, NOW, Climate
from .special_days import SpecialDays

FIRST_ROW = 2
LAGS = 14  # days
BEFORE, AFTER = np.maximum(np.arange(24) - 1, 0), np.minimum(np.arange(24) + 2, 23)  # slots near each slot
TODAY, YESTERDAY, LAST_WEEK = range(3)  # along the axis of three days in `Inputs`
TWO_DAYS = slice(TODAY, YESTERDAY + 1)
LAST_SLOT = 23

_LEAST_DAYS = 10
_LEVEL_DAYS = 364
_LIMIT = 8.0  # levels
_WITHOUT_WEATHER = 0.15  # the weight of a day whose weather was filled in
_WITHOUT_LAGS = 0.05  # and of one whose yesterday was mostly estimated
_BACK = np.array([0, 1, 7])  # days


class Past(NamedTuple):
    """For each of some days. A load `y` of that day is seen as `(y − offset) / scale`."""

    offset: Array  # (days, 24): last week's mean plus the day's special effect, in MW
    scale: Array  # (days, 1) MW
    centre: Array  # (days, 1): last week's mean, as a share of the level
    load: Array  # (days, LAGS, 24), yesterday first

    def normalise(self, load: Array) -> Array:
        return (load - self.offset) / self.scale

    def normalise_one(self, load: float, slot: int) -> float:
        return (load - self.offset.item(slot)) / self.scale.item()

    def denormalise(self, normalised: Array) -> Array:
        return normalised * self.scale + self.offset


class Inputs(NamedTuple):
    """For each of some days. An axis of three is the day, the day before, and the day a week before."""

    temperature: Array  # (days, 3, 4 or 0, 24): with its fading means
    hinges: Array  # (days, 3, 4 or 0, hinges, 24): of each of those
    others: Array  # (days, 3, variables, 2, 24): the other weather, and its 10-hour mean
    special: Array  # (days, 3, 24): the effects of special days
    weekday: Array  # (days, 7)
    yearly: Array  # (days, 6): the cosine and sine of one, two and three cycles a year
    holiday: Array  # (days, 2): the day and the day before
    weather_known: Array  # (days, 1): it was received, not filled in

    @property
    def has_temperature(self) -> bool:
        return self.temperature.shape[2] > 0

    def season(self, cycles: int) -> Array:
        return self.yearly[:, : 2 * cycles]


class Preprocessor(Struct):
    """What a training finds out about a region before any expert is fitted."""

    climate: Climate
    special: SpecialDays
    unit: float  # the usual swing of the load, as a share of its level
    trained_day: int  # tells one training from another in the cache

    @classmethod
    def fit(cls, days: Days) -> Self | None:
        if days.trusted[FIRST_ROW : days.closed].sum() < 24 * _LEAST_DAYS:
            return None
        return days.cached(days.closed, "preprocessor", lambda: cls._fit(days))

    @classmethod
    def _fit(cls, days: Days) -> Self:
        rows, climate = np.arange(days.closed), Climate.fit(days)
        temperature, others = climate.curves(days, rows)
        weather = np.hstack([coarse(climate.hinges(temperature[:, MEAN_2H::2]), 8), coarse(others[:, :, NOW], 8)])
        special = SpecialDays.fit(days, around(np.abs(days.target[rows]).mean(axis=1), 183) + 1e-9, weather)
        swing = float(np.median((days.target[rows] / _levels(days, rows)).std(axis=1)))
        return cls(climate, special, 1.3 * max(swing, 0.02), days.first + days.closed)

    def past(self, days: Days, rows: Array) -> Past:
        level, effects, back = _levels(days, rows), self.special.effects(days), lag_rows(rows)
        load = days.target[back] / level[..., None] - effects[back]
        centre = mean(load[:, 1:8], (1, 2))[:, None]
        load = (load - centre[..., None]).clip(-_LIMIT, _LIMIT) / np.float32(self.unit)
        return Past((centre + effects[rows]) * level, level * np.float32(self.unit), centre, load)

    def past_of(self, days: Days, row: int) -> Past:
        """`past` for one row. Only yesterday's part is made anew as today's hours close."""

        def compute() -> Past:
            older = days.cached(row - 1, ("older", self.trained_day), lambda: self.past(days, np.array([row])))
            effects, load = self.special.effects(days), older.load.copy()
            yesterday = days.target[row - 1] * (self.unit / older.scale.item()) - effects[row - 1] - older.centre.item()
            np.minimum(np.maximum(yesterday, -_LIMIT), _LIMIT, out=load[0, 0])
            load[0, 0] /= self.unit
            return Past(older.offset, older.scale, older.centre, load)

        return days.cached(row, ("past", self.trained_day), compute)

    def inputs(self, days: Days, rows: Array) -> Inputs:
        count, back = len(rows), np.maximum(rows[:, None] - _BACK, 0)
        temperature, others = self.climate.curves(days, back.ravel())
        temperature = temperature.reshape(count, 3, -1, 24)
        calendar = np.hstack([days.weekday(rows)[:, None] == np.arange(7), days.seasons(rows, 3)], dtype=np.float32)
        return Inputs(
            temperature,
            self.climate.hinges(temperature),
            others.reshape(count, 3, -1, 2, 24),
            self.special.effects(days)[back] / np.float32(self.unit),
            calendar[:, :7],
            calendar[:, 7:],
            days.holiday[back[:, TWO_DAYS]] != 0,
            self.climate.real(days, rows)[:, None],
        )

    def inputs_of(self, days: Days, row: int) -> Inputs:
        return days.cached_inputs(row, ("inputs", self.trained_day), lambda: self.inputs(days, np.array([row])))

    def weights(self, days: Days, rows: Array) -> Array:
        """(rows, 24): how much each hour counts in learning."""
        return days.trusted[rows] * self._day_weights(days, rows)[:, None]

    def weight_of(self, days: Days, row: int) -> float:
        """The weight of a trusted hour of one row."""
        return days.cached(row, ("weight", self.trained_day), lambda: self._day_weights(days, np.array([row])).item())

    def _day_weights(self, days: Days, rows: Array) -> Array:
        weather = np.where(self.climate.real(days, rows), 1, _WITHOUT_WEATHER)
        return (weather * np.where(days.trusted[rows - 1].sum(axis=1) > 12, 1, _WITHOUT_LAGS)).astype(np.float32)


def _lag_places() -> dict[str, Array]:
    """Where each feature lies, for each slot, among the lags and the summaries that `lag_features` adds to them."""
    slots = np.arange(24)

    def back(days: int, slots: Array | int = slots) -> Array:
        return np.broadcast_to((days - 1) * 24 + slots, 24)

    last_week, week_before, summaries = LAGS + 1, LAGS + 2, LAGS + 3
    return {
        "yesterday": back(1),
        "a week ago": back(7),
        "two days ago": back(2),
        "last week's mean": back(last_week),
        "two weeks ago": back(14),
        "the week before's mean": back(week_before),
        "yesterday, just before": back(1, BEFORE),
        "yesterday, just after": back(1, AFTER),
        **{f"yesterday at {slot}": back(1, slot) for slot in (23, 22, 20)},
        "two days ago at 23": back(2, 23),
        "eight days ago at 23": back(8, 23),
        "yesterday's mean": back(summaries, 0),
        "yesterday's highest": back(summaries, 1),
    }


_LAG_PLACES = np.column_stack(list(_lag_places().values()))
_LAG_LAYOUT = Layout((name, "past", 1) for name in _lag_places())
_WEEKS = np.eye(2, dtype=np.float32).repeat(7, axis=1) / 7


def lag_features(load: Array) -> Features:
    """By slot, from (days, LAGS, 24)."""
    count, yesterday = len(load), load[:, 0]
    summary = mean(yesterday, 1)[:, None], yesterday.max(axis=1, keepdims=True)
    flat = np.concatenate([load.reshape(count, -1), (_WEEKS @ load).reshape(count, -1), *summary], axis=1)
    return Features(flat.take(_LAG_PLACES, axis=1), _LAG_LAYOUT)


def coarse(curves: Array, hours: int) -> Array:
    """(days, ..., 24) to (days, n): the means over so many hours."""
    return mean(curves.reshape(len(curves), -1, hours), 2)


def around(values: Array, length: int) -> Array:
    """A centred moving mean, over what there is of `length` values."""
    ones = np.ones(min(len(values), length))
    return np.convolve(values, ones, "same") / np.convolve(np.ones(len(values)), ones, "same")


def lag_rows(rows: Array) -> Array:
    """(rows, LAGS), yesterday first. Before the window, the same weekday or else the first day stands in."""
    back = rows[:, None] - np.arange(1, LAGS + 1)
    if rows.min() < LAGS:
        back = np.where(back >= 0, back, np.where(back % 7 < rows[:, None] - 1, back % 7, 0))
    return back


def _levels(days: Days, rows: Array) -> Array:
    """(rows, 1): the mean size of the load before each row. Yesterday is left out, so tomorrow's stays put all day."""
    ends = np.maximum(rows - 1, 1)
    start = max(int(ends.min()) - _LEVEL_DAYS, 0)
    sums = np.zeros(int(ends.max()) - start + 1)
    np.cumsum(np.abs(days.target[start : start + len(sums) - 1]) @ np.full(24, 1 / 24), out=sums[1:])
    firsts = np.maximum(ends - np.array([[_LEVEL_DAYS], [7]]), start)
    year, week = (sums[ends - start] - sums[firsts - start]) / (ends - firsts)
    # After a lasting change of size, the level must follow within days.
    return (np.minimum(np.maximum(year, week / 1.5), week * 1.5) + 0.02 * year + 1e-6).astype(np.float32)[:, None]
