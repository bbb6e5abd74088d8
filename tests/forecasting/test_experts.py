"""What every expert in the table must do."""

from functools import cache

import numpy as np
import pytest
from support.windows import live, until, window

from gridcast.forecasting.calendar import calendar_for
from gridcast.forecasting.experts.base import Expert
from gridcast.forecasting.experts.table import EXPERTS
from gridcast.forecasting.packing import clone, pack, unpack
from gridcast.forecasting.panel import Panel
from gridcast.forecasting.training import FIRST_DAYS

ROW, SLOT = 35, 9  # the first day after the training

every_expert = pytest.mark.parametrize("kind", EXPERTS, ids=lambda kind: kind.names[0])
hourly_learners = pytest.mark.parametrize(
    "kind", [kind for kind in EXPERTS if kind.learn_hour is not Expert.learn_hour], ids=lambda kind: kind.names[0]
)


@cache
def _trained(kind):
    return kind.fit(until(window(kind.task), ROW), seed=0)


def fresh(kind):
    days = window(kind.task)
    days.closed = ROW
    return clone(_trained(kind)), days


def test_no_two_forecasts_share_a_name():
    names = [name for kind in EXPERTS for name in kind.names]
    assert len(names) == len(set(names))


@every_expert
def test_a_forecast_has_a_finite_row_for_each_name(kind):
    expert, days = fresh(kind)
    said = expert.predict(days, ROW, SLOT)
    assert said.size == len(kind.names) * (1 if kind.task == "hour-ahead" else 24)
    assert np.isfinite(said).all()


@every_expert
def test_forecasts_beat_the_mean_of_the_history(kind):
    expert, days = fresh(kind)
    actual = days.target[ROW : ROW + 7]
    said = live(expert, days, range(ROW, ROW + 7))
    assert (np.abs(said - actual).mean(axis=(1, 2)) < 0.7 * np.abs(days.target[:ROW].mean() - actual).mean()).all()


@every_expert
def test_predicting_changes_nothing(kind):
    expert, days = fresh(kind)
    before = pack(expert), pack(days)
    first = expert.predict(days, ROW, SLOT).copy()
    assert (pack(expert), pack(days)) == before
    assert np.array_equal(expert.predict(days, ROW, SLOT), first)


@every_expert
def test_a_stored_expert_goes_on_exactly_like_one_kept_in_memory(kind):
    days = window(kind.task)
    kept = kind.fit(until(days, FIRST_DAYS), seed=0)
    live(kept, days, [FIRST_DAYS])
    name = kind.names[0]
    stored = unpack(pack(Panel(kind.task, {name: kept})), Panel).experts[name]
    rows = [FIRST_DAYS + 1, FIRST_DAYS + 2]
    assert np.array_equal(live(stored, clone(days), rows), live(kept, days, rows))
    assert pack(stored) == pack(kept)


@every_expert
def test_a_seed_repeats_whatever_lies_past_the_closed_days(kind):
    expert, days = fresh(kind)
    before = pack(days)
    assert pack(kind.fit(days, seed=0)) == pack(expert)
    assert pack(days) == before


@every_expert
def test_nothing_from_the_future_reaches_a_forecast(kind):
    expert, days = fresh(kind)
    other = clone(days)
    other.target[ROW, SLOT if kind.task == "hour-ahead" else 0 :] *= 3
    for values in (other.target, other.expected, *other.inputs.values()):
        values[ROW + 1 :] *= 3
    if kind.task == "price":
        other.inputs["load"][ROW] *= 3  # the meter may have run ahead of the market
    assert np.array_equal(expert.predict(other, ROW, SLOT), expert.predict(days, ROW, SLOT))


@every_expert
def test_size_stays_bounded_while_learning(kind):
    expert, days = fresh(kind)
    live(expert, days, [ROW])
    size = len(pack(expert))
    live(expert, days, range(ROW + 1, ROW + 15))
    assert len(pack(expert)) <= size + 200
    assert size < 1_500_000


@hourly_learners
def test_weights_differ_after_each_hour(kind):
    expert, days = fresh(kind)
    states = {pack(expert)}
    for slot in range(24):
        expert.learn_hour(days, ROW, slot)
        states.add(pack(expert))
    assert len(states) == 25


@every_expert
def test_moving_the_window_changes_no_forecast_by_much(kind):
    expert, days = fresh(kind)
    moved = days.window(calendar_for("America/New_York", "US"), days.first + 3, days.rows)
    np.testing.assert_allclose(expert.predict(moved, ROW - 3, SLOT), expert.predict(days, ROW, SLOT), rtol=0.03)


def _no_inputs_and_negative(days):
    days.inputs, days.known = {}, {}
    for values in (days.target, days.expected):
        values -= np.nanmean(values)


def _zero_with_one_constant_input(days):
    name = list(days.inputs)[-1]
    days.inputs, days.known = {name: np.full_like(days.target, 5)}, {name: days.known[name]}
    days.target[:], days.expected[:] = 0, 0


def _gaps_and_late_inputs(days):
    days.trusted[[5, FIRST_DAYS + 2]] = False
    days.trusted[:, 3] = False
    days.expected[:FIRST_DAYS] = np.nan
    for name in days.inputs:
        days.inputs[name][:8], days.known[name][:8] = np.nan, False


def _constant_then_huge(days):
    days.target[: FIRST_DAYS + 1] = 412.5
    days.target[FIRST_DAYS + 1 :] *= 1e8


@every_expert
@pytest.mark.parametrize(
    "spoil", [_no_inputs_and_negative, _zero_with_one_constant_input, _gaps_and_late_inputs, _constant_then_huge]
)
def test_a_short_and_awkward_history_gives_finite_forecasts(kind, spoil):
    days = window(kind.task, length=FIRST_DAYS + 5)
    spoil(days)
    expert = kind.fit(until(days, FIRST_DAYS + 1), seed=0)
    assert expert is not None
    assert np.isfinite(live(expert, days, range(FIRST_DAYS + 1, FIRST_DAYS + 5))).all()
