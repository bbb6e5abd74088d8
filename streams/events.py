"""Reading the events topic: the entries of a message, and those that a region has missed."""

import logging
import time
from collections.abc import Callable, Collection, Iterator, Mapping
from itertools import chain
from typing import NamedTuple

import msgspec
from aiokafka import ConsumerRecord, TopicPartition
from msgspec import structs

from ..state import entries
from ..state.entries import Entry
from ..state.stored import Position
from .kafka import RangeReader

log = logging.getLogger(__name__)

_READ_AHEAD_BYTES = 256_000_000  # of entries for regions that are not needed yet
_ENTRY_BYTES = 500  # what an entry costs beside its payload
_REPORT_SECONDS = 10


class PositionedEntry(NamedTuple):
    position: Position
    entry: Entry

    @property
    def size(self) -> int:
        """In memory, in bytes."""
        return len(self.entry.payload) + _ENTRY_BYTES


class Gap(NamedTuple):
    """The entries of a region after one position, up to and with another."""

    after: Position
    to: Position

    def holds(self, position: Position) -> bool:
        return self.to.covers(position) and not self.after.covers(position)


def unpack(record: ConsumerRecord) -> Iterator[PositionedEntry]:
    try:
        found = entries.decode(record.value or b"")
    except (msgspec.DecodeError, UnicodeDecodeError):
        log.error("passing over offset %d of %s, which no gridcast worker wrote", record.offset, record.topic)
        return
    for index, entry in enumerate(found):
        yield PositionedEntry(Position(record.partition, record.offset, index, entry.now or 0.0), entry)


async def read_gaps(
    reader: RangeReader,
    partition: TopicPartition,
    gaps: Mapping[str, Gap],
    needed: Collection[str],
    progress: Callable[[], None],
) -> dict[str, list[PositionedEntry]]:
    """The retained entries in each region's gap. Regions that are not `needed` are left out if memory runs short."""
    offsets = (gap.after.offset if gap.after.partition == partition.partition else 0 for gap in gaps.values())
    start = min(offsets)
    found = await _scan(reader, partition, start, gaps, needed, progress)
    some_are_missing = any(gaps[name].after.count + len(own) < gaps[name].to.count for name, own in found.items())
    if start and some_are_missing:  # the topic may have been recreated, and hold them at lower offsets
        return await _scan(reader, partition, 0, gaps, needed, progress)
    return found


async def _scan(
    reader: RangeReader,
    partition: TopicPartition,
    start: int,
    gaps: Mapping[str, Gap],
    needed: Collection[str],
    progress: Callable[[], None],
) -> dict[str, list[PositionedEntry]]:
    subject = f"partition {partition.partition} of {partition.topic}"
    log.info("reading %s from offset %d, for %d regions that are behind", subject, start, len(gaps))
    found: dict[str, list[PositionedEntry]] = {name: [] for name in gaps}
    sizes = {name: 0 for name in gaps if name not in needed}
    reported = time.monotonic()
    async for records in reader.read(partition, start):
        for position, entry in chain.from_iterable(map(unpack, records)):
            if entry.region in found and gaps[entry.region].holds(position):
                own = structs.replace(entry, payload=entry.payload.copy())  # or it would keep its whole message alive
                found[entry.region].append(positioned := PositionedEntry(position, own))
                if entry.region in sizes:
                    sizes[entry.region] += positioned.size
        excess = sum(sizes.values()) - _READ_AHEAD_BYTES
        while excess > 0:
            name, size = sizes.popitem()
            del found[name]
            excess -= size
        progress()
        if records and time.monotonic() - reported > _REPORT_SECONDS:
            reported = time.monotonic()
            last = max(gap.to.offset for gap in gaps.values())
            log.info("have read %s to offset %d of %d", subject, records[-1].offset, last)
    return found
