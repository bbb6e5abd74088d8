"""Weather is checked against its other source."""

import numpy as np
import pytest
from gridcast.forecasting import Region
from gridcast.history.events import Replay
from support.grids import LIGHT, alerts, drive, midnight
from support.trials import JANUARY, JULY, Trial, fahrenheit, generated, hanging, load_trial, plus, times

FORECAST = "temperature_forecast"


@pytest.mark.parametrize("today", [JULY, JANUARY])
def test_a_forecast_that_switches_to_fahrenheit_is_no_worse_than_none(today):
    trial = load_trial(today)
    switched, without = (trial.run((FORECAST, 2, None, spoil)) for spoil in (fahrenheit, times(np.nan)))
    assert switched.error(2) <= without.error(2)
    assert "forecast temperature looks like °F" in switched.episodes("weather-suspect")[0][2]


def test_the_forecast_stands_in_for_a_thermometer_that_is_stuck():
    trial = load_trial()
    run = trial.run(("temperature", 1.5, 25, hanging()), days=28)
    assert run.error(2) < 1.15 * trial.clean.error(2)
    (raised, _, message), (cleared, _, _) = run.episodes("weather-suspect")
    assert (raised < 2.5, 26.5 <= cleared <= 27, "repeats one value" in message) == (True, True, True)


def test_a_forecast_that_has_always_run_warm_is_corrected():
    trial = load_trial()
    run = Trial(trial.frame.assign(**{FORECAST: trial.frame[FORECAST] + 2}), JULY).run()
    assert run.error(0) < 1.15 * trial.clean.error(0, 21)
    assert "keeps running above the observations" in run.episodes("weather-suspect")[0][2]


def test_a_station_that_is_moved_is_followed_by_the_third_week():
    trial = load_trial()
    assert trial.run(("temperature", 0, None, plus(3)), days=28).error(14) < 1.5 * trial.clean.error(14)


def test_sound_weather_raises_nothing():
    assert [load_trial(today).clean.episodes("weather-suspect") for today in (JULY, JANUARY)] == [[], []]


@pytest.mark.parametrize(
    ("spoil", "said"), [(plus(-20), "far from the other stations"), (hanging(), "repeats one value")]
)
def test_a_station_that_leaves_the_others_is_left_out(spoil, said):
    frame = generated(JULY, 20)
    truth = frame["temperature"]
    frame = frame[["load"]].assign(**{f"temperature:{name}": truth.copy() for name in "abc"})
    frame.loc["2023-07-11":, "temperature:b"] = spoil(truth["2023-07-11":].to_numpy())
    replay = Replay(frame, "grid", LIGHT)
    start = midnight(replay, JULY)
    region = Region.warmed("grid", LIGHT, replay.history(int(replay.hours[0]), start))
    outputs = drive(
        region, [[*replay.observations(h, h + 1), *replay.meter(h, h + 1)] for h in range(start, start + 96)]
    )
    message = alerts(outputs, "weather-suspect")[-1].message
    assert "at b" in message and said in message
    assert region.days.inputs["temperature"][region.days.closed - 1] == pytest.approx(truth["2023-07-13"].tolist())


def test_a_real_front_that_comes_early_is_believed():
    def front(values):
        return values - np.minimum(np.arange(1, len(values) + 1) * 6, 17)

    trial = load_trial(JANUARY)
    run = trial.run(("temperature", 2.5, None, front), (FORECAST, 2.7, None, front), days=5)
    days = run.region.days
    assert days.inputs["temperature"][days.closed - 5 : days.closed].ravel()[:-1] == pytest.approx(
        run.frame["temperature"].iloc[-120:-1].tolist(), abs=1e-4
    )
    assert run.episodes("weather-suspect") == []
