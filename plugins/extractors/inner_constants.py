"""Laws with constants inside their terms, sought as hard as the learner's findings warrant."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

from ngcg.fitting import Design, Model, Projection, denoised, simplified
from ngcg.formula import Expr, call
from ngcg.roles import Library, SearchContext
from ngcg.stats import excerpt, measure
from ngcg_plugins.extractors.pursuit import EXACT, GLANCE, SEARCH, THOROUGH, Plan, Pursuit
from ngcg_plugins.extractors.terms import Roles, monomials, powers, products
from ngcg_plugins.extractors.trigonometric import waves

ROWS, POINTS = 600, 80
MOST_BASE = 90
ENOUGH = 12  # trajectories
SCENT = 1e-3  # in drift: a glance that gets this close is followed by a search
WIDE = 8  # columns: beyond this the shapes are too many to screen in a minute
NOISY_RIVALS = 3
WORTH_OFFERING = 0.03  # in drift
SURE_HINT, NOISY_HINT = 2e-3, 0.02  # the learner's drift on a true invariant


class InnerConstants:
    stage = 2

    def extract(self, context: SearchContext) -> Iterator[Library]:
        roles, design = Roles(context), small_design(context)
        learned, limit = _learned_drift(context), design.exact_limit(context.tolerance)
        plan = GLANCE
        if len(roles.moving) > WIDE and context.effort != "thorough":
            context.skip(f"terms with fitted constants: over {WIDE} columns need --effort thorough")
            return
        for index, terms in enumerate((base_terms(roles), _richer_terms(roles))):
            if len(terms) > min(MOST_BASE, design.freedom / 5):
                if not index:
                    context.skip("terms with fitted constants: too many columns, or too few rows")
                return
            projection = Projection(design, terms, context.known)
            plan = plan if index else _plan(context, learned, projection.refined(Model()).drift)
            model, *rivals = Pursuit(projection, roles, plan).run()
            if plan.templates < SEARCH.templates and model.terms and limit < model.drift < SCENT:
                plan = SEARCH
                model, *rivals = Pursuit(projection, roles, plan).run()
            # Smoothed noise hides how much a term gains; the pipeline's own test will tell.
            for each in (model, *rivals[: NOISY_RIVALS * context.survey.noisy]):
                if each.terms and each.drift < WORTH_OFFERING:
                    yield from libraries_of(each, projection, roles, "terms with fitted constants")
            plain = model.drift < max(limit, design.noise_drift) and len(model.constants) <= 2
            if plain or model.drift < 10 * EXACT or plan.templates < SEARCH.templates:
                return


def _richer_terms(roles: Roles) -> list[Expr]:
    moving, signed = roles.moving, roles.one_signed
    higher = monomials(moving, 4, 3) if len(moving) <= 2 else powers(moving, 3, 4)
    logs = [term for u in signed for term in (call("log", u) ** 2, u * call("log", u))]
    unsigned = [term.terms()[0][1] for term in (*logs, *powers(signed, -1, -2))]
    return [*base_terms(roles), *higher, *unsigned]


def _learned_drift(context: SearchContext) -> float:
    data = excerpt(context.validation, context.survey)
    return min(
        (measure(i, data, context.survey).drift for i in context.invariants[:1]), default=math.inf
    )


def _plan(context: SearchContext, learned: float, ordinary: float) -> Plan:
    """Search hard only where the learner does far better than ordinary terms."""
    if context.effort == "thorough":
        return THOROUGH
    noisy = context.survey.noisy
    # Beside known laws, a network fitted to noisy or few trajectories finds their echoes.
    doubtful = context.known and (noisy or context.train.count < ENOUGH)
    if learned < min(NOISY_HINT if noisy else SURE_HINT, ordinary / 3) and not doubtful:
        return SEARCH
    return replace(GLANCE, columns=SEARCH.columns) if context.invariants else GLANCE


def small_design(context: SearchContext) -> Design:
    data, survey = denoised(context.train, context.survey), context.survey
    return Design(data, survey, ROWS * (4 if survey.noisy else 1), context.seed, POINTS)


def base_terms(roles: Roles) -> list[Expr]:
    """The ordinary terms that stand beside the fitted ones."""
    angles = roles.angles(roles.coordinates if len(roles.moving) > 4 else roles.moving)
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
