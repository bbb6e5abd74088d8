"""`network`: an ensemble of ReLU networks from whole days of load and weather to the next day's 24 hours."""

from typing import Self

import numpy as np

from ...models.arrays import Array
from ...models.network import Network
from ..days import Days
from .base import Expert
from .load_features import FIRST_ROW, Past, Setting
from .tune import O


class DayNetwork(Expert, tag="network"):
    """Half of the members forecast the load, and half its change from yesterday."""

    task = "day-ahead"
    names = ("network",)
    default = True

    setting: Setting
    network: Network
    seed: int

    @classmethod
    def fit(cls, days: Days, seed: int) -> Self | None:
        setting = Setting.fit(days)
        if setting is None or days.closed < 50:
            return None
        rng, rows = np.random.default_rng(seed), np.arange(FIRST_ROW, days.closed)
        x, y, mask = _patterns(setting, days, rows)
        network = Network.new(
            O.get("nm", 6), x.shape[1], O.get("nu", 64), 24, rng, gain=O.get("ng", 0.5), deep=O.get("nd", False)
        )
        mask = mask * (O.get("nrec", 0.9995) ** (days.closed - rows))[:, None]
        network.train(
            x,
            y,
            mask,
            rng,
            steps=min(O.get("ns", 2500), 4 * len(rows)),
            batch=32,
            rate=O.get("nr", 3e-3),
            decay=O.get("nw", 0.05),
            huber=O.get("nh", 0.1),
            noise=O.get("nn", 0.0),
        )
        return cls(setting, network, seed)

    def predict(self, days: Days, row: int, slot: int) -> Array:
        past = self.setting.past_of(days, row)
        said = self.network.read_out(self._activations(days, row)) + _anchors(past)
        return past.restore(said.mean(axis=0))

    def learn_hour(self, days: Days, row: int, slot: int) -> None:
        past = self.setting.past_of(days, row)
        y = past.squeeze(days.target[row]).item(slot) - _anchors(past)[:, 0, slot]
        self.network.adapt(self._activations(days, row)[:, 0], slot, y, O.get("na", 0.02), 0.3)

    def learn_day(self, days: Days, row: int) -> None:
        rng = np.random.default_rng([self.seed, days.first + row])
        steps = O.get("nds", 3)
        week = np.arange(max(row - 6, FIRST_ROW), row + 1)
        rows = np.concatenate([np.sort(rng.integers(FIRST_ROW, row + 1, 25 * steps)), week])
        x, y, mask = _patterns(self.setting, days, rows)
        for step in range(steps):
            batch = np.r_[np.arange(step, 25 * steps, steps), np.arange(25 * steps, len(rows))]
            self.network.step(x[batch], y[:, batch], mask[batch], O.get("ndr", 0.01), O.get("nh", 0.1))

    def _activations(self, days: Days, row: int) -> Array:
        inputs = days.cached_inputs(row, "network", lambda: _of_inputs(self.setting, days, np.array([row])))
        return self.network.activations(np.hstack([_of_load(self.setting.past_of(days, row)), inputs]))


def _anchors(past: Past) -> Array:
    return past.load[:, 0] * (np.arange(O.get("nm", 6)) % 2).astype(np.float32)[:, None, None]


def _patterns(setting: Setting, days: Days, rows: Array) -> tuple[Array, Array, Array]:
    past = setting.past(days, rows)
    x = np.hstack([_of_load(past), _of_inputs(setting, days, rows)])
    return x, past.squeeze(days.target[rows]) - _anchors(past), setting.weights(days, rows)


def _coarse(curves: Array, hours: int) -> Array:
    return curves.reshape(len(curves), -1, hours).mean(axis=2)


def _of_load(past: Past) -> Array:
    load = past.load
    return np.hstack(
        [
            load[:, 0],
            _coarse(load[:, 1], 3),
            _coarse(load[:, 6], 2),
            _coarse(load[:, :7].mean(axis=1), 2),
            (past.centre - 1) / past.unit,
            (load[:, 0, 23:] - load[:, 0, 22:23]) * 3,
        ]
    )


def _of_inputs(setting: Setting, days: Days, rows: Array) -> Array:
    count = len(rows)
    back = np.maximum(rows[:, None] - np.array([0, 1, 7]), 0)
    heat, others = setting.climate.curves(days, back.ravel())
    heat, others = heat.reshape(count, 3, -1, 24), others.reshape(count, 3, -1, 2, 24)
    effects = setting.special.effects(days)[back[:, :2]] / np.float32(setting.unit)
    parts = [
        setting.calendar(days, rows, 2),
        _coarse(effects, 6),
        (days.holiday[back[:, :2]] != 0) * 0.5,
        _coarse(others[:, 0, :, 0], 3),
        _coarse(others[:, 1, :, 0], 6),
    ]
    if heat.shape[2]:
        parts += [heat[:, 0, 0], _coarse(heat[:, 1, 0], 2), heat[:, 1, :, 23], _coarse(heat[:, 2, 1], 8)]
        if O.get("nb", 1):
            parts += [_coarse(setting.climate.bend(heat[:, :2, 1])[:, :, 2:4], 3)]
    return np.hstack(parts, dtype=np.float32)
