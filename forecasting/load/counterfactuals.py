"""What the load forecaster would say under other weather or another calendar. It is run, never looked into."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from msgspec import structs

from ...models.arrays import Array
from ..inputs.operator_notes import OperatorNotes
from ..inputs.weather import WeatherFeed
from ..packing import clone
from ..publishing.drafts import Draft
from ..settings import RegionSettings
from ..timeline.calendar import Calendar
from ..timeline.days import Days
from . import paths
from .forecaster import LoadForecaster

WEEK = 7  # days

_LEAD_IN = 3  # days
_WARMED = ("temperature", "dew_point")  # together, so that the relative humidity stays


class Effects(NamedTuple):
    """By slot, in MW."""

    weather: Array
    calendar: Array


def effects_since_last_week(load: LoadForecaster, day: int) -> Effects:
    """What a day's weather and calendar add to its load, against those of a week before.

    Where the two interact, as heat does with a holiday, each gets half.
    """
    ensemble, row = clone(load.ensembles["day-ahead"]), day - load.days.first
    first = max(row - _LEAD_IN, WEEK)

    def forecast(*changes: Callable[[Days, int], None]) -> Array:
        days = clone(load.days)
        for change in changes:
            change(days, first)
        # Yesterday's load holds yesterday's weather, which the models carry on. So the days before are forecast too.
        for each in range(first, row + 1):
            days.target[each], _ = paths.forecast_day(days, ensemble, each, 0, everyone=False)
            days.touch(each + 1, inputs=False)
        return days.target[row].astype(np.float64)

    as_it_is, both = forecast(), forecast(_take_last_weeks_weather, _take_last_weeks_calendar)
    old_weather, old_calendar = forecast(_take_last_weeks_weather), forecast(_take_last_weeks_calendar)
    return Effects(
        weather=((as_it_is - old_weather) + (old_calendar - both)) / 2,
        calendar=((as_it_is - old_calendar) + (old_weather - both)) / 2,
    )


def forecasts_when_warmer(
    load: LoadForecaster,
    weather: WeatherFeed,
    notes: OperatorNotes,
    settings: RegionSettings,
    present: int | None,
    degrees: float,
) -> tuple[list[Draft], list[Draft]]:
    """Every load product made afresh: as it is, and with each hour to come so much warmer."""
    load, weather = clone(load), clone(weather)
    load.stale = True
    before = load.forecast(weather, notes, settings, outlook=True, present=present)
    day, slot = settings.calendar.locate(present or load.metered_to)
    for name in load.days.inputs.keys() & _WARMED:
        load.days.inputs[name].reshape(-1)[(day - load.days.first) * 24 + slot :] += degrees
    load.days.touch()
    load.stale = True
    return before, load.forecast(
        _HeldWeather(**structs.asdict(weather)), notes, settings, outlook=True, present=present
    )


class _HeldWeather(WeatherFeed):
    """Leaves the window's weather as it is, so that no check or recalibration takes a scenario for a fault."""

    def absorb(self, days: Days, clock: int, calendar: Calendar, horizon: int | None = None) -> None:
        pass

    def refresh(self, days: Days, ahead: int, settings: RegionSettings, always: bool = False) -> None:
        pass

    def extend(self, days: Days, near: int, ahead: int, settings: RegionSettings) -> None:
        pass


def _take_last_weeks_weather(days: Days, first: int) -> None:
    for values in days.inputs.values():
        earlier = values[first - WEEK : -WEEK]
        values[first:] = np.where(np.isnan(earlier), values[first:], earlier)  # NaN: before its feed began


def _take_last_weeks_calendar(days: Days, first: int) -> None:
    for marks in (days.holiday, days.declared, days.cluster):
        marks[first:] = marks[first - WEEK : -WEEK].copy()
