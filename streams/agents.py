"""The Faust app: two agents that hand what has been fetched to their queues.

Faust acknowledges an event even when its agent raises or it is skipped in a rebalance, so its acknowledgements are
off, and only what `Offsets` counts as done is committed. One Faust event carries a whole fetch, with the positions
that it led to: records alone cannot show that a transaction's marker, or a range that has expired, was passed over.
"""

import asyncio
import logging
import time
from collections import defaultdict
from collections.abc import AsyncIterator, Awaitable, Callable, Mapping, Sequence
from typing import Any, NamedTuple

import faust
from aiokafka import AIOKafkaConsumer, TopicPartition, errors
from aiokafka.coordinator.assignors.roundrobin import RoundRobinPartitionAssignor
from faust.transport.drivers import aiokafka as driver
from faust.types import TP, Message

from . import connections
from .offsets import Fetched, Offsets
from .record_queue import RecordQueue
from .settings import Settings

log = logging.getLogger(__name__)

_POLL_MS = 250  # a fetch that brings no record, only a new position, is seen this late at most


class Route(NamedTuple):
    """An agent's topics, without the prefix and in the order that a backlog is best read in, and its queue."""

    topics: Sequence[str]
    queue: RecordQueue


class _Fetch(NamedTuple):
    assignment: object  # aiokafka's, which is a new object after each rebalance
    parts: list[Fetched]
    ends: dict[TopicPartition, int]


class _FetchMessage(Message):
    __slots__ = ("offsets", "parts")

    def __init__(self, offsets: Offsets, parts: list[Fetched], generation: int) -> None:
        topic, partition = parts[0].partition
        super().__init__(
            topic, partition, parts[0].start, time.time(), 0, None, None, None, None, generation_id=generation
        )
        self.offsets, self.parts = offsets, parts


class _Thread(driver.AIOKafkaConsumerThread):
    """Its own coroutines run in Faust's consumer thread."""

    _assignment: Any = None
    _positions: dict[TopicPartition, int]

    def _create_worker_consumer(self, transport: Any) -> AIOKafkaConsumer:
        """Faust's own would read aborted transactions."""
        app: Any = self.app
        session = int(app.settings.session_seconds * 1000)
        options = connections.options(app.settings)
        options["request_timeout_ms"] = 2 * session + 10_000
        return AIOKafkaConsumer(
            **options,
            group_id=app.settings.prefix,
            partition_assignment_strategy=[RoundRobinPartitionAssignor],
            enable_auto_commit=False,
            auto_offset_reset="earliest",
            isolation_level="read_committed",
            session_timeout_ms=session,
            rebalance_timeout_ms=session,
            heartbeat_interval_ms=min(session // 4, 1000),
            max_poll_interval_ms=3_600_000,
            fetch_max_wait_ms=500,
            metadata_max_age_ms=5_000,  # added partitions are assigned this soon
        )

    async def on_partitions_assigned(self, assigned: set[TP], generation_id: int = 0) -> None:
        consumer: Any = self._ensure_consumer()
        assignment = consumer._subscription.subscription.assignment
        app: Any = self.app
        try:
            committed = await consumer._coordinator.fetch_committed_offsets(list(assignment.tps))
        except connections.FAULTS as error:  # aiokafka would swallow it
            app.fault = error
            return
        self._positions = {each: committed[each].offset if each in committed else 0 for each in assignment.tps}
        self._assignment, app.next_assignment = assignment, (assignment, Offsets(self._positions))
        await super().on_partitions_assigned(assigned, generation_id)

    async def fetch(self) -> _Fetch:
        records = await self._ensure_consumer().getmany(timeout_ms=_POLL_MS)
        assignment, parts, ends = self._assignment, [], {}
        if not assignment.active:  # the next assignment has begun, and its committed offsets are being read
            self._rewind(records)
            return _Fetch(None, [], {})
        for partition, start in self._positions.items():
            state = assignment.state_value(partition)
            if state.has_valid_position:
                ends[partition] = state.lso or 0
                if state.position != start or partition in records:
                    parts.append(Fetched(partition, start, state.position, records.get(partition, [])))
        self._positions.update((part.partition, part.position) for part in parts)
        return _Fetch(assignment, parts, ends)

    def _rewind(self, records: Mapping[TopicPartition, list[Any]]) -> None:
        for partition, own in records.items():
            self._ensure_consumer().seek(partition, own[0].offset)

    async def run(self, coroutine: Callable[..., Awaitable[None]], *arguments: object) -> None:
        """From the worker's loop. A thread that finds no broker ends, and Faust's own call then raises RuntimeError."""
        try:
            await self.call_thread(coroutine, *arguments)
        except RuntimeError:
            if not self.thread_loop.is_closed():
                raise
            raise errors.KafkaConnectionError(f"the consumer has stopped: {self.crash_reason!r}") from None

    async def raise_group_error(self) -> None:
        """aiokafka keeps the error of a failed join for the next fetch, and Faust fetches only once it has joined."""
        consumer: Any = self._consumer
        if consumer and consumer._coordinator:
            consumer._coordinator.check_errors()


class _Unread(defaultdict):
    """Faust drops a record that lies before the last one it read, and so all of a recreated topic."""

    def __getitem__(self, partition: object) -> None:
        return None


class _Consumer(driver.Consumer):
    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._read_offset = _Unread()

    def _new_consumer_thread(self) -> Any:
        return _Thread(self, loop=self.loop, beacon=self.beacon)

    async def getmany(self, timeout: float) -> AsyncIterator[tuple[TP, Message]]:
        """Faust's own drops what is fetched while a rebalance ends. This holds it back until the agents run again."""
        app: Any = self.app
        thread: Any = self._thread
        fetch: _Fetch = await thread.call_thread(thread.fetch)
        while not (self.flow_active and app.assignment):
            if self.should_stop or app.should_stop:
                return
            await asyncio.sleep(0.01)
        for message in app.messages_of(fetch):
            yield message.tp, message

    async def perform_seek(self) -> None:
        """aiokafka starts each assignment at the committed offsets, and nothing fetched since has been dropped."""

    def on_buffer_full(self, tp: Any) -> None:
        """A full buffer blocks the fetcher, which is all the back pressure that is needed."""

    async def verify_all_partitions_active(self) -> None:
        """Faust would warn that nothing is acknowledged."""


class _Transport(driver.Transport):
    Consumer = _Consumer


class _Boot(faust.App.BootStrategy):
    enable_sensors = False
    enable_kafka_producer = False  # its sends are not awaited, and its flush hides failures


class Agents(faust.App):
    BootStrategy = _Boot

    def __init__(
        self,
        settings: Settings,
        routes: Mapping[str, Route],
        on_revoked: Callable[[], Awaitable[None]],
        on_assigned: Callable[[Offsets], None],
    ) -> None:
        super().__init__(
            settings.prefix,
            broker="kafka://" + connections.options(settings)["bootstrap_servers"][0],
            key_serializer="raw",
            value_serializer="raw",  # a decoding error would be acknowledged and thrown into the agent
            web_enabled=False,
            topic_disable_leader=True,
            topic_allow_declare=False,
            stream_recovery_delay=0,
            stream_wait_empty=False,
            stream_buffer_maxsize=1,
            loop=asyncio.get_running_loop(),
        )
        self.settings, self._retired = settings, False
        self.fault: BaseException | None = None  # one that only a new app mends
        self.assignment: tuple[object, Offsets] | None = None
        self.next_assignment: tuple[object, Offsets] | None = None  # from the consumer thread
        self._topics = [[settings.topic(topic) for topic in route.topics] for route in routes.values()]
        for (name, route), topics in zip(routes.items(), self._topics, strict=True):
            self._add_agent(name, topics, route.queue)

        async def revoked(*_: Any, **__: Any) -> None:
            self.assignment = None
            self.consumer.stop_flow()  # Faust does not, for a worker that had no partition
            if not self._retired:
                await on_revoked()

        async def assigned(*_: Any, **__: Any) -> None:
            if self.next_assignment and not self._retired:
                self.assignment = self.next_assignment
                on_assigned(self.assignment[1])

        self.on_partitions_revoked.connect(revoked)
        self.on_partitions_assigned.connect(assigned)

    def _add_agent(self, name: str, topics: list[str], queue: RecordQueue) -> None:
        async def agent(stream: Any) -> None:
            async for event in stream.events():
                try:
                    await queue.put(event.message.offsets, event.message.parts)
                except LookupError as error:
                    self.fault = error

        self.agent(self.topic(*topics, acks=False), name=name)(agent)

    def _new_transport(self) -> Any:
        return _Transport(self.conf.broker_consumer, self, loop=self.loop)

    def _create_directories(self) -> None:
        """Faust makes a folder for tables, of which there are none, in a directory that may be read-only."""

    def messages_of(self, fetch: _Fetch) -> list[Message]:
        """One for each agent that has a part in a fetch; none if its partitions have been revoked since."""
        if self.assignment is None or fetch.assignment is not self.assignment[0]:
            return []
        offsets = self.assignment[1]
        for partition, end in fetch.ends.items():
            offsets.partitions[partition].end = end
        routed = (
            [part for topic in topics for part in fetch.parts if part.partition.topic == topic]
            for topics in self._topics
        )
        return [_FetchMessage(offsets, parts, self.consumer_generation_id) for parts in routed if parts]

    async def failure(self) -> BaseException | None:
        """Why this app will deliver nothing more, if that is so."""
        thread = self._thread()
        if self.assignment is None and thread.started and not self.fault:
            try:
                await asyncio.wait_for(thread.run(thread.raise_group_error), 5)
            except connections.FAULTS as error:
                self.fault = error
        return self.fault or self.crash_reason

    async def retire(self) -> None:
        """Leave the group and deliver nothing more. In a rebalance Faust may neither stop nor be cancelled."""
        self._retired, self.assignment = True, None

        async def leave() -> None:
            thread = self._thread()
            await asyncio.wrap_future(asyncio.run_coroutine_threadsafe(thread._consumer.stop(), thread.thread_loop))

        for step, seconds in ((self.stop, 4), (leave, 3)):
            task = asyncio.ensure_future(step())
            task.add_done_callback(_log_failure_to_stop)
            if (await asyncio.wait([task], timeout=seconds))[0]:
                return

    async def commit_offsets(self, offsets: Mapping[TopicPartition, Any]) -> None:
        """Unlike Faust's own commit, a failure here does not crash the app."""
        thread = self._thread()
        await thread.run(thread._ensure_consumer().commit, dict(offsets))

    def _thread(self) -> Any:
        consumer: Any = self.consumer
        return consumer._thread


def _log_failure_to_stop(step: asyncio.Future[Any]) -> None:
    if not step.cancelled() and (error := step.exception()):
        log.warning("did not leave the group of workers cleanly: %r", error)
