"""Real downloads, where they are at hand."""

import pandas as pd
import pytest
from gridcast.history.reading import ReadOptions, read

NEW_YORK = "America/New_York"
DOWNLOADS = {
    "ercot_Native_Load_2022.xlsx": (
        ReadOptions("America/Chicago", columns={"load": "ERCOT"}),
        8760,
        38006.94,
        49073.59,
    ),
    "entsoe_ES_total_load_2018.csv": (ReadOptions("Europe/Madrid"), 8758, 22779, 29063.61),
    "entsoe_FI_day_ahead_prices_2021.csv": (ReadOptions("Europe/Brussels"), 8760, 24.95, 72.34),
    "pjm_hrl_load_metered_2025.csv": (ReadOptions(NEW_YORK), 8760, 79083.84, 94539.01),
    "smard_consumption_2025_quarter_hours.csv": (
        ReadOptions("Europe/Berlin", columns={"load": "Netzlast"}),
        3157,
        47741.75,
        54736.42,
    ),
    "nyiso_20171122pal.csv": (ReadOptions(NEW_YORK, "CAPITL"), 24, 1128, 1358),
    "isone_smd_hourly_2016Q1.xls": (
        ReadOptions(NEW_YORK, sheet="ISONE CA", columns={"load": "SYSLoad"}),
        2183,
        11707,
        14137,
    ),
}


@pytest.mark.parametrize("name", DOWNLOADS)
def test_an_operators_download_gives_its_known_hours(shared, name):
    options, hours, first, mean = DOWNLOADS[name]
    (frame,) = read([shared / "exports" / name], options).frames.values()
    series = frame["price" if "prices" in name else "load"].dropna()
    assert (len(series), series.index[0].hour) == (hours, 0)
    assert [series.iloc[0], series.mean()] == pytest.approx([first, mean], abs=0.5 if isinstance(mean, int) else 0.005)


def test_plain_files_read_as_pandas_reads_them(shared):
    for name in ("isone_2017_2022", "epf_de", "tetouan_2017", "gefcom2012_system_11stations"):
        path = shared / "data" / f"{name}.csv.gz"
        frame, expected = read([path]).frames[""], pd.read_csv(path, index_col="time")
        assert list(frame.index[::500]) == list(pd.to_datetime(expected.index[::500], utc=True))
        frame.columns = [column.replace(":", "_") for column in frame]
        pd.testing.assert_frame_equal(frame.reset_index(drop=True), expected.reset_index(drop=True).astype(float))
