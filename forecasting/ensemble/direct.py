"""Regressions with short and long memories, straight from what is known at the hour of issue to a day's values."""

from typing import NamedTuple

import numpy as np
from msgspec import Struct, field

from ...models.arrays import Array, mean
from ...models.ridge import Ridges, nearby_hours
from ...models.stacking import Stacking
from ..timeline.days import Days

MORNING = 10  # the slot at which tomorrow's forecast is kept to be learned from

_FIRST_ROW = 15
FEATURES = 19
# Two start from the experts' blend and learn where it errs; two know nothing of it, for when the load has changed.
_FORGETTING = np.array([0.995, 0.96, 0.98, 0.93])[:, None]
_SEES_BLEND = np.array([1, 1, 0, 0], np.float32)
_PRIOR = np.zeros((len(_SEES_BLEND), 1, FEATURES), np.float32)
_PRIOR[:, 0, 0], _PRIOR[:, 0, 1:3] = _SEES_BLEND, (1 - _SEES_BLEND[:, None]) / 2
_SEEN = np.where(np.arange(FEATURES) == 0, _SEES_BLEND[:, None, None], 1).astype(np.float32)
_RIDGE, _HUBER, _SHARING = 0.3, 0.15, nearby_hours(1.5)
_LIMIT = 8.0
_WEEKDAYS = np.array([0, 5, 6])


class Situation(NamedTuple):
    """A value `y` of the day is seen as `(y − offset) / scale`, and a price as the asinh of that."""

    x: Array  # (24, features): the blend, two naive forecasts, and the rest
    offset: Array  # (24,)
    scale: float
    is_price: bool = False

    def normalise(self, values: Array) -> Array:
        relative = (values - self.offset) / self.scale
        return np.arcsinh(relative) if self.is_price else relative.clip(-_LIMIT, _LIMIT)


class Lead(Struct):
    """For forecasts that are issued at one hour."""

    ridges: Ridges = field(default_factory=lambda: Ridges.new((len(_SEES_BLEND), 24), FEATURES, _PRIOR))
    stacking: Stacking = field(default_factory=lambda: Stacking.new(len(_SEES_BLEND)))
    noted: dict[int, Situation] = {}  # by day

    def shift(self, x: Array) -> Array:
        """What to add to the blend."""
        return self.stacking.weights @ (self.ridges.predict(x * _SEEN) - x[:, 0])

    def learn(self, day: int, actual: Array) -> None:
        """Take a whole day."""
        noted = self.noted.get(day)
        self._forget_before(day + 1)
        if noted is not None:
            self._learn(noted.x, noted.normalise(actual))

    def review(self, day: int, actual: Array) -> None:
        """Take a day but for its last slot, in which `actual` has the day before's."""
        today, yesterday = self.noted.get(day), self.noted.get(day - 1)
        self._forget_before(day)
        if today is not None:
            x, y = today.x.copy(), today.normalise(actual)
            x[-1], y[-1] = (yesterday.x[-1], yesterday.normalise(actual)[-1]) if yesterday else (0, np.nan)
            self._learn(x, y)

    def _forget_before(self, first: int) -> None:
        self.noted = {day: each for day, each in self.noted.items() if day >= first}

    def _learn(self, x: Array, y: Array) -> None:
        if np.isfinite(y).sum() < 12:
            return
        forecasts = self.ridges.predict(x * _SEEN)
        self.stacking.learn(forecasts - x[:, 0], y - x[:, 0])
        trust = 1 / np.maximum(np.abs(y - forecasts) / _HUBER, 1)
        self.ridges.add(x * _SEEN, np.broadcast_to(y, trust.shape), trust, _FORGETTING)
        self.ridges.solve(_RIDGE, _PRIOR, _SHARING)


class Direct(Struct):
    """They join the blend with the weights that their errors earn at that lead, which start at none."""

    midnight: Lead = field(default_factory=Lead)  # for the day that begins
    morning: Lead = field(default_factory=Lead)  # for tomorrow

    def apply(self, blend: Array, days: Days, row: int, slot: int, effects: Array, keep: bool) -> Array:
        """For today or tomorrow, at a slot of today. With `keep`, the situation is noted if it is one to learn."""
        hours_known = 24 if row <= days.closed else slot  # of the day before
        if row < _FIRST_ROW:
            return blend
        x, _, scale, _ = situation = _situation(blend, days, row, hours_known, effects)
        if keep and (hours_known == MORNING or (hours_known == 24 and slot == 0)):
            (self.midnight if hours_known == 24 else self.morning).noted[days.first + row] = situation
        lateness = max(hours_known - MORNING, 0) / (24 - MORNING)
        shift = lateness * self.midnight.shift(x) if lateness else 0
        if lateness < 1:
            shift = shift + (1 - lateness) * self.morning.shift(x)
        return (blend + scale * shift).astype(np.float32)

    def review(self, day: int, actual: Array) -> None:
        self.midnight.review(day, actual)
        self.morning.review(day, actual)

    def forget_noted(self) -> None:
        self.midnight.noted, self.morning.noted = {}, {}


def _situation(blend: Array, days: Days, row: int, hours_known: int, effects: Array) -> Situation:
    """`effects` are those of special days, as shares of the level."""
    level, centre, scale, older, steady = days.cached(row - 1, "direct", lambda: _older(days, row, effects))
    offset = centre + level * effects[row]
    yesterday = (days.target[row - 1] - level * effects[row - 1] - centre) / scale
    lags, x = np.concatenate([older, yesterday[None]]).reshape(-1), steady.copy()  # oldest first
    newest = len(lags) - 24 + hours_known
    x[:, 0], x[:, 1] = (blend - offset) / scale, yesterday
    x[:, 7:9] = [(lags[newest - 4 : newest] - lags[newest - back - 4 : newest - back]).sum() / 4 for back in (168, 24)]
    if "temperature" in days.inputs:
        x[:, 13:17] = days.cached_inputs(
            row, "warming", lambda: _warming(days.inputs["temperature"][row - 7 : row + 1])
        )
    if sun := next((name for name in ("solar_radiation", "cloud_cover") if name in days.inputs), None):
        x[:, 17:] = days.cached_inputs(row, "sunshine", lambda: _sunshine(days.inputs[sun][row - 14 : row + 1]))
    return Situation(np.minimum(np.maximum(x, -_LIMIT), _LIMIT), offset, scale)


def _older(days: Days, row: int, effects: Array) -> tuple[float, float, float, Array, Array]:
    """What does not change as the day before `row` goes by."""
    rows = slice(row - _FIRST_ROW, row - 1)
    level = float(mean(np.abs(days.target[rows])))
    load = days.target[rows] - level * effects[rows]
    centre, scale = float(mean(load[-7:])), float(load.std()) + 0.01 * level + 1e-9
    load, x = (load - centre) / scale, np.zeros((24, FEATURES), np.float32)
    x[:, 2:7] = np.column_stack([load[-6], load[-1], load[-7], load[-13], mean(load[-7:], 0)])
    x[:, 9], x[:, 10:13] = 0.3, 0.3 * (days.weekday(row) == _WEEKDAYS)
    return level, centre, scale, load, x


def _warming(week: Array) -> Array:
    """(24, 4): the last day's temperature against the day before, a week before and the week's mean."""
    change = week[-1] - week[-2]
    curves = [change, week[-1] - week[0], week[-1] - week[:-1].mean(), np.full(24, change.mean())]
    return np.nan_to_num(np.column_stack(curves)) / 10


def _sunshine(fortnight: Array) -> Array:
    """(24, 2): the last day's against the day before and the week's mean, for a load with growing rooftop solar."""
    spread = 4 * float((fortnight - fortnight.mean(axis=0)).std()) + 1e-6
    curves = [fortnight[-1] - fortnight[-2], fortnight[-1] - fortnight[-8:-1].mean(axis=0)]
    return np.nan_to_num(np.column_stack(curves) / spread)
