"""A dynamics network, then symbolic regression for what is constant along its rollouts.

Regression needs a target. The long-time average of any observable is the same from every point of
an orbit, so each state of a rollout is labelled with such an average.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ngcg.data import Array
from ngcg.engines import ready_engine
from ngcg.errors import NotApplicable
from ngcg.roles import Claims, Context
from ngcg_plugins.baselines.constancy_gate import claim_best
from ngcg_plugins.engines.regression import regress
from ngcg_plugins.learners.dynamics import can_step, fit_dynamics, roll_out, rollout_error
from ngcg_plugins.learners.sample import draw
from ngcg_plugins.learners.training import one_thread

_ROLLOUTS = 200
_LONGEST_ROLLOUT, _SHORTEST_ROLLOUT = 400, 8  # steps; never more than a trajectory has
_TARGETS = 2  # averages that are regressed on; they share the budget


@dataclass(frozen=True)
class MlpPysr:
    steps: int = 1500
    budget: float = 2.0
    constancy: float = 0.01

    def run(self, context: Context) -> Claims:
        data, survey, rng = context.train, context.survey, np.random.default_rng(context.seed)
        length = min(_LONGEST_ROLLOUT, int(np.median(data.lengths)) - 1)
        if not can_step(context) or length < _SHORTEST_ROLLOUT:
            raise NotApplicable(
                f"Rollouts need a variable that changes, and over {_SHORTEST_ROLLOUT} rows in most "
                "trajectories."
            )
        ready_engine(context)  # fail before the training, not after it
        starts = draw(data, _ROLLOUTS, 1, rng, reach=length).ravel()
        with one_thread():
            stepper = fit_dynamics(context, self.steps, params=True)
            metrics = rollout_error(stepper, context)
            states = roll_out(stepper, data, starts, length)[..., survey.live]

        names = [name for name, live in zip(data.names, survey.live, strict=True) if live]
        columns = data.columns(starts.repeat(length + 1))
        params = [columns[name] for name in data.params]
        inputs = np.column_stack([states.reshape(-1, len(names)), *params])
        scaled = (states - survey.centres[survey.live]) / survey.scales[survey.live]
        names, share = [*names, *data.params], self.budget / _TARGETS
        front = [
            formula
            for averages in steadiest_averages(scaled)[:_TARGETS]
            for formula in regress(inputs, averages.repeat(length + 1), names, context, share)
        ]
        return claim_best(front, context, self.constancy, metrics)


def steadiest_averages(states: Array) -> Array:
    """(rollout, time, variable) -> (observable, rollout), for each variable and its square.

    First come those on which a rollout's halves agree best, relative to how rollouts differ.
    """

    def average(values: Array) -> Array:
        # A tapered window converges far faster on an oscillation than a flat one.
        return np.average(values, 1, np.hanning(values.shape[1] + 2)[1:-1])

    observables = np.concatenate([states, states**2], -1)
    early, late = map(average, np.array_split(observables, 2, 1))
    overall = average(observables)
    return overall.T[np.argsort((early - late).std(0) / (overall.std(0) + 1e-300))]
