"""An ensemble of networks with one or two hidden layers, stacked so that one array call serves every member."""

import math
from typing import Literal, Self

import numpy as np
from msgspec import Struct

from .arrays import Array

Hidden = Literal["relu", "sigmoid"]
Output = Literal["linear", "sigmoid"]

_MOMENTUM, _MEMORY = 0.9, 0.99  # Adam's two betas
_WARM_UP = 0.05  # share of the steps over which the rate rises


class Network(Struct):
    """Members share their inputs and differ in their weights and, if wanted, their targets.

    Everywhere `x` is (rows, inputs), and `y` and `mask` broadcast to (members, rows, outputs). `mask` weighs each
    error; `y` must be finite even where it is zero. A member's loss is the mean over rows of the summed, weighted
    Huber loss: half the squared error up to `huber`, and linear beyond.
    """

    inner: Array  # (inputs, members · units) float32
    inner_bias: Array  # (members · units,)
    outer: Array  # (outputs, members, units): output first, so that adapting one changes few bytes
    outer_bias: Array  # (outputs, members)
    hidden: Hidden = "relu"
    output: Output = "linear"
    middle: Array | None = None  # (members, units, units): a second hidden layer, added to the first

    @classmethod
    def new(
        cls,
        members: int,
        inputs: int,
        units: int,
        outputs: int,
        rng: np.random.Generator,
        hidden: Hidden = "relu",
        output: Output = "linear",
        gain: float = 1.0,
        deep: bool = False,
    ) -> Self:
        """Random weights, with standard deviation `gain / √fan-in`."""
        return cls(
            inner=rng.standard_normal((inputs, members * units), np.float32) * (gain / math.sqrt(inputs)),
            inner_bias=np.zeros(members * units, np.float32),
            outer=rng.standard_normal((outputs, members, units), np.float32) * (gain / math.sqrt(units)),
            outer_bias=np.zeros((outputs, members), np.float32),
            hidden=hidden,
            output=output,
            middle=rng.standard_normal((members, units, units), np.float32) * (gain / math.sqrt(units))
            if deep
            else None,
        )

    @property
    def parameters(self) -> tuple[Array, ...]:
        shallow = self.inner, self.inner_bias, self.outer, self.outer_bias
        return shallow if self.middle is None else (*shallow, self.middle)

    def activations(self, x: Array) -> Array:
        """The last hidden layer, (members, rows, units). `adapt` and `read_out` leave it valid."""
        first = self._first_layer(x)
        return first if self.middle is None else first + np.maximum(first @ self.middle, 0)

    def _first_layer(self, x: Array) -> Array:
        sums = x.astype(self.inner.dtype, copy=False) @ self.inner
        sums += self.inner_bias
        values = np.maximum(sums, 0, out=sums) if self.hidden == "relu" else _sigmoid(sums)
        return values.reshape(len(x), *self.outer.shape[1:]).transpose(1, 0, 2)

    def read_out(self, activations: Array) -> Array:
        """(members, rows, outputs) from the hidden layer."""
        sums = activations @ self.outer.transpose(1, 2, 0)
        sums += self.outer_bias.T[:, None]
        return sums if self.output == "linear" else _sigmoid(sums)

    def predict(self, x: Array) -> Array:
        """(members, rows, outputs)."""
        return self.read_out(self.activations(x))

    def loss(self, x: Array, y: Array, mask: Array | float = 1.0, huber: float = math.inf) -> Array:
        """The loss of each member."""
        error = np.abs(self.predict(x) - y)
        clipped = np.minimum(error, huber)
        return (mask * clipped * (error - clipped / 2)).sum(axis=(1, 2)) / len(x)

    def gradients(self, x: Array, y: Array, mask: Array | float = 1.0, huber: float = math.inf) -> list[Array]:
        """The gradient of the members' summed loss for each of `parameters`."""
        x = x.astype(self.inner.dtype, copy=False)
        first = self._first_layer(x)
        second = None if self.middle is None else np.maximum(first @ self.middle, 0)
        activations = first if second is None else first + second
        predicted = self.read_out(activations)
        error = (np.clip(predicted - y, -huber, huber) * mask / len(x)).astype(x.dtype, copy=False)
        if self.output == "sigmoid":
            error *= predicted * (1 - predicted)
        back, deeper = np.empty_like(first), []
        (np.matmul if len(self.outer) > 1 else np.multiply)(error, self.outer.transpose(1, 0, 2), out=back)
        if self.middle is not None and second is not None:
            through = back * (second > 0)
            deeper.append(first.transpose(0, 2, 1) @ through)
            back += through @ self.middle.transpose(0, 2, 1)
        back *= first > 0 if self.hidden == "relu" else first * (1 - first)
        back = back.transpose(1, 0, 2).reshape(len(x), -1)
        outer = np.empty_like(self.outer)
        np.matmul(error.transpose(0, 2, 1), activations, out=outer.transpose(1, 0, 2))
        return [x.T @ back, back.sum(axis=0), outer, error.sum(axis=1).T, *deeper]

    def train(
        self,
        x: Array,
        y: Array,
        mask: Array | float,
        rng: np.random.Generator,
        *,
        steps: int,
        batch: int = 32,
        rate: float = 3e-3,
        decay: float = 0.01,
        huber: float = math.inf,
        noise: Array | float = 0.0,
    ) -> None:
        """AdamW from the present weights, with a cosine schedule. `noise` is added to the inputs of each batch."""
        x, y = x.astype(np.float32, copy=False), y.astype(np.float32, copy=False)
        mask = np.broadcast_to(np.asarray(mask, np.float32), np.broadcast_shapes(np.shape(mask), y.shape))
        batch = min(batch, len(x))
        order = np.concatenate([rng.permutation(len(x)) for _ in range(steps * batch // len(x) + 1)])
        optimiser = AdamW(self, decay)
        for step in range(steps):
            rows = order[step * batch : (step + 1) * batch]
            inputs = x[rows]
            if np.any(noise):
                inputs += noise * rng.standard_normal(inputs.shape, np.float32)
            gradients = self.gradients(inputs, y[..., rows, :], mask[..., rows, :], huber)
            optimiser.step(gradients, rate * cosine_schedule((step + 0.5) / steps))

    def step(self, x: Array, y: Array, mask: Array | float, rate: float, huber: float = math.inf) -> None:
        """One step of plain gradient descent, which needs no optimiser state. A finite `huber` bounds it."""
        for parameter, gradient in zip(self.parameters, self.gradients(x, y, mask, huber), strict=True):
            gradient *= rate
            parameter -= gradient

    def adapt(self, activations: Array, output: int, y: Array | float, rate: float, huber: float = math.inf) -> None:
        """Move one output's weights to remove the share `rate` of its error on one sample (normalised LMS).

        `activations` is (members, units) and `y` one target, or one for each member. Errors count up to `huber`.
        """
        predicted = np.vecdot(activations, self.outer[output]) + self.outer_bias[output]
        if self.output == "sigmoid":
            predicted = _sigmoid(predicted)
            rate *= 4  # the sigmoid's slope is at most a quarter
        error = np.minimum(np.maximum(y - predicted, -huber), huber)
        change = rate * error / (1 + np.vecdot(activations, activations))
        self.outer[output] += change[:, None] * activations
        self.outer_bias[output] += change


class AdamW:
    """Adam with decoupled weight decay (Loshchilov and Hutter, 2019). Biases do not decay."""

    def __init__(self, network: Network, decay: float = 0.0) -> None:
        self._parameters = network.parameters
        self._decays = (decay, 0.0, decay, 0.0, decay)[: len(self._parameters)]
        self._means = [np.zeros_like(parameter) for parameter in self._parameters]
        self._squares = [np.full_like(parameter, 1e-20) for parameter in self._parameters]
        self._steps = 0

    def step(self, gradients: list[Array], rate: float) -> None:
        """Update the network in place, using `gradients` as scratch space."""
        self._steps += 1
        # The moments are plain decaying sums, which saves two passes; their scales go into the step size.
        size = rate * (1 - _MOMENTUM) / (1 - _MOMENTUM**self._steps)
        size *= math.sqrt((1 - _MEMORY**self._steps) / (1 - _MEMORY))
        parts = zip(self._parameters, gradients, self._means, self._squares, self._decays, strict=True)
        for parameter, gradient, mean, square, decay in parts:
            gradient += 1e-12  # keeps a dead unit's moments clear of denormals, which are slow
            mean *= _MOMENTUM
            mean += gradient
            square *= _MEMORY
            square += np.square(gradient, out=gradient)
            np.sqrt(square, out=gradient)
            gradient += 1e-7
            np.divide(mean, gradient, out=gradient)
            gradient *= size
            parameter *= 1 - rate * decay
            parameter -= gradient


def cosine_schedule(progress: float) -> float:
    """The share of the full rate at `progress` from 0 to 1: a short rise, then half a cosine."""
    return min(progress / _WARM_UP, 1.0) * (1 + math.cos(math.pi * progress)) / 2


def _sigmoid(values: Array) -> Array:
    return 0.5 + 0.5 * np.tanh(0.5 * values)  # cannot overflow, unlike the form with exp
