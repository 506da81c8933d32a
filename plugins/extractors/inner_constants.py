"""Greedy search over terms with inner constants: add the best, refit them all, and repeat."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from ngcg.data import Array
from ngcg.fitting import Design, Model, Projection, denoised, simplified
from ngcg.formula import Expr, call
from ngcg.roles import Library, SearchContext
from ngcg.stats import measure
from ngcg_plugins.extractors.shapes import shapes
from ngcg_plugins.extractors.terms import Roles, monomials, powers, products
from ngcg_plugins.extractors.trigonometric import ANGLE_SPREAD, waves

ROWS, POINTS = 600, 80
MOST_BASE = 90
GAIN = 2.5  # a further term must divide the drift by this, or the search has lost the scent
WORTH_OFFERING = 0.03  # in drift
SURE_HINT = 1e-3  # the learner's drift on a true invariant


@dataclass(frozen=True)
class Plan:
    """Columns screened, shapes refined for each parent, parents kept, and terms added."""

    columns: int
    refined: int
    parents: int
    depth: int


GLANCE, SEARCH, THOROUGH = Plan(1500, 3, 1, 3), Plan(5000, 7, 2, 4), Plan(20000, 16, 4, 5)


class InnerConstants:
    stage = 2

    def extract(self, context: SearchContext) -> Iterator[Library]:
        roles, design = Roles(context), small_design(context)
        limit = design.exact_limit(context.tolerance)
        drifts = [measure(i, context.validation, context.survey).drift for i in context.invariants]
        sure = min(drifts, default=1) < SURE_HINT
        plan = THOROUGH if context.effort == "thorough" else SEARCH if sure else GLANCE
        if drifts and not sure:
            plan = replace(plan, columns=max(plan.columns, SEARCH.columns))
        base = base_terms(roles)
        richer = [
            *base,
            *(
                powers(roles.moving, 3, 4)
                if len(roles.moving) > 2
                else monomials(roles.moving, 4, 3)
            ),
        ]
        bases = [base] if plan.refined == GLANCE.refined else [base, richer]
        for terms in (terms for terms in bases if len(terms) <= min(MOST_BASE, design.freedom / 5)):
            projection = Projection(design, terms, context.known)
            model = _Pursuit(projection, roles, plan, limit).best()
            if model.terms and model.drift < WORTH_OFFERING:
                yield from libraries_of(model, projection, roles, "terms with fitted constants")
            if model.drift < limit:
                return


def small_design(context: SearchContext) -> Design:
    data, survey = denoised(context.train, context.survey), context.survey
    return Design(data, survey, ROWS * (4 if survey.noisy else 1), context.seed, POINTS)


def base_terms(roles: Roles) -> list[Expr]:
    """The ordinary terms that stand beside the fitted ones."""
    angles = roles.spread_within(
        roles.coordinates if len(roles.moving) > 4 else roles.moving, *ANGLE_SPREAD
    )
    terms = [*roles.quadratic, *(call("log", column) for column in roles.one_signed)]
    # On a short range a sine is nearly a polynomial, and would blur what the fitted terms add.
    terms += waves(roles.spread_within(angles, 0.5, math.inf))
    ladder = (products(factors, terms) for _, factors in reversed(roles.factors[:3]))
    return list(next((each for each in ladder if len(each) <= MOST_BASE), terms))


def libraries_of(
    model: Model, projection: Projection, roles: Roles, name: str
) -> Iterator[Library]:
    """The model cut to its needed terms; then its new terms in a setting for further laws."""
    design = projection.design
    whole = replace(model, terms=(*projection.base, *model.terms))
    terms = simplified(design, whole, projection.known, design.exact_limit(roles.context.tolerance))
    yield Library(name, terms)
    if new := [term for term in terms if term not in projection.base]:
        mixed = products(monomials(roles.moving, 1, 0), new)
        yield Library(f"{name} × columns", [*terms, *monomials(roles.moving, 3), *mixed])


class _Pursuit:
    def __init__(self, projection: Projection, roles: Roles, plan: Plan, limit: float) -> None:
        self.projection, self.context, self.plan, self.limit = (
            projection,
            roles.context,
            plan,
            limit,
        )
        self.starts: list[tuple[str, int, Model, tuple[Array, Array]]] = []
        spent: dict[str, int] = defaultdict(int)
        for index, shape in enumerate(shapes(roles, projection.design.columns)):
            if spent[shape.kind] < plan.columns and self.context.seconds_left > 0:
                spent[shape.kind] += sum(len(start.terms) for start in shape.starts)
                self.starts += [(shape.kind, index, s, projection.columns(s)) for s in shape.starts]

    def best(self) -> Model:
        best = self.projection.refined(Model())
        parents = [best]
        for depth in range(self.plan.depth):
            children = []
            for parent in parents:
                for start in self._promising(parent):
                    self.context.progress(depth, self.plan.depth)
                    if self.context.seconds_left <= 0:
                        return best
                    children.append(self.projection.refined(parent.joined(start)))
                    if children[-1].drift < min(self.limit, 1e-9):
                        return children[-1]
            children.sort(key=_merit)
            if not children or children[0].drift > best.drift / (GAIN if depth else 1.3):
                break
            best, parents = children[0], _distinct(children)[: self.plan.parents]
            if best.drift < self.limit and self.limit > self.context.tolerance:
                break
        return best

    def _promising(self, parent: Model) -> list[Model]:
        """The best start of the best shapes of each kind, given the parent's terms."""
        # Nudged copies let the parent's constants move a little, as they will when refitted.
        nudged = [
            replace(parent, constants={**parent.constants, name: value * 1.001})
            for name, value in parent.constants.items()
        ]
        terms = dict.fromkeys(term for model in (parent, *nudged) for term in model.filled())
        projection = self.projection.with_terms(list(terms))
        scored: dict[str, dict[int, tuple[float, Model]]] = defaultdict(dict)
        for kind, index, start, columns in self.starts:
            drift = projection.drift(*columns)
            if drift < scored[kind].get(index, (math.inf,))[0]:
                scored[kind][index] = drift, start
        return [
            start
            for kind, best in scored.items()
            for _, start in sorted(best.values(), key=lambda pair: pair[0])[
                : self.plan.refined if kind == "plain" else 1 + self.plan.refined // 3
            ]
        ]


def _merit(model: Model) -> float:
    return math.log(model.drift) + 0.3 * (len(model.terms) + len(model.constants))


def _distinct(models: Sequence[Model]) -> list[Model]:
    """Several shapes often converge on one function."""
    return list({f"{model.drift:.2g}": model for model in reversed(models)}.values())[::-1]
