"""Train restarts to minimise drift beyond the known laws, then sharpen them all together."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from ngcg.data import Array, Columns
from ngcg.formula import Expr, evaluate, gradient
from ngcg.roles import Learned, SearchContext
from ngcg_plugins.learners.features import Features, untrained
from ngcg_plugins.learners.frozen import Encoding, Network
from ngcg_plugins.learners.sample import Sample
from ngcg_plugins.learners.sharpening import sharpen
from ngcg_plugins.learners.training import Stack, one_cycle, train


@dataclass(frozen=True)
class _Budget:
    steps: int
    rows: int
    smooth_units: int


_STANDARD, _THOROUGH = _Budget(350, 8000, 480), _Budget(1400, 12_000, 900)
_DRIFT_LAYERS = (32, 32)  # small, so that ten restarts train in seconds
_MOST_LEARNED_VARIABLES = 128  # each row holds a matrix of this size squared: a gigabyte in all
_DRIFT_TRAJECTORIES = 400  # at most, which leaves each enough rows to show its variance
_DRIFT_BATCH = (32, 6)  # trajectories, and times in each
_DRIFT_LEARNING_RATE = 2e-2  # at its peak
# The weight in the loss of the variance within trajectories over that between them. A function
# with fine ripples drifts little, but has much the same mean on every trajectory.
_VARIANCE_RATIO_WEIGHT = 0.1
# Of the mean squared gradient, added to each trajectory's to steady the ratio.
_GRADIENT_FLOOR = 0.1


@dataclass(frozen=True)
class _Formula:
    expr: Expr
    names: tuple[str, ...]

    def values(self, columns: Columns) -> Array:
        return evaluate(self.expr, columns)

    def gradient(self, columns: Columns) -> Array:
        return gradient(self.expr, columns, self.names)


def learn(context: SearchContext, restarts: int, steps: int, full_batch: bool) -> Learned:
    """As many independent invariants as hold on validation; `steps` 0 is the effort's own."""
    data, survey, rng = context.train, context.survey, np.random.default_rng(context.seed)
    budget = _THOROUGH if context.effort == "thorough" else _STANDARD
    most = int(survey.live.sum()) - 1 - len(context.known)
    if most < 1 or min(data.lengths.max(), context.validation.lengths.max()) < 3:
        return Learned()
    if len(data.names) > _MOST_LEARNED_VARIABLES:
        context.skip(f"the learner: more than {_MOST_LEARNED_VARIABLES} variables")
        return Learned()
    fit = Sample.of(data, survey, _DRIFT_TRAJECTORIES, budget.rows, rng)
    held = Sample.of(context.validation, survey, _DRIFT_TRAJECTORIES // 8, budget.rows // 3, rng)
    if not (fit.spread.any() and held.spread.any()):
        return Learned()  # nothing moves
    for expr in context.known:
        fit, held = (sample.beyond(_Formula(expr, data.names)) for sample in (fit, held))

    encoding = Encoding.whitened(data, survey)
    stack = Stack([encoding.width, *_DRIFT_LAYERS, 1], restarts, rng, context, gain=1.5)
    loss = _DriftLoss(stack, encoding, fit, rng, fit.shape[:2] if full_batch else _DRIFT_BATCH)
    train(stack, loss, steps or budget.steps, one_cycle(_DRIFT_LEARNING_RATE), context)

    stacks = [stack.frozen(), *untrained(encoding.width, budget.smooth_units, rng)]
    search = sharpen(Features(encoding, stacks), fit, held, rng)
    found: list[tuple[Network, float]] = []
    while len(found) < most and context.seconds_left > 0 and (one := next(search, None)):
        found.append(one)
    found.sort(key=lambda one: one[1])
    metrics = {"validation_drift": found[0][1]} if found else {}
    return Learned([network for network, _ in found], metrics)


class _DriftLoss:
    """Each call draws a minibatch, and gives the log of each restart's squared drift on it."""

    def __init__(
        self,
        stack: Stack,
        encoding: Encoding,
        sample: Sample,
        rng: np.random.Generator,
        batch: tuple[int, ...],
    ) -> None:
        self.stack, self.shape, self.rng, self.batch = stack, sample.shape, rng, batch
        self.inputs = stack.tensor(encoding.encode(sample.columns))
        self.spread = stack.tensor(sample.spread / sample.spread.mean())
        self.unit = float(sample.spread.mean())
        # (row, input, variable): takes a gradient in the inputs to its free part in the state.
        moves = (sample.free[:, axis] * sample.scales for axis in np.flatnonzero(sample.scales))
        self.frames = torch.stack(
            [stack.tensor(encoding.push(sample.columns, move)) for move in moves], -1
        )

    def __call__(self) -> Tensor:
        count, length, twins = self.shape
        chosen, times = self.rng.permutation(count)[: self.batch[0]], self.batch[1]
        places = (np.arange(times) + self.rng.random((len(chosen), times))) * length / times
        rows = (chosen[:, None] * length + places.astype(int))[..., None] * twins + np.arange(twins)
        index = self.stack.index(rows.ravel())
        values, gradients = self.stack.with_gradients(self.inputs[index])

        free = torch.bmm(gradients.transpose(0, 1), self.frames[index])  # (row, restart, variable)
        gradient_squares = (free * free).sum(-1).T.unflatten(1, (len(chosen), -1)).mean(-1)
        gradient_squares = gradient_squares + _GRADIENT_FLOOR * gradient_squares.mean(
            1, keepdim=True
        )
        values = values.unflatten(1, rows.shape)
        middle = values.mean(-1)
        # Only half of the noise is removed, so that a minibatch's estimate stays positive.
        noise = ((values[..., 0] - values[..., -1]) / 2).square().mean(-1)
        within = middle.var(-1, correction=0) - noise / 2
        spread = self.spread[self.stack.index(chosen)]
        drift = (within / (gradient_squares * spread)).mean(1) / self.unit
        between = middle.mean(-1).var(1, correction=0)
        variance_ratio = within.mean(1) / (between + 1e-12)
        return (drift + _VARIANCE_RATIO_WEIGHT * variance_ratio).clamp_min(1e-12).log()
