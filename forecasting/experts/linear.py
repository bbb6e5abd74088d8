"""`linear`: for each hour of the day, a ridge RLS on past load, bent temperatures and the calendar."""

from typing import Self

import numpy as np

from ...models.arrays import Array
from ...models.rls import Rls
from ..days import Days
from .base import Expert
from .load_features import FIRST_ROW, Past, Setting
from .tune import O

_BEFORE, _AFTER = np.maximum(np.arange(24) - 1, 0), np.minimum(np.arange(24) + 2, 23)


class Linear(Expert, tag="linear"):
    task = "day-ahead"
    names = ("linear",)
    default = True

    setting: Setting
    rls: Rls

    @classmethod
    def fit(cls, days: Days, seed: int) -> Self | None:
        setting = Setting.fit(days)
        if setting is None:
            return None
        rows = np.arange(FIRST_ROW, days.closed)
        past = setting.past(days, rows)
        x = np.concatenate([of_load(past.load), _of_inputs(setting, days, rows)], axis=1).transpose(0, 2, 1)
        prior = np.zeros(x.shape[2])
        prior[:2] = 0.7, 0.3
        y = past.squeeze(days.target[rows])
        ridge = np.full(x.shape[2], O.get("lr", 0.15))
        ridge[:14] = O.get("lrl", 0.02)
        w = setting.weights(days, rows)
        rls = Rls.fit(x, y, w, forgetting=O.get("lf", 0.999), ridge=ridge, prior=prior)
        if O.get("rob", 0):
            e = np.abs(rls.predict(x) - y)
            w = w * np.minimum(1, O["rob"] * e.mean(axis=0) / (e + 1e-9))
            rls = Rls.fit(x, y, w, forgetting=O.get("lf", 0.999), ridge=ridge, prior=prior)
        return cls(setting, rls)

    def predict(self, days: Days, row: int, slot: int) -> Array:
        return self.setting.past_of(days, row).restore(self.rls.predict(self._features(days, row)))

    def learn_hour(self, days: Days, row: int, slot: int) -> None:
        y = self.setting.past_of(days, row).squeeze(days.target[row]).item(slot)
        weight = self.setting.weights(days, np.array([row])).item(slot)
        self.rls.update(slot, self._features(days, row)[slot], y, weight)

    def _features(self, days: Days, row: int) -> Array:
        def compute() -> Array:
            inputs = days.cached_inputs(row, "linear", lambda: _of_inputs(self.setting, days, np.array([row]))[0])
            return np.concatenate([of_load(self.setting.past_of(days, row).load)[0], inputs]).T

        return days.cached(row, "linear", compute)


def of_load(load: Array) -> Array:
    """(days, n, 24). The first two are the hour yesterday and a week ago."""
    yesterday = load[:, 0]
    curves = [
        yesterday,
        load[:, 6],
        load[:, 1],
        load[:, :7].mean(axis=1),
        load[:, 13],
        load[:, 7:].mean(axis=1),
        yesterday[:, _BEFORE],
        yesterday[:, _AFTER],
    ]
    figures = [
        yesterday[:, 23],
        yesterday[:, 22],
        yesterday[:, 20],
        load[:, 1, 23],
        load[:, 7, 23],
        yesterday.mean(axis=1),
        yesterday.max(axis=1),
    ]
    return np.stack([*curves, *(np.broadcast_to(figure[:, None], yesterday.shape) for figure in figures)], axis=1)


def _of_inputs(setting: Setting, days: Days, rows: Array) -> Array:
    """(days, n, 24)."""
    climate, count = setting.climate, len(rows)
    back = np.maximum(rows[:, None] - np.array([0, 1, 7]), 0)
    heat, others = climate.curves(days, back.ravel())
    heat, others = heat.reshape(count, 3, -1, 24), others.reshape(count, 3, -1, 2, 24)
    effects = setting.special.effects(days)[back] / np.float32(setting.unit)
    curves = [effects, others[:, 0], others[:, 1, :, 0]]
    figures = [
        setting.calendar(days, rows, O.get("harm", 3)) * 0.5,
        effects[:, 1, 23:],
        others[:, 1, :, 0, 23],
        ~climate.real(days, rows)[:, None],
    ]
    if heat.shape[2]:
        bent = climate.bend(heat)  # (days, back, smoothing, bend, 24)
        ends = [1, 3]
        curves += [
            bent[:, 0, :3],
            bent[:, 0, 3, 1:4],
            bent[:, 1, 1],
            bent[:, 1, 2, 1:4],
            bent[:, 2, 1, 1:4],
            bent[:, 0, 0, 2:4][..., _AFTER],
        ]
        curves += [others[:, :2, :, 0, None] * bent[:, :2, None, 1, 2:4]]
        figures += [bent[:, 1, 1, :, 23], bent[:, 1, 0, 2:4, 23]]
        if O.get("seas", 1):
            season = setting.calendar(days, rows, 1)[:, 7:]
            curves += [(bent[:, 0, 1, None, 2:4] - 0.5 * bent[:, 1, 1, None, 2:4]) * season[:, :, None, None]]
    wide = np.concatenate([figure.reshape(count, -1) for figure in figures], axis=1, dtype=np.float32)
    parts = [curve.reshape(count, -1, 24) for curve in curves]
    return np.concatenate([*parts, np.broadcast_to(wide[..., None], (*wide.shape, 24))], axis=1)
