"""Libraries to candidates: first every exact dependency, then the best of what is not exact."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

from ngcg.fitting.design import POINTS, Design
from ngcg.fitting.exact import exact_fits, has_new_dependency
from ngcg.fitting.merit import PROMISING
from ngcg.fitting.moments import Sampler
from ngcg.fitting.offsets import centred_terms, recentred
from ngcg.fitting.snapping import Fit
from ngcg.fitting.sparse import sparse_fits
from ngcg.formula import ONE, Expr, add, symbol
from ngcg.formula.tree import split_power
from ngcg.pipeline.candidate import Candidate
from ngcg.pipeline.holdout import Holdout
from ngcg.pipeline.session import Session
from ngcg.roles import Library
from ngcg.stats import Survey


@dataclass(frozen=True)
class Budget:
    """exact, sparse: the most terms in one library for each search. *_total: in all the libraries
    of one extractor. width: of the beam. values: rows × terms, under noise.
    """

    exact: int
    exact_total: int
    sparse: int
    sparse_total: int
    width: int
    values: float


BUDGETS = {
    "quick": Budget(320, 1400, 150, 450, 6, 1e6),
    "standard": Budget(700, 4000, 200, 1300, 10, 2e6),
    "thorough": Budget(2000, 40_000, 400, 10_000, 32, 1e7),
}
CLEAN_SHARE = 0.4  # of the sparse total, on clean data: there the exact search has covered the rest
SCREEN_POINTS = 40
ROWS_PER_TERM = 3
MOST_LINEAR = 1200  # sums of columns are searched whatever the effort
POOLED_TERMS = 50
BASE_TERMS = 40  # low monomials join every pool, as rivals and as instruments


@dataclass(frozen=True, eq=False)
class Offer:
    extractor: str
    library: Library

    @cached_property
    def terms(self) -> list[Expr]:
        """Distinct and simplest first, which is what makes the first dependency a short one."""
        terms = [term for term in dict.fromkeys(self.library.terms) if term != ONE]
        return sorted(terms, key=_order)


class Libraries:
    def __init__(self, session: Session, holdout: Holdout, survey: Survey) -> None:
        self.session, self.holdout, self.survey = session, holdout, survey
        self.budget = BUDGETS[session.settings.effort]
        self.sampler = Sampler(holdout.fit, survey, session.settings.seed)
        self.limit = self.design.exact_limit(session.settings.tolerance)
        self.sources: dict[Expr, str] = {}
        self.seeds: list[tuple[float, list[Expr]]] = []
        self.front: list[Expr] = []
        self.explored: list[frozenset[Expr]] = []
        self.base: list[Expr] = []
        self.spent: Counter[tuple[str, str]] = Counter()
        self.designs: dict[tuple[int, int], Design] = {}
        self.best: tuple[tuple[int, float], list[Expr]] = (0, 0), []

    @cached_property
    def design(self) -> Design:
        return Design(self.holdout.fit, self.survey, seed=self.session.settings.seed)

    @cached_property
    def _is_blurred(self) -> bool:
        """Whether noise in every moving column rules out exact dependencies."""
        return self.sampler.noisy and bool((self.survey.noise > 0)[self.survey.moving].all())

    @property
    def _most_sparse(self) -> int:
        return max(self.budget.sparse, min(len(self.survey.names), 400))

    def _candidate(self, fit: Fit, source: str, exact: bool) -> Candidate:
        steady = zip(self.survey.names, self.survey.moving, strict=True)
        constants = [*self.holdout.fit.params, *(name for name, moves in steady if not moves)]
        factor = _spare_factor(fit.expr, [name for name in constants if name in fit.expr.symbols])
        errors = {term * factor: error for term, error in fit.errors.items()}
        return Candidate(_times(fit.expr, factor), source, fit.library, exact, errors)

    def admits(self, offer: Offer) -> bool:
        """Whether the library is within the budget and the data; if not, the result says so."""
        size = len(offer.library.terms)
        linear = size <= len(self.survey.names)
        rows = len(self.holdout.seen.times) - self.holdout.seen.count
        most = self._most_sparse if self._is_blurred else self.budget.exact
        total = self.budget.sparse_total if self._is_blurred else self.budget.exact_total
        if size > (MOST_LINEAR if linear and not self._is_blurred else most):
            why = f"over the budget of {most}" + " for noisy data" * self._is_blurred
        elif size * (1.5 if linear else ROWS_PER_TERM) > rows:
            why = "too many for the rows"
        elif size > BASE_TERMS and self.spent["exact", offer.extractor] > total:
            why = f"past the budget of {total} for {offer.extractor} in all"
        else:
            self.spent["exact", offer.extractor] += size
            return size > 0
        self.session.not_searched.append(f"{offer.library.name}: {size} terms, {why}")
        return False

    def _sized(self, rows: int, points: int) -> Design:
        if (rows, points) not in self.designs:
            seed = self.session.settings.seed
            self.designs[rows, points] = Design(self.holdout.fit, self.survey, rows, seed, points)
        return self.designs[rows, points]

    def exact(self, offer: Offer, known: Sequence[Expr], room: int) -> Iterator[Candidate]:
        size, terms = len(offer.terms), centred_terms(offer.terms, self.survey)
        if self._is_blurred and size > BASE_TERMS:
            return
        screen = self._sized(400 * math.ceil(1.6 * size / 400 + 0.3), SCREEN_POINTS)
        if size > BASE_TERMS and not has_new_dependency(screen, terms, known, 2 * self.limit):
            return
        design = self.design if 3 * size < self.design.freedom else self._sized(4 * size, POINTS)
        for fit in exact_fits(design, terms, known, self.limit, room):
            yield self._candidate(recentred(fit, design, known, self.limit), offer.extractor, True)

    def explore(self, offer: Offer, known: Sequence[Expr], room: int) -> None:
        """Note the terms of the library's best formulas, for `pooled` to choose among."""
        size, sampler = len(offer.terms), self.sampler
        spent = self.spent["sparse", offer.extractor] > CLEAN_SHARE * self.budget.sparse_total
        if size > self._most_sparse or (spent and size > BASE_TERMS and not sampler.noisy):
            return
        terms = sampler.tame(centred_terms(offer.terms, self.survey))
        if not terms or any(earlier.issuperset(terms) for earlier in self.explored):
            return
        self.explored.append(frozenset(terms))
        self.spent["sparse", offer.extractor] += size
        # Faint noise shows a law's terms in few rows; the pooled search then uses many.
        values = self.budget.values * min(1, 0.2 + 5 * sampler.design.noise_drift)
        moments = sampler.moments(terms, values)
        fits = sparse_fits(moments, sampler.design, known, room, self.budget.width, snap=False).fits
        for fit in fits:
            self.add_seed(fit.expr, fit.merit, offer.extractor)
        # The library to keep whole is the one with the most laws, and the best last one.
        merits = [fit.merit for fit in fits if fit.drift < PROMISING / 4] or [
            f.merit for f in fits[:1]
        ]
        if merits and (standing := (-len(merits), merits[-1])) < self.best[0]:
            self.best = standing, terms
            self.sources = dict.fromkeys(terms, offer.extractor) | self.sources
        if (
            offer.extractor in ("linear", "polynomial")
            and len(self.base) < len(terms) <= BASE_TERMS
        ):
            self.base = terms

    def add_seed(self, expr: Expr, merit: float, extractor: str) -> None:
        terms = [term for _, term in expr.terms() if term != ONE]
        self.seeds.append((merit, terms))
        for term in terms:
            self.sources.setdefault(term, extractor)

    def pooled(
        self, known: Sequence[Expr], room: int, trial: Callable[[Candidate], Candidate]
    ) -> list[Candidate]:
        """Let the winners compete on the same rows and instruments, beside the best library."""
        seeds = [terms for _, terms in sorted(self.seeds, key=lambda seed: seed[0])]
        pool = dict.fromkeys([*self.base, *self.best[1]])
        most = min(len(pool) + POOLED_TERMS, max(len(pool), self.design.freedom // 3))
        for terms in seeds:
            if len(pool.keys() | terms) <= most:
                pool |= dict.fromkeys(terms)
        self.best = (0, 0), self.best[1]
        if not (terms := self.sampler.tame(sorted(pool, key=_order))):
            return []
        moments = self.sampler.moments(terms, 6 * self.budget.values)
        width = 2 * self.budget.width
        selection = sparse_fits(moments, self.sampler.design, known, room, width, seeds)
        self.front = selection.front
        self.seeds[:0] = [(-math.inf, [t for _, t in fit.expr.terms()]) for fit in selection.fits]
        found = [trial(self._inexact(fit)) for fit in selection.fits]
        if found and found[0].verdict.kind == "rejected":
            rivals = (trial(self._inexact(fit)) for fit in reversed(selection.shorter))
            found += islice((rival for rival in rivals if rival.verdict.kind != "rejected"), 1)
        if all(candidate.verdict.kind == "rejected" for candidate in found):
            # Steep terms can flatter a fit where trajectories differ in size. Sums have none.
            moments = self.sampler.moments(
                [t for t in pool if t.op == "symbol"], self.budget.values
            )
            sums = sparse_fits(moments, self.sampler.design, known, room, self.budget.width).fits
            found += [trial(self._candidate(fit, "linear", False)) for fit in sums]
        return found

    def _inexact(self, fit: Fit) -> Candidate:
        hardest = max((term for _, term in fit.expr.terms()), key=_order)
        return self._candidate(fit, self.sources.get(hardest, "polynomial"), False)

    def shorter_than(self, law: Candidate | None) -> list[Expr]:
        """The best formulas of each length up to the law's, or up to the best inexact one's."""
        if law is None or not law.exact or len(law.terms) > POOLED_TERMS:
            return self.front
        moments = self.sampler.moments(law.terms, self.budget.values)
        return sparse_fits(moments, self.sampler.design, (), 1, 4, snap=False).front


def _times(expr: Expr, factor: Expr) -> Expr:
    return add(*(weight * term * factor for weight, term in expr.terms()))


def _divisions(expr: Expr) -> int:
    return (split_power(expr)[1] < 0) + sum(map(_divisions, expr.args))


def _spare_factor(expr: Expr, constants: Sequence[str]) -> Expr:
    """The product of constants that shortens the formula most: k*E says no more than E."""
    options = [symbol(name) ** sign for name in constants for sign in (1, -1)]
    options = [factor for factor in options if _divisions(_times(expr, factor)) <= _divisions(expr)]
    best = min([ONE, *options], key=lambda factor: _times(expr, factor).complexity)
    shorter = _times(expr, best)
    return best * _spare_factor(shorter, constants) if best != ONE and shorter.symbols else ONE


def _order(term: Expr) -> float:
    """Complexity, but with a power as heavy as the product that it stands for."""
    factors = term.args if term.op == "multiply" else (term,)
    exponents = [f.args[1].value for f in factors if f.op == "power" and f.args[1].op == "number"]
    return term.complexity + sum(
        2 * max(abs(e) - 2, 0) - 0.1 * (e == 2) + 0.3 * (e < 0) for e in exponents
    )
