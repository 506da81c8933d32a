"""Laws that hold exactly: formulas that are offered complete, and the null vectors of libraries."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

from ngcg.fitting.design import DESIGN_POINTS
from ngcg.fitting.exact import exact_fits, has_new_dependency
from ngcg.formula import Expr
from ngcg.laws import Candidate, LawContext, Offer
from ngcg_plugins.fitting.offsets import recentred
from ngcg_plugins.laws.budgets import ROWS_PER_TERM, SMALL_LIBRARY
from ngcg_plugins.laws.conserved.state import State, may_approximate
from ngcg_plugins.laws.libraries import smallest_first

GLANCE_STEP, GLANCE_POINTS = 400, 40  # rows come in steps, so that libraries share a few designs


def fit_exact(state: State, context: LawContext, offers: Sequence[Offer]) -> None:
    offers = smallest_first(offers)
    for done, offer in enumerate(offers):
        known = state.space.live(state.exact)
        if len(known) >= state.space.most or context.seconds_left < 0:
            return
        if why := state.libraries.refusal(offer):
            context.skip(f"{offer.item.name}: {why}")
        elif library := state.libraries.admit(offer):
            context.progress(done, len(offers))
            with context.guarded():
                for candidate in _null_vectors(state, library.terms, known, context.tolerance):
                    consider(state, context, candidate)
                context.searched(f"{offer.item.name} ({len(library.terms)} terms)")


def consider(state: State, context: LawContext, candidate: Candidate) -> None:
    if candidate.expr.symbols.isdisjoint(context.survey.names):
        return
    candidate = context.trial(candidate, state.space.live(state.exact))
    state.offered.append(candidate)
    if not candidate.holds:
        if candidate.origin == "exact" and candidate.passes:
            state.pool = state.pool.seeded([candidate.expr])
        return
    # On one orbit, identities with that orbit's own numbers must not crowd out the laws.
    is_own = context.is_lone and len(candidate.errors) > 1
    if not (may_approximate(candidate) or is_own) and state.space.is_new(candidate, state.exact):
        state.exact.append(candidate)


def _null_vectors(
    state: State, terms: Sequence[Expr], known: Sequence[Expr], tolerance: float
) -> Iterator[Candidate]:
    """As many as can be independent of `known`."""
    design, limit = state.design, state.design.exact_limit(tolerance)
    if len(terms) > SMALL_LIBRARY:
        if state.libraries.is_blurred:
            return
        # A first look at few rows, which most large libraries fail.
        rows = GLANCE_STEP * math.ceil(1.6 * len(terms) / GLANCE_STEP + 0.3)
        glance = state.design_of(rows=rows, points=GLANCE_POINTS)
        if not has_new_dependency(glance, terms, known, 2 * limit):
            return
    if ROWS_PER_TERM * len(terms) >= design.freedom:
        design = state.design_of(rows=4 * len(terms), points=DESIGN_POINTS)
    for fit in exact_fits(design, terms, known, limit, state.space.most - len(known)):
        found_by = state.libraries.found_by(fit.expr)
        yield state.candidate(recentred(fit, design, known, limit), "exact", found_by)
