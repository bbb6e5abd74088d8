"""The chosen columns' values, in the units of the plain format."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...forecasting.errors import GridcastError
from . import words
from .notes import count, listing
from .numbers import read_numbers
from .options import ReadOptions
from .roles import Pick
from .table import Table
from .units import MONEY, NAMED, Unit, given_units, kind_of, temperature_unit, unit_in
from .zones import Floats

STATUSES = ("typical", "atypical")
_FOLLOWERS = ("dew_point", "temperature_forecast", "load_forecast")  # a bare --unit does not overrule their headings
_NO_READING = (-999, -999.9, -9999, -9999.9, -99999)  # what loggers write for a gap


class Measure(NamedTuple):
    pick: Pick
    values: Floats  # a status is its place in STATUSES
    energy: bool = False  # MWh in the interval, not MW


def measure(picks: Sequence[Pick], table: Table, options: ReadOptions, notes: list[str]) -> list[Measure]:
    numeric = [pick for pick in picks if pick.role != "status"]
    numeric.sort(key=lambda pick: (pick.role != "load", not pick.role.startswith("temperature"), "_" in pick.role))
    given = given_units(options.units)
    found: dict[str, Unit] = {}  # by kind: a dew point follows the temperature, a forecast the load
    said: dict[tuple[str, str], list[str]] = {}
    measures = []
    columns = read_numbers([pick.column for pick in numeric], table, options.decimal, notes)
    for pick, values in zip(numeric, columns, strict=True):
        role = pick.role.partition(":")[0]
        _blank_gaps(pick, values, notes)
        unit, why = _unit(pick, values, table, given, found)
        if unit:
            found.setdefault(unit.kind, unit)
            values = (values - unit.zero) * unit.scale
        if role == "humidity" and not pick.plain and 0 < np.nanmax(values, initial=0) <= 1:
            values, why = values * 100, "from 0 to 1, so multiplied by 100"
        how = (f" in {unit.name}" if unit else "") + (f" ({why})" if why else "")
        if pick.column.heading != pick.role or why or (unit and (unit.scale, unit.zero, unit.energy) != (1, 0, False)):
            summed = ", summed over each hour" if unit and unit.energy else ""
            said.setdefault((role, how + summed), []).append(pick.column.heading)
        measures.append(Measure(pick, values, bool(unit and unit.energy)))
    notes += [f"{role} is {listing(headings)}{how}" for (role, how), headings in said.items()]
    return measures + [_status(pick, notes) for pick in picks if pick.role == "status"]


def _blank_gaps(pick: Pick, values: Floats, notes: list[str]) -> None:
    gaps = np.isin(values, _NO_READING)
    if gaps.any() and pick.role != "price" and not (values[~gaps] < -100).any():
        notes.append(f"{values[gaps][0]:g} in {listing([pick.column.heading])} is taken as missing")
        values[gaps] = np.nan


def _unit(
    pick: Pick, values: Floats, table: Table, given: dict[str, Unit], found: dict[str, Unit]
) -> tuple[Unit | None, str]:
    role, column = pick.role.partition(":")[0], pick.column
    kind = kind_of(role)
    if kind is None:
        return None, ""
    stated = None if _ends_in_a_name(column.heading, table) else unit_in(column.heading, kind)
    stated = stated or unit_in(" ".join(column.sample[:1]), kind) or _in_unit_column(values, kind, table)
    if unit := given.get(role) or (stated if role in _FOLLOWERS else None) or given.get(kind) or stated:
        return unit, ""
    if kind in found:
        return found[kind], ""
    # A lone C, F, K or W in a title is rarely a unit.
    title = " ".join(
        word for word in MONEY.sub("", table.title).replace("°", "deg").split() if len(word.strip("()[].,:")) > 1
    )
    if unit := unit_in(title, kind):
        return unit, "as the title says"
    if kind == "temperature":
        return temperature_unit(values, column.heading, pick.plain)
    if pick.plain or kind == "radiation":
        return None, ""
    if kind == "speed" and found.get("temperature") == NAMED["°F"]:
        return NAMED["mph"], "assumed beside °F; if not, give --unit m/s, km/h or knots"
    if kind == "speed":
        return NAMED["m/s"], "assumed; if not, give --unit mph, km/h or knots"
    if words.ENERGY.search(column.words):
        return NAMED["MWh"], "assumed for energy; if not, give --unit kWh, MW or kW"
    return NAMED["MW"], "assumed; if not, give --unit kW, MWh or kWh"


def _ends_in_a_name(heading: str, table: Table) -> bool:
    """Beside Load_N, the W of Load_W is a region and not watts."""
    letters = {other.heading[-1:].upper() for other in table.columns if other.heading[:-1] == heading[:-1]}
    lettered = heading[-2:-1] in ("_", " ") and len(letters) > 1 and letters != {"C", "F"}
    return lettered or heading.lower().startswith("temperature:")


def _in_unit_column(values: Floats, kind: str, table: Table) -> Unit | None:
    for column in table.columns:
        if words.UNIT.search(column.words):
            codes, texts = column.distinct
            units = {
                unit_in(MONEY.sub("", texts[code]), kind) for code in np.unique(codes[np.isfinite(values)])[:50]
            } - {None}
            if len(units) > 1:
                raise GridcastError(
                    f"{listing([column.heading])} mixes units; keep one with --where {listing([column.heading])}=UNIT"
                )
            if units:
                return units.pop()
    return None


def _status(pick: Pick, notes: list[str]) -> Measure:
    codes, texts = pick.column.distinct
    values = np.array([STATUSES.index(text.lower()) if text.lower() in STATUSES else np.nan for text in texts], float)
    if strange := [text for text in texts if text and text.lower() not in STATUSES]:
        notes.append(
            f"warning: {count(len(strange), 'status word')} neither typical nor atypical left out: {listing(strange)}"
        )
    return Measure(pick, values[codes])
