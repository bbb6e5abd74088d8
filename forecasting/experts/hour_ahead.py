"""`hour-linear` and `hour-network`: the next hour's change of load."""

from typing import Self

import numpy as np

from ...models.arrays import Array
from ...models.network import Network
from ...models.rls import Rls
from ..days import Days
from .base import Expert
from .hour_features import FIRST_ROW, Hours, follows_a_reading
from .tune import O

_SLOTS = np.eye(24, dtype=np.float32)


class HourLinear(Expert, tag="hour-linear"):
    """For each hour of the day, a ridge RLS."""

    task = "hour-ahead"
    names = ("hour-linear",)
    default = True

    rls: Rls

    @classmethod
    def fit(cls, days: Days, seed: int) -> Self | None:
        if days.closed < FIRST_ROW + 7:
            return None
        hours, y, weights = Hours.history(days, 1100)
        prior = np.zeros(hours.x.shape[1])
        prior[:2] = 1.0, 0.4
        return cls(
            Rls.fit(
                hours.x.reshape(*y.shape, -1),
                y,
                weights,
                forgetting=O.get("hf", 0.998),
                ridge=O.get("hl", 0.5),
                prior=prior,
            )
        )

    def predict(self, days: Days, row: int, slot: int) -> Array:
        hour = Hours.of(days, row, slot)
        return hour.load(self.rls.predict_slot(slot, hour.x))[None]

    def learn_hour(self, days: Days, row: int, slot: int) -> None:
        if follows_a_reading(days, row, slot):
            hour = Hours.of(days, row, slot)
            y = hour.change(days.target[row, slot]).item()
            miss = abs(y - self.rls.predict_slot(slot, hour.x).item())
            self.rls.update(slot, hour.x[0], y, 1 / max(miss, 1.0))  # an outage is no lesson


class HourNetwork(Expert, tag="hour-network"):
    """One small ensemble for all hours, which takes a gradient step as each closes."""

    task = "hour-ahead"
    names = ("hour-network",)
    default = True

    network: Network

    @classmethod
    def fit(cls, days: Days, seed: int) -> Self | None:
        if days.closed < 50:
            return None
        rng = np.random.default_rng(seed)
        hours, y, weights = Hours.history(days, O.get("hd", 730))
        x = np.hstack([hours.x, np.tile(_SLOTS, (len(y), 1))])
        network = Network.new(O.get("hm", 2), x.shape[1], O.get("hu", 32), 1, rng, gain=0.5, deep=O.get("hdeep", False))
        y = y.reshape(-1, 1) - hours.x[:, :1]
        network.train(
            x,
            y,
            weights.reshape(-1, 1),
            rng,
            steps=min(O.get("hs", 2000), len(x) // 4),
            batch=128,
            rate=O.get("hr", 1e-2),
            decay=O.get("hw", 0.05),
            huber=0.15,
        )
        return cls(network)

    def predict(self, days: Days, row: int, slot: int) -> Array:
        hour = Hours.of(days, row, slot)
        return hour.load(hour.x[:, 0] + self.network.predict(_inputs(hour, slot)).mean())[None]

    def learn_hour(self, days: Days, row: int, slot: int) -> None:
        if follows_a_reading(days, row, slot):
            hour = Hours.of(days, row, slot)
            y = hour.change(days.target[row, slot]) - hour.x[:, :1]
            self.network.step(_inputs(hour, slot), y, 1.0, O.get("ho", 0.003), 0.15)


def _inputs(hour: Hours, slot: int) -> Array:
    return np.concatenate([hour.x, _SLOTS[slot : slot + 1]], axis=1)
