import numpy as np
import pytest
from gridcast.models.comfort import effective_temperature, relative_humidity

TEN_MPH = 4.4704


@pytest.mark.parametrize(
    ("celsius", "humidity", "wind", "fahrenheit"),
    [
        (30, 60, TEN_MPH, 86 + 6),
        (20, 60, TEN_MPH, 68),
        (-5, 60, TEN_MPH, 23 - 4.2),
        (30, np.nan, 0, 86),
        (0, 0, np.nan, 32),
    ],
)
def test_humidity_counts_in_the_heat_and_wind_in_the_cold(celsius, humidity, wind, fahrenheit):
    assert effective_temperature(*np.array([celsius, humidity, wind]), alpha=0.1) == pytest.approx(fahrenheit, abs=1e-3)


def test_humidity_is_the_ratio_of_saturation_pressures():
    # Water's vapour pressure is 1.228 kPa at 10 °C and 2.339 kPa at 20 °C.
    assert relative_humidity(np.array(20.0), np.array(10.0)) == pytest.approx(100 * 1.228 / 2.339, abs=0.1)
