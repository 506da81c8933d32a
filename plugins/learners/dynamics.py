"""Stage 1 of the paper: a network that predicts the next state, and its 16-step error."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from ngcg.data import Array, Columns, Indices, Trajectories
from ngcg.roles import Context, Learned, SearchContext
from ngcg_plugins.learners.frozen import Encoding
from ngcg_plugins.learners.sample import VALIDATION_BATCH, draw
from ngcg_plugins.learners.training import Stack, array, fit_on_rows, one_thread

DYNAMICS_LAYERS = (256, 256)  # the paper's, as is the horizon
HORIZON = 16

_DYNAMICS_SAMPLE = (500, 100)  # trajectories, and rows of each
_DYNAMICS_LEARNING_RATE = 5e-3  # at its peak
_EQUAL_TIME_STEPS = 1e-3  # time steps that agree to this share count as equal

# (columns, (row,) time steps) -> the (row, variable) change of the state
Stepper = Callable[[Columns, Array], Array]


@dataclass(frozen=True)
class DynamicsLearner:
    steps: int = 1200

    def learn(self, context: SearchContext) -> Learned:
        if not can_step(context):
            return Learned()
        with one_thread():
            stepper = fit_dynamics(context, self.steps, params=False)
            return Learned(metrics=rollout_error(stepper, context))


def can_step(context: Context) -> bool:
    """Whether anything varies, and both sets have a step to learn from."""
    longest = min(context.train.lengths.max(), context.validation.lengths.max())
    return bool(context.survey.live.any() and longest > 1)


def fit_dynamics(context: Context, steps: int, *, params: bool) -> Stepper:
    """Learn the change over one step, per unit time. An uneven step's length is an input."""
    data, live, rng = context.train, context.survey.live, np.random.default_rng(context.seed)
    encoding = Encoding.standard(data, context.survey, params=params)
    rows = draw(data, *_DYNAMICS_SAMPLE, rng, reach=1).ravel()
    gaps = data.times[rows + 1] - data.times[rows]
    uneven = gaps.std() > _EQUAL_TIME_STEPS * gaps.mean()

    def inputs(columns: Columns, gap: Array) -> Array:
        encoded = encoding.encode(columns)
        return np.column_stack([encoded, gap / gaps.mean() - 1]) if uneven else encoded

    def examples(source: Trajectories, at: Indices) -> tuple[Array, Array]:
        gap = source.times[at + 1] - source.times[at]
        change = source.states[at + 1] - source.states[at]
        return inputs(source.columns(at), gap), change[:, live] / gap[:, None]

    given, rates = examples(data, rows)
    held = context.validation
    held_given, held_rates = examples(held, draw(held, *VALIDATION_BATCH, rng, reach=1).ravel())
    sizes = np.sqrt((rates**2).mean(0))
    units = np.where(sizes > 0, sizes, 1)
    stack = Stack([given.shape[1], *DYNAMICS_LAYERS, len(sizes)], 1, rng, context)

    def error(batch: Tensor, wanted: Tensor) -> Tensor:
        return (stack(batch) - wanted).square().mean((1, 2))

    pairs = (given, rates / units), (held_given, held_rates / units)
    fit_on_rows(stack, error, *pairs, steps, _DYNAMICS_LEARNING_RATE, context, rng)

    def stepper(columns: Columns, gap: Array) -> Array:
        change = np.zeros((len(gap), len(live)))
        with torch.no_grad():
            change[:, live] = array(stack(stack.tensor(inputs(columns, gap))))[0] * sizes
        return change * gap[:, None]

    return stepper


def roll_out(stepper: Stepper, data: Trajectories, rows: Indices, steps: int) -> Array:
    """(row, steps + 1, variable): predictions from `rows`, at the times of the rows that follow."""
    columns, states = data.columns(rows), [data.states[rows]]
    for step in range(steps):
        columns |= dict(zip(data.names, states[-1].T, strict=True))
        gap = data.times[rows + step + 1] - data.times[rows + step]
        states.append(states[-1] + stepper(columns, gap))
    return np.stack(states, 1)


def rollout_error(stepper: Stepper, context: Context) -> dict[str, float]:
    """MSE@16 on validation, in the data's own units; nothing if no trajectory is long enough."""
    data = context.validation
    if data.lengths.max() <= HORIZON:
        return {}
    rows = draw(data, *VALIDATION_BATCH, np.random.default_rng(context.seed), HORIZON).ravel()
    miss = roll_out(stepper, data, rows, HORIZON)[:, -1] - data.states[rows + HORIZON]
    return {"mse_at_16": float((miss**2).mean())}
