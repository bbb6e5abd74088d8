"""How much each weather station has to do with a load."""

import numpy as np

from .arrays import Array

_ROUNDS = 3
_RIDGE = 2e-4  # towards equal weights, as a share of one station's signal


def station_weights(temperatures: Array, load: Array, weekday: Array) -> Array:
    """Weights, not negative and summing to one, of the mean temperature that best explains the load.

    `temperatures` is (days, 24, stations), `load` (days, 24). Gauss-Newton: fit each slot's load on a cubic of the
    weighted temperature and the calendar, then solve the linearised problem for the weights.
    """
    from scipy.optimize import nnls  # slow to import

    days, _, stations = temperatures.shape
    scaled = (temperatures - temperatures.mean(axis=(0, 1))) / (temperatures.std() + 1e-9)
    scaled = scaled.transpose(1, 0, 2).astype(np.float64)
    angle = 2 * np.pi * np.arange(days) / 365.25
    calendar = np.column_stack([np.eye(7)[weekday], np.linspace(-1, 1, days), np.sin(angle), np.cos(angle)])
    weights = equal = np.full(stations, 1 / stations)
    for _ in range(_ROUNDS):
        slopes, rests = [], []
        for by_station, target in zip(scaled, load.T.astype(np.float64), strict=True):
            mean = by_station @ weights
            design = np.column_stack([mean, mean**2, mean**3, calendar])
            fit = np.linalg.lstsq(design, target)[0]
            slope = fit[0] + 2 * fit[1] * mean + 3 * fit[2] * mean**2
            slopes.append(slope[:, None] * by_station)
            rests.append(target - design @ fit + slope * mean)
        matrix, rest = np.concatenate(slopes), np.concatenate(rests)
        signal = float(np.square(matrix).sum() / stations)
        if signal < 1e-12:
            return equal
        ridge, heavy = np.sqrt(_RIDGE * signal), 100 * np.sqrt(signal)
        system = np.vstack([matrix, ridge * np.eye(stations), np.full(stations, heavy)])
        weights = nnls(system, np.r_[rest, ridge * equal, heavy])[0]
        weights /= weights.sum()
    return weights
