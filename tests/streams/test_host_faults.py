"""A worker on a machine that denies it something. No event is to blame for that."""

import shutil
import sys

import pytest
from support.reference import DAYS, Reference
from support.service import GRIDCAST, readings, slow

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs a shell and /proc")


def gridcast_in(folder):
    return ["sh", "-c", 'cd "$0" && exec "$@"', str(folder), *GRIDCAST]


def test_a_worker_runs_in_a_directory_that_nobody_can_write_to(service):
    service.configure(weather=False)
    service.worker(program=gridcast_in("/proc"))  # permissions would not bind root
    service.send("meter", readings("ne", [0]))
    assert service.wait_for("hour-ahead")[0]["values"] == [100]


@slow
def test_a_worker_trains_by_itself_when_no_training_process_can_start(service, tmp_path):
    reference = Reference(["cold"])
    (home := tmp_path / "home").mkdir()
    worker = service.worker(program=gridcast_in(home))
    written = list(home.iterdir())
    shutil.rmtree(home)  # a new process is told to start in it
    reference.send_weather(service)
    reference.send(service, 0, DAYS)
    service.settle("meter")
    service.settle("events")
    assert service.messages("rejected") == []
    reference.check(service, DAYS)
    assert "the training process cannot start" in worker.said
    assert written == []


def test_a_shortage_of_memory_refuses_no_event_and_fails_readiness_while_it_lasts(service, tmp_path):
    (shortage := tmp_path / "shortage").touch()
    service.configure(weather=False)
    worker = service.saboteur(f"memory:{shortage}", wait=True)
    service.send("meter", readings("ne", range(3)))
    assert "MemoryError" in worker.unready()
    shortage.unlink()
    assert [message["values"] for message in service.wait_for("hour-ahead", 3)] == [[100], [101], [102]]
    assert (service.messages("rejected"), worker.ready().metric("region_failures_total")) == ([], 0)
