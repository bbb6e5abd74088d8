"""Samples through the service: gathered outside the commit, and neither lost nor doubled."""

import math
import random
import signal
import time
from itertools import pairwise, takewhile

import msgspec
import pytest
import redis
from gridcast.forecasting import Region, Telemetry
from support.grids import forecasts
from support.service import APACHE, eventually, slow

START = 1_681_084_800  # midnight of 2023-04-10, in UTC
NAMES = "warm", "cold", "east"


@pytest.fixture
def service(service):
    service.configure(weather=False, timezone="UTC")
    return service


def samples(name, first, last):
    """One every 20 s of some hours, off the round second. `east` sends a register."""
    seconds = [at + 0.4 for at in range(first * 3600, last * 3600, 20)]
    if name == "east":
        return [
            Telemetry(name, START + at, energy=round(5000 + at / 4 - 90 * math.cos(at / 9000), 3)) for at in seconds
        ]
    return [Telemetry(name, START + at, round(900 + 80 * math.sin(at / 9000) + at % 7, 1)) for at in seconds]


def means(region):
    return region.days.target[region.days.trusted].tolist()


def test_tail_follows_telemetry(service):
    service.send("telemetry", sample := samples("warm", 0, 1)[0])
    shown = service.run("tail", "telemetry", "--json", "--count", 1).stdout
    assert msgspec.json.decode(shown)["power"] == sample.power


@pytest.mark.skipif(not APACHE, reason="the bundled broker is slow to form a group")
def test_telemetry_through_killed_workers_gives_the_means_and_forecasts_of_an_undisturbed_run(service):
    rng, kills, hours = random.Random(2), 8, 3
    service.configure(session_seconds=1.5)
    points = ["before-offsets", None, "before-publish", "before-commit"]
    for kill in range(kills):
        point = points[kill % len(points)]
        worker = service.saboteur(f"{point}:{rng.randint(1, 3)}", wait=True) if point else service.worker()
        new = [samples(name, kill * hours, (kill + 1) * hours) for name in NAMES]
        cuts = [0, *sorted(rng.sample(range(1, len(new[0])), 8)), len(new[0])]
        for count, (first, last) in enumerate(pairwise(cuts)):  # so that workers die with some samples held
            for name, own in zip(NAMES, new, strict=True):
                service.send("telemetry", *own[first:last], key=name)
            time.sleep(rng.uniform(0, 0.15))
            if point is None and count == 4:
                worker.process.kill()
        assert worker.process.wait(90) == -signal.SIGKILL
    service.worker()
    for name in NAMES:
        last = samples(name, kills * hours, kills * hours + 1)[:1]
        service.send("telemetry", *last, key=name)
        region, made = Region.new(name, service.settings.of(name)), []
        for hour in range(kills * hours):
            made += forecasts(region.apply(samples(name, hour, hour + 1)))
        made += forecasts(region.apply(last))
        expected = {each.id: msgspec.to_builtins(each) for each in made}
        assert len(means(region)) == kills * hours

        def arrived(name=name):
            products = "hour-ahead", "day-ahead", "outlook"
            return [each for product in products for each in service.messages(product, region=name)]

        service.wait_for("day-ahead", region=name, issued_at=made[-1].issued_at)
        eventually(lambda expected=expected: {each["id"] for each in arrived()} >= expected.keys(), 20, "the others")
        assert [each["id"] for each in arrived() if each != expected.get(each["id"])] == []
        assert means(service.region(name)) == means(region)
    assert service.messages("rejected") == []


@slow
def test_held_samples_cost_no_commit_keep_their_offsets_back_and_are_no_lag(service):
    period = (time.time() // 300 + 12) * 300  # an hour ahead, so that nothing but a later sample ends it
    worker = service.worker()
    service.send("telemetry", *[Telemetry("ne", period + at, 900.0) for at in range(100)], b"{", partition=0)
    service.wait_for("rejected")
    eventually(lambda: worker.metric("lag_messages") == 0)
    with redis.Redis.from_url(service.settings.redis) as client:
        in_redis = client.keys(f"{service.prefix}:*")
    handed_on = service.records("events")
    # The wall clock's own period may have ended meanwhile, once.
    assert (in_redis, service.committed("telemetry", 0)) == ([], 0) or len(handed_on) == 1
    service.send("telemetry", Telemetry("ne", period + 300, 900.0), partition=0)
    eventually(lambda: service.committed("telemetry", 0) == 102)
    assert len(eventually(lambda: service.records("events"))) <= 3


@slow
def test_a_tick_follows_the_samples_that_another_worker_holds_and_does_not_wait_for_their_period(service):
    """A region's first reading asks for a tick. Each region's samples are on every partition."""
    names, period = [f"region {n}" for n in range(4)], (time.time() // 300 + 12) * 300
    workers = [service.worker(), service.worker()]
    eventually(lambda: all(each.said.rstrip().endswith("with 12 partitions") for each in workers))
    for partition in range(4):
        held = [Telemetry(name, period + partition, 900.0) for name in (*names, "bystander")]
        service.send("telemetry", *held, partition=partition)
    for name in names:
        service.send("meter", {"region": name, "time": "2023-04-10T00:00Z", "load": 5.0})
    service.wait_for("hour-ahead", len(names))
    entries = [entry for _, entries in service.records("events") for entry in entries]
    for name in names:
        before_tick = takewhile(lambda entry: entry[1] != "tick", (entry for entry in entries if entry[0] == name))
        assert sum(len(entry[3][0]["milliseconds"]) for entry in before_tick if entry[1] == "telemetry") == 4


@slow
def test_samples_that_cannot_be_used_are_rejected_with_the_reason(service):
    service.worker()
    too_fast = [Telemetry("ne", START + at / 10, 900.0) for at in range(601)]
    service.send("telemetry", [Telemetry("ne", START), Telemetry("ne", "2099-01-01T00:00Z", 1.0), *too_fast])
    rejected = service.wait_for("rejected", 3)
    for why in ("no power or energy", "future", "600 samples in five minutes"):
        assert [each["topic"] for each in rejected if why in each["reason"]] == [f"{service.prefix}.telemetry"]


@slow
def test_a_step_under_an_hour_publishes_short_term_forecasts(service):
    service.configure(step_minutes=15)
    service.worker()
    service.send("telemetry", samples("ne", 0, 3)[: 2 * 180 + 50])
    newest = service.wait_for("short-term", issued_at="2023-04-10T02:15:00+00:00")[0]
    assert (newest["step_minutes"], len(newest["values"])) == (15, 8)


@slow
def test_samples_that_were_held_when_a_region_was_deleted_do_not_found_it_anew(service):
    worker = service.worker()
    service.send("meter", {"region": "ne", "time": "2023-04-10T00:00Z", "load": 5.0})
    service.wait_for("hour-ahead")
    service.send("telemetry", Telemetry("ne", START + 3600, 900.0), partition=0)
    service.send("commands", {"command": "delete-region", "region": "ne", "id": "1"})
    eventually(lambda: "is deleted" in worker.said and service.committed("telemetry", 0) == 1)
    service.settle("events")
    assert service.with_store(lambda store: store.names()) == []
