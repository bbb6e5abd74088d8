from itertools import pairwise, product

import numpy as np
import pytest
from gridcast.models.reza import annual_growth, reza_peak

# The paper's figure: the coming holiday is warmer than the first and colder than the others, and p1 < p3 < p2.
HEAT = np.array([20.0, 26.0, 30.0])
PEAKS = np.array([1000.0, 1500.0, 1200.0])


def test_three_holidays_worked_by_hand():
    # [1000, 1200] is covered by two pairs: 1000 + 200 * (24 - 20) / (30 - 20) = 1080.
    # [1200, 1500] by one: 1200 + 300 * (24 - 30) / (26 - 30) = 1650, which is cut to 1500.
    assert reza_peak(HEAT, PEAKS, 24.0, closeness=10) == pytest.approx((2 * 1080 + 1500) / 3)


def test_a_holiday_that_is_not_close_is_left_out():
    assert reza_peak(HEAT, PEAKS, 24.0, closeness=5) == pytest.approx(1000 + 500 * 4 / 6)


def test_holidays_of_one_temperature_count_as_their_mean():
    assert reza_peak(np.array([10.0, 10.0, 20.0]), np.array([90.0, 110.0, 200.0]), 15.0, 10) == pytest.approx(150)


@pytest.mark.parametrize("temperature", [19.0, 31.0, 100.0])
def test_there_is_no_estimate_outside_the_known_holidays(temperature):
    assert reza_peak(HEAT, PEAKS, temperature, closeness=10) is None


def test_a_lone_holiday_of_the_same_temperature_gives_its_peak():
    assert reza_peak(HEAT, PEAKS, 26.0, closeness=1) == 1500


@pytest.mark.parametrize("seed", range(5))
def test_many_holidays_agree_with_counting_every_pair(seed):
    rng = np.random.default_rng(seed)
    heat, peaks = rng.uniform(0, 20, 12), rng.uniform(900, 1100, 12)
    ranges = [sorted(pair) for pair in product(peaks[heat < 10], peaks[heat > 10])]
    estimates, weights = [], []
    for (low, t_low), (high, t_high) in pairwise(sorted(zip(peaks, heat, strict=True))):
        estimates.append(min(max((high - low) / (t_high - t_low) * (10 - t_low) + low, low), high))
        weights.append(sum(start <= low and high <= end for start, end in ranges))
    assert reza_peak(heat, peaks, 10.0, closeness=50) == pytest.approx(np.average(estimates, weights=weights))


def test_growth_is_found_beneath_the_seasons_and_gaps():
    day = np.arange(900)
    daily = 1.03 ** (day / 364) * (2 + np.sin(2 * np.pi * day / 364))
    daily[400:450] = np.nan
    assert annual_growth(daily) == pytest.approx(1.03)
    assert annual_growth(daily[:200]) == 1
