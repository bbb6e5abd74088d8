import json
from datetime import date

import pytest
from click.testing import CliRunner
from gridcast.cli.daytypes import daytypes
from gridcast.forecasting import GridcastError
from gridcast.history.simulated import TIMEZONE, simulate


@pytest.fixture
def run(tmp_path):
    def invoke(*options, change=lambda frame: frame):
        change(simulate(date(2021, 10, 4), 45)).to_csv(path := tmp_path / "grid.csv")
        arguments = [str(path), "--timezone", TIMEZONE, "--holidays", "US", *options]
        return CliRunner().invoke(daytypes, arguments, catch_exceptions=False).stdout

    return invoke


def test_each_day_is_in_one_cluster_and_weekends_are_apart_from_workdays(run):
    clusters = [[date.fromisoformat(day) for day in c["days"]] for c in json.loads(run("--json"))["clusters"]]
    assert len(clusters) == 64
    first = date(2021, 10, 5).toordinal()  # the file's first day only gives the level
    assert sorted(day.toordinal() for days in clusters for day in days) == list(range(first, first + 44))
    holidays = {date(2021, 10, 11), date(2021, 11, 11)}
    assert all(len({day.weekday() >= 5 or day in holidays for day in days}) <= 1 for days in clusters)


def test_the_listing_names_holidays_and_marks_the_coming_one(run):
    lines = run().splitlines()
    assert "  2021-11-11 Veterans Day" in lines
    assert next(line for line in lines if "Thu 2021-11-25" in line).endswith("anomalous period, Thanksgiving Day")


def test_a_wild_reading_does_not_reach_the_map(run):
    def spike(frame):
        frame.iloc[700, 0] *= 1000
        return frame

    assert max(cluster["energy"] for cluster in json.loads(run("--json", change=spike))["clusters"]) < 1.3


@pytest.mark.parametrize("options", [("--to", "2021-10-08"), ("--from", "2030-01-01")])
def test_too_few_days_get_the_cause_and_the_cure(run, options):
    with pytest.raises(GridcastError, match=r"ten days.*--from"):
        run(*options)


def test_a_file_of_prices_is_refused(run):
    with pytest.raises(GridcastError, match="--column load="):
        run(change=lambda frame: frame[["price"]])
