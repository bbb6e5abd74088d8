import numpy as np
from gridcast.models.similar import deviations, norm_weights, similar_hours

WEIGHTS = np.array([0.6, 0.3, 0.1])
HOUR = 420 * 24 + 10


def test_similar_days_are_the_nearest_of_the_last_month_and_of_the_season_a_year_before():
    load = np.random.default_rng(0).random(HOUR)
    trusted = np.ones(HOUR, bool)

    def distance(back):
        return sum(w * (load[HOUR - k] - load[HOUR - 24 * back - k]) ** 2 for k, w in enumerate(WEIGHTS, 1))

    def found():
        return set((HOUR - similar_hours(load, trusted, np.array([HOUR]), WEIGHTS, 5)[0]) // 24)

    ranked = sorted([*range(1, 31), *range(365 - 30, 365 + 31)], key=distance)
    assert found() == set(ranked[:5])
    trusted[HOUR - 24 * ranked[0]] = False
    assert found() == set(ranked[1:6])


def test_a_deviation_is_today_less_the_mean_of_the_similar_days():
    assert deviations(np.arange(100.0), np.array([80]), np.array([[56, 32]])).tolist() == [[36, 36, 36]]


def test_the_norm_weighs_each_hour_by_the_size_of_its_coefficient():
    np.testing.assert_allclose(norm_weights(np.array([1.5, -0.4, 0.1, 30, 900])), [0.75, 0.2, 0.05], atol=1e-5)
