"""What can wait follows the burst, and one region's slow work holds up no other."""

import os
import signal
import sys
from pathlib import Path

import pytest
from gridcast.forecasting import Region
from gridcast.forecasting.commands import Retrain
from gridcast.forecasting.packing import clone
from gridcast.streams.lanes import Lane, Lanes
from gridcast.streams.topics import partition_of
from support.grids import SETTINGS, TODAY, grid, midnight, warm_region
from support.service import eventually, readings, slow

(PARTITION,) = {partition_of(name, 4) for name in ("live", "learner", "heavy")}


def keep(service, *regions):
    for region in regions:
        service.with_store(lambda store, region=region: store.replace(region))


def test_a_background_turn_that_is_cut_short_ends_after_one_step_and_spares_the_others(monkeypatch):
    monkeypatch.setattr("gridcast.streams.lanes._BACKGROUND_SECONDS", 3600)
    lanes = Lanes()
    cut, training = lanes.turn(Lane.BACKGROUND), lanes.turn(Lane.TRAINING)
    lanes.cut_background_short()
    turns = cut, training, lanes.turn(Lane.BACKGROUND)
    assert [[turn.is_over(), turn.is_over()] for turn in turns] == [[False, True], [False, False], [False, False]]


@slow
def test_while_a_region_trains_another_in_its_partition_forecasts_and_the_offset_waits(service, tmp_path):
    keep(service, warm_region("learner"))
    (lasts := tmp_path / "training").touch()
    worker = service.saboteur(f"slow-training:{lasts}", wait=True)
    service.send("commands", Retrain(id="again", region="learner"))
    eventually(lambda: "a training has begun" in worker.said)
    for hour in range(3):
        service.send("meter", readings("live", [hour]))
        service.wait_for("day-ahead", hour + 1, region="live")
    assert service.committed("events", PARTITION) == 0 and service.region("learner").audit == []
    lasts.unlink()
    service.settle("events")
    assert [entry.command.id for entry in service.region("learner").audit] == ["again"]


@slow
@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere a thread has no niceness of its own")
def test_a_training_has_a_lower_priority_than_the_forecasts(service, tmp_path):
    keep(service, warm_region("learner"))
    (lasts := tmp_path / "training").touch()
    worker = service.saboteur(f"slow-training:{lasts}", wait=True)
    service.send("commands", Retrain(id="again", region="learner"))
    eventually(lambda: "a training has begun" in worker.said)
    pid, ours = worker.process.pid, os.nice(0)
    threads = [int(task.name) for task in Path(f"/proc/{pid}/task").iterdir()]
    lowered = [thread for thread in threads if os.getpriority(os.PRIO_PROCESS, thread) > ours]
    assert len(lowered) == 1 and pid not in lowered


@slow
def test_a_live_region_is_answered_before_the_end_of_a_replay_that_came_first(service):
    replay = grid("heavy", TODAY, 120)
    service.worker()
    service.send("meter", readings("live", [0]))
    service.wait_for("day-ahead", region="live")
    service.send("meter", replay.meter(midnight(replay, TODAY), midnight(replay, TODAY) + 24 * 100))
    service.wait_for("day-ahead", region="heavy")
    service.send("meter", readings("live", [1]))
    service.wait_for("day-ahead", 24 * 100, region="heavy")
    assert service.wait_for("day-ahead", 2 + 24 * 100)[-1]["region"] == "heavy"


@slow
def test_a_kill_between_midnights_day_ahead_forecast_and_its_outlook_loses_neither(service):
    replay, region = grid(), warm_region()
    start = midnight(replay, TODAY)
    region.apply([*replay.weather(start, start + 24 * 9), *replay.meter(start, start + 22)])
    keep(service, region)
    worker = service.saboteur("outlook:1", wait=True)
    service.send("meter", replay.meter(start + 22, start + 23))
    service.wait_for("day-ahead")
    service.settle("events")
    service.send("meter", replay.meter(start + 23, start + 24))
    assert worker.process.wait(60) == -signal.SIGKILL
    assert (len(service.messages("day-ahead")), service.messages("outlook")) == (2, [])
    service.worker()
    (outlook,) = service.wait_for("outlook")
    undisturbed = clone(region)
    undisturbed.apply(replay.meter(start + 22, start + 24))
    assert outlook["values"] == undisturbed.latest["outlook"].values


def test_a_worker_reads_its_regions_before_their_input_comes_as_far_as_its_cache_holds_them(service):
    service.configure(cached_regions=5)
    keep(service, *(Region.new(f"r{number}", SETTINGS) for number in range(8)))
    worker = service.worker()
    eventually(lambda: (worker.metric("regions_cached"), worker.metric("regions_busy")) == (5, 0))
    assert len(service.wait_for("ledger", 5)) == 5


@slow
def test_a_worker_that_is_told_to_stop_leaves_no_journal(service):
    worker = service.worker()
    for hour in range(3):
        service.send("meter", readings("live", [hour]))
        service.wait_for("day-ahead", hour + 1)
    service.settle("events")
    assert service.with_store(lambda store: store.load("live")).journal.count
    assert worker.stop() == 0
    stored = service.with_store(lambda store: store.load("live"))
    assert (stored.journal.count, stored.region.summary().last_load) == (0, 102)
