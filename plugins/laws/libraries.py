"""Which of the libraries on offer the effort's budget and the rows allow."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

from ngcg.formula import Expr
from ngcg.formula.tidying import unwrapped
from ngcg.laws import LawContext, Offer
from ngcg.roles import Library
from ngcg.stats import Survey
from ngcg_plugins.fitting.moments import Sampler
from ngcg_plugins.fitting.offsets import centred_terms
from ngcg_plugins.laws import budgets


@dataclass(frozen=True, eq=False)
class Admitted:
    """A library that is searched. Its terms are simplest first, so a first dependency is short."""

    extractor: str
    terms: Sequence[Expr]

    @cached_property
    def key(self) -> frozenset[Expr]:
        return frozenset(self.terms)

    @cached_property
    def parts(self) -> frozenset[Expr]:
        """The terms as a formula shows them: a sum with the coefficient 1 loses its brackets."""
        return self.key.union(part for term in self.terms for _, part in term.terms())


class Libraries:
    """Those `admitted` so far, in order."""

    def __init__(self, context: LawContext) -> None:
        self.survey: Survey = context.survey
        self.sampler = Sampler.of(context.train, context.survey, context.seed)
        self.budget = budgets.BUDGETS[context.effort]
        columns = min(len(self.survey.names), budgets.MOST_NOISY_LINEAR)
        self.most_sparse = max(self.budget.sparse, columns)
        # Noise in every moving column rules out exact dependencies.
        is_noisy = (self.survey.noise > 0)[self.survey.moving]
        self.is_blurred = self.sampler.noisy and bool(is_noisy.all())
        self.admitted: list[Admitted] = []

    def refusal(self, offer: Offer) -> str | None:
        """Why the library is past the budget or the data, if it is."""
        size, blurred, data = len(offer.item.terms), self.is_blurred, self.sampler.data
        linear = size <= len(self.survey.names)
        most = self.most_sparse if blurred else self.budget.exact
        total = self.budget.sparse_total if blurred else self.budget.exact_total
        spent = sum(len(one.terms) for one in self.admitted if one.extractor == offer.extractor)
        if size > (budgets.MOST_LINEAR if linear and not blurred else most):
            return f"{size} terms, over the budget of {most}{' for noisy data' if blurred else ''}"
        rows = size * (budgets.LINEAR_ROWS_PER_TERM if linear else budgets.ROWS_PER_TERM)
        if rows > len(data.times) - data.count:
            return f"{size} terms, too many for the rows"
        if size > budgets.SMALL_LIBRARY and spent > total:
            return f"{size} terms, past the budget of {total} for {offer.extractor} in all"
        return None

    def admit(self, offer: Offer) -> Admitted | None:
        """None if it is empty, or the same as an earlier one."""
        library = Admitted(offer.extractor, list(centred_terms(offer.terms, self.survey)))
        if not library.terms or any(library.key == other.key for other in self.admitted):
            return None
        self.admitted.append(library)
        return library

    def found_by(self, expr: Expr) -> str:
        """The extractor of the first library that holds the formula, or those of several."""
        left, names = {term for _, term in expr.terms()}, []
        while left:
            best = max(self.admitted, key=lambda library: len(left & library.parts))
            if left.isdisjoint(best.parts):  # it stood inside one term
                holders = (one for one in self.admitted if expr in map(unwrapped, one.key))
                return next(holders, best).extractor
            left -= best.parts
            names.append(best.extractor)
        return " + ".join(dict.fromkeys(names))


def smallest_first(offers: Iterable[Offer]) -> list[Offer]:
    """Those that are libraries."""
    libraries = (offer for offer in offers if isinstance(offer.item, Library))
    return sorted(libraries, key=lambda offer: len(offer.item.terms))
