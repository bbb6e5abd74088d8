"""The soak's faults. Each strikes while input is in flight, and undoes what it did to the servers.

One that stops all work returns the seconds until every worker failed `/readyz`.
"""

import json
import os
import random
import signal
import socket
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import confluent_kafka
from confluent_kafka.admin import NewPartitions  # type: ignore
from gridcast.cli.servers import LOOPBACK
from soak_rig import PARTITIONS, PATIENCE, Rig, wait


class Fault(NamedTuple):
    name: str
    share: int  # of 300
    strike: Callable[[Rig, random.Random], float | None]


FAULTS: list[Fault] = []

_TRAINING_ORDERED, _TRAINED = 14 * 24 + 6, 16 * 24  # hours into a new region's life


def fault(name: str, share: int) -> Callable[[Callable[[Rig, random.Random], float | None]], None]:
    return lambda strike: FAULTS.append(Fault(name, share, strike))


def _kill_at(point: str, rig: Rig, *more_readings: object) -> None:
    (rig.triggers / point).touch()
    rig.service.send("meter", *more_readings, partition=0)
    rig.send()
    dead = wait(lambda: [w for w in rig.workers if w.process and w.process.poll() is not None], what=f"a kill {point}")
    rig.remove_worker(dead[0])


def _bystander(rig: Rig, name: str, load: float = 100.0) -> dict[str, object]:
    """A reading for a region beside the 20, for a fault that is meant to cost its input."""
    return {"region": name, "time": rig.calendar.iso(rig.sent_to), "load": load}


def _trainees_readings(rig: Rig, name: str, first: int, last: int) -> list[dict[str, object]]:
    """The 20 regions train on only a few days, so a fault of training gets a new region with a fortnight's load."""
    readings = rig.replays["region-0"].meter(rig.start + first, rig.start + last)
    return [{"region": name, "time": each.time, "load": each.load} for each in readings]


def _await_training(rig: Rig, name: str) -> None:
    wait(lambda: (region := rig.service.region(name)) and region.expert("linear"), what=f"the training of {name}")


def _training_processes(rig: Rig) -> list[int]:
    """The workers' own children."""
    found = []
    for worker in rig.workers:
        for listing in Path(f"/proc/{worker.process and worker.process.pid}/task").glob("*/children"):
            with suppress(OSError):  # it has ended meanwhile
                children = listing.read_text().split()
                found += [int(id_) for id_ in children if b"spawn_main" in Path(f"/proc/{id_}/cmdline").read_bytes()]
    return found


def _keys(rig: Rig, name: str) -> list[bytes]:
    return rig.client.keys(f"{rig.service.prefix}:{{{name}}}:*")


def _refused_while_others_go_on(rig: Rig, name: str) -> None:
    before = len(rig.service.messages("rejected"))
    rig.service.send("meter", _bystander(rig, name), partition=0)
    rig.send()
    wait(lambda: len(rig.service.messages("rejected")) > before, what=f"the refusal for {name}")


@fault("a worker is killed at a step of the commit", 32)
def _(rig: Rig, rng: random.Random) -> None:
    _kill_at(rng.choice(["before-commit", "before-publish", "before-clearing", "before-offsets"]), rig)


@fault("a worker is killed at a random moment", 12)
def _(rig: Rig, rng: random.Random) -> None:
    rig.send()
    time.sleep(rng.uniform(0, 0.3))
    rig.remove_worker(rng.choice(rig.workers))


@fault("a worker is killed during a training", 3)
def _(rig: Rig, rng: random.Random) -> None:
    name = f"trainee-{rig.sent_to}"
    _kill_at("training", rig, _trainees_readings(rig, name, 0, _TRAINED))
    rig.restaff()
    _await_training(rig, name)


@fault("a worker leaves, and another joins", 12)
def _(rig: Rig, rng: random.Random) -> None:
    rig.send()
    if status := rig.remove_worker(rng.choice(rig.workers), signal.SIGTERM):
        raise RuntimeError(f"a worker left with status {status}")


@fault("a worker is frozen, for up to two sessions", 16)
def _(rig: Rig, rng: random.Random) -> None:
    process = rng.choice(rig.workers).process
    assert process is not None
    rig.send()
    time.sleep(rng.uniform(0, 0.2))
    process.send_signal(signal.SIGSTOP)
    rig.send()
    time.sleep(rng.uniform(0.5, 4))
    process.send_signal(signal.SIGCONT)


@fault("all workers are down while input piles up", 3)
def _(rig: Rig, rng: random.Random) -> None:
    for worker in list(rig.workers):
        rig.remove_worker(worker)
    rig.send(rng.randint(24, 48))


@fault("the training process is killed", 8)
def _(rig: Rig, rng: random.Random) -> None:
    name = f"trainee-{rig.sent_to}"
    rig.service.send("meter", _trainees_readings(rig, name, 0, _TRAINING_ORDERED), partition=0)
    wait(lambda: (region := rig.service.region(name)) and region.upcoming_training(), what="a training to be ordered")
    for process in wait(lambda: _training_processes(rig), what="a training process"):
        os.kill(process, signal.SIGKILL)
    rig.service.send("meter", _trainees_readings(rig, name, _TRAINING_ORDERED, _TRAINED), partition=0)
    rig.send()
    _await_training(rig, name)


@fault("the workers are short of memory", 20)
def _(rig: Rig, rng: random.Random) -> float:
    (shortage := rig.triggers / "memory").touch()
    rig.send()
    seconds = rig.expect_unready()
    shortage.unlink()
    return seconds


@fault("Redis is killed", 16)
def _(rig: Rig, rng: random.Random) -> float:
    rig.send()
    time.sleep(rng.uniform(0, 0.2))
    rig.redis.stop(signal.SIGKILL)
    seconds = rig.expect_unready()
    rig.redis.start().wait_until_listening()
    return seconds


@fault("Redis is out of memory", 20)
def _(rig: Rig, rng: random.Random) -> float:
    rig.client.config_set("maxmemory", 1_000_000)
    rig.send()
    seconds = rig.expect_unready()
    rig.client.config_set("maxmemory", 0)
    return seconds


@fault("Redis turns into a read-only replica", 20)
def _(rig: Rig, rng: random.Random) -> float:
    with socket.socket() as primary:  # which never listens, so the replica keeps its data
        primary.bind((LOOPBACK, 0))
        rig.send()
        rig.client.replicaof(*primary.getsockname())
        seconds = rig.expect_unready()
        rig.client.replicaof("NO", "ONE")
    return seconds


@fault("Redis loses a region", 14)
def _(rig: Rig, rng: random.Random) -> None:
    """Half the time its worker is lost with it, so that only the events can rebuild it."""
    rig.settle()
    rig.client.delete(*_keys(rig, rng.choice(list(rig.replays))))
    if rng.random() < 0.5:
        rig.remove_worker(rng.choice(rig.workers))
    rig.send()


@fault("Redis goes back to an older copy of a region", 14)
def _(rig: Rig, rng: random.Random) -> None:
    name = rng.choice(list(rig.replays))
    rig.settle()
    older = {key: rig.client.dump(key) for key in _keys(rig, name)}
    rig.send(2)
    rig.settle()
    with rig.client.pipeline() as atomic:
        atomic.delete(*_keys(rig, name))
        for key, dumped in older.items():
            atomic.restore(key, 0, dumped)
        atomic.execute()
    if rng.random() < 0.3:
        rig.remove_worker(rng.choice(rig.workers))
    rig.send()


@fault("the broker is killed", 4)
def _(rig: Rig, rng: random.Random) -> float:
    rig.send()
    rig.broker.stop(signal.SIGKILL)
    seconds = rig.expect_unready()
    rig.broker.start().wait_until_listening(PATIENCE)
    rig.service.reconnect()
    return seconds


@fault("a topic refuses writes", 16)
def _(rig: Rig, rng: random.Random) -> float:
    topic = rng.choice(["day-ahead", "hour-ahead", "events", "ledger"])
    rig.service.alter(topic, "max.message.bytes", "70")
    rig.send()
    seconds = rig.expect_unready()
    rig.service.alter(topic, "max.message.bytes", None)
    return seconds


@fault("a topic is deleted and recreated", 4)
def _(rig: Rig, rng: random.Random) -> None:
    rig.settle()
    topic, joins = rig.service.settings.topic("meter"), [worker.said.count("ready, with") for worker in rig.workers]
    rig.service.admin.delete_topics([topic])[topic].result(PATIENCE)
    wait(lambda: all(w.said.count("ready, with") > n for w, n in zip(rig.workers, joins, strict=True)), what="a rejoin")
    rig.service.reconnect()
    rig.send()


@fault("partitions are added to an input topic", 4)
def _(rig: Rig, rng: random.Random) -> None:
    topic, count = rig.service.settings.topic("meter"), rig.service.create_topics()["meter"]
    rig.service.admin.create_partitions([NewPartitions(topic, count + 1)])[topic].result(PATIENCE)
    wait(lambda: rig.service.create_topics()["meter"] > count, what="the new partition")
    rig.service.reconnect()
    rig.send(partition=lambda number: count if number % 2 else number % PARTITIONS)


@fault("input is deleted before it is read", 3)
def _(rig: Rig, rng: random.Random) -> None:
    rig.settle()
    for worker in list(rig.workers):
        rig.remove_worker(worker, signal.SIGTERM)
    before = len(rig.service.messages("alerts", kind="input-lost"))
    rig.service.send("meter", _bystander(rig, "unread"), partition=0)
    rig.service.trim("meter", 0)
    rig.send()
    rig.restaff()
    wait(lambda: len(rig.service.messages("alerts", kind="input-lost")) > before, what="the alert input-lost")


@fault("the ledger is trimmed", 8)
def _(rig: Rig, rng: random.Random) -> None:
    rig.service.alter("ledger", "cleanup.policy", "delete")
    rig.service.trim("ledger", rng.randrange(rig.service.settings.partitions))
    rig.service.alter("ledger", "cleanup.policy", "compact")
    rig.send()


@fault("a transaction with wrong readings is aborted", 14)
def _(rig: Rig, rng: random.Random) -> None:
    producer = confluent_kafka.Producer(rig.service.client | {"transactional.id": "soak"})
    producer.init_transactions(PATIENCE)
    producer.begin_transaction()
    rig.send()
    wrong = [_bystander(rig, name, 1.0) | {"time": rig.calendar.iso(rig.sent_to - 1)} for name in rig.replays]
    producer.produce(rig.service.settings.topic("meter"), json.dumps(wrong), partition=rng.randrange(PARTITIONS))
    producer.flush(PATIENCE)
    rig.send()
    producer.abort_transaction(PATIENCE)


@fault("input is delivered twice", 21)
def _(rig: Rig, rng: random.Random) -> None:
    rig.send()
    rig.send_again(max(rig.sent_to - rng.randint(1, 30), rig.start), rig.sent_to)


@fault("the engine raises on an event", 10)
def _(rig: Rig, rng: random.Random) -> None:
    _refused_while_others_go_on(rig, "faulty")


@fault("an expert raises", 8)
def _(rig: Rig, rng: random.Random) -> None:
    def failures() -> int:
        return sum(worker.said.count("linear failed to learn") for worker in rig.workers)

    name, before = f"shaky-{rig.sent_to}", failures()
    rig.service.send("meter", rig.store_trained(name), partition=0)
    rig.send()
    wait(lambda: failures() > before, what="the expert to sit out")


@fault("a region is stored in a newer format", 8)
def _(rig: Rig, rng: random.Random) -> None:
    rig.client.hset(f"{rig.service.prefix}:{{newer}}:state", "format", 99)
    _refused_while_others_go_on(rig, "newer")


@fault("a region is deleted", 10)
def _(rig: Rig, rng: random.Random) -> None:
    rig.service.send("meter", _bystander(rig, "passing"), partition=0)
    wait(lambda: _keys(rig, "passing"), what="the region")
    rig.service.send("commands", {"command": "delete-region", "region": "passing", "id": str(rig.sent_to)})
    rig.send()
    wait(lambda: not _keys(rig, "passing"), what="the region to go")
