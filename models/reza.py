"""The Reza algorithm: a holiday's peak load from earlier holidays of like temperature.

Khotanzad, Afkhami-Rohani and Maratukulam, "ANNSTLF - Artificial Neural Network Short-Term Load Forecaster -
Generation Three", IEEE Transactions on Power Systems 13(4), 1998, section VII.
"""

import numpy as np

from .arrays import Array


def reza_peak(temperatures: Array, peaks: Array, temperature: float, closeness: float) -> float | None:
    """The peak for a holiday with `temperature` at its peak hour, or None if no two close holidays bracket it.

    `temperatures` and `peaks` describe earlier holidays, the peaks already adjusted for growth. Each interval between
    two consecutive peaks gives an estimate, weighted by the number of bracketing pairs whose range covers it.

    >>> reza_peak(np.array([10.0, 20.0]), np.array([100.0, 200.0]), 12.5, closeness=10)
    125.0
    """
    close = np.abs(temperatures - temperature) < closeness
    heat, group = np.unique(temperatures[close], return_inverse=True)
    load = np.bincount(group, peaks[close]) / np.bincount(group)
    order = np.argsort(load, kind="stable")
    heat, load = heat[order], load[order]
    colder, warmer = heat <= temperature, heat >= temperature
    if not (colder.any() and warmer.any()):
        return None
    if len(load) == 1:
        return float(load[0])
    # A pair covers an interval when one of the two lies below it and the other above.
    colder_below, warmer_below = np.cumsum(colder)[:-1], np.cumsum(warmer)[:-1]
    visits = colder_below * (warmer.sum() - warmer_below) + warmer_below * (colder.sum() - colder_below)
    share = np.clip((temperature - heat[:-1]) / np.diff(heat), 0, 1)
    return float(np.average(load[:-1] + share * np.diff(load), weights=visits))


def annual_growth(daily: Array) -> float:
    """The factor by which load grows in a year, from each day (NaN if unknown) against the day 52 weeks before.

    It is 1 until a quarter of such pairs exists.
    """
    now, before = daily[364:], daily[:-364]
    paired = (now > 0) & (before > 0)
    return float(np.median(now[paired] / before[paired])) if paired.sum() >= 91 else 1.0
