"""The half of the load forecaster that looks back: closing hours and days, and learning from them."""

from math import isnan
from typing import Literal, Self

import numpy as np
from msgspec import field

from ...models.arrays import Array
from ...models.conformal import Bands
from ..alerts.deviation import Expectation
from ..alerts.episodes import Finding
from ..alerts.sudden import Observation
from ..ensemble.blend import Ensemble
from ..ensemble.forecaster import RECORD_DAYS
from ..ensemble.stages import Stage
from ..ensemble.steps import StepLayer
from ..ensemble.training import Trainer, TrainingJob
from ..inputs.operator_notes import OperatorNotes
from ..inputs.validation import DEAD, GROSS, NEGATIVE, MeterFilter
from ..inputs.weather import WeatherFeed
from ..messages import QUANTILES
from ..settings import RegionSettings
from ..timeline.calendar import Calendar
from ..timeline.days import Days
from ..timeline.intervals import Hour
from ..timeline.series import Series
from . import history, paths
from .belief import WEEK, LoadBelief
from .late import LateBands
from .level_shift import PROVISIONAL_HOURS
from .outages import HOURS_BACK
from .short_term import ShortTerm

_NEAR_HOURS = 72  # midnight's day-ahead forecast reads no weather beyond these, so the rest waits for `begin_day`


class LoadLearner(LoadBelief, kw_only=True):
    hour_record: Series = field(default_factory=Series)  # the hour-ahead forecasts, by model
    outlook_record: Series = field(default_factory=Series)  # the blend's, by lead in days
    late: LateBands | None = None

    @classmethod
    def starting(cls, hour: int, load: float, notes: OperatorNotes, settings: RegionSettings) -> Self:
        """One that is about to close its first hour."""
        forecaster = cls(
            days=Days.blank(settings.calendar, settings.calendar.day_of(hour), 1),
            ensembles={task: Ensemble(task) for task in ("day-ahead", "hour-ahead")},
            metered_to=hour,
            next_hour=load,
            bands={"hour-ahead": Bands.new(QUANTILES, 24, 1, 26), "day-ahead": Bands.new(QUANTILES, 24, 50, 76)},
        )
        forecaster.days.target[0] = load
        forecaster.configure(settings)
        forecaster.follow_step(settings)
        forecaster.make_room(notes, settings)
        return forecaster

    def follow_step(self, settings: RegionSettings) -> None:
        if (steps := StepLayer.of(settings.step_minutes, self.steps)) is not self.steps:
            self.steps, self.short_term = steps, steps and ShortTerm.new(steps.per_hour)

    def follow_hour(
        self, readings: Hour | None, observations: list[Observation], settings: RegionSettings
    ) -> list[Finding]:
        """Take what has come within the open hour."""
        hour, calendar = self.metered_to, settings.calendar
        if self.steps is not None and readings is not None:
            means = readings.step_means(self.steps.minutes)
            means[[self._doubt(mean, settings) in (DEAD, GROSS, NEGATIVE) for mean in means.tolist()]] = np.nan
            self.steps.put(hour, means)
        observations = [each for each in observations if self._doubt(each[2], settings) not in (GROSS, NEGATIVE)]
        if not observations:
            return []
        hourly = paths.between(self.days, hour - HOURS_BACK, hour + 3, calendar).astype(np.float64)
        if np.isnan(hourly).any():
            return []
        error = self.bands["hour-ahead"].error.item(calendar.locate(hour)[1]) or 0.04 * self.level()
        return self.outages.follow(hour, observations, hourly, self.level(), error, settings)

    def learn(
        self,
        readings: Hour | None,
        weather: WeatherFeed,
        notes: OperatorNotes,
        settings: RegionSettings,
        stage: Stage,
        trainer: Trainer,
    ) -> list[Finding]:
        """Close the next hour, on its readings or else on the forecast as an estimate."""
        days, hour, calendar = self.days, self.metered_to, settings.calendar
        load, doubt, findings = self._validate(None if notes.excludes(hour) else readings, notes, settings)
        self._keep_steps(hour, None if load is None else readings)
        if not calendar.is_repeated(hour):
            self._learn_slot(calendar.locate(hour)[1], load, stage)
        self.outages.expire(hour)
        if load is not None and stage >= Stage.CALIBRATE:
            at_midnight = Expectation.recorded(self.record, hour)
            outage, found = self.outages.check(hour, load, at_midnight, self.next_hour, self.level(), settings)
            findings += found
            if outage:
                self.distrust(outage.start, outage.stop, calendar)
        weather.note_close(hour, settings)
        self.metered_to += 1
        findings += self._follow_level(doubt, stage, notes, settings)
        days_passed = calendar.day_of(self.metered_to) - calendar.day_of(hour)
        weather.absorb(days, self.metered_to, calendar, self.metered_to + _NEAR_HOURS if days_passed > 0 else None)
        if days_passed > 0:
            findings += self._close_day(weather, notes, settings, stage, trainer)
        if days_passed > 1:  # the zone has crossed the date line
            self.jump(self.metered_to, weather, notes, settings)
        return findings

    def begin_day(self, weather: WeatherFeed, settings: RegionSettings) -> None:
        """Call after midnight's forecasts, which need none of this."""
        weather.absorb(self.days, self.metered_to, settings.calendar)
        weather.note_forecasts(self.days, settings)
        self.filter.profile(self.days)

    def jump(self, hour: int, weather: WeatherFeed, notes: OperatorNotes, settings: RegionSettings) -> None:
        """Pass over a long gap, to a much later hour."""
        day, slot = settings.calendar.locate(hour)
        self.jump_to(day, notes, settings)
        self.metered_to, self.estimated_until, self.stale = hour, hour + WEEK, True
        self.next_hour = self.days.target.item(self.days.closed, slot)
        self.filter, self.outages.earlier = MeterFilter(), {}
        self.revision.signs[:] = 0
        self.outages.outage = None
        if self.shift is not None:
            self.shift.began = min(self.shift.began, hour - PROVISIONAL_HOURS)  # it stands as it is
        self._trim(weather, notes, settings.calendar)
        weather.absorb(self.days, hour, settings.calendar)

    def correct(self, hour: int, readings: Hour, notes: OperatorNotes, settings: RegionSettings) -> None:
        """Take a reading for an hour that has closed. Forecasts already issued stay as they were."""
        value, _ = readings.mean()
        day, slot = settings.calendar.locate(hour)
        before = self.readings.get(hour)
        other_parts_are_gone = not (readings.complete or isnan(before) or hour >= self.metered_to - 72)
        is_unchanged = isnan(before) if value is None else before == float(np.float32(value))
        if other_parts_are_gone or is_unchanged:
            return
        if day < self.days.first:
            self.reach_back(day, notes, settings)
        self.readings.put(hour, np.nan if value is None else value)
        if value is not None and self._doubts_correction(hour, day - self.days.first, slot, value, settings):
            value = None
        self.read_to = max(self.read_to, hour + 1)
        self.stale |= history.amend(self.days, hour, value, settings.calendar)
        self._keep_steps(hour, None if value is None else readings)

    def realign(self, weather: WeatherFeed, notes: OperatorNotes, settings: RegionSettings) -> None:
        """Bring the open day and the open hour together again, if the zone's rules have moved midnight."""
        calendar = settings.calendar
        self.metered_to = max(self.metered_to, calendar.span(self.today).start)
        while self.today < calendar.day_of(self.metered_to):
            self._close_day(weather, notes, settings, Stage.LIVE, TrainingJob.run)
            self.begin_day(weather, settings)

    def review_weather(self, weather: WeatherFeed, settings: RegionSettings) -> None:
        """Call before a training. A variable that no forecast gives would be learned well and then be missing."""
        weather.refresh(self.days, 1, settings, always=weather.unshown_since is not None)
        weather.learn_stations(self.days, settings)
        self.unused_inputs = weather.unforecast(self.metered_to)

    def published(self, ahead: Literal["hour", "day"], start: int, end: int, column: str) -> Array:
        values = (self.hour_record if ahead == "hour" else self.record).read(start, end, column)
        if self.late is None:
            return values
        late = (self.late.hour_record if ahead == "hour" else self.late.record).read(start, end, column)
        return np.where(np.isnan(late), values, late)

    def _doubts_correction(self, hour: int, row: int, slot: int, value: float, settings: RegionSettings) -> bool:
        if self.metered_to - hour < 2 * WEEK:  # the filter's bounds hold for these weeks only
            held = self.days.target.item(row, slot)
            return self.filter.doubt(value, held, held, settings.sensitivity) is not None
        return bool(settings.sensitivity and abs(value) > 10 * np.abs(self.days.target[: row + 1]).max())

    def _learn_slot(self, slot: int, load: float | None, stage: Stage) -> None:
        days, row = self.days, self.days.closed
        days.target[row, slot] = self.next_hour if load is None else load
        days.trusted[row, slot] = load is not None
        days.touch(row + 1, inputs=False)
        if load is not None and stage >= Stage.LEARN:
            for ensemble in self.ensembles.values():
                ensemble.learn_hour(days, row, slot)

    def _close_day(
        self, weather: WeatherFeed, notes: OperatorNotes, settings: RegionSettings, stage: Stage, trainer: Trainer
    ) -> list[Finding]:
        days, row, calendar = self.days, self.days.closed, settings.calendar
        weather.refresh(days, 1, settings, always=stage == Stage.RECORD)
        history.interpolate_skipped_slots(days, row, calendar)
        days.closed += 1
        days.touch(days.closed, inputs=False)
        findings = self._learn_day(row, calendar) if stage >= Stage.LEARN else []
        self.make_room(notes, settings)
        findings += self.keep_schedule(stage, trainer, settings)
        if self.schedule.cut is not None:  # a training has just been ordered
            self.review_weather(weather, settings)
        self._trim(weather, notes, calendar)
        self.stale = True
        return findings

    def _learn_day(self, row: int, calendar: Calendar) -> list[Finding]:
        """What needs the whole day, and so is not left to `review_day`."""
        days, day, kept_from = self.days, self.days.first + row, self.metered_to - RECORD_DAYS * 24
        for ensemble in self.ensembles.values():
            ensemble.learn_day(days, row)
        if day < self.scored_from:
            return []
        self._keep_calibration()
        self.revision.learn(days.believed(row) - days.expected[row])
        if self.late is not None:
            self.late.learn(calendar.span(day), self.believed(calendar, row), kept_from)
        if self.steps is not None and self.short_term is not None:
            self.steps.learn(day, self.record, kept_from, calendar)
            self.short_term.learn(day, self.steps, kept_from, calendar)
        return self.review_last_resort(self.ensembles["day-ahead"], calendar)

    def _trim(self, weather: WeatherFeed, notes: OperatorNotes, calendar: Calendar) -> None:
        window_start = calendar.span(self.days.first).start
        for record in (self.record, self.hour_record, self.outlook_record):
            record.trim(self.metered_to - RECORD_DAYS * 24)
        weather.trim(self.metered_to, window_start)
        self.readings.trim(window_start)
        notes.expire(calendar, self.today, self.days.first)
