"""The part of the load forecaster that decides what to believe, and takes it back when it was wrong."""

from math import isnan

import numpy as np
from msgspec import field

from ...models.arrays import Array
from ...models.conformal import Bands
from ...models.revision import Revision
from ..alerts import wording
from ..alerts.episodes import Finding
from ..ensemble.forecaster import RECORD_DAYS, Forecaster
from ..ensemble.last_resort import LastResort
from ..ensemble.naive import naive_day
from ..ensemble.stages import Stage
from ..inputs.operator_notes import OperatorNotes
from ..inputs.validation import JUMP, STUCK, Doubt, MeterFilter
from ..packing import clone
from ..settings import RegionSettings
from ..timeline.calendar import Calendar
from ..timeline.intervals import Hour
from . import history, paths
from .calibration import Calibration
from .level_shift import LONGEST_OUTAGE, PROVISIONAL_HOURS, LevelShift, Verdict, unit_factor
from .outages import OutageDetector
from .short_term import ShortTerm

WEEK = 168

_ESTIMATED_HOURS = 24  # how long an estimate among the lags keeps forecasts flagged
_RECURRENCE_HOURS = 50  # back to the first of three days on which a doubted reading came
_DAYS_TO_KNOW_THE_WEEK = 14
_STROKE_ERRORS, _STROKE_SHARE = 8.0, 0.08  # of the usual hour-ahead error, and of the level


class LoadBelief(Forecaster, kw_only=True):
    """A new level is believed provisionally.

    After a day at a steady multiple of its forecast, the history is multiplied likewise, so that the experts, which
    see only ratios, follow at once. If the old level returns within two weeks, all of that is undone.
    """

    subject = "Load"

    metered_to: int  # the end of the newest closed hour
    read_to: int = 0  # the end of the newest closed hour that had a reading
    filter: MeterFilter = field(default_factory=MeterFilter)
    revision: Revision = field(default_factory=Revision)
    outages: OutageDetector = field(default_factory=OutageDetector)
    bands: dict[str, Bands] = {}  # by product
    short_term: ShortTerm | None = None
    stale: bool = True  # today's forecast has yet to see a change in its inputs
    next_hour: float = 0.0  # the forecast of the first open hour
    estimated_until: int = 0
    shift: LevelShift | None = None
    before_shift: Calibration | None = None  # kept from the first midnight of a shift
    rescaled_by: float = 1.0  # the product of all factors by which the history has been multiplied
    scored_from: int = 0  # the forecasts of earlier days were made for another level

    def distrust(self, start: int, end: int, calendar: Calendar) -> bool:
        """Put estimates in place of a range of hours; true if any had been trusted."""
        had = int(self.days.trusted.sum())
        for hour in range(max(start, calendar.span(self.days.first).start), min(end, self.metered_to)):
            self.stale |= history.amend(self.days, hour, None, calendar)
        self.filter.profile(self.days)
        return int(self.days.trusted.sum()) < had

    def _doubt(self, value: float, settings: RegionSettings) -> Doubt | None:
        return self.filter.doubt(value, self.next_hour, self.next_hour, settings.sensitivity)

    def _keep_steps(self, hour: int, readings: Hour | None) -> None:
        """Keep a closed hour's steps or, with no readings to believe, forget them."""
        if self.steps is not None and hour > self.metered_to - RECORD_DAYS * 24:
            minutes = self.steps.minutes
            self.steps.put(hour, readings.step_means(minutes) if readings else np.full(60 // minutes, np.nan))

    def _validate(
        self, readings: Hour | None, notes: OperatorNotes, settings: RegionSettings
    ) -> tuple[float | None, Doubt | None, list[Finding]]:
        """The next hour's load if it passes the filters, or else the doubt about it."""
        hour, calendar = self.metered_to, settings.calendar
        value, minutes = readings.mean() if readings else (None, 0)
        doubt = None
        if value is not None:
            self.readings.put(hour, value)
            self.read_to = hour + 1
            doubt, rejudged = self.filter.judge(value, self.next_hour, settings.sensitivity)
            if doubt not in (None, JUMP, STUCK) and self._recurs_daily(hour, value, calendar):
                doubt, rejudged = None, 0
                self._believe(max(hour - _RECURRENCE_HOURS, calendar.span(self.days.first).start), notes, calendar)
                self.outages.deviation.calm = 0  # so that it is not taken for an outage either
            for past in range(max(hour - rejudged, calendar.span(self.days.first).start), hour):
                reading = self.readings.get(past)
                self.stale |= history.amend(self.days, past, None if doubt or isnan(reading) else reading, calendar)
        if doubt or minutes < 60:
            self.estimated_until = max(self.estimated_until, hour + 1 + _ESTIMATED_HOURS)
        if value is not None and doubt is None:
            return value, None, [wording.sound_reading(hour, value)]
        reason = doubt.reason if doubt else None
        unit = unit_factor(value / self.next_hour) if value and self.next_hour and doubt else None
        return None, doubt, [wording.suspect_reading(hour, value, reason, self.next_hour, unit)] if readings else []

    def _recurs_daily(self, hour: int, value: float, calendar: Calendar) -> bool:
        """Whether the like was read at about this time on both days before, with sound hours between."""
        if self.filter.doubted > 1 or self.days.closed < 3:
            return False
        for then in (hour - 24, hour - 48):
            near = self.readings.read(then - 1, then + 2)
            is_alike = np.abs(near - value) <= max(0.7 * abs(value), 0.01 * self.filter.level)
            if not (is_alike.any() and history.count_trusted(self.days, then, then + 24, calendar) >= 8):
                return False
        return True

    def _follow_level(
        self, doubt: Doubt | None, stage: Stage, notes: OperatorNotes, settings: RegionSettings
    ) -> list[Finding]:
        """Call when an hour has been validated and closed, and before its day is."""
        hour, calendar, findings = self.metered_to - 1, settings.calendar, []
        shift = self.shift
        if shift is not None and (hour - shift.began >= PROVISIONAL_HOURS or self._is_overtaken(shift, doubt)):
            findings = [wording.level_confirmed(hour)]
            shift = self.shift = self.before_shift = None
        may_begin = shift is None and settings.sensitivity > 0
        if may_begin and (doubt not in (None, JUMP) or (stage >= Stage.CALIBRATE and self._is_stroke(hour, calendar))):
            shift = self.shift = self._new_shift(hour, doubt, calendar)
        if shift is None:
            return findings
        shift.is_frozen |= doubt is STUCK and shift.followed is None and self.filter.run > hour - shift.began
        baseline = self._baseline(shift, hour, calendar)
        verdict = shift.judge(self.readings.read(shift.began, hour + 1), baseline, self.filter.run > 1)
        if verdict.outcome == "back":
            return findings + self._take_back(shift, verdict, baseline, notes, calendar)
        if verdict.outcome == "moved" and verdict.factor and doubt is None:
            return findings + self._follow(shift, verdict.factor, notes, calendar)
        return findings

    def _is_overtaken(self, shift: LevelShift, doubt: Doubt | None) -> bool:
        """Whether a new fault has begun on top of a shift. A return to the old level is known after two hours."""
        has_begun = self.filter.doubted == (1 if doubt is STUCK else 3) and doubt not in (None, JUMP)
        return has_begun and self.metered_to - shift.began > _ESTIMATED_HOURS

    def _is_stroke(self, hour: int, calendar: Calendar) -> bool:
        """Whether the load has leapt in this hour, for no reason that the calendar or its own habit gives."""
        days, usual = self.days, self.bands["hour-ahead"].error.item(calendar.locate(hour)[1])
        reading = self.readings.get(hour)
        surprise, leap = reading - self.next_hour, reading - self.readings.get(hour - 1)
        if not abs(surprise) > max(_STROKE_ERRORS * usual, _STROKE_SHARE * self.level()):
            return False
        leap = surprise if isnan(leap) else leap
        is_within_noise = abs(leap) < _STROKE_ERRORS / 2 * usual
        if leap / surprise < 0.3 or is_within_noise:  # it is the forecast that has leapt
            return False
        is_habit = any(
            (np.diff(self.readings.read(then - 2, then + 2)) / leap > 0.6).any() for then in (hour - 24, hour - WEEK)
        )
        today_and_tomorrow = slice(days.closed, days.closed + 2)
        is_special_day = days.holiday[today_and_tomorrow].any() or days.declared[today_and_tomorrow].any()
        return days.closed >= _DAYS_TO_KNOW_THE_WEEK and not (is_habit or is_special_day)

    def _new_shift(self, hour: int, doubt: Doubt | None, calendar: Calendar) -> LevelShift | None:
        days, began = self.days, hour + 1 - (self.filter.run if doubt is STUCK else max(self.filter.doubted, 1))
        row = calendar.day_of(began) - days.first
        if row < 1:
            return None
        forecast = days.expected[row] if np.isfinite(days.expected[row]).all() else naive_day(days, row)
        usual_error = self.outages.deviation.mean_errors.get("midnight", 0.0) / (self.level() or 1.0)
        return LevelShift(began, forecast[None].copy(), usual_error)

    def _baseline(self, shift: LevelShift, hour: int, calendar: Calendar) -> Array:
        """By hour to the end of `hour`: the forecasts at the old level, each day's from those before it."""
        first, slot = calendar.locate(shift.began)
        row, factor = first - self.days.first, shift.followed or 1.0
        while len(shift.baseline) <= calendar.day_of(hour) - first:
            instead = shift.baseline * factor
            instead[0, :slot] = self.days.target[row, :slot]
            following = paths.forecast_after(self.days, self.ensembles["day-ahead"], row, instead)
            shift.baseline = np.vstack([shift.baseline, following / factor], dtype=np.float32)
        by_hour = np.concatenate([calendar.spread(day, values) for day, values in enumerate(shift.baseline, first)])
        return by_hour[shift.began - calendar.span(first).start :][: hour + 1 - shift.began]

    def _follow(self, shift: LevelShift, factor: float, notes: OperatorNotes, calendar: Calendar) -> list[Finding]:
        """Bring the history to the new level, and believe the readings since the stroke."""
        self._rescale(shift, factor, factor, calendar)
        shift.followed = factor
        self._believe(shift.began, notes, calendar)
        return [wording.level_followed(shift.began, self.metered_to - shift.began, factor, unit_factor(factor))]

    def _take_back(
        self, shift: LevelShift, verdict: Verdict, baseline: Array, notes: OperatorNotes, calendar: Calendar
    ) -> list[Finding]:
        """Put estimates in place of an episode, and undo what it taught. A short one has taught little."""
        days, ended = self.days, self.metered_to - verdict.hours_back
        was_believed = history.count_trusted(days, shift.began, ended, calendar) > 0
        was_learned = shift.followed is not None or (was_believed and ended - shift.began > LONGEST_OUTAGE)
        is_other_unit = verdict.factor is not None and unit_factor(verdict.factor) is not None
        if was_learned:
            self._rescale(shift, 1 / (shift.followed or 1.0), 1.0, calendar)
        is_withdrawn = was_learned or (was_believed and verdict.factor is not None)
        if is_withdrawn or is_other_unit:  # of which `meter-suspect` has told
            mended = self.readings.read(shift.began, ended) / (verdict.factor or np.nan)
            baseline = baseline[: len(mended)]
            is_plausible = np.abs(mended - baseline) <= np.abs(baseline).mean() / 2  # a part of an hour may be either
            for hour, estimate in enumerate(np.where(is_plausible, mended, baseline).tolist(), shift.began):
                history.put_estimate(days, hour, estimate, calendar)
                self._keep_steps(hour, None)
            self._believe(ended, notes, calendar)
        self.shift = self.before_shift = None
        return wording.level_taken_back(shift.began, ended) if is_withdrawn else []

    def _believe(self, start: int, notes: OperatorNotes, calendar: Calendar) -> None:
        """Trust every reading from an hour on, and judge the next by the history as it now stands."""
        readings = self.readings.read(start, self.metered_to)
        readings[[notes.excludes(hour) for hour in range(start, self.metered_to)]] = np.nan
        for hour in np.flatnonzero(np.isfinite(readings)).tolist():
            history.amend(self.days, start + hour, readings.item(hour), calendar)
        self.filter, self.stale = MeterFilter.afresh(self.days, readings[np.isfinite(readings)][-24:].tolist()), True

    def _rescale(self, shift: LevelShift, factor: float, to_old_level: float, calendar: Calendar) -> None:
        """Multiply the history by `factor`, which leaves it at so many times the level before the shift."""
        days, first = self.days, calendar.day_of(shift.began) - self.days.first
        days.target *= factor
        days.expected *= factor
        days.expected[first : first + len(shift.baseline)] = shift.baseline * to_old_level
        days.touch()
        self.rescaled_by, self.scored_from = self.rescaled_by * factor, self.today + 1
        self._keep_calibration()
        calibration = clone(self.before_shift)
        assert calibration is not None
        calibration.rescale(abs(to_old_level))
        self.bands, self.revision, self.drift = calibration.bands, calibration.revision, calibration.drift
        self.outages.deviation.mean_errors = calibration.mean_errors
        self.outages.earlier, self.outages.outage = {}, None
        self.difficulty, self.ensembles["day-ahead"].direct = calibration.difficulty, calibration.direct
        self.outages.sudden.rescale(abs(factor))
        for task, ensemble in self.ensembles.items():
            ensemble.restore(calibration.member_errors[task])
            ensemble.last_resort = LastResort()
        if self.steps is not None and self.short_term is not None:
            self.steps.rescale(factor, shift.began if shift.followed is None else self.metered_to)
            self.short_term.rescale(abs(factor))
        self.schedule.note_rewritten_history()

    def _keep_calibration(self) -> None:
        """Call before a day is scored, so that what a shift teaches can be undone."""
        if self.shift is not None and self.before_shift is None:
            errors = {task: ensemble.errors for task, ensemble in self.ensembles.items()}
            mean_errors = self.outages.deviation.mean_errors
            parts = self.bands, self.revision, mean_errors, self.drift, self.difficulty
            self.before_shift = clone(Calibration(errors, *parts, self.ensembles["day-ahead"].direct))
