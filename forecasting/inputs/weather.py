"""The weather as known at the region's clock, validated, merged over stations, and laid out for the experts."""

from math import isnan

import numpy as np
from msgspec import Struct, field

from ...models.arrays import Array
from ...models.recalibration import LEADS, Recalibration
from ...models.stations import station_weights
from .. import limits
from ..messages import WEATHER_VARIABLES
from ..settings import RegionSettings
from ..timeline.calendar import Calendar
from ..timeline.days import Days
from .weather_checks import LOOK_BACK
from .weather_inbox import DAILY, OBSERVED, Row, WeatherInbox, in_runs
from .weather_shapes import bridge, carry_on, from_high_and_low
from .weather_variable import Checked, Stations, Variable

_NEWS = {  # by how much the observations must have missed their forecast, in sum, to be shown before the evening
    "temperature": 6.0,
    "humidity": 60.0,
    "dew_point": 10.0,
    "wind_speed": 15.0,
    "solar_radiation": 200.0,
    "cloud_cover": 150.0,
}
_HIGHEST = {"humidity": 100.0, "cloud_cover": 100.0}
_MARGIN = 8  # hours read on either side of those wanted, to see spikes and gaps whole
_KEPT_HOURS = 14 * 24
_NOTABLE_BIAS = 1.5  # °C


class WeatherFeed(Struct):
    inbox: WeatherInbox = field(default_factory=WeatherInbox)
    variables: dict[str, Variable] = {}
    stations: Stations = field(default_factory=Stations)
    suspicion: str | None = None  # of a fault that goes on: what was seen, and what was done
    changed: list[int] = []  # days with news that the experts have not been shown
    unshown: float = 0.0  # how far the newest observations have departed from what the experts see, in `_NEWS`
    unshown_since: int | None = None  # the first day with such an observation
    turned_to: int = 0  # the day from which the forecasts' leads count, if that is tomorrow
    real_from: int = 0
    real: Array = field(default_factory=lambda: np.zeros(0, bool))  # by hour: the leading variable is not filled in
    reach: int = 0  # whole days that the forecast covered at the last midnight
    awaited: bool = True  # false while the region goes on without
    hours_missing: int = 0  # in a row

    def is_ready(self, hour: int, settings: RegionSettings) -> bool:
        """Whether the weather has come as far as closing an hour needs, going by how far it usually comes."""
        if not (self.awaited and settings.weather):
            return True
        day, slot = settings.calendar.locate(hour + 1)
        ahead = self.reach if slot == 0 else min(self.reach, 2)
        if ahead:
            return self.inbox.forecast_to >= settings.calendar.span(day + ahead - 1).end
        return max(self.inbox.observed_to, self.inbox.forecast_to) > hour

    def note_close(self, hour: int, settings: RegionSettings) -> None:
        if not self.is_ready(hour, settings):
            self.reach = 0
        self.awaited = max(self.inbox.observed_to, self.inbox.forecast_to) > hour
        day, slot = settings.calendar.locate(hour + 1)
        if slot == 0:
            covered = settings.calendar.locate(max(self.inbox.forecast_to, hour + 1))[0] - day
            self.reach = min(covered, max(settings.outlook_days, 2))

    def lacks(self, start: int, end: int) -> bool:
        hours = self.real[max(start - self.real_from, 0) : max(end - self.real_from, 0)]
        return len(hours) < end - start or not hours.all()

    def count_missing(self, clock: int) -> int:
        """Call once for each hour. Returns for how many in a row a feed that the region has had is missing."""
        missing = self.lacks(clock, clock + 1) if self.inbox.forecast_to else self.inbox.observed_to < clock
        self.hours_missing = self.hours_missing + 1 if missing else 0
        return self.hours_missing

    def absorb(self, days: Days, clock: int, calendar: Calendar, horizon: int | None = None) -> None:
        """Take in what has become known. Hourly forecasts from the hour `horizon` on are left for the next call."""
        oldest = calendar.span(days.first).start - _MARGIN
        rows = [row for row in self.inbox.release(clock, horizon) if _is_of_use(row, oldest, clock, days, calendar)]
        for run in in_runs(rows):
            _, _, at, form, station, *values = run[0]
            if form == DAILY:
                self._take_daily(calendar, days, clock, run[0])
            elif form == OBSERVED:
                for name, value in zip(WEATHER_VARIABLES, values, strict=True):
                    if not isnan(value):
                        self._put_observation(calendar, days, name, int(station), int(at), value)
            else:
                _, issued, hours, _, _, *columns = np.array(run).T
                hours = hours.astype(int)
                for name, column, given in zip(WEATHER_VARIABLES, columns, ~np.isnan(columns), strict=True):
                    if given.any():
                        self._put_forecasts(calendar, name, int(station), hours[given], column[given], issued[given])

    def refresh(self, days: Days, ahead: int, settings: RegionSettings, always: bool = False) -> int | None:
        """Show the experts the news for past days and `ahead` days from today. Returns the first row that changed."""
        today = days.first + days.closed
        news = sorted(day for day in self.changed if day < today + ahead)
        falls_short = self.variables and self.real_from + len(self.real) < settings.calendar.span(today + ahead - 1).end
        if not (news or always or falls_short):
            return None
        first = max(min([*news, self.unshown_since or today, today]) - days.first, 0)
        self.changed = [day for day in self.changed if day >= today + ahead]
        self.unshown, self.unshown_since = 0.0, None
        changed, suspicion = self._lay_out(days, first, days.closed + ahead, settings)
        self.suspicion = suspicion or self._suspicion_of_bias()
        return changed

    def extend(self, days: Days, near: int, ahead: int, settings: RegionSettings) -> None:
        """Go on from a `refresh` of `near` days to `ahead` days from today, and leave those as they are."""
        today = days.first + days.closed
        self.changed = [day for day in self.changed if not today + near <= day < today + ahead]
        self._lay_out(days, days.closed, days.closed + ahead, settings, kept=near)

    def turn(self, days: Days, settings: RegionSettings) -> None:
        """Call when today has an hour to go: learn its forecasts' errors, and count the leads from tomorrow.

        Where nothing was observed, the newest forecast is what the earlier ones are held to.
        """
        today = days.first + days.closed
        for name, variable in self.variables.items():
            if variable.forecast.columns:
                (observed,), (forecast,) = self._by_slot(name, 1, days, settings)
                if variable.recalibration is None and np.array_equal(observed[:-1], forecast[:-1], equal_nan=True):
                    continue  # observations stand in for the forecast, as in a backtest
                if isnan(observed[-1]):  # the forecast will miss the last hour much as it missed the one before
                    observed[-1] = forecast[-1] + observed[-2] - forecast[-2]
                variable.recalibration = variable.recalibration or Recalibration()
                variable.recalibration.learn(today, observed if variable.observed.columns else forecast, _NEWS[name])
        self.turned_to = today + 1

    def note_forecasts(self, days: Days, settings: RegionSettings) -> None:
        """Call as today begins: keep those that stand, to learn their errors."""
        for name, variable in self.variables.items():
            if variable.recalibration is not None:
                _, forecast = self._by_slot(name, max(LEADS) + 1, days, settings)
                variable.recalibration.note(days.first + days.closed, forecast)

    def unforecast(self, clock: int) -> list[str]:
        """The variables that have lately been only observed, though others are forecast."""
        lacking = [
            name
            for name, variable in self.variables.items()
            if not np.isfinite(variable.forecast.table(clock - 7 * 24, clock + 24)).any()
        ]
        return [] if "temperature" in lacking or len(lacking) == len(self.variables) else lacking

    def doubt(self, lead: int) -> float:
        """The usual error of the temperature forecast, so many days ahead."""
        recalibration = self.variables.get("temperature", Variable()).recalibration
        return recalibration.doubt(lead) if recalibration else 0.0

    def learn_stations(self, days: Days, settings: RegionSettings) -> None:
        """Weigh the stations by the last year of load, and merge their whole history anew."""
        observed = self.variables.get("temperature", Variable()).observed
        if len(observed.columns) < 2:
            return
        rows = slice(max(0, days.closed - 365), days.closed)
        hours = settings.calendar.hours_by_slot(days.first + rows.start, days.first + rows.stop)
        temperatures = observed.table_at(hours)
        coverage = np.isfinite(temperatures).mean(axis=(0, 1))
        steady = np.flatnonzero(coverage >= 0.7 * coverage.max())
        temperatures = temperatures[:, :, steady]
        whole = np.isfinite(temperatures).all(axis=(1, 2)) & days.trusted[rows].all(axis=1)
        if len(steady) < 2 or whole.sum() < 50:
            return
        weekday = days.weekday(np.arange(rows.start, rows.stop))
        weights = station_weights(temperatures[whole], days.target[rows][whole], weekday[whole])
        means, names = temperatures[whole].mean(axis=(0, 1)), [observed.columns[index] for index in steady]
        self.stations.weights = dict(zip(names, weights.tolist(), strict=True))
        self.stations.offsets = dict(zip(names, (means - means @ weights).tolist(), strict=True))
        self._lay_out(days, 0, days.closed + 1, settings)

    def trim(self, clock: int, window_start: int) -> None:
        for name, variable in self.variables.items():
            weighed = name == "temperature" and len(variable.observed.columns) > 1
            variable.observed.trim(window_start if weighed else clock - _KEPT_HOURS)
            variable.forecast.trim(clock - _KEPT_HOURS)
            variable.issued.trim(clock - _KEPT_HOURS)

    def _take_daily(self, calendar: Calendar, days: Days, clock: int, row: Row) -> None:
        _, issued, day, _, station, high, low, *_ = row
        span = calendar.span(int(day))
        if clock < span.end and span.start < clock + limits.AHEAD_DAYS * 24:
            hourly = calendar.spread(int(day), from_high_and_low(days, int(day) - days.first, high, low))
            issues = np.full(len(hourly), issued - 0.5)  # so that an hourly forecast of the same issue wins
            self._put_forecasts(calendar, "temperature", int(station), np.arange(span.start, span.end), hourly, issues)

    def _put_forecasts(
        self, calendar: Calendar, name: str, station: int, hours: Array, values: Array, issued: Array
    ) -> None:
        variable, column = self._variable(name), self.inbox.stations[station]
        if (is_outdated := issued < variable.issued.read_at(hours, column)).any():
            hours, values, issued = hours[~is_outdated], values[~is_outdated], issued[~is_outdated]
            if not len(hours):
                return
        observed = variable.observed.read_at(hours, column)
        shown = np.where(np.isnan(observed), variable.forecast.read_at(hours, column), observed)
        variable.forecast.write_at(hours, values, column)
        variable.issued.write_at(hours, issued, column)
        news = map(calendar.day_of, hours[values.astype(np.float32) != shown].tolist())
        self.changed = list(dict.fromkeys((*self.changed, *news)))

    def _put_observation(
        self, calendar: Calendar, days: Days, name: str, station: int, hour: int, value: float
    ) -> None:
        variable, column = self._variable(name), self.inbox.stations[station]
        shown = variable.observed.get(hour, column)
        if isnan(shown):
            shown = variable.forecast.get(hour, column)
        variable.observed.put(hour, value, column)
        departure, today = abs(float(np.float32(value)) - shown) / _NEWS[name], days.first + days.closed
        if departure != 0 and (day := calendar.day_of(hour)) not in self.changed:
            if day == today and variable.recalibration is not None and name in days.inputs:
                departure = abs(value - days.inputs[name].item(days.closed, calendar.locate(hour)[1])) / _NEWS[name]
            # An observation near its forecast tells little that the load has not: it waits for more news, or `turn`.
            self.unshown += departure if day >= today and departure < 1 else 1
            self.unshown_since = min(self.unshown_since or day, day)
            if self.unshown >= 1:
                self.changed.append(day)

    def _variable(self, name: str) -> Variable:
        return self.variables.get(name) or self.variables.setdefault(name, Variable())

    def _lay_out(
        self, days: Days, first: int, last: int, settings: RegionSettings, kept: int = 0
    ) -> tuple[int | None, str | None]:
        """Write some rows, but for the first `kept`. Returns the first that changed, and any fault that goes on."""
        hours = settings.calendar.hours_by_slot(days.first + first, days.first + last)
        start, end = int(hours[0, 0]) - _MARGIN, int(hours[-1, -1]) + 2 + _MARGIN
        changed, leading, suspicion = last, True, None
        for name in (name for name in WEATHER_VARIABLES if name in self.variables):
            checked = self._checked(name, start, end, days, settings)
            hourly = self._merged(name, checked, start, hours[days.closed - first :], settings.calendar)
            suspicion = suspicion or checked.suspicion
            by_slot, grid = hourly[hours - start], days.add_input(name)
            before, real, past = grid[first:last].copy(), np.isfinite(by_slot), days.closed - first
            known, was_known = real.sum(axis=1) >= 12, days.known[name][first:last].copy()
            if past:  # the stations' own readings are kept for less long than the window
                by_slot[:past] = np.where(real[:past], by_slot[:past], before[:past])
                known[:past] |= days.known[name][first : days.closed]
            by_slot[:kept], known[:kept] = before[:kept], was_known[:kept]
            grid[first:last], days.known[name][first:last] = by_slot, known
            if not real.all():
                carry_on(grid, first + int(real.any(axis=1).argmax()) if np.isnan(grid[first - 1, 0]) else first, last)
            differs = (grid[first:last].view(np.int32) != before.view(np.int32)).any(axis=1) | (known != was_known)
            changed = min(changed, first + int(differs.argmax())) if differs.any() else changed
            if leading:
                self.real_from, leading = int(hours[past, 0]), False
                self.real = np.isfinite(hourly[self.real_from - start : end - _MARGIN])
        days.touch(changed)
        return changed if changed < last else None, suspicion

    def _by_slot(self, name: str, count: int, days: Days, settings: RegionSettings) -> tuple[Array, Array]:
        """The observations and the forecast as sent, each (count, 24), from today on."""
        hours = settings.calendar.hours_by_slot(days.first + days.closed, days.first + days.closed + count)
        observed, forecast, _ = self._checked(name, hours[0, 0], hours[-1, -1] + 1 + _MARGIN, days, settings)
        return observed[hours - hours[0, 0]], forecast[hours - hours[0, 0]]

    def _checked(self, name: str, start: int, end: int, days: Days, settings: RegionSettings) -> Checked:
        """The checks see some hours before `start`, and before those what the experts were shown."""
        day, slot = settings.calendar.locate(start - LOOK_BACK - 1)
        was_known = name in days.known and day >= days.first and days.known[name][day - days.first]
        before = days.inputs[name].item(day - days.first, slot) if was_known else np.nan
        checked = self.variables[name].checked(
            name, start - LOOK_BACK, end, before, self.stations, settings.sensitivity
        )
        return Checked(checked.observed[LOOK_BACK:], checked.forecast[LOOK_BACK:], checked.suspicion)

    def _merged(self, name: str, checked: Checked, start: int, coming: Array, calendar: Calendar) -> Array:
        """Observed where believable, else forecast, with short gaps closed.

        `coming` is the hours by slot from today on, whose forecast is corrected.
        """
        forecast, recalibration = checked.forecast, self.variables[name].recalibration
        today = calendar.day_of(coming.item(0))
        by_slot = recalibration and recalibration.correction(forecast[coming - start], self.turned_to > today)
        if by_slot is not None and by_slot.any():
            correction = np.concatenate([calendar.spread(day, each) for day, each in enumerate(by_slot, today)])
            corrected = forecast[coming.item(0) - start :][: len(correction)]
            corrected += correction
            if name not in ("temperature", "dew_point"):
                corrected.clip(0, _HIGHEST.get(name), out=corrected)
        hourly = np.where(np.isnan(checked.observed), forecast, checked.observed)
        if np.isnan(hourly).any():
            bridge(hourly)
        return hourly

    def _suspicion_of_bias(self) -> str | None:
        recalibration = self.variables.get("temperature", Variable()).recalibration
        offset = recalibration.offset if recalibration else 0.0
        text = f"The temperature forecast keeps running {'below' if offset > 0 else 'above'} the observations"
        text += ", and is corrected by that"
        return text if abs(offset) > _NOTABLE_BIAS / (3 if self.suspicion == text else 1) else None


def _is_of_use(row: Row, oldest: int, clock: int, days: Days, calendar: Calendar) -> bool:
    _, _, at, form, *_ = row
    if form == DAILY:
        return True
    # The observation that outranks so old a forecast is no longer held to say so.
    is_outranked = form != OBSERVED and oldest <= at < clock - _KEPT_HOURS and _shown(calendar, days, int(at))
    return oldest <= at < clock + limits.AHEAD_DAYS * 24 and not is_outranked


def _shown(calendar: Calendar, days: Days, hour: int) -> bool:
    row = max(calendar.locate(hour)[0] - days.first, 0)
    return any(known[row] for known in days.known.values())
