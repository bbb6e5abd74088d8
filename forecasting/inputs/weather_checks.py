"""Temperatures checked against their other sources. Each check mends an hourly series in place, and says where."""

from math import isnan

import numpy as np

from ...models.arrays import Array

LOOK_BACK = 48  # hours that the checks need to see

_LEAP = 12.0  # °C: more than the air changes in an hour, or two sound sources differ
_AGREEMENT = 8.0
_HOTTEST_AIR = 57.0
_NEIGHBOURING = 3  # hours
_STUCK_HOURS, _STUCK_WHILE_MOVING = 6, 4.0  # °C by which the other source moved meanwhile
_HOURS_TO_CONVICT = 6


def from_fahrenheit(observed: Array, forecast: Array, before: float) -> tuple[Array, Array]:
    """Convert the stretches of two series that are in °F. `before` is the temperature just before them, or NaN."""
    nowhere = np.zeros(len(observed), bool)
    in_observed = _fahrenheit(observed, np.full_like(observed, np.nan), before, nowhere)
    sound = np.where(in_observed, _celsius(observed), observed)
    in_forecast = _fahrenheit(forecast, sound, before, nowhere)
    if in_observed.any() or in_forecast.any():  # a leap of real weather is in °C wherever the other source says so
        alike = np.abs(observed - forecast) < _AGREEMENT
        in_observed, in_forecast = (
            _fahrenheit(observed, np.full_like(observed, np.nan), before, alike & ~in_forecast),
            _fahrenheit(forecast, sound, before, alike & ~in_observed),
        )
        observed[in_observed], forecast[in_forecast] = _celsius(observed[in_observed]), _celsius(forecast[in_forecast])
    return in_observed, in_forecast


def drop_stuck(values: Array, other: Array) -> Array:
    """A run of one value, while the other source moves."""
    stuck = np.zeros(len(values), bool)
    edges = np.flatnonzero(np.concatenate([[True], values[1:] != values[:-1], [True]]))
    for run in np.flatnonzero(np.diff(edges) >= _STUCK_HOURS).tolist():
        hours = slice(edges[run], edges[run + 1])
        meanwhile = other[hours][np.isfinite(other[hours])]
        stuck[hours] = len(meanwhile) > 0 and np.ptp(meanwhile) > _STUCK_WHILE_MOVING
    values[stuck] = np.nan
    return stuck


def drop_outlying_stations(table: Array, offsets: Array) -> Array:
    """(hours, stations): those far from the median of at least three, given each one's usual offset."""
    outlying, hours = np.zeros(table.shape, bool), np.isfinite(table).sum(axis=1) >= 3
    if hours.any():
        level = table[hours] - offsets
        outlying[hours] = np.abs(level - np.nanmedian(level, axis=1, keepdims=True)) > _LEAP
        table[outlying] = np.nan
    return outlying


def drop_disagreeing(observed: Array, forecast: Array, before: float) -> tuple[Array, Array]:
    """Where the two are far apart, the one that broke from the hours before. A forecast stays out until it leaps."""
    false_observed, false_forecast = np.zeros((2, len(observed)), bool)
    if not (np.abs(observed - forecast) > _LEAP).any():
        return false_observed, false_forecast
    last, wrong_hours = before, 0
    for hour, (seen, foreseen) in enumerate(zip(observed.tolist(), forecast.tolist(), strict=True)):
        if isnan(seen):
            has_leapt = hour and abs(foreseen - forecast.item(hour - 1)) > _AGREEMENT
            wrong_hours = 0 if has_leapt or abs(foreseen - last) < _AGREEMENT / 2 else wrong_hours
            false_forecast[hour] = wrong_hours >= _HOURS_TO_CONVICT
            last = np.nan if false_forecast[hour] else foreseen
        elif abs(seen - foreseen) > _AGREEMENT and abs(seen - last) > max(abs(foreseen - last), _AGREEMENT):
            false_observed[hour], last, wrong_hours = True, foreseen, 0
        else:
            wrong_hours = wrong_hours + 1 if abs(seen - foreseen) > (_AGREEMENT if wrong_hours else _LEAP) else 0
            false_forecast[hour], last = wrong_hours >= _HOURS_TO_CONVICT, seen
    observed[false_observed] = forecast[false_forecast] = np.nan
    return false_observed, false_forecast


def _celsius(fahrenheit: Array) -> Array:
    return (fahrenheit - 32) / 1.8


def _fahrenheit(values: Array, in_gaps: Array, before: float, known_celsius: Array) -> Array:
    """The hours from a leap that only a change to °F explains, until one back. `in_gaps` is in °C."""
    found = np.zeros(len(values), bool)
    joined = np.concatenate([[before], np.where(np.isnan(values), in_gaps, values)], dtype=values.dtype)
    real = joined[np.isfinite(joined)]
    if not len(real) or (real.max() < _HOTTEST_AIR and not (real[1:] - real[:-1] > _LEAP).any()):
        return found
    last, last_hour, is_fahrenheit = before, -1, False
    for hour in np.flatnonzero(np.isfinite(joined[1:])).tolist():
        value = joined.item(hour + 1)
        as_celsius, as_fahrenheit = abs(value - last), abs((value - 32) / 1.8 - last)
        if isnan(values[hour]) or known_celsius[hour]:
            is_fahrenheit = False
        elif is_fahrenheit:
            is_fahrenheit = as_fahrenheit < as_celsius
        else:
            has_leapt = hour - last_hour <= _NEIGHBOURING and value - last > _LEAP and as_fahrenheit < 0.5 * as_celsius
            is_fahrenheit = has_leapt or value > _HOTTEST_AIR
        found[hour], last, last_hour = is_fahrenheit, (value - 32) / 1.8 if is_fahrenheit else value, hour
    sound = np.isfinite(values) & ~found
    found[1:-1] &= ~(sound[:-2] & sound[2:])  # one hour alone is a spike
    return found
