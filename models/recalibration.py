"""Correcting a weather forecast by what its errors have been, for each lead and hour of the day."""

import numpy as np
from msgspec import Struct, field

from .arrays import Array
from .ridge import Ridges, nearby_hours

LEADS = 0, 1, 3  # in days; the last stands for all from two on

_KEPT = max(LEADS) + 2  # days
_FEATURES = 12
_SHIFTS = (np.arange(24) + np.array([-4, -2, 2, 4])[:, None]).clip(0, 23)
_FORGETTING, _RIDGE, _SHARING = 0.995, 12.0, nearby_hours(1.5)
_LEVEL_FADING, _PROFILE_FADING, _CLIMATE_FADING, _SCORE_FADING = 0.15, 0.07, 0.15, 0.07  # a day
_LEAST_GAIN, _FULL_GAIN = 0.0, 0.06  # of the error: below the first none of the correction is used
_WILDEST = 4.0  # times the usual error
_LEVEL, _PROFILE, _CLIMATE, _LAST, _LAST_MISS = range(5)
_PRIOR = np.r_[0.7, 0.5, np.zeros(_FEATURES - 2)]


class Recalibration(Struct, dict=True):
    """A regression on the forecast's own curve and its latest errors.

    It starts as none, and is used only as far as it would have lowered the recent errors at that lead.
    """

    ridges: Ridges = field(default_factory=lambda: Ridges.new((len(LEADS), 24), _FEATURES, _PRIOR))
    memory: Array = field(default_factory=lambda: np.zeros((5, 24), np.float32))  # of the newest closed days
    unit: float = 0.0  # the usual error
    scores: Array = field(default_factory=lambda: np.zeros((2, len(LEADS))))  # fading errors: as sent, and corrected
    noted: Array = field(default_factory=lambda: np.zeros((_KEPT, len(LEADS), 6, 24), np.float16))  # forecast, memory
    noted_days: Array = field(default_factory=lambda: np.zeros((_KEPT, len(LEADS)), np.int32))
    days: int = 0

    def __post_init__(self) -> None:
        self._memo: tuple[bytes, Array] = b"", np.empty(0)  # an observation lays the same forecast out again

    @property
    def offset(self) -> float:
        """By how much, on the whole, today's forecast is raised."""
        return float(self._earned()[0] * self.memory[_LEVEL, 0])

    def doubt(self, lead: int) -> float:
        """The usual error of the corrected forecast."""
        return float(self.scores[:, min(lead, 2)].min())

    def correction(self, forecast: Array, is_eve: bool = False) -> Array:
        """What to add to (days, 24), from today on. Hours with no forecast may be NaN.

        On the eve of a day, when today's errors have been learned, that day has the first lead too.
        """
        if self._memo[0] != (key := bytes([is_eve]) + forecast.tobytes()):
            self._memo = key, self._correction(forecast, (np.arange(len(forecast)) - is_eve).clip(0, len(LEADS) - 1))
        return self._memo[1]

    def _correction(self, forecast: Array, leads: Array) -> Array:
        if not (earned := self._earned()).any():
            return np.zeros(forecast.shape, np.float32)
        raw = np.vecdot(self._features(forecast, self.memory[None]), self.ridges.weights[leads]) * self.unit
        return (earned[leads, None] * raw).astype(np.float32)

    def note(self, today: int, forecast: Array) -> None:
        """Keep (days, 24) as they stand when today begins."""
        for index, lead in enumerate(LEADS):
            place = (today + lead) % _KEPT, index
            self.noted[place], self.noted_days[place] = np.vstack([forecast[lead], self.memory]), today + lead

    def learn(self, day: int, actual: Array, floor: float) -> None:
        """Take a day's values, NaN where there are none. A miss of `floor` is never wild."""
        noted = self.noted[day % _KEPT].astype(np.float32)
        forecasts = np.where((self.noted_days[day % _KEPT] == day)[:, None], noted[:, 0], np.nan)
        misses = actual - forecasts
        seen = np.isfinite(misses)
        is_telling = (seen.sum(axis=1) >= 12) & (
            np.abs(np.where(seen, misses, 0)).max(axis=1)
            > 1e-3 * np.abs(noted[:, 0]).max(axis=1, where=seen, initial=1)
        )
        if not is_telling.any():  # an observation that stands in for its forecast says nothing of a real one
            return
        self._memo = b"", np.empty(0)
        limit = max(_WILDEST * self.unit, floor)
        misses = np.where(is_telling[:, None], misses.clip(-limit, limit), np.nan)
        if self.days:
            self._regress(self._features(forecasts, noted[:, 1:]), misses, is_telling)
        self._remember(actual, misses[is_telling.argmax()])

    def _regress(self, x: Array, misses: Array, is_telling: Array) -> None:
        left = misses - self.ridges.predict(x) * self.unit
        errors = np.nanmean(np.abs([misses[is_telling], left[is_telling]]), axis=2)
        self.scores[:, is_telling] += _SCORE_FADING * (errors - self.scores[:, is_telling])
        self.ridges.add(x, misses / self.unit, 1 / np.maximum(np.abs(left) / self.unit, 1), _FORGETTING)
        self.ridges.solve(_RIDGE, _PRIOR, _SHARING)

    def _remember(self, actual: Array, miss: Array) -> None:
        memory, seen = self.memory, np.isfinite(miss)
        self.days += 1
        self.unit += max(_SCORE_FADING, 1 / self.days) * (float(np.abs(miss[seen]).mean()) - self.unit)
        memory[_LEVEL] += max(_LEVEL_FADING, 1 / (self.days + 1)) * (miss[seen].mean() - memory[_LEVEL])
        memory[_PROFILE, seen] += _PROFILE_FADING * (miss[seen] - miss[seen].mean() - memory[_PROFILE, seen])
        actual = np.interp(np.arange(24), np.flatnonzero(seen), actual[seen])
        memory[_CLIMATE] += max(_CLIMATE_FADING, 1 / self.days) * (actual - memory[_CLIMATE])
        memory[_LAST], memory[_LAST_MISS] = actual, np.where(seen, miss, memory[_LEVEL])

    def _earned(self) -> Array:
        """For each lead, the share of the correction that is used."""
        gain = 1 - (self.scores[1] + 1e-9) / (self.scores[0] + 1e-9)
        return ((gain - _LEAST_GAIN) / (_FULL_GAIN - _LEAST_GAIN)).clip(0, 1)

    def _features(self, forecast: Array, memory: Array) -> Array:
        """(days, 24, features), from (days, 24) and the memory as it was when each was made."""
        level, profile, climate, last, last_miss = np.broadcast_arrays(*memory.transpose(1, 0, 2), forecast)[:5]
        surprise, usual = last_miss - level - profile, climate - forecast - level - profile
        usual = np.nan_to_num(usual)
        whole_day = np.ones_like(forecast)
        curves = [level, profile, surprise, surprise.mean(axis=1, keepdims=True) * whole_day]
        curves += [
            surprise[:, -3:].mean(axis=1, keepdims=True) * whole_day,
            usual,
            usual.mean(axis=1, keepdims=True) * whole_day,
        ]
        curves += [last - climate, *(forecast[:, shift] - forecast for shift in _SHIFTS)]
        return (np.nan_to_num(np.stack(curves, axis=2)) / max(self.unit, 1e-6)).clip(-10, 10)
