"""Laws with constants inside their terms, sought as hard as the learner's findings warrant."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

from ngcg.fitting import Design, Model, Projection, denoised, simplified
from ngcg.formula import Expr
from ngcg.roles import Library, SearchContext, Stage
from ngcg.stats import excerpt, measure
from ngcg.terms import Variables, monomials, waves
from ngcg_plugins.extractors.limits import (
    EXACT_LAW_GAIN,
    FEW_COLUMNS,
    ROWS_PER_CONSTANT,
    WIDE_ANGLE,
)
from ngcg_plugins.extractors.pursuit import (
    BRIEF_SEARCH,
    FULL_SEARCH,
    THOROUGH_SEARCH,
    Plan,
    Pursuit,
    penalised_log_drift,
)

# A quarter of the usual sample, since each trial of a constant refits the whole model.
TRIAL_ROWS, TRIAL_POINTS = 600, 80
MOST_BASE_TERMS = 90  # each trial solves an eigenproblem of this size
MOST_SHAPE_COLUMNS = 8  # with more columns, the shapes are too many to screen in a minute
# With fewer, a network cannot tell a further law from a function of the known ones.
ENOUGH_TRAJECTORIES = 12
NEAR_MISS_DRIFT = 1e-3  # a brief search that gets this close is followed by a full one
# The factor by which each constant of a true law cuts the drift. A curve fit's gain three to ten.
TRUE_CONSTANT_GAIN = 30.0
NOISY_RUNNERS_UP = 3  # these are offered too, as noise can swap the first few places
MOST_OFFERED_DRIFT = 0.03  # no law drifts more, even under noise
# The most that a learned quantity drifts if it is a true invariant, on clean and on noisy data.
CLEAN_LEARNED_DRIFT, NOISY_LEARNED_DRIFT = 2e-3, 0.02


class InnerConstants:
    stage = Stage.FITTED

    def extract(self, context: SearchContext) -> Iterator[Library]:
        variables, design = Variables(context), small_design(context)
        if len(variables.moving) > MOST_SHAPE_COLUMNS and context.effort != "thorough":
            remedy = f"over {MOST_SHAPE_COLUMNS} columns need --effort thorough"
            context.skip(f"terms with fitted constants: {remedy}")
            return
        terms = base_terms(variables)
        if len(terms) > min(MOST_BASE_TERMS, design.freedom / ROWS_PER_CONSTANT):
            context.skip("terms with fitted constants: too many columns, or too few rows")
            return
        projection = Projection(design, terms, context.known)
        plan = _plan(context, projection.refined(Model()).drift)
        front, singles = Pursuit(projection, variables, plan).run()
        found = knee(front, limit := design.exact_limit(context.tolerance))
        is_found = any(model.drift < limit for model in found)
        if plan.refits < FULL_SEARCH.refits and not is_found and _is_near_miss(front, context):
            front, singles = Pursuit(projection, variables, FULL_SEARCH).run()
            found = knee(front, limit)
        if context.survey.noisy:  # smoothed noise hides how much a term gains
            runners_up = sorted(singles, key=penalised_log_drift)[:NOISY_RUNNERS_UP]
            found = [min(front, key=penalised_log_drift), *runners_up]
        for model in {model.terms: model for model in found}.values():
            if model.terms and model.drift < MOST_OFFERED_DRIFT:
                yield from libraries_of(model, projection, variables, "terms with fitted constants")


def knee(front: Sequence[Model], limit: float) -> list[Model]:
    """The model, if any, whose last fitted number cuts the drift far more than later ones do.

    In a curve fit each number gains about as much as the last. `limit`: an exact law's drift.
    """
    for simpler, model in pairwise(front):
        least = EXACT_LAW_GAIN if model.drift < limit else TRUE_CONSTANT_GAIN
        if simpler.drift / model.drift > least * (model.drift / front[-1].drift) ** 2:
            return [model]
    return []


def _is_near_miss(front: Sequence[Model], context: SearchContext) -> bool:
    """Without recurrent motion any few constants get close, so a true shape must gain far more."""
    model = min(front, key=penalised_log_drift)
    numbers = max(len(model.constants), 1)
    least = BRIEF_SEARCH.parent_gain if context.survey.recurs else TRUE_CONSTANT_GAIN**numbers
    return model.drift < min(NEAR_MISS_DRIFT, front[0].drift / least)


def _learned_drift(context: SearchContext) -> float:
    data = excerpt(context.validation, context.survey)
    return min(
        (measure(i, data, context.survey).drift for i in context.invariants[:1]), default=math.inf
    )


def _plan(context: SearchContext, ordinary_drift: float) -> Plan:
    """Search hard only where the learner does far better than ordinary terms."""
    if context.effort == "thorough":
        return THOROUGH_SEARCH
    noisy = context.survey.noisy
    # Beside known laws, a network fitted to noisy or few trajectories finds functions of them.
    doubtful = context.known and (noisy or context.train.count < ENOUGH_TRAJECTORIES)
    convincing = min(NOISY_LEARNED_DRIFT if noisy else CLEAN_LEARNED_DRIFT, ordinary_drift / 3)
    if not doubtful and _learned_drift(context) < convincing:
        return FULL_SEARCH
    if context.invariants:
        return replace(BRIEF_SEARCH, columns=FULL_SEARCH.columns)
    return BRIEF_SEARCH


def small_design(context: SearchContext) -> Design:
    data, survey = denoised(context.train, context.survey), context.survey
    return Design(data, survey, TRIAL_ROWS * (4 if survey.noisy else 1), context.seed, TRIAL_POINTS)


def base_terms(variables: Variables) -> list[Expr]:
    """The ordinary terms that stand beside the fitted ones."""
    angles = variables.angles(
        variables.coordinates if len(variables.moving) > FEW_COLUMNS else variables.moving
    )
    terms = variables.quadratic + variables.positive.apply("log")
    # On a short range a sine is nearly a polynomial, and would blur what the fitted terms add.
    terms += waves(variables.spread_within(angles, WIDE_ANGLE, math.inf))
    widest_first = (each * terms for each in list(variables.coefficients.values())[2::-1])
    return list(next((each for each in widest_first if len(each) <= MOST_BASE_TERMS), terms))


def libraries_of(
    model: Model, projection: Projection, variables: Variables, name: str
) -> Iterator[Library]:
    """The terms that the model needs; then a wider library with them, for further laws."""
    design = projection.design
    complete = replace(model, terms=(*projection.base, *model.terms))
    terms = simplified(
        design, complete, projection.known, design.exact_limit(variables.context.tolerance)
    )
    yield Library(name, terms)
    if new := [term for term in terms if term not in projection.base]:
        mixed = monomials(variables.moving, 1, 0) * new
        yield Library(f"{name} × columns", [*terms, *monomials(variables.moving, 3), *mixed])
