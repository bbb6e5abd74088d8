import copy
from itertools import islice

import numpy as np
import pytest
from gridcast.models.backprop import adaptive_descent, cross_validated, exact_descent, momentum_descent
from gridcast.models.network import Network


@pytest.fixture
def problem():
    rng = np.random.default_rng(0)
    x = rng.standard_normal((30, 3)).astype(np.float32)
    return Network.new(1, 3, 6, 1, rng, "sigmoid"), x, np.tanh(x[:, :1] - x[:, 1:2])


def test_momentum_carries_part_of_the_last_change(problem):
    network, x, y = problem
    by_hand = copy.deepcopy(network)
    first = by_hand.gradients(x, y)[0]
    by_hand.step(x, y, 1.0, 0.1)
    expected = by_hand.inner - 0.1 * by_hand.gradients(x, y)[0] - 0.5 * 0.1 * first
    momentum_descent(network, x, y, np.random.default_rng(0), steps=2, rate=0.1, momentum=0.5)
    np.testing.assert_allclose(network.inner, expected, atol=1e-6)


def test_the_exact_rate_grows_by_a_fifth_while_the_error_falls(problem):
    assert exact_descent(*problem, steps=3, rate=0.01) == pytest.approx(0.01 * 1.2**3)


def test_an_exact_rate_that_overshoots_shrinks_and_does_no_harm(problem):
    network, x, y = problem
    before = network.loss(x, y)
    assert exact_descent(network, x, y, steps=2, rate=100) == pytest.approx(100 * 0.9**2)
    assert network.loss(x, y) == before


def test_the_adaptive_rate_grows_by_a_tenth_while_the_error_falls(problem):
    assert list(islice(adaptive_descent(*problem), 2)) == pytest.approx([0.011, 0.0121])


def test_an_epoch_that_raises_the_error_is_undone(problem):
    network, x, y = problem
    before = network.inner.copy()
    assert next(adaptive_descent(network, x, y, rate=100)) == pytest.approx(80)
    assert np.array_equal(network.inner, before)


def test_adaptive_descent_fits_a_smooth_curve(problem):
    network, x, y = problem
    list(islice(adaptive_descent(network, x, y), 400))
    assert np.abs(network.predict(x) - y).mean() < 0.05


def test_validation_takes_the_size_that_can_fit_and_stops_sooner_on_noise():
    rng = np.random.default_rng(0)
    x = rng.standard_normal((300, 8)).astype(np.float32)

    def train(y, sizes):
        def make(units):
            return Network.new(1, 8, units, 2, rng, "sigmoid")

        return cross_validated(make, sizes, x, y, rng, most_steps=1500, rate=0.02, decay=0.0)

    network, epochs = train(np.sin(x[:, :2]), (1, 12))
    assert network.outer.shape[2] == 12
    assert train(rng.standard_normal((300, 2)), (12,))[1] < epochs / 2
