"""The simplest independent formulas, chosen without the test rows."""

from __future__ import annotations

import math
from collections.abc import Sequence

from ngcg.fitting.knee import LEAST_GAIN
from ngcg.formula import Expr
from ngcg.formula.tidying import simplicity
from ngcg.laws import Candidate, LawContext, Space
from ngcg.precision import EXACT_DRIFT, ROUGH_SINE
from ngcg_plugins.fitting.forms import free_numbers
from ngcg_plugins.fitting.loss import SIZE_PENALTY, extra_terms
from ngcg_plugins.laws.conserved.state import may_approximate

REJECTED_SHOWN = 3  # enough to show what came closest, and too few to bury the answer
TRACING_TERMS = 6  # a conic has five, and more can follow any smooth orbit


def shortlist(candidates: Sequence[Candidate], context: LawContext) -> list[Candidate]:
    space = context.space
    chosen: list[Candidate] = []
    for candidate in sorted((c for c in candidates if c.passes), key=_preference):
        if not space.is_new(candidate, chosen) or _traces_an_orbit(candidate, chosen, space):
            continue
        # A law that was found later may show this formula to be only its approximation.
        is_final = candidate.holds or not any(other.holds for other in chosen)
        if is_final or context.trial(candidate, space.live(chosen)).passes:
            chosen.append(candidate)
    return chosen


def near_misses(
    candidates: Sequence[Candidate], judged: Sequence[Candidate], space: Space
) -> list[Candidate]:
    """The best of what failed before the test, while another law could be independent."""
    failed = {c.expr: c for c in candidates if not c.passes and math.isfinite(c.evidence.drift)}
    accepted = space.live(candidate for candidate in judged if candidate.passes)
    misses: list[Candidate] = []
    # By the bound, since a formula that is swamped by its own scatter shows no drift at all.
    for candidate in sorted(failed.values(), key=lambda c: c.evidence.bound):
        # Several forms of one quantity would all say the same.
        if len(misses) < REJECTED_SHOWN and len(accepted) < space.most:
            span = [*accepted, *space.live(misses)]
            if space.sine(candidate.expr, span) > ROUGH_SINE:
                misses.append(candidate)
    return misses


def _preference(candidate: Candidate) -> tuple[float, ...]:
    """Exact formulas by length; of those within noise, totals and then the best; then the rest."""
    evidence, total = candidate.evidence, _likeness_to_a_total(candidate)
    if candidate.holds and candidate.origin != "inexact":
        size = candidate.expr.complexity + 3 * len(candidate.errors)
        # An identity less a small term holds within the noise, and may be the prettier sum.
        is_law, is_noisy = candidate.verdict.kind == "laws", evidence.noise_removed
        return (0, may_approximate(candidate), is_law, is_noisy, -total, size)
    if total and candidate.origin == "given":
        return (1, -total)
    length = sum(
        math.log(LEAST_GAIN) * (1 + extra_terms(term) + _signs(term))
        + SIZE_PENALTY * simplicity(term)
        for term in candidate.terms
    )
    if candidate.holds or evidence.within_noise:
        # Any multiple of a relation holds too, and may be the less noisy.
        return (1, 0, length if candidate.verdict.kind == "relations" else 0)
    return (2, math.log(evidence.drift + 1e-300) + length)


def _signs(term: Expr) -> int:
    """The plus and minus signs inside a term, each of which reads as a further one."""
    own = len(term.args) - 1 if term.op == "add" else 0
    return own + sum(map(_signs, term.args))


def _likeness_to_a_total(candidate: Candidate) -> int:
    """A chemist wants integers however long the sum is, and positive ones if there are any."""
    if not candidate.is_sum or free_numbers(candidate):
        return 0
    weights = {weight for weight, _ in candidate.expr.terms()}
    return 3 if weights == {1} else 2 if min(weights) > 0 else 1


def _traces_an_orbit(candidate: Candidate, chosen: Sequence[Candidate], space: Space) -> bool:
    """Enough terms describe one orbit, so beside a relation only its peers count."""
    relations = [c for c in chosen if c.holds and space.is_live(c)]
    if not (candidate.evidence.trajectories < 3 and relations):
        return False
    if candidate.is_sum and candidate.holds:
        return False
    precision = max(30 * max(c.evidence.raw_drift for c in relations), EXACT_DRIFT)
    fitted = len(candidate.terms) > TRACING_TERMS or len(candidate.errors) > 1
    return fitted or candidate.evidence.raw_drift > precision
