"""A worker's look at the brokers, once a second: the lag, changed topics, and whether its fetcher moves."""

import logging
import time

from .lag import ByPartition, GroupLag
from .membership import Membership
from .metrics import Metrics
from .record_queue import RecordQueue
from .settings import Settings
from .topics import INPUTS, TELEMETRY

log = logging.getLogger(__name__)

_READ_TOPICS = (*INPUTS, "events")


class Monitor:
    def __init__(
        self, settings: Settings, lag: GroupLag, membership: Membership, queues: list[RecordQueue], metrics: Metrics
    ) -> None:
        self._settings, self._lag, self._membership = settings, lag, membership
        self._queues, self._metrics = queues, metrics
        self._counts = lag.counts
        self._ends: ByPartition = {}
        self._positions: ByPartition = {}
        self._moved = self._rejoined = time.monotonic()

    @property
    def stalled_for(self) -> float:
        """Since the fetcher last moved, or had nothing to fetch."""
        return time.monotonic() - self._moved

    async def look(self) -> None:
        await self._lag.recount()
        self._report_changed_topics()
        ends = await self._lag.ends(_READ_TOPICS)
        lags = await self._lag.behind(ends) | self._unread_samples(ends)
        for name in _READ_TOPICS:
            self._metrics.lag.labels(name).set(sum(lags.get(each, 0) for each in self._lag.partitions([name])))
        if recreated := [each.topic for each, end in self._ends.items() if ends.get(each, end) < end]:
            self._membership.rejoin(f"the offsets of {recreated[0]} have begun again")
        self._ends = ends
        self._watch_fetcher(ends)

    def _unread_samples(self, ends: ByPartition) -> ByPartition:
        """Held samples are no backlog, and only their own worker knows how many there are."""
        own = self._membership.offsets.partitions if self._membership.offsets else {}
        partitions = self._lag.partitions([TELEMETRY])
        return {each: max(ends.get(each, 0) - own[each].done, 0) if each in own else 0 for each in partitions}

    def _report_changed_topics(self) -> None:
        for name, count in self._lag.counts.items():
            if name in self._counts and count != self._counts[name]:
                topic = self._settings.topic(name)
                if name == "events":
                    log.error("%s now has %d partitions; events in flight may be applied out of order", topic, count)
                else:
                    log.info("%s now has %d partitions", topic, count)
        self._counts = self._lag.counts

    def _watch_fetcher(self, ends: ByPartition) -> None:
        offsets, now = self._membership.offsets, time.monotonic()
        positions = {each: progress.queued for each, progress in offsets.partitions.items()} if offsets else {}
        has_more_to_fetch = offsets is None or any(at < ends.get(each, 0) for each, at in positions.items())
        has_moved = offsets is not None and positions != self._positions
        is_held_back = not all(queue.idle.is_set() for queue in self._queues)
        if has_moved or is_held_back or not has_more_to_fetch:
            self._moved = now
        elif offsets and now - max(self._moved, self._rejoined) > 2 * self._settings.stall_seconds:
            self._membership.rejoin(f"nothing has been fetched for {self.stalled_for:.0f} s")
            self._rejoined = now
        self._positions = positions if offsets else self._positions
