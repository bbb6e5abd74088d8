"""The service's topics, and their creation."""

import asyncio
from functools import lru_cache
from typing import Any

from aiokafka import errors
from aiokafka.admin import AIOKafkaAdminClient, NewTopic
from aiokafka.partitioner import murmur2

from ..forecasting.errors import SettingsError
from ..forecasting.messages import PRODUCTS
from .connections import FAULTS, KafkaUnavailable, connected, why_not
from .settings import Settings

TELEMETRY = "telemetry"
INPUTS = ("weather", "market", "meter", "commands", TELEMETRY)  # in the order that a backlog is best read in
OUTPUTS = (*PRODUCTS, "alerts", "rejected")

# An installation whose topics were made by hand may lack these, and runs without them. Each has what it then misses.
OPTIONAL = {TELEMETRY: "no telemetry is read", "short-term": "no short-term forecast is published"}
ALL_TOPICS = (*INPUTS, *OUTPUTS, "events", "ledger")
RETENTION_DAYS = 35

_RETAINED = {"cleanup.policy": "delete", "retention.ms": str(RETENTION_DAYS * 86_400_000)}
_CONFIGS = dict.fromkeys((*INPUTS, "events"), _RETAINED) | {
    "ledger": {"cleanup.policy": "compact", "segment.ms": "3600000"}
}


@lru_cache(maxsize=200_000)
def partition_of(region: str, partitions: int) -> int:
    return (murmur2(region.encode()) & 0x7FFFFFFF) % partitions


async def create_topics(settings: Settings) -> dict[str, int]:
    """Create those that are missing. Returns the number of partitions of each, by its name without the prefix.

    An optional topic that is missing and cannot be created is left out.
    """
    async with connected(AIOKafkaAdminClient, settings) as admin:
        try:
            existing = set(await admin.list_topics())
            missing = [name for name in ALL_TOPICS if settings.topic(name) not in existing]
            refusals = await refusals_to_create(admin, settings, missing)
            for name, reason in refusals.items():
                if name not in OPTIONAL:
                    topic = settings.topic(name)
                    raise SettingsError(f"Kafka refuses to create {topic} ({reason}); create it, or set replicas")
            expected = [name for name in ALL_TOPICS if name not in refusals]
            for _ in range(100):  # the brokers hear of a new topic a moment after it is made
                shown = {each["topic"]: len(each["partitions"]) for each in await admin.describe_topics()}
                if all(shown.get(settings.topic(name)) for name in expected):
                    return {name: shown[settings.topic(name)] for name in expected}
                await asyncio.sleep(0.1)
        except FAULTS as error:
            raise KafkaUnavailable(await why_not(settings, error)) from None
    raise KafkaUnavailable(f"Kafka at {settings.kafka} does not show the topics {settings.prefix}.*; check its ACLs")


async def refusals_to_create(
    admin: AIOKafkaAdminClient, settings: Settings, names: list[str], rehearsal: bool = False
) -> dict[str, str]:
    """Ask for the topics, and return why Kafka refuses each of those that it does. A rehearsal creates nothing."""
    if not names:
        return {}
    replicas = settings.replicas or min(len((await admin.describe_cluster())["brokers"]), 3)
    wanted = [NewTopic(settings.topic(name), settings.partitions, replicas, None, _CONFIGS.get(name)) for name in names]
    answer: Any = await admin.create_topics(wanted, validate_only=rehearsal)
    codes = {topic: code for topic, code, *_ in answer.topic_errors}
    return {
        name: errors.for_code(code).__name__
        for name in names
        if (code := codes[settings.topic(name)]) not in (errors.NoError.errno, errors.TopicAlreadyExistsError.errno)
    }
