"""Correcting the rest of a day from its errors so far."""

import numpy as np
from msgspec import Struct, field

from .arrays import Array, mean

_SIGNS = 5
_FORGETTING = 0.995  # a day
_RIDGE = 4.0
_LARGEST_GAIN = 2.0
_AHEAD = np.arange(24) - np.arange(24)[:, None]  # (slot of issue, slot forecast)


def _prior() -> Array:
    """The next hour's surprise fades slowly over the hours after it."""
    weights = np.zeros((24, _SIGNS, 24), np.float32)
    weights[:, 0] = np.where(_AHEAD >= 0, 0.92 ** np.abs(_AHEAD), 0)
    return weights


_PRIOR = _prior()
_RIDGE_GRAM, _RIDGE_CROSS = _RIDGE * np.eye(_SIGNS), _RIDGE * _PRIOR


class Revision(Struct):
    """For each slot of issue, a ridge RLS from five signs of today's error to the error of every later slot."""

    gram: Array = field(default_factory=lambda: np.zeros((24, _SIGNS, _SIGNS)))
    cross: Array = field(default_factory=lambda: np.zeros((24, _SIGNS, 24), np.float32))
    weights: Array = field(default_factory=_prior)
    signs: Array = field(default_factory=lambda: np.zeros((24, _SIGNS), np.float32))  # of today's issues
    scale: float = 0.0  # fading mean absolute error

    def correct(self, slot: int, errors: Array, surprise: float) -> Array:
        """What to add from `slot` on, given the last 24 errors and how the hour-ahead forecast differs at `slot`."""
        past = errors.tolist()
        self.signs[slot] = (surprise, past[-1], past[-1] - past[-3], sum(past[-6:]) / 6, sum(past) / 24)
        # Weights learned on a load that hardly erred would magnify its first real errors.
        limit = _LARGEST_GAIN * max(abs(surprise), max(past), -min(past))
        return np.minimum(np.maximum(self.signs[slot] @ self.weights[slot, :, slot:], -limit), limit)

    def learn(self, errors: Array) -> None:
        """Take the day's 24 errors, NaN where there is none."""
        signs, self.signs = self.signs.astype(np.float64), np.zeros((24, _SIGNS), np.float32)
        (seen,) = np.isfinite(errors).nonzero()
        size = float(mean(np.abs(errors[seen]))) if len(seen) >= 20 else 0.0
        if not size:
            return
        self.scale += 0.05 * (min(size, 5 * self.scale) - self.scale) if self.scale else size
        errors = errors.astype(np.float64) if len(seen) == 24 else np.interp(np.arange(24), seen, errors[seen])
        # Dividing by the day's own size keeps a load shed from outweighing a year of ordinary days.
        weighted = signs / (self.scale * max(self.scale, size) + mean(np.square(signs), 1)[:, None] / 4)
        self.gram = _FORGETTING * self.gram + weighted[:, :, None] * signs[:, None, :]
        self.cross = (_FORGETTING * self.cross + weighted[:, :, None] * errors).astype(np.float32)
        self.weights = np.linalg.solve(self.gram + _RIDGE_GRAM, self.cross + _RIDGE_CROSS).astype(np.float32)
