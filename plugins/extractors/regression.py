"""Symbolic regression for a quantity that the learner confirms and no library explains.

A network learns some unknown function of the law, which is hard to regress on. So the law is first
sought as a sum of free-form parts, each in a few variables. A sum leaves no such freedom, and each
part is a small regression. The network's own output is the target only when no sum fits.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from ngcg.data import Array
from ngcg.engines import ready_engine
from ngcg.errors import InputError
from ngcg.fitting import Design, Model, Projection
from ngcg.formula import ONE, Expr, evaluate_all
from ngcg.roles import Library, SearchContext, Stage
from ngcg.terms import Variables, monomials, waves
from ngcg_plugins.engines.regression import regress
from ngcg_plugins.extractors.inner_constants import (
    MOST_OFFERED_DRIFT,
    base_terms,
    libraries_of,
    small_design,
)
from ngcg_plugins.extractors.limits import FEW_COLUMNS
from ngcg_plugins.extractors.pursuit import STOPPING_DRIFT

PART_DEGREES = {1: 14, 2: 10, 3: 6}  # of the free-form part, by its number of variables
SEPARABLE_DRIFT = 5e-3  # parts of those degrees fit a true sum at least this well
MOST_REGRESSED_VARIABLES = 8  # the engines find nothing among more in the time allowed
MOST_REGRESSIONS = 3  # each takes some seconds
MOST_REGRESSED_COMPLEXITY = 45  # two lines of print
REFITTED_FORMULAS = 16  # from each of an engine's fronts
NODE_PENALTY = 0.15  # the complexity penalty, in the logarithm of the drift


@dataclass(frozen=True)
class _Part:
    inputs: Sequence[Expr]
    terms: Sequence[Expr]


class Regression:
    stage = Stage.UNEXPLAINED

    def check(self, context: SearchContext) -> None:
        if context.engine != "auto":
            ready_engine(context)

    def extract(self, context: SearchContext) -> Iterator[Library]:
        variables, design = Variables(context), small_design(context)
        if len(variables.moving) > MOST_REGRESSED_VARIABLES or not context.invariants:
            context.skip(f"symbolic regression: more than {MOST_REGRESSED_VARIABLES} variables")
            return
        limit = design.exact_limit(context.tolerance)
        projection = Projection(design, base_terms(variables), context.known)
        try:
            model = projection.refined(_by_parts(variables, design, projection.base))
            if model.drift > limit and _is_worth_a_try(context):
                target = context.invariants[0].values(design.columns)
                direct = _best(_regress(variables.moving, target, design, context), projection)
                model = min(model, direct, key=lambda each: each.drift)
        except InputError as error:  # no engine here; a named one was checked at the start
            context.warn(f"Symbolic regression was left out. {error}")
            return
        if model.terms and model.drift < MOST_OFFERED_DRIFT:
            yield from libraries_of(model, projection, variables, "terms from symbolic regression")


def _is_worth_a_try(context: SearchContext) -> bool:
    """Without recurrent motion a network finds a constant in any flow, even one with no law."""
    return context.survey.recurs or context.effort == "thorough"


def _by_parts(variables: Variables, design: Design, base: Sequence[Expr]) -> Model:
    context = variables.context
    sums = [(_fit(parts, design, base, context), parts) for parts in _partitions(variables, design)]
    least = min((drift for (drift, _), _ in sums), default=math.inf)
    model = Model()
    exact = design.exact_limit(context.tolerance)
    if least > (SEPARABLE_DRIFT if _is_worth_a_try(context) else exact):
        return model
    (drift, targets), parts = next(pair for pair in sums if pair[0][0] < 10 * least)
    curved = [
        i for i, part in enumerate(parts) if _misfit(part, targets[i], design, base) > 3 * drift
    ]
    for index in curved[:MOST_REGRESSIONS]:
        front = _regress(parts[index].inputs, targets[index], design, context)
        others = [term for i in curved if i != index for term in parts[i].terms]
        model = model.joined(_best(front, Projection(design, [*base, *others], context.known)))
    return model


def _partitions(variables: Variables, design: Design) -> Iterator[list[_Part]]:
    """Each variable alone (also as an angle that winds), then with one group of two or three."""
    moving = variables.moving
    groups = [g for size in (2, 3) for g in combinations(moving, size) if size < len(moving)]
    likely = [group for group in groups if set(group) <= set(variables.coordinates)]
    for group in [(), *(groups if len(moving) <= FEW_COLUMNS else likely[:20])]:
        sets = [*([group] if group else []), *((v,) for v in moving if v not in group)]
        for angles in ((), variables.angles(variables.coordinates)) if not group else ((),):
            parts = [_part(inputs, design, angles) for inputs in sets]
            if 3 * sum(len(part.terms) for part in parts) < design.freedom:
                yield parts


def _part(inputs: Sequence[Expr], design: Design, angles: Sequence[Expr] = ()) -> _Part:
    ranges = [(design.columns[v.value].min(), design.columns[v.value].max()) for v in inputs]
    if len(inputs) == 1 and ranges[0][1] - ranges[0][0] > 2 * math.pi and inputs[0] in angles:
        return _Part(inputs, [*inputs, *waves([k * inputs[0] for k in range(1, 9)])])
    unit = [
        (v - (low + high) / 2) * (2 / (high - low))
        for v, (low, high) in zip(inputs, ranges, strict=True)
    ]
    return _Part(inputs, monomials(unit, PART_DEGREES[len(inputs)]))


def _fit(
    parts: Sequence[_Part], design: Design, base: Sequence[Expr], context: SearchContext
) -> tuple[float, list[Array]]:
    """The drift of the best sum, and each part's values in it."""
    spans = [{variable.value for variable in part.inputs} for part in parts]
    across = [term for term in base if not any(term.symbols <= span for span in spans)]
    terms = tuple(term for part in parts for term in part.terms)
    projection = Projection(design, across, context.known)
    if (solution := projection.solve(*projection.columns(Model(terms)))) is None:
        return math.inf, []
    pieces = evaluate_all(terms, design.columns) * solution.coefficients
    ends = np.cumsum([len(part.terms) for part in parts])[:-1]
    return solution.drift, [piece.sum(1) for piece in np.split(pieces, ends, 1)]


def _misfit(part: _Part, target: Array, design: Design, base: Sequence[Expr]) -> float:
    """What the ordinary terms leave of a part. The sum has a unit gradient, so this is a drift."""
    names = {variable.value for variable in part.inputs}
    known = evaluate_all([ONE, *(term for term in base if term.symbols <= names)], design.columns)
    known /= np.linalg.norm(known, axis=0)
    return float((target - known @ np.linalg.lstsq(known, target)[0]).std())


def _regress(
    inputs: Sequence[Expr], target: Array, design: Design, context: SearchContext
) -> list[Expr]:
    names = [*(variable.value for variable in inputs), *design.data.params]
    states = np.stack([design.columns[name] for name in names], 1)
    budget = 6.0 if context.effort == "thorough" else 2.0 if len(names) > 1 else 1.4
    return regress(states, target, names, context, budget) if context.seconds_left > 0 else []


def _best(front: Sequence[Expr], projection: Projection) -> Model:
    """The front's best formula once its constants are refitted on the drift."""
    short = [expr for expr in front if expr.complexity <= MOST_REGRESSED_COMPLEXITY]
    places = np.linspace(0, len(short) - 1, REFITTED_FORMULAS) if short else ()
    picks = sorted({int(place) for place in places})
    models = [Model.freed([term for _, term in short[i].terms() if term.symbols]) for i in picks]
    refined = [projection.refined(model) for model in models]
    return min(
        refined,
        key=lambda model: (
            math.log(model.drift + STOPPING_DRIFT)
            + NODE_PENALTY * sum(t.complexity for t in model.terms)
        ),
        default=Model(),
    )
