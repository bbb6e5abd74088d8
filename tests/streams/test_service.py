import csv
import json
import signal
import time
from datetime import UTC, datetime, timedelta

import confluent_kafka
import jsonschema
import pytest
from gridcast.history import simulated
from gridcast.streams.schemas import schema
from support.grids import TODAY, grid, midnight, warm_region
from support.service import eventually, get, readings, slow


@slow
def test_train_then_feed_gives_the_forecasts_of_the_backtest(service, tmp_path):
    file, out, last = tmp_path / "grid.csv", tmp_path / "out.csv", TODAY + timedelta(13)
    simulated.simulate(TODAY - timedelta(60), 85).to_csv(file)
    service.worker()
    service.run("train", file, "--region", "grid", "--to", TODAY - timedelta(1))
    service.run("feed", file, "--region", "grid", "--from", TODAY, "--to", last)
    service.run("backtest", file, "--test-from", TODAY, "--test-to", last, "--out", out)
    for product in ("hour-ahead", "day-ahead", "outlook", "price"):
        service.wait_for(product, issued_at="2023-04-24T00:00:00-04:00")
    live, calendar = {}, grid().calendar
    for product in ("hour-ahead", "day-ahead", "outlook", "price"):
        for message in service.messages(product):
            jsonschema.validate(message, json.loads(schema(product))) if message["id"].endswith("T04:00Z/0") else None
            assert message["id"].endswith("/0")
            start = calendar.hour_at(calendar.parse(message["start"]))
            for hour, pair in enumerate(zip(message["values"], message["quantiles"]["0.95"], strict=True), start):
                live[product, message["issued_at"], calendar.iso(hour)] = pair
    with out.open() as rows:
        blend = [row for row in csv.DictReader(rows) if row["model"] == "blend"]
    assert len(blend) == 14 * 24 * 3 + (14 * 7 - 21) * 24
    assert [live[row["product"], row["issued_at"], row["time"]] for row in blend] == [
        (float(row["forecast"]), float(row["q95"])) for row in blend
    ]


@pytest.mark.parametrize("keyed", [True, False])
def test_another_client_gets_forecasts_for_every_region_on_several_partitions(service, keyed):
    names = [f"region {n}" for n in range(10)] + ['a/b:{c}"<i>', "Zürich"]
    service.configure(weather=False, cached_regions=5)
    worker = service.worker()
    for name in names:
        for number, reading in enumerate(readings(name, range(6))):
            service.send("meter", reading, key=name if keyed else None, partition=-1 if keyed else number % 3)
    for name in names:
        assert service.wait_for("hour-ahead", region=name, start="2023-04-10T06:00:00-04:00")[0]["values"] == [105]
    assert {(key.decode(), message["region"]) for key, message in service.records("hour-ahead")} == {
        (n, n) for n in names
    }
    assert service.with_store(lambda store: store.names()) == sorted(names)
    assert worker.metric("regions_cached") == 5


def test_compressed_messages_are_read(service):
    service.configure(weather=False)
    service.worker()
    codecs = "gzip", "snappy", "lz4", "zstd"
    for codec in codecs:
        producer = confluent_kafka.Producer(service.client | {"compression.type": codec})
        producer.produce(f"{service.prefix}.meter", json.dumps(readings(codec, range(20))))
        assert producer.flush(60) == 0
    assert {message["region"] for message in service.wait_for("hour-ahead", 80)} == set(codecs)


def test_bad_input_is_rejected_with_its_reason_and_the_rest_is_used(service):
    service.configure(weather=False, max_regions=1)
    worker = service.worker()
    good, future = readings("ne", [0, 1]), readings("ghost", [0], "2099-01-01")
    service.send("meter", *future, partition=1)
    service.wait_for("rejected")
    service.send("meter", b"\xff\xfe", None, [good[0], good[0] | {"load": "abc"}, good[1]], partition=1)
    service.wait_for("hour-ahead", 2)
    service.send("meter", *readings("second", [0]), partition=1)
    rejected = sorted(service.wait_for("rejected", 5), key=lambda message: message["offset"])
    assert {(message["topic"], message["partition"]) for message in rejected} == {(f"{service.prefix}.meter", 1)}
    assert [message["offset"] for message in rejected] == [0, 1, 2, 3, 4]
    for message, why in zip(rejected, ["future", "not JSON", "empty", "load: expected a number", "limit"], strict=True):
        assert why in message["reason"]
        jsonschema.validate(message, json.loads(schema("rejected")))
    assert json.loads(rejected[3]["payload"])["load"] == "abc"
    assert service.with_store(lambda store: store.names()) == ["ne"]
    eventually(lambda: worker.metric("refusals_total") == 5)


@slow
def test_sigterm_drains_and_a_restarted_worker_carries_on(service, reference):
    reference.begin(service)
    worker = service.worker("--log-format", "json")
    reference.send(service, 0, 3)
    service.wait_for("hour-ahead", 30)
    assert worker.stop(signal.SIGTERM) == 0
    assert [json.loads(line)["message"] for line in worker.said.splitlines()][-1] == "stopped"
    reference.send(service, 3, 6)
    worker = service.worker()
    reference.check(service, 6)
    ids = [message["id"] for message in service.messages("hour-ahead")]
    assert len(ids) == len(set(ids))
    alerts = service.wait_for("alerts", 2, kind="load-deviation", region="warm")
    assert [alert["state"] for alert in alerts] == ["raised", "cleared"]
    jsonschema.validate(alerts[0], json.loads(schema("alerts")))
    assert 0 < worker.metric('load_error_percent{region="warm"}') < 5
    assert worker.metric("latency_seconds_count") > 0
    eventually(lambda: worker.metric("lag_messages") == 0)
    time.sleep(2.5)  # idle, it must stay in its group
    assert (get(f"{worker.url}/healthz")[0], worker.said.count("ready, with")) == (200, 1)


@slow
def test_operator_commands_take_effect_once_and_are_audited(service, tmp_path):
    replay = grid()
    start = midnight(replay, TODAY)
    service.with_store(lambda store: store.replace(warm_region()))
    service.worker()
    service.send("weather", replay.weather(start, start + 24))
    service.send("meter", replay.meter(start, start + 1))
    service.wait_for("hour-ahead", issued_at=replay.calendar.iso(start + 1))
    for _ in range(2):
        service.run("set-peak", "--region", "grid", "--date", "2023-04-11", "--peak", 1750, "--id", "c1")
    (overridden,) = service.wait_for("day-ahead", flags=["overridden"])
    assert max(overridden["values"]) == 1750
    refused = service.run("set-peak", "--region", "grid", "--date", "2020-01-01", "--peak", 1, status=1)
    assert refused.stderr.startswith("gridcast: refused: those hours are past")
    calendar = tmp_path / "days.csv"
    calendar.write_text("date,until,label\n2023-04-13,,strike\n2023-07-03,2023-08-25,school holidays\n")
    assert "2 commands took effect" in service.run("declare-day", "--region", "grid", "--calendar", calendar).stdout
    audit = service.run("audit", "--region", "grid").stdout.splitlines()
    assert [json.loads(line.partition("  ")[2])["command"] for line in audit] == [
        "set-peak",
        "declare-day",
        "declare-day",
    ]
    assert "overridden" in service.run("tail", "day-ahead", "--count", 3).stdout


@slow
def test_a_rollback_through_the_service_matches_a_region_that_never_got_the_day(service):
    service.worker()
    for name in ("rolled", "spared"):
        replay = grid(name)
        start = midnight(replay, TODAY)
        replay.frame.loc[(replay.hours >= start + 24) & (replay.hours < start + 48), "load"] *= (
            1.1 if name == "rolled" else float("nan")
        )
        replay.__post_init__()
        service.with_store(lambda store, name=name: store.replace(warm_region(name)))
        service.send("weather", replay.weather(start, start + 100), key=name)
        service.send("meter", replay.meter(start, start + 80), key=name)
    at = {"issued_at": replay.calendar.iso(start + 80)}
    (wrong,), (spared,) = (service.wait_for("day-ahead", region=name, **at) for name in ("rolled", "spared"))
    service.run(
        "rollback", "--region", "rolled", "--date", "2023-04-11", "--start", "2023-04-11", "--end", "2023-04-12"
    )
    rolled = service.wait_for("day-ahead", 2, region="rolled", **at)[-1]
    assert wrong["values"] != spared["values"]
    assert (rolled["values"], rolled["quantiles"]) == (spared["values"], spared["quantiles"])


def test_a_live_meter_that_falls_silent_still_gets_its_forecast(service):
    service.configure(weather=False, silence_seconds=1, timezone="UTC")
    service.worker()
    hour = (datetime.now(UTC) - timedelta(hours=2, seconds=5)).strftime("%Y-%m-%dT%H:00Z")
    service.send("meter", {"region": "live", "time": hour, "load": 5.0})
    assert "load-estimated" in service.wait_for("hour-ahead", 2)[1]["flags"]
    assert service.wait_for("alerts", kind="meter-silent")[0]["state"] == "raised"


@slow
def test_a_live_meter_that_is_hours_behind_gets_a_forecast_for_the_present(service):
    service.configure(weather=False, meter_delay_hours=2, timezone="UTC")
    service.worker()
    present = datetime.now(UTC).replace(minute=0, second=0, microsecond=0)
    service.send("meter", {"region": "live", "time": (present - timedelta(hours=3)).isoformat(), "load": 5.0})
    (forecast,) = eventually(lambda: [m for m in service.messages("hour-ahead") if m["start"] >= present.isoformat()])
    assert (forecast["values"], forecast["metered_to"]) == ([5], (present - timedelta(hours=2)).isoformat())


@slow
def test_a_bug_in_one_region_or_one_expert_stops_nothing_else(service):
    replay = grid()
    start = midnight(replay, TODAY)
    service.configure(weather=False)
    service.with_store(lambda store: store.replace(warm_region()))
    worker = service.saboteur("bug:0")
    service.send("meter", [*readings("faulty", range(2)), *replay.meter(start, start + 5)])
    assert service.wait_for("day-ahead", issued_at=replay.calendar.iso(start + 5))[0]["flags"] == []
    assert [json.loads(message["payload"]) for message in service.wait_for("rejected", 2)] == readings(
        "faulty", range(2)
    )
    assert "region 'faulty' failed" in worker.said
    assert "linear failed to learn" in worker.said
