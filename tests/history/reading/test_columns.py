import pandas as pd
import pytest
from gridcast.forecasting import GridcastError


def table(headings, *rows, minutes=60):
    times = pd.date_range("2025-01-15", periods=len(rows), freq=f"{minutes}min")
    return [f"Time,{headings}", *(f"{time},{row}" for time, row in zip(times, rows, strict=True))]


def values(read, column="load"):
    return {region: list(frame[column]) for region, frame in read.frames.items()}


@pytest.mark.parametrize(
    ("heading", "cell", "role", "value"),
    [
        ("TOTALDEMAND", 7000, "load", 7000),
        ("Load (kW)", 1500, "load", 1.5),
        ("consumption_kwh", 1500, "load", 1.5),
        ("Demanda real [GW]", 1.5, "load", 1500),
        ("実績(万kW)", 3000, "load", 30000),
        ("PJME_MW", 5, "load", 5),
        ("RRP", -12, "price", -12),
        ("LBMP ($/MWHr)", "$31.50", "price", 31.5),
        ("NO1 (EUR/MWh)", 40, "price", 40),
        ("Temp (°F)", 50, "temperature", 10),
        ("temperature_f", 32, "temperature", 0),
        ("Dry Bulb degF", 41, "temperature", 5),
        ("t2m (K)", 283.15, "temperature", 10),
        ("temperature_2m (°C)", 48, "temperature", 48),
        ("Dew Point Temperature (F)", 14, "dew_point", -10),
        ("Relative Humidity (%)", "45%", "humidity", 45),
        ("RH", 0.45, "humidity", 45),
        ("Wind (mph)", 10, "wind_speed", 4.4704),
        ("wind_speed_10m (km/h)", 36, "wind_speed", 10),
        ("Globalstrahlung", 300, "solar_radiation", 300),
        ("Forecast Total Load [MW]", 9, "load_forecast", 9),
        ("Gas_Price_Forecast", 3, "gas_price_forecast", 3),
    ],
)
def test_a_heading_gives_the_quantity_and_its_unit(frame, heading, cell, role, value):
    assert frame(table(heading, cell, cell)).to_dict("list") == {role: pytest.approx([value, value])}


def test_unit_options_serve_where_headings_are_silent(frame):
    lines = table("load,temperature,dew_point,wind_speed", "1500,50,32,10")
    assert list(frame(lines, units=("kW", "F", "wind_speed=mph")).iloc[0]) == pytest.approx([1.5, 10, 0, 4.4704])


def test_temperatures_too_high_for_celsius_are_fahrenheit_and_so_is_the_dew_point(reading):
    read = reading(table("DryBulb,DewPnt", "68,32", "77,41"))
    assert read.frames[""].to_dict("list") == {"temperature": [20, 25], "dew_point": [0, 5]}
    assert any("°F" in note and "--unit" in note for note in read.notes)


def test_temperatures_that_could_be_either_are_refused(frame):
    with pytest.raises(GridcastError, match="--unit F or --unit C"):
        frame(table("Temp", 35, 41))


@pytest.mark.parametrize("minutes", [5, 10, 15, 30])
def test_power_is_averaged_and_energy_summed(frame, minutes):
    steps = range(1, 60 // minutes + 1)
    assert list(frame(table("Load (MW)", *steps, minutes=minutes))["load"]) == pytest.approx([sum(steps) / len(steps)])
    read = frame(table("Load (MWh),Price (EUR/MWh)", *(f"{step},8" for step in steps), minutes=minutes))
    assert list(read.iloc[0]) == pytest.approx([sum(steps), 8])


def test_an_hour_with_a_gap_has_a_mean_but_no_sum(frame):
    rows = [10, 20, "", 30, 1, 1, 1, 1]
    assert list(frame(table("Load (MW)", *rows, minutes=15))["load"]) == pytest.approx([20, 1])
    assert list(frame(table("Load (MWh)", *rows, minutes=15))["load"].fillna(-1)) == [-1, 4]


@pytest.mark.parametrize("ending", [False, True])
def test_the_step_may_change_part_way(frame, ending):
    edges = [*pd.date_range("2025-01-15", periods=24, freq="h"), *pd.date_range("2025-01-16", periods=97, freq="15min")]
    rows = [f"{time},{100 if n < 24 else 25}" for n, time in enumerate(edges[1:] if ending else edges[:-1])]
    assert list(frame(["Time,Load (MWh)", *rows], hour_ending=ending)["load"]) == [100] * 48


def test_two_load_columns_are_refused_until_one_is_picked(frame):
    lines = table("Market Demand,Ontario Demand", "17,15")
    with pytest.raises(GridcastError, match=r'"Market Demand", "Ontario Demand".*--column load='):
        frame(lines)
    for name in ("Ontario Demand", "ontario", "#3"):
        assert list(frame(lines, columns={"load": name})["load"]) == [15]
    with pytest.raises(GridcastError, match=r'no column is headed "Quebec".*"Market Demand"'):
        frame(lines, columns={"load": "Quebec"})


def test_the_day_ahead_price_is_preferred_and_a_column_can_be_left_out(frame):
    lines = table("Demand,RT_LMP,DA_LMP", "1,20,30")
    assert list(frame(lines)["price"]) == [30]
    assert list(frame(lines, columns={"price": ""})) == ["load"]


LONG = [
    "Time,Name,PTID,Load",
    *(f"2025-01-15 0{h}:00,{n},6{i},{i}{h}" for h in (0, 1) for i, n in ((1, "A"), (2, "B"))),
]


def test_a_long_file_has_a_region_for_each_name(reading):
    assert values(reading(LONG)) == {"A": [10, 11], "B": [20, 21]}
    assert values(reading(LONG, region="b")) == {"b": [20, 21]}
    with pytest.raises(GridcastError, match=r'no region "C".*"A", "B"'):
        reading(LONG, region="C")


def test_each_region_of_a_long_file_has_its_own_repeated_hour(reading):
    rows = [f"2025-10-26 0{h}:00,{name},{n}" for n, h in enumerate([1, 2, 2, 3]) for name in "AB"]
    assert values(reading(["time,region,load", *rows])) == {"A": [0, 1, 2, 3], "B": [0, 1, 2, 3]}


def test_a_wide_file_has_a_region_for_each_column(reading):
    lines = table("COAST,WEST", "1,2")
    assert values(reading(lines)) == {"COAST": [1], "WEST": [2]}
    assert values(reading(lines, region="WEST")) == {"WEST": [2]}


def test_wide_headings_may_name_region_and_quantity(reading):
    read = reading(table("north_load,north_temp,south_load,south_temp,price", "1,2,3,4,5"))
    assert {name: list(frame.iloc[0]) for name, frame in read.frames.items()} == {
        "north": [1, 2, 5],
        "south": [3, 4, 5],
    }
    lines = table("North Load (MW),South Load (MW)", "1,2")
    assert values(reading(lines, region="South")) == {"South": [2]}
    assert values(reading(lines, columns={"load": "*"})) == {"North": [1], "South": [2]}
    assert values(reading(lines, columns={"load": "*th Load (MW)"})) == {"Nor": [1], "Sou": [2]}


def test_merged_headings_name_the_columns_below(reading):
    lines = [",North,,South,", "Time,Load,Temp,Load,Temp", "2025-01-15 00:00,1,2,3,4"]
    assert values(reading(lines), "temperature") == {"North": [2], "South": [4]}


def test_region_is_only_a_name_for_a_file_with_none(reading):
    assert values(reading(table("Load", 1), region="home")) == {"home": [1]}


def test_a_column_may_name_each_rows_quantity(frame):
    kinds = [("D", "Demand", 10), ("DF", "Day-ahead demand forecast", 20), ("NG", "Net generation", 30)]
    rows = [f"2025-01-15T0{h},PJM,{code},{name},{v + h},megawatthours" for h in (0, 1) for code, name, v in kinds]
    read = frame(["period,respondent,type,type-name,value,value-units", *rows])
    assert read.to_dict("list") == {"load": [10, 11], "load_forecast": [20, 21]}


def test_where_keeps_some_rows(reading):
    rows = [f"2025-01-15 00:00,{node},{kind},{n}" for n, (node, kind) in enumerate(zip("AABB", "XYXY", strict=True))]
    with pytest.raises(GridcastError, match="--where"):
        reading(["Time,Node,Part,Price", *rows])
    assert values(reading(["Time,Node,Part,Price", *rows], where={"part": "y"}), "price") == {"A": [1], "B": [3]}


def test_a_second_value_for_an_hour_corrects_the_first_aloud(reading):
    read = reading([*table("Load", 1, 2, 3), "2025-01-15 01:00:00,5"])
    assert values(read) == {"": [1, 5, 3]}
    assert any("lines 3 and 5" in note for note in read.notes)


def test_stations_become_columns_whether_wide_or_long(frame):
    expected = {"temperature:BOS": [1], "temperature:BTV": [3]}
    assert frame(table("temperature_BOS,temperature_BTV", "1,3")).to_dict("list") == expected
    lines = ["station,time,temp,humidity", "BOS,2025-01-15 00:00,1,40", "BTV,2025-01-15 00:00,3,60"]
    assert frame(lines).to_dict("list") == {**expected, "humidity": [50]}


def test_weather_with_no_region_serves_every_region(reading):
    read = reading(
        LONG, ["time,Outside", "2025-01-14T23:00Z,4", "2025-01-15T00:00Z,5"], columns={"temperature": "Outside"}
    )
    assert values(read) == {"A": [10, 11], "B": [20, 21]}
    assert values(read, "temperature") == {"A": [4, 5], "B": [4, 5]}


def test_files_of_different_periods_are_joined_in_order(frame):
    assert list(frame(["time,load", "2025-02-15 00:00,2"], table("Demand", 1))["load"]) == [1, 2]


def test_files_with_different_loads_for_the_same_hours_are_refused(frame):
    with pytest.raises(GridcastError, match="different loads"):
        frame(table("Load", 1, 2, 3), table("Load", 4, 5, 6))


def test_status_is_text_or_none(frame):
    assert list(frame(table("price,status", "1,typical", "2,", "3,ATYPICAL"))["status"]) == [
        "typical",
        None,
        "atypical",
    ]


def test_a_part_of_a_wide_heading_picks_its_region(reading):
    read = reading(table("DE_load_actual_tso,FR_load_actual_tso", "1,2"), region="FR")
    assert values(read) == {"FR": [2]}


def test_a_region_is_picked_among_files_of_one_region_each(reading):
    assert values(reading(table("Area,Load", "N,1"), table("Area,Load", "S,2"), region="S")) == {"S": [2]}


def test_a_price_unit_in_the_title_does_not_make_the_load_energy(frame):
    assert list(frame(["Prices in EUR/MWh", *table("Load", 8, 8, 8, 8, minutes=15)])["load"]) == [8]


def test_a_regions_letter_is_not_a_unit(reading):
    assert values(reading(table("Load_E,Load_W", "1,2"), columns={"load": "*"})) == {"E": [1], "W": [2]}


def test_a_unit_option_overrules_the_heading_of_every_region(reading):
    assert values(reading(table("A (MW),B (MW)", "1000,2000"), units=("kW",))) == {"A": [1], "B": [2]}
