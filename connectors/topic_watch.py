"""Noticing that a topic has been made anew, or has grown, under a consumer that has no group to tell it."""

import time
from collections.abc import Iterable, Mapping, Sequence

from aiokafka import AIOKafkaConsumer, ConsumerRecord, TopicPartition

from ..streams.connections import KafkaUnavailable

_PROBE_EVERY_SECONDS = 2


class TopicMadeAnew(KafkaUnavailable):
    """Its offsets have begun again, so those that were saved mean nothing."""

    def __init__(self, topic: str) -> None:
        super().__init__(f"the topic {topic} has been made anew; reading it from its beginning")


class TopicWatch:
    """Pass all that the consumer fetches through `news`, and call `probe` in between.

    A new topic may have filled up to the old one's end, or past it, and then only its records can tell. So one record
    of each topic, the witness, is fetched again at each probe.
    """

    def __init__(
        self, consumer: AIOKafkaConsumer, ends: dict[TopicPartition, int], already_read: Iterable[ConsumerRecord] = ()
    ) -> None:
        self._consumer, self._ends, self._probed_at = consumer, ends, time.monotonic()
        self._read_to: dict[TopicPartition, int] = {}
        self._newest: dict[str, ConsumerRecord] = {}  # by topic, as are the next two
        self._witnesses: dict[str, ConsumerRecord] = {}
        self._successors: dict[str, ConsumerRecord] = {}  # read before the witness was asked for, so as old as it is
        for record in already_read:
            self._note(record)

    def news(self, fetched: Mapping[TopicPartition, Sequence[ConsumerRecord]]) -> list[ConsumerRecord]:
        """The records that have not come before. Raises TopicMadeAnew if a witness has changed."""
        news = []
        for partition, records in fetched.items():
            for record in records:
                if record.offset < self._read_to.get(partition, 0):
                    self._compare(record)
                else:
                    self._note(record)
                    news.append(record)
            if records and records[-1].offset + 1 < self._read_to[partition]:
                self._consumer.seek(partition, self._read_to[partition])
        return news

    async def probe(self) -> None:
        """Raises KafkaUnavailable if a topic has changed. It asks the broker only every few seconds.

        A consumer by itself would wait in silence for a broker that has gone, or come back empty.
        """
        if time.monotonic() - self._probed_at > _PROBE_EVERY_SECONDS:
            await self._check_ends()
            for topic in self._witnesses:
                await self._ask_for_witness(topic)
            self._probed_at = time.monotonic()

    def _note(self, record: ConsumerRecord) -> None:
        self._read_to[_partition(record)] = record.offset + 1
        self._newest[record.topic] = record
        self._witnesses.setdefault(record.topic, record)

    def _compare(self, record: ConsumerRecord) -> None:
        witness = self._witnesses[record.topic]
        # A consumer whose place lies past the end starts again from the beginning.
        was_reset = record.partition != witness.partition or record.offset < witness.offset
        is_alike = (record.timestamp, record.value) == (witness.timestamp, witness.value)
        if was_reset or (record.offset == witness.offset and not is_alike):
            raise TopicMadeAnew(record.topic)

    async def _check_ends(self) -> None:
        """Ends are compared only with ends, since the bundled broker's fall short of what can be read."""
        ends = await self._consumer.end_offsets(list(self._ends))
        for partition, end in ends.items():
            if end < self._ends[partition]:
                raise TopicMadeAnew(partition.topic)
        for topic in {each.topic for each in ends}:
            if any(TopicPartition(topic, n) not in ends for n in self._consumer.partitions_for_topic(topic) or ()):
                raise KafkaUnavailable(f"the topic {topic} has new partitions; reading it again")
        self._ends = ends

    async def _ask_for_witness(self, topic: str) -> None:
        witness = self._witnesses[topic]
        is_on_its_way = await self._consumer.position(_partition(witness)) <= witness.offset
        if not is_on_its_way:  # it has come back unchanged, or has expired
            witness = self._witnesses[topic] = self._successors.get(topic, witness)
            self._successors[topic] = self._newest[topic]
            self._consumer.seek(_partition(witness), witness.offset)


def _partition(record: ConsumerRecord) -> TopicPartition:
    return TopicPartition(record.topic, record.partition)
