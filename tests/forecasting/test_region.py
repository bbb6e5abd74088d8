from datetime import date, datetime, timedelta

import numpy as np
import pytest
from gridcast.forecasting import Market, Meter, Region, RegionSettings, Weather
from gridcast.forecasting.experts.linear import Linear
from gridcast.forecasting.packing import clone, pack
from gridcast.history.events import Replay
from msgspec import structs
from support.grids import SETTINGS, TODAY, alerts, calls, drive, forecasts, grid, warm_region, weights


def test_each_hour_issues_hour_ahead_and_day_ahead_and_each_day_outlook_and_price(region, replay, start):
    drive(region, [replay.weather(start, start + 48)])
    outputs = drive(region, calls(replay, start, start + 48, weather=False))
    counts = {product: len(forecasts(outputs, product)) for product in ("hour-ahead", "day-ahead", "outlook", "price")}
    assert counts == {"hour-ahead": 48, "day-ahead": 48, "outlook": 2, "price": 2}
    first = forecasts(outputs, "day-ahead")[0]
    assert (first.id, first.issued_at) == ("grid/day-ahead/2023-04-10T05:00Z/0", "2023-04-10T01:00:00-04:00")
    assert [len(forecast.values) for forecast in forecasts(outputs, "day-ahead")[:24]] == [*range(47, 24, -1), 48]
    assert {len(forecast.values) for forecast in forecasts(outputs, "outlook")} == {168}
    assert not any(forecast.flags for forecast in forecasts(outputs))


def test_quantiles_never_cross_and_hold_the_forecast(region, replay, start):
    for forecast in forecasts(drive(region, calls(replay, start, start + 30))):
        low, lower, upper, high = (forecast.quantiles[level] for level in ("0.05", "0.25", "0.75", "0.95"))
        assert (np.diff([low, lower, forecast.values, upper, high], axis=0) >= 0).all()
        assert (np.array(high) > low).all()


def test_weights_differ_after_each_hour(region, replay, start):
    drive(region, [replay.weather(start, start + 26)])
    seen = {name: set() for name in ("linear", "network", "response", "hour-linear", "hour-network")}
    for events in calls(replay, start, start + 26, weather=False):
        region.apply(events)
        for name, states in seen.items():
            states.add(pack(region.expert(name)))
    assert {len(states) for states in seen.values()} == {26}


@pytest.mark.parametrize("column", ["load", "temperature", "price"])
@pytest.mark.parametrize("hours", [24, 34])
def test_changing_any_reading_after_t_changes_no_forecast_issued_by_t(replay, start, column, hours):
    moment = start + hours
    other = replay.frame.copy()
    other.loc[replay.hours >= moment, column] *= 1.07
    changed = Replay(other, "grid", SETTINGS)

    def run(source):  # the weather forecasts stay; every observation is in the region from the first call
        weather = [*replay.forecasts(start, start + 300), *source.observations(start, start + 72)]
        made = forecasts(drive(warm_region(), [weather, *calls(source, start, start + 72, weather=False)]))
        by_then = [f for f in made if replay.calendar.parse(f.issued_at) <= replay.calendar.seconds(moment)]
        return by_then, made

    (before, whole), (before_changed, whole_changed) = run(replay), run(changed)
    assert len(before) > 2 * hours
    assert before == before_changed
    assert whole != whole_changed


def test_storing_and_restoring_after_every_hour_changes_nothing(replay, start):
    steady, restored, outputs = warm_region(), warm_region(), []
    for events in calls(replay, start, start + 50):
        restored = clone(restored)
        outputs += restored.apply(events)
    assert outputs == drive(steady, calls(replay, start, start + 50))
    assert pack(restored) == pack(steady)


def test_a_paused_call_gives_what_one_long_call_gives(replay, start):
    events = [event for events in calls(replay, start, start + 80) for event in events]
    whole, paused = warm_region(), warm_region()
    outputs, pauses = paused.apply(events, pause=True), 0
    while going_on := paused.unfinished:
        outputs, pauses = outputs + paused.apply(*going_on, pause=True), pauses + 1
    assert pauses == 3
    assert outputs == whole.apply(events)
    assert weights(paused) == weights(whole)


def test_a_cold_region_goes_from_persistence_to_experts():
    replay = grid(first=TODAY, days=30)
    start, region = int(replay.hours[0]), Region.new("grid", SETTINGS)
    made = forecasts(drive(region, calls(replay, start, start + 24 * 18)), "day-ahead")
    assert set(made[0].values) == {replay.frame["load"].iloc[0]}
    assert made[23].values[6:24] == pytest.approx(replay.frame["load"].iloc[6:24], rel=0.25)
    warming = ["warming-up" in forecast.flags for forecast in made]
    assert warming == sorted(warming, reverse=True)
    assert 24 * 14 <= sum(warming) < 24 * 16
    assert region.expert("linear") is not None


@pytest.mark.parametrize(("day", "hours"), [(date(2026, 3, 29), 23), (date(2026, 10, 25), 25)])
def test_clock_change_days_have_23_and_25_hours_and_keep_the_evening_peak(day, hours):
    region = Region.new("de", RegionSettings(timezone="Europe/Berlin"))
    calendar = region.calendar
    span = calendar.span(day.toordinal())
    for hour in range(span.start - 24 * 21, span.start):
        load = 100 + 30 * np.exp(-((calendar.local(hour).hour - 19) ** 2) / 8) + hour % 5 / 100
        region.apply([Meter("de", calendar.iso(hour), float(load)), Market("de", calendar.iso(hour), float(load) / 2)])
    for product, length in (("day-ahead", hours + 24), ("price", hours)):
        forecast = region.latest[product]
        assert len(forecast.values) == length
        peak = datetime.fromisoformat(forecast.start) + timedelta(hours=int(np.argmax(forecast.values[:hours])))
        assert peak.astimezone(calendar.zone).hour == 19
    outputs = drive(region, ([Meter("de", calendar.iso(hour), 100.0 + hour % 7)] for hour in range(*span[:2])))
    assert len({forecast.id for forecast in forecasts(outputs, "hour-ahead")}) == hours
    assert len(forecasts(outputs, "outlook")) == 1


def test_hours_are_local_hours_in_a_zone_half_an_hour_off_utc():
    region = Region.new("in", RegionSettings(timezone="Asia/Kolkata"))
    forecast = forecasts(region.apply([Meter("in", "2025-06-01T08:30:00Z", 5.0)]), "day-ahead")[0]
    assert (forecast.start, len(forecast.values)) == ("2025-06-01T15:00:00+05:30", 33)


def test_the_outlook_reaches_35_days(replay, start):
    region = warm_region()
    region.configure(structs.replace(SETTINGS, outlook_days=35))
    replay.settings = region.settings
    outlook = forecasts(drive(region, calls(replay, start, start + 24)), "outlook")[-1]
    actual = replay.frame["load"][replay.hours >= start + 24].iloc[: 35 * 24]
    assert len(outlook.values) == 35 * 24
    assert np.abs(outlook.values / actual - 1).mean() < 0.1


def test_the_days_load_so_far_revises_today_and_tomorrow(replay, start):
    higher = replay.frame.copy()
    higher.loc[replay.hours >= start, "load"] *= 1.03
    usual, raised = (
        np.array(forecasts(drive(warm_region(), calls(source, start, start + 10)), "day-ahead")[-1].values)
        for source in (replay, Replay(higher, "grid", SETTINGS))
    )
    assert (raised / usual)[:4].mean() > 1.02
    assert (raised / usual)[14:].mean() > 1.003


def test_prices_are_forecast_with_no_meter():
    replay = grid(days=70)
    priced, region = Replay(replay.frame[["price"]], "grid", SETTINGS), Region.new("grid", SETTINGS)
    start = int(replay.hours[0])
    made = forecasts(drive(region, calls(priced, start, start + 24 * 65)))
    assert {forecast.product for forecast in made} == {"price"}
    assert (len(made), made[0].flags, made[-1].flags) == (65, ["warming-up"], [])
    assert made[-1].values == pytest.approx(replay.frame["price"].iloc[24 * 65 : 24 * 66], rel=0.5)


@pytest.mark.parametrize("said", [np.nan, 1e12, "raise"])
def test_an_expert_that_fails_or_talks_nonsense_sits_out(region, replay, start, monkeypatch, caplog, said):
    monkeypatch.setattr(Linear, "predict", lambda *_: 1 / 0 if said == "raise" else np.full((1, 24), said))
    forecast = forecasts(drive(region, calls(replay, start, start + 24)), "day-ahead")[-1]
    actual = replay.frame["load"][replay.hours >= start + 24].iloc[:48]
    assert forecast.values == pytest.approx(actual, rel=0.1)
    assert forecast.flags == []
    assert ("linear failed to forecast" in caplog.text) == (said == "raise")


def test_one_model_can_be_chosen_alone(replay, start):
    settings = structs.replace(SETTINGS, models=("annstlf",))
    region = Region.warmed("grid", settings, replay.history(start - 24 * 60, start))
    assert list(region.weights()["day-ahead"]) == ["annstlf"]
    assert region.expert("linear") is None


def test_stations_are_weighed_by_what_they_say_of_the_load(replay, start):
    frame = replay.frame.drop(columns="temperature")
    frame["temperature:near"] = replay.frame["temperature"]
    frame["temperature:far"] = grid(seed=5).frame["temperature"]
    settings = structs.replace(SETTINGS, models=("linear", "hour-linear", "price-linear"))
    region = Region.warmed("grid", settings, Replay(frame, "grid", settings).history(int(replay.hours[0]), start))
    assert region.feeds.weather.weights["near"] > 0.85


def test_hourly_weather_is_made_from_a_high_and_a_low(region):
    region.apply([Weather("grid", date="2023-04-11", high=20.0, low=8.0, issued_at="2023-04-09T18:00")])
    tomorrow = region.days.inputs["temperature"][region.days.closed + 1]
    assert (tomorrow.min(), tomorrow.max()) == pytest.approx((8, 20))
    assert (tomorrow.argmin(), tomorrow.argmax()) == pytest.approx((3, 15), abs=1)  # the simulated day's own shape


def test_worsening_forecasts_raise_drift_and_bring_retraining_forward(region, replay, start):
    frame = replay.frame.copy()
    later = replay.hours >= start
    frame.loc[later, "load"] *= 1 + 0.08 * np.random.default_rng(0).choice([-1, 1], later.sum() // 24).repeat(24)
    trained = region.expert("linear").setting.stamp
    drift = alerts(drive(region, calls(Replay(frame, "grid", SETTINGS), start, start + 24 * 12)), "drift")
    assert [alert.state for alert in drift if alert.message.startswith("Load")][:2] == ["raised", "cleared"]
    assert region.expert("linear").setting.stamp > trained


def test_training_on_a_file_keeps_what_the_region_had(replay, start):
    settings = structs.replace(SETTINGS, models=("linear", "hour-linear", "price-linear"))
    live = Region.new("grid", settings)
    drive(live, calls(replay, start, start + 50))
    merged = Region.warmed("grid", settings, replay.history(start - 24 * 30, start), previous=live)
    assert merged.clock == start + 50
    assert merged.days.trusted.sum() >= 24 * 30 + 49
    assert merged.feeds.price.today == live.feeds.price.today
    assert forecasts(merged.apply(replay.meter(start + 50, start + 51)), "day-ahead")[-1].flags == []


def test_settings_for_another_zone_change_neither_a_regions_zone_nor_its_holidays():
    region = Region.new("italy", RegionSettings(timezone="Europe/Rome", holidays="IT"))
    region.configure(structs.replace(SETTINGS, outlook_days=3))
    assert region.settings == RegionSettings(timezone="Europe/Rome", holidays="IT", outlook_days=3)
