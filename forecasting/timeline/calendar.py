"""Local time for one zone and one list of holidays.

An *hour* is a count of real hours since 1970, shifted so that it starts on the zone's own hours. A *day* is a local
date's ordinal. A *slot* is an hour on the wall clock, 0 to 23: a clock change skips one or repeats one.
"""

import re
import zlib
from collections import Counter
from datetime import UTC, date, datetime, timedelta
from functools import cache, lru_cache
from importlib import resources
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from ...models.arrays import Array
from .. import limits
from ..errors import RefusedError, SettingsError

_EPOCH_DAY = date(1970, 1, 1).toordinal()
_PLAIN = np.arange(24)
_UNIX_TIME = re.compile(r"(\d{9,10}|\d{13})(\.\d*)?", re.ASCII)  # other runs of digits are dates, or mistakes
_LEAST_MILLISECONDS = 1e11  # as seconds, this would be the year 5138
_WIDELY_KEPT = 0.2  # of a country's subdivisions


class DaySpan(NamedTuple):
    """The real hours of one local day."""

    start: int
    end: int
    slots: Array  # the slot of each real hour
    offsets: Array  # for each slot, the first real hour (from `start`) in it or, if it is skipped, after it


def label_id(name: str) -> int:
    """A stable positive number for the name of a holiday or a declared day."""
    return zlib.crc32(name.encode()) % 0x7FFFFFFE + 1


WORKING_WEEKEND = label_id("a day of rest that is worked")
NEW_HOLIDAY = label_id("a holiday in its first year")


def plain_name(holiday: str) -> str:
    """The name without "(observed)" or "(estimated)", so that all years of one holiday share it."""
    return holiday.split(";")[0].split(" (")[0]


@cache
def pinned_zone(name: str) -> ZoneInfo:
    """A zone by the rules of the `tzdata` package. The system's may be older, and differ from worker to worker."""
    package = resources.files("tzdata")
    if name not in package.joinpath("zones").read_text().split():
        raise SettingsError(f"unknown time zone {name!r}; use an IANA name such as Europe/Rome")
    with package.joinpath("zoneinfo", *name.split("/")).open("rb") as rules:
        return ZoneInfo.from_file(rules, key=name)


class Calendar:
    """Converts between times, hours, days and slots. Get one from `calendar_for`."""

    def __init__(self, timezone: str, holidays: str | None) -> None:
        self.zone = pinned_zone(timezone)
        self._country = holidays
        self.weekend = {5, 6}  # as the list of holidays has it, for reports; the models learn it from the load
        self._phase = -int((datetime(2020, 1, 1, tzinfo=self.zone).utcoffset() or timedelta()).total_seconds()) % 3600
        self.moves_by_half_hours = datetime(2020, 7, 1, tzinfo=self.zone).timestamp() % 3600 != self._phase
        self.span = lru_cache(maxsize=8192)(self._span)
        self.locate = lru_cache(maxsize=4096)(self._locate)
        self.iso = lru_cache(maxsize=256)(self._iso)
        self.hours_by_slot = lru_cache(maxsize=16)(self._hours_by_slot)
        self._working_weekends: set[int] = set()
        self._year = cache(self._holidays_in)
        self._year(2020)

    def hour_at(self, seconds: float) -> int:
        """The hour that holds a moment in epoch seconds."""
        return int((seconds - self._phase) // 3600)

    def seconds(self, hour: int) -> int:
        """Epoch seconds at the start of an hour."""
        return hour * 3600 + self._phase

    def local(self, hour: float) -> datetime:
        """Like `iso` and `utc`, this also takes the fraction of an hour at which a step begins."""
        return datetime.fromtimestamp(round(hour * 3600) + self._phase, self.zone)

    def utc(self, hour: float) -> str:
        """The short form used in ids."""
        return datetime.fromtimestamp(round(hour * 3600) + self._phase, UTC).isoformat()[:16] + "Z"

    def parse(self, text: str | float) -> float:
        """Epoch seconds for a Unix time or an ISO 8601 one. With no offset that is local, and must name one moment."""
        if not isinstance(text, str) or _UNIX_TIME.fullmatch(text):
            return _unix_seconds(float(text))
        try:
            moment = datetime.fromisoformat(text)
        except ValueError:
            raise RefusedError(f"{text!r} is not an ISO 8601 time such as 2021-07-01T14:00:00-04:00") from None
        if not limits.EARLIEST_YEAR <= moment.year < 9000:
            raise RefusedError(f"{text} is out of range: times start in {limits.EARLIEST_YEAR} and end near today")
        if moment.tzinfo is not None:
            return moment.timestamp()
        first, second = (moment.replace(tzinfo=self.zone, fold=fold).timestamp() for fold in (0, 1))
        if first > second:
            raise RefusedError(f"{text} does not exist in {self.zone.key}: the clocks skip it")
        if first < second:
            raise RefusedError(f"{text} is ambiguous in {self.zone.key}, where it occurs twice; add the UTC offset")
        return first

    def day_of(self, hour: int) -> int:
        return self.locate(hour)[0]

    def is_repeated(self, hour: int) -> bool:
        """Whether an hour is the second in its slot, as when the clocks go back. A slot holds the first."""
        return self.locate(hour - 1) == self.locate(hour)

    def slots(self, start: int, end: int) -> Array:
        """The slot of each hour of a range."""
        days = range(self.day_of(start), self.day_of(end - 1) + 1)
        gone = start - self.span(days[0]).start
        return np.concatenate([self.span(day).slots for day in days])[gone : gone + end - start]

    def _hours_by_slot(self, first: int, last: int) -> Array:
        """(days, 24): the real hour of each slot, on the days from `first` to before `last`."""
        hours = np.array([span.start + span.offsets for span in map(self.span, range(first, last))])
        hours.flags.writeable = False  # every region of the zone is given this array
        return hours

    def holiday(self, day: int) -> str | None:
        """The name of the listed holiday on a day."""
        when = date.fromordinal(day)
        return self._year(when.year).get(when)

    def local_holiday(self, day: int) -> str | None:
        """The name of a holiday that is not the whole country's, but that of many of its states or provinces."""
        when, (country, _, subdivision) = date.fromordinal(day), (self._country or "").partition("-")
        if not country or subdivision or self.holiday(day):
            return None
        return _widely_kept(country.upper(), when.year).get(when)

    def is_new_holiday(self, day: int) -> bool:
        """Whether a day's holiday has been added to the list in that year. Few keep it at first."""
        year, name = date.fromordinal(day).year, self.holiday(day)
        if name is None or plain_name(name) in (last_year := self._names(year - 1)):
            return False
        is_renamed = not last_year or not last_year <= self._names(year)
        return not is_renamed and all(plain_name(name) not in self._names(year - back) for back in (2, 3, 4))

    def _names(self, year: int) -> set[str]:
        return {plain_name(part.strip()) for name in self._year(year).values() for part in name.split(";")}

    def is_working_weekend(self, day: int) -> bool:
        """Whether the list of holidays makes up for one with work on this day of rest."""
        return self.holiday(day) is None and day in self._working_weekends

    def spread(self, day: int, by_slot: Array) -> Array:
        """Values by slot (last axis) as values by real hour: 23, 24 or 25 of them."""
        slots = self.span(day).slots
        return by_slot if slots is _PLAIN else by_slot[..., slots]

    def _iso(self, hour: float) -> str:
        return self.local(hour).isoformat()

    def _locate(self, hour: int) -> tuple[int, int]:
        moment = self.local(hour)
        return moment.toordinal(), moment.hour

    def _span(self, day: int) -> DaySpan:
        start, end = self._first_hour(day), self._first_hour(day + 1)
        if end - start == 24:
            return DaySpan(start, end, _PLAIN, _PLAIN)
        slots = np.array([self.local(hour).hour for hour in range(start, end)], dtype=int)
        offsets = np.searchsorted(np.maximum.accumulate(slots), _PLAIN)
        return DaySpan(start, end, slots, np.minimum(offsets, len(slots) - 1))

    def _first_hour(self, day: int) -> int:
        hour = self.hour_at(datetime.fromordinal(day).replace(tzinfo=self.zone).timestamp())
        while self.local(hour).toordinal() < day:
            hour += 1
        return hour

    def _holidays_in(self, year: int) -> dict[date, str]:
        if not self._country:
            return {}
        import holidays  # slow to import

        country, _, subdivision = self._country.partition("-")
        try:
            # A fixed language keeps the names, and so the models, independent of the machine's locale.
            listed = holidays.country_holidays(country.upper(), subdivision or None, years=year, language="en_US")
        except NotImplementedError:
            raise SettingsError(
                f"unknown holidays {self._country!r}; use an ISO 3166 code such as US, or US-TX for a subdivision"
            ) from None
        self._working_weekends.update(day.toordinal() for day in listed.weekend_workdays if day.year == year)
        if year == 2020:
            self.weekend = set(listed.weekend)
        return dict(listed)


@cache
def calendar_for(timezone: str, holidays: str | None = None) -> Calendar:
    """The one calendar that all regions with these settings share."""
    return Calendar(timezone, holidays)


@cache
def _widely_kept(country: str, year: int) -> dict[date, str]:
    """The holidays of many of a country's subdivisions, each by its commonest name."""
    import holidays  # slow to import

    subdivisions, names = holidays.country_holidays(country).subdivisions, dict[date, Counter[str]]()
    for subdivision in subdivisions:
        for when, name in holidays.country_holidays(country, subdivision, years=year, language="en_US").items():
            names.setdefault(when, Counter())[plain_name(name)] += 1
    least = _WIDELY_KEPT * len(subdivisions)
    return {when: counts.most_common(1)[0][0] for when, counts in names.items() if counts.total() >= least}


def _unix_seconds(time: float) -> float:
    seconds = time / 1000 if time >= _LEAST_MILLISECONDS else time
    if not limits.EARLIEST_YEAR <= 1970 + seconds / 31_536_000 < 9000:
        raise RefusedError(f"{time:.0f} is out of range for Unix seconds or milliseconds")
    return seconds


def parse_day(text: str) -> int:
    """The day for a YYYY-MM-DD date."""
    try:
        when = date.fromisoformat(text)
    except ValueError:
        raise RefusedError(f"{text!r} is not a date such as 2021-07-05") from None
    if not limits.EARLIEST_YEAR <= when.year < 9000:
        raise RefusedError(f"{text} is out of range: dates start in {limits.EARLIEST_YEAR} and end near today")
    return when.toordinal()


def day_of_year(days: Array) -> Array:
    """0 for the first of January."""
    dates = (days - _EPOCH_DAY).astype("datetime64[D]")
    return (dates - dates.astype("datetime64[Y]")).astype(int)
