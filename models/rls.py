"""A bank of recursive least squares learners, one for each slot."""

from functools import cache
from typing import Self

import numpy as np
from msgspec import Struct

from .arrays import Array

_JITTER = 1e-6  # of the Gram matrix's diagonal: outweighs its float32 rounding when features are collinear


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

    def predict(self, x: Array) -> Array:
        """(..., slots, inputs) to (..., slots[, outputs])."""
        if self.coefficients.ndim == 2:
            return np.vecdot(x, self.coefficients)
        return (x[..., None, :] @ self.coefficients)[..., 0, :]

    def predict_slot(self, slot: int, x: Array) -> Array:
        return x @ self.coefficients[slot]

    def update(self, slot: int, x: Array, y: Array | float, weight: float = 1.0) -> None:
        """Learn one sample. One that is not finite, or has no weight, is ignored."""
        if weight > 0 and np.isfinite(x).all() and np.isfinite(y).all():
            self.update_many(slot, x[None], np.asarray(y)[None], np.array([weight]))

    def update_many(self, slot: int, x: Array, y: Array, weights: Array) -> None:
        """Learn finite samples of one slot, oldest first, and solve once."""
        upper, square = _triangle(x.shape[1])
        x = x.astype(np.float64)
        weighted = x.T * (weights * self.forgetting ** np.arange(len(x) - 1, -1, -1.0))
        kept = self.forgetting ** len(x)
        self.gram[slot] = np.dot(weighted, x).take(upper) + kept * self.gram[slot].astype(np.float64)
        self.moment[slot] = np.dot(weighted, y) + kept * self.moment[slot].astype(np.float64)
        matrix = self.gram[slot].astype(np.float64).take(square)
        diagonal = matrix.reshape(-1)[:: len(matrix) + 1]
        ridge = self.ridge + _JITTER * diagonal
        diagonal += ridge
        self.coefficients[slot] = np.linalg.solve(matrix, self.moment[slot] + (ridge * self.prior.T).T)


@cache
def _triangle(size: int) -> tuple[Array, Array]:
    """Indices that pack a symmetric matrix into its upper triangle, and that unpack it."""
    rows, columns = np.triu_indices(size)
    square = np.empty((size, size), np.intp)
    square[rows, columns] = square[columns, rows] = np.arange(len(rows))
    return rows * size + columns, square
