"""The day's review: the learning that is done an hour before midnight, so that midnight's forecasts need not wait."""

import numpy as np

from ...models.arrays import Array
from ..alerts.episodes import Finding
from ..ensemble.stages import Stage
from ..inputs.operator_notes import OperatorNotes
from ..inputs.weather import WeatherFeed
from ..settings import RegionSettings
from ..timeline.calendar import Calendar
from .learner import LoadLearner


class LoadReviewer(LoadLearner, kw_only=True):
    def review_day(
        self, weather: WeatherFeed, notes: OperatorNotes, settings: RegionSettings, stage: Stage
    ) -> list[Finding]:
        """Call when today has an hour to go."""
        weather.turn(self.days, settings)
        if stage == Stage.RECORD:
            return []
        self.make_room(notes, settings, days_open=1)
        weather.refresh(self.days, 3, settings, always=True)  # today, and the two days of midnight's forecast
        for ensemble in self.ensembles.values():
            ensemble.review_day(self.days, self.days.closed)
        findings = self._score_day(stage, settings.calendar)
        if stage == Stage.LIVE:
            self._prepare_features(settings.calendar)
        return findings

    def _score_day(self, stage: Stage, calendar: Calendar) -> list[Finding]:
        """Yesterday's last hour is scored in the place of today's."""
        if self.today < self.scored_from:
            return []
        self._keep_calibration()
        actual, hours = self._since_last_review(calendar)
        errors = self.record.errors(hours, actual)
        self.ensembles["day-ahead"].score(errors)
        self.ensembles["hour-ahead"].score(self.hour_record.errors(hours, actual))
        self.difficulty.learn(self.today, errors.get("blend", np.empty(0)))
        if direct := self.ensembles["day-ahead"].direct:
            direct.review(self.today, actual)
        believed = np.r_[actual[-1], self.believed(calendar, self.days.closed)[:-1]]
        for bands in self.bands.values():
            bands.learn(calendar.span(self.today).start - 1, believed)
        return self.watch_drift(errors.get("blend", np.empty(0)), self.metered_to, stage)

    def _since_last_review(self, calendar: Calendar) -> tuple[Array, Array]:
        """By slot, the last one yesterday's: the load, NaN where it is not to be scored, and the real hours."""
        days, row = self.days, self.days.closed
        yesterday, hours = calendar.hours_by_slot(self.today - 1, self.today + 1).copy()
        actual = days.believed(row)
        is_scored = row > 0 and self.today > self.scored_from and days.trusted[row - 1, -1]
        actual[-1], hours[-1] = days.target[row - 1, -1] if is_scored else np.nan, yesterday[-1]
        return actual, hours

    def _prepare_features(self, calendar: Calendar) -> None:
        """Fill the window's cache with what midnight will ask for. No result depends on this."""
        days, today, ensemble = self.days, self.days.closed, self.ensembles["day-ahead"]
        self.ensembles["hour-ahead"].predict(days, today, calendar.locate(self.metered_to)[1], everyone=True)
        self.ensembles["hour-ahead"].predict(days, today + 1, 0, everyone=False)
        ensemble.predict(days, today, 0, everyone=False)
        for row in (today + 1, today + 2):
            if (blend := ensemble.blend(ensemble.predict(days, row, 0, everyone=False))) is not None:
                self.difficulty.of(days, row, ensemble.with_direct(blend, days, row, 0, keep=False), 0.0)
