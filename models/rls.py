"""A bank of recursive least squares learners, one for each slot."""

from functools import cache
from math import isfinite
from types import SimpleNamespace
from typing import Any, Self

import numpy as np
from msgspec import Struct

from .arrays import Array

_JITTER = 4e-6  # of the Gram matrix's diagonal: outweighs its float32 rounding when features are collinear
_LEAST_NOISE = 1e-3
_POOL_RIDGE = 3.0


class Rls(Struct):
    """Each slot's coefficients minimise `Σ forgetting^age · weight · (y − w·x)² + Σ ridge · (w − prior)²`.

    The sums are kept (the information form) and the ridge is added when solving, so it never decays and a constant
    input cannot wind the learner up. Age counts the slot's own samples of non-zero weight. With several outputs,
    `y` has a last axis for them, and they share the slot's Gram matrix. Features should be of order one.

    >>> bank = Rls.new(slots=1, inputs=1, ridge=1.0)
    >>> bank.update(0, np.array([1.0]), 3.0)
    >>> round(float(bank.predict_slot(0, np.array([2.0]))), 3)
    3.0
    """

    forgetting: float
    ridge: Array  # (inputs,)
    prior: Array  # (inputs[, outputs])
    gram: Array  # (slots, inputs · (inputs + 1) / 2) float32: the upper triangle
    moment: Array  # (slots, inputs[, outputs]) float32
    coefficients: Array  # (slots, inputs[, outputs]) float32

    @classmethod
    def new(
        cls,
        slots: int,
        inputs: int,
        outputs: int | None = None,
        *,
        forgetting: float = 1.0,
        ridge: Array | float = 1.0,
        prior: Array | float = 0.0,
    ) -> Self:
        """A bank that has seen nothing, and so predicts with `prior`."""
        shape = (inputs,) if outputs is None else (inputs, outputs)
        return cls(
            forgetting=float(forgetting),
            ridge=np.full(inputs, ridge, np.float32),
            prior=np.full(shape, prior, np.float32),
            gram=np.zeros((slots, inputs * (inputs + 1) // 2), np.float32),
            moment=np.zeros((slots, *shape), np.float32),
            coefficients=np.full((slots, *shape), prior, np.float32),
        )

    @classmethod
    def fit(
        cls,
        x: Array,
        y: Array,
        weights: Array | None = None,
        *,
        forgetting: float = 1.0,
        ridge: Array | float = 1.0,
        prior: Array | float = 0.0,
    ) -> Self:
        """The bank that `update` would give after every row, oldest first.

        `x` is (rows, slots, inputs), `y` (rows, slots[, outputs]) and `weights` (rows, slots). Samples of weight zero
        may hold NaN.
        """
        rows, slots, inputs = x.shape
        outputs = y.shape[2] if y.ndim == 3 else None
        bank = cls.new(slots, inputs, outputs, forgetting=forgetting, ridge=ridge, prior=prior)
        weights = np.ones((rows, slots)) if weights is None else weights
        for slot in range(slots):
            used = np.flatnonzero(weights[:, slot])
            bank.update_many(slot, x[used, slot], y[used, slot], weights[used, slot])
        return bank

    @classmethod
    def fit_pooled(
        cls, x: Array, y: Array, weights: Array, *, forgetting: float, stiffness: Array | float, prior: Array
    ) -> Self:
        """Like `fit` for one output, with every slot held toward the one regression that fits all slots together.

        The ridge is `stiffness` times that regression's error variance, so a noisy or short history leans on it more.
        """
        rows, _, inputs = x.shape
        aged = (weights * (forgetting ** np.arange(rows)[::-1])[:, None]).ravel()
        used = aged > 0
        flat, rest, aged = x.reshape(-1, inputs)[used].astype(np.float64), y.ravel()[used], aged[used]
        rest = rest - flat @ prior
        gram, moment = (flat.T * aged) @ flat, (flat.T * aged) @ rest
        # Hours of one day are far from independent, so the pool counts each for a part of a sample.
        noise = max(float(aged @ np.square(rest) / max(aged.sum(), 1e-9)), _LEAST_NOISE)
        shift = np.linalg.solve(gram + np.diag(np.full(inputs, _POOL_RIDGE * noise) * stiffness), moment)
        noise = float(aged @ np.square(rest - flat @ shift) / max(aged.sum(), 1e-9)) * (1 + 2 * inputs / rows)
        ridge = stiffness * np.full(inputs, max(noise, _LEAST_NOISE))
        return cls.fit(x, y, weights, forgetting=forgetting, ridge=ridge, prior=prior + shift)

    def predict(self, x: Array) -> Array:
        """(..., slots, inputs) to (..., slots[, outputs])."""
        if self.coefficients.ndim == 2:
            return np.vecdot(x, self.coefficients)
        return (x[..., None, :] @ self.coefficients)[..., 0, :]

    def predict_slot(self, slot: int, x: Array) -> Array:
        return x @ self.coefficients[slot]

    def update(self, slot: int, x: Array, y: Array | float, weight: float = 1.0) -> None:
        """Learn one sample. One that is not finite, or has no weight, is ignored."""
        x = x.astype(np.float64)
        if weight > 0 and isfinite(np.dot(x, x)) and (isfinite(y) if isinstance(y, float) else np.isfinite(y).all()):
            gram = self.gram[slot].astype(np.float64)
            gram *= self.forgetting
            moment = self.forgetting * self.moment[slot].astype(np.float64)
            self.moment[slot] = np.multiply.outer(x, weight * y) + moment
            self._solve(slot, _lapack().dspr(len(x), weight, x, gram, lower=1, overwrite_ap=1))

    def update_many(self, slot: int, x: Array, y: Array, weights: Array) -> None:
        """Learn finite samples of one slot, oldest first, and solve once."""
        x = x.astype(np.float64)
        weighted = x.T * (weights * self.forgetting ** np.arange(len(x) - 1, -1, -1.0))
        kept = self.forgetting ** len(x)
        self.moment[slot] = np.dot(weighted, y) + kept * self.moment[slot].astype(np.float64)
        self._solve(slot, np.dot(weighted, x)[_triangle(x.shape[1])] + kept * self.gram[slot].astype(np.float64))

    def _solve(self, slot: int, gram: Array) -> None:
        """Store a slot's new Gram matrix, and solve by Cholesky. LAPACK's packed lower triangle is our upper one."""
        self.gram[slot] = gram
        gram[:] = self.gram[slot]  # rounded like the moment, or their difference would pass for data
        size = len(self.ridge)
        diagonal = _diagonal(size)
        ridge = self.ridge + _JITTER * gram[diagonal]
        gram[diagonal] += ridge
        moment = (self.moment[slot] + (ridge * self.prior.T).T).reshape(size, -1)
        solved, failed = _lapack().dppsv(size, gram, moment, lower=1, overwrite_b=1)
        if not failed:  # rounding can spoil a matrix only after extreme inputs, and the next sample mends it
            self.coefficients[slot] = solved.reshape(self.prior.shape)


@cache
def _triangle(size: int) -> tuple[Array, ...]:
    return np.triu_indices(size)


@cache
def _diagonal(size: int) -> Array:
    """Where the diagonal lies in the packed triangle."""
    return np.flatnonzero(np.equal(*_triangle(size)))


@cache
def _lapack() -> Any:
    from scipy.linalg import get_blas_funcs, get_lapack_funcs  # slow to import

    return SimpleNamespace(dspr=get_blas_funcs("spr"), dppsv=get_lapack_funcs("ppsv"))
