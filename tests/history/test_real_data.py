"""Real faults, in the real series. The accuracy figures are in benchmarks/."""

from datetime import date

from gridcast.forecasting import RegionSettings
from gridcast.history.backtest import backtest
from gridcast.history.events import Replay
from gridcast.history.reading import ReadOptions, read


def run(shared, name, zone, *dates):
    (frame,) = read([shared / "data" / f"{name}.csv.gz"], ReadOptions(zone)).frames.values()
    train_from, test_from, test_to = (date.fromisoformat(each) for each in dates)
    result = backtest(Replay(frame, name, RegionSettings(timezone=zone, holidays="US")), test_from, test_to, train_from)
    return result, [(alert.kind, alert.time[:13]) for alert in result.alerts if alert.state == "raised"]


def test_ercots_load_shed_raises_a_deviation_within_two_hours(shared):
    _, raised = run(shared, "eia930_erco_2015_2024", "America/Chicago", "2020-02-01", "2021-02-12", "2021-02-16")
    assert {("load-deviation", f"2021-02-15T0{hour}") for hour in (1, 2)}.intersection(raised)  # it began at 01:25


def test_new_englands_doubled_autumn_hour_is_suspect(shared):
    _, raised = run(shared, "isone_2003_2014", "America/New_York", "2010-10-01", "2010-11-06", "2010-11-08")
    assert ("meter-suspect", "2010-11-07T01") in raised
