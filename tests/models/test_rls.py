import numpy as np
import pytest
from gridcast.models.rls import Rls

RIDGE = np.array([0.5, 1.0, 2.0, 4.0])


def samples(outputs=()):
    rng = np.random.default_rng(0)
    weights = rng.uniform(0.2, 2, (80, 2)) * (rng.random((80, 2)) > 0.2)
    return rng.normal(size=(80, 2, 4)), rng.normal(size=(80, 2, *outputs)), weights


def least_squares(x, y, weights, forgetting, prior):
    x, y, weights = x[weights > 0], y[weights > 0], weights[weights > 0]
    root = np.sqrt(weights * forgetting ** np.arange(len(x))[::-1])
    design = np.vstack([x * root[:, None], np.diag(np.sqrt(RIDGE))])
    wanted = np.concatenate([(y.T * root).T, (prior.T * np.sqrt(RIDGE)).T])
    return np.linalg.lstsq(design, wanted)[0]


@pytest.mark.parametrize("outputs", [(), (3,)])
def test_rls_equals_weighted_least_squares(outputs):
    x, y, weights = samples(outputs)
    prior = np.random.default_rng(1).normal(size=(4, *outputs))
    online = Rls.new(2, 4, *outputs, forgetting=0.97, ridge=RIDGE, prior=prior)
    for row, slot in np.ndindex(80, 2):
        online.update(slot, x[row, slot], y[row, slot], weights[row, slot])
    batch = Rls.fit(x, y, weights, forgetting=0.97, ridge=RIDGE, prior=prior)
    for slot in range(2):
        expected = least_squares(x[:, slot], y[:, slot], weights[:, slot], 0.97, prior)
        np.testing.assert_allclose(online.coefficients[slot], expected, atol=1e-5)
        np.testing.assert_allclose(batch.predict(x)[:, slot], x[:, slot] @ expected, atol=1e-4)


def test_rls_stays_bounded_on_constant_input_and_recovers():
    bank, truth = Rls.new(1, 3, forgetting=0.98, ridge=1e-3), np.array([1.0, -2.0, 0.5])
    for _ in range(2000):
        bank.update(0, np.array([1.0, 40.0, 40.0]), -59.0)
    assert np.abs(bank.coefficients).max() < 2
    for x in np.random.default_rng(0).normal(size=(300, 3)):
        bank.update(0, x, x @ truth)
    np.testing.assert_allclose(bank.coefficients[0], truth, atol=0.01)


def test_an_update_leaves_other_slots_alone():
    bank = Rls.new(3, 2, prior=0.5)
    bank.update(1, np.ones(2), 4.0)
    np.testing.assert_allclose(bank.coefficients, [[0.5, 0.5], [1.5, 1.5], [0.5, 0.5]], rtol=1e-5)


def test_samples_that_are_not_finite_are_ignored():
    bank = Rls.new(1, 2)
    bank.update(0, np.array([1.0, np.nan]), 1.0)
    bank.update(0, np.ones(2), np.inf)
    assert not bank.gram.any()
    assert not Rls.fit(np.full((3, 1, 2), np.nan), np.full((3, 1), np.nan), np.zeros((3, 1))).coefficients.any()
