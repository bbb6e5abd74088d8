"""Files with one row a day and a column for each hour or shorter period."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np
import pyarrow as pa

from .clocks import read_clocks
from .table import Column, Table, check_size, pc
from .words import SUMMARY

_LABEL = re.compile(r"(?i)(?P<before>\D*?)[ _]?(?P<clock>\d.*?)[ _]?(?P<after>[\[(]?(?:[kmg]wh?|°[cf])[\])]?)?")


def unfold(table: Table, notes: list[str]) -> Table:
    """Give each period its own row, if the table has this form."""
    labels = {column: match for column in table.columns if (match := _LABEL.fullmatch(column.heading[:80]))}
    if len(labels) < 23 or table.headless:
        return table
    before = Counter(match["before"].lower() for match in labels.values()).most_common(1)[0][0]
    labels = {column: match for column, match in labels.items() if match["before"].lower() == before}
    clocks = read_clocks([match["clock"] for match in labels.values()])
    periods = [column for column, clock in zip(labels, clocks, strict=True) if clock]
    others = [column for column in table.columns if column not in periods]
    if len(periods) < 23 or before == "#" or any(_tells_hours(column) for column in others):
        return table  # numbered regions or stations, not hours
    texts = [labels[column]["clock"] for column in periods]
    spare = [column for column in others if re.fullmatch(r"(?i)dst|extra hour|repeated hour", column.heading)]
    if spare and any(text not in "YN01" for text in spare[0].sample):
        second = next((text for text in texts if re.fullmatch(r"0?2(:00)?", text)), None)
        if second:
            periods, texts = [*periods, spare[0]], [*texts, second + "X"]
            others.remove(spare[0])
    days, width = len(table.lines), len(periods)
    check_size(days * width, len(others) + 2)
    rows, period = np.divmod(np.arange(days * width), width)
    cells = pa.concat_arrays([column.cells for column in periods]).take(period * days + rows)
    # A column for the repeated hour is empty, or zero, on all other days.
    usual = max(size for size in (23, 24, 48, 96, 144, 288) if size <= width)
    special = np.array([clock and (clock.marked or (clock.number or 0) > usual) for clock in read_clocks(texts)], bool)
    unused = special[period] & pc.match_substring_regex(cells, r"^[-0.,]*$").to_numpy(zero_copy_only=False)
    kept = np.flatnonzero(~unused)
    edge = "ending" if re.search(r"^he\b|end", before) else "beginning" if re.search(r"^hb\b|beg", before) else ""
    kind = "hour" if width < 30 else "period"
    name = "" if read_clocks([f"{before}1"])[0] and not re.fullmatch("[km]wh?", before) else before
    unit = labels[periods[0]]["after"] or ""
    long = replace(table, columns=[column for column in others if not _sums_up(column)]).take(rows[kept])
    notes.append(f"one row a day, with {width} columns from {periods[0].heading!r} to {periods[-1].heading!r}")
    added = [
        Column(f"{kind} {edge}".strip(), pa.array(texts).take(period[kept])),
        Column(f"{name} {unit}".strip() or "value", cells.take(kept)),
    ]
    return replace(long, columns=[*long.columns, *added])


def _tells_hours(column: Column) -> bool:
    times = {found[0] for text in column.sample if (found := re.search(r"\d:\d\d|\d\d:\d\d", text))}
    numbered = re.fullmatch(r"hour( ending)?|hr|he|(settlement )?period", column.words) and len(set(column.sample)) > 5
    return len(times) > 2 or bool(numbered)


def _sums_up(column: Column) -> bool:
    """A day's total, peak or mean is no hourly quantity."""
    return bool(SUMMARY.search(column.words) or re.search(r"\b(daily|peak)\b", column.words))
