"""Connections to Kafka, with its topics, and errors that say what to mend."""

import asyncio
import ssl
from collections.abc import AsyncIterator, Iterable
from contextlib import asynccontextmanager, suppress
from typing import Any, NamedTuple, TypeVar

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition, errors
from aiokafka.admin import AIOKafkaAdminClient, NewTopic

from ..forecasting.errors import GridcastError, SettingsError
from ..forecasting.messages import PRODUCTS
from .settings import Settings

INPUTS = ("weather", "market", "meter", "commands")  # in the order that a backlog is best read in
OUTPUTS = (*PRODUCTS, "alerts", "rejected")
FAULTS = (errors.KafkaError, OSError, TimeoutError)

_CONFIGS = {
    "events": {"retention.ms": str(35 * 86_400_000)},
    "ledger": {"cleanup.policy": "compact", "segment.ms": "3600000"},
}
_CONNECT_SECONDS = 15

Client = TypeVar("Client", AIOKafkaProducer, AIOKafkaConsumer, AIOKafkaAdminClient)


class KafkaUnavailable(GridcastError):
    """Kafka did not do what was asked, for now. Asking again is safe."""


class Message(NamedTuple):
    topic: str  # without the prefix
    key: str | None
    value: bytes
    partition: int | None = None


def options(settings: Settings) -> dict[str, Any]:
    """What every aiokafka client is made with."""
    servers = [server.strip().removeprefix("kafka://") for server in settings.kafka.split(",")]
    for server in servers:
        host, _, port = server.rpartition(":")
        if not host or "/" in host or "@" in host or not port.isdigit() or int(port) > 65535:
            raise SettingsError("the Kafka address must be HOST:PORT, or several with commas; correct --kafka")
    made: dict[str, Any] = {"bootstrap_servers": servers, "client_id": settings.prefix, "request_timeout_ms": 20_000}
    tls = bool(settings.kafka_tls or settings.kafka_ca or settings.kafka_certificate)
    if tls:
        try:
            context = made["ssl_context"] = ssl.create_default_context(cafile=settings.kafka_ca)
            if settings.kafka_certificate:
                context.load_cert_chain(settings.kafka_certificate, settings.kafka_key)
        except OSError as error:
            raise SettingsError(f"cannot load kafka_ca, kafka_certificate or kafka_key: {error.strerror}") from None
    if settings.kafka_sasl:
        if not (settings.kafka_user and settings.kafka_password):
            raise SettingsError("kafka_sasl needs kafka_user and kafka_password; set them")
        made |= {"sasl_mechanism": settings.kafka_sasl, "sasl_plain_username": settings.kafka_user}
        made["sasl_plain_password"] = settings.kafka_password
    made["security_protocol"] = ("SASL_" if settings.kafka_sasl else "") + ("SSL" if tls else "PLAINTEXT")
    return made


@asynccontextmanager
async def connected(kind: type[Client], settings: Settings, **more: Any) -> AsyncIterator[Client]:
    """A started client, stopped on the way out."""
    client = kind(**options(settings) | more)
    try:
        try:
            await asyncio.wait_for(client.start(), _CONNECT_SECONDS)
        except FAULTS as error:
            raise KafkaUnavailable(_why_not(settings, error)) from None
        yield client
    finally:
        with suppress(*FAULTS):
            await asyncio.wait_for(client.close() if isinstance(client, AIOKafkaAdminClient) else client.stop(), 3)


def _why_not(settings: Settings, error: BaseException) -> str:
    if isinstance(error, errors.AuthenticationFailedError | errors.UnsupportedSaslMechanismError):
        return f"Kafka at {settings.kafka} refuses this user; check kafka_sasl, kafka_user and kafka_password"
    secured = settings.kafka_sasl or settings.kafka_tls or settings.kafka_ca
    cure = "check the address, the certificates and the user" if secured else "start it or correct --kafka"
    return f"cannot reach Kafka at {settings.kafka}; {cure}"


async def create_topics(settings: Settings) -> dict[str, int]:
    """Create those that are missing. Returns the number of partitions of each, by its name without the prefix."""
    names = {settings.topic(name): name for name in (*INPUTS, *OUTPUTS, *_CONFIGS)}
    async with connected(AIOKafkaAdminClient, settings) as admin:
        try:
            existing = set(await admin.list_topics())
            if missing := [topic for topic in names if topic not in existing]:
                replicas = settings.replicas or min(len((await admin.describe_cluster())["brokers"]), 3)
                wanted = [
                    NewTopic(topic, 1 if name == "ledger" else settings.partitions, replicas, None, _CONFIGS.get(name))
                    for topic, name in names.items()
                    if topic in missing
                ]
                answer: Any = await admin.create_topics(wanted)
                for topic, code, *_ in answer.topic_errors:
                    if code not in (0, errors.TopicAlreadyExistsError.errno):
                        reason = errors.for_code(code).__name__
                        raise SettingsError(f"Kafka refuses to create {topic} ({reason}); create it, or set replicas")
            for _ in range(100):  # the brokers hear of a new topic a moment after it is made
                counts = {each["topic"]: len(each["partitions"]) for each in await admin.describe_topics()}
                if all(counts.get(topic) for topic in names):
                    return {name: counts[topic] for topic, name in names.items()}
                await asyncio.sleep(0.1)
        except FAULTS as error:
            raise KafkaUnavailable(_why_not(settings, error)) from None
    raise KafkaUnavailable(f"Kafka at {settings.kafka} does not show the topics {settings.prefix}.*; check its ACLs")


class Sender:
    def __init__(self, producer: AIOKafkaProducer, settings: Settings) -> None:
        self._producer, self._settings = producer, settings

    async def send(self, messages: Iterable[Message]) -> None:
        """Returns once every replica in sync has all of them. After an error, some may have gone."""
        futures = []
        try:
            for topic, key, value, partition in messages:
                encoded = None if key is None else key.encode()
                futures.append(await self._producer.send(self._settings.topic(topic), value, encoded, partition))
            # `send` only queues. A batch for a topic that has gone would otherwise be retried for ever.
            await asyncio.wait_for(asyncio.shield(asyncio.gather(*futures)), 30)
        except (*FAULTS, AssertionError) as error:  # aiokafka asserts that a partition exists
            raise KafkaUnavailable(f"Kafka at {self._settings.kafka} did not take a message: {error!r}") from None


@asynccontextmanager
async def sender(settings: Settings) -> AsyncIterator[Sender]:
    more = {"acks": "all", "max_batch_size": 65_536, "max_request_size": 1_048_000}
    async with connected(AIOKafkaProducer, settings, **more) as producer:
        yield Sender(producer, settings)


async def read_range(consumer: AIOKafkaConsumer, place: TopicPartition, start: int | None) -> AsyncIterator[Any]:
    """The records of a partition from `start`, or from its beginning, to its present end."""
    try:
        end = (await consumer.end_offsets([place]))[place]
        if start is None or start > end:
            start = (await consumer.beginning_offsets([place]))[place]
        if start is None or start >= end:
            return
        consumer.assign([place])
        consumer.seek(place, start)
        while start < end:
            records = (await consumer.getmany(place, timeout_ms=10_000)).get(place)
            if not records:
                raise TimeoutError("no answer")
            for record in records:
                yield record
            start = records[-1].offset + 1
    except FAULTS as error:
        raise KafkaUnavailable(f"cannot read {place.topic}: {error!r}") from None
    finally:
        consumer.unsubscribe()
