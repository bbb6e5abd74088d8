"""From the input topics to the events topic: decode, refuse what is bad, and key the rest by region."""

import asyncio
import heapq
import time
from collections.abc import Iterable, Iterator
from typing import cast

from aiokafka import ConsumerRecord, TopicPartition
from msgspec import Raw, json, structs

from ..forecasting.errors import RefusedError
from ..forecasting.messages import Rejected, Telemetry
from ..forecasting.messages.decoding import Input, Kind, decode, excerpt
from ..state import Store, entries
from ..state.entries import Entry
from ..state.store import Handover
from .failures import Retries
from .held_samples import HeldSamples
from .kafka import Message, Sender
from .lag import GroupLag
from .metrics import Metrics
from .offsets import Fetched, Offsets
from .settings import Settings
from .topics import INPUTS, TELEMETRY, partition_of

_MESSAGE_BYTES = 400_000  # twice this still passes a broker's default limit
_BURST_RECORDS = 20
_BURST_PAUSE_SECONDS = 0.05


class Intake:
    def __init__(
        self, settings: Settings, store: Store, sender: Sender, lag: GroupLag, retries: Retries, metrics: Metrics
    ) -> None:
        self._store, self._sender, self._lag, self._retries, self._metrics = store, sender, lag, retries, metrics
        self._kinds: dict[str, Kind] = {settings.topic(kind): cast(Kind, kind) for kind in INPUTS}
        self._awaited_by_meter = {settings.topic("weather"), settings.topic("market")}
        self._telemetry = settings.topic(TELEMETRY)
        self._last_burst = self._answered = 0.0
        self._held = HeldSamples()
        self._held_for: Offsets | None = None  # the assignment that they were read under
        self._handing_on = asyncio.Lock()  # samples that are taken and not yet delivered still keep their offsets back

    def in_burst(self, offsets: Offsets) -> bool:
        """Whether more events are about to follow. No offset shows what a producer is still sending, so time does."""
        just_had_many = time.monotonic() - self._last_burst < _BURST_PAUSE_SECONDS
        return offsets.unread(self._kinds.keys() - {self._telemetry}) or just_had_many

    async def work(self, batch: list[Fetched], offsets: Offsets) -> None:
        async with self._handing_on:
            if offsets is not self._held_for:  # what was held comes again, from the committed offsets
                self._held, self._held_for = HeldSamples(), offsets
            now, made, rejections = time.time(), [], []
            for topic, kind in self._kinds.items():
                for record in _in_order_sent(batch, topic):
                    events, refused = decode(kind, record.value)
                    if kind == TELEMETRY:
                        refused += self._hold(cast(list[Telemetry], events), record, now)
                    else:
                        made += _entries(record, kind, events, now)
                    rejections += [self._reject(record, reason, text) for reason, text in refused]
            await self._hand_on(made + self._held.take_urgent(now), rejections, offsets)

    async def hand_on_due_samples(self, offsets: Offsets | None) -> None:
        """Send the samples whose time has come. If a worker asks, also those that its ticks must follow."""
        async with self._handing_on:
            if offsets is None or offsets is not self._held_for or not self._held:
                return
            asked = await self._store.handovers_asked_at()
            now, is_asked = time.time(), asked != self._answered
            partitions = {self._lag.partition_of(name) for name in self._held.regions} if is_asked else ()
            awaiting_tick = await self._store.deadlines.due(now, partitions, self._lag.partition_of) if is_asked else ()
            await self._hand_on(list(self._held.take_due(now, awaiting_tick)), [], offsets)
            if is_asked:
                own = offsets.of_topic(self._telemetry).items()
                await self._store.record_handovers({at.partition: Handover(each.done, now) for at, each in own})
                self._answered = asked

    async def _hand_on(self, made: list[Entry], rejections: list[Message], offsets: Offsets) -> None:
        if made and offsets.unread(self._awaited_by_meter):
            made = [structs.replace(entry, backlog=entry.kind in ("meter", TELEMETRY)) for entry in made]
        if made or rejections:
            await self._sender.deliver([*pack(made, self._lag.counts["events"]), *rejections], self._retries)
        for partition, progress in offsets.of_topic(self._telemetry).items():
            progress.held = self._held.first_offset(partition.partition)
        if len(made) >= _BURST_RECORDS:
            self._last_burst = time.monotonic()

    def _hold(self, samples: list[Telemetry], record: ConsumerRecord, now: float) -> list[tuple[str, str]]:
        """Returns the reason and the text of each that is refused."""
        refused, sent = [], _sent(record, now)
        for sample in samples:
            try:
                self._held.add(sample, record, sent, now)
            except RefusedError as error:
                refused.append((str(error), excerpt(json.encode(sample))))
        return refused

    def _reject(self, record: ConsumerRecord, reason: str, payload: str) -> Message:
        self._metrics.refusals.labels(self._kinds[record.topic]).inc()
        source = {"topic": record.topic, "partition": record.partition, "offset": record.offset}
        return Message("rejected", None, json.encode(Rejected(reason=reason, payload=payload, **source)))


def pack(made: Iterable[Entry], partitions: int) -> Iterator[Message]:
    """Messages are dear and bytes are cheap, so each one for the events topic carries as many entries as fit."""
    groups: dict[int, list[Entry]] = {}
    sizes: dict[int, int] = {}
    for entry in made:
        partition = partition_of(entry.region, partitions)
        groups.setdefault(partition, []).append(entry)
        sizes[partition] = sizes.get(partition, 0) + len(entry.payload) + 6 * len(entry.region) + 120
        if sizes[partition] > _MESSAGE_BYTES:
            yield Message("events", None, entries.encode(groups.pop(partition)), partition)
            del sizes[partition]
    yield from (Message("events", None, entries.encode(group), partition) for partition, group in groups.items())


def _in_order_sent(batch: list[Fetched], topic: str) -> Iterable[ConsumerRecord]:
    """A topic's records by Kafka's timestamp, with each partition's in their own order."""
    by_partition: dict[TopicPartition, list[ConsumerRecord]] = {}
    for fetched in batch:
        if fetched.partition.topic == topic:
            by_partition.setdefault(fetched.partition, []).extend(fetched.records)
    return heapq.merge(*by_partition.values(), key=lambda record: record.timestamp or 0)


def _entries(record: ConsumerRecord, kind: Kind, events: list[Input], now: float) -> Iterator[Entry]:
    by_region: dict[str, list[Input]] = {}
    for event in events:
        by_region.setdefault(event.region, []).append(event)
    for region, own in by_region.items():
        for payload in _payloads(own):
            yield Entry(region, kind, now, Raw(payload), record.partition, record.offset, sent=_sent(record, now))


def _sent(record: ConsumerRecord, now: float) -> float:
    return record.timestamp / 1000 if record.timestamp and record.timestamp > 0 else now


def _payloads(events: list[Input]) -> list[bytes]:
    payload, half = json.encode(events), len(events) // 2
    return [payload] if len(payload) <= _MESSAGE_BYTES else _payloads(events[:half]) + _payloads(events[half:])
