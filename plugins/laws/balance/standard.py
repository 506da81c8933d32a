"""Whether a quantity and its rate are a finding.

Every function of the state has some rate, so holding is not enough. The quantity must be slow
beside its own parts, and the rate must account for a change that the data shows.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ngcg.data import Trajectories
from ngcg.errors import percent
from ngcg.formula import Expr
from ngcg.laws import Candidate
from ngcg.precision import NO_LAW_DRIFT, SOLVER_DRIFT
from ngcg.roles import Verdict
from ngcg.stats import Evidence, Survey, measure
from ngcg_plugins.laws.balance.budget import budgeted, pace

MOST_PACE = 1 / 3  # an oscillator is this slow up to a damping ratio of about 0.15
SIMULATED_NOISE = 1e-4  # of a column's spread: data with less is a simulation, and its laws exact
LIVELY_TRAVEL = 0.5  # of the median


@dataclass(frozen=True)
class Standard:
    """The most that a budget may drift: outright, and as a share of its quantity's own drift."""

    drift: float
    share: float


# A simulation leaves only the error of the integral, which is largest at dry friction's kinks.
SIMULATED = Standard(1e-3, 0.02)
# No short formula is a real bearing's friction: good recordings leave a tenth of the loss over.
MEASURED = Standard(0.025, 0.3)


def standard_of(data: Trajectories, survey: Survey) -> Standard:
    """An input may jump between samples, so data with one is never taken for exact."""
    is_noisy = (survey.noise > SIMULATED_NOISE * survey.scales)[survey.moving].any()
    return MEASURED if is_noisy or data.inputs else SIMULATED


def verdict_of(candidate: Candidate, data: Trajectories, survey: Survey) -> Verdict:
    quantity, rate, budget = candidate.expr, candidate.rate, candidate.evidence
    assert rate is not None
    if NO_LAW_DRIFT < budget.bound < math.inf:
        budget = replace(budget, bound=_bound_on_lively_runs(quantity, rate, data, survey))
    alone, speed = measure(quantity, data, survey), pace(quantity, rate, data, survey)
    return _verdict(budget, alone, speed, standard_of(data, survey))


def _bound_on_lively_runs(quantity: Expr, rate: Expr, data: Trajectories, survey: Survey) -> float:
    """A run that is lost in the noise refutes nothing."""
    travel = survey.travel(data)
    data = data.take(np.flatnonzero(travel >= LIVELY_TRAVEL * np.median(travel)))
    return measure(*budgeted(quantity, rate, data, survey), survey).bound


def _verdict(budget: Evidence, alone: Evidence, speed: float, standard: Standard) -> Verdict:
    if not math.isfinite(budget.bound):
        return Verdict("rejected", "It or its rate is undefined on some held-out trajectories.")
    if budget.drift > standard.drift and not budget.within_noise:
        return Verdict(
            "rejected",
            f"Less the integral of its rate, it drifts too much: {budget.drift:.2g} is above "
            f"{standard.drift:g}.",
        )
    if budget.bound > NO_LAW_DRIFT:  # the noise could hide a wrong rate
        return Verdict("rejected", f"The data bounds its drift only by {budget.bound:.2g}.")
    if alone.within_noise or budget.drift >= standard.share * alone.drift:
        return Verdict(
            "rejected",
            f"The rate explains too little: without it the drift is {alone.drift:.2g}.",
        )
    if speed > MOST_PACE:
        return Verdict(
            "rejected",
            f"It holds, but the quantity changes {percent(speed)} as fast as its own terms. "
            f"That is an equation of motion: a balance law stays under {percent(MOST_PACE)}.",
        )
    left = (
        "no drift can be told from the noise"
        if budget.within_noise
        else f"{percent(budget.drift / alone.drift)} of that is left"
        if budget.drift > SOLVER_DRIFT
        else "only the error of the integral is left"
    )
    return Verdict(
        "laws",
        f"It changes {1 / speed:,.0f} times more slowly than its own terms. Without the rate its "
        f"drift is {alone.drift:.2g}; with it, {left}.",
    )
