import numpy as np
import pytest
from gridcast.models.conformal import Bands

LEVELS = (0.05, 0.25, 0.75, 0.95)


def test_each_quantile_is_passed_as_often_as_it_says_for_skewed_errors_that_grow_with_the_lead():
    rng, bands, below = np.random.default_rng(0), Bands.new(LEVELS, 1, 24, 2), []
    for day in range(700):
        quantiles = bands.around(np.zeros(24), 0, guess=1.0)[1:]
        bands.note(day, 24 * day, 0, np.zeros(24))
        actual = (rng.exponential(size=24) - 0.7) * np.arange(1, 25) * (3 if day > 400 else 1)
        bands.learn(24 * day, actual)
        below.append(actual < quantiles)
    for leads in (slice(0, 6), slice(18, 24)):
        assert np.array(below)[100:, :, leads].mean(axis=(0, 2)) == pytest.approx(LEVELS, abs=0.02)
