"""Apache Kafka, Redis, workers with their regions, and a client that times an hour's readings to their forecasts."""

import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import workload  # isort: skip (it limits the threads before NumPy loads)
import click
import confluent_kafka
import figures
import msgspec
import numpy as np
import redis
from gridcast.cli import servers
from gridcast.forecasting import Market, Meter, Region, Weather
from gridcast.state import Store

sys.path.append(str(figures.ROOT / "tests"))
from support import apache_kafka
from support.service import Service, Worker, eventually, get

_TOPICS = {Weather: "weather", Market: "market", Meter: "meter"}


class Client:
    def __init__(self, service: Service, minutes: int = 60) -> None:
        self.minutes = minutes  # of a meter reading
        self.meter_first = False  # a burst's weather and prices follow its meter readings
        self.topic, count = service.settings.topic, service.create_topics()["day-ahead"]
        self.producer = confluent_kafka.Producer(service.client | {"linger.ms": 1, "socket.nagle.disable": True})
        self.consumer = confluent_kafka.Consumer(service.client | {"group.id": "bench", "enable.auto.commit": False})
        self.consumer.assign([confluent_kafka.TopicPartition(self.topic("day-ahead"), n, 0) for n in range(count)])
        service.callback(self.consumer.close)

    def burst(self, names: Sequence[str], hour: int, passed_on: bool = False, lone: bool = False) -> np.ndarray:
        """Send each region's readings for an hour. Returns the seconds until each one's answer.

        With `lone`, the last meter reading follows the rest after a pause, and the time runs from it.
        """
        readings = workload.readings(hour, self.minutes)[60 // self.minutes - 1 :]
        messages = self._messages(names, readings[::-1] if self.meter_first else readings)
        wanted = (readings[-1].time if passed_on else f"/{workload.grid().calendar.utc(hour + 1)}/").encode()
        waiting, seconds = dict.fromkeys(map(str.encode, names), len(readings) if passed_on else 1), []
        if lone:
            for message in messages[:-1]:
                self.producer.produce(*message)
            time.sleep(0.1)
        began = time.perf_counter()
        for message in messages[-1:] if lone else messages:
            self.producer.produce(*message)
        while waiting:
            if time.perf_counter() - began > 300:
                raise click.ClickException(f"{len(waiting)} regions gave no forecast in 300 s")
            record = self.consumer.poll(1)
            if record is not None and record.key() in waiting and wanted in record.value()[:200]:
                waiting[record.key()] -= 1
                if not waiting[record.key()]:
                    del waiting[record.key()]
                    seconds.append(time.perf_counter() - began)
        self.producer.flush(30)
        return np.array(seconds)

    def send(self, names: Sequence[str], readings: Sequence[Weather | Market | Meter]) -> None:
        for message in self._messages(names, readings):
            self.producer.produce(*message)
        self.producer.flush(30)

    def send_as_one(self, names: Sequence[str], weather: Sequence[Weather]) -> None:
        for name in names:
            own = [msgspec.structs.replace(each, region=name) for each in weather]
            self.producer.produce(self.topic("weather"), msgspec.json.encode(own), name)
        self.producer.flush(30)

    def _messages(self, names: Sequence[str], readings: Sequence[Weather | Market | Meter]) -> list[tuple]:
        return [
            (self.topic(_TOPICS[type(each)]), msgspec.json.encode(msgspec.structs.replace(each, region=name)), name)
            for each in readings
            for name in names
        ]


@contextmanager
def service_on(broker: str) -> Iterator[Service]:
    with (
        tempfile.TemporaryDirectory() as folder,
        servers.redis(servers.free_port(), Path(folder), "--appendonly", "no") as server,
    ):
        url = f"redis://{servers.LOOPBACK}:{server.wait_until_listening().port}/0"
        with Service(broker, url, Path(folder), partitions=8, session_seconds=10) as service:
            service.create_topics()
            service.show_logs = False
            yield service


@contextmanager
def kafka() -> Iterator[str]:
    """A broker's address."""
    with (
        tempfile.TemporaryDirectory() as folder,
        apache_kafka.broker(servers.free_port(), Path(folder), fast_start=False) as server,
    ):
        yield f"{servers.LOOPBACK}:{server.wait_until_listening().port}"


def hardware() -> str:
    return f"On {figures.hardware()}, Kafka {apache_kafka.VERSION}."


def region_names(count: int, stem: str = "region") -> list[str]:
    return [f"{stem}-{number}" for number in range(count)]


def store_copies(service: Service, region: Region, names: Sequence[str]) -> None:
    async def store_all(store: Store) -> None:
        for region.name in names:
            await store.replace(region)

    service.with_store(store_all)


def start_pass_through(service: Service, *topics: str) -> servers.Child:
    agent = Path(__file__).with_name("pass_through.py")
    command = [sys.executable, agent, service.settings.kafka, service.prefix, *topics]
    return service.enter_context(servers.Child("the agent", command, servers.free_port(), service.folder / "agent.log"))


def start_workers(service: Service, count: int, regions: int) -> list[Worker]:
    """Returns once they share the partitions, and have read their regions from Redis."""
    service.configure(cached_regions=max(regions, service.settings.cached_regions))
    workers = [service.worker(wait=False) for _ in range(count)]
    eventually(lambda: all(worker.said.rstrip().endswith(f"{48 // count} partitions") for worker in workers))
    wait_for(lambda: sum(worker.metric("regions_cached") for worker in workers) == regions, "the regions to be read")
    return workers


def wait_until_idle(workers: Sequence[Worker]) -> None:
    wait_for(lambda: not any(is_busy(worker) for worker in workers), "the deferred work", pause=0.1)


def is_busy(worker: Worker) -> bool:
    return worker.metric("regions_busy") > 0


def wait_for(holds: Callable[[], bool], what: str, pause: float = 1.0) -> None:
    """Asking a worker for its metrics takes its time, the more so the more regions it has, so ask seldom."""
    give_up = time.monotonic() + 900
    while True:
        asked = time.monotonic()
        if holds():
            return
        if asked > give_up:
            raise click.ClickException(f"gave up waiting for {what}")
        time.sleep(max(pause, 5 * (time.monotonic() - asked)))


def resident_megabytes(worker: Worker) -> float:
    lines = get(f"{worker.url}/metrics")[1].splitlines()
    return next(float(line.split()[1]) for line in lines if line.startswith("process_resident_memory")) / 1e6


def redis_figure(service: Service, name: str) -> float:
    with redis.Redis.from_url(service.settings.redis) as connection:
        return connection.info()[name]
