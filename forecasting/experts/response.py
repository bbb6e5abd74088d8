"""`response`: a network for what weather and calendar alone make of an hour, and an RLS on its recent misses."""

from typing import Self

import numpy as np

from ...models.arrays import Array
from ...models.network import Network
from ...models.rls import Rls
from ..days import Days
from .base import Expert
from .linear import of_load
from .load_features import FIRST_ROW, LAGS, Past, Setting, lag_rows
from .tune import O

_ANGLES = np.arange(24) * (2 * np.pi / 24) * np.arange(1, 5)[:, None]
_CLOCK = np.vstack([np.sin(_ANGLES), np.cos(_ANGLES), np.linspace(-1, 1, 24)]).astype(np.float32)
_BEFORE, _AFTER = np.maximum(np.arange(24) - 1, 0), np.minimum(np.arange(24) + 2, 23)


class Response(Expert, tag="response"):
    task = "day-ahead"
    names = ("response",)
    default = True

    setting: Setting
    network: Network
    rls: Rls
    mean: float

    @classmethod
    def fit(cls, days: Days, seed: int) -> Self | None:
        setting = Setting.fit(days)
        if setting is None or days.closed < 50:
            return None
        rng, rows = np.random.default_rng(seed), np.arange(days.closed)
        x = _inputs(setting, days, rows)
        size = np.abs(days.target[rows]).mean(axis=1)
        ones = np.ones(min(len(rows), 365))
        level = np.convolve(size, ones, "same") / np.convolve(np.ones(len(rows)), ones, "same")
        level[: len(ones) // 2], level[-(len(ones) // 2) :] = size[: len(ones)].mean(), size[-len(ones) :].mean()
        y = days.target[rows] / (level[:, None] + 1e-6) - setting.special.effects(days)[rows]
        mean = float(y.mean())
        y = (y - mean) / setting.unit
        mask = setting.weights(days, rows) * (O.get("rrec", 0.9995) ** (days.closed - rows))[:, None]
        network = Network.new(O.get("rm", 2), x.shape[2], O.get("ru", 64), 1, rng, deep=O.get("rd", True))
        flat = x.reshape(-1, x.shape[2])
        steps = min(O.get("rs", 2000), 4 * len(rows))
        kw = dict(batch=O.get("rb", 128), decay=O.get("rw", 0.05), huber=O.get("rh", 0.15))
        rounds = O.get("rounds", 2)
        target = y
        for i in range(rounds):
            network.train(
                flat,
                target.reshape(-1, 1),
                mask.reshape(-1, 1),
                rng,
                steps=steps // rounds if rounds < 2 else (steps // 4 if i == 0 else 3 * steps // 4 // (rounds - 1)),
                rate=O.get("rr", 6e-3),
                **kw,
            )
            normal = network.predict(flat).mean(axis=0).reshape(-1, 24)
            if i < rounds - 1:
                k = np.hanning(min(O.get("rk", 29), len(rows)))
                miss = ((y - normal) * mask).mean(axis=1)
                target = (
                    y - (np.convolve(miss, k, "same") / (np.convolve(mask.mean(axis=1), k, "same") + 1e-3))[:, None]
                )
        self = cls(setting, network, Rls.new(1, 1), mean)
        rows = rows[FIRST_ROW:]
        past = setting.past(days, rows)
        x = self._terms(days, rows, past, normal[rows], normal[lag_rows(rows)])
        prior = np.zeros(x.shape[2])
        prior[:3] = 1, 0.6, 0.1
        prior[4] = 0.3
        self.rls = Rls.fit(
            x,
            past.squeeze(days.target[rows]),
            setting.weights(days, rows),
            forgetting=O.get("rf", 0.998),
            ridge=O.get("rl", 0.1),
            prior=prior,
        )
        return self

    def predict(self, days: Days, row: int, slot: int) -> Array:
        return self.setting.past_of(days, row).restore(self.rls.predict(self._features(days, row)))

    def learn_hour(self, days: Days, row: int, slot: int) -> None:
        y = self.setting.past_of(days, row).squeeze(days.target[row]).item(slot)
        weight = self.setting.weights(days, np.array([row])).item(slot)
        self.rls.update(slot, self._features(days, row)[slot], y, weight)

    def _features(self, days: Days, row: int) -> Array:
        def normal() -> Array:
            rows = np.r_[row, lag_rows(np.array([row]))[0]]
            x = _inputs(self.setting, days, rows)
            return self.network.predict(x.reshape(-1, x.shape[2])).mean(axis=0).reshape(-1, 24)

        def compute() -> Array:
            n = days.cached_inputs(row, "response", normal)
            return self._terms(days, np.array([row]), self.setting.past_of(days, row), n[:1], n[None, 1:])[0]

        return days.cached(row, "response", compute)

    def _terms(self, days: Days, rows: Array, past: Past, today: Array, before: Array) -> Array:
        centre = before[:, 1:8].mean(axis=(1, 2))[:, None]
        gain = 1.0
        if O.get("gain", 1):
            gain = ((np.abs(past.centre) + past.unit) / (np.abs(centre * past.unit + self.mean) + past.unit)).clip(
                0.5, 2
            )
        today, before = (today - centre) * gain, (before - centre[..., None]) * np.asarray(gain)[..., None]
        miss = of_load(past.load - before)
        effects = self.setting.special.effects(days)[np.stack([rows, rows - 1], axis=1)] / np.float32(past.unit)
        cal = self.setting.calendar(days, rows, O.get("rharm", 1)) * 0.2
        extra = [
            today[:, None] - before[:, :1],
            today[:, None] - today[:, None, _BEFORE],
            today[:, None] - before[:, :7].mean(axis=1, keepdims=True),
            effects,
        ]
        fig = np.hstack(
            [cal, (today - before[:, 0]).mean(axis=1, keepdims=True), before[:, 0, 23:] - before[:, 1, 23:]]
        )
        return np.concatenate(
            [today[:, None], miss, *extra, np.broadcast_to(fig[..., None], (*fig.shape, 24))], axis=1
        ).transpose(0, 2, 1)


def _inputs(setting: Setting, days: Days, rows: Array) -> Array:
    """(days, 24, n)."""
    heat, others = setting.climate.curves(days, rows)
    work = setting.special.work
    weekday = days.weekday(rows)
    effect = setting.special.effects(days)[rows] / np.float32(setting.unit)
    figures = [setting.calendar(days, rows, O.get("rih", 2)), work[weekday, None] - 0.5]
    curves = [np.broadcast_to(_CLOCK, (len(rows), *_CLOCK.shape)), others.reshape(len(rows), -1, 24), effect[:, None]]
    if heat.shape[1]:
        now = heat[:, 0]
        curves += [heat * 1.5, 3 * np.stack([now - heat[:, 1], now - heat[:, 2], now[:, _AFTER] - now], axis=1)]
        figures += [np.stack([now.max(axis=1), now.min(axis=1), 2 * np.ptp(now, axis=1) - 2], axis=1)]
    wide = np.hstack(figures, dtype=np.float32)
    return np.concatenate([*curves, np.broadcast_to(wide[..., None], (*wide.shape, 24))], axis=1).transpose(0, 2, 1)
