"""How hard a day is to forecast, as a factor on its bands."""

from math import exp, log

import numpy as np
from msgspec import Struct, field

from ...models.arrays import Array, mean
from ...models.ridge import Ridges
from ..timeline.days import Days

_FIRST_ROW = 15
_FEATURES = 11
_FORGETTING, _RIDGE, _FADING = 0.998, 8.0, 0.03
_PRIOR = np.r_[0.0, 0.4, 0.15, np.zeros(_FEATURES - 3)]  # a special day is harder, and so is one beside it
_LEAST, _MOST = 0.6, 3.0


class Difficulty(Struct):
    """A regression of the logarithm of a day's error, relative to the last weeks', on what sets the day apart."""

    ridges: Ridges = field(default_factory=lambda: Ridges.new((), _FEATURES, _PRIOR))
    usual_features: Array = field(default_factory=lambda: np.zeros(_FEATURES, np.float32))
    usual_error: float | None = None  # the fading mean of its logarithm, as a share of the load or price
    noted: tuple[int, Array] | None = None  # a day, and its features as it began

    def of(self, days: Days, row: int, forecast: Array, weather_doubt: float) -> float:
        if row < _FIRST_ROW:
            return 1.0
        x = _features(days, row, forecast, weather_doubt) - self.usual_features
        return min(max(exp(float(x[1:] @ self.ridges.weights[1:])), _LEAST), _MOST)

    def note(self, days: Days, row: int, forecast: Array, weather_doubt: float) -> None:
        self.noted = (days.first + row, _features(days, row, forecast, weather_doubt)) if row >= _FIRST_ROW else None

    def learn(self, day: int, errors: Array) -> None:
        """Take the errors of a day's forecast as it began, NaN where there is none."""
        errors = np.abs(errors[np.isfinite(errors)])
        if self.noted is None or self.noted[0] != day or len(errors) < 12 or not errors.any():
            return
        error, x = log(errors.mean()), self.noted[1] - self.usual_features
        self.usual_error = error if self.usual_error is None else self.usual_error
        surprise, x[0] = min(max(error - self.usual_error, -2.0), 2.0), 1
        self.ridges.add(x, np.array(surprise), 1.0, _FORGETTING)
        self.ridges.solve(_RIDGE, _PRIOR)
        self.usual_error += _FADING * surprise
        self.usual_features[1:] += _FADING * x[1:]

    def rescale(self, size: float) -> None:
        self.usual_error, self.noted = self.usual_error and self.usual_error + log(size), None


def _features(days: Days, row: int, forecast: Array, weather_doubt: float) -> Array:
    """The calendar, how the forecast differs from the weeks before, and the temperature, after an intercept."""
    size, swing, change, slope, steady = days.cached(row - 1, "difficulty", lambda: _of_older_days(days, row))
    x = steady.copy()
    x[3] = log(float(np.abs(forecast).sum()) / 24 / size + 0.01) * 2
    x[4] = log(float(forecast.max() - forecast.min()) / swing + 0.01)
    x[5] = log(float(np.abs(forecast - days.target[row - 7]).sum()) / 24 / change + 0.3)
    if "temperature" in days.inputs:
        x[7:10] = days.cached_inputs(row, "difficulty", lambda: _of_temperature(days, row))
        x[10] = log(1 + slope * (weather_doubt + 0.5) / change)
    return np.minimum(np.maximum(x, -3), 3)


def _of_older_days(days: Days, row: int) -> tuple[float, float, float, float, Array]:
    """Their mean size, daily swing, change in a week and slope in the temperature; and the features that stay put."""
    rows = slice(row - _FIRST_ROW, row - 1)
    older, x, slope = days.target[rows], np.zeros(_FEATURES, np.float32), 0.0
    size = float(mean(np.abs(older))) + 1e-9
    weekly = older[7:] - older[:7]
    change = float(mean(np.abs(weekly))) + 1e-3 * size
    is_special = (days.holiday[row - 2 : row + 2] != 0) | (days.declared[row - 2 : row + 2] != 0)
    x[1], x[2], x[6] = is_special[2], is_special.any() and not is_special[2], days.weekday(row) >= 5
    if "temperature" in days.inputs:
        means = mean(days.inputs["temperature"][rows], 1)
        warming = means[7:] - means[:7]
        warming[np.isnan(warming)] = 0
        slope = abs(float(warming @ mean(weekly, 1))) / (float(warming @ warming) + 10)
    return size, float(mean(older.max(axis=1) - older.min(axis=1))) + 1e-3 * size, change, slope, x


def _of_temperature(days: Days, row: int) -> Array:
    """How much hotter than the weeks before, how much colder, and how different from the day before."""
    means = days.inputs["temperature"][row - 14 : row + 1].mean(axis=1)
    anomaly = means[-1] - means[:-1].mean()
    return np.nan_to_num([max(anomaly, 0), max(-anomaly, 0), abs(means[-1] - means[-2])]) / 5
