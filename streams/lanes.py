"""Whose turn it is, so that no region's slow work holds up another's forecasts."""

import asyncio
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from enum import IntEnum
from weakref import WeakSet

_URGENT_SECONDS = 0.05  # of processor time for one region; if it has more to do, it is behind
_BACKGROUND_SECONDS = 0.1  # for one turn, of however many regions
_GIVE_WAY_SECONDS = 0.05  # a turn in the background stands still so long for urgent work, and then ends
_STARVED_SECONDS = 4.0  # after so long the background has a turn, even amid urgent work


class Lane(IntEnum):
    """A turn in one lane may also do the work of those before it."""

    URGENT = 0  # what the next hours' forecasts wait for; on the event loop, since a thread would cost more
    BACKGROUND = 1  # what can wait, replays, commands, and reading a region from Redis; in one thread
    TRAINING = 2  # what may take seconds and cannot be interrupted; in threads of its own


class Turn:
    """A spell of work for the regions of one lane."""

    def __init__(self, lane: Lane, calm: threading.Event) -> None:
        self.lane, self._calm = lane, calm
        self._clock = time.thread_time if lane is Lane.URGENT else time.monotonic
        self._ends: float | None = None
        self._is_cut_short = False

    def cut_short(self) -> None:
        self._is_cut_short = True

    def is_over(self) -> bool:
        """Never the first time that it is asked, so every turn gets something done."""
        if self._ends is None:
            self._ends = self._clock() + (_URGENT_SECONDS if self.lane is Lane.URGENT else _BACKGROUND_SECONDS)
            return False
        if self._is_cut_short:
            return True
        if self._clock() < self._ends and self.lane is not Lane.URGENT and not self._calm.wait(_GIVE_WAY_SECONDS):
            self._ends = 0
        return self._clock() >= self._ends


class Lanes:
    """The names of the regions that wait for a turn, in order. Each is in one lane at most."""

    def __init__(self) -> None:
        self._waiting: dict[Lane, dict[str, None]] = {lane: {} for lane in Lane}
        self._filled = {lane: asyncio.Event() for lane in Lane}
        self._urgent_turns = 0
        self._background_turns: WeakSet[Turn] = WeakSet()
        self._calm, self._calm_for_threads = asyncio.Event(), threading.Event()  # no urgent work waits or is in hand
        self._note_change()

    def turn(self, lane: Lane) -> Turn:
        turn = Turn(lane, self._calm_for_threads)
        if lane is Lane.BACKGROUND:
            self._background_turns.add(turn)
        return turn

    def cut_background_short(self) -> None:
        """For a region that has urgent work, and cannot enter that lane until a turn lets go of it."""
        for turn in self._background_turns:
            turn.cut_short()

    def enter(self, name: str, lane: Lane) -> None:
        """At the end, unless it already waits in that lane."""
        if name not in self._waiting[lane]:
            self.leave(name)
            self._waiting[lane][name] = None
            self._filled[lane].set()
            self._note_change()

    def return_unserved(self, names: list[str], lane: Lane) -> None:
        """Give regions that have entered again the places that they had at the front."""
        if waiting := [name for name in names if name in self._waiting[lane]]:
            self._waiting[lane] = dict.fromkeys(waiting) | self._waiting[lane]

    def leave(self, name: str) -> None:
        for waiting in self._waiting.values():
            waiting.pop(name, None)
        self._note_change()

    async def wait(self, lane: Lane) -> None:
        """Until the lane has a region, and may serve it."""
        while True:
            await self._filled[lane].wait()
            if lane is not Lane.URGENT and not self._calm.is_set():
                with suppress(TimeoutError):
                    await asyncio.wait_for(self._calm.wait(), _STARVED_SECONDS)
            if self._waiting[lane]:
                return
            self._filled[lane].clear()

    def in_order(self, lane: Lane) -> Iterator[str]:
        return iter(self._waiting[lane])

    @contextmanager
    def serving(self, names: list[str], lane: Lane) -> Iterator[None]:
        self._urgent_turns += lane is Lane.URGENT
        for name in names:
            self.leave(name)
        try:
            yield
        finally:
            self._urgent_turns -= lane is Lane.URGENT
            self._note_change()

    def _note_change(self) -> None:
        is_calm = not (self._urgent_turns or self._waiting[Lane.URGENT])
        if is_calm != self._calm.is_set():
            for event in (self._calm, self._calm_for_threads):
                event.set() if is_calm else event.clear()
