"""The terms of each library's best inexact formulas, pooled to compete on the same rows."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from ngcg.fitting.snapping import Fit
from ngcg.formula import ONE, Expr
from ngcg.formula.tidying import is_polynomial, simplicity
from ngcg_plugins.fitting.sparse import PROMISING
from ngcg_plugins.laws.budgets import SMALL_LIBRARY

POOLED_TERMS = 50  # from the seeds: those of some ten formulas


@dataclass(frozen=True)
class Explored:
    """A library's terms as they were searched, and its best formulas in the order found."""

    extractor: str
    terms: tuple[Expr, ...]
    fits: tuple[Fit, ...]

    @property
    def rank(self) -> tuple[int, float]:
        """Least for the library with the most laws, and the best last one."""
        good = [fit for fit in self.fits if fit.drift < PROMISING / 4] or self.fits[:1]
        return -len(good), good[-1].loss if good else math.inf


@dataclass(frozen=True)
class Pool:
    """explored: every library so far; `offers` of the state's have had their turn.

    seeds: (loss, terms) of the formulas to start from. leader: the one library kept whole.
    front: the best formula of each length, from the latest choice.
    """

    explored: tuple[Explored, ...] = ()
    offers: int = 0
    seeds: tuple[tuple[float, tuple[Expr, ...]], ...] = ()
    leader: tuple[Expr, ...] = ()
    front: tuple[Expr, ...] = ()

    def seeded(self, exprs: Iterable[Expr]) -> Pool:
        """With the terms of `exprs` ahead of all other seeds."""
        first = [(-math.inf, _terms(expr)) for expr in exprs]
        return replace(self, seeds=(*first, *self.seeds))

    def joined(self, libraries: Sequence[Explored]) -> Pool:
        seeds = [(fit.loss, _terms(fit.expr)) for library in libraries for fit in library.fits]
        best = min((one for one in libraries if one.fits), key=lambda one: one.rank, default=None)
        return replace(
            self,
            explored=(*self.explored, *libraries),
            seeds=tuple(sorted((*self.seeds, *seeds), key=lambda seed: seed[0])),
            leader=best.terms if best else self.leader,
        )

    def terms(self, rows: int) -> list[Expr]:
        """The leader's, the best seeds', and low monomials as rivals and instruments."""
        plain = [one.terms for one in self.explored if _is_small_polynomial(one.terms)]
        pooled = dict.fromkeys([*max(plain, key=len, default=()), *self.leader])
        most = min(len(pooled) + POOLED_TERMS, max(len(pooled), rows // 3))
        for _, terms in self.seeds:
            if len(pooled.keys() | terms) <= most:
                pooled |= dict.fromkeys(terms)
        return sorted(pooled, key=simplicity)


def _terms(expr: Expr) -> tuple[Expr, ...]:
    return tuple(term for _, term in expr.terms() if term != ONE)


def _is_small_polynomial(terms: Sequence[Expr]) -> bool:
    return len(terms) <= SMALL_LIBRARY and all(is_polynomial(t, t.symbols) for t in terms)
