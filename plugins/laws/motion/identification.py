"""Equations and stretches of free motion decide each other, so they are found in turns."""

from __future__ import annotations

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from itertools import chain
from typing import Generic, TypeVar

import numpy as np

from ngcg.data import Array
from ngcg_plugins.laws.motion import stretches
from ngcg_plugins.laws.motion.chart import Chart, charts_of
from ngcg_plugins.laws.motion.flows import Flow, flow_of
from ngcg_plugins.laws.motion.grammar import families_of
from ngcg_plugins.laws.motion.lagrangian import ROUGH_FIT, Lagrangian, Problem, started
from ngcg_plugins.laws.motion.recording import Mask, Recording
from ngcg_plugins.laws.motion.rivals import rivals_of
from ngcg_plugins.laws.motion.windows import Windows

FITTED_WINDOWS = 400  # more would slow the search, and not change its choice
MOST_ROUNDS, TRIMMING_TURNS = 7, 3  # in the first few, the worst windows are trimmed away
HOPELESS = 0.35  # of a column's motion, unexplained even where the fit is best
FAIR_FIT = 0.1  # of the motion: the most that the usual terms leave, if a few more will explain it
HEAVY_TAIL = 1.5  # the error on all windows over that on the best: beyond noise's own
COASTING = 0.05  # of a speed in a half-width: a slighter acceleration is no scale for an error
LEAST_STRAY = 0.01  # of the motion: a window with less unexplained does a fit no harm
CLEAR_GAIN = 2.0  # times less error, which no choice of easier windows gives
FEWEST_WINDOWS = 6
SETTLED_SHARE = 0.1  # of the windows: if fewer change sides, another turn would change nothing

Fitted = TypeVar("Fitted")


@dataclass(frozen=True, eq=False)
class Found(Generic[Fitted]):
    """A model, the problem that it solves, and which of all the windows that was set on.

    share: of the motion there, which it leaves unexplained.
    """

    model: Fitted
    problem: Problem
    trusted: Mask
    share: float


# From a problem and the last model: the next, its errors on every window, and whether it is final.
Turn = Callable[[Problem, Fitted | None], tuple[Fitted, Array, bool] | None]


@dataclass(frozen=True, eq=False)
class Whole:
    """The problem on every window. active, trusted: where something moves, and where to start.

    changes: (window, column), what the equations must explain, in the units of their errors.
    """

    problem: Problem
    active: Mask
    trusted: Mask
    changes: Array

    @classmethod
    def of(cls, recording: Recording, order: int) -> Whole:
        windows = Windows.of(recording)
        active = stretches.moving(recording, windows)
        away = stretches.inset(active, windows, 4)  # a hand starts from rest and ends there
        trusted = away if 2 * away.sum() > active.sum() else active
        motion = motion_of(recording, windows.only(trusted), order)
        changes = windows.rate(recording.slopes if order == 2 else recording.curves.states) / motion
        weights = stretches.calmed(changes, windows, trusted)
        problem = Problem(recording, windows, motion, weights)
        return cls(problem, active, trusted, changes * weights[:, None])


def motion_of(recording: Recording, windows: Windows, order: int) -> Array:
    """(column,): the usual size of its derivative of this order, as the unit of an error."""
    rates = windows.rate(recording.curves.states)
    if order == 1:
        return _levels(rates) + 1e-300
    least = COASTING * _levels(rates) / (windows.clock.half * windows.clock.step)
    return np.hypot(_levels(windows.rate(recording.slopes)), least) + 1e-300


def lagrangian_of(
    recording: Recording, angles: Collection[str], is_raw: bool, is_late: Callable[[], bool]
) -> Found[Lagrangian] | None:
    """The best in any chart, less the terms that are too slight to be believed.

    is_raw: a hand may be in it, so that a poor first fit is no reason to give up.
    """
    whole = Whole.of(recording, 2)
    if not (is_raw or _is_promising(whole, angles)):
        return None
    best: Found[Lagrangian] | None = None
    for chart in charts_of(recording, angles):
        if is_late():
            return None
        if best and best.model.fit.levels.max() < ROUGH_FIT:
            found = _on_the_same_windows(chart, best)
        else:
            found = _in_turns(whole, _lagrangian_turn(chart, whole.problem))
        if found and (best is None or _score(found) < _score(best)):
            best = found
    if is_raw:
        chart = best.model.chart if best else next(charts_of(recording, angles))
        best = _from_other_starts(whole, best, _lagrangian_turn(chart, whole.problem))
    if best is None or is_late():
        return None
    rivals = [replace(best, model=model) for model in rivals_of(best.model, best.problem)]
    best = min([best, *rivals], key=_score)
    return replace(best, model=best.problem.pruned(best.model))


def _is_promising(whole: Whole, angles: Collection[str]) -> bool:
    """Whether some textbook rig fits the middle of the runs fairly well as it stands."""
    middles = stretches.middles(whole.active, whole.problem.windows, whole.problem.recording)
    problem = whole.problem.on(middles, FITTED_WINDOWS // 2)
    for chart in charts_of(problem.recording, angles):
        terms = chart.terms(problem.recording)
        own = [terms[k] for k in sorted({*chain(*families_of(terms, chart.names).values())})]
        fit = started(problem.search(chart, own), own, range(len(own)))
        if fit and fit.levels.max() < FAIR_FIT:
            return True
    return False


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


def first_order_flow(recording: Recording, is_raw: bool) -> Found[Flow] | None:
    whole, curves = Whole.of(recording, 1), recording.curves
    units = whole.problem.weights[:, None] / whole.problem.motion

    def turn(problem: Problem, before: Flow | None) -> tuple[Flow, Array, bool] | None:
        if not (flow := flow_of(curves, problem.windows, problem.motion, problem.weights)):
            return None
        return flow, flow.errors(curves, whole.problem.windows) * units, True

    found = _in_turns(whole, turn)
    return _from_other_starts(whole, found, turn) if is_raw else found


def _from_other_starts(
    whole: Whole, best: Found[Fitted] | None, turn: Turn[Fitted]
) -> Found[Fitted] | None:
    """Handling can mislead a first fit so evenly that no window stands out."""
    windows, recording = whole.problem.windows, whole.problem.recording
    starts = (
        stretches.middles(whole.active, windows, recording),
        stretches.lively_and_smooth(whole.changes, whole.active, windows),
    )
    for start in starts:
        if best and best.share < ROUGH_FIT:
            break
        found = _in_turns(replace(whole, trusted=start), turn)
        if found and (best is None or _is_better(found, best)):
            best = found
    return best


def _is_better(found: Found[Fitted], best: Found[Fitted]) -> bool:
    """A fair fit to the whole is not given up for a close one to its calmest part."""
    is_like = 2 * found.trusted.sum() > best.trusted.sum() or 2 * best.share > stretches.EXPLAINED
    return bool(is_like and CLEAR_GAIN * found.share < best.share)


def _in_turns(whole: Whole, turn: Turn[Fitted]) -> Found[Fitted] | None:
    windows, trusted, found, is_trimming = whole.problem.windows, whole.trusted, None, True
    for count in range(MOST_ROUNDS):
        if trusted.sum() < FEWEST_WINDOWS:
            break
        problem = whole.problem.on(trusted, FITTED_WINDOWS)
        if not (outcome := turn(problem, found.model if found else None)):
            break
        model, errors, is_final = outcome
        # A column that is no part of the system says nothing of where the rest moves freely.
        levels = _levels(errors[trusted])
        counts = levels < max(HOPELESS, 2 * levels.min())
        errors, changes = errors[:, counts], whole.changes[:, counts]
        local = stretches.shares(errors, changes, windows)
        found = Found(model, problem, trusted, float(np.median(local[trusted])))
        is_trimming = is_trimming and count < TRIMMING_TURNS
        best = stretches.best_fitted(local, trusted if is_trimming else whole.active)
        least, usual = float(_levels(local[best])), float(_levels(local[trusted]))
        is_mixed = bool(usual > HEAVY_TAIL * least)
        if least > HOPELESS and not (is_trimming and is_mixed):
            return None
        if is_trimming := is_trimming and is_mixed and (usual > ROUGH_FIT or not count):
            trusted = best
            continue
        is_explained = local < stretches.EXPLAINED
        usual_errors = _levels(errors[best | (trusted & is_explained)])
        obeying = stretches.obeying(errors, usual_errors, LEAST_STRAY)
        trusted = whole.active & is_explained & stretches.inset(obeying, windows)
        if is_final and np.sum(trusted != found.trusted) < SETTLED_SHARE * trusted.sum():
            break
    return found


def _levels(errors: Array) -> Array:
    return np.sqrt(np.mean(errors**2, 0))
