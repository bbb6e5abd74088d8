"""Telling the regions that wait for a feed that their time is up."""

import asyncio
import time
from collections.abc import Callable
from typing import NamedTuple

from aiokafka import TopicPartition

from ..state import Store
from ..state.entries import Entry
from .connections import KafkaUnavailable
from .intake import pack
from .kafka import Sender
from .lag import ByPartition, GroupLag
from .settings import Settings
from .topics import INPUTS, TELEMETRY

_REPEAT_SECONDS = 30  # a tick that was sent this long ago may have been lost with its topic


class _Sent(NamedTuple):
    deadline: float
    at: float


class Ticks:
    def __init__(
        self, settings: Settings, store: Store, sender: Sender, lag: GroupLag, owned: Callable[[], list[int]]
    ) -> None:
        self._settings, self._store, self._sender, self._lag, self._owned = settings, store, sender, lag, owned
        self._sent: dict[str, _Sent] = {}

    async def send_due(self) -> None:
        """A tick promises that all that was sent before its time is ahead of it on the events topic."""
        now = time.time()
        due = await self._due(now)
        self._sent = {
            name: sent
            for name, sent in self._sent.items()
            if due.get(name) == sent.deadline and now - sent.at <= _REPEAT_SECONDS
        }
        if names := await self._wait_for_input(due.keys() - self._sent.keys(), now):
            await self._sender.send(pack((Entry(name, "tick", now) for name in names), self._lag.counts["events"]))
            self._sent.update((name, _Sent(due[name], time.time())) for name in names)

    async def _due(self, now: float) -> dict[str, float]:
        return await self._store.deadlines.due(now, self._owned(), self._lag.partition_of)

    async def _wait_for_input(self, names: set[str], now: float) -> set[str]:
        """Until all that the input topics hold now is on the events topic. Returns the regions that are still due."""
        if not names:
            return names
        asked = time.time()
        await self._lag.recount()
        ends, last, moved = await self._lag.ends(INPUTS), {}, 0.0
        while names and (lags := await self._unread(ends, asked)):
            if lags != last:
                last, moved = lags, time.monotonic()
            if time.monotonic() - moved > self._settings.stall_seconds:
                topic, number = next(iter(lags))
                raise KafkaUnavailable(f"regions are waiting for partition {number} of {topic}, which no worker reads")
            await asyncio.sleep(0.1)
            # A topic that has been recreated meanwhile will not reach its old end.
            ends = {at: min(end, ends[at]) for at, end in (await self._lag.ends(INPUTS)).items() if at in lags}
            names = names & (await self._due(now)).keys()
        return names

    async def _unread(self, ends: ByPartition, asked: float) -> ByPartition:
        """Held samples keep their offset back, so their worker says when it has handed on those of the due regions."""
        lags, telemetry = await self._lag.behind(ends), self._settings.topic(TELEMETRY)
        if any(partition.topic == telemetry for partition in lags):
            await self._store.ask_for_handovers(time.time())
            for number, handover in (await self._store.handovers()).items():
                partition = TopicPartition(telemetry, number)
                if handover.at >= asked and handover.read >= ends.get(partition, 0):
                    lags.pop(partition, None)
        return lags
