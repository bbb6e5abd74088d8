"""Ridge regression that finds out for itself which groups of features matter."""

import numpy as np

from .arrays import Array

_ROUNDS = 5


def relevant_ridge(gram: Array, moment: Array, total: Array, rows: float, prior: Array, kin: Array) -> Array:
    """Each feature's penalty, by maximising the evidence (MacKay, 1992), with `kin` pooling it between features.

    `gram` is X'X, `moment` X'Y (features, outputs) and `total` the diagonal of Y'Y; the outputs should be
    uncorrelated. `prior` is the penalty to start from and to fall back on. A row of `kin` weighs the features that
    share that one's penalty; a row of zeros keeps it at its prior.
    """
    penalty, free = prior.copy(), kin.any(axis=1)
    for _ in range(_ROUNDS):
        covariance = np.linalg.inv(gram + np.diag(penalty))
        weights = covariance @ moment
        determined = np.maximum(1 - penalty * covariance.diagonal(), 0)
        unexplained = total - ((moment + penalty[:, None] * weights) * weights).sum(axis=0)
        noise = np.maximum(unexplained, 1e-9 * total + 1e-30) / max(rows - determined.sum(), 1)
        size = (np.square(weights) / noise).mean(axis=1)
        penalty[free] = ((kin @ determined + 0.1) / (kin @ size + 0.1 / prior))[free]
        penalty = penalty.clip(1e-3, 1e4)
    return penalty
