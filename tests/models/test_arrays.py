import numpy as np
import pytest
from gridcast.models.arrays import mean


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("axis", [None, 0, 2, (1, 2)])
def test_mean_is_numpys_to_the_last_digit(dtype, axis):
    values = np.random.default_rng(0).lognormal(5, 2, (3, 7, 24)).astype(dtype)
    np.testing.assert_array_equal(mean(values, axis), values.mean(axis), strict=True)


def test_no_rows_have_no_means():
    assert mean(np.empty((0, 24)), 1).shape == (0,)
