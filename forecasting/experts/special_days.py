"""What the calendar does to a region's load, learned from its history: holidays, bridge days and vacations."""

from typing import Self

import numpy as np
from msgspec import Struct

from ...models.arrays import Array
from ...models.relevance import relevant_ridge
from ..calendar import day_of_year
from ..days import Days
from .tune import O

_SHAPES = 6
_OFFSETS = np.array([0, -1, 1, -2, 2, -3, 3])  # days after a holiday
_COMMON = 7  # features that all holidays share
_DATES = 366
_LEAST_DAYS = 56


class SpecialDays(Struct):
    """A regression of each day's profile on the calendar, beside weather, weekday, season and trend.

    The penalties are learned too, so a holiday that nobody keeps or a date that is like any other gets no effect.
    An effect is a share of the load's level.
    """

    work: Array  # (7,) how much of a working day each weekday is, from 0 to 1
    rest: Array  # (24,) a day of rest minus a working day
    labels: list[int]
    weights: Array  # (features, shapes)
    shapes: Array  # (shapes, 24)
    first: int  # the day of `past[0]`
    past: Array  # (days, shapes): each day of the history as the other years would have had it
    marks: Array  # (days,) the labels that those days had

    @classmethod
    def fit(cls, days: Days, level: Array, weather: Array) -> Self:
        """`level` is each closed row's scale, and `weather` (rows, n) what else explains a day."""
        rows = np.arange(days.closed)
        load = days.target[rows] / level[:, None].astype(np.float64)
        sound = days.trusted[rows].sum(axis=1) >= 20
        work, rest = _week(load, days.weekday(rows), sound & (days.holiday[rows] == 0))
        labels = np.unique(_marks(days)[rows][sound])[1:].tolist()[:60]
        model = cls(work, rest, labels, np.zeros((0, 1)), np.zeros((1, 24)), days.first, np.zeros((0, 1)), rows[:0])
        if sound.sum() >= _LEAST_DAYS:
            model._regress(days, load, sound, weather)
        return model

    def effects(self, days: Days) -> Array:
        """(rows, 24) for the whole window."""
        return days.cached_calendar(("special days", self.first, len(self.past)), lambda: self._effects(days))

    def _effects(self, days: Days) -> Array:
        effects = self._usual(days)
        if len(self.weights):
            amounts = self._features(days) @ self.weights
            index = np.arange(days.rows) + days.first - self.first
            known = (index >= 0) & (index < len(self.past))
            known[known] = self.marks[index[known]] == _marks(days)[known]
            amounts[known] = self.past[index[known]]
            effects += amounts @ self.shapes
        return effects.astype(np.float32)

    def _usual(self, days: Days) -> Array:
        """Until the history says otherwise, a holiday is most of the way to a day of rest."""
        return 0.7 * ((days.holiday != 0) * self.work[days.weekday(np.arange(days.rows))])[:, None] * self.rest

    def _features(self, days: Days) -> Array:
        """(rows, n): what holidays share; each one's days around it; each date. Most count on working days only."""
        rows = np.arange(days.rows)
        work, holiday, marks = self.work[days.weekday(rows)], days.holiday != 0, _marks(days)
        off = holiday | (work < 0.6)
        before, after = _shift(holiday, -1) & ~holiday, _shift(holiday, 1) & ~holiday
        bridge = (before | after) & _shift(off, -1) & _shift(off, 1)
        near = _shift(holiday, -2) & _shift(off, 1) & ~_shift(off, -1) | _shift(holiday, 2) & _shift(off, -1)
        common = [holiday * work, holiday * (1 - work), bridge * work * ~off, before * 1.0, after * work, near * work]
        common.append((_shift(holiday, 1) | _shift(holiday, -1)) * (1 - work))
        named = marks[:, None] == np.array(self.labels, marks.dtype)
        own = [named * work[:, None], named * (1 - work[:, None])]
        own += [_shift(named, offset) * (~holiday * (0.4 + 0.6 * work))[:, None] for offset in _OFFSETS[1:].tolist()]
        dates = np.zeros((days.rows, _DATES))
        ordinary = np.where(holiday, O.get("hv", 0.4), 0.4 + 0.6 * work)
        date = _date_number(days)
        for offset, share in (
            ((-2, 0.25), (-1, 0.6), (0, 1.0), (1, 0.6), (2, 0.25)) if O.get("wide", 1) else ((0, 1.0),)
        ):
            dates[rows, (date + offset) % _DATES] += share * ordinary
        return np.column_stack([*common, *own, dates[:, ::2], _turn_of_year(date, ordinary)])

    def _regress(self, days: Days, load: Array, sound: Array, weather: Array) -> None:
        rows = np.arange(days.closed)
        calendar = self._features(days)[rows]
        others = np.column_stack([weather, np.eye(7)[days.weekday(rows)], _seasons(days, rows), _trend(rows)])
        x, y = np.hstack([calendar, others]), load - self._usual(days)[rows]
        # What the regression leaves over lasts for days, so it is taken of each day less most of the day before.
        rho = O.get("rho", 0.7)
        x, y, weight = x[1:] - rho * x[:-1], y[1:] - rho * y[:-1], (sound[1:] & sound[:-1]) * 1.0
        plain = x[:, calendar.shape[1] :] * weight[:, None]
        rest = y - plain @ np.linalg.solve(plain.T @ plain + 0.01 * np.eye(plain.shape[1]), plain.T @ y)
        shapes = np.linalg.svd(rest * weight[:, None], full_matrices=False)[2][:_SHAPES]
        x, y = x * weight[:, None], y @ shapes.T * weight[:, None]
        gram, moment = x.T @ x, x.T @ y
        prior, kin = self._priors(calendar.shape[1], others.shape[1])
        k = O.get("k", 3)
        penalty = relevant_ridge(gram, moment[:, :k], np.square(y[:, :k]).sum(axis=0), weight.sum(), prior, kin)
        penalty[: calendar.shape[1]] *= O.get("pen", 1.0)
        gram += np.diag(penalty)
        covariance = np.linalg.inv(gram)
        weights, count = covariance @ moment, calendar.shape[1]
        past = np.empty((len(rows), _SHAPES), np.float32)
        for start in range(0, len(rows), 61):  # leaving two months out at a time, by the Woodbury identity
            out = slice(max(start - 8, 0), start + 68)
            spread = covariance @ x[out].T
            without = weights - spread @ np.linalg.solve(
                np.eye(len(x[out])) - x[out] @ spread, y[out] - x[out] @ weights
            )
            past[start : start + 61] = calendar[start : start + 61] @ without[:count]
        self.weights, self.shapes = weights[:count].astype(np.float32), np.ascontiguousarray(shapes, np.float32)
        self.past, self.marks = past, _marks(days)[rows]

    def _priors(self, count: int, others: int) -> tuple[Array, Array]:
        """The penalties to start from, and which features share one: a holiday's own, and neighbouring dates."""
        labels, size = len(self.labels), count + others
        dates = _COMMON + labels * (len(_OFFSETS) + 1)
        prior, kin = np.full(size, 0.01), np.zeros((size, size))
        prior[:_COMMON], prior[_COMMON:dates], prior[dates:count] = 0.3, 2.0, O.get("dp", 10.0)
        prior[_COMMON : _COMMON + labels] = 0.3
        group, label = np.divmod(np.arange(dates - _COMMON), max(labels, 1))
        alike = (group[:, None] == group) * O.get("alike", 0.1) + (label[:, None] == label) * 0.1
        kin[_COMMON:dates, _COMMON:dates] = alike + np.eye(len(group))
        steps = np.arange(_DATES // 2)
        apart = np.abs((steps[:, None] - steps + len(steps) // 2) % len(steps) - len(steps) // 2)
        kin[dates : dates + len(steps), dates : dates + len(steps)] = np.exp(-apart / O.get("ap", 2.0)) + O.get(
            "all", 0.02
        )
        kin[dates + len(steps) : count, dates + len(steps) : count] = 1
        return prior, kin


def _marks(days: Days) -> Array:
    return np.where(days.declared != 0, days.declared, days.holiday)


def _shift(values: Array, offset: int) -> Array:
    """Each row gets the value of `offset` rows before it."""
    shifted = np.roll(values, offset, axis=0)
    shifted[slice(offset) if offset > 0 else slice(offset, None)] = 0
    return shifted


def _date_number(days: Days) -> Array:
    """The same number for the same date in every year."""
    dates = (np.arange(days.rows) + days.first - 719163).astype("datetime64[D]")
    months = dates.astype("datetime64[M]")
    starts = np.cumsum([0, 31, 29, 31, 30, 31, 30, 31, 31, 30, 31, 30])
    return starts[months.astype(int) % 12] + (dates - months).astype(int)


def _turn_of_year(date: Array, ordinary: Array) -> Array:
    return np.zeros((len(date), 0))


def _week(load: Array, weekday: Array, plain: Array) -> tuple[Array, Array]:
    """The weekend is whichever days differ most from the median day."""
    week = np.ones(7) / 7
    departures = load - np.convolve(np.pad(load.mean(axis=1), 3, mode="edge"), week, "valid")[:, None]
    chosen = [plain & (weekday == day) for day in range(7)]
    profiles = np.array([np.median(departures[rows if rows.any() else slice(None)], axis=0) for rows in chosen])
    apart = profiles - np.median(profiles, axis=0)
    rest = apart[np.square(apart).sum(axis=1).argmax()]
    work = np.clip(1 - apart @ rest / (rest @ rest + 1e-12), 0, 1)
    return np.where(work > 0.8, 1, work).astype(np.float32), rest.astype(np.float32)


def _seasons(days: Days, rows: Array) -> Array:
    angles = day_of_year(days.first + rows)[:, None] * (2 * np.pi / 365.25) * np.arange(1, 4)
    return np.hstack([np.sin(angles), np.cos(angles)])


def _trend(rows: Array) -> Array:
    knots = np.linspace(0, len(rows), len(rows) // O.get("tr", 90) + 2)
    return np.maximum(1 - np.abs(rows[:, None] - knots) / knots[1], 0)
