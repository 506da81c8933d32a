"""Which libraries the budget allows, and the exact laws in each."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

from ngcg.fitting.design import POINTS, Design
from ngcg.fitting.exact import exact_fits, has_new_dependency
from ngcg.fitting.moments import Sampler
from ngcg.fitting.offsets import centred_terms, recentred
from ngcg.fitting.snapping import Fit
from ngcg.formula import ONE, Expr, add, symbol
from ngcg.formula.tree import split_power
from ngcg.pipeline.candidate import Candidate
from ngcg.pipeline.holdout import Holdout
from ngcg.pipeline.runner import Runner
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
SCREEN_POINTS = 40
ROWS_PER_TERM = 3
MOST_LINEAR = 1200  # sums of columns are searched whatever the effort
BASE_TERMS = 40  # a library this small is cheap, and is always searched


@dataclass(frozen=True, eq=False)
class Offer:
    extractor: str
    library: Library

    @cached_property
    def terms(self) -> list[Expr]:
        """Distinct and simplest first, which is what makes the first dependency a short one."""
        terms = [term for term in dict.fromkeys(self.library.terms) if term != ONE]
        return sorted(terms, key=simplicity)


class Libraries:
    def __init__(self, runner: Runner, holdout: Holdout, survey: Survey) -> None:
        self.runner, self.holdout, self.survey = runner, holdout, survey
        self.budget = BUDGETS[runner.settings.effort]
        self.sampler = Sampler(holdout.fit, survey, runner.settings.seed)
        self.limit = self.design.exact_limit(runner.settings.tolerance)
        self.spent: Counter[str] = Counter()
        self.designs: dict[tuple[int, int], Design] = {}

    @cached_property
    def design(self) -> Design:
        return Design(self.holdout.fit, self.survey, seed=self.runner.settings.seed)

    @cached_property
    def _is_blurred(self) -> bool:
        """Whether noise in every moving column rules out exact dependencies."""
        return self.sampler.noisy and bool((self.survey.noise > 0)[self.survey.moving].all())

    @property
    def most_sparse(self) -> int:
        return max(self.budget.sparse, min(len(self.survey.names), 400))

    def candidate(self, fit: Fit, source: str, exact: bool) -> Candidate:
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
        most = self.most_sparse if self._is_blurred else self.budget.exact
        total = self.budget.sparse_total if self._is_blurred else self.budget.exact_total
        if size > (MOST_LINEAR if linear and not self._is_blurred else most):
            why = f"over the budget of {most}" + " for noisy data" * self._is_blurred
        elif size * (1.5 if linear else ROWS_PER_TERM) > rows:
            why = "too many for the rows"
        elif size > BASE_TERMS and self.spent[offer.extractor] > total:
            why = f"past the budget of {total} for {offer.extractor} in all"
        else:
            self.spent[offer.extractor] += size
            return size > 0
        self.runner.not_searched.append(f"{offer.library.name}: {size} terms, {why}")
        return False

    def _sized(self, rows: int, points: int) -> Design:
        if (rows, points) not in self.designs:
            seed = self.runner.settings.seed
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
            yield self.candidate(recentred(fit, design, known, self.limit), offer.extractor, True)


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


def simplicity(term: Expr) -> float:
    """Complexity, but with a power as heavy as the product that it stands for."""
    factors = term.factors()
    exponents = [f.args[1].value for f in factors if f.op == "power" and f.args[1].op == "number"]
    return term.complexity + sum(
        2 * max(abs(e) - 2, 0) - 0.1 * (e == 2) + 0.3 * (e < 0) for e in exponents
    )
