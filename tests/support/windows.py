"""History windows built straight from the simulated grid, for testing experts without a region."""

from datetime import date
from functools import cache

import numpy as np
from gridcast.forecasting.packing import clone
from gridcast.forecasting.timeline.calendar import calendar_for
from gridcast.forecasting.timeline.days import LOOKAHEAD, Days
from gridcast.history.simulated import HOLIDAYS, TIMEZONE, simulate

WEATHER = ("temperature", "humidity", "wind_speed")


def window(task="day-ahead", length=60, first=date(2021, 4, 5)):
    """`length` closed days of load with weather or, for the task `price`, of prices with loads and a driver."""
    return clone(_window(task == "price", length, first))


def until(days, closed):
    """What a training on the rows before `closed` is given."""
    cut = clone(days)
    cut.closed = closed
    for values in (cut.target, cut.expected, *cut.inputs.values()):
        values[closed:] = np.nan
    for marks in (cut.trusted, *cut.known.values()):
        marks[closed:] = False
    return cut


def live(expert, days, rows):
    """Forecast and learn some days in order; returns the forecasts, (names, rows, 24)."""
    said = np.full((len(expert.names), len(rows), 24), np.nan)
    for index, row in enumerate(rows):
        days.closed = row
        for slot in range(24):
            if expert.task == "hour-ahead" or not slot:
                forecast = expert.predict(days, row, slot)
                if forecast is not None:
                    said[:, index, slot:] = np.reshape(forecast, (len(expert.names), -1))
            if days.trusted[row, slot]:
                expert.learn_hour(days, row, slot)
        expert.review_day(days, row)
        days.closed = row + 1
        expert.learn_day(days, row)
    return said


@cache
def _window(price, length, first):
    frame = simulate(first, length)
    days = Days.blank(calendar_for(TIMEZONE, HOLIDAYS), first.toordinal(), length + LOOKAHEAD)
    at = np.array([moment.toordinal() for moment in frame.index.date]) - days.first, frame.index.hour

    def grid(column):
        values = np.full((length, 24), np.nan, np.float32)
        values[at] = frame[column]
        return np.where(np.isnan(values), np.roll(values, 1, axis=1), values)

    rng = np.random.default_rng(0)
    days.target[:length] = grid("price" if price else "load")
    days.expected[:length] = days.target[:length] * (1 + 0.02 * rng.standard_normal((length, 1)))
    days.trusted[:length], days.closed = True, length
    market = {"load": "load", "load_forecast": "load", "driver:wind_forecast": "wind_speed"}
    for name, column in (market if price else {name: name for name in WEATHER}).items():
        days.add_input(name)[:length] = grid(column)
        days.known[name][:length] = True
    return days
