"""The order of the search: formulas as they are offered, exact null vectors, then inexact fits."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from itertools import islice

from ngcg.data import Trajectories
from ngcg.formula import Expr
from ngcg.laws import Candidate, LawContext, LawKind, Offer
from ngcg.roles import Stage
from ngcg.stats import Survey
from ngcg_plugins.fitting.sparse import sparse_fits
from ngcg_plugins.laws.conserved.exact import consider, fit_exact
from ngcg_plugins.laws.conserved.inexact import fit_inexact
from ngcg_plugins.laws.conserved.most_runs import held_by_most
from ngcg_plugins.laws.conserved.plainest import plainest_forms
from ngcg_plugins.laws.conserved.pool import POOLED_TERMS
from ngcg_plugins.laws.conserved.selection import near_misses, shortlist
from ngcg_plugins.laws.conserved.state import State

MOST_FORMLESS = 8  # curve fits to judge; each further one widens the bounds of all
MOST_CLUES = 3  # each is measured on every row
MOST_RIVALS = 60  # each is measured, only to be drawn
_POOLED = (Stage.LINEAR, Stage.LIBRARIES)  # cheap extractors, whose smallest libraries go first
_REOPENING = (Stage.FITTED, Stage.UNEXPLAINED, Stage.FAMILIES)


class ConservedQuantities(LawKind):
    stages: Collection[Stage] = (*_POOLED, *_REOPENING, Stage.FOLLOW_UP)

    def __init__(self) -> None:
        self._state: State | None = None
        self._waiting: list[Offer] = []

    @property
    def leading(self) -> Sequence[Candidate]:  # type: ignore[override]
        return self._state.leading if self._state else ()

    @property
    def settled(self) -> Sequence[Candidate]:  # type: ignore[override]
        return self._state.settled if self._state else ()

    def take(self, offers: Sequence[Offer], context: LawContext) -> None:
        state = self._started(context)
        for offer in offers:
            if isinstance(offer.item, Expr):
                consider(state, context, Candidate(offer.item, offer.extractor))
        self._waiting += offers
        if context.stage not in _POOLED:
            self._fit_waiting(context)

    def search(self, context: LawContext) -> None:
        self._fit_waiting(context)
        # Sums of columns compete with the other libraries, if those are to come.
        if context.stage != Stage.LINEAR or Stage.LIBRARIES not in self.stages:
            fit_inexact(self._started(context), context, reopen=context.stage in _REOPENING)

    def shortlist(self, context: LawContext) -> Sequence[Candidate]:
        state = self._started(context)
        return plainest_forms(shortlist(state.candidates, context), state, context)

    def claims(self, candidate: Candidate) -> bool:
        return candidate.rate is None

    def listed(
        self,
        judged: Sequence[Candidate],
        shown: Sequence[Candidate],
        data: Trajectories,
        survey: Survey,
    ) -> list[Candidate]:
        """The shortlist was independent already. What came closest follows it."""
        assert self._state
        space = self._state.space
        stuck_last = sorted(judged, key=lambda candidate: not space.is_live(candidate))
        return [*shown, *stuck_last, *near_misses(self._state.candidates, judged, space)]

    def formless(self) -> Sequence[Expr]:
        assert self._state
        fits = [candidate for candidate in self._state.candidates if candidate.verdict.flaw]
        fits.sort(key=lambda candidate: candidate.evidence.drift)
        return [candidate.expr for candidate in fits[:MOST_FORMLESS]]

    def held_by_most(self) -> Sequence[Expr]:
        assert self._state
        state = self._state
        found = held_by_most(state.libraries.admitted, state.design, state.tolerance)
        return [*islice(found, MOST_CLUES)]

    def rivals(self, shown: Sequence[Candidate]) -> Sequence[Expr]:
        """The candidates, and the best formula of each length in the terms of the simplest law."""
        assert self._state
        state, libraries = self._state, self._state.libraries
        live = [c for c in (*state.candidates, *shown) if state.space.is_live(c)]
        law = min((c for c in live if c.holds), key=lambda c: c.expr.complexity, default=None)
        front: Sequence[Expr] = state.pool.front
        if law and law.origin == "exact" and len(law.terms) <= POOLED_TERMS:
            sampler, budget = libraries.sampler, libraries.budget
            moments = sampler.moments(law.terms, budget.values)
            front = sparse_fits(moments, sampler.design, (), 1, budget.width, snap=False).front
        return [*(candidate.expr for candidate in live[:MOST_RIVALS]), *front]

    def _started(self, context: LawContext) -> State:
        self._state = self._state or State(context)
        return self._state

    def _fit_waiting(self, context: LawContext) -> None:
        waiting, self._waiting = self._waiting, []
        fit_exact(self._started(context), context, waiting)
