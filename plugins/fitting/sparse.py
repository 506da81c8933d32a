"""The short combinations that a library conserves as well as noise or friction allows.

Objective: the least loss of `loss.py`, for one law after another, each judged by the part of its
gradient that the earlier ones lack. This is sparse generalised eigenvectors with deflation, by the
forward and backward greedy passes of Moghaddam, Weiss and Avidan (2006).
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ngcg.fitting.design import Design
from ngcg.fitting.knee import Support
from ngcg.fitting.snapping import Fit
from ngcg.formula import Expr
from ngcg_plugins.fitting.loss import Estimate, SparseProblem
from ngcg_plugins.fitting.moments import Moments
from ngcg_plugins.fitting.subsets import Subsets

MOST_FITS = 8  # inexact laws: past so many, noise blurs which are independent
MOST_SPARSE_TERMS = 32  # terms: noise leaves the last of more unresolved
BEAM_DEPTH = 12  # terms: a beam loses a longer law, which is sought from the top down
PROMISING = 0.08  # in drift: formulas that are no law begin at about 0.1
DENSE = 0.01  # in drift: a whole library that does no better holds no long law
LEAST_NEW = 1e-4  # of a squared gradient: less is a known law with a stray term
AS_GOOD = 2 * math.log(2)  # in loss: twice the drift
PLAIN_FIRST = 15.0  # the weight of a term's cost in one pass: enough to outrank its usefulness
EXCHANGES = 3  # rounds; later ones find nothing


@dataclass(frozen=True)
class Choice:
    """fits: in the order found. front: the best formula of each length, for the first.

    passed_over: a formula that drifts less than they do, but has terms that it barely needs.
    rivals: simpler formulas than the first, for a measure on each trajectory to decide between.
    """

    fits: list[Fit]
    front: list[Expr]
    passed_over: list[Fit]
    rivals: list[Fit]


def sparse_fits(
    moments: Moments,
    design: Design,
    known: Sequence[Expr],
    most: int,
    width: int,
    seeds: Sequence[Sequence[Expr]] = (),
    snap: bool = True,
) -> Choice:
    """Up to `most` fits, each independent of `known` and the earlier ones; the last may be poor.

    `width` is the beam's; `seeds` are sets of terms to start from as well.
    """
    choice = Choice([], [], [], [])
    if not moments.terms:
        return choice
    place = {term: index for index, term in enumerate(moments.terms)}
    starts = [tuple(sorted(place[t] for t in seed)) for seed in seeds if set(seed) <= set(place)]
    problem, fits = SparseProblem(moments, design), choice.fits
    first: list[Estimate] = []
    while len(fits) < min(most, MOST_FITS):
        problem.exclude([*known, *(fit.expr for fit in fits)])
        # Once the best long formula was a curve fit, another search for one would find the same.
        estimates = _search(problem, width, starts, top_down=not choice.passed_over)
        best = problem.trimmed(estimates[0])
        if not fits:
            first = estimates
            choice.front.extend(_front(problem, first, len(best.support) + 2))
        if best.new > LEAST_NEW and best.drift < PROMISING and not problem.is_knee(best):
            choice.passed_over[:] = choice.passed_over or [problem.fit(best, snap=False)]
            knees = (e for e in estimates if e.drift < PROMISING / 2 and problem.is_knee(e))
            if (knee := next(knees, None)) is None:
                break
            best = knee
        if fits and (simpler := _simpler(problem, first, best)):
            problem.exclude(known)
            best = problem.trimmed(simpler)
        if best.new < LEAST_NEW:
            break
        if snap and not fits:
            choice.rivals.extend(problem.fit(e, snap) for e in _rivals(problem, estimates, best))
        fits.append(problem.fit(best, snap))
        # One knee among curve fits is seed enough, where a library is only being explored.
        if best.drift > PROMISING or (choice.passed_over and not snap):
            break
    return choice


def _search(
    problem: SparseProblem, width: int, starts: Sequence[Support], top_down: bool
) -> list[Estimate]:
    """The best few formulas of each length that was reached, with the least loss first."""
    size, subsets = len(problem.costs), Subsets(problem.scatter, problem.new, problem.costs, width)
    largest = min(size, MOST_SPARSE_TERMS, 4 + 2 * len(problem.design.columns))
    subsets.record((index,) for index in range(size))
    for start in starts:
        subsets.record([start])
    gains, vectors = (part[0] for part in subsets.solve(np.arange(size)[None]))
    dense = problem.estimate(tuple(range(size)), vectors[:, -1])
    if top_down and size > 3 and dense.square < max(4 * dense.floor, DENSE**2):
        # A long law shows only once all its terms are in, so it is sought from the top down.
        for cost_weight in (0.0, PLAIN_FIRST):
            subsets.eliminate(np.arange(size), largest, cost_weight)
    hopeful, lowest = dense.drift < PROMISING, -math.log(max(gains[-1], 1e-300))
    for length in range(1, min(BEAM_DEPTH if hopeful else 3, largest)):
        if lowest + (length + 1) * problem.costs.min() > subsets.least + 1:
            break  # even the whole library's drift would not pay for so many terms
        subsets.grow(length, size if length == 1 else width)
    if hopeful:
        subsets.exchange(largest, EXCHANGES)
    finalists = [s for length in subsets.seen for s in subsets.best(length, 3 if length > 4 else 6)]
    return problem.estimates([*finalists, *starts])


def _simpler(problem: SparseProblem, rivals: Sequence[Estimate], best: Estimate) -> Estimate | None:
    """A shorter formula that holds as well in itself, though less of it is new."""
    own = best.loss + math.log(max(best.new, 1e-300))
    for rival in sorted(rivals, key=problem.cost):
        if problem.cost(rival) >= problem.cost(best):
            break
        if rival.loss < own + AS_GOOD or rival.square < 2 * rival.floor:
            now = problem.estimate(rival.support, rival.coefficients)
            steady = max(now.square, 0) + now.floor < (PROMISING / 4) ** 2
            cruder = set(rival.support) < set(best.support) and rival.loss > own
            if steady and now.new > LEAST_NEW and not cruder:
                return rival
    return None


def _rivals(
    problem: SparseProblem, best_first: Sequence[Estimate], best: Estimate
) -> Iterator[Estimate]:
    """Ever simpler knees. Where trajectories differ in size, steep terms flatter a pooled drift."""
    cost = problem.cost(best)
    for rival in best_first:
        if problem.cost(rival) < cost and rival.drift < PROMISING / 2 and problem.is_knee(rival):
            cost = problem.cost(rival)
            yield rival


def _front(problem: SparseProblem, best_first: Sequence[Estimate], longest: int) -> list[Expr]:
    sizes = {len(estimate.support): estimate for estimate in reversed(best_first)}
    return [problem.rounded(sizes[size]) for size in sorted(sizes) if size <= longest]
