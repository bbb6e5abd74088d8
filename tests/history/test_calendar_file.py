from datetime import date

import pytest
from gridcast.forecasting import GridcastError
from gridcast.history.calendar_file import periods

ICALENDAR = """BEGIN:VCALENDAR
VERSION:2.0
BEGIN:VEVENT
UID:1
DTSTART;VALUE=DATE:20230703
DTEND;VALUE=DATE:20230826
SUMMARY:School holidays
END:VEVENT
BEGIN:VEVENT
UID:2
DTSTART;VALUE=DATE:20231207
RRULE:FREQ=YEARLY;COUNT=2
SUMMARY:Fair
END:VEVENT
END:VCALENDAR
"""


def test_an_icalendar_gives_inclusive_periods_and_repeats(tmp_path):
    (tmp_path / "days.ics").write_text(ICALENDAR)
    assert periods(tmp_path / "days.ics") == [
        (date(2023, 7, 3), date(2023, 8, 25), "School holidays"),
        (date(2023, 12, 7), date(2023, 12, 7), "Fair"),
        (date(2024, 12, 7), date(2024, 12, 7), "Fair"),
    ]


def test_a_spreadsheets_csv_is_read_and_a_wrong_date_is_named(tmp_path):
    path = tmp_path / "days.csv"
    path.write_text("Datum;Name\r\n2023-04-13;Grève\r\n\r\n", "utf-8-sig")
    assert periods(path) == [(date(2023, 4, 13), date(2023, 4, 13), "Grève")]
    path.write_text("2023-04-13,strike\n14/04/2023,strike\n")
    with pytest.raises(GridcastError, match="line 2"):
        periods(path)
