"""What the load and the price forecaster share: a window of days, its training, and a record of forecasts."""

from typing import ClassVar, Literal

import numpy as np
from msgspec import Struct, field

from ...models.arrays import Array, mean
from ..alerts import wording
from ..alerts.drift import DriftDetector
from ..alerts.episodes import Finding
from ..inputs.operator_notes import OperatorNotes
from ..settings import RegionSettings
from ..timeline.calendar import Calendar
from ..timeline.days import LOOKAHEAD, Days
from ..timeline.series import Series
from . import last_resort
from .blend import Ensemble
from .difficulty import Difficulty
from .stages import Stage
from .steps import StepLayer
from .training import Schedule, Trainer, TrainingJob

RECORD_DAYS = 60
_SLACK = 32  # the window moves this many days at a time


class Forecaster(Struct, kw_only=True):
    """A subclass has two verbs: `learn` closes the next hour or day, and `forecast` drafts what follows it."""

    subject: ClassVar[wording.Subject]

    days: Days
    ensembles: dict[str, Ensemble]
    readings: Series = field(default_factory=Series)  # as received, believed or not
    record: Series = field(default_factory=Series)  # the forecasts made for each hour as its day began, by model
    schedule: Schedule = field(default_factory=Schedule)
    drift: DriftDetector = field(default_factory=DriftDetector)
    difficulty: Difficulty = field(default_factory=Difficulty)
    steps: StepLayer | None = None  # for a step of under an hour
    unused_inputs: list[str] = []  # left out of trainings

    @property
    def today(self) -> int:
        """The first day that is not closed."""
        return self.days.first + self.days.closed

    def configure(self, settings: RegionSettings) -> None:
        untrained = [ensemble.configure(settings) for ensemble in self.ensembles.values()]
        if any(untrained):
            self.schedule.trained_on = 0

    def follow_step(self, settings: RegionSettings) -> None:
        """Take the step that the settings give. What was learned at another is dropped."""
        raise NotImplementedError

    def make_room(
        self, notes: OperatorNotes, settings: RegionSettings, first: int | None = None, days_open: int = 0
    ) -> None:
        """Move the window so that it holds the history and the days to come; with `first`, back to that day."""
        days, ahead = self.days, days_open + settings.outlook_days + LOOKAHEAD + 2
        if first is None and days.closed + ahead <= days.rows:
            return
        if first is None:
            first = max(days.first, self.today - settings.history_days)
        self.days = days.window(settings.calendar, first, self.today - first + ahead + _SLACK)
        notes.mark(self.days, settings.calendar)
        self.readings.trim(settings.calendar.span(first).start)

    def reach_back(self, day: int, notes: OperatorNotes, settings: RegionSettings) -> None:
        """Begin the window earlier, for a reading from before the first."""
        added = self.days.first - day
        self.make_room(notes, settings, day)
        self.days.target[:added] = self.days.target[added]

    def jump_to(self, day: int, notes: OperatorNotes, settings: RegionSettings) -> None:
        """Pass over a long gap. The last week stands in for it, untrusted."""
        old, gap_start = self.days, self.today
        first = max(old.first, day - settings.history_days)
        if first > max(gap_start - 7, old.first):  # nothing of the history is left in the window
            first = day - 14
        days = self.days = old.window(settings.calendar, first, day - first + 1)
        gap = np.arange(max(gap_start, first), day + 1)
        source = np.maximum(old.closed - 7 + (gap - gap_start) % 7, 0)
        real = days.trusted[gap - first]
        days.target[gap - first] = np.where(real, days.target[gap - first], old.target[source])
        days.expected[gap - first] = np.nan
        for name, values in old.inputs.items():
            days.inputs[name][gap - first], days.known[name][gap - first] = values[source], False
        days.closed = day - first
        self.schedule.cut = None
        self.make_room(notes, settings)
        self.record.trim(settings.calendar.span(day - RECORD_DAYS).start)

    def job(self, cut: int, settings: RegionSettings) -> TrainingJob:
        """The training on the days before `cut`."""
        closed = cut - self.days.first
        days = self.days.window(settings.calendar, self.days.first, closed + LOOKAHEAD)
        days.closed = closed
        for name in self.unused_inputs:
            days.known.get(name, np.empty(0, bool))[:] = False
        for values in (days.target, days.expected, *days.inputs.values()):
            values[closed:] = np.nan
        for marks in (days.trusted, *days.known.values()):
            marks[closed:] = False
        kinds = tuple(kind for ensemble in self.ensembles.values() for kind in ensemble.kinds(settings))
        return TrainingJob(kinds, days, settings.seed)

    def train(self, cut: int, trainer: Trainer, settings: RegionSettings) -> None:
        """Replace the experts with ones trained up to `cut`, and let those learn the days since."""
        job = self.job(cut, settings)
        trained = trainer(job)
        self.schedule.note_training(job.days)
        self.days.touch()
        for ensemble in self.ensembles.values():
            newcomers = Ensemble(ensemble.task)
            newcomers.install(trained)
            for row in range(cut - self.days.first, self.days.closed):
                newcomers.replay(self.days, row)
            ensemble.install(list(newcomers.experts.values()))

    def keep_schedule(self, stage: Stage, trainer: Trainer, settings: RegionSettings) -> list[Finding]:
        """As a day closes: put yesterday's training into effect, or order one for tomorrow."""
        schedule = self.schedule
        schedule.since += bool(self.days.trusted[self.days.closed - 1].any())
        if schedule.cut is not None:
            self.train(schedule.cut, trainer, settings)
            return [wording.retrained(self.subject, settings.calendar.span(self.today).start)]
        if stage == Stage.LIVE and schedule.due(self.days, self.unused_inputs):
            schedule.cut = self.today
        return []

    def watch_drift(self, errors: Array, hour: int, stage: Stage) -> list[Finding]:
        """Take the blend's errors for the day that ends at an hour."""
        errors = errors[np.isfinite(errors)]
        can_judge = len(errors) >= 12 and self.schedule.trained_on
        if not (can_judge and self.drift.drifted(float(np.abs(errors).mean()), self.level())):
            return []
        self.schedule.wanted = stage == Stage.LIVE
        return [wording.drift(self.subject, hour)]

    def review_last_resort(self, ensemble: Ensemble, calendar: Calendar) -> list[Finding]:
        """As a day has closed. The naive forecasts are judged on the readings, believed at the time or not."""
        days, count, reach = self.days, last_resort.DAYS, max(last_resort.LAGS)
        readings = self.readings.read_at(calendar.hours_by_slot(self.today - count - reach, self.today))
        actual = days.believed(slice(max(days.closed - count, 0), days.closed))
        if lacking := count - len(actual):
            actual = np.pad(actual, ((lacking, 0), (0, 0)), constant_values=np.nan)
        naive = np.array([readings[reach - lag : -lag] for lag in last_resort.LAGS])
        resort, midnight = ensemble.last_resort, calendar.span(self.today).start
        resort.review(self.today - 1, actual, naive)
        if resort.lag:
            return [wording.naive_stands_in(self.subject, midnight, resort.lag)]
        return [] if resort.watched else [wording.models_are_back(self.subject, midnight)]

    def level(self) -> float:
        """The mean size of the target over the last week."""
        days = self.days
        if not days.closed:
            return float(np.abs(days.target[0]).mean())
        rows = slice(max(0, days.closed - 7), days.closed)
        return days.cached(days.closed, "level", lambda: float(mean(np.abs(days.target[rows]))))

    def published(self, ahead: Literal["hour", "day"], start: int, end: int, column: str) -> Array:
        """A column of the record as it went out, before any override."""
        return self.record.read(start, end, column)

    def believed(self, calendar: Calendar, row: int) -> Array:
        """A day's readings by real hour, NaN where they are not trusted."""
        day = self.days.first + row
        span = calendar.span(day)
        believed = calendar.spread(day, self.days.believed(row))
        believed[1:][np.diff(span.slots) == 0] = np.nan  # a slot holds only the first of a repeated hour
        return believed
