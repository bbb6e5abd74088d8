"""`linear`: for each hour of the day, a ridge RLS on past load, hinges of the temperature and the calendar."""

from typing import Self

import numpy as np

from ...models.arrays import Array
from ...models.rls import Rls
from ..timeline.days import Days
from .base import Expert
from .features.blocks import Block, Features
from .features.climate import COLD_TO_WARM, COOL_AND_WARM, MEAN_2H, MEAN_10H, MEAN_48H, NOW
from .features.day_ahead import (
    AFTER,
    FIRST_ROW,
    LAST_SLOT,
    LAST_WEEK,
    TODAY,
    TWO_DAYS,
    YESTERDAY,
    Inputs,
    Preprocessor,
    lag_features,
)

_FORGETTING = 0.999  # a day


class LinearOnPast(Expert):
    """An RLS for each slot, on features that a subclass gives."""

    task = "day-ahead"
    default = True

    preprocessor: Preprocessor
    rls: Rls

    def predict(self, days: Days, row: int, slot: int) -> Array:
        return self.preprocessor.past_of(days, row).denormalise(self.rls.predict(self._cached(days, row)))

    def learn_hour(self, days: Days, row: int, slot: int) -> None:
        y = self.preprocessor.past_of(days, row).normalise_one(days.target.item(row, slot), slot)
        x = self._cached(days, row)[slot]
        miss = abs(y - float(self.rls.predict_slot(slot, x)))  # of more than a day's swing: an outage or a fault
        self.rls.update(slot, x, y, self.preprocessor.weight_of(days, row) / max(miss, 1.0) ** 2)

    def features(self, days: Days, row: int) -> Features:
        """Of one day, by slot."""
        raise NotImplementedError

    def _cached(self, days: Days, row: int) -> Array:
        return days.cached(row, self.names[0], lambda: self.features(days, row).values[0])


class Linear(LinearOnPast, tag="linear"):
    names = ("linear",)
    prior = 0.8

    @classmethod
    def fit(cls, days: Days, seed: int) -> Self | None:
        preprocessor = Preprocessor.fit(days)
        if preprocessor is None:
            return None
        rows = np.arange(FIRST_ROW, days.closed)
        past = preprocessor.past(days, rows)
        x, layout = lag_features(past.load).then(_of_inputs(preprocessor.inputs(days, rows)))
        prior = layout.vector({"yesterday": 0.7, "a week ago": 0.3})
        stiffness = np.where(layout.comes_from("past"), 1.0, 3.0)
        stiffness *= 1 + 150 / len(rows)  # a short history has not seen the weather that is to come
        y, weights = past.normalise(days.target[rows]), preprocessor.weights(days, rows)
        return cls(
            preprocessor, Rls.fit_pooled(x, y, weights, forgetting=_FORGETTING, stiffness=stiffness, prior=prior)
        )

    def features(self, days: Days, row: int) -> Features:
        inputs = days.cached_inputs(row, "linear", lambda: _of_inputs(self.preprocessor.inputs_of(days, row)))
        return lag_features(self.preprocessor.past_of(days, row).load).then(inputs)


def _of_inputs(inputs: Inputs) -> Features:
    others = inputs.others
    curves = [
        Block("special days", "calendar", inputs.special),
        Block("other weather", "weather", others[:, TODAY]),
        Block("other weather yesterday", "weather", others[:, YESTERDAY, :, NOW]),
    ]
    figures = [
        Block("weekday", "calendar", inputs.weekday * 0.5),
        Block("season", "calendar", inputs.season(3) * 0.5),
        Block("special last night", "calendar", inputs.special[:, YESTERDAY, LAST_SLOT]),
        Block("other weather last night", "weather", others[:, YESTERDAY, :, NOW, LAST_SLOT]),
        Block("weather filled in", "weather", ~inputs.weather_known),
    ]
    if inputs.has_temperature:
        curves += _temperature_curves(inputs)
        last_night = inputs.hinges[:, YESTERDAY, ..., LAST_SLOT]
        figures.append(Block("2-hour mean last night", "weather", last_night[:, MEAN_2H]))
        figures.append(Block("temperature last night", "weather", last_night[:, NOW, COOL_AND_WARM]))
    return Features.by_slot(curves, figures)


def _temperature_curves(inputs: Inputs) -> list[Block]:
    today, yesterday, last_week = (inputs.hinges[:, day] for day in (TODAY, YESTERDAY, LAST_WEEK))
    mild = inputs.hinges[:, :, None, MEAN_2H, COOL_AND_WARM]
    humidity = inputs.others[:, TWO_DAYS, :1, NOW, None]  # or whichever comes first of those that the region has
    season = inputs.season(1)[..., None, None]
    curves = {
        "temperature and its short means": today[:, NOW:MEAN_48H],
        "48-hour mean": today[:, MEAN_48H, COLD_TO_WARM],
        "2-hour mean yesterday": yesterday[:, MEAN_2H],
        "10-hour mean yesterday": yesterday[:, MEAN_10H, COLD_TO_WARM],
        "2-hour mean a week ago": last_week[:, MEAN_2H, COLD_TO_WARM],
        "temperature just after": today[:, NOW, COOL_AND_WARM][..., AFTER],
        "humidity in heat": humidity * mild[:, TWO_DAYS],
        # Heaters and coolers are only ready in their season.
        "temperature in its season": (mild[:, TODAY] - 0.5 * mild[:, YESTERDAY]) * season,
    }
    return [Block(name, "weather", values) for name, values in curves.items()]
