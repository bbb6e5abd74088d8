"""Keeping the feeds and the two clocks in step: what is due now, and what must wait.

Learning follows the meter, to the end of its newest closed hour. Issuing follows the present, which is the wall clock
for a live region and the meter's own for a replay.
"""

from collections.abc import Callable, Collection, Iterator

from msgspec import Struct

from ..inputs.feeds import Feeds
from ..messages import Product
from ..settings import RegionSettings
from .hours import hour_due, hour_given_up, issue_time
from .market_days import market_day_due, waits_for_meter
from .steps import (
    CloseHour,
    CloseMarketDay,
    FollowHour,
    IssueLoad,
    IssueOutlook,
    IssuePrice,
    MeterOverdue,
    Progress,
    ReduceSamples,
    ReviewDay,
    Step,
    WallClock,
)
from .timer import Timer

_FIRST_WAIT = 0.5  # seconds for which a region's first readings wait for those sent with them
_SAMPLE_WAIT = 5.0  # seconds for which a mean waits for samples that another partition or worker may hold
_LIVE_WEATHER_HOURS = 3  # the most by which live observations lag
_EACH_HOUR: tuple[Product, ...] = ("hour-ahead", "day-ahead", "short-term")


class Scheduler(Struct):
    """Kafka keeps no order across topics or partitions, so what is missing may only be unread. Hence the waits."""

    deadline: float | None = None  # when the earliest wait is over
    hold: float | None = 0.0  # nothing closes until a tick at this time; 0 before the first live call
    paused: WallClock | None = None  # of a call that has more days to close
    last_close: float | None = None  # when an hour of load last closed
    present: int = 0  # the wall clock's hour, when it was last found ahead of the meter
    outdated: list[Product] = []  # forecasts whose inputs have changed since they were issued
    reduction: tuple[float, float] | None = None  # up to when samples are to be reduced, and at what time
    meterless: bool = False  # prices have waited for a meter once, and there is none

    def hold_until_tick(self, now: float) -> None:
        self.hold = max(now, self.hold or 0)

    def note_outdated(self, *products: Product) -> None:
        self.outdated = list(dict.fromkeys((*self.outdated, *products)))

    def is_held(self, wall: WallClock) -> bool:
        """Begins each round of `due`, which must not follow if this is true."""
        self.deadline = self.paused = None
        if self.hold is not None and wall.now is not None:
            self.hold = self.hold or wall.now + _FIRST_WAIT
            if Timer(wall).must_wait(self.hold):
                self.deadline = self.hold
                return True
            self.hold = None
        return False

    def due(
        self,
        feeds: Feeds,
        progress: Progress,
        unsent: Collection[Product],
        settings: RegionSettings,
        wall: WallClock,
        until: int | None = None,
        pause: bool = False,
    ) -> Iterator[Step]:
        """Every step that is due before the hour `until`. Each must be carried out before the next is asked for.

        With `pause`, stop when a day has closed and more readings wait; the same call without its events goes on.
        """
        timer, first_day = Timer(wall), progress.day

        def must_pause() -> bool:
            return pause and progress.day != first_day

        yield from self._reduce_samples(feeds, settings, timer)
        self._keep_up_with_late_meter(feeds, settings, wall)
        self._note_weather_news(feeds, progress, settings)
        if not self._is_ahead(progress):
            yield from self._issue_load(progress, unsent, settings)
        while (hour := hour_due(feeds, progress.metered_to, until, settings, timer)) is not None:
            if "day-ahead" in unsent and hour == progress.metered_to and not self._is_ahead(progress):
                yield IssueLoad(("day-ahead", *unsent))
            yield from self._follow_hour(feeds, progress, through_gaps=True)
            yield from self._close_hour(hour, hour in feeds.meter.intervals.hours, progress, settings, wall)
            while (day := self._day_behind_meter(feeds, progress, settings, timer)) is not None:
                yield from self._close_market_day(day, progress, unsent)
            readings_wait = progress.metered_to is not None and (feeds.meter.newest or 0) >= progress.metered_to
            if must_pause() and readings_wait:
                self.paused = wall
                break
        else:
            if until is None:
                yield from self._follow_hour(feeds, progress, through_gaps=feeds.meter.habit.is_fresh)
            yield from self._follow_wall_clock(feeds, progress, settings, timer)
            yield from self._issue_load(progress, unsent, settings)
            yield from self._close_market_days(feeds, progress, unsent, settings, timer, until, must_pause)
        self.deadline = timer.deadline

    def due_regardless(self, until: int, progress: Progress, settings: RegionSettings) -> Iterator[Step]:
        """The steps that bring the load to an hour, whatever is missing."""
        while progress.metered_to is not None and progress.metered_to < until:
            yield from self._close_hour(progress.metered_to, False, progress, settings, WallClock())

    def everything(self, progress: Progress) -> tuple[IssueLoad, IssuePrice]:
        """The steps that issue every forecast afresh, as after a command."""
        self.outdated = []
        return IssueLoad((*_EACH_HOUR, "outlook"), self.present if self._is_ahead(progress) else None), IssuePrice()

    def _is_ahead(self, progress: Progress) -> bool:
        """Whether the present lies past the meter."""
        return progress.metered_to is not None and self.present > progress.metered_to

    def _reduce_samples(self, feeds: Feeds, settings: RegionSettings, timer: Timer) -> Iterator[Step]:
        telemetry, now, step = feeds.telemetry, timer.wall.now, 60 * settings.step_minutes
        while telemetry.samples:
            if self.reduction is None and (reached := telemetry.reducible_to(now, step, settings.calendar)):
                self.reduction = reached, (now or 0) + _SAMPLE_WAIT
            until = None
            if self.reduction is not None and not timer.must_wait(self.reduction[1]):
                until = self.reduction[0]
            # A sample that is sent on change may hold for long, so the wall clock ends its steps.
            held_to = None if now is None else telemetry.next_held_step(step, settings)
            if held_to is not None and not timer.must_wait(held_to + telemetry.lag + _SAMPLE_WAIT):
                until = max(held_to, until or 0)
            if until is None:
                return
            self.reduction = None
            yield ReduceSamples(max(until, telemetry.reduced_to))

    def _keep_up_with_late_meter(self, feeds: Feeds, settings: RegionSettings, wall: WallClock) -> None:
        """A meter that is known to be late is not waited for, so no forecast goes out for an hour that is over."""
        if wall.now is None:
            return
        habit, hour = feeds.meter.habit, settings.calendar.hour_at(wall.now)
        if feeds.weather.inbox.observed_to >= hour - _LIVE_WEATHER_HOURS:
            habit.note_live_weather()
        if habit.live and habit.is_known(settings) and habit.is_late(settings):
            self.present = max(self.present, hour)

    def _follow_wall_clock(
        self, feeds: Feeds, progress: Progress, settings: RegionSettings, timer: Timer
    ) -> Iterator[Step]:
        meter, now = feeds.meter, timer.wall.now
        if now is None or progress.metered_to is None or not meter.habit.live:
            return
        readings_only_wait = meter.awaited(progress.metered_to, settings) > progress.metered_to and timer.deadline
        if readings_only_wait and not self._is_ahead(progress):
            return
        next_hour = max(self.present, progress.metered_to) + 1
        if not timer.must_wait(issue_time(next_hour, meter, settings)):
            self.present = max(next_hour, settings.calendar.hour_at(now))
        awaited = meter.awaited(progress.metered_to, settings)
        if not meter.silent and not timer.must_wait(meter.overdue_at(awaited, settings) or 0):
            yield MeterOverdue(awaited)
            self.note_outdated("day-ahead")
        while (hour := hour_given_up(progress.metered_to, self.present)) is not None:
            yield from self._close_hour(hour, False, progress, settings, timer.wall)
        if self.present >= next_hour:
            timer.must_wait(issue_time(self.present + 1, meter, settings))

    def _note_weather_news(self, feeds: Feeds, progress: Progress, settings: RegionSettings) -> None:
        if progress.metered_to is None or not feeds.weather.changed:
            return
        hour = max(self.present, progress.metered_to)
        today = settings.calendar.day_of(hour)
        at_midnight = progress.metered_to == settings.calendar.span(today).start
        if min(feeds.weather.changed) < today + (max(settings.outlook_days, 2) if at_midnight else 2):
            self.note_outdated("day-ahead")

    def _issue_load(self, progress: Progress, unsent: Collection[Product], settings: RegionSettings) -> Iterator[Step]:
        """The load forecasts that are outdated, or all if the present has moved on."""
        if progress.metered_to is None:
            return
        calendar, is_ahead = settings.calendar, self._is_ahead(progress)
        hour, begins_hour = max(self.present, progress.metered_to), is_ahead and self.present > progress.issued_from
        if begins_hour:
            self.note_outdated(*_EACH_HOUR)
            if calendar.day_of(hour) > calendar.day_of(progress.issued_from):
                self.note_outdated("outlook")
        products: list[Product] = [product for product in self.outdated if product != "price"]
        if products:
            self.outdated = ["price"] if "price" in self.outdated else []
            yield IssueLoad((*products, *unsent), hour if is_ahead else None, begins_hour)
            today = calendar.day_of(hour)
            self._note_load_forecast(today if hour == calendar.span(today).start else today + 1, progress)

    def _note_load_forecast(self, day: int, progress: Progress) -> None:
        """The load forecast from a day on is new, and prices are forecast from it."""
        if progress.price_day is not None and progress.price_day >= day:
            self.note_outdated("price")

    def _follow_hour(self, feeds: Feeds, progress: Progress, through_gaps: bool) -> Iterator[Step]:
        held = feeds.meter.intervals.hours.get(progress.metered_to or 0)
        if progress.metered_to is not None and (feeds.telemetry.samples or (held and not held.is_whole)):
            yield FollowHour(through_gaps, published=not self._is_ahead(progress))

    def _close_hour(
        self, hour: int, is_read: bool, progress: Progress, settings: RegionSettings, wall: WallClock
    ) -> Iterator[Step]:
        published = hour + 1 >= self.present
        yield CloseHour(hour, "read" if is_read else "gap", published)
        if (today := progress.load_day) is None:
            return
        self.last_close, closed_day = wall.now, today > settings.calendar.day_of(hour)
        if published:
            self.outdated = [p for p in self.outdated if p == "price" or (p == "outlook" and not closed_day)]
        else:
            self.note_outdated(*_EACH_HOUR, *(("outlook",) if closed_day else ()))
        if closed_day:
            self._note_load_forecast(today, progress)
            yield IssueOutlook(published)
        elif progress.metered_to == settings.calendar.span(today).end - 1:
            yield ReviewDay(published)

    def _day_behind_meter(self, feeds: Feeds, progress: Progress, settings: RegionSettings, timer: Timer) -> int | None:
        """A day of prices that the load has just passed, so that its forecast meets the load forecast of its time."""
        load_day, price_day = progress.load_day, progress.price_day
        if load_day is None or (price_day is not None and load_day <= price_day):
            return None
        return market_day_due(feeds, price_day, settings.calendar.span(load_day).start, settings, timer)

    def _close_market_days(
        self,
        feeds: Feeds,
        progress: Progress,
        unsent: Collection[Product],
        settings: RegionSettings,
        timer: Timer,
        until: int | None,
        must_pause: Callable[[], bool],
    ) -> Iterator[Step]:
        now, calendar = timer.wall.now, settings.calendar
        while (day := market_day_due(feeds, progress.price_day, until, settings, timer)) is not None:
            is_replay = now is not None and now >= calendar.seconds(calendar.span(day).end)
            has_meter = progress.load_day is not None or not self.meterless
            meter_is_behind = (progress.load_day or 0) <= day and not self._is_ahead(progress)
            if is_replay and has_meter and meter_is_behind:
                if waits_for_meter(day, feeds, self.last_close, settings, timer):
                    break
                self.meterless = progress.load_day is None
            yield from self._close_market_day(day, progress, unsent)
            if must_pause():
                self.paused = timer.wall
                return
        if "price" in self.outdated:
            self.outdated.remove("price")
            yield IssuePrice()

    def _close_market_day(self, day: int, progress: Progress, unsent: Collection[Product]) -> Iterator[Step]:
        if "price" in unsent and day == progress.price_day:
            yield IssuePrice()
        yield CloseMarketDay(day)
        self.outdated = [product for product in self.outdated if product != "price"]
