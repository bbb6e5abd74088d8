"""`response`: a network for what weather and calendar alone make of an hour, and an RLS on its recent misses."""

from typing import Self

import numpy as np

from ...models import arrays
from ...models.arrays import Array, mean
from ...models.network import Network
from ...models.rls import Rls
from ..timeline.days import Days
from .features.blocks import Block, Features
from .features.climate import MEAN_2H, MEAN_48H, NOW
from .features.day_ahead import (
    AFTER,
    BEFORE,
    FIRST_ROW,
    LAST_SLOT,
    TODAY,
    TWO_DAYS,
    Inputs,
    Past,
    Preprocessor,
    around,
    lag_features,
    lag_rows,
)
from .linear import LinearOnPast

_LEAST_DAYS = 50
_FORGETTING = 0.998  # of the RLS, a day
_NETWORK_FORGETTING = 0.9995
_ANGLES = np.arange(24) * (2 * np.pi / 24) * np.arange(1, 5)[:, None]
_CLOCK = np.vstack([np.sin(_ANGLES), np.cos(_ANGLES), np.linspace(-1, 1, 24)]).astype(np.float32)[None]


class Response(LinearOnPast, tag="response"):
    """Every hour of the history teaches the one network, so it knows rare weather better than a model for each slot.

    The network's output is called the normal load. It changes only at a training; the RLS learns each hour.
    """

    names = ("response",)

    network: Network
    mean: float  # of the load as a share of its level: what a normal load of zero stands for

    @classmethod
    def fit(cls, days: Days, seed: int) -> Self | None:
        preprocessor = Preprocessor.fit(days)
        if preprocessor is None or days.closed < _LEAST_DAYS:
            return None
        rows = np.arange(days.closed)
        inputs, weights = preprocessor.inputs(days, rows), preprocessor.weights(days, rows)
        y = days.target[rows] / _yearly_level(days)[:, None] - preprocessor.special.effects(days)[rows]
        mean = float(y.mean())
        recency = (_NETWORK_FORGETTING ** (days.closed - rows))[:, None]
        network, normal = _train(
            _of_inputs(inputs, preprocessor).values, (y - mean) / preprocessor.unit, weights * recency, seed
        )
        rows = rows[FIRST_ROW:]
        past = preprocessor.past(days, rows)
        older, rest = _terms(inputs, rows, past, normal[rows], normal[lag_rows(rows)], mean, preprocessor.unit)
        x, layout = lag_features(past.load - older).then(rest)
        prior = layout.vector({"yesterday": 0.6, "a week ago": 0.1, "last week's mean": 0.3, "normal load": 1.0})
        y = past.normalise(days.target[rows])
        rls = Rls.fit_pooled(x, y, weights[rows], forgetting=_FORGETTING, stiffness=15.0, prior=prior)
        return cls(preprocessor, rls, network, mean)

    def features(self, days: Days, row: int) -> Features:
        past = self.preprocessor.past_of(days, row)

        def with_lags() -> Array:
            return np.array([self._normal(days, each) for each in (row, *lag_rows(np.array([row]))[0].tolist())])

        def terms() -> tuple[Array, Features]:
            normal = days.cached_inputs(row, "normal load with its lags", with_lags)
            inputs = self.preprocessor.inputs_of(days, row)
            return _terms(inputs, slice(None), past, normal[:1], normal[None, 1:], self.mean, self.preprocessor.unit)

        older, rest = days.cached_inputs(row, ("response", past.centre.item()), terms)
        return lag_features(past.load - older).then(rest)

    def _normal(self, days: Days, row: int) -> Array:
        def compute() -> Array:
            x = _of_inputs(self.preprocessor.inputs_of(days, row), self.preprocessor).values[0]
            outputs = self.network.predict(np.ascontiguousarray(x))
            return mean(outputs[..., 0], 0)

        return days.cached_inputs(row, "normal load", compute, lasting=True)


def _yearly_level(days: Days) -> Array:
    """The mean size of the load over the whole year around each closed row, or the nearest whole year."""
    size = np.abs(days.target[: days.closed]).mean(axis=1)
    length = min(len(size), 365)
    means = np.convolve(size, np.ones(length) / length, "valid")
    return np.pad(means, (length // 2, (length - 1) // 2), "edge") + 1e-6


def _train(x: Array, y: Array, weights: Array, seed: int) -> tuple[Network, Array]:
    """The network and its normal load. After a first, short round, slow drifts of the load are taken out of `y`."""
    rng, x, mask = np.random.default_rng(seed), x.reshape(-1, x.shape[2]), weights.reshape(-1, 1)
    network, steps = Network.new(3, x.shape[1], 48, 1, rng, deep=True), min(2400, 4 * len(y))

    def train(target: Array, steps: int) -> Array:
        network.train(x, target.reshape(-1, 1), mask, rng, steps=steps, batch=128, rate=6e-3, decay=0.1, huber=0.15)
        return network.predict(x).mean(axis=0).reshape(-1, 24)

    miss = ((y - train(y, steps // 4)) * weights).mean(axis=1)
    drift = around(around(miss, 15), 15) / (around(around(weights.mean(axis=1), 15), 15) + 1e-3)
    return network, train(y - drift[:, None], 3 * steps // 4)


def _of_inputs(inputs: Inputs, preprocessor: Preprocessor) -> Features:
    curves = [
        Block("time of day", "calendar", _CLOCK.repeat(len(inputs.weekday), axis=0)),
        Block("other weather", "weather", inputs.others[:, TODAY]),
        Block("special days", "calendar", inputs.special[:, TODAY]),
    ]
    figures = [
        Block("weekday", "calendar", inputs.weekday),
        Block("season", "calendar", inputs.season(2)),
        Block("working day", "calendar", inputs.weekday @ preprocessor.special.work - 0.5),
    ]
    if inputs.has_temperature:
        temperature = inputs.temperature[:, TODAY]
        now = temperature[:, NOW, None]
        highest, lowest = now.max(axis=2), now.min(axis=2)
        curves += [
            Block("temperature and its means", "weather", 1.5 * temperature),
            Block("warming so far", "weather", 3 * (now - temperature[:, MEAN_2H:MEAN_48H])),
            Block("warming to come", "weather", 3 * (now[..., AFTER] - now)),
        ]
        figures.append(
            Block("high, low and range", "weather", np.hstack([highest, lowest, 2 * (highest - lowest) - 2]))
        )
    return Features.by_slot(curves, figures)


def _terms(
    inputs: Inputs, rows: Array | slice, past: Past, today: Array, before: Array, mean: float, unit: float
) -> tuple[Array, Features]:
    """The normal load of the past days, and the RLS's other features.

    Both are brought to last week's size, so that they still fit a load that has grown or shrunk.
    """
    centre = arrays.mean(before[:, 1:8], (1, 2))[:, None]
    gain = ((np.abs(past.centre) + unit) / (np.abs(centre * unit + mean) + unit)).clip(0.5, 2)
    today, before = (today - centre) * gain, (before - centre[..., None]) * gain[..., None]
    change = today - before[:, 0]
    curves = [
        Block("normal load", "weather", today),
        Block("its change from yesterday", "weather", change),
        Block("its change in an hour", "weather", today - today[:, BEFORE]),
        Block("its change from last week", "weather", today - arrays.mean(before[:, :7], 1)),
        Block("special days", "calendar", inputs.special[rows, TWO_DAYS]),
    ]
    figures = [
        Block("weekday", "calendar", 0.2 * inputs.weekday[rows]),
        Block("season", "calendar", 0.2 * inputs.season(1)[rows]),
        Block("its mean change", "weather", arrays.mean(change, 1)),
        Block("its change last night", "weather", before[:, 0, LAST_SLOT] - before[:, 1, LAST_SLOT]),
    ]
    return before, Features.by_slot(curves, figures)
