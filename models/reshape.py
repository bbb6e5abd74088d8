"""Reshaping a day's profile to a new peak."""

import numpy as np

from .arrays import Array


def reshape_to_peak(profile: Array, peak: float) -> Array:
    """A copy of `profile` whose highest hour is `peak`, with the hours in the same order of size.

    Night load barely follows the peak, so the trough stays and the rest is stretched. A peak at or below the trough
    rules that out: then a positive day is scaled, and any other is shifted.

    >>> reshape_to_peak(np.array([10.0, 15.0, 20.0]), 30.0)
    array([10., 20., 30.])
    """
    values = np.asarray(profile, np.float64)
    trough, top = values.min(), values.max()
    if top > trough and peak > trough:
        shaped = trough + (values - trough) / (top - trough) * (peak - trough)
    elif trough > 0 and peak >= 0:
        shaped = values / top * peak
    else:
        shaped = values - top + peak
    return np.where(values == top, peak, np.minimum(shaped, peak))  # exact in spite of rounding
