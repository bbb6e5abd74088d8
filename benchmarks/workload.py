"""The region and the readings that the speed benchmarks use."""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

from datetime import date, timedelta
from functools import cache

import numpy as np
from gridcast.forecasting import Market, Meter, Region, RegionSettings, Weather
from gridcast.forecasting.packing import clone
from gridcast.history import simulated
from gridcast.history.events import Replay
from msgspec import structs

SETTINGS = RegionSettings(timezone=simulated.TIMEZONE, holidays=simulated.HOLIDAYS)
TODAY = date(2023, 4, 10)
HISTORY_DAYS = 1096


@cache
def grid() -> Replay:
    return Replay(simulated.simulate(TODAY - timedelta(HISTORY_DAYS), HISTORY_DAYS + 40), "grid", SETTINGS)


def midnight() -> int:
    return grid().calendar.span(TODAY.toordinal()).start


@cache
def _trained() -> Region:
    replay, start, rng = grid(), midnight(), np.random.default_rng(0)
    region = Region.warmed("grid", SETTINGS, replay.history(int(replay.hours[0]), start))
    # As in real life, no observation equals its forecast.
    forecasts = replay.forecasts(start, start + 24 * 39)
    region.apply([structs.replace(each, temperature=(each.temperature or 0) + rng.normal()) for each in forecasts])
    return region


def warm_region(name: str = "grid", hours: int = 0, minutes: int = 60) -> Region:
    """Default models on three years of load, weather and prices, `hours` after midnight, at a step of `minutes`."""
    region = clone(_trained())
    region.configure(structs.replace(SETTINGS, step_minutes=minutes))
    for hour in range(midnight(), midnight() + hours):
        region.apply(readings(hour, minutes))
    region.name = name
    return region


def about_to_train() -> Region:
    """An hour before a midnight at which a full training takes effect."""
    region = warm_region(hours=23)
    for forecaster in region.forecasters:
        forecaster.schedule.cut = forecaster.today
    return region


def readings(hour: int, minutes: int = 60) -> list[Weather | Market | Meter]:
    """An hour's weather observation, price and meter reading. Shorter readings, but for the last, come before them."""
    replay = grid()
    (reading,) = replay.meter(hour, hour + 1)
    starts = [replay.calendar.iso(hour + start / 60) for start in range(0, 60, minutes)]
    *earlier, last = (
        [reading] if minutes == 60 else [structs.replace(reading, time=at, minutes=minutes) for at in starts]
    )
    return [*earlier, *replay.observations(hour, hour + 1), *replay.prices(hour, hour + 1), last]


def new_forecast(hour: int) -> list[Weather]:
    """Of the next two days' weather, issued within an hour. It counts from that hour's end."""
    replay, rng = grid(), np.random.default_rng(hour)
    return [
        structs.replace(
            each, temperature=(each.temperature or 0) + rng.normal(), issued_at=replay.calendar.iso(hour + 0.5)
        )
        for each in replay.forecasts(hour + 1, hour + 49)
    ]
