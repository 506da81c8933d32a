"""Equations and stretches of free motion decide each other, so they are found in turns."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Generic, TypeVar

import numpy as np

from ngcg.data import Array
from ngcg_plugins.laws.motion import stretches
from ngcg_plugins.laws.motion.chart import Chart, charts_of
from ngcg_plugins.laws.motion.flows import Flow, flow_of
from ngcg_plugins.laws.motion.lagrangian import ROUGH, Lagrangian, Problem
from ngcg_plugins.laws.motion.recording import Mask, Recording
from ngcg_plugins.laws.motion.rivals import rivals_of
from ngcg_plugins.laws.motion.windows import Windows

FITTED_WINDOWS = 400  # more would slow the search, and not change its choice
MOST_TURNS, TRIMMING_TURNS = 7, 3  # in the first few, the worst windows are trimmed away
HOPELESS = 0.35  # of a column's motion, unexplained even where the fit is best
HEAVY_TAIL = 1.5  # the error on all windows over that on the best: beyond noise's own
COASTING = 0.05  # of a speed in a half-width: a slighter acceleration is no scale for an error
LEAST_STRAY = 0.01  # of the motion: a window with less unexplained does a fit no harm
CLEAR_GAIN = 0.7  # in loss: half the error, which no choice of easier windows gives
FEWEST_WINDOWS = 6
SETTLED = 0.1  # of the windows: if fewer change sides, another turn would change nothing

Fitted = TypeVar("Fitted")


@dataclass(frozen=True, eq=False)
class Found(Generic[Fitted]):
    """A model, the problem that it solves, and which of all the windows that was set on."""

    model: Fitted
    problem: Problem
    trusted: Mask


# From a problem and the last model: the next, its errors on every window, and whether it is final.
Turn = Callable[[Problem, Fitted | None], tuple[Fitted, Array, bool] | None]


def whole_problem(recording: Recording, order: int) -> tuple[Problem, Mask, Mask]:
    """On every window; with those in which something moves, and those to trust at first."""
    windows = Windows.of(recording)
    active = stretches.moving(recording, windows)
    away = stretches.inset(active, windows, 4)  # a hand starts from rest and ends there
    trusted = away if 2 * away.sum() > active.sum() else active
    changes = windows.rate(recording.slopes if order == 2 else recording.curves.states)
    squares = np.mean(changes[trusted] ** 2, 0)
    if order == 2:
        speeds = windows.mean(recording.slopes) / (windows.clock.half * windows.clock.step)
        squares += np.mean((COASTING * speeds[trusted]) ** 2, 0)
    motion = np.sqrt(squares) + 1e-300
    weights = stretches.calmed(changes / motion, windows, trusted)
    return Problem(recording, windows, motion, weights), active, trusted


def lagrangian_of(recording: Recording, is_late: Callable[[], bool]) -> Found[Lagrangian] | None:
    """The best in any chart, less the terms that are too slight to be believed."""
    whole, active, trusted = whole_problem(recording, 2)
    best: Found[Lagrangian] | None = None
    for chart in charts_of(recording):
        if is_late():
            break
        if best and best.model.fit.levels.max() < ROUGH:
            found = _on_the_same_windows(chart, best)
        else:
            found = _in_turns(whole, active, trusted, _lagrangian_turn(chart, whole))
        if found and (best is None or _score(found) < _score(best)):
            best = found
    if best and not is_late():
        rivals = [replace(best, model=model) for model in rivals_of(best.model, best.problem)]
        best = min([best, *rivals], key=_score)
    if best and best.model.fit.levels.max() > ROUGH and not is_late():
        # Handling at the ends can mislead a first fit so evenly that no window stands out.
        middle = stretches.middles(active, whole.windows, recording)
        found = _in_turns(whole, active, middle, _lagrangian_turn(best.model.chart, whole))
        if found and _score(found) < _score(best) - CLEAR_GAIN:
            best = found
    return best and Found(best.problem.pruned(best.model), best.problem, best.trusted)


def _score(found: Found[Lagrangian]) -> float:
    return found.problem.score(found.model)


def _on_the_same_windows(chart: Chart, best: Found[Lagrangian]) -> Found[Lagrangian] | None:
    """Relative joints matter only where a mass changes with an angle."""
    if chart.has_joints and not any(t.pairs and t.factor.symbols for t in best.model.terms):
        return None
    model = best.problem.selected(chart, None)
    # A shift of the origins can save about a term for each.
    if not model or best.problem.score(model) > _score(best) + best.problem.penalty * len(
        chart.names
    ):
        return None
    return replace(best, model=best.problem.recentred(model))


def _lagrangian_turn(chart: Chart, whole: Problem) -> Turn[Lagrangian]:
    def turn(problem: Problem, before: Lagrangian | None) -> tuple[Lagrangian, Array, bool] | None:
        start = before.chart if before else chart
        if not (model := problem.selected(start, before)):
            return None
        model = problem.recentred(model)
        is_final = {*before.terms} == {*model.terms} if before else model.chart is start
        errors = whole.columns(model.chart, model.terms).shares_anywhere(model.fit.coefficients)
        return model, errors, is_final

    return turn


def first_order_flow(recording: Recording) -> Found[Flow] | None:
    whole, active, trusted = whole_problem(recording, 1)
    curves = recording.curves

    def turn(problem: Problem, _: Flow | None) -> tuple[Flow, Array, bool] | None:
        if not (flow := flow_of(curves, problem.windows, problem.motion, problem.weights)):
            return None
        return (
            flow,
            flow.errors(curves, whole.windows) / whole.motion * whole.weights[:, None],
            True,
        )

    return _in_turns(whole, active, trusted, turn)


def _in_turns(
    whole: Problem, active: Mask, trusted: Mask, turn: Turn[Fitted]
) -> Found[Fitted] | None:
    windows, found, is_trimming = whole.windows, None, True
    for count in range(MOST_TURNS):
        if trusted.sum() < FEWEST_WINDOWS:
            break
        chosen = windows.only(trusted, FITTED_WINDOWS)
        weights = whole.weights[np.isin(windows.centres, chosen.centres)]
        problem = Problem(whole.recording, chosen, whole.motion, weights)
        if not (outcome := turn(problem, found.model if found else None)):
            break
        model, errors, is_final = outcome
        found = Found(model, problem, trusted)
        # A column that is no part of the system says nothing of where the rest moves freely.
        levels = _levels(errors[trusted])
        errors = errors[:, levels < max(HOPELESS, 2 * levels.min())]
        is_trimming = is_trimming and count < TRIMMING_TURNS
        best = stretches.best_fitted(errors, windows, trusted if is_trimming else active)
        least, usual = _levels(errors[best]), _levels(errors[trusted])
        is_mixed = np.linalg.norm(usual) > HEAVY_TAIL * np.linalg.norm(least)
        if least.min() > HOPELESS and (count or not is_mixed):
            return None
        if is_trimming := is_trimming and is_mixed and (usual.max() > ROUGH or not count):
            trusted = best
            continue
        obeying = stretches.obeying(errors, _levels(errors[best | trusted]), LEAST_STRAY)
        trusted = active & stretches.inset(obeying, windows)
        if is_final and np.mean(trusted != found.trusted) < SETTLED:
            break
    return found


def _levels(errors: Array) -> Array:
    return np.sqrt(np.mean(errors**2, 0))
