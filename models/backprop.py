"""The papers' rules for training a `Network`. `x`, `y` and `mask` are as that class takes them."""

import copy
import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from .arrays import Array
from .network import AdamW, Network

_BATCH = 32
_CHECKS = 10  # of the validation error in a run


def momentum_descent(
    network: Network, x: Array, y: Array, rng: np.random.Generator, steps: int, rate: float, momentum: float = 0.9
) -> None:
    """Lamedica's first step: `change = -rate * gradient + momentum * last change`, a few patterns at a time."""
    changes = [np.zeros_like(parameter) for parameter in network.parameters]
    for rows in _batches(len(x), steps, rng):
        _move(network, changes, network.gradients(x[rows], y[..., rows, :]), rate, momentum)


def exact_descent(network: Network, x: Array, y: Array, steps: int, rate: float) -> float:
    """Lamedica's second step, on all patterns at once. Returns the last rate.

    The rate grows by 1.2 when the error falls and shrinks by 0.9 when it does not. Such a rate overshoots by design,
    so the best weights on the way are the ones kept.
    """
    error = least = network.loss(x, y).sum()
    best = _weights(network)
    for _ in range(steps):
        network.step(x, y, 1.0, rate)
        before, error = error, network.loss(x, y).sum()
        rate *= 1.2 if error < before else 0.9
        if error < least:
            least, best = error, _weights(network)
        elif error > 2 * least:
            _restore(network, best)
            error = least
    _restore(network, best)
    return rate


def adaptive_descent(network: Network, x: Array, y: Array, rate: float = 0.01) -> Iterator[float]:
    """Tabatabaei's rule, an epoch for each item taken; yields the rate.

    The momentum is 0.85. An epoch that raises the error by over 5% is undone and the rate shrinks by 0.8. After one
    that lowers it, the rate grows by 1.1.
    """
    changes = [np.zeros_like(parameter) for parameter in network.parameters]
    error = network.loss(x, y).sum()
    while True:
        kept = _weights(network)
        _move(network, changes, network.gradients(x, y), rate, 0.85)
        new_error = network.loss(x, y).sum()
        if new_error > 1.05 * error:
            _restore(network, kept)
            changes = [np.zeros_like(change) for change in changes]
            rate *= 0.8
        else:
            rate *= 1.1 if new_error < error else 1.0
            error = new_error
        yield rate


def cross_validated(
    make: Callable[[int], Network],
    sizes: Sequence[int],
    x: Array,
    y: Array,
    rng: np.random.Generator,
    *,
    most_steps: int,
    rate: float,
    decay: float,
    huber: float = math.inf,
) -> tuple[Network, int]:
    """Khotanzad's procedure; returns the network and its number of epochs.

    A network of each hidden size learns the older two thirds of the patterns until its error on the newest third
    rises. The best size is then trained afresh on all of them, for the number of epochs that served it best.
    """
    split = len(x) * 2 // 3
    batch = min(_BATCH, split)
    trials = []
    for size in sizes:
        network = blind_to_constants(make(size), x)
        optimiser, errors = AdamW(network, decay), []
        while len(errors) < _CHECKS and (len(errors) < 3 or min(errors[-2:]) <= min(errors)):
            # The weights jitter at a constant rate, so their mean over the stretch is what gets judged.
            mean, steps = copy.deepcopy(network), most_steps // _CHECKS
            for step, rows in enumerate(_batches(split, steps, rng)):
                optimiser.step(network.gradients(x[rows], y[..., rows, :], 1.0, huber), rate)
                if step % 10 == 0:
                    for average, parameter in zip(mean.parameters, network.parameters, strict=True):
                        average += (parameter - average) / (step // 10 + 1)
            errors.append(float(mean.loss(x[split:], y[..., split:, :], 1.0, huber).sum()))
        trials.append((min(errors), size, (int(np.argmin(errors)) + 1) * (most_steps // _CHECKS)))
    _, size, steps = min(trials)
    epochs = math.ceil(steps * batch / split)
    network = blind_to_constants(make(size), x)
    # Twice the rate at the start, since the cosine schedule halves it on average.
    steps = epochs * len(x) // min(_BATCH, len(x))
    network.train(x, y, 1.0, rng, steps=steps, batch=_BATCH, rate=2 * rate, decay=decay, huber=huber)
    return network, epochs


def blind_to_constants(network: Network, x: Array) -> Network:
    """Zero the weights of inputs that never vary: training cannot, and they would add noise when one first does."""
    network.inner[np.ptp(x, axis=0) == 0] = 0
    return network


def _batches(count: int, steps: int, rng: np.random.Generator) -> Array:
    size = min(_BATCH, count)
    order = np.concatenate([rng.permutation(count) for _ in range(steps * size // count + 1)])
    return order[: steps * size].reshape(steps, size)


def _move(network: Network, changes: list[Array], gradients: list[Array], rate: float, momentum: float) -> None:
    for parameter, change, gradient in zip(network.parameters, changes, gradients, strict=True):
        change *= momentum
        change -= rate * gradient
        parameter += change


def _weights(network: Network) -> list[Array]:
    return [parameter.copy() for parameter in network.parameters]


def _restore(network: Network, weights: list[Array]) -> None:
    for parameter, kept in zip(network.parameters, weights, strict=True):
        parameter[...] = kept
