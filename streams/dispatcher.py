"""From the events topic to the regions' turns. Each goes at its own pace, and an offset waits for the slowest."""

import asyncio
import time
from collections.abc import Callable, Coroutine, Iterable
from functools import partial

from .events import unpack
from .lanes import Lane, Lanes
from .loader import Loader
from .metrics import Metrics
from .offsets import Fetched, Progress
from .pending import Pending
from .processor import TRAINING_THREADS, Processor
from .region_batch import RegionBatch
from .region_cache import RegionCache

# So many turns run at once, so that one computes while the others wait for the servers.
_TURNS = {Lane.URGENT: 3, Lane.BACKGROUND: 2, Lane.TRAINING: TRAINING_THREADS}
_GROUP = {Lane.URGENT: 40, Lane.BACKGROUND: 40, Lane.TRAINING: 1}  # regions to a Redis round trip and a Kafka batch
_READ_TOGETHER = 8  # regions from Redis
_PENDING_BYTES = 100_000_000  # with more, fetching waits: a year's replay of three feeds is about a sixth of it


class Dispatcher:
    def __init__(self, processor: Processor, loader: Loader, cache: RegionCache, metrics: Metrics) -> None:
        self._processor, self._loader, self._cache, self._metrics = processor, loader, cache, metrics
        self._lanes = Lanes()
        self._batches: dict[str, RegionBatch] = {}  # of every region that has work
        self._in_hand: set[str] = set()
        self._turns: dict[object, float] = {}  # since when each has shown no progress
        self._partitions: dict[int, Progress] = {}  # of the events topic, in the present assignment
        self._given_up: dict[int, int] = {}  # by partition, the first offset that is left to the next assignment
        self._owns: Callable[[str], bool] = lambda _: False
        self._to_preload: list[str] = []
        self._turn_ended = asyncio.Event()
        metrics.busy.set_function(self._batches.__len__)

    @property
    def stalled_for(self) -> float:
        return time.monotonic() - min(self._turns.values()) if self._turns else 0.0

    def note_progress(self) -> None:
        """For work that takes long and is getting on."""
        self._turns = dict.fromkeys(self._turns, time.monotonic())

    def duties(self) -> list[Coroutine[None, None, None]]:
        return [self._serve(lane) for lane in Lane for _ in range(_TURNS[lane])]

    async def work(self, fetch: list[Fetched]) -> None:
        """Hand out the entries. Returns once there is room for more, which is long before they are done."""
        touched: dict[str, RegionBatch] = {}
        for record in (record for fetched in fetch for record in fetched.records):
            for positioned in unpack(record):
                batch = touched[positioned.entry.region] = self._batch_of(positioned.entry.region)
                batch.pending.add(positioned)
        for name, batch in touched.items():
            if name not in self._in_hand:
                self._queue(batch)
            elif not batch.is_slow:
                self._lanes.cut_background_short()
        self.hold_offsets()
        while sum(batch.pending.size for batch in self._batches.values()) > _PENDING_BYTES:
            await self._next_turn_end()

    def hold_offsets(self) -> None:
        """Let each partition's offset be committed up to its first entry that a region is not done with."""
        held = _earliest([self._given_up, *(batch.pending.held for batch in self._batches.values())])
        for number, progress in self._partitions.items():
            progress.held = held.get(number)

    def assign(self, partitions: dict[int, Progress], owns: Callable[[str], bool]) -> None:
        """Begin a new assignment, which delivers all that is not committed again."""
        self._partitions, self._given_up, self._owns = partitions, {}, owns
        self._cut_short(Pending.release)
        self._cache.keep_only(owns)

    def preload(self, names: Iterable[str]) -> None:
        """Read these regions from Redis in the background, so that the next burst finds them in memory."""
        self._to_preload = list(names)
        self._preload_more()

    async def wind_down(self) -> None:
        """Begin no more entries, and finish those that are begun."""
        self._cut_short(Pending.stop)
        while self._batches:
            await self._next_turn_end()
        self.hold_offsets()

    async def checkpoint_all(self) -> None:
        """Empty the journals of the cached regions, so that the next worker reads them sooner."""
        for name in self._cache.with_journals():
            batch = self._batch_of(name)
            batch.ask_for_checkpoint()
            self._queue(batch)
        await self.wind_down()

    async def _serve(self, lane: Lane) -> None:
        while True:
            await self._lanes.wait(lane)
            batches, turn = self._next_group(lane), object()
            names = [batch.name for batch in batches]
            self._in_hand.update(names)
            self._turns[turn] = time.monotonic()
            with self._lanes.serving(names, lane):
                done = await self._processor.serve(batches, lane, partial(self._lanes.turn, lane))
                self._in_hand.difference_update(names)
                for batch in batches:
                    (self._finish if done.get(batch.name) else self._queue)(batch)
                self._lanes.return_unserved([name for name in names if name not in done], lane)
            del self._turns[turn]
            self._preload_more()
            self._turn_ended.set()

    def _next_group(self, lane: Lane) -> list[RegionBatch]:
        group, to_read = [], 0
        for name in self._lanes.in_order(lane):
            group.append(self._batches[name])
            to_read += group[-1].stored is None
            if len(group) == _GROUP[lane] or to_read == _READ_TOGETHER:
                break
        return group

    def _batch_of(self, name: str) -> RegionBatch:
        if name not in self._batches:
            self._batches[name] = RegionBatch(name, self._cache.take(name))
        return self._batches[name]

    def _queue(self, batch: RegionBatch) -> None:
        batch.pending.admit()
        has_moved_away = not (self._owns(batch.name) or batch.pending.held)
        if has_moved_away or not (batch.stored or batch.pending):
            batch.stored = None
            self._finish(batch)
        else:
            self._lanes.enter(batch.name, batch.lane)

    def _finish(self, batch: RegionBatch) -> None:
        """What has arrived during its last turn begins a new batch."""
        name = batch.name
        del self._batches[name]
        self._lanes.leave(name)
        self._loader.release(name)
        self._metrics.failures.inc(batch.faults)
        if batch.pending.has_dropped:
            self._given_up = _earliest([self._given_up, batch.pending.held])
        if batch.stored and batch.stored.version:
            self._cache.put(name, batch.stored)
        else:
            self._cache.evict(name)
        for positioned in batch.pending.arrived:
            self._batch_of(name).pending.add(positioned)
        if name in self._batches:
            self._queue(self._batches[name])

    def _preload_more(self) -> None:
        while self._to_preload and len(self._batches) < min(_READ_TOGETHER, self._cache.room):
            name = self._to_preload.pop()
            if name not in self._batches and name not in self._cache:
                self._lanes.enter(name, self._batch_of(name).lane)

    def _cut_short(self, cut: Callable[[Pending], None]) -> None:
        self._to_preload = []
        for batch in list(self._batches.values()):
            cut(batch.pending)
            if batch.name not in self._in_hand:
                self._queue(batch)

    async def _next_turn_end(self) -> None:
        self._turn_ended.clear()
        await self._turn_ended.wait()


def _earliest(offsets: Iterable[dict[int, int]]) -> dict[int, int]:
    """For each partition."""
    earliest: dict[int, int] = {}
    for held in offsets:
        for partition, offset in held.items():
            if offset <= earliest.get(partition, offset):
                earliest[partition] = offset
    return earliest
