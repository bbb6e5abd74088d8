"""Of two messages about one thing, the one that was sent later wins, whatever partitions they took."""

import time

from support.service import readings, slow


@slow
def test_a_backlog_of_unkeyed_readings_ends_with_their_corrections(service):
    service.configure(weather=False)
    names, sent = [f"region {n}" for n in range(12)], time.time() - 60
    for number, name in enumerate(names):
        (reading,) = readings(name, [0])
        service.send("meter", reading, partition=number % 4, sent=sent)
        service.send("meter", reading | {"load": 500.0}, partition=(number + 1 + number // 4) % 4, sent=sent + 1)
    service.worker()
    assert {service.wait_for("hour-ahead", region=name)[-1]["values"][0] for name in names} == {500}


@slow
def test_a_reading_that_arrives_after_its_correction_gives_way(service):
    (reading, later), sent = readings("ne", [0, 1]), time.time() - 60
    service.configure(weather=False)
    service.worker()
    service.send("meter", reading | {"load": 120.0}, partition=0, sent=sent + 1)
    service.wait_for("hour-ahead")
    service.send("meter", reading, later, partition=1, sent=sent)
    service.wait_for("hour-ahead", issued_at="2023-04-10T02:00:00-04:00")
    assert service.region("ne").days.target[0, 0] == 120


@slow
def test_an_override_that_arrives_after_its_cancellation_gives_way(service):
    day, sent = {"region": "ne", "date": "2023-04-11"}, time.time() - 60
    service.configure(weather=False)
    service.worker()
    service.send("meter", readings("ne", [0]))
    service.wait_for("day-ahead")
    service.send("commands", day | {"command": "clear-override", "id": "2"}, partition=0, sent=sent + 1)
    service.settle("commands")
    service.send("commands", day | {"command": "set-peak", "peak": 150, "id": "1"}, partition=1, sent=sent)
    service.settle("commands")
    service.send("meter", readings("ne", [1]))
    (forecast,) = service.wait_for("day-ahead", issued_at="2023-04-10T02:00:00-04:00")
    assert "overridden" not in forecast["flags"]
