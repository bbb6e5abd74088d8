"""What real meters, weather feeds and markets send."""

from datetime import date, timedelta

import numpy as np
import pytest
from gridcast.forecasting import Market, Meter, Refusal, Region, RegionSettings, Weather
from gridcast.forecasting.packing import pack
from gridcast.history.events import Replay
from msgspec import structs
from support.grids import (
    SETTINGS,
    TODAY,
    alerts,
    calls,
    drive,
    forecasts,
    grid,
    hour_ahead_errors,
    mean_over,
    midnight,
    warm_region,
)

LIGHT = structs.replace(SETTINGS, models=("linear", "hour-linear", "price-linear"))


def spoiled(replay, column, first, values):
    frame = replay.frame.copy()
    frame.loc[(replay.hours >= first) & (replay.hours < first + len(values)), column] = values
    return Replay(frame, replay.region, replay.settings)


def load_at(replay, first, hours=1):
    return replay.values("load")[replay.hours.searchsorted(first) :][:hours]


def kept(region, hour):
    """The load that serves as a lag for an hour, and whether it is learned."""
    day, slot = region.calendar.locate(hour)
    return region.days.target[day - region.days.first, slot], region.days.trusted[day - region.days.first, slot]


def states(outputs, kind):
    return [alert.state for alert in alerts(outputs, kind)]


@pytest.mark.parametrize(("time", "why"), [("2025-10-05T02:00", "does not exist"), ("2025-04-06T02:00", "ambiguous")])
def test_a_local_time_that_names_no_single_moment_is_refused(time, why):
    (refusal,) = Region.new("au", RegionSettings(timezone="Australia/Sydney")).apply([Meter("au", time, 1.0)])
    assert why in refusal.reason


@pytest.mark.parametrize("minutes", [15, None])
def test_quarter_hour_prices_are_averaged(minutes):
    region = Region.new("m")
    for hour in range(24):
        quarters = enumerate((10.0, 20.0, 30.0, 40.0))
        region.apply(
            [Market("m", f"2025-01-01T{hour:02}:{15 * n:02}", price, minutes=minutes) for n, price in quarters]
        )
    assert region.latest["price"].values == [25.0] * 24


def test_three_quarter_hours_close_on_their_mean_when_the_next_hour_comes():
    region = Region.new("m")
    assert not region.apply(
        [Meter("m", f"2025-01-01T10:{15 * n:02}", load, 15) for n, load in enumerate((9.0, 10.0, 14.0))]
    )
    (forecast,) = forecasts(region.apply([Meter("m", "2025-01-01T11:00", 12.0, 15)]), "hour-ahead")
    assert forecast.values == [11.0]
    assert "load-estimated" in forecast.flags


def test_an_autumn_hour_that_holds_the_sum_of_two_is_neither_learned_nor_a_lag():
    replay = grid(first=date(2023, 10, 10), days=30, settings=LIGHT)
    hour = midnight(replay, date(2023, 11, 5)) + 1
    true = load_at(replay, hour)[0]
    region = Region.new("grid", LIGHT)
    outputs = drive(region, calls(spoiled(replay, "load", hour, [2 * true, np.nan]), int(replay.hours[0]), hour + 5))
    assert kept(region, hour) == (pytest.approx(true, rel=0.05), False)
    assert states(outputs, "meter-suspect") == ["raised", "cleared"]


def test_a_temperature_spike_is_not_learned(region, replay, start):
    drive(
        region, [list(spoiled(replay, "temperature", start + 4, [17.4, 51.3, 16.9]).observations(start + 4, start + 9))]
    )
    drive(region, calls(replay, start, start + 9, weather=False))
    assert region.days.inputs["temperature"][region.days.closed, 4:7] == pytest.approx([17.4, 17.15, 16.9], abs=0.01)


@pytest.mark.parametrize("factor", [0, 1000])
def test_one_false_hour_is_suspect_and_harms_no_later_forecast(region, replay, start, factor):
    bad = spoiled(replay, "load", start + 10, factor * load_at(replay, start + 10))
    outputs = drive(region, calls(bad, start, start + 48))
    clean = hour_ahead_errors(replay, drive(warm_region(), calls(replay, start, start + 48)))
    assert states(outputs, "meter-suspect") == ["raised", "cleared"]
    assert not alerts(outputs, "load-deviation")
    assert (
        mean_over(hour_ahead_errors(replay, outputs), start + 11, start + 48)
        < mean_over(clean, start + 11, start + 48) + 0.1
    )


@pytest.mark.parametrize("values", [[412.5] * 24, [1100.0] * 24, [0.01, -0.02, 0.02] * 8])
def test_a_stuck_or_dead_meter_is_suspect_and_estimates_stand_in(region, replay, start, values):
    outputs = drive(region, calls(spoiled(replay, "load", start + 8, values), start, start + 48))
    assert states(outputs, "meter-suspect") == ["raised", "cleared"]
    assert mean_over(hour_ahead_errors(replay, outputs), start + 14, start + 40) < 5
    assert not any(kept(region, hour)[1] for hour in range(start + 8, start + 32))
    assert "load-estimated" in forecasts(outputs, "hour-ahead")[20].flags


def test_a_reading_marked_bad_is_not_used(region, replay, start):
    outputs = region.apply([Meter("grid", replay.calendar.iso(start), 1000.0, quality="bad")])
    assert (states(outputs, "meter-suspect"), kept(region, start)[1]) == (["raised"], False)


def test_sensitivity_zero_turns_the_filters_off(region, replay, start):
    region.configure(structs.replace(SETTINGS, sensitivity=0))
    drive(region, calls(spoiled(replay, "load", start + 1, [0.0]), start, start + 3))
    assert kept(region, start + 1) == (0, True)


@pytest.mark.parametrize("night", [5.0, 0.0])
def test_a_solar_station_that_goes_negative_or_rests_at_zero_is_believed(night):
    region, rng = Region.new("pv", LIGHT), np.random.default_rng(1)
    start, outputs = region.calendar.span(TODAY.toordinal()).start, []
    for hour in range(24 * 25):
        sun = max(0.0, np.sin((hour % 24 - 5) * np.pi / 15)) * (hour % 24 < 20)
        load = night * rng.uniform(0.9, 1.1) - 13 * sun * rng.uniform(0.7, 1)
        outputs += region.apply([Meter("pv", region.calendar.iso(start + hour), float(load))])
    assert not alerts(outputs, "meter-suspect") + alerts(outputs, "load-deviation")
    assert region.days.trusted.sum() == 24 * 25
    assert min(region.latest["day-ahead"].values) < -4
    assert region.summary().mape is None


@pytest.mark.parametrize("factor", [0.8, 2.8])
def test_a_real_and_lasting_change_is_a_deviation_that_the_forecast_follows(region, replay, start, factor):
    changed = spoiled(replay, "load", start + 12, factor * load_at(replay, start + 12, 24 * 20))
    outputs = drive(region, calls(changed, start, start + 24 * 15))
    raised = alerts(outputs, "load-deviation")[0]
    assert replay.calendar.parse(raised.time) <= replay.calendar.seconds(start + 14)
    errors = hour_ahead_errors(changed, outputs)
    assert mean_over(errors, start + 18, start + 42) < 8
    assert mean_over(errors, start + 24 * 12, start + 24 * 15) < 1.5
    assert region.latest["day-ahead"].values == pytest.approx(load_at(changed, start + 24 * 15, 48), rel=0.15)
    assert [hour for hour in range(12, 24 * 15) if not kept(region, start + hour)[1]] == []


def test_an_outage_raises_once_clears_once_and_does_not_drag_tomorrow_down(region, start):
    replay = grid(outage=TODAY + timedelta(1))
    outputs = drive(region, calls(replay, start, start + 24 * 4))
    raised, cleared = alerts(outputs, "load-deviation")
    assert (raised.state, raised.time, cleared.state) == ("raised", "2023-04-11T14:00:00-04:00", "cleared")
    assert raised.actual < 0.85 * raised.forecast
    tomorrow = forecasts(outputs, "day-ahead")[48]
    assert tomorrow.values[14:19] == pytest.approx(load_at(replay, start + 62, 5), rel=0.04)


def test_a_fixed_limit_replaces_the_learned_one(region, replay, start):
    region.configure(structs.replace(SETTINGS, deviation_mw=5))
    assert alerts(drive(region, calls(replay, start, start + 24)), "load-deviation")
    lenient = warm_region()
    lenient.configure(structs.replace(SETTINGS, deviation_percent=40))
    assert not alerts(drive(lenient, calls(grid(outage=TODAY), start, start + 24)), "load-deviation")


def test_prices_at_and_below_zero_are_kept(region, replay, start):
    drive(region, calls(spoiled(replay, "price", start + 2, [-0.05, 0, 0.07]), start, start + 24))
    days = region.feeds.price.days
    assert days.target[days.closed - 1, 2:5] == pytest.approx([-0.05, 0, 0.07])
    assert days.trusted[days.closed - 1].all()


def test_a_day_of_zero_prices_is_suspect(region, replay, start):
    outputs = drive(region, calls(spoiled(replay, "price", start, [0.0] * 24), start, start + 24))
    assert "suspect" in alerts(outputs, "price-deviation")[0].message
    assert min(region.latest["price"].values) > 15


def test_a_price_spike_raises_once_and_clears_once(region, replay, start):
    outputs = drive(region, calls(spoiled(replay, "price", start + 17, [300.0, 400.0]), start, start + 24 * 5))
    assert states(outputs, "price-deviation") == ["raised", "cleared"]


@pytest.mark.parametrize("load", [np.nan, np.inf, "abc", None, True])
def test_a_load_that_is_no_number_is_refused_and_changes_nothing(region, load):
    region.apply([])
    before = pack(region)
    (refusal,) = region.apply([Meter("grid", "2023-04-10T00:00", load)])
    assert "load" in refusal.reason
    assert pack(region) == before


def test_a_reading_from_2099_is_refused_and_the_clock_stays(region, start):
    (refusal,) = region.apply([Meter("grid", "2099-01-01T00:00", 1000.0)], now=region.calendar.seconds(start))
    assert isinstance(refusal, Refusal)
    assert "future" in refusal.reason
    assert region.clock == start


def test_the_same_readings_again_change_nothing(region, replay, start):
    drive(region, calls(replay, start, start + 60))
    before = pack(region.feeds.load.panels), dict(region.latest)
    assert drive(region, calls(replay, start, start + 60)) == []
    assert (pack(region.feeds.load.panels), region.latest) == before


@pytest.mark.parametrize("first", [np.nan, 1.02])
def test_a_late_or_corrected_reading_enters_the_history_and_reissues_nothing(region, replay, start, first):
    true = load_at(replay, start + 14)
    drive(region, calls(spoiled(replay, "load", start + 14, first * true), start, start + 38))
    assert region.apply(replay.meter(start + 14, start + 15)) == []
    assert kept(region, start + 14) == (pytest.approx(true[0]), True)


def test_after_three_days_without_readings_forecasts_are_normal_within_two(region, replay, start):
    outputs = drive(region, calls(spoiled(replay, "load", start + 10, [np.nan] * 72), start, start + 24 * 7))
    made = forecasts(outputs, "hour-ahead")
    assert len(made) == 24 * 7 + 1
    assert all("load-estimated" in forecast.flags for forecast in made[11:83])
    assert not any(forecast.flags for forecast in made[82 + 48 :])
    assert mean_over(hour_ahead_errors(replay, outputs), start + 82 + 24, start + 24 * 7) < 0.7


def test_a_history_that_ends_months_ago_is_jumped_over(region):
    live = grid(first=TODAY + timedelta(150), days=20)
    start = int(live.hours[0])
    made = forecasts(drive(region, calls(live, start, start + 24 * 9)), "hour-ahead")
    assert (made[0].issued_at, len(made)) == (live.calendar.iso(start + 1), 24 * 9)
    assert ("load-estimated" in made[0].flags, made[-1].flags) == (True, [])


@pytest.mark.parametrize("order", [1, -1])
def test_a_weather_forecast_counts_from_its_time_of_issue(region, replay, start, order):
    issues = [("2023-04-10T06:00", 20.0), ("2023-04-10T18:00", 30.0)][::order]
    region.apply(
        [Weather("grid", f"2023-04-11T{h:02}:00", value, issued_at=at) for at, value in issues for h in range(24)]
    )
    used = []
    for hours in ((start, start + 10), (start + 10, start + 19)):
        region.apply(replay.meter(*hours))
        used.append(set(region.days.inputs["temperature"][region.days.closed + 1].tolist()))
    assert used == [{20.0}, {30.0}]


def test_weather_for_only_the_last_92_of_200_days_is_used():
    replay = grid(first=TODAY - timedelta(200), days=220, settings=LIGHT)
    start = midnight(replay, TODAY)
    frame = replay.frame.copy()
    frame.loc[replay.hours < start - 24 * 92, ["temperature", "humidity", "wind_speed"]] = np.nan
    means = []
    for colder in (0, 8):
        region = Region.warmed("grid", LIGHT, Replay(frame, "grid", LIGHT).history(int(replay.hours[0]), start))
        cold = spoiled(replay, "temperature", start, replay.values("temperature")[replay.hours >= start] - colder)
        region.apply(cold.weather(start, start + 48))
        means.append(np.mean(region.latest["day-ahead"].values))
    assert means[1] > 1.02 * means[0]


def test_2000_constant_hours_then_normal_ones_leave_forecasts_sane():
    replay = grid(first=TODAY, days=110)
    start = int(replay.hours[0])
    region = Region.warmed(
        "grid", SETTINGS, spoiled(replay, "load", start, [1000.0] * 2000).history(start, start + 2000)
    )
    outputs = drive(region, calls(replay, start + 2000, start + 2400))
    assert all(200 < value < 4000 for forecast in forecasts(outputs, "day-ahead") for value in forecast.values)
    assert mean_over(hour_ahead_errors(replay, outputs), start + 2300, start + 2400) < 3


def test_a_false_hour_just_before_a_real_drop_stays_suspect(region, replay, start):
    drive(region, calls(spoiled(replay, "load", start + 10, [1e6, 600, 610, 605, 600]), start, start + 15))
    assert [kept(region, start + hour)[1] for hour in range(10, 15)] == [False, True, True, True, True]
    assert max(region.latest["day-ahead"].values) < 2000
