"""One worker: it connects, runs the agents and the duties around them, and drains when told to stop."""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable, Sequence
from contextlib import AsyncExitStack, suppress

from aiohttp import web
from aiokafka import AIOKafkaConsumer
from aiokafka.admin import AIOKafkaAdminClient
from msgspec import json

from ..forecasting.commands import Command
from ..state import Store, StoreUnavailable
from . import kafka
from .agents import Route
from .checks import check_at_start
from .connections import KafkaUnavailable, connected
from .dispatcher import Dispatcher
from .failures import Retries
from .health import Health, web_server
from .intake import Intake
from .lag import GroupLag
from .ledger import Ledger
from .loader import Loader
from .lost_input import LostInput
from .membership import Membership
from .metrics import Metrics
from .monitor import Monitor
from .offsets import Fetched, Offsets, Progress
from .outputs import Outputs
from .processor import Processor
from .record_queue import RecordQueue
from .recovery import Recovery
from .region_cache import RegionCache
from .settings import Settings
from .ticks import Ticks
from .topics import INPUTS, create_topics
from .trainers import Trainers

log = logging.getLogger(__name__)

Mount = Callable[[web.Application, Store, Callable[[Command], Awaitable[None]]], None]

_START_SECONDS = 10  # how long servers that are starting beside the worker may take
_DRAIN_SECONDS = 20  # of which the checkpoints get what the work in hand leaves


async def serve(settings: Settings, stop: asyncio.Event, mount: Mount) -> None:
    """Run a worker until `stop` is set."""
    async with AsyncExitStack() as stack:
        enter = stack.enter_async_context
        store = await enter(Store.connect(settings.redis, settings.prefix))
        counts = await _reach_servers(settings, store)
        sender, reader = await enter(kafka.sender(settings)), await enter(kafka.range_reader(settings))
        offsets = await enter(connected(AIOKafkaConsumer, settings, isolation_level="read_committed"))
        lag = GroupLag(settings, offsets, await enter(connected(AIOKafkaAdminClient, settings)), counts)
        worker = Worker(settings, store, sender, reader, lag)
        stack.callback(worker.processor.close)

        async def send_command(command: Command) -> None:
            await sender.send([kafka.Message("commands", command.region, json.encode(command))])

        port = await enter(web_server(worker.health, worker.metrics, lambda app: mount(app, store, send_command)))
        log.info("the console is at http://%s:%d/", settings.host, port)
        await worker.run(stop)


class Worker:
    """Input goes through `intake` to the events topic, and by `dispatcher` and `processor` to the outputs."""

    def __init__(
        self, settings: Settings, store: Store, sender: kafka.Sender, reader: kafka.RangeReader, lag: GroupLag
    ) -> None:
        self.settings, self.store, self.lag = settings, store, lag
        self._preloaded_for: Offsets | None = None
        self.inputs, self.events = RecordQueue(), RecordQueue()
        retries = self.retries = Retries()
        metrics = self.metrics = Metrics()
        ledger, trainers = Ledger(settings, reader, lambda region: lag.partition_of(region, "ledger")), Trainers()
        self.recovery = Recovery(settings, store, ledger, reader, metrics, lambda: self.dispatcher.note_progress())
        loader = Loader(settings, store, ledger, self.recovery)
        outputs = Outputs(settings, sender, lag.counts.keys(), ledger, retries, metrics)
        self.intake = Intake(settings, store, sender, lag, retries, metrics)
        self.processor = Processor(settings, store, loader, outputs, trainers, retries, metrics, lag.partition_of)
        cache = RegionCache(settings.cached_regions, trainers, metrics)
        self.dispatcher = Dispatcher(self.processor, loader, cache, metrics)
        self.lost_input = LostInput(settings, lag, sender, retries, metrics)
        self.ticks = Ticks(settings, store, sender, lag, lambda: list(self._own_partitions()))
        self.membership = Membership(settings, self._routes, self._begin_assignment, self.dispatcher.wind_down)
        self.monitor = Monitor(settings, lag, self.membership, [self.inputs, self.events], metrics)
        stages = {"the intake agent": self.inputs, "the forecast agent": self.dispatcher, "reading Kafka": self.monitor}
        self.health = Health(settings, store, stages, retries, self.membership)

    async def run(self, stop: asyncio.Event) -> None:
        """A duty that fails is a bug. The worker then exits with it, and commits nothing that is unfinished."""
        duties = (
            self.inputs.run(self._take_in, lambda _: False),
            self.events.run(self._process, self._in_burst),
            *self.dispatcher.duties(),
            self.membership.run(),
            self._every(0.1, self._commit),
            self._every(0.5, self._preload),
            self._every(0.2, lambda: self.intake.hand_on_due_samples(self.membership.offsets)),
            self._every(0.2, self.ticks.send_due),
            self._every(1.0, self.monitor.look),
            stop.wait(),
        )
        tasks = [asyncio.ensure_future(duty) for duty in duties]
        try:
            for ended in (await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED))[0]:
                ended.result()
            log.info("finishing the work in hand")
            with suppress(TimeoutError):
                stop_at = asyncio.get_running_loop().time() + _DRAIN_SECONDS
                await self.membership.leave(_DRAIN_SECONDS)
                async with asyncio.timeout_at(stop_at):
                    await self.dispatcher.checkpoint_all()
        finally:
            await _cancel(tasks)
        log.info("stopped")

    async def _take_in(self, batch: list[Fetched], offsets: Offsets) -> None:
        await self.intake.work(batch, offsets)
        await self.lost_input.check(batch)

    async def _process(self, batch: list[Fetched], _: Offsets) -> None:
        await self.dispatcher.work(batch)
        await self.lost_input.check(batch)

    async def _commit(self) -> None:
        self.dispatcher.hold_offsets()
        await self.membership.commit()

    async def _preload(self) -> None:
        """Once for each assignment."""
        if (offsets := self.membership.offsets) not in (None, self._preloaded_for):
            names = await self.store.names()
            if offsets is self.membership.offsets and not self.membership.is_leaving:
                # In this order, regions that are read together share a partition of the ledger.
                self.dispatcher.preload(sorted(filter(self._owns, names), key=self.lag.partition_of))
            self._preloaded_for = offsets

    async def _every(self, seconds: float, duty: Callable[[], Awaitable[None]]) -> None:
        while True:
            await self.retries.until_done(duty)
            await asyncio.sleep(seconds)

    def _routes(self) -> dict[str, Route]:
        inputs = [name for name in INPUTS if name in self.lag.counts]
        return {"intake": Route(inputs, self.inputs), "forecast": Route(["events"], self.events)}

    def _in_burst(self, offsets: Offsets) -> bool:
        """In a burst a region's meter, weather and prices are best committed together."""
        return offsets.unfetched([self.settings.topic("events")]) or self.intake.in_burst(offsets)

    def _own_partitions(self) -> dict[int, Progress]:
        """Of the events topic."""
        offsets = self.membership.offsets
        own = offsets.of_topic(self.settings.topic("events")) if offsets else {}
        return {place.partition: progress for place, progress in own.items()}

    def _owns(self, region: str) -> bool:
        partition = self.settings.topic("events"), self.lag.partition_of(region)
        return self.membership.offsets is not None and partition in self.membership.offsets.partitions

    def _begin_assignment(self) -> None:
        self.dispatcher.assign(self._own_partitions(), self._owns)
        self.recovery.forget()


async def _reach_servers(settings: Settings, store: Store) -> dict[str, int]:
    deadline = time.monotonic() + _START_SECONDS
    while True:
        try:
            await store.ping()
            counts = await create_topics(settings)
            await check_at_start(settings, store)
            return counts
        except (StoreUnavailable, KafkaUnavailable) as error:
            if time.monotonic() > deadline or "refuses this user" in str(error):
                raise
            await asyncio.sleep(0.5)


async def _cancel(tasks: Sequence[asyncio.Future]) -> None:
    """The clients' own time-outs can swallow a cancellation, so it is repeated."""
    for _ in range(3):
        if running := [task for task in tasks if task.cancel()]:
            await asyncio.wait(running, timeout=8)
