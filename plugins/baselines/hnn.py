"""A Hamiltonian neural network (Greydanus, Dzamba and Yosinski 2019), then symbolic regression.

The network H is trained so that dq/dt = ∂H/∂p and dp/dt = -∂H/∂q.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from torch import Tensor

from ngcg.data import Array, Columns
from ngcg.engines import ready_engine
from ngcg.errors import InputError, NotApplicable, unknown
from ngcg.roles import Claims, Context
from ngcg_plugins.baselines.constancy_gate import claim_best
from ngcg_plugins.baselines.rates import Rates, rates_of
from ngcg_plugins.engines.regression import regress
from ngcg_plugins.learners.dynamics import Stepper, rollout_error
from ngcg_plugins.learners.frozen import Encoding, Network
from ngcg_plugins.learners.training import Stack, fit_on_rows, one_thread

HNN_LAYERS = (200, 200)

_HNN_TRAINING_ROWS, _HNN_VALIDATION_ROWS, _HNN_TARGET_ROWS = 50_000, 1000, 2000
_HNN_LEARNING_RATE = 1e-2


@dataclass(frozen=True)
class Hnn:
    steps: int = 1200
    pairs: str = ""
    budget: float = 2.0
    constancy: float = 0.01

    def run(self, context: Context) -> Claims:
        form = self._symplectic_form(context)
        ready_engine(context)  # fail before the training, not after it
        rng = np.random.default_rng(context.seed)
        fit = rates_of(context.train, context.survey, _HNN_TRAINING_ROWS, rng)
        held = rates_of(context.validation, context.survey, _HNN_VALIDATION_ROWS, rng)
        with one_thread():
            energy = _fit_energy(form, fit, held, self.steps, context, rng)
            metrics = rollout_error(_stepper(energy, form), context)

        # The rates fix H only up to a function of the parameters: make it zero at the mean state.
        columns = {name: column[:_HNN_TARGET_ROWS] for name, column in fit.columns.items()}
        centre = dict(zip(context.train.names, context.survey.centres, strict=True))
        target = energy.values(columns) - energy.values(columns | centre)
        names = energy.encoding.inputs
        inputs = np.column_stack([columns[name] for name in names])
        front = regress(inputs, target, names, context, self.budget)
        return claim_best(front, context, self.constancy, metrics)

    def _symplectic_form(self, context: Context) -> Array:
        """(variable, variable): the rates are the gradient of H times this."""
        names, survey = context.train.names, context.survey
        pairs = _parsed(self.pairs, names) if self.pairs else context.train.canonical
        if not pairs:
            guess = ",".join(map(":".join, survey.pairs)) or "q:p"
            raise NotApplicable(
                "HNN needs canonical pairs, and the data declares none. If the columns are "
                f"coordinates and their momenta, pair them, as in --set hnn.pairs={guess}."
            )
        form = np.zeros((len(names), len(names)))
        for q, p in pairs:
            if survey.live[names.index(q)] and survey.live[names.index(p)]:
                form[names.index(p), names.index(q)], form[names.index(q), names.index(p)] = 1, -1
        if alone := [names[index] for index in np.flatnonzero(survey.moving & ~form.any(0))]:
            raise NotApplicable(
                f"HNN needs a canonical partner that varies for {', '.join(alone)}."
            )
        if not survey.moving.any():
            raise NotApplicable("No variable changes smoothly along a trajectory.")
        return form


def _parsed(text: str, names: tuple[str, ...]) -> tuple[tuple[str, ...], ...]:
    pairs = tuple(tuple(map(str.strip, pair.split(":"))) for pair in text.split(","))
    used = [name for pair in pairs for name in pair]
    if any(len(pair) != 2 for pair in pairs) or len(set(used)) < len(used):
        raise InputError(f"hnn.pairs is {text!r}. Name each variable once, as in q1:p1,q2:p2.")
    if strangers := [name for name in used if name not in names]:
        raise unknown("variable", strangers[0], names)
    return pairs


def _fit_energy(
    form: Array, fit: Rates, held: Rates, steps: int, context: Context, rng: np.random.Generator
) -> Network:
    encoding = Encoding.standard(context.train, context.survey)
    paired = form.any(0)
    scales = context.survey.scales[paired]
    speed = np.sqrt(np.mean((fit.rates[:, paired] / scales) ** 2))
    # (input, paired variable): from the network's gradient to rates, both near 1 in size.
    one_row = {name: column[:1].repeat(encoding.width) for name, column in fit.columns.items()}
    flow = (encoding.pull(one_row, np.eye(encoding.width)) @ form)[:, paired] / (scales * speed)
    unit = 1 / np.abs(flow).max(0).mean()
    stack = Stack([encoding.width, *HNN_LAYERS, 1], 1, rng, context)
    to_rates = stack.tensor(unit * flow)

    def error(inputs: Tensor, rates: Tensor) -> Tensor:
        return (stack.with_gradients(inputs)[1] @ to_rates - rates).square().mean((1, 2))

    def examples(at: Rates) -> tuple[Array, Array]:
        return encoding.encode(at.columns), at.rates[:, paired] / (scales * speed)

    fit_on_rows(
        stack, error, examples(fit), examples(held), steps, _HNN_LEARNING_RATE, context, rng
    )
    *hidden, (weights, biases) = stack.frozen()
    return Network(encoding, [[*hidden, (unit * weights, unit * biases)]])


def _stepper(energy: Network, form: Array) -> Stepper:
    """One classical Runge-Kutta step of Hamilton's equations."""
    names = energy.encoding.variables

    def step(columns: Columns, gap: Array) -> Array:
        def change(shift: Array) -> Array:
            moved = {name: columns[name] + shift[:, i] for i, name in enumerate(names)}
            return gap[:, None] * (energy.gradient({**columns, **moved}) @ form)

        first = change(np.zeros((1, len(names))))
        second = change(first / 2)
        third = change(second / 2)
        return (first + 2 * (second + third) + change(third)) / 6

    return step
