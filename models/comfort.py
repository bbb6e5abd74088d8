"""ANNSTLF's effective temperature, which folds humidity and wind into one figure."""

import numpy as np

from .arrays import Array

_MPH = 2.23694  # in one m/s


def effective_temperature(celsius: Array, humidity: Array, wind_speed: Array, alpha: float) -> Array:
    """In °F: `T + alpha * H` above 75, `T - W * (65 - T) / 100` below 65, else `T`; H in %, W in mph.

    `wind_speed` is in m/s. Humidity or wind that is NaN has no effect.

    >>> effective_temperature(np.array([30.0]), np.array([50.0]), np.array([np.nan]), alpha=0.1)
    array([91.])
    """
    heat = celsius * 1.8 + 32
    muggy = np.where((heat > 75) & np.isfinite(humidity), alpha * humidity, 0)
    chill = np.where((heat < 65) & np.isfinite(wind_speed), wind_speed * _MPH * (65 - heat) / 100, 0)
    return heat + muggy - chill


def relative_humidity(celsius: Array, dew_point: Array) -> Array:
    """In %, by the Magnus formula."""
    air, dew = np.clip(celsius, -90, 70), np.clip(dew_point, -90, 70)
    return np.minimum(100 * np.exp(17.625 * (dew / (243.04 + dew) - air / (243.04 + air))), 100)
