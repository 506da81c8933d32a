"""Stage 2 of the paper: restarts of a network of the state alone, on the variance ratio."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor

from ngcg.data import Trajectories
from ngcg.roles import Learned, SearchContext
from ngcg_plugins.learners.frozen import Encoding, Network
from ngcg_plugins.learners.sample import VALIDATION_BATCH, draw
from ngcg_plugins.learners.training import Stack, array, cosine, train

LOSS_EPSILON = 1e-4  # these four are the paper's
WEIGHT_PENALTY = 1e-4
PAPER_LAYERS = (64, 64, 64)
PAPER_EPOCHS = 300

# Batches in place of its epochs: steps, (trajectories, times), and the peak rate.
_MINIBATCH_STEPS, _MINIBATCH, _MINIBATCH_RATE = 700, (48, 6), 1e-2
_FULL_BATCH_RATE = 1e-3  # the paper gives none, so Adam's usual one

# Each trajectory's mean and variance of the current output, both (restart, trajectory).
Moments = Callable[[], tuple[Tensor, Tensor]]


def learn(context: SearchContext, restarts: int, steps: int, full_batch: bool) -> Learned:
    """The restart with the lowest validation constancy; `steps` 0 is the recipe's own."""
    if not context.survey.live.any() or context.seconds_left <= 0:
        return Learned()
    data, held, rng = context.train, context.validation, np.random.default_rng(context.seed)
    encoding = Encoding.standard(data, context.survey, params=False)
    stack = Stack([encoding.width, *PAPER_LAYERS, 1], restarts, rng, context)
    if full_batch:
        fit, check = _on_every_row(stack, encoding, data), _on_every_row(stack, encoding, held)
    else:
        fixed = _on_minibatch(stack, encoding, held, VALIDATION_BATCH, rng)
        fit, check = lambda: _on_minibatch(stack, encoding, data, _MINIBATCH, rng)(), fixed

    train(
        stack,
        lambda: variance_loss(*fit(), stack.weights),
        steps or (PAPER_EPOCHS if full_batch else _MINIBATCH_STEPS),
        cosine(_FULL_BATCH_RATE if full_batch else _MINIBATCH_RATE),
        context,
        lambda: constancy(*check()),
    )
    scores = array(constancy(*check()))
    best = int(scores.argmin())
    network = Network(encoding, [stack.frozen(slice(best, best + 1))])
    return Learned([network], {"validation_constancy": float(scores[best])})


def variance_loss(means: Tensor, variances: Tensor, weights: Tensor) -> Tensor:
    """(restart,): the variance within trajectories over that between them, plus the L2 penalty."""
    ratio = variances.mean(1) / (means.var(1, correction=0) + LOSS_EPSILON)
    return ratio + WEIGHT_PENALTY * weights.square().sum(1)


def constancy(means: Tensor, variances: Tensor) -> Tensor:
    """(restart,): the mean over trajectories of deviation / |mean|."""
    return (variances.sqrt() / (means.abs() + LOSS_EPSILON)).mean(1)


def _on_minibatch(
    stack: Stack,
    encoding: Encoding,
    data: Trajectories,
    batch: tuple[int, int],
    rng: np.random.Generator,
) -> Moments:
    rows = draw(data, *batch, rng)
    inputs = stack.tensor(encoding.encode(data.columns(rows.ravel())))

    def moments() -> tuple[Tensor, Tensor]:
        values = stack(inputs)[..., 0].unflatten(1, rows.shape)
        return values.mean(-1), values.var(-1, correction=0)

    return moments


def _on_every_row(stack: Stack, encoding: Encoding, data: Trajectories) -> Moments:
    inputs = stack.tensor(encoding.encode(data.columns()))
    lengths = data.lengths.tolist()

    def moments() -> tuple[Tensor, Tensor]:
        values = stack(inputs)[..., 0].split(lengths, 1)
        means = torch.stack([one.mean(1) for one in values], 1)
        return means, torch.stack([one.var(1, correction=0) for one in values], 1)

    return moments
