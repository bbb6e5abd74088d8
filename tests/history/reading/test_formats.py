import bz2
import gzip
import io
import lzma
import zipfile
from datetime import date, datetime, time, timedelta

import openpyxl
import pandas as pd
import pytest
import xlwt
from gridcast.forecasting import GridcastError
from gridcast.history.reading import opening, read
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

TEXT = "time,load\n2025-01-15 00:00,1200.5\n2025-01-15 01:00,1100.25\n"
LOADS = [1200.5, 1100.25]


def zipped(**members):
    with zipfile.ZipFile(data := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return data.getvalue()


def xlsx(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.worksheets[0])
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(data := io.BytesIO())
    return data.getvalue()


FORMS = {
    "gzip": gzip.compress(TEXT.encode()),
    "bzip2": bz2.compress(TEXT.encode()),
    "xz": lzma.compress(TEXT.encode()),
    "zip": zipped(readme="Terms of use", data=TEXT),
    **{name: TEXT.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    "windows lines": TEXT.replace("\n", "\r\n"),
    "old mac lines": TEXT.replace("\n", "\r"),
    "tabs": TEXT.replace(",", "\t"),
    "bars": TEXT.replace(",", " | "),
    "aligned": TEXT.replace(",", "    "),
    "decimal comma": "sep=;\n" + TEXT.replace(",", ";").replace(".", ","),
    "thousands": TEXT.replace("1200.5", '"1,200.5"').replace("1100.25", '"1,100.25"'),
    "german thousands": "Zeit;Last\n15.01.2025 00:00;1.200,5\n15.01.2025 01:00;1.100,25",
    "french thousands": "Date;Consommation\n15/01/2025 00:00;1\u202f200,5\n15/01/2025 01:00;1 100,25",
    "swiss thousands": TEXT.replace(",1", ",1'"),
    "full-width digits": TEXT.replace("1200.5", "１２００．５"),
    "capitals": TEXT.upper(),
    "trailing separators": TEXT.replace("\n", ",,\n"),
    "no headings": TEXT.partition("\n")[2],
    "title and footer": f"Hourly report\nFrom,2025-01-15\nCreated,2025-02-01 08:00\n,\n{TEXT}\nTotal,2300.75\n(c) 2025",
    "comment lines": f"# exported 2025-02-01, 2 rows\n{TEXT}",
    "repeated headings": TEXT.replace("\n2025-01-15 01", "\n\ntime,load\n2025-01-15 01"),
    "row of units": "Time,Load\n,kW\n2025-01-15 00:00,1200500\n2025-01-15 01:00,1100250",
    "unit in cells": "Time,Load\n2025-01-15 00:00,1.2005 GW\n2025-01-15 01:00,1.10025 GW",
    "tagged rows": "C,Report\nH,Date,Hour Ending,Total Load\nH,Date,HE,MWh\n"
    "D,01/15/2025,01,1200.5\nD,01/15/2025,02,1100.25\nT,2 lines",
    "index column": ",time,load\n0,2025-01-15 00:00,1200.5\n1,2025-01-15 01:00,1100.25",
    "html": "<table><tr><td>" + TEXT.replace(",", "</td><td>").replace("\n", "</td></tr><tr><td>") + "</table>",
    "xlsx": xlsx(
        Notes=[["Read me"], ["Updated", "2025-02-01"]],
        Data=[
            [],
            [None, "Report"],
            [None, "Time", "Load"],
            [None, datetime(2025, 1, 15), 1200.5],
            [None, "2025-01-15 01:00", "1100.25"],
        ],
    ),
}


@pytest.mark.parametrize("content", FORMS.values(), ids=FORMS)
def test_each_form_of_a_file_gives_the_same_loads(frame, content):
    loads = frame(content)["load"]
    assert list(loads) == pytest.approx(LOADS)
    assert loads.index[0] == pd.Timestamp("2025-01-15", tz="Europe/Berlin")


@pytest.mark.parametrize(
    ("encoding", "heading", "name"),
    [
        ("cp1252", "Consommation réalisée", "Île-de-France"),
        ("cp1250", "Obciążenie", "Łódź"),
        ("cp1251", "Потребление", "Урал"),
        ("cp932", "需要", "東京"),
    ],
)
def test_legacy_code_pages_keep_their_names(reading, encoding, heading, name):
    assert list(reading(f"time;{heading};region\n2025-01-15 00:00;5;{name}".encode(encoding)).frames) == [name]


def test_xls_dates_and_hours_are_read(frame):
    sheet = (book := xlwt.Workbook()).add_sheet("Data")
    for column, heading in enumerate(["Date", "Hour", "Demand"]):
        sheet.write(0, column, heading)
    for hour in range(1, 25):
        sheet.write(hour, 0, date(2025, 1, 15), xlwt.easyxf(num_format_str="M/D/YY"))
        sheet.write(hour, 1, hour)
        sheet.write(hour, 2, hour + 0.125)
    book.save(data := io.BytesIO())
    loads = frame(data.getvalue())["load"]
    assert list(loads) == [hour + 0.125 for hour in range(1, 25)]
    assert list(loads.index.hour) == list(range(24))


def test_workbook_times_of_day_run_to_24(frame):
    rows = [[date(2025, 1, 15), time(h) if h < 24 else timedelta(1), h] for h in range(1, 25)]
    loads = frame(xlsx(Data=[["Date", "Time", "Load"], *rows]))["load"]
    assert dict(zip(loads.index.hour, loads, strict=True)) == {h: h + 1 for h in range(24)}


def test_several_sheets_need_a_choice_or_are_joined(frame):
    book = xlsx(Jan=[["time", "load"], ["2025-01-15 00:00", 1]], Feb=[["time", "load"], ["2025-02-15 00:00", 2]])
    with pytest.raises(GridcastError, match=r'"Jan", "Feb".*--sheet'):
        frame(book)
    assert list(frame(book, sheet="feb")["load"]) == [2]
    assert list(frame(book, sheet="*")["load"]) == [1, 2]


@pytest.mark.parametrize("zone", [None, "Europe/Berlin"])
def test_parquet_keeps_its_times_and_numbers(frame, zone):
    index = pd.date_range("2025-01-15", periods=3, freq="h", tz=zone)
    loads = frame(pd.DataFrame({"Load": [1.234, None, 2.125]}, index=index).to_parquet())["load"]
    assert loads.index[0] == pd.Timestamp("2025-01-15", tz="Europe/Berlin")
    assert list(loads.fillna(-1)) == [1.234, -1, 2.125]


def test_a_mark_that_could_be_either_is_refused_until_settled(frame):
    lines = ["Zeit;Last", "15.01.2025 00:00;12.103", "15.01.2025 01:00;11.883"]
    with pytest.raises(GridcastError, match=r'"12.103" on line 2.*--decimal'):
        frame(lines)
    assert list(frame(lines, decimal=",")["load"]) == [12103, 11883]


def test_missing_values_stay_missing_and_strange_ones_are_named(reading):
    cells = ["5", "", "-", "n/e", "NaN", "#N/A", "abc", "1e400", "−3", "(4)", "6-", "-9999"]
    read = reading(["time,load", *(f"2025-01-15 {h:02}:00,{cell}" for h, cell in enumerate(cells))])
    assert list(read.frames[""]["load"].dropna()) == [5, -3, -4, -6]
    assert any('"abc" on line 8' in note for note in read.notes)


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        (b"", "empty"),
        ("time,load\n", "no rows with a date"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), "not a table"),
        ('[{"time": "2025-01-15T00:00Z", "load": 1}]', "JSON"),
        (gzip.compress(TEXT.encode())[:-12], "damaged"),
        (xlsx(Data=[["time"]])[:300], "damaged"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), "damaged"),
        (b"PAR1 and no more", "damaged"),
        (TEXT.replace(".", ","), "line 2 has more cells"),
        (TEXT.replace("1200", '"1200') + "2025-01-15 02:00,1\n", "quote near line"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 25 else "",
)
def test_a_broken_file_gets_one_line_with_its_name(frame, content, complaint):
    with pytest.raises(GridcastError, match=rf"^\S*file0\.csv: .*{complaint}.*; .*$"):
        frame(content)


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(GridcastError, match=r"absent\.csv: there is no such file"):
        read([tmp_path / "absent.csv"])


@pytest.mark.parametrize("pack", [bytes, gzip.compress, lambda data: zipped(data=data)])
def test_the_size_limit_counts_unpacked_bytes(frame, monkeypatch, pack):
    monkeypatch.setattr(opening, "MAX_BYTES", 1_000_000)
    with pytest.raises(GridcastError, match="limit of 1 MB"):
        frame(pack(TEXT.encode() * 20_000))


def test_a_stray_cell_far_away_is_refused_before_it_fills_memory(frame):
    book = openpyxl.Workbook()
    book.worksheets[0]["A1"], book.worksheets[0]["ZZ900000"] = "time", 1
    book.save(data := io.BytesIO())
    with pytest.raises(GridcastError, match="over the limit"):
        frame(data.getvalue())


HEADINGS = ["time", "Date", "Hour", "load", "Temp", "region", "price", "status", "Value", "Type", "Period", "Min", ""]
CELLS = ["2025-03-30", "2025-10-26 02:00", "2025-10-26T02:00+01:00", "1/2/25", "24:00", "0", "1", "2", "25", "1,5", ""]


@settings(max_examples=150, deadline=None, derandomize=True, suppress_health_check=list(HealthCheck))
@given(
    st.lists(st.sampled_from(HEADINGS), min_size=1, max_size=5),
    st.lists(st.lists(st.sampled_from(CELLS) | st.text(max_size=4), min_size=1, max_size=5), max_size=6),
)
def test_any_table_is_read_or_refused_in_one_line(reading, headings, rows):
    try:
        frames = reading([";".join(row) for row in [headings, *rows]]).frames
    except GridcastError as error:
        assert str(error).isprintable()
    else:
        assert all(frame.index.is_monotonic_increasing and frame.index.is_unique for frame in frames.values())
