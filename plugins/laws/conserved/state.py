"""What the search for conserved quantities has so far."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache, partial

from ngcg.fitting import Design
from ngcg.fitting.design import DESIGN_POINTS, DESIGN_ROWS
from ngcg.fitting.snapping import Fit
from ngcg.formula.tidying import degree, is_monomial, spare_factor, times
from ngcg.formula.tree import fitted_numbers
from ngcg.laws import Candidate, LawContext, Origin
from ngcg.precision import EXACT_DRIFT
from ngcg_plugins.fitting.forms import SERIES_TERMS, curves, longest_series
from ngcg_plugins.laws.conserved.pool import Pool
from ngcg_plugins.laws.libraries import Libraries


class State:
    """Each candidate has its provisional verdict.

    offered: complete formulas and libraries' null vectors. exact: those of them that hold, and are
    independent. inexact: the pool's latest choice. `design_of(rows=, points=)` samples the rows.
    """

    def __init__(self, context: LawContext) -> None:
        self.space, self.libraries, self.pool = context.space, Libraries(context), Pool()
        self.tolerance = context.tolerance
        data, survey = self.libraries.sampler.data, context.survey
        self.design_of = cache(partial(Design, data, survey, seed=context.seed))
        self.design = self.design_of(rows=DESIGN_ROWS, points=DESIGN_POINTS)
        still = [name for name, moves in zip(survey.names, survey.moving, strict=True) if not moves]
        self._constants = [*data.params, *still]
        self.offered: list[Candidate] = []
        self.exact: list[Candidate] = []
        self.inexact: Sequence[Candidate] = ()
        self._settled_inexact: Sequence[Candidate] = ()

    @property
    def candidates(self) -> list[Candidate]:
        return [*self.offered, *self.inexact]

    @property
    def leading(self) -> list[Candidate]:
        return [*self.exact, *(candidate for candidate in self.inexact if candidate.passes)]

    @property
    def settled(self) -> list[Candidate]:
        return [*self.exact, *self._settled_inexact]

    def choose(self, inexact: Sequence[Candidate]) -> None:
        final = (c for c in inexact if c.holds and not may_approximate(c))
        self.inexact, self._settled_inexact = inexact, self.space.independent(final)

    def candidate(self, fit: Fit, origin: Origin, found_by: str) -> Candidate:
        factor = spare_factor(fit.expr, [n for n in self._constants if n in fit.expr.symbols])
        errors = {term * factor: error for term, error in fit.errors.items()}
        return Candidate(times(fit.expr, factor), found_by, origin, errors)


def may_approximate(candidate: Candidate) -> bool:
    """Whether noise could hide a shorter form, so that the search should go on past it."""
    if candidate.evidence.raw_drift < EXACT_DRIFT or candidate.is_sum:
        return False
    is_patched = candidate.origin == "inexact" and any(
        len(own) > 1 and not all(is_monomial(t) and degree(t, t.symbols) < 4 for t in own)
        for own in curves(candidate)
    )
    is_tuned = sum(map(fitted_numbers, candidate.terms)) > 2
    return longest_series(candidate) >= SERIES_TERMS or is_patched or is_tuned
