"""The history window as experts see it: a row for each local day, a column for each slot."""

from collections.abc import Callable, Hashable
from datetime import date
from typing import Any, Self, TypeVar

import numpy as np
from msgspec import Struct, field

from ...models.arrays import Array
from .calendar import NEW_HOLIDAY, WORKING_WEEKEND, Calendar, label_id, plain_name

T = TypeVar("T")

LOOKAHEAD = 14  # rows of calendar that always follow the last row that is learned or forecast


class Days(Struct, dict=True):
    """A target (load or price) with its inputs and calendar. Experts only read it.

    `target` is finite on every row before the one being forecast: estimates stand in for missing and suspect hours,
    and forecasts for hours to come. Only `trusted` hours may be learned.

    `inputs` are, for load, the weather variables that the region has. For price they are `load`, `load_forecast`,
    `status` (1 is atypical) and `driver:NAME`. An input is NaN until its feed begins; from then on it is finite up to
    and including the row being forecast, and `known` is false on the days that were mostly filled in.
    """

    first: int  # the day of row 0
    closed: int  # rows before this one are complete
    target: Array  # (rows, 24) float32
    trusted: Array  # (rows, 24) bool
    # (rows, 24) float32: the blend's unrevised forecast from the day before; NaN where none was made. Unused for prices
    expected: Array
    inputs: dict[str, Array]  # each (rows, 24) float32
    known: dict[str, Array]  # each (rows,) bool
    holiday: Array  # (rows,) int32: `label_id` of the holiday's name, or 0
    declared: Array  # (rows,) int32: `label_id` of an operator's label, `WORKING_WEEKEND`, `NEW_HOLIDAY` or 0
    cluster: Array  # (rows,) int8: the day type that an operator has set, or -1
    # (rows,) int32: `label_id` of a holiday that only parts of the country keep, or 0
    local_holiday: Array = field(default_factory=lambda: np.empty(0, np.int32))

    def __post_init__(self) -> None:
        if not len(self.local_holiday):
            self.local_holiday = np.zeros_like(self.holiday)
        self._memo: dict[int, dict[Hashable, Any]] = {}
        self._input_memo: dict[int, dict[Hashable, Any]] = {}
        self._lasting_memo: dict[int, dict[Hashable, Any]] = {}
        self._calendar_memo: dict[Hashable, Any] = {}

    @classmethod
    def blank(cls, calendar: Calendar, first: int, rows: int) -> Self:
        """Rows with their holidays and nothing else."""
        holiday, declared = np.array([_listed(calendar, day) for day in range(first, first + rows)], np.int32).T.copy()
        local_names = map(calendar.local_holiday, range(first, first + rows))
        return cls(
            first=first,
            closed=0,
            target=np.full((rows, 24), np.nan, np.float32),
            trusted=np.zeros((rows, 24), bool),
            expected=np.full((rows, 24), np.nan, np.float32),
            inputs={},
            known={},
            holiday=holiday,
            declared=declared,
            cluster=np.full(rows, -1, np.int8),
            local_holiday=np.array([label_id(name) if name else 0 for name in local_names], np.int32),
        )

    @property
    def rows(self) -> int:
        return len(self.holiday)

    def believed(self, rows: int | slice | Array) -> Array:
        """The target, NaN where it is not trusted."""
        return np.where(self.trusted[rows], self.target[rows], np.nan)

    def date(self, row: int) -> date:
        return date.fromordinal(self.first + row)

    def weekday(self, rows: Any) -> Any:
        """0 for Monday; takes a row or an array of rows."""
        return (self.first + rows - 1) % 7

    def seasons(self, rows: Array, cycles: int) -> Array:
        """(rows, 2 · cycles): the cosine and sine of one cycle a year, then of two, and so on."""
        angles = (self.first + rows)[:, None] * (2 * np.pi / 365.2425) * np.arange(1, cycles + 1)
        return np.exp(1j * angles).view(np.float64)

    def cached(self, row: int, key: Hashable, compute: Callable[[], T]) -> T:
        """`compute()`, kept until the target before `row`, an input up to `row`, the calendar or a model changes.

        The cache is not stored, so `compute` must depend on nothing that learning alters.
        """
        return _recall(self._memo.setdefault(row, {}), key, compute)

    def cached_inputs(self, row: int, key: Hashable, compute: Callable[[], T], lasting: bool = False) -> T:
        """Like `cached`, for what does not read the target. What is `lasting` is kept for two weeks after its row."""
        return _recall((self._lasting_memo if lasting else self._input_memo).setdefault(row, {}), key, compute)

    def cached_calendar(self, key: Hashable, compute: Callable[[], T]) -> T:
        """Like `cached`, for what reads neither the target nor an input."""
        return _recall(self._calendar_memo, key, compute)

    def touch(self, row: int = -1, inputs: bool = True) -> None:
        """Forget what was cached for `row` and later; with no row, everything. `inputs`: they may have changed too."""
        for memo, kept in ((self._memo, 2), (self._input_memo, 0), (self._lasting_memo, 15))[: 3 if inputs else 1]:
            for stale in [cached for cached in memo if cached >= row or cached < self.closed - kept]:
                del memo[stale]
        if row < 0:
            self._calendar_memo.clear()

    def add_input(self, name: str) -> Array:
        """The array of an input, made if it is new."""
        if name not in self.inputs:
            self.inputs[name] = np.full((self.rows, 24), np.nan, np.float32)
            self.known[name] = np.zeros(self.rows, bool)
        return self.inputs[name]

    def window(self, calendar: Calendar, first: int, rows: int) -> Self:
        """A copy that holds `rows` days from the day `first`."""
        copy = self.blank(calendar, first, rows)
        copy.expected = copy.expected[:, : self.expected.shape[1]].copy()
        start, end = max(first, self.first), min(first + rows, self.first + self.rows)
        to, source = slice(start - first, end - first), slice(start - self.first, end - self.first)
        for name in sorted(self.inputs):
            copy.add_input(name)
        if start < end:
            for part in ("target", "trusted", "expected", "holiday", "declared", "cluster", "local_holiday"):
                getattr(copy, part)[to] = getattr(self, part)[source]
            for name in self.inputs:
                copy.inputs[name][to] = self.inputs[name][source]
                copy.known[name][to] = self.known[name][source]
        copy.closed = min(max(self.first + self.closed - first, 0), rows)
        return copy


def _listed(calendar: Calendar, day: int) -> tuple[int, int]:
    """A day's `holiday` and `declared`, before any operator's word."""
    if (name := calendar.holiday(day)) is None:
        return 0, WORKING_WEEKEND if calendar.is_working_weekend(day) else 0
    return (0, NEW_HOLIDAY) if calendar.is_new_holiday(day) else (label_id(plain_name(name)), 0)


def _recall(memo: dict[Hashable, Any], key: Hashable, compute: Callable[[], T]) -> T:
    if key not in memo:
        memo[key] = compute()
    return memo[key]
