"""`network`: an ensemble of ReLU networks from whole days of load and weather to the next day's 24 hours."""

from typing import Self

import numpy as np

from ...models.arrays import Array, mean
from ...models.network import Network
from ..timeline.days import Days
from .base import Expert
from .features.blocks import Block, Features
from .features.climate import COOL_AND_WARM, MEAN_2H, NOW
from .features.day_ahead import (
    FIRST_ROW,
    LAST_SLOT,
    LAST_WEEK,
    TODAY,
    TWO_DAYS,
    YESTERDAY,
    Inputs,
    Past,
    Preprocessor,
    coarse,
)

_LEAST_DAYS = 50
_UNITS = 56
_ANCHORS = np.array([0, 1] * 3, np.float32)[:, None, None]  # how much of yesterday each member starts from
_HUBER = 0.05
_FORGETTING = 0.9995  # a day
_OLD_DAYS = 25  # drawn from the history for each day's step, so that other seasons are not forgotten


class DayNetwork(Expert, tag="network"):
    """Half of the members forecast the load, and half its change from yesterday."""

    task = "day-ahead"
    names = ("network",)
    default = True

    preprocessor: Preprocessor
    network: Network
    seed: int

    @classmethod
    def fit(cls, days: Days, seed: int) -> Self | None:
        preprocessor = Preprocessor.fit(days)
        if preprocessor is None or days.closed < _LEAST_DAYS:
            return None
        rng, rows = np.random.default_rng(seed), np.arange(FIRST_ROW, days.closed)
        x, y, weights = _patterns(preprocessor, days, rows)
        network = Network.new(len(_ANCHORS), x.shape[1], _UNITS, 24, rng, gain=0.5)
        weights = weights * (_FORGETTING ** (days.closed - rows))[:, None]
        network.train(x, y, weights, rng, steps=min(2200, 4 * len(rows)), rate=3e-3, decay=0.05, huber=_HUBER)
        return cls(preprocessor, network, seed)

    def predict(self, days: Days, row: int, slot: int) -> Array:
        past = self.preprocessor.past_of(days, row)
        outputs = self.network.read_out(self.network.activations(self._features(days, row)))
        return past.denormalise(mean(outputs, 0) + 0.5 * past.load[:, 0])

    def learn_hour(self, days: Days, row: int, slot: int) -> None:
        past = self.preprocessor.past_of(days, row)
        y = past.normalise_one(days.target.item(row, slot), slot) - _ANCHORS[:, 0, 0] * past.load.item(slot)
        self.network.adapt(self.network.activations(self._features(days, row))[:, 0], slot, y, 0.02, 0.3)

    def review_day(self, days: Days, row: int) -> None:
        rng = np.random.default_rng([self.seed, days.first + row])
        rows = np.r_[rng.integers(FIRST_ROW, row + 1, _OLD_DAYS), max(row - 6, FIRST_ROW) : row + 1]
        self.network.step(*_patterns(self.preprocessor, days, rows), 0.01, _HUBER)

    def features(self, days: Days, row: int) -> Features:
        """Of one day."""
        inputs = days.cached_inputs(row, "network", lambda: _of_inputs(self.preprocessor.inputs_of(days, row)))
        return _of_load(self.preprocessor.past_of(days, row), self.preprocessor.unit).then(inputs)

    def _features(self, days: Days, row: int) -> Array:
        return days.cached(row, "network", lambda: self.features(days, row).values)


def _patterns(preprocessor: Preprocessor, days: Days, rows: Array) -> tuple[Array, Array, Array]:
    past = preprocessor.past(days, rows)
    x = _of_load(past, preprocessor.unit).then(_of_inputs(preprocessor.inputs(days, rows))).values
    return x, past.normalise(days.target[rows]) - _ANCHORS * past.load[:, 0], preprocessor.weights(days, rows)


def _summaries() -> Array:
    """(7 · 24, n): yesterday by the hour, the day before and a week before coarsely, last week, and the last change."""
    lags = np.eye(7 * 24, dtype=np.float32).reshape(-1, 7, 24)
    parts = [coarse(lags[:, 1], 3), coarse(lags[:, 6], 2), coarse(lags.mean(axis=1), 2)]
    return np.hstack([lags[:, 0], *parts, 3 * (lags[:, 0, 23:] - lags[:, 0, 22:23])])


_SUMMARIES = _summaries()


def _of_load(past: Past, unit: float) -> Features:
    last_week = Block("last week", "past", past.load[:, :7].reshape(-1, 7 * 24) @ _SUMMARIES)
    return Features.by_day([last_week, Block("level", "past", (past.centre - 1) / unit)])


def _of_inputs(inputs: Inputs) -> Features:
    calendar = {
        "weekday": inputs.weekday,
        "season": inputs.season(2),
        "special days": coarse(inputs.special[:, TWO_DAYS], 6),
        "holiday": inputs.holiday * np.float32(0.5),
    }
    weather = {
        "other weather": coarse(inputs.others[:, TODAY, :, NOW], 3),
        "other weather yesterday": coarse(inputs.others[:, YESTERDAY, :, NOW], 6),
    }
    if inputs.has_temperature:
        weather |= {
            "temperature": inputs.temperature[:, TODAY, NOW],
            "temperature yesterday": coarse(inputs.temperature[:, YESTERDAY, NOW], 2),
            "temperature last night": inputs.temperature[:, YESTERDAY, :, LAST_SLOT],
            "temperature a week ago": coarse(inputs.temperature[:, LAST_WEEK, MEAN_2H], 8),
            "mild hinges": coarse(inputs.hinges[:, TWO_DAYS, MEAN_2H, COOL_AND_WARM], 3),
        }
    blocks = [Block(name, "calendar", values) for name, values in calendar.items()]
    return Features.by_day(blocks + [Block(name, "weather", values) for name, values in weather.items()])
