"""Senjyu's similar days: the past days whose last three hours ran closest to today's.

Series are flat, 24 values a day, and an hour is an index into them. "Deviation" is today minus the similar days.
"""

import numpy as np

from .arrays import Array

LAGS = np.array([1, 2, 3])
# The last 30 days, and 30 either side of the same day a year before.
_BACK = 24 * np.concatenate([np.arange(1, 31), np.arange(335, 396)])


def regressors(load: Array, temperature: Array, hours: Array) -> Array:
    """(hours, 5): the last three loads, the last temperature and 1."""
    return np.column_stack([load[hours[:, None] - LAGS], temperature[hours - 1], np.ones(len(hours))])


def norm_weights(coefficients: Array) -> Array:
    """The norm's three weights: the sizes of the loads' coefficients in the least-squares fit of the next load."""
    sizes = np.abs(coefficients[: len(LAGS)]) + 1e-6
    return (sizes / sizes.sum()).astype(np.float32)


def similar_hours(load: Array, trusted: Array, hours: Array, weights: Array, count: int) -> Array:
    """For each of `hours`, that hour on its `count` most similar days, (hours, count). Reads only earlier load.

    The distance is `sqrt(sum(w[k] * (load[t - k] - load[past - k]) ** 2))`. An untrusted hour is taken only when no
    other is left, and yesterday stands in for days from before the series.
    """
    past = hours[:, None] - _BACK
    outside = past < len(LAGS)
    past = np.where(outside, np.maximum(past[:, :1], 0), past)
    distance = np.zeros(past.shape, np.float32)
    for lag, weight in zip(LAGS, weights, strict=True):
        distance += weight * (load[hours - lag, None] - load[np.maximum(past - lag, 0)]) ** 2
    distance[~trusted[past]] = np.finfo(np.float32).max
    distance[outside] = np.inf
    return np.take_along_axis(past, np.argpartition(distance, count - 1, axis=1)[:, :count], axis=1)


def deviations(series: Array, hours: Array, similar: Array) -> Array:
    """The deviation at each of the three hours before `hours`, (hours, 3)."""
    return series[hours[:, None] - LAGS] - series[np.maximum(similar[:, :, None] - LAGS, 0)].mean(axis=1)
