"""Most of a day's learning is done an hour before midnight, and holds up no forecast."""

from datetime import date

import numpy as np
import pytest
from gridcast.forecasting import Forecast, Region
from gridcast.forecasting.clock.steps import Break
from gridcast.forecasting.ensemble.training import TrainingJob
from gridcast.forecasting.load import learner
from gridcast.forecasting.packing import clone, pack
from gridcast.models.conformal import Bands
from msgspec import structs
from support.grids import LIGHT, calls, drive, forecasts, grid, load_at, midnight, spoiled


def learned(region):
    return pack([region.expert("network").network.inner, region.forecasters.load.ensembles["day-ahead"].errors])


def observed_warmer(replay, hour):
    """The hour's reading, and an observation that is a degree above its forecast."""
    warmer = spoiled(replay, "temperature", hour, replay.values("temperature")[replay.hours == hour] + 1)
    return [*warmer.observations(hour, hour + 1), *replay.meter(hour, hour + 1)]


def test_the_days_learning_follows_the_forecasts_of_23_00_and_none_of_it_is_left_for_midnight(region, replay, start):
    drive(region, calls(replay, start, start + 22))
    before, products = learned(region), []
    steps = region.stepwise(list(replay.meter(start + 22, start + 23)), None, TrainingJob.run, None, (), False, None)
    for made in steps:
        products += [made.product] if isinstance(made, Forecast) else []
        if isinstance(made, Break) and made.can_wait:
            break
    assert (products, learned(region)) == (["hour-ahead", "day-ahead"], before)
    list(steps)
    reviewed = learned(region)
    region.apply(list(replay.meter(start + 23, start + 24)))
    assert before != reviewed == learned(region)


@pytest.mark.parametrize("first", [date(2023, 3, 11), date(2023, 11, 4)], ids=["23 hours", "25 hours"])
def test_each_hour_is_scored_once(first, monkeypatch):
    replay, scored, learn = (
        grid(first=date.fromordinal(first.toordinal() - 20), days=30, settings=LIGHT),
        [],
        Bands.learn,
    )
    start, end = midnight(replay, first), midnight(replay, date.fromordinal(first.toordinal() + 3))
    region = Region.warmed("grid", LIGHT, replay.history(int(replay.hours[0]), start))

    def watched(bands, hour, actual):
        if bands is region.forecasters.load.bands["day-ahead"]:
            scored.extend(enumerate(actual.tolist(), hour))
        learn(bands, hour, actual)

    monkeypatch.setattr(Bands, "learn", watched)
    drive(region, calls(replay, start, end))
    hours, values = np.array(scored).T
    assert hours.tolist() == list(range(start - 1, end - 1))
    repeated = np.array([replay.calendar.is_repeated(int(hour)) for hour in hours])
    assert values[~repeated] == pytest.approx(load_at(replay, start - 1, end - start)[~repeated])


def test_what_is_prepared_for_midnight_changes_no_forecast(region, replay, start):
    region.apply(replay.weather(start, start + 24 * 9))
    drive(region, (observed_warmer(replay, hour) for hour in range(start, start + 23)))
    unprepared, last = clone(region), observed_warmer(replay, start + 23)
    assert region.apply(last) == unprepared.apply(last)
    assert pack(region) == pack(unprepared)


def test_the_last_hours_observation_reaches_the_history_within_a_day(region, replay, start):
    region.apply(replay.weather(start, start + 24 * 9))
    region.apply(list(replay.meter(start, start + 23)))
    outputs, row = region.apply(observed_warmer(replay, start + 23)), region.days.closed - 1
    (day_ahead,), (outlook,) = forecasts(outputs, "day-ahead"), forecasts(outputs, "outlook")
    assert outlook.values[:48] == day_ahead.values and not outlook.flags
    forecast = replay.values("temperature")[replay.hours == start + 23].item()
    assert region.days.inputs["temperature"][row, 23] == pytest.approx(forecast)
    region.apply(list(replay.meter(start + 24, start + 47)))
    assert region.days.inputs["temperature"][row, 23] == pytest.approx(forecast + 1)


def test_weather_that_is_issued_at_midnight_counts_as_if_none_of_it_had_waited(region, replay, start, monkeypatch):
    region.apply(replay.weather(start, start + 24 * 9))
    region.apply(list(replay.meter(start, start + 23)))
    issued_at, last = replay.calendar.iso(start + 24), list(replay.meter(start + 23, start + 24))
    warmer = [
        structs.replace(each, temperature=each.temperature + 5, issued_at=issued_at)
        for each in replay.forecasts(start + 24, start + 24 * 9)
    ]
    without_news, at_once = clone(region), clone(region)
    outputs = region.apply([*warmer, *last])
    monkeypatch.setattr(learner, "_NEAR_HOURS", 24 * 30)
    assert outputs == at_once.apply([*warmer, *last])
    assert pack(region) == pack(at_once)
    (outlook,), (unchanged,) = forecasts(outputs, "outlook"), forecasts(without_news.apply(last), "outlook")
    assert outlook.values[-24:] != pytest.approx(unchanged.values[-24:], rel=0.005)
