import numpy as np
import pytest
from gridcast.models.reshape import reshape_to_peak
from hypothesis import given
from hypothesis import strategies as st

loads = st.floats(-1e6, 1e6, allow_nan=False)


@pytest.mark.parametrize(
    ("profile", "peak", "expected"),
    [
        pytest.param([10, 15, 20], 30, [10, 20, 30], id="raised: the trough stays"),
        pytest.param([10, 15, 20], 12, [10, 11, 12], id="lowered: the trough stays"),
        pytest.param([-8, -3, 2], 12, [-8, 2, 12], id="net load: the trough stays"),
        pytest.param([10, 15, 20], 8, [4, 6, 8], id="below the trough: scaled"),
        pytest.param([10, 15, 20], -1, [-11, -6, -1], id="negative peak: shifted"),
        pytest.param([-8, -3, 2], -9, [-19, -14, -9], id="net load below its trough: shifted"),
        pytest.param([5, 5, 5], 7, [7, 7, 7], id="flat"),
        pytest.param([0, 0, 0], 7, [7, 7, 7], id="zero"),
    ],
)
def test_a_day_takes_its_new_peak(profile, peak, expected):
    assert reshape_to_peak(np.array(profile), peak) == pytest.approx(expected)


@given(st.lists(loads, min_size=1, max_size=25), loads)
def test_any_day_reaches_the_peak_exactly_and_keeps_the_order_of_its_hours(profile, peak):
    shaped = reshape_to_peak(np.array(profile), peak)
    assert shaped.max() == peak
    assert np.isfinite(shaped).all()
    assert (np.diff(shaped[np.argsort(profile)]) >= 0).all()
