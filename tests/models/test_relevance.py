import numpy as np
from gridcast.models.relevance import relevant_ridge


def test_only_the_features_that_matter_get_a_small_penalty():
    rng = np.random.default_rng(0)
    x = rng.standard_normal((300, 10))
    y = 2 * x[:, :1] - x[:, 1:2] + rng.standard_normal((300, 1))
    penalty = relevant_ridge(x.T @ x, x.T @ y, np.square(y).sum(axis=0), 300, np.full(10, 100.0), np.eye(10))
    assert penalty[:2].max() < 2
    assert penalty[2:].min() > 30
