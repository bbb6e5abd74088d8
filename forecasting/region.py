"""One region's forecaster: a state machine with no I/O and no clock of its own."""

import logging
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from itertools import chain
from typing import Self

from msgspec import Struct, field, structs

from ..models.arrays import Array
from .alerts import wording
from .alerts.episodes import Episodes
from .clock.scheduler import Scheduler
from .clock.steps import Break, Step, WallClock
from .ensemble.stages import Stage
from .ensemble.training import Trainer, TrainingJob
from .errors import RefusedError
from .experts.base import Expert
from .forecasters import Forecasters
from .inputs.feeds import Feeds
from .inputs.operator_notes import OperatorNotes
from .messages import (
    PRODUCTS,
    QUANTILES,
    Alert,
    Backlog,
    Event,
    Forecast,
    Output,
    Product,
    Reading,
    Refusal,
    Samples,
    Telemetry,
    Tick,
)
from .messages.commands import Acknowledge, AuditEntry, Command, DeleteRegion, Rollback
from .messages.decoding import check
from .operations import effects, rollback, warm_start
from .operations.audit import AuditTrail
from .operations.backups import Applied, Archive
from .operations.held_readings import held_readings
from .operations.readings import accept_reading
from .packing import clone, pack
from .publishing.publisher import Publisher
from .publishing.quantiles import with_quantiles
from .settings import RegionSettings
from .timeline.calendar import Calendar
from .timeline.days import Days
from .views.daytypes import DayTypes, day_types
from .views.record import Record, record_of
from .views.summary import Summary, summarise

log = logging.getLogger(__name__)


class Region(Struct):
    """Events in, forecasts and alerts out. The same events in the same calls give the same outputs, bit for bit.

    >>> region = Region.new("ne", RegionSettings(timezone="America/New_York", holidays="US"))
    >>> [out.values for out in region.apply([Meter("ne", "2021-07-01T22:00", 14200.0)]) if out.product == "hour-ahead"]
    [[14200.0]]

    The fields are the region's whole state. They are internal: use the methods and properties.
    """

    name: str
    settings: RegionSettings
    feeds: Feeds = field(default_factory=Feeds)
    notes: OperatorNotes = field(default_factory=OperatorNotes)
    scheduler: Scheduler = field(default_factory=Scheduler)
    forecasters: Forecasters = field(default_factory=Forecasters)
    episodes: Episodes = field(default_factory=Episodes)
    publisher: Publisher = field(default_factory=Publisher)
    audit_trail: AuditTrail = field(default_factory=AuditTrail)

    def apply(
        self,
        events: Sequence[Event],
        now: float | None = None,
        trainer: Trainer | None = None,
        archive: "Archive[Region] | None" = None,
        detail: Collection[Product] = (),
        pause: bool = False,
        sent: float | None = None,
    ) -> list[Output]:
        """Take the events of one message, and return what follows from them.

        `now` is the wall clock in epoch seconds. With none, no feed waits for another and no time is too far ahead.
        With it, send a `Tick` once `deadline` has passed.
        `trainer` runs a full training, by default in this thread. `archive` serves the rollback command.
        The forecasts of the products in `detail` are each followed by the experts' own.
        With `pause`, a call that could close many days stops after one, and `unfinished` is the call that goes on.
        `sent` is when the message was sent. Of two values for one thing, the one that was sent later wins.
        """
        made = self.stepwise(events, now, trainer or TrainingJob.run, archive, detail, pause, sent)
        return [output for output in made if not isinstance(output, Break)]

    def stepwise(
        self,
        events: Sequence[Event],
        now: float | None,
        trainer: Trainer,
        archive: "Archive[Region] | None",
        detail: Collection[Product],
        pause: bool,
        sent: float | None,
    ) -> Iterator[Output | Break]:
        """`apply`, with a break before each step. The region may be read at a break, but not changed or stored."""
        outputs, wall = self._accept(events, now, sent, trainer, archive, detail)  # 1. inputs
        yield from outputs
        for step in self._due(wall, pause=pause):  # 2. clock
            yield self.forecasters.break_before(step, self.settings)
            yield from self._run([step], now, trainer, detail)

    def _run(
        self,
        steps: Iterable[Step],
        now: float | None,
        trainer: Trainer = TrainingJob.run,
        detail: Collection[Product] = (),
        stage: Stage = Stage.LIVE,
    ) -> list[Output]:
        """Pass each step that is due through the rest of the sequence, once."""
        forecasters, feeds, notes, settings = self.forecasters, self.feeds, self.notes, self.settings
        outputs: list[Output] = []
        for step in steps:
            found = forecasters.learn(step, feeds, notes, settings, stage, trainer, now)  # 3. learn
            unsent = self.publisher.unsent
            drafts = forecasters.forecast(step, feeds, notes, settings, stage, now, unsent, detail)  # 4. forecast
            if stage == Stage.LIVE:
                foreseen = forecasters.look_ahead(step, drafts, feeds, self.episodes, settings)  # 5. alerts
                outputs += self.episodes.update(found, self.name, self.calendar)
                published = self.publisher.publish(drafts, self.name, self.calendar, detail)  # 6. publishing
                outputs += [self._with_quantiles(out) if isinstance(out, Forecast) else out for out in published]
                outputs += self.episodes.update(foreseen, self.name, self.calendar)
        return outputs

    @classmethod
    def new(cls, name: str, settings: RegionSettings | None = None) -> Self:
        """A region with no history. It forecasts from its first hour on."""
        return cls(name, settings or RegionSettings())

    @classmethod
    def warmed(
        cls,
        name: str,
        settings: RegionSettings,
        events: Iterable[Event],
        trainer: Trainer | None = None,
        progress: Callable[[float], None] = lambda _: None,
        refused: Callable[[str], None] = log.warning,
        previous: Self | None = None,
    ) -> Self:
        """A region trained on a history of readings in any order; `latest` holds its standing forecasts.

        `progress` gets the share that is done, and `refused` the reason for each reading that cannot be used.
        The readings, commands and alerts of a `previous` region carry over; where they overlap, `events` win.
        """
        region, trainer = cls.new(name, settings), trainer or TrainingJob.run
        if previous is not None:
            events = chain(held_readings(name, previous.feeds, previous.forecasters, previous.calendar), events)
            afresh = {"feeds": Feeds(), "scheduler": Scheduler(), "forecasters": Forecasters()}
            region = structs.replace(clone(previous), settings=settings, **afresh)
        for output in region._accept(events, None, None, trainer)[0]:
            if isinstance(output, Refusal):
                refused(output.reason)
        region._read_history(trainer, progress)
        if previous is not None and previous.feeds.meter.newest == region.feeds.meter.newest:
            region.feeds.meter = structs.replace(previous.feeds.meter, intervals=region.feeds.meter.intervals)
            region.feeds.telemetry = clone(previous.feeds.telemetry)
            region.scheduler.present, region.scheduler.deadline = previous.scheduler.present, previous.deadline
        return region

    def expect_live_weather(self, now: float) -> None:
        """For a region that has just been warmed, and whose weather will come by itself."""
        warm_start.expect_live_weather(self.feeds, self.scheduler, self.clock, self.calendar, now)

    def configure(self, settings: RegionSettings) -> None:
        """Take new settings. The history is laid out in its time zone, so that stays, with its holidays."""
        old = self.settings
        holidays = settings.holidays or old.holidays if settings.timezone == old.timezone else old.holidays
        self.settings = structs.replace(settings, timezone=old.timezone, holidays=holidays)
        if self.forecasters.load is not None:
            self.forecasters.load.realign(self.feeds.weather, self.notes, self.settings)
        if self.settings == old:
            return
        if self.settings.step_minutes == 60:
            self.publisher.withdraw("short-term")
        self.forecasters.configure(old, self.notes, self.settings)

    @property
    def calendar(self) -> Calendar:
        return self.settings.calendar

    @property
    def clock(self) -> int | None:
        """The end of the newest closed hour, as the calendar counts hours."""
        return self.forecasters.metered_to

    @property
    def day(self) -> int | None:
        """The ordinal of the local date at the clock or, with no meter, of the first date that has no prices."""
        return self.forecasters.day

    @property
    def unfinished(self) -> Applied | None:
        """The events and `now` of the call that must come next, if the last one paused."""
        wall = self.scheduler.paused
        return wall and ([Tick()] if wall.ticked else [], wall.now)

    @property
    def deadline(self) -> float | None:
        """The wall clock at which the region wants a `Tick`."""
        return self.scheduler.deadline

    @property
    def is_deleted(self) -> bool:
        """Whether `delete-region` was the last that it heard, so that it holds nothing but its audit list."""
        if self.day is not None or not any(isinstance(entry.command, DeleteRegion) for entry in self.audit[-1:]):
            return False
        return pack(self.feeds) == pack(structs.replace(Feeds(), send_order=self.feeds.send_order))

    def upcoming_training(self) -> list[TrainingJob]:
        """The jobs that take effect when today closes, for a caller that wants to run them beforehand."""
        return [each.job(each.schedule.cut, self.settings) for each in self.forecasters if each.schedule.cut]

    @property
    def latest(self) -> dict[Product, Forecast]:
        """The standing forecast of each product."""
        return {each: self._with_quantiles(made) for each in PRODUCTS if (made := self.publisher.latest(each))}

    @property
    def alerts(self) -> list[Alert]:
        """The recent alerts, oldest first."""
        return self.episodes.log.read(Alert)

    @property
    def audit(self) -> list[AuditEntry]:
        """The commands that took effect, oldest first."""
        return self.audit_trail.entries.read(AuditEntry)

    @property
    def days(self) -> Days | None:
        """The load's history window."""
        return self.forecasters.load and self.forecasters.load.days

    def expert(self, name: str) -> Expert | None:
        """The trained expert that makes the forecast of this name."""
        ensembles = (ensemble for forecaster in self.forecasters for ensemble in forecaster.ensembles.values())
        return next((expert for each in ensembles for expert in each.experts.values() if name in expert.names), None)

    def weights(self) -> dict[str, dict[str, Array]]:
        """For each task, each member's share of the blend at each hour of the day."""
        return {task: each.shares() for forecaster in self.forecasters for task, each in forecaster.ensembles.items()}

    def summary(self) -> Summary:
        return summarise(self.name, self.feeds, self.forecasters, self.publisher, self.episodes, self.settings)

    def record(self, days: int = 60) -> Record:
        return record_of(self.forecasters, days, self.settings)

    def day_types(self) -> DayTypes | None:
        """On the map of the region's `som-ann1`, if it runs one."""
        day_map = getattr(self.expert("som-ann1"), "day_map", None)
        return self.days and day_types(self.days, day_map, self.settings.seed)

    def standing(self) -> list[Output]:
        """The standing forecasts made afresh, each followed by the experts' own. Changes nothing."""
        copy = structs.replace(clone(self), publisher=Publisher())
        outputs = copy._run(copy.scheduler.everything(copy.forecasters), None, detail=PRODUCTS)
        return [output for output in outputs if not isinstance(output, Alert)]

    def preview(self, command: Command) -> list[Forecast]:
        """The load forecasts as they would read after an override or a declared day. Changes nothing."""
        if not isinstance(command, effects.Previewable):
            raise RefusedError("only overrides, declared days and day types have a preview")
        copy = clone(self)
        effects.carry_out(command, copy.forecasters, copy.feeds, copy.notes, copy.settings, TrainingJob.run)
        effects.metered(copy.forecasters)
        step, _ = copy.scheduler.everything(copy.forecasters)
        drafts = copy.forecasters.forecast(step, copy.feeds, copy.notes, copy.settings, Stage.LIVE, None)
        return [draft.message(self.name, self.calendar) for draft in drafts]

    def _with_quantiles(self, forecast: Forecast) -> Forecast:
        """Those of the settings. What is stored, and what the console shows, always has the calibrated four."""
        if self.settings.quantiles == QUANTILES:
            return forecast
        return with_quantiles(forecast, self.settings.quantile_levels, *self.forecasters.reach(forecast))

    def _accept(
        self,
        events: Iterable[Event],
        now: float | None,
        sent: float | None,
        trainer: Trainer,
        archive: "Archive[Region] | None" = None,
        detail: Collection[Product] = (),
    ) -> tuple[list[Output], WallClock]:
        """Keep readings and carry out commands. Returns what came of that, and whether a tick was among them."""
        outputs: list[Output] = []
        wall = WallClock(now)
        if now is not None:
            self.feeds.send_order.expire(now)
        for index, event in enumerate(events):
            try:
                if isinstance(event, Reading | Telemetry | Samples):
                    found = accept_reading(
                        event, self.feeds, self.forecasters, self.scheduler, self.notes, self.settings, now, sent
                    )
                    outputs += self.episodes.update(found, self.name, self.calendar)
                elif isinstance(event, Tick):
                    wall = WallClock(now, ticked=True)
                elif isinstance(event, Backlog):
                    if now is not None and not self.feeds.meter.habit.is_fresh:
                        self.scheduler.hold_until_tick(now)
                else:
                    check(event)
                    if event not in self.audit_trail:
                        outputs += self._run(self._due(wall), now, trainer, detail)  # the readings that came before it
                        outputs += self._carry_out(event, now, sent, trainer, archive)
                        if not isinstance(event, Acknowledge):
                            outputs += self._run(self.scheduler.everything(self.forecasters), now, trainer, detail)
            except RefusedError as error:
                outputs.append(Refusal(index, str(error)))
        return outputs, wall

    def _due(self, wall: WallClock, until: int | None = None, pause: bool = False) -> Iterable[Step]:
        weather, load = self.feeds.weather, self.forecasters.load
        weather.inbox.file()
        if self.scheduler.is_held(wall):
            return ()
        if load is not None:
            weather.absorb(load.days, max(load.metered_to, self.scheduler.present), self.calendar)
        unsent = self.publisher.unsent
        return self.scheduler.due(self.feeds, self.forecasters, unsent, self.settings, wall, until, pause)

    def _carry_out(
        self,
        command: Command,
        now: float | None,
        sent: float | None,
        trainer: Trainer,
        archive: "Archive[Region] | None",
    ) -> list[Alert]:
        clock, alerts = self.clock, []
        if isinstance(command, Rollback):
            self._roll_back(command, now, trainer, archive)
        elif isinstance(command, Acknowledge):
            self.episodes.acknowledge(command, now, self.calendar)
        elif isinstance(command, DeleteRegion):
            hour = clock or self.calendar.span(self.day).start if self.day else self.calendar.hour_at(now or 0)
            alerts = self.episodes.update(
                [wording.region_deleted(kind, hour) for kind in self.episodes.open], self.name, self.calendar
            )
            self.feeds, self.notes, self.scheduler = Feeds(), OperatorNotes(), Scheduler()
            self.forecasters, self.episodes, self.publisher = Forecasters(), Episodes(), Publisher()
        else:
            effects.carry_out(command, self.forecasters, self.feeds, self.notes, self.settings, trainer, now, sent)
        self.audit_trail.append(AuditEntry(command, None if clock is None else self.calendar.iso(clock), now))
        return alerts

    def _roll_back(
        self, command: Rollback, now: float | None, trainer: Trainer, archive: "Archive[Region] | None"
    ) -> None:
        """The alerts, their acknowledgements and what was published stay as they are."""
        past = rollback.replayed(command, self, archive, now, trainer)
        past._run(past._due(WallClock(), until=self.clock), None, trainer)
        past._run(past.scheduler.due_regardless(self.clock or 0, past.forecasters, past.settings), None, trainer)
        self.feeds, self.notes = past.feeds, past.notes
        self.scheduler, self.forecasters = past.scheduler, past.forecasters

    def _read_history(self, trainer: Trainer, progress: Callable[[float], None]) -> None:
        """Work through the readings that the feeds hold, and let the forecasts from their end stand, unsent."""

        def run(until: int | None, stage: Stage) -> None:
            self._run(self._due(WallClock(), until), None, trainer, stage=stage)

        if warm_start.read_history(self.feeds, self.forecasters, self.publisher, self.settings, run, trainer, progress):
            for step in self.scheduler.everything(self.forecasters):
                drafts = self.forecasters.forecast(step, self.feeds, self.notes, self.settings, Stage.LIVE, None)
                self.publisher.publish(drafts, self.name, self.calendar)
            self.publisher.unsent = list(self.publisher.standing)
            progress(1.0)
