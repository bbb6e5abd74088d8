"""The direct forecasts join the blend as far as they earn it."""

import numpy as np
import pytest
from gridcast.forecasting.ensemble.direct import MORNING, Direct
from gridcast.forecasting.timeline.days import Days
from support.grids import SETTINGS

OLD_SHAPE = 1000 + 200 * np.sin(np.arange(24) * np.pi / 12)
NEW_SHAPE = np.roll(OLD_SHAPE, 2)


def errors(later_shape, days_ahead):
    """For 40 days of a load that takes `later_shape` on the 20th, by a blend that never learns: alone, and joined."""
    days, direct, found = Days.blank(SETTINGS.calendar, 738_000, 60), Direct(), []
    load = np.where(np.arange(60)[:, None] < 35, OLD_SHAPE, later_shape) + np.random.default_rng(0).normal(
        0, 8, (60, 24)
    )
    slot, effects = MORNING * days_ahead, np.zeros((60, 24), np.float32)
    for today in range(15, 55):
        days.closed, days.target[:], days.target[:today] = today, OLD_SHAPE, load[:today]
        days.target[today, :slot] = load[today, :slot]
        days.touch()
        joined = direct.apply(OLD_SHAPE, days, today + days_ahead, slot, effects, keep=True)
        found.append(np.abs([OLD_SHAPE, joined] - load[today + days_ahead]).mean(axis=1))
        direct.review(days.first + today, np.r_[load[today, :-1], load[today - 1, -1]])
    return np.array(found)


@pytest.mark.parametrize("days_ahead", [0, 1])
def test_a_new_shape_is_followed_within_ten_days(days_ahead):
    alone, joined = errors(NEW_SHAPE, days_ahead)[30:].mean(axis=0)
    assert joined < 0.5 * alone


@pytest.mark.parametrize("days_ahead", [0, 1])
def test_a_blend_that_is_right_is_left_alone(days_ahead):
    alone, joined = errors(OLD_SHAPE, days_ahead).mean(axis=0)
    assert joined < 1.01 * alone
