"""Short runs of a model from random starts, as data for the search and for the figures.

Each run takes its own steps, by Dormand and Prince's method of order 8, and every step is a row. So
the work is bounded whatever the model's time scales, and a run that escapes holds up no other.
"""

from __future__ import annotations

from collections.abc import Callable
from time import thread_time

import numpy as np

from ngcg.data import Array, Dataset, Trajectories
from ngcg.errors import counted
from ngcg_plugins.models.exact.deadline import seconds_left
from ngcg_plugins.models.exact.evaluation import compiled
from ngcg_plugins.models.model import Model

STEP_TOLERANCE = 1e-13  # for each step, so that an exact law drifts by under 1e-9
STRIDE = 0.08  # of a variable's size, in one step: fine enough to integrate a rate from the rows
NEGLIGIBLE = 1e-6  # of its size at the start: a run ends at such a speed, or such an amount
ESCAPED = 1e3  # times its size at the start
SIMULATION_SECONDS = 8.0  # after which the runs of a very large model are as long as they get
SIMULATION_SHARE = 0.25  # of the time that is left, at most: the runs are still to be used
LEAST_SIMULATED_ROWS, LEAST_SIMULATED_RUNS = 8, 4

Rates = Callable[[Array], Array]  # (variable, run) -> the same


def simulated(model: Model, runs: int, rows: int, seed: int) -> Dataset | None:
    """None if too few runs go anywhere."""
    drawn = model.draw(runs, np.random.default_rng(seed))
    formulas = compiled(list(model.rates.values()))

    def rates(states: Array) -> Array:
        values = formulas(drawn | dict(zip(model.variables, states, strict=True)))
        return np.array(np.broadcast_arrays(*values, states[0])[:-1])

    start = np.array([drawn[name] for name in model.variables])
    sizes = np.abs(start).max(1, keepdims=True)
    is_amount = np.array([[name in model.positive] for name in model.variables])
    with np.errstate(all="ignore"):
        if model.is_map:
            times, states = _iterated(rates, start, rows)
        else:
            floors = np.where(is_amount, NEGLIGIBLE * sizes, sizes)
            times, states = _integrated(rates, start, rows, sizes, floors)
        lengths = _useful_rows(times, states, sizes, is_amount)
    if len(kept := np.flatnonzero(lengths >= LEAST_SIMULATED_ROWS)) < LEAST_SIMULATED_RUNS:
        return None
    data = Trajectories.stack(
        model.variables,
        [states[: lengths[run], :, run] for run in kept],
        [times[: lengths[run], run] for run in kept],
        {name: drawn[name][kept] for name in model.parameters},
    )
    span = np.median([times[lengths[run] - 1, run] for run in kept])
    until = f"of about {span:.0f} steps" if model.is_map else f"to a time of about {span:.2g}"
    note = f"Simulated {counted(len(kept), 'run')} {until}."
    return Dataset(data, model.ids, notes=(*model.notes, note), warnings=model.warnings)


def _iterated(step: Rates, start: Array, rows: int) -> tuple[Array, Array]:
    """Times (row, run) and states (row, variable, run)."""
    states = [start]
    while len(states) < rows:
        states.append(step(states[-1]))
    return np.arange(rows)[:, None] + np.zeros(start.shape[1]), np.array(states)


def _integrated(
    rates: Rates, start: Array, rows: int, sizes: Array, floors: Array
) -> tuple[Array, Array]:
    """The same, NaN after a run's last step. The error is relative to |state| + `floors`."""
    from scipy.integrate import DOP853

    count, runs = start.shape[1], np.arange(start.shape[1])
    times, states = np.full((rows, count), np.nan), np.full((rows, *start.shape), np.nan)
    times[0], states[0] = 0, start
    state, time, taken, step = start, np.zeros(count), np.zeros(count, int), np.full(count, np.inf)
    stages = np.empty((DOP853.n_stages + 1, *start.shape))
    stages[0] = rates(start)
    deadline = thread_time() + min(SIMULATION_SECONDS, SIMULATION_SHARE * seconds_left())
    for _ in range(rows + rows // 2):  # some steps are refused
        if (taken == rows - 1).all() or thread_time() > deadline:
            break
        step = np.minimum(step, STRIDE / np.abs(stages[0] / (sizes + np.abs(state))).max(0))
        for stage, weights in enumerate([*DOP853.A[1:], DOP853.B], 1):
            trial = state + step * np.tensordot(weights[:stage], stages[:stage], 1)
            stages[stage] = rates(trial)
        scale = STEP_TOLERANCE * (floors + np.abs(trial))
        fifth, third = (
            np.abs(step * np.tensordot(weights, stages, 1) / scale).max(0)
            for weights in (DOP853.E5, DOP853.E3)
        )
        error = np.nan_to_num(fifth**2 / (np.hypot(fifth, 0.1 * third) + 1e-300), nan=np.inf)
        good = runs[(error < 1) & (taken < rows - 1)]
        state = state.copy()
        state[:, good], stages[0][:, good] = trial[:, good], stages[-1][:, good]
        time[good] += step[good]
        taken[good] += 1
        times[taken[good], good], states[taken[good], :, good] = time[good], state[:, good].T
        step = step * np.clip(0.8 * error ** (-1 / 8), 0.1, 2)
    return times, states


def _useful_rows(times: Array, states: Array, sizes: Array, is_amount: Array) -> Array:
    """(run,): the rows before a run fails, escapes, settles or uses something up."""
    scaled = states / sizes
    moves = np.abs(np.diff(scaled, axis=0)).max(1)
    is_useful = (np.abs(scaled[1:]) < ESCAPED).all(1) & (np.diff(times, axis=0) > 0)
    is_useful &= moves > NEGLIGIBLE * np.fmax.accumulate(moves)
    is_useful &= ~(is_amount & (np.abs(scaled[1:]) < NEGLIGIBLE * np.abs(scaled[0]))).any(1)
    return np.asarray(1 + np.logical_and.accumulate(is_useful).sum(0))
