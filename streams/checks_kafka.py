"""Whether Kafka's topics are as the service needs them, and this user may work on them."""

import time
from collections.abc import Iterator
from typing import Any

from aiokafka import AIOKafkaConsumer, TopicPartition, errors
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType

from ..state import Store
from .checks_acls import may_read_group, topic_operations
from .checks_finding import Finding
from .connections import connected
from .group_repair import BUNDLED_CLUSTER
from .settings import Settings
from .topics import ALL_TOPICS, INPUTS, OPTIONAL, RETENTION_DAYS, partition_of, refusals_to_create

Partitions = list[dict[str, Any]]  # as the broker describes a topic's

_DAY_MS = 86_400_000
_LARGEST_MESSAGE = 1_000_000  # bytes
_AHEAD_SECONDS = 5
_REGIONS_SAMPLED = 8


async def check_kafka(settings: Settings, admin: AIOKafkaAdminClient) -> tuple[list[Finding], dict[str, int]]:
    """Also returns the number of partitions of each topic that exists. Changes nothing."""
    cluster = await admin.describe_cluster()
    described = {each["topic"]: each["partitions"] for each in await admin.describe_topics()}
    present = {name: found for name in ALL_TOPICS if (found := described.get(settings.topic(name)))}
    missing = [name for name in ALL_TOPICS if name not in present]
    brokers = len(cluster["brokers"])
    findings = [Finding("ok", f"Kafka at {settings.kafka} answers, with {len(present)} of {len(ALL_TOPICS)} topics")]
    if cluster["cluster_id"] == BUNDLED_CLUSTER:  # it drops the connection when asked for a topic's settings
        findings.append(Finding("unknown", "the bundled broker keeps topics in memory, and tells no settings"))
    else:
        findings += _missing(settings, missing, await refusals_to_create(admin, settings, missing, rehearsal=True))
        configs = await _configs(admin, [settings.topic(name) for name in present])
        findings += _topics(settings, present, configs, brokers)
        findings += await _permissions(settings, admin, list(present))
    return findings, {name: len(partitions) for name, partitions in present.items()}


def _missing(settings: Settings, missing: list[str], refusals: dict[str, str]) -> Iterator[Finding]:
    for name, reason in refusals.items():
        text = f"the topic {settings.topic(name)} is missing or hidden, and cannot be created ({reason})"
        if name in OPTIONAL:
            yield Finding("warning", f"{text}, so {OPTIONAL[name]}; create it, then restart the workers")
        else:
            yield Finding("unsafe", f"{text}; create it as docs/deployment.md says")
    if creatable := [settings.topic(name) for name in missing if name not in refusals]:
        yield Finding("ok", f"a worker will create {', '.join(creatable)}")


async def _configs(admin: AIOKafkaAdminClient, topics: list[str]) -> dict[str, dict[str, str]]:
    """The settings of those topics that this user may ask about."""
    answers: list[Any] = await admin.describe_configs([ConfigResource(ConfigResourceType.TOPIC, t) for t in topics])
    return {
        topic: {key: value for key, value, *_ in entries if value is not None}
        for answer in answers
        for code, _, _, topic, entries in answer.resources
        if code == errors.NoError.errno
    }


def _topics(
    settings: Settings, present: dict[str, Partitions], configs: dict[str, dict[str, str]], brokers: int
) -> list[Finding]:
    findings: list[Finding] = []
    for name, partitions in present.items():
        topic = settings.topic(name)
        config = configs.get(topic, {})
        findings += _partitions(topic, partitions, config, brokers)
        if name == "ledger":
            findings += _compaction(topic, config)
        elif name == "events" or name in INPUTS:
            findings += _retention(name, topic, config)
        if name == "events" and int(config.get("max.message.bytes", _LARGEST_MESSAGE)) < _LARGEST_MESSAGE:
            findings.append(Finding("error", f"{topic} refuses large batches; set max.message.bytes=1048588"))
    if untold := [settings.topic(name) for name in present if settings.topic(name) not in configs]:
        text = f"Kafka does not tell the compaction and retention of {', '.join(untold)}; allow DescribeConfigs"
        findings.append(Finding("unknown", text))
    if present and not findings:
        findings.append(Finding("ok", "the topics' partitions, compaction and retention are as needed"))
    return findings


def _partitions(topic: str, partitions: Partitions, config: dict[str, str], brokers: int) -> Iterator[Finding]:
    replicas, needed = min(len(each["replicas"]) for each in partitions), int(config.get("min.insync.replicas", 1))
    if leaderless := sum(each["leader"] < 0 for each in partitions):
        yield Finding("error", f"{leaderless} partitions of {topic} have no leader; start their brokers")
    elif any(len(each["isr"]) < min(needed, replicas) for each in partitions):
        yield Finding("error", f"{topic} has fewer replicas in sync than min.insync.replicas; start their brokers")
    if replicas == 1 and brokers > 1:
        yield Finding("warning", f"{topic} has one replica, and is lost with its broker; give it {min(brokers, 3)}")


def _compaction(topic: str, config: dict[str, str]) -> Iterator[Finding]:
    policy = config.get("cleanup.policy", "compact")
    if "delete" in policy:
        text = f"{topic} has cleanup.policy={policy}, so Kafka drops what shows that Redis has lost a region"
        yield Finding("error" if "compact" in policy else "unsafe", f"{text}; set cleanup.policy=compact")


def _retention(name: str, topic: str, config: dict[str, str]) -> Iterator[Finding]:
    if "compact" in (policy := config.get("cleanup.policy", "delete")):
        # Events have no key, and a compacted topic refuses such messages.
        effect = "refuses the workers' messages" if name == "events" else "keeps only the last message of each key"
        text = f"{topic} has cleanup.policy={policy}, so it {effect}; set cleanup.policy=delete"
        yield Finding("unsafe" if name == "events" else "error", text)
        return
    risk = "a lost region is rebuilt from no more" if name == "events" else "input that is unread by then is lost"
    days = int(config.get("retention.ms", -1)) / _DAY_MS
    if 0 <= days < RETENTION_DAYS:
        text = f"{topic} keeps {days:.3g} days, and {risk}; set retention.ms={RETENTION_DAYS * _DAY_MS}"
        yield Finding("error" if name == "events" or days < 1 else "warning", text)
    if (size := int(config.get("retention.bytes", -1))) >= 0:
        yield Finding("warning", f"{topic} keeps {size:,} bytes a partition, and {risk}; set retention.bytes=-1")


async def _permissions(settings: Settings, admin: AIOKafkaAdminClient, names: list[str]) -> list[Finding]:
    allowed = await topic_operations(admin, [settings.topic(name) for name in names])
    findings = []
    for name in names:
        topic = settings.topic(name)
        needed = {"Read", "Write"} if name in ("events", "ledger") else {"Read"} if name in INPUTS else {"Write"}
        if lacking := sorted(needed - allowed.get(topic, needed)):
            findings.append(Finding("unsafe", f"the Kafka user lacks {' and '.join(lacking)} on {topic}; allow it"))
    if "Write" not in allowed.get(topic := settings.topic("commands"), {"Write"}):
        findings.append(Finding("warning", f"the console cannot send commands; allow the Kafka user Write on {topic}"))
    if await may_read_group(admin, settings.prefix) is False:
        findings.append(Finding("unsafe", f"the Kafka user lacks Read on the group {settings.prefix}; allow it"))
    if allowed and not findings:
        findings.append(Finding("ok", "the Kafka user may read and write the topics as a worker does"))
    return findings


async def check_event_partitions(settings: Settings, store: Store, count: int) -> list[Finding]:
    """A region remembers the partition of its last event, so a few of them show whether the number has changed."""
    names = (await store.names())[:_REGIONS_SAMPLED]
    for name, meta in zip(names, await store.metas(names), strict=True):
        if meta and meta.position.partition not in (-1, partition_of(name, count)):
            text = f"{settings.topic('events')} now has {count} partitions, which moves regions such as {name!r}"
            return [Finding("warning", f"{text}; restart every worker, so that all of them agree, and never change it")]
    return []


async def check_senders_clocks(settings: Settings, counts: dict[str, int]) -> list[Finding]:
    """Of two values for one interval the later stamp wins, so a sender whose clock is ahead cannot be corrected."""
    soon = int(1000 * (time.time() + _AHEAD_SECONDS))
    names = [name for name in counts if name == "events" or name in INPUTS]
    places = {TopicPartition(settings.topic(name), number): soon for name in names for number in range(counts[name])}
    async with connected(AIOKafkaConsumer, settings) as consumer:
        found = await consumer.offsets_for_times(places)
    ahead = {place.topic: (at.timestamp or 0) for place, at in found.items() if at and (at.timestamp or 0) >= soon}
    return [
        Finding(
            "warning",
            f"{topic} has a message stamped {stamp / 1000 - time.time():.0f} s ahead of this machine's clock; "
            "keep both machines in step with NTP",
        )
        for topic, stamp in ahead.items()
    ] or [Finding("ok", "no sender's clock is ahead of this machine's")]
