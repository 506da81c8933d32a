"""A field's laws are densities. The series of each is its total, less any rate's integral."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from ngcg.data import Trajectories
from ngcg.errors import listing, percent
from ngcg.formula import Expr
from ngcg.laws import Candidate, LawContext, LawKind, Section, Series
from ngcg.roles import Verdict
from ngcg.stats import Survey, measure
from ngcg_plugins.laws.balance.standard import SIMULATED
from ngcg_plugins.laws.fields.columns import Columns
from ngcg_plugins.laws.fields.densities import Densities
from ngcg_plugins.laws.fields.search import Search, as_good_as_the_scheme
from ngcg_plugins.laws.fields.series import Ledger
from ngcg_plugins.laws.fields.sums import MOST_DRIFT, TERM_GAIN

SPARE_LAWS, SPARE_BUDGETS = 6, 2  # beyond one for each component: a linear equation has no end
MOST_SOUGHT = 20  # likewise, of which the simplest are kept
NEAR_MISSES = 3
BUDGETS = Section(
    "balance_laws",
    "balance law",
    "balance laws",
    "A total that viscosity, decay or a flux through the walls changes, with its rate of change. "
    "The figures are those of its budget: the total less the integral of the rate over time.",
    "Budget: less the integral of the rate",
)


class FieldLaws(LawKind):
    """The source for fields builds it, with the `ledger` of the totals that it has taken.

    It has no extractors: a density that they offered would need another pass over the data.
    `densities` are None if it only judges. `note` says something of the field to the user.
    """

    section = BUDGETS

    def __init__(
        self,
        ledger: Ledger,
        densities: Densities | None,
        components: int,
        note: Callable[[str], None],
    ) -> None:
        self._ledger, self._densities, self._components = ledger, densities, components
        self._note = note
        self._doubts: dict[Expr, str] = {}
        self._clues: Sequence[Expr] = ()

    def search(self, context: LawContext) -> None:
        assert self._densities
        columns = Columns(self._densities, self._ledger, context.train)
        search = Search(self._densities, columns, context.tolerance, context.is_lone)
        most, self._clues = self._components + MOST_SOUGHT, columns.held_by_most[:NEAR_MISSES]
        context.searched(f"sums of the integrals of {', '.join(map(str, self._densities.terms))}")
        finds = [*islice(search.conserved(), most)]
        # A run from rest has no momentum. Many zeros are a symmetry of the start, and no laws.
        if len(search.zeros) <= self._components:
            finds += search.zeros
        else:
            zeros = listing(find.law.expr for find in search.zeros)
            self._note(
                f"These totals are zero, or those of a uniform field, as by a symmetry: {zeros}."
            )
        self.leading = as_good_as_the_scheme(finds)[: self._components + SPARE_LAWS]
        if context.seconds_left > 0:
            context.searched(f"rates that are sums of {', '.join(map(str, columns.rates))}")
            finds += islice(search.balanced(), most)
        laws = as_good_as_the_scheme(finds)
        conserved, budgets = ([c for c in laws if (c.rate is None) == b] for b in (True, False))
        self.leading = [
            *self._simplest(conserved, SPARE_LAWS, "are conserved"),
            *self._simplest(budgets, SPARE_BUDGETS, "have budgets"),
        ]
        if not self.leading:
            misses = dict(islice(search.nearest(), NEAR_MISSES))
            self.leading, self._doubts = [*misses], {c.expr: why for c, why in misses.items()}

    def _simplest(self, laws: list[Candidate], spare: int, what: str) -> list[Candidate]:
        assert self._densities
        terms = [{term for _, term in one.terms()} for one in self._densities.terms]

        def place(law: Candidate) -> int:
            return max(next((k for k, own in enumerate(terms) if t in own), 0) for t in law.terms)

        most = self._components + spare
        if len(laws) > most:
            self._note(f"More totals {what} than the {most} simplest, which are listed.")
        return sorted(laws, key=place)[:most]

    def claims(self, candidate: Candidate) -> bool:
        return True

    def section_of(self, candidate: Candidate) -> Section | None:
        return None if candidate.rate is None else BUDGETS

    def series(self, candidate: Candidate, data: Trajectories, survey: Survey) -> Series | None:
        series = self._ledger.series(candidate, data)
        if series and candidate.rate is not None:
            allowed = min(SIMULATED.drift, SIMULATED.share * self._drift_alone(candidate, data))
            return replace(series, tolerance=allowed)
        return series

    def verdict(self, candidate: Candidate, data: Trajectories, survey: Survey) -> Verdict:
        drift = candidate.evidence.drift
        if MOST_DRIFT < drift < np.inf:
            return Verdict("rejected", f"It drifts too much: {drift:.2g} is above {MOST_DRIFT:g}.")
        if doubt := self._doubts.get(candidate.expr):
            return Verdict("rejected", doubt)
        if candidate.rate is None or not np.isfinite(drift):
            return Verdict("laws")
        alone = self._drift_alone(candidate, data)
        if alone <= TERM_GAIN * drift or not alone:
            reason = f"The rate explains too little: without it the drift is {alone:.2g}."
            return Verdict("rejected", reason)
        left = f"{percent(drift / alone)} of that" if drift > 1e-4 * alone else "almost none"
        return Verdict(
            "laws", f"Without the rate its drift is {alone:.2g}; with it, {left} is left."
        )

    def _drift_alone(self, candidate: Candidate, data: Trajectories) -> float:
        series = self._ledger.series(replace(candidate, rate=None), data)
        assert series and series.survey
        return measure(series.expr, series.data, series.survey).drift

    def listed(
        self,
        judged: Sequence[Candidate],
        shown: Sequence[Candidate],
        data: Trajectories,
        survey: Survey,
    ) -> list[Candidate]:
        """The search kept them independent."""
        return [*shown, *(c if c.passes else replace(c, restates=()) for c in judged)]

    def held_by_most(self) -> Sequence[Expr]:
        return self._clues
