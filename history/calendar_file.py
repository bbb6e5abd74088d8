"""Special days from an iCalendar file, or from a CSV file of date, label and perhaps a last date."""

import csv
from datetime import date, datetime, time, timedelta
from pathlib import Path
from typing import Any, NamedTuple

from charset_normalizer import from_bytes

from ..forecasting import limits
from ..forecasting.errors import GridcastError

_MOST = 2000


class Period(NamedTuple):
    first: date
    last: date
    label: str


def periods(path: Path) -> list[Period]:
    raw = path.read_bytes()
    try:
        text = raw.decode("utf-8-sig")
    except UnicodeDecodeError:
        text = str(from_bytes(raw).best() or "")
    found = (
        _from_icalendar(path, text) if text.lstrip().upper().startswith("BEGIN:VCALENDAR") else _from_csv(path, text)
    )
    if not 0 < len(found) <= _MOST:
        raise GridcastError(f"{path} has {len(found)} special days; a calendar holds from 1 to {_MOST}")
    return found


def _from_csv(path: Path, text: str) -> list[Period]:
    lines = text.splitlines()
    found = []
    for number, cells in enumerate(csv.reader(lines, delimiter=max(",;\t", key=text.count)), 1):
        cells = [cell.strip() for cell in cells if cell.strip()]
        dated = [cell for cell in cells if cell[0].isdigit() and cell[-1].isdigit()]
        if not cells or cells[0].startswith("#") or not (dated or found):  # blank, a comment, or a heading
            continue
        try:
            first, last = date.fromisoformat(dated[0]), date.fromisoformat(dated[:2][-1])
        except (ValueError, IndexError):
            raise GridcastError(f"line {number} of {path} has no date that reads as YYYY-MM-DD; write it so") from None
        found.append(Period(first, last, next((cell for cell in cells if cell not in dated[:2]), path.stem)))
    return found


def _from_icalendar(path: Path, text: str) -> list[Period]:
    import icalendar
    import recurring_ical_events

    found, horizon = [], date.today() + timedelta(limits.CALENDAR_AHEAD_DAYS - 370)
    try:
        calendar: Any = icalendar.Calendar.from_ical(text)
        events: Any = recurring_ical_events.of(calendar).all()
        for event in events:
            start, end = event["DTSTART"].dt, event["DTEND"].dt
            first, last = (moment.date() if isinstance(moment, datetime) else moment for moment in (start, end))
            if first > horizon or len(found) > _MOST:
                break
            on_midnight = not isinstance(end, datetime) or end.time() == time()  # an end is exclusive
            found.append(
                Period(
                    first,
                    max(first, date.fromordinal(last.toordinal() - on_midnight)),
                    str(event.get("SUMMARY", "")).strip() or path.stem,
                )
            )
    except (ValueError, KeyError) as error:
        raise GridcastError(f"{path} is not a valid iCalendar file: {error}") from None
    return found
