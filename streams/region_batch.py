"""A region's work in hand, and the turn that takes it to its next commit. No I/O."""

import logging
import time
from dataclasses import dataclass, field
from functools import partial

from msgspec import json

from ..forecasting.commands import Exclude, Retrain, Rollback
from ..forecasting.errors import HOST_FAULTS, RefusedError
from ..forecasting.messages import Alert, Event, Forecast, Output, Refusal, Rejected
from ..forecasting.messages.decoding import excerpt
from ..forecasting.operations.backups import Applied
from ..forecasting.region import Region
from ..forecasting.timeline.calendar import parse_day
from ..forecasting.views import Summary
from ..state.call import Call
from ..state.entries import Entry
from ..state.stored import Commit, OutboxMessage, Position, Stored
from .lanes import Lane, Turn
from .pending import Pending
from .recovery import CatchUp
from .settings import Settings
from .trainers import Trainers

log = logging.getLogger(__name__)

_LIGHT_BYTES = 50_000  # a week of hourly weather is less
_LONGEST_DEFERRAL = 120.0  # seconds; under a load that never lets up, an urgent turn then does what could wait
_MOVING_THE_CLOCK = {"meter", "telemetry", "tick"}  # the kinds of entry that an hour's first forecasts follow
_FAILED = "the region could not apply this, because of a fault in gridcast; the worker's log has the details"


@dataclass
class RegionBatch:
    name: str
    stored: Stored | None = None
    pending: Pending = field(default_factory=Pending)
    backups: dict[int, tuple[Region, list[Applied]] | None] = field(default_factory=dict)  # fetched for a rollback
    faults: int = 0
    summary: Summary | None = None  # if the last turn wrapped up, so that Redis is to get the region's status
    refused_commands: list[tuple[str, str]] = field(default_factory=list)  # since then: each one's id, and the reason
    refused_kinds: list[str] = field(default_factory=list)  # one for each input that the last turn refused

    _published: Position = field(default_factory=Position)  # the outputs of entries up to here went out long ago
    _failed: set[Position] = field(default_factory=set)  # entries that raised, and are refused on the next try
    _is_behind: bool = False  # a turn was too short for its entries
    _has_committed: bool = False  # until then, a region from the cache may be out of date
    _has_settings: bool = True
    _deferred_since: float = field(default_factory=time.monotonic)

    @property
    def has_work(self) -> bool:
        stored = self.stored
        return stored is None or bool(stored.call or self._paused_call(stored) or self._next_entry(stored))

    @property
    def lane(self) -> Lane:
        """In which it waits for its next turn."""
        if self.stored is None:
            return Lane.BACKGROUND
        return max(self._lane_of_next_work(self.stored), Lane.BACKGROUND if self.is_slow else Lane.URGENT)

    @property
    def is_slow(self) -> bool:
        """Whether even a meter reading leaves it in the background."""
        return self.stored is None or self._is_behind or self.stored.needs_checkpoint or not self._has_settings

    @property
    def fails_whatever_is_refused(self) -> bool:
        return self.faults > len(self._failed) + 1

    def begin(self, stored: Stored, catch_up: CatchUp) -> None:
        """Start from a region that has just been read."""
        stored.meta, stored.outbox = catch_up.meta, stored.outbox + catch_up.alerts
        if stored.call is not None and self._has_failed(stored):  # the part that is committed stays
            stored.call, stored.needs_checkpoint = None, True
        self.pending.start_over(catch_up.missed)
        self.stored, self._published, self.refused_commands = stored, catch_up.published, []
        self._has_committed = self._has_settings = False

    def ask_for_checkpoint(self) -> None:
        if self.stored is not None:
            self.stored.needs_checkpoint = True

    def rollback_days(self) -> list[int]:
        """The days that the next entry rolls back to."""
        entry = self.stored and self._next_entry(self.stored)
        return _rollback_days(entry) if entry else []

    def before(self, day: int) -> tuple[Region, list[Applied]] | None:
        return self.backups.pop(day, None)

    def take_turn(self, turn: Turn, settings: Settings, trainers: Trainers) -> Commit | None:
        """None if nothing is to store.

        If the region raises, `stored` is dropped, since it may be half changed. A fault of the host is passed on.
        """
        stored, self.summary, self.refused_kinds = self.stored, None, []
        assert stored is not None
        wraps_up = turn.lane > Lane.URGENT or time.monotonic() - self._deferred_since > _LONGEST_DEFERRAL
        try:
            before = stored.meta.position, stored.call and stored.call.breaks
            applied, is_founded = self._work(stored, turn, wraps_up, settings, trainers)
            self._is_behind = bool(self._paused_call(stored) or (self._next_entry(stored) and not self._defers(stored)))
            if wraps_up:
                trainers.prepare(stored.region)
                self.summary, self._deferred_since = stored.region.summary(), time.monotonic()
            if not is_founded:
                return None
            has_moved = applied or before != (stored.meta.position, stored.call and stored.call.breaks)
            is_first, self._has_committed = not self._has_committed, True
            if stored.call is None and (stored.needs_checkpoint or (wraps_up and stored.checkpoint_is_due)):
                return stored.checkpoint(applied)
            return stored.append(applied) if has_moved or is_first else None
        except HOST_FAULTS:
            raise
        except Exception:
            log.exception("region %r failed on an event, which is refused; its state stays as it was", self.name)
            self._failed.add(stored.meta.position)
            self.stored, self.faults = None, self.faults + 1
            return None

    def _work(
        self, stored: Stored, turn: Turn, wraps_up: bool, settings: Settings, trainers: Trainers
    ) -> tuple[list[Entry], bool]:
        """Returns the entries that were begun, and whether the region exists. It is not founded on refused input."""
        applied, trainer = [], partial(trainers.result, self.name)
        is_founded = bool(stored.version) or stored.was_committed
        while True:
            if stored.call is None and not self._has_settings:
                self._take_settings(stored, settings)
            if is_founded and stored.region.is_deleted and stored.call is None:
                return applied, is_founded
            awaits_checkpoint = is_founded and (stored.needs_checkpoint or (wraps_up and stored.checkpoint_is_due))
            if not self._goes_on(stored, turn, awaits_checkpoint, bool(applied)):
                return applied, is_founded
            if stored.call is None:
                if (call := self._next_call(stored, settings)) is None:
                    continue
                applied.append(call.entry)
                stored.call = call
            call, is_new = stored.call, not stored.call.breaks
            stored.needs_checkpoint |= call.entry.kind == "commands" or bool(call.rests_at and call.rests_at.trains)
            outputs = call.advance(trainer)
            stored.call = call if call.rests_at else None
            if is_new and not is_founded:
                is_founded = sum(isinstance(each, Refusal) for each in outputs) < len(call.entry.inputs())
            if outputs and not (stored.meta.position.offset >= 0 and self._published.covers(stored.meta.position)):
                self._post(stored, call, outputs, settings)

    def _goes_on(self, stored: Stored, turn: Turn, awaits_checkpoint: bool, has_applied: bool) -> bool:
        """A checkpoint can be made only between calls."""
        if stored.call is not None and stored.needs_checkpoint:
            return True
        if not self.has_work or self._lane_of_next_work(stored) > turn.lane:
            return False
        if stored.call is not None:
            return awaits_checkpoint or not turn.is_over()
        lacks_backups = (days := self.rollback_days()) and (has_applied or not self.backups.keys() >= set(days))
        return not (awaits_checkpoint or lacks_backups or turn.is_over())

    def _lane_of_next_work(self, stored: Stored) -> Lane:
        if rests_at := stored.call and stored.call.rests_at:
            return Lane.TRAINING if rests_at.trains else Lane.BACKGROUND if self._defers(stored) else Lane.URGENT
        entry = self._next_entry(stored)
        if entry is None or self._paused_call(stored):
            return Lane.BACKGROUND
        if entry.kind == "commands":
            may_train = any(isinstance(command, Retrain | Exclude | Rollback) for command in entry.inputs())
            return Lane.TRAINING if may_train else Lane.BACKGROUND
        return Lane.BACKGROUND if len(entry.payload) > _LIGHT_BYTES else Lane.URGENT

    def _defers(self, stored: Stored) -> bool:
        """Whether the call in hand rests before work that can wait, and the entries after it can wait too."""
        rests_at = stored.call and stored.call.rests_at
        if not (rests_at and rests_at.can_wait):
            return False
        return _MOVING_THE_CLOCK.isdisjoint(self.pending.next_kinds(stored.meta.position))

    def _take_settings(self, stored: Stored, settings: Settings) -> None:
        region = stored.region
        before = region.settings, region.clock, region.day
        region.configure(settings.of(self.name))
        stored.needs_checkpoint |= before != (region.settings, region.clock, region.day)
        self._has_settings = True

    def _next_call(self, stored: Stored, settings: Settings) -> Call | None:
        """None if the next entry has failed before, and is refused."""
        stored.before_call = stored.meta.position
        if paused := self._paused_call(stored):
            return Call(stored.region, Entry.going_on(self.name, paused))
        position, entry = self.pending.take()
        stored.meta.position = stored.meta.position.then(position)
        if self._has_failed(stored):
            stored.outbox += [self._refuse(settings, entry, event, _FAILED) for event in entry.inputs()]
            return None
        return Call(stored.region, entry, self)

    def _next_entry(self, stored: Stored) -> Entry | None:
        positioned = self.pending.peek(stored.meta.position)
        return positioned and positioned.entry

    def _paused_call(self, stored: Stored) -> Applied | None:
        return None if self._has_failed(stored) else stored.region.unfinished

    def _has_failed(self, stored: Stored) -> bool:
        """Whether the region's newest entry has raised."""
        return bool(self._failed) and stored.meta.position in self._failed

    def _post(self, stored: Stored, call: Call, outputs: list[Output], settings: Settings) -> None:
        for output in outputs:
            if isinstance(output, Refusal):
                stored.outbox.append(self._refuse(settings, call.entry, call.events[output.index], output.reason))
            elif isinstance(output, Forecast | Alert):
                stored.outbox.append(
                    (output.product if isinstance(output, Forecast) else "alerts", json.encode(output))
                )

    def _refuse(self, settings: Settings, entry: Entry, event: Event, reason: str) -> OutboxMessage:
        self.refused_kinds.append(entry.kind)
        if command := getattr(event, "id", None):
            self.refused_commands.append((command, reason))
        return "rejected", rejection(settings, entry, event, reason)


def rejection(settings: Settings, entry: Entry, event: Event, reason: str) -> bytes:
    """The message for the rejected topic."""
    source = {"topic": settings.topic(entry.kind), "partition": entry.partition, "offset": entry.offset}
    return json.encode(Rejected(reason=reason, payload=excerpt(json.encode(event)), **source))


def _rollback_days(entry: Entry) -> list[int]:
    days = []
    for command in entry.inputs() if entry.kind == "commands" else ():
        try:
            days += [parse_day(command.date)] if isinstance(command, Rollback) else []
        except RefusedError:
            continue  # the region refuses it, with the reason
    return days
