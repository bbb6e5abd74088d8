import numpy as np
from gridcast.models.som import nearest, train_map


def test_separate_groups_never_share_a_unit():
    group = np.repeat([0, 1, 2], 50)
    patterns = np.eye(3)[group] + np.random.default_rng(0).normal(0, 0.05, (150, 3))
    units = nearest(train_map(patterns, 3, seed=0), patterns)
    assert all(len(set(group[units == unit])) == 1 for unit in set(units))


def test_neighbours_on_the_map_hold_like_patterns():
    weights = train_map(np.random.default_rng(0).random((500, 2)), 8, seed=0).reshape(8, 8, 2)
    # Two random points of the unit square lie 0.52 apart on average; a regular 8 x 8 grid has steps of 0.125.
    for axis in (0, 1):
        assert np.linalg.norm(np.diff(weights, axis=axis), axis=2).mean() < 0.2


def test_conscience_shares_the_patterns_more_evenly():
    patterns = np.random.default_rng(0).normal(size=(2000, 2)) ** 3
    plain, fair = (np.bincount(nearest(train_map(patterns, 8, 0, conscience), patterns)) for conscience in (0, 1))
    assert fair.max() < 0.75 * plain.max()
