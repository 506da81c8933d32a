"""Stacked perceptrons and the one training loop that the learners and baselines share."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from itertools import pairwise

import numpy as np
import torch
from numpy.typing import ArrayLike
from threadpoolctl import threadpool_limits
from torch import Tensor

from ngcg import devices
from ngcg.data import Array, Indices
from ngcg.roles import Context
from ngcg_plugins.learners.frozen import Layer

Schedule = Callable[[float], float]  # the learning rate, from the fraction of steps done

_VALIDATIONS = 30  # in a full run
_STALLED_VALIDATIONS = 15  # after so many with no gain, a restart is left as it was at its best
_MINIBATCH_ROWS = 192
_WARM_UP = 0.3  # the usual rising share of a one-cycle schedule


class Stack:
    """Independent perceptrons of one shape, with all restarts in one `baddbmm` a layer."""

    def __init__(
        self,
        widths: Sequence[int],
        restarts: int,
        rng: np.random.Generator,
        context: Context,
        activation: Callable[[Tensor], Tensor] = torch.tanh,
        gain: float = 1.0,
    ) -> None:
        self.device, self.activation = devices.resolve(context.device, context.warn), activation
        self.shapes = [(inputs + 1, outputs) for inputs, outputs in pairwise(widths)]
        # Drawn by numpy, so that a seed means the same start on every device.
        blocks = [
            rng.uniform(-gain, gain, (restarts, rows * outputs)) / math.sqrt(rows - 1)
            for rows, outputs in self.shapes
        ]
        self.weights = self.tensor(np.hstack(blocks)).requires_grad_()  # (restart, weight)

    def tensor(self, array: ArrayLike) -> Tensor:
        return torch.as_tensor(np.array(array, np.float32), device=self.device)

    def index(self, rows: Indices) -> Tensor:
        return torch.as_tensor(rows, device=self.device)

    def layers(self) -> list[tuple[Tensor, Tensor]]:
        blocks = self.weights.split([math.prod(shape) for shape in self.shapes], 1)
        shaped = [b.unflatten(1, shape) for b, shape in zip(blocks, self.shapes, strict=True)]
        return [(block[:, :-1], block[:, -1:]) for block in shaped]

    def __call__(self, inputs: Tensor) -> Tensor:
        """([restart,] row, input) -> (restart, row, output)."""
        return self._forward(self.layers(), inputs)[-1]

    def with_gradients(self, inputs: Tensor) -> tuple[Tensor, Tensor]:
        """One tanh network's output (restart, row), and its gradient (restart, row, input).

        Written out, which takes half the time of differentiating twice.
        """
        layers = self.layers()
        *hidden, output = self._forward(layers, inputs)
        gradients = (1 - hidden[-1] * hidden[-1]) @ (layers[-2][0].mT * layers[-1][0])
        for (weights, _), units in zip(layers[-3::-1], hidden[-2::-1], strict=True):
            gradients = (gradients * (1 - units * units)) @ weights.mT
        return output[..., 0], gradients

    def frozen(self, restarts: slice = slice(None)) -> list[Layer]:
        return [(array(w[restarts]), array(b[restarts])) for w, b in self.layers()]

    def _forward(self, layers: list[tuple[Tensor, Tensor]], inputs: Tensor) -> list[Tensor]:
        outputs = [inputs.expand(len(self.weights), -1, -1)]
        for depth, (weights, biases) in enumerate(layers, 1):
            sums = torch.baddbmm(biases, outputs[-1], weights)
            outputs.append(self.activation(sums) if depth < len(layers) else sums)
        return outputs[1:]


def array(tensor: Tensor) -> Array:
    return tensor.detach().cpu().numpy().astype(float)


def cosine(peak: float) -> Schedule:
    return lambda done: peak * (1 + math.cos(math.pi * done)) / 2


def one_cycle(peak: float) -> Schedule:
    def rate(done: float) -> float:
        if done < _WARM_UP:
            return peak - cosine(0.96 * peak)(done / _WARM_UP)
        return cosine(peak)((done - _WARM_UP) / (1 - _WARM_UP))

    return rate


def train(
    stack: Stack,
    loss: Callable[[], Tensor],
    steps: int,
    schedule: Schedule,
    context: Context,
    validate: Callable[[], Tensor] | None = None,
) -> None:
    """Minimise `loss`, of shape (restart,), by Adam until `steps` or the deadline.

    With `validate`, also (restart,), each restart stops early and ends at its lowest score.
    Adam is written out because importing torch.optim takes longer than a training run.
    """
    weights = stack.weights
    mean, square = torch.zeros_like(weights), torch.zeros_like(weights)
    stopping = _EarlyStopping(weights)
    for step in range(1, steps + 1):
        if context.seconds_left <= 0:
            break
        (gradient,) = torch.autograd.grad(loss().sum(), weights)
        with torch.no_grad():
            gradient = gradient.nan_to_num(0.0, 0.0, 0.0)
            mean.lerp_(gradient, 0.1)
            square.lerp_(gradient * gradient, 0.001)
            size = (square / (1 - 0.999**step)).sqrt_().add_(1e-8)
            weights.addcdiv_(mean, size, value=-schedule((step - 1) / steps) / (1 - 0.9**step))
            if (steps - step) % max(1, steps // _VALIDATIONS) == 0:
                context.progress(step, steps)
                if validate and stopping.all_stalled(validate()):
                    break
    if validate:
        with torch.no_grad():
            stopping.all_stalled(validate())
            weights.copy_(stopping.best)


def fit_on_rows(
    stack: Stack,
    error: Callable[[Tensor, Tensor], Tensor],
    examples: tuple[Array, Array],
    held: tuple[Array, Array],
    steps: int,
    peak_rate: float,
    context: Context,
    rng: np.random.Generator,
) -> None:
    """Minimise `error(inputs, targets)` on minibatches of `examples`, stopping early on `held`."""
    inputs, targets, held_inputs, held_targets = map(stack.tensor, (*examples, *held))

    def loss() -> Tensor:
        rows = stack.index(rng.integers(len(inputs), size=_MINIBATCH_ROWS))
        return error(inputs[rows], targets[rows])

    def validate() -> Tensor:
        return error(held_inputs, held_targets)

    train(stack, loss, steps, one_cycle(peak_rate), context, validate)


class _EarlyStopping:
    def __init__(self, weights: Tensor) -> None:
        self.weights, self.best = weights, weights.detach().clone()
        self.lowest = weights.new_full(weights.shape[:1], math.inf)
        self.waited = torch.zeros_like(self.lowest)

    def all_stalled(self, scores: Tensor) -> bool:
        better = (scores < self.lowest) & (self.waited < _STALLED_VALIDATIONS)
        self.best = torch.where(better[:, None], self.weights, self.best)
        self.lowest = torch.where(better, scores, self.lowest)
        self.waited = torch.where(better, 0.0, self.waited + 1)
        return bool(array(self.waited).min() >= _STALLED_VALIDATIONS)


@contextmanager
def one_thread() -> Iterator[None]:
    """Minibatches gain nothing from threads, and sums then repeat whatever the core count."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        with threadpool_limits(1):
            yield
    finally:
        torch.set_num_threads(threads)
