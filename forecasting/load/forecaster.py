"""A region's load forecasts.

Forecasting again at the same hour overwrites all that the earlier run noted, so late news leaves the same state as
news that came in time. In a day's last hour alone it meets models that have learned more, in `review_day`.
"""

from collections.abc import Collection

import numpy as np
from msgspec import structs

from ...models.arrays import Array
from ...models.conformal import Bands
from ..alerts.deviation import Expectation
from ..ensemble.blend import MemberValues
from ..ensemble.naive import naive_day, naive_hour
from ..ensemble.stages import Stage
from ..inputs.operator_notes import OperatorNotes
from ..inputs.weather import WeatherFeed
from ..messages import QUANTILES, Flag, Product
from ..publishing.drafts import Draft
from ..settings import RegionSettings
from ..timeline.calendar import Calendar
from ..timeline.intervals import Hour
from . import drafting, paths, short_term
from .late import LateBands, extend_bands
from .reach import reach_of, steps_within_reach
from .review import LoadReviewer

_GUESSES = {"hour-ahead": 0.04, "day-ahead": 0.1, "outlook": 0.12}  # errors at a cold start, as shares of the level


class LoadForecaster(LoadReviewer, kw_only=True):
    members_today: MemberValues = {}  # each day-ahead expert's forecast, by slot
    weather_doubt: float = 0.0  # the usual error of tomorrow's temperature forecast
    issued_from: int = 0  # the first hour of the newest forecasts

    def forecast(
        self,
        weather: WeatherFeed,
        notes: OperatorNotes,
        settings: RegionSettings,
        stage: Stage = Stage.LIVE,
        outlook: bool = False,
        detail: Collection[Product] = (),
        present: int | None = None,
    ) -> list[Draft]:
        """Every load product, the outlook only on request; from `present`, if that is past the meter."""
        calendar, start = settings.calendar, present or self.metered_to
        days_open, slot = calendar.day_of(start) - self.today, self._next_slot(calendar)
        if stage == Stage.RECORD:
            self._estimate_naively(slot)
            return []
        self.issued_from = max(self.issued_from, start)
        if present is not None:
            self.make_room(notes, settings, days_open=days_open)
            weather.absorb(self.days, present, calendar)
        # For midnight, `review_day` has laid the weather out.
        always = present is not None or (self.stale and not self.is_at_midnight(calendar))
        changed_row = weather.refresh(self.days, days_open + (1 if stage == Stage.LEARN else 2), settings, always)
        hourly = self._forecast_today(slot, changed_row is not None and changed_row <= self.days.closed, calendar)
        self.weather_doubt = weather.doubt(1)
        if slot == 0:
            self.difficulty.note(self.days, self.days.closed, self.days.expected[self.days.closed], self.weather_doubt)
        if stage == Stage.LEARN:
            return []
        later = self._forecast_later_days(range(1, days_open + 2), "day-ahead" in detail, calendar)
        members = {"hour-ahead": {} if present else hourly, "day-ahead": {}}
        if "day-ahead" in detail:
            members["day-ahead"] = self._since(start, paths.join_days(later, self.today, calendar), calendar)
        values = {"hour-ahead": self._band_hour(calendar), "day-ahead": self._band_days(calendar)}
        near = values["day-ahead"]
        if present is not None:
            self.late = self.late or LateBands()
            ahead_of_meter = self._from_present(present, near, 2, calendar)
            self.late.note(present, calendar.span(calendar.day_of(present)), ahead_of_meter)
            values = {"hour-ahead": ahead_of_meter[:, :1].copy(), "day-ahead": ahead_of_meter}
        drafts = []
        for product in ("hour-ahead", "day-ahead"):
            lacks_weather = settings.weather and weather.lacks(start, start + values[product].shape[1])
            flags = self._flags(hourly if product == "hour-ahead" and not present else None, lacks_weather)
            drafts.append(Draft(product, start, start, values[product], flags, members[product]))
        if self.steps is not None:
            drafts[1] = self._in_steps(drafts[1], calendar)
            drafts.append(self._first_short_term(drafts[1], calendar))
        drafts = [self._finish(draft, notes, calendar) for draft in drafts]
        if outlook and stage >= Stage.CALIBRATE:
            late = None if present is None else (present, near)
            drafts.insert(2, self.forecast_outlook(weather, notes, settings, stage, "outlook" in detail, late))
        return drafts

    def forecast_outlook(
        self,
        weather: WeatherFeed,
        notes: OperatorNotes,
        settings: RegionSettings,
        stage: Stage,
        with_members: bool,
        late: tuple[int, Array] | None = None,
    ) -> Draft:
        """Go on from `forecast`. For a meter that is `late`: the present, and the day ahead's bands from the meter."""
        days, calendar, start = self.days, settings.calendar, late[0] if late else self.metered_to
        days_open, members = calendar.day_of(start) - self.today, {}
        count = days_open + settings.outlook_days
        if count > days_open + 2:
            weather.extend(days, days_open + 2, count, settings)
        if with_members:
            ensemble, slot = self.ensembles["day-ahead"], self._next_slot(calendar)
            members = paths.member_outlooks(days, ensemble, self.members_today, slot, count, calendar)
        self._forecast_later_days(range(days_open + 2, count), False, calendar)
        if late:
            values = self._from_present(*late, settings.outlook_days, calendar)
        else:
            values = self._band_outlook(weather, settings, stage)
        flags = self._flags(None, settings.weather and weather.lacks(start, start + values.shape[1]))
        days.touch(days.closed + days_open + 2)  # frees the later days' features, which new weather will outdate
        draft = Draft("outlook", start, start, values, flags, self._since(start, members, calendar))
        return self._finish(draft, notes, calendar)

    def is_at_midnight(self, calendar: Calendar) -> bool:
        return self.metered_to == calendar.span(self.today).start

    def forecast_steps(
        self,
        readings: Hour | None,
        through_gaps: bool,
        weather: WeatherFeed,
        notes: OperatorNotes,
        settings: RegionSettings,
    ) -> list[Draft]:
        """A short-term forecast from each step of the open hour that has closed since the last."""
        steps, model, hour = self.steps, self.short_term, self.metered_to
        if steps is None or model is None or readings is None or not model.has_plan(hour):
            return []
        closed = readings.received().reshape(steps.per_hour, -1)[:-1].min(axis=1)  # the last closes the hour
        closed = closed if through_gaps else np.logical_and.accumulate(closed)
        due = [step for step in (hour * steps.per_hour + 1 + np.flatnonzero(closed)).tolist() if step > model.issued_to]
        flags = self._flags(None, settings.weather and weather.lacks(hour, hour + 3))
        return [
            self._finish(self._short_term(step, flags, settings.calendar), notes, settings.calendar) for step in due
        ]

    def _forecast_later_days(self, leads: range, everyone: bool, calendar: Calendar) -> list[MemberValues]:
        """Write the days that are so far from today. Returns the experts' own forecasts, today's first."""
        days, ensemble, outage = self.days, self.ensembles["day-ahead"], self.outages.outage
        with paths.without_outage(days, ensemble, outage and outage.began, calendar):
            later = paths.forecast_later_days(days, ensemble, self._next_slot(calendar), leads, everyone)
        return [self.members_today, *later]

    def _since(self, start: int, members: MemberValues, calendar: Calendar) -> MemberValues:
        """Of forecasts that begin with today."""
        return {name: values[start - calendar.span(self.today).start :] for name, values in members.items()}

    def _from_present(self, present: int, day_ahead: Array, count: int, calendar: Calendar) -> Array:
        """`count` days' values with their quantiles, given the day ahead's from the meter on."""
        hour, last_day = self.metered_to, calendar.day_of(present) + count - 1
        path = self._path(max(last_day - self.today + 1, 2), calendar)
        far, gone = None, hour - calendar.span(self.today).start
        if bands := self.bands.get("outlook"):
            reach = (len(bands.start) - 1) * 24 - 1 - gone
            far = bands.around(path[:reach], 0, _GUESSES["outlook"] * self.level(), gone) if reach > 0 else None
        assert self.late is not None
        values = self._within_reach(self.late.widen(extend_bands(path, day_ahead, far)[:, present - hour :]))
        return values[:, : calendar.span(last_day).end - present]

    def _in_steps(self, day_ahead: Draft, calendar: Calendar) -> Draft:
        assert self.steps is not None
        start = int(day_ahead.start)
        curve = drafting.step_curve(self.days, self.steps, start, day_ahead.values[0], calendar)
        values, day = self.steps.banded(start, curve, day_ahead.values, calendar), calendar.span(calendar.day_of(start))
        values = steps_within_reach(values, self.steps.per_hour, self.days)
        if start == day.start:
            self.steps.note(start, day.end, values)
        return structs.replace(day_ahead, values=values, step_minutes=self.steps.minutes)

    def _first_short_term(self, day_ahead: Draft, calendar: Calendar) -> Draft:
        """The short-term forecast that goes with a day-ahead one in steps. Past the meter, it is that one's start."""
        steps, model, hour = self.steps, self.short_term, self.metered_to
        assert steps is not None and model is not None
        if day_ahead.start > hour:
            values = day_ahead.values[:, : 2 * steps.per_hour].copy()
            return structs.replace(day_ahead, product="short-term", values=values, members={})
        before = paths.between(self.days, hour - short_term.HOURS_BACK, hour, calendar)
        hourly = np.r_[before, self._path(2, calendar)[: 2 * short_term.HOURS_AHEAD]]
        curve = drafting.step_curve(self.days, steps, hour - len(before), hourly, calendar)
        model.plan(hour, curve[: len(before) + short_term.HOURS_AHEAD])
        return self._short_term(max(hour * steps.per_hour, model.issued_to), day_ahead.flags, calendar)

    def _short_term(self, step: int, flags: list[Flag], calendar: Calendar) -> Draft:
        assert self.steps is not None and self.short_term is not None
        values, start = self.short_term.forecast(step, self.steps, self.level(), calendar), step / self.steps.per_hour
        return Draft(
            "short-term",
            start,
            start,
            values.clip(*reach_of(self.days, self.steps.per_hour)),
            flags,
            {},
            self.steps.minutes,
        )

    def _finish(self, draft: Draft, notes: OperatorNotes, calendar: Calendar) -> Draft:
        """With the operators' overrides, and the age of its data."""
        per_hour, path = 60 // draft.step_minutes, draft.values[0]
        draft = structs.replace(draft, metered_to=self.read_to)
        if not notes.overriding(draft.start, draft.start + len(path) / per_hour):
            return draft
        shift_of = drafting.hourly_override_shift if per_hour == 1 else drafting.override_shift
        shift = shift_of(self.days, self.steps, round(draft.start * per_hour), path, notes, calendar)
        return structs.replace(draft, values=draft.values + shift).flagged("overridden")

    def _next_slot(self, calendar: Calendar) -> int:
        """The second of a repeated hour is forecast like the hour after it."""
        slot = calendar.locate(self.metered_to)[1]
        return min(slot + 1, 23) if calendar.is_repeated(self.metered_to) else slot

    def _estimate_naively(self, slot: int) -> None:
        days, row = self.days, self.days.closed
        if self.stale:
            days.target[row, slot:], self.stale = naive_day(days, row, slot)[slot:], False
        self.next_hour = naive_hour(days, row, slot)

    def _forecast_today(self, slot: int, weather_has_changed: bool, calendar: Calendar) -> MemberValues:
        """Forecast and record the next hour and the rest of today. Returns the hour-ahead experts' forecasts."""
        days, row, hour = self.days, self.days.closed, self.metered_to
        if self.stale or weather_has_changed or not row:
            # The hours gone by too: their errors then say what the newest weather leaves unexplained.
            days.expected[row], self.members_today = paths.forecast_day(
                days, self.ensembles["day-ahead"], row, slot, everyone=True, keep=True
            )
            self.stale = False
        self.next_hour, hourly = paths.revise_today(days, self.ensembles["hour-ahead"], self.revision, slot)
        if self.ensembles["day-ahead"].last_resort.lag:
            self.next_hour = paths.revise_naively(days, slot)
        low, high = reach_of(days)
        self.next_hour = min(max(self.next_hour, low), high)
        self.hour_record.put(hour, self.next_hour, "blend")
        for name, value in hourly.items():
            self.hour_record.put(hour, value.item(), name)
        if self.is_at_midnight(calendar):
            self.record.write(hour, self._path(1, calendar), "blend")
            for name, values in (self.members_today | {"unrevised": days.expected[row]}).items():
                self.record.write(hour, calendar.spread(self.today, values), name)
        return hourly

    def _path(self, count: int, calendar: Calendar) -> Array:
        """By real hour, from the first open hour to the end of `count` days."""
        values = paths.between(self.days, self.metered_to, calendar.span(self.today + count - 1).end, calendar)
        values[0] = self.next_hour
        return self._within_reach(values)

    def _within_reach(self, values: Array) -> Array:
        return values.clip(*reach_of(self.days))

    def _band(self, product: Product, path: Array, calendar: Calendar) -> Array:
        bands, hour, slot = self.bands[product], self.metered_to, calendar.locate(self.metered_to)[1]
        guess, difficulty = _GUESSES[product] * self.level(), 1.0
        if product == "day-ahead":
            difficulty = self._difficulty(2, calendar)[-len(path) :]
        bands.note(hour, hour, slot, path, difficulty)
        return self._within_reach(bands.around(path, slot, guess, difficulty=difficulty))

    def _difficulty(self, count: int, calendar: Calendar) -> Array:
        """By real hour, for `count` days from the start of today."""
        days, today = self.days, self.days.closed
        forecasts = enumerate([days.expected[today], *days.target[today + 1 : today + count]], today)
        by_day = [self.difficulty.of(days, row, forecast, self.weather_doubt) for row, forecast in forecasts]
        return np.repeat(by_day, [len(calendar.span(self.today + lead).slots) for lead in range(count)])

    def _band_hour(self, calendar: Calendar) -> Array:
        values = self._band("hour-ahead", np.array([self.next_hour]), calendar)
        self.hour_record.put(self.metered_to, values[1, 0], "low")
        self.hour_record.put(self.metered_to, values[-1, 0], "high")
        return values

    def _band_days(self, calendar: Calendar) -> Array:
        hour, today = self.metered_to, calendar.span(self.today)
        values = self._band("day-ahead", self._path(2, calendar), calendar)
        self.outages.earlier[hour + 2] = Expectation(values.item(0, 2), values.item(1, 2), values.item(-1, 2))
        if self.is_at_midnight(calendar):
            self.record.write(hour, values[1, : today.end - hour], "low")
            self.record.write(hour, values[-1, : today.end - hour], "high")
        return values

    def _band_outlook(self, weather: WeatherFeed, settings: RegionSettings, stage: Stage) -> Array:
        calendar, count = settings.calendar, settings.outlook_days
        path, midnight = self._path(count, calendar), calendar.span(self.today).start
        bands = self.bands.get("outlook")
        if bands is None or len(bands.start) != count + 1:
            bands = self.bands["outlook"] = Bands.new(QUANTILES, 1, count * 24 + 2, count + 1)
        difficulty = self._difficulty(count, calendar)[-len(path) :]
        # A history's last outlooks reach past its weather, which the live ones will not.
        cut_short = stage < Stage.LIVE and weather.variables and weather.lacks(midnight, midnight + len(path))
        if self.is_at_midnight(calendar) and not cut_short:
            bands.note(self.today, midnight, 0, path, difficulty)
            for lead in range(min(count, 7)):
                span = calendar.span(self.today + lead)
                self.outlook_record.write(span.start, path[span.start - midnight : span.end - midnight], str(lead + 1))
        guess = _GUESSES["outlook"] * self.level()
        return self._within_reach(bands.around(path, 0, guess, self.metered_to - midnight, difficulty))

    def _flags(self, hourly: MemberValues | None, lacks_weather: bool) -> list[Flag]:
        """Of a forecast by the hour-ahead experts in `hourly` or, with none, by the day-ahead experts."""
        task, members = ("day-ahead", self.members_today) if hourly is None else ("hour-ahead", hourly)
        conditions: dict[Flag, bool] = {
            "warming-up": self.ensembles[task].priors.keys().isdisjoint(members),
            "weather-missing": lacks_weather,
            "load-estimated": self.metered_to < self.estimated_until,
            "naive": self.ensembles["day-ahead"].last_resort.lag > 0,
        }
        return [flag for flag, holds in conditions.items() if holds]
