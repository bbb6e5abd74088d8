import math

import numpy as np
import pytest
from gridcast.models.network import AdamW, Network


@pytest.mark.parametrize("huber", [math.inf, 0.3])
@pytest.mark.parametrize(("hidden", "output"), [("relu", "linear"), ("sigmoid", "sigmoid"), ("sigmoid", "linear")])
@pytest.mark.parametrize(("deep", "outputs"), [(False, 5), (True, 1)])
def test_gradients_equal_finite_differences(hidden, output, huber, deep, outputs):
    rng = np.random.default_rng(0)
    shapes = [parameter.shape for parameter in Network.new(2, 3, 4, outputs, rng, deep=deep).parameters]
    weights = [rng.normal(size=shape) for shape in shapes]
    network = Network(*weights[:4], hidden, output, *weights[4:])
    sample = rng.normal(size=(6, 3)), rng.normal(size=(2, 6, outputs)), rng.integers(0, 3, (6, outputs)), huber
    for parameter, gradient in zip(network.parameters, network.gradients(*sample), strict=True):
        for index in np.ndindex(parameter.shape):
            parameter[index] += 1e-6
            above = network.loss(*sample).sum()
            parameter[index] -= 2e-6
            below = network.loss(*sample).sum()
            parameter[index] += 1e-6
            assert gradient[index] == pytest.approx((above - below) / 2e-6, abs=1e-6)


def test_members_learn_their_own_targets_and_ignore_masked_ones():
    rng = np.random.default_rng(0)
    x = rng.uniform(-1, 1, (400, 2))
    truth = np.stack([np.abs(x[:, :1]), x[:, :1] * x[:, 1:]])
    mask = rng.random((400, 1)) > 0.3
    network = Network.new(2, 2, 24, 1, rng)
    network.train(x, np.where(mask, truth, 50), mask, rng, steps=800, rate=0.02)
    assert np.abs(network.predict(x) - truth).mean() < 0.02
    assert all(part.dtype == np.float32 and part.flags.c_contiguous for part in network.parameters)


def test_adam_moves_by_its_rate_under_a_constant_gradient():
    network = Network.new(1, 2, 2, 1, np.random.default_rng(0))
    before, optimiser = network.inner.copy(), AdamW(network)
    for _ in range(5):
        optimiser.step([np.full_like(part, 7) for part in network.parameters], 0.01)
    np.testing.assert_allclose(before - network.inner, 0.05, rtol=1e-4)


def test_a_small_step_lowers_every_members_loss():
    rng = np.random.default_rng(0)
    network, x, y = Network.new(3, 4, 8, 2, rng), rng.normal(size=(10, 4)), rng.normal(size=(10, 2))
    before = network.loss(x, y)
    network.step(x, y, 1.0, 0.01)
    assert (network.loss(x, y) < before).all()


def test_adapting_removes_a_share_of_one_outputs_error_only():
    rng = np.random.default_rng(0)
    network, x = Network.new(3, 4, 8, 2, rng), rng.normal(size=(1, 4))
    before = network.predict(x)[:, 0]
    network.adapt(network.activations(x)[:, 0], 1, 5.0, 0.25)
    after = network.predict(x)[:, 0]
    np.testing.assert_allclose(after[:, 1], 0.75 * before[:, 1] + 1.25, rtol=1e-5)
    np.testing.assert_array_equal(after[:, 0], before[:, 0])
