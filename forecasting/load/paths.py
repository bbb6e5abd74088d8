"""The load from the newest closed hour on: today as revised, then each later day from the one before.

The experts read a day's lags from the history window, so each forecast is written there for the next to build on.
"""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from ...models.arrays import Array
from ...models.revision import Revision
from ..ensemble.blend import Ensemble, MemberValues
from ..ensemble.naive import naive_day, naive_hour
from ..timeline.calendar import Calendar
from ..timeline.days import Days

_NAIVE_FADING = 0.6  # an hour


def forecast_day(
    days: Days, ensemble: Ensemble, row: int, slot: int, everyone: bool, keep: bool = False
) -> tuple[Array, MemberValues]:
    """The blend for a day as it is made at a slot of today, and each expert's own forecast.

    With `keep` it is one that is published, and so is noted to be learned from.
    """
    members = ensemble.predict(days, row, 0, everyone)
    blend = ensemble.blend(members)
    if blend is None:
        blend = naive_day(days, row, slot)
    elif row <= days.closed + 1:
        blend = ensemble.with_direct(blend, days, row, slot, keep)
    if keep and row == days.closed and slot == 0:
        ensemble.last_resort.note(days.first + row, blend)
    return ensemble.last_resort.apply(blend, days, row), members


def revise_today(days: Days, hourly: Ensemble, revision: Revision, slot: int) -> tuple[float, MemberValues]:
    """Write the next hour and the rest of today. Returns the next hour's load, and each expert's own forecast of it."""
    row = days.closed
    kept = days.target[row, 23] if days.trusted[row, 23] else None  # a day that ends on a repeated hour
    days.target[row, slot:] = days.expected[row, slot:]
    members = hourly.predict(days, row, slot, everyone=True)
    blend = hourly.blend(members, slice(slot, slot + 1))
    next_hour = naive_hour(days, row, slot) if blend is None else blend.item()
    end = row * 24 + slot
    errors = np.zeros(24, np.float32)
    if end and row:
        errors = days.target.reshape(-1)[end - 24 : end] - days.expected.reshape(-1)[end - 24 : end]
        errors[np.isnan(errors)] = 0
    days.target[row, slot:] += revision.correct(slot, errors, next_hour - days.expected.item(row, slot))
    days.target[row, slot] = next_hour
    if kept is not None:
        days.target[row, 23] = kept
    days.touch(row + 1, inputs=False)
    return next_hour, members


def revise_naively(days: Days, slot: int) -> float:
    """Write the rest of today with no model: as it was forecast, plus the last hour's error, fading."""
    row, last = days.closed, days.closed * 24 + slot - 1
    error = np.nan_to_num(days.target.item(last) - days.expected.item(last))
    revised = days.expected[row, slot:] + error * _NAIVE_FADING ** np.arange(1, 25 - slot)
    days.target[row, slot:] = np.where(days.trusted[row, slot:], days.target[row, slot:], revised)
    days.touch(row + 1, inputs=False)
    return revised.item(0)


def forecast_later_days(days: Days, ensemble: Ensemble, slot: int, leads: range, everyone: bool) -> list[MemberValues]:
    """Write the days that are so far from today. Returns the experts' own forecasts."""
    by_day = []
    for row in (days.closed + lead for lead in leads):
        days.target[row], members = forecast_day(days, ensemble, row, slot, everyone, keep=True)
        days.touch(row + 1, inputs=False)
        by_day.append(members)
    return by_day


@contextmanager
def without_outage(days: Days, ensemble: Ensemble, began: int | None, calendar: Calendar) -> Iterator[None]:
    """Show the experts the load to the end of today as it would have been, had no outage begun in that hour."""
    day, slot = calendar.locate(began or 0)
    first, end = day - days.first, days.closed + 1
    if began is None or np.isnan(days.expected[first]).any():
        yield
        return
    actual = days.target[first:end].copy()
    days.target[first, slot:] = days.expected[first, slot:]
    for row in range(first + 1, end):
        days.touch(row, inputs=False)
        days.target[row], _ = forecast_day(days, ensemble, row, 0, everyone=False)
    days.touch(first + 1, inputs=False)
    yield
    days.target[first:end] = actual
    days.touch(first + 1, inputs=False)


def forecast_after(days: Days, ensemble: Ensemble, first: int, instead: Array) -> Array:
    """The day after those from the row `first`, had their load been `instead`, which is (days, 24)."""
    rows = slice(first, first + len(instead))
    actual, days.target[rows] = days.target[rows].copy(), instead
    days.touch(first + 1, inputs=False)
    forecast, _ = forecast_day(days, ensemble, rows.stop, 0, everyone=False)
    days.target[rows] = actual
    days.touch(first + 1, inputs=False)
    return forecast


def member_outlooks(
    days: Days, ensemble: Ensemble, today: MemberValues, slot: int, count: int, calendar: Calendar
) -> MemberValues:
    """Each expert's `count` days by real hour, by recursion on its own forecasts."""
    row = days.closed
    blended, outlooks = days.target[row : row + count].copy(), {}
    for name in (name for name in ensemble.experts if name in today):
        days.target[row, slot:] = today[name][slot:]
        by_day = [today]
        for later in range(row + 1, row + count):
            days.touch(later, inputs=False)
            by_day.append(ensemble.predict(days, later, 0, everyone=True, only=name))
            days.target[later] = by_day[-1].get(name, naive_day(days, later))
        outlooks |= join_days(by_day, days.first + row, calendar)
    days.target[row : row + count] = blended
    days.touch(row + 1, inputs=False)
    return outlooks


def between(days: Days, start: int, end: int, calendar: Calendar) -> Array:
    """The window's values by real hour. Before the window, its first day stands in."""
    dates = range(calendar.day_of(start), calendar.day_of(end - 1) + 1)
    values = np.concatenate([calendar.spread(day, days.target[max(day - days.first, 0)]) for day in dates])
    gone = start - calendar.span(dates[0]).start
    return values[gone : gone + end - start]


def join_days(by_day: list[MemberValues], first: int, calendar: Calendar) -> MemberValues:
    """By real hour, the forecasts of the experts that have one for every day."""
    return {
        name: np.concatenate([calendar.spread(day, members[name]) for day, members in enumerate(by_day, first)])
        for name in by_day[0]
        if all(name in members for members in by_day)
    }
