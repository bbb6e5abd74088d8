import pandas as pd
import pytest
from gridcast.forecasting import GridcastError

NEW_YORK = "America/New_York"


def starts(frame):
    return [time.isoformat(timespec="minutes") for time in frame.index]


@pytest.mark.parametrize(
    "spelling",
    [
        "2025-01-15T{h}:00:00+01:00",
        "2025-01-15 {h}:00:00.000 +0100",
        "2025-01-15T{utc}:00Z",
        "2025-01-15T{h}:00+01:00[Europe/Berlin]",
        "2025-01-15 {utc}:00 UTC",
        "2025-01-15 {h}:00 CET",
        "2025-01-15 {h}:00 GMT+1",
        "2025-01-15T{h}",
        "2025/1/15 {h}:00",
        "15.01.2025 {h}:00",
        "15.1.2025 {h}.00",
        "15.01.25, {h}:00 Uhr",
        "15/01/2025 {h}h00",
        "1/15/2025 {pm}:00:00 PM",
        "1/15/25 {pm} p.m.",
        "15-JAN-2025 {h}:00",
        "15Jan2025:{h}:00:00",
        "Jan 15, 2025 {pm}:00 pm",
        "Wednesday, January 15, 2025 at {pm}:00 PM",
        "Wed, 15 Jan 2025 {utc}:00:00 GMT",
        "15 de enero de 2025 {h}:00",
        "15. Januar 2025 {h}:00",
        "2025年1月15日 {h}時",
        "{h}:00 15/01/2025",
        "20250115{h}",
        "20250115{h}00",
        "20250115T{h}0000",
        "20250115:{h}00",
        "15.01.2025 {h}:00 - 15.01.2025 {next}:00",
        "15/01/2025 {h}:00:00 (CET) - 15/01/2025 {next}:00:00 (CET)",
        "2025-01-15 {h}:00-{next}:00",
        "2025-01-15 {h}:00 to {h}:59",
        "2025-01-15T{utc}:00Z/2025-01-15T{h}:00Z",
        "{serial}",
        "{unix}",
        "{unix}000",
    ],
)
def test_each_spelling_of_a_time_gives_the_same_hours(frame, spelling):
    def cell(h):
        unix = 1736895600 + h * 3600
        return spelling.format(h=h, utc=h - 1, next=h + 1, pm=h - 12, unix=unix, serial=round(45672 + h / 24, 5))

    read = frame(["Timestamp;Load", *(f"{cell(h)};{h * 10}" for h in (13, 14, 15))])
    assert starts(read) == [f"2025-01-15T{h}:00+01:00" for h in (13, 14, 15)]
    assert list(read["load"]) == [130, 140, 150]


@pytest.mark.parametrize(
    ("headings", "cells"),
    [
        ("Date,Hour", "2025-01-15,{end}"),
        ("Date,Hour", "2025-01-15,{start}"),
        ("Hour,Date", "{end},20250115"),
        ("Date,HE", "1/15/2025 12:00:00 AM,{end:02}"),
        ("Date,Slot", "2025-01-15,HE{end:02}"),
        ("Datum,Uhrzeit", "15.01.2025,{end:02}:00"),
        ("Date,Time", "2025-01-15,{wrapped:02}:00"),
        ("Date,Time", "2025-01-15,{end}00"),
        ("Date,Time", "2025-01-15,{share}"),
        (",Hours", "15-01-2025,{start:02}\xa0-\xa0{wrapped:02}"),
        ("Datum,von,bis", "15.01.2025,{start:02}:00,{wrapped:02}:00"),
        ("Year,Month,Day,Period", "2025,1,15,{end}"),
        ("Date,Hour", "{once},{end}"),
        ("Date,Time,Half", "2025-01-15,{twelve}:00,{half}"),
        ("Hour Ending", "01/15/2025 {end:02}:00"),
        ("Settlement Date", "{stamp}"),
        ("Local time,Hour", "{stamp},{end}"),
        ("Created,End,Start", "2025-02-01 08:{start:02},{stamp},2025-01-15 {start:02}:00"),
    ],
)
def test_each_layout_of_a_day_gives_its_24_hours(frame, headings, cells):
    def row(h):
        return cells.format(
            start=h,
            end=h + 1,
            wrapped=(h + 1) % 24,
            share=f"{h / 24:.6f}",
            once="" if h else "2025-01-15",
            twelve=h % 12 or 12,
            half="AM" if h < 12 else "PM",
            stamp=pd.Timestamp("2025-01-15") + pd.Timedelta(hours=h + 1),
        )

    read = frame([f"{headings},Load", *(f"{row(h)},{100 + h}" for h in range(24))])
    assert starts(read) == [f"2025-01-15T{h:02}:00+01:00" for h in range(24)]
    assert list(read["load"]) == list(range(100, 124))


def hours(*spans):
    return [str(label) for span in spans for label in (span if isinstance(span, range) else [span])]


SPRING, AUTUMN = "2025-03-09", "2025-11-02"
CHANGE_DAYS = {
    "spring counted to 23": (SPRING, hours(range(1, 24))),
    "spring without 3": (SPRING, hours(1, 2, range(4, 25))),
    "spring without 2": (SPRING, hours(1, range(3, 25))),
    "spring from 0 without 2": (SPRING, hours(0, 1, range(3, 24))),
    "autumn counted to 25": (AUTUMN, hours(range(1, 26))),
    "autumn with 2 twice": (AUTUMN, hours(1, 2, range(2, 25))),
    "autumn with 1 twice": (AUTUMN, hours(1, range(1, 25))),
    "autumn from 0 with 1 twice": (AUTUMN, hours(0, 1, range(1, 24))),
    "autumn with 02X": (AUTUMN, hours(1, 2, "02X", range(3, 25))),
    "autumn with 2*": (AUTUMN, hours(1, 2, "2*", range(3, 25))),
    "autumn with 2A and 2B": (AUTUMN, hours(1, "2A", "2B", range(3, 25))),
    "autumn with 25 in its place": (AUTUMN, hours(1, 2, 25, range(3, 25))),
    "autumn with DST": (AUTUMN, ["01:00", "02:00", "02:00 DST", *(f"{h:02}:00" for h in range(3, 25))]),
    "autumn to 25:00": (AUTUMN, [f"{h:02}:00" for h in range(1, 26)]),
    "autumn with zones": (AUTUMN, ["0:00 EDT", "1:00 EDT", *(f"{h}:00 EST" for h in range(1, 24))]),
}


@pytest.mark.parametrize("newest_first", [False, True])
@pytest.mark.parametrize(("day", "labels"), CHANGE_DAYS.values(), ids=CHANGE_DAYS)
def test_change_days_keep_every_hour_in_order(frame, day, labels, newest_first):
    rows = [f"{day},{label},{100 + n}" for n, label in enumerate(labels)]
    read = frame(["Date,Hour,Load", *(rows[::-1] if newest_first else rows)], timezone=NEW_YORK)
    assert list(read.index) == list(pd.date_range(day, periods=len(labels), freq="h", tz=NEW_YORK))
    assert list(read["load"]) == list(range(100, 100 + len(labels)))


@pytest.mark.parametrize(("day", "labels"), list(CHANGE_DAYS.values())[:1] + list(CHANGE_DAYS.values())[4:5])
def test_one_row_a_day_has_23_to_25_values(frame, day, labels):
    before = (pd.Timestamp(day) - pd.Timedelta(days=1)).date()
    lines = [
        "Date," + ",".join(f"H{h}" for h in range(1, 26)) + ",Total",
        f"{before}," + ",".join(map(str, range(100, 124))) + ",,9999",
        f"{day}," + ",".join(str(124 + n) if n < len(labels) else "" for n in range(25)) + ",9999",
    ]
    read = frame(lines, timezone=NEW_YORK)
    assert list(read.index) == list(pd.date_range(before, periods=24 + len(labels), freq="h", tz=NEW_YORK))
    assert list(read["load"]) == list(range(100, 124 + len(labels)))


@pytest.mark.parametrize(
    "label", ["{end}", "HE {end}", "Hour {end}", "{start:02}:00", "{start}-{end}", "{end}시", "kWh{end}"]
)
def test_hour_columns_may_be_headed_in_many_ways(frame, label):
    lines = ["Day," + ",".join(label.format(start=h, end=h + 1) for h in range(24))]
    lines += [f"2025-01-{15 + d}," + ",".join(str(1000 * (24 * d + h)) for h in range(24)) for d in range(2)]
    read = frame(lines, units=("kWh",))
    assert starts(read)[0] == "2025-01-15T00:00+01:00"
    assert list(read["load"]) == pytest.approx(list(range(48)))


def test_a_column_for_the_repeated_hour_serves_only_in_autumn(frame):
    labels = hours(1, 2, "3A", "3B", range(4, 25))
    usual = [*range(1, 4), "", *range(4, 25)]
    lines = ["Delivery day," + ",".join(f"Hour {label}" for label in labels)]
    lines += ["25/10/2025," + ",".join(map(str, usual)), "26/10/2025," + ",".join(map(str, range(25, 50)))]
    assert list(frame(["Prices (EUR/MWh)", *lines])["price"]) == list(range(1, 50))


@pytest.mark.parametrize(("day", "periods"), [("30-MAR-2025", 46), ("15-JUN-2025", 48), ("26-OCT-2025", 50)])
def test_settlement_periods_count_half_hours_from_midnight(frame, day, periods):
    lines = ["SETTLEMENT_DATE,SETTLEMENT_PERIOD,ND", *(f"{day},{p},{p}" for p in range(1, periods + 1))]
    read = frame(lines, timezone="Europe/London")
    assert list(read.index) == list(pd.date_range(day, periods=periods // 2, freq="h", tz="Europe/London"))
    assert list(read["load"]) == [p + 0.5 for p in range(1, periods, 2)]


def test_a_flag_marks_the_repeated_hour_and_an_interval_its_quarter(frame):
    rows = [(2, "Y", 30), (1, "N", 10), (2, "N", 20), (3, "N", 40)]
    lines = [f"11/02/2025,{h},{q},{flag},{price + q}" for h, flag, price in rows for q in (1, 2, 3, 4)]
    headings = "Delivery Date,Delivery Hour,Delivery Interval,Repeated Hour Flag,Settlement Point Price"
    read = frame([headings, *lines], timezone="America/Chicago", day_first=False)
    assert list(read["price"]) == [12.5, 22.5, 32.5, 42.5]
    assert starts(read)[0] == "2025-11-02T00:00-05:00"


@pytest.mark.parametrize("filler", [2, 3])
def test_the_filler_row_of_spring_is_left_out_and_named(reading, filler):
    lines = ["Date,Hour,Load,Price", *(f"{SPRING},{h},{h},{0 if h == filler else 30}" for h in range(1, 25))]
    read = reading(lines, timezone=NEW_YORK)
    assert list(read.frames[""]["load"]) == [h for h in range(1, 25) if h != filler]
    assert any(f"line {filler + 1}" in note and "--file-timezone" in note for note in read.notes)


def test_a_file_on_standard_time_all_year_is_moved_to_the_regions_clock(frame):
    lines = ["Date,Hour,Load", *(f"2025-07-15,{h},{h}" for h in range(1, 25))]
    assert starts(frame(lines, timezone="America/Toronto", file_timezone="EST"))[0] == "2025-07-15T01:00-04:00"


@pytest.mark.parametrize(
    ("heading", "zone", "first"),
    [
        ("Time (CET)", "Europe/Helsinki", "2025-07-15T13:00+03:00"),
        ("Time (UTC)", "Europe/Berlin", "2025-07-15T14:00+02:00"),
        ("Time (UTC+10)", "Australia/Perth", "2025-07-15T10:00+08:00"),
        ("HourUTC", "Europe/Berlin", "2025-07-15T14:00+02:00"),
        ("Time (EST)", NEW_YORK, "2025-07-15T13:00-04:00"),
        ("time_ept", "America/Chicago", "2025-07-15T11:00-05:00"),
        ("Time (CST)", "Asia/Shanghai", "2025-07-15T12:00+08:00"),
    ],
)
def test_a_zone_in_the_heading_is_the_files_clock(frame, heading, zone, first):
    assert starts(frame([f"{heading},Load", "2025-07-15 12:00,1", "2025-07-15 13:00,2"], timezone=zone))[0] == first


def test_hours_are_local_in_a_zone_half_an_hour_off(frame):
    lines = ["time,load", *(f"2025-01-15T{time}Z,{n}" for n, time in enumerate(["00:30", "01:00", "01:30", "02:00"]))]
    read = frame(lines, timezone="Asia/Kolkata")
    assert dict(zip(starts(read), read["load"], strict=True)) == {
        "2025-01-15T06:00+05:30": 0.5,
        "2025-01-15T07:00+05:30": 2.5,
    }


def test_an_offset_is_not_taken_for_an_interval(frame):
    read = frame(["time,load", "2025-01-15T04:00-05:00,1"], timezone=None)
    assert starts(read) == ["2025-01-15T09:00+00:00"]


def test_a_date_that_could_go_either_way_is_refused_until_settled(frame):
    lines = ["Time,Load", "01/02/2025 00:00,1", "01/02/2025 01:00,2"]
    with pytest.raises(GridcastError, match=r"01/02/2025.*--day-first or --month-first"):
        frame(lines)
    assert starts(frame(lines, day_first=True))[0] == "2025-02-01T00:00+01:00"
    assert starts(frame(lines, day_first=False))[0] == "2025-01-02T00:00+01:00"


def test_days_that_follow_one_another_settle_the_order_aloud(reading):
    read = reading(["Time,Load", *(f"0{d}/02/2025 {h}:00,1" for d in (1, 2, 3) for h in range(24))])
    assert starts(read.frames[""])[-1] == "2025-02-03T23:00+01:00"
    assert any("--month-first" in note for note in read.notes)


def test_the_hour_ending_option_overrules_the_default(frame):
    lines = ["time,load", "2025-01-15 05:00,1", "2025-01-15 06:00,2"]
    assert starts(frame(lines, hour_ending=True))[0] == "2025-01-15T04:00+01:00"


@pytest.mark.parametrize(
    ("rows", "options", "complaint"),
    [
        (["2025-01-15 00:00,1", "2025-01-15 01:00,2"], {"timezone": None}, "--timezone"),
        (["2025-01-15 00:00,1"], {"timezone": "Berlin"}, '"Berlin" is not a time zone'),
        (["2025-02-28 22:00,1", "2025-02-30 00:00,2", "2025-02-28 23:00,1"], {}, "line 3 is not a time"),
        (["13/01/2025 00:00,1", "01/14/2025 01:00,2"], {}, "write them all one way"),
        ([f"2025-01-{d},1" for d in range(10, 20)], {}, "hourly or finer"),
        ([f"2025-01-{d} 00:00,1" for d in range(10, 20)], {}, "hourly or finer"),
    ],
)
def test_unusable_times_are_refused_with_the_cause(frame, rows, options, complaint):
    with pytest.raises(GridcastError, match=complaint):
        frame(["time,load", *rows], **options)


def test_the_long_day_may_outrun_24_headings(frame):
    lines = ["Date," + ",".join(hours(range(1, 25))), f"{AUTUMN}," + ",".join(hours(range(100, 125)))]
    assert list(frame(lines, timezone=NEW_YORK)["load"]) == list(range(100, 125))


def test_days_may_run_across_and_hours_down(frame):
    read = frame(["Hour,2025-01-15,2025-01-16", *(f"{h},{h},{h + 24}" for h in range(1, 25))])
    assert starts(read)[0] == "2025-01-15T00:00+01:00"
    assert list(read["load"]) == list(range(1, 49))


def test_a_row_of_totals_does_not_disturb_the_hours(frame):
    read = frame(["Date,Hour,Load", *(f"2025-01-15,{h},{h}" for h in range(1, 25)), "Total,1830,300"])
    assert list(read["load"]) == list(range(1, 25))


@pytest.mark.parametrize("zone", [NEW_YORK, "Australia/Sydney", "America/Santiago", "Africa/Casablanca"])
@pytest.mark.parametrize("on_the_wall", [False, True])
def test_a_year_of_half_hours_ending_keeps_its_order_through_both_changes(frame, zone, on_the_wall):
    times = pd.date_range("2024-01-01", "2025-01-01", freq="30min", tz=zone)
    ends = times[:-1].tz_localize(None) + pd.Timedelta("30min") if on_the_wall else times[1:].tz_localize(None)
    read = frame(["Interval End,MW", *(f"{end},{n // 2}" for n, end in enumerate(ends.astype(str)))], timezone=zone)
    assert read.index.equals(times[:-1:2])
    assert list(read["load"]) == list(range(366 * 24))
