"""Weather that has arrived but is not yet known at the region's clock."""

from math import ceil, nan

import numpy as np
from msgspec import Struct

from ...models.arrays import Array
from .. import limits
from ..errors import RefusedError
from ..messages import WEATHER_VARIABLES, Weather
from ..timeline.calendar import Calendar, parse_day
from .timestamps import Time, read_hour, read_time

OBSERVED, HOURLY, DAILY = range(3)

# due hour, issue time in epoch seconds, hour (or day), form, station, then the variables (or the high and the low)
Row = list[float]
_ROW_LENGTH = 5 + len(WEATHER_VARIABLES)


class WeatherInbox(Struct, dict=True):
    """An observation is due when its hour has closed, a forecast when the clock reaches its time of issue."""

    stations: list[str] = []
    waiting: dict[int, Array] = {}  # rows in order of due hour, by due hour // 24
    size: int = 0
    observed_to: int = 0  # the end of the latest hour that any observation was for
    forecast_to: int = 0  # likewise
    arrived: float | None = None

    def __post_init__(self) -> None:
        self._fresh: list[Row] = []  # empty between calls
        for key, rows in self.waiting.items():
            if (lacking := _ROW_LENGTH - rows.shape[1]) > 0:  # stored when there were fewer variables
                self.waiting[key] = np.pad(rows, ((0, 0), (0, lacking)), constant_values=nan)

    def accept(self, event: Weather, now: float | None, calendar: Calendar) -> None:
        """Keep a reading, or raise RefusedError and change nothing."""
        row, end = _daily(calendar, event, now) if event.time is None else _hourly(calendar, event, event.time, now)
        station = event.station or ""
        if self.size >= limits.WAITING_WEATHER:
            raise RefusedError(
                f"{limits.WAITING_WEATHER} weather readings wait for the meter already; that is the limit"
            )
        if station not in self.stations:
            if len(self.stations) >= limits.STATIONS:
                raise RefusedError(f"the region has {limits.STATIONS} weather stations already; that is the limit")
            self.stations.append(station)
        row[4] = self.stations.index(station)
        if row[3] == OBSERVED:
            self.observed_to = max(self.observed_to, end)
        else:
            self.forecast_to = max(self.forecast_to, end)
        self._fresh.append(row)
        self.size += 1
        self.arrived = now

    def file(self) -> None:
        """Sort what this call brought among what waits."""
        by_key: dict[int, list[Row]] = {}
        for row in self._fresh:
            by_key.setdefault(int(row[0]) // 24, []).append(row)
        self._fresh = []
        for key, fresh in by_key.items():
            rows = np.concatenate([self.waiting[key], fresh]) if key in self.waiting else np.array(fresh)
            self.waiting[key] = rows[rows[:, 0].argsort(kind="stable")]

    def release(self, clock: int, horizon: int | None = None) -> list[Row]:
        """Take out the rows that are due, but for the hourly forecasts from the hour `horizon` on."""
        due: list[Row] = []
        for key in sorted(key for key in self.waiting if key <= clock // 24):
            rows = self.waiting[key]
            count = rows[:, 0].searchsorted(clock, side="right")
            taken, left = rows[:count], rows[count:]
            if horizon is not None and (is_far := (taken[:, 2] >= horizon) & (taken[:, 3] == HOURLY)).any():
                taken, left = taken[~is_far], np.concatenate([taken[is_far], left])
            due += taken.tolist()
            if len(left):
                self.waiting[key] = left
            else:
                del self.waiting[key]
        self.size -= len(due)
        return due


def in_runs(rows: list[Row]) -> list[list[Row]]:
    """A station's hourly forecasts for rising hours go together, and any other row alone."""
    runs: list[list[Row]] = []
    for row in rows:
        last = runs[-1][-1] if runs else None
        if last and row[3] == last[3] == HOURLY and row[4] == last[4] and row[2] > last[2]:
            runs[-1].append(row)
        else:
            runs.append([row])
    return runs


def _hourly(calendar: Calendar, event: Weather, time: Time, now: float | None) -> tuple[Row, int]:
    values = [nan if (value := getattr(event, name)) is None else value for name in WEATHER_VARIABLES]
    if all(value is nan for value in values):
        raise RefusedError(f"no weather variable; give any of {', '.join(WEATHER_VARIABLES)}")
    if event.issued_at is None:
        hour = read_hour(calendar, time, now, limits.READING_AHEAD_HOURS, "an observation (a forecast needs issued_at)")
        return [hour + 1, nan, hour, OBSERVED, 0, *values], hour + 1
    hour = read_hour(calendar, time, now, limits.AHEAD_DAYS * 24, "a weather forecast")
    return [*_issue(calendar, event.issued_at, now), hour, HOURLY, 0, *values], hour + 1


def _daily(calendar: Calendar, event: Weather, now: float | None) -> tuple[Row, int]:
    if event.date is None or event.high is None or event.low is None or event.issued_at is None:
        raise RefusedError("weather needs a time, or else all of date, high, low and issued_at")
    if event.high < event.low:
        raise RefusedError(f"the high of {event.high} is below the low of {event.low}")
    day = parse_day(event.date)
    span = calendar.span(day)
    read_time(calendar, calendar.iso(span.start), now, limits.AHEAD_DAYS * 24, "a weather forecast")
    row = [*_issue(calendar, event.issued_at, now), day, DAILY, 0, event.high, event.low]
    return row + [nan] * (_ROW_LENGTH - len(row)), span.end


def _issue(calendar: Calendar, issued_at: Time, now: float | None) -> tuple[int, float]:
    hour, seconds = read_time(calendar, issued_at, now, limits.AHEAD_DAYS * 24, "issued_at")
    return hour + ceil(seconds / 3600), calendar.seconds(hour) + seconds
