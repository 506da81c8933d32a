"""A balance law's series is its budget: the quantity less the integral of its rate."""

from __future__ import annotations

from itertools import compress

from ngcg.data import Trajectories
from ngcg.laws import Candidate, LawContext, LawKind, Section, Series
from ngcg.roles import Stage, Verdict
from ngcg.stats import Survey
from ngcg_plugins.laws.balance.budget import budgeted
from ngcg_plugins.laws.balance.search import balance_laws
from ngcg_plugins.laws.balance.standard import SIMULATED, verdict_of


class BalanceLaws(LawKind):
    section = Section(
        "balance_laws",
        "balance law",
        "balance laws",
        "A quantity that friction, a leak or an input changes slowly, with its rate of change. "
        "The figures are those of its budget: the quantity less the integral of the rate.",
        "Budget: less the integral of the rate",
    )
    stages = (Stage.RATES,)

    def search(self, context: LawContext) -> None:
        for law in balance_laws(context):
            self.leading = [*self.leading, law]

    def explains_all(self, context: LawContext) -> bool:
        """No further law could be independent; or, short of thorough, they use every variable."""
        found = [*context.known, *context.space.live(self.leading)]
        unused = {*compress(context.survey.names, context.survey.moving)}
        unused = unused.difference(*(expr.symbols for expr in found))
        return len(found) >= context.space.most or not (unused or context.effort == "thorough")

    def claims(self, candidate: Candidate) -> bool:
        return candidate.rate is not None

    def series(self, candidate: Candidate, data: Trajectories, survey: Survey) -> Series:
        assert candidate.rate is not None
        budget, data = budgeted(candidate.expr, candidate.rate, data, survey)
        # One run passes through many levels, which is all that several runs would show.
        return Series(budget, data, tolerance=SIMULATED.drift, has_levels=False)

    def verdict(self, candidate: Candidate, data: Trajectories, survey: Survey) -> Verdict:
        return verdict_of(candidate, data, survey)
