"""`price-linear` and `price-network`: tomorrow's 24 prices."""

from typing import Self

import numpy as np

from ...models.arrays import Array
from ...models.network import Network
from ...models.rls import Rls
from ..days import Days
from .base import Expert
from .price_features import FIRST_ROW, Drivers, Features, Frame
from .tune import O


def _history(days: Days) -> tuple[Drivers, Features, Array, Array]:
    rows = np.arange(FIRST_ROW, days.closed)
    frame = Frame.at(days, rows)
    drivers = Drivers.fit(days, rows, frame)
    return drivers, Features.at(days, rows, drivers, frame), frame.squeeze(days.target[rows]), days.trusted[rows] * 1.0


def _features(days: Days, row: int, drivers: Drivers, name: str) -> Features:
    return days.cached(row, name, lambda: Features.at(days, np.array([row]), drivers))


class PriceLinear(Expert, tag="price-linear"):
    """For each hour of the day, a ridge RLS."""

    task = "price"
    names = ("price-linear",)
    default = True

    drivers: Drivers
    rls: Rls

    @classmethod
    def fit(cls, days: Days, seed: int) -> Self | None:
        if days.closed < FIRST_ROW + 7:
            return None
        drivers, features, y, weights = days.cached(days.closed, "price history", lambda: _history(days))
        x = features.by_slot()
        prior = np.zeros(x.shape[2])
        prior[:3] = 0.4, 0.15, 0.35
        kw = dict(forgetting=O.get("pf", 0.997), ridge=O.get("pl", 2.0), prior=prior)
        rls = Rls.fit(x, y, weights, **kw)
        return cls(drivers, Rls.fit(x, y, weights * _trust(rls.predict(x) - y), **kw))

    def predict(self, days: Days, row: int, slot: int) -> Array:
        features = _features(days, row, self.drivers, "price-linear")
        return features.frame.restore(self.rls.predict(features.by_slot()))

    def learn_day(self, days: Days, row: int) -> None:
        features = _features(days, row, self.drivers, "price-linear")
        x, y = features.by_slot()[0], features.frame.squeeze(days.target[row])[0]
        weights = _trust(self.rls.predict(x) - y) * days.trusted[row]
        for slot, weight in enumerate(weights.tolist()):
            self.rls.update(slot, x[slot], y[slot], weight)


def _trust(errors: Array) -> Array:
    """Huber's weights: a spike counts for less than its square."""
    return 1 / np.maximum(np.abs(errors) / O.get("ph", 0.25), 1)


class PriceNetwork(Expert, tag="price-network"):
    """An ensemble on whole days. Half of the members forecast the price, and half its change from yesterday."""

    task = "price"
    names = ("price-network",)
    default = True

    drivers: Drivers
    network: Network
    seed: int

    @classmethod
    def fit(cls, days: Days, seed: int) -> Self | None:
        if days.closed < 50:
            return None
        rng = np.random.default_rng(seed)
        drivers, features, y, weights = days.cached(days.closed, "price history", lambda: _history(days))
        x = features.by_day()
        network = Network.new(O.get("qm", 4), x.shape[1], O.get("qu", 64), 24, rng, gain=0.5)
        weights = weights * (O.get("qrec", 0.9995) ** np.arange(len(x))[::-1])[:, None]
        network.train(
            x,
            y - _anchors(features),
            weights,
            rng,
            steps=min(O.get("qs", 1500), 3 * len(x)),
            rate=O.get("qr", 2e-3),
            decay=O.get("qw", 0.3),
            huber=O.get("qh", 0.1),
            noise=O.get("qn", 0.0),
        )
        return cls(drivers, network, seed)

    def predict(self, days: Days, row: int, slot: int) -> Array:
        features = _features(days, row, self.drivers, "price-network")
        return features.frame.restore((self.network.predict(features.by_day()) + _anchors(features)).mean(axis=0))

    def learn_day(self, days: Days, row: int) -> None:
        rng = np.random.default_rng([self.seed, days.first + row])
        rows = np.r_[rng.integers(FIRST_ROW, row + 1, 25), max(row - 6, FIRST_ROW) : row + 1]
        features = Features.at(days, rows, self.drivers)
        x, y = features.by_day(), features.frame.squeeze(days.target[rows]) - _anchors(features)
        for _ in range(O.get("qds", 2)):
            self.network.step(x, y, days.trusted[rows], O.get("qdr", 0.01), O.get("qh", 0.1))


def _anchors(features: Features) -> Array:
    return (
        features.frame.past[:, 0] * (np.arange(O.get("qm", 4)) % 2 * O.get("qa", 0.8)).astype(np.float32)[:, None, None]
    )
