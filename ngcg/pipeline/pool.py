"""Inexact laws: each library's winners join a pool, in which they compete on equal terms."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Sequence
from itertools import islice

from ngcg.fitting.merit import PROMISING
from ngcg.fitting.offsets import centred_terms
from ngcg.fitting.snapping import Fit
from ngcg.fitting.sparse import sparse_fits
from ngcg.formula import ONE, Expr
from ngcg.pipeline.candidate import Candidate
from ngcg.pipeline.libraries import BASE_TERMS, Libraries, Offer, simplicity

POOLED_TERMS = 50
CLEAN_SHARE = 0.4  # of the sparse total, on clean data: there the exact search has covered the rest


class Pool:
    """`base` holds low monomials, which join as rivals and as instruments."""

    def __init__(self, libraries: Libraries) -> None:
        self.libraries, self.budget = libraries, libraries.budget
        self.sampler, self.survey = libraries.sampler, libraries.survey
        self.spent: Counter[str] = Counter()
        self.sources: dict[Expr, str] = {}
        self.seeds: list[tuple[float, list[Expr]]] = []
        self.front: list[Expr] = []
        self.explored: list[frozenset[Expr]] = []
        self.base: list[Expr] = []
        self.best: tuple[tuple[int, float], list[Expr]] = (0, 0), []

    def explore(self, offer: Offer, known: Sequence[Expr], room: int) -> None:
        """Note the terms of the library's best formulas, for `choose` to choose among."""
        size, sampler = len(offer.terms), self.sampler
        spent = self.spent[offer.extractor] > CLEAN_SHARE * self.budget.sparse_total
        if size > self.libraries.most_sparse or (spent and size > BASE_TERMS and not sampler.noisy):
            return
        terms = sampler.tame(centred_terms(offer.terms, self.survey))
        if not terms or any(earlier.issuperset(terms) for earlier in self.explored):
            return
        self.explored.append(frozenset(terms))
        self.spent[offer.extractor] += size
        # Faint noise shows a law's terms in few rows; the pooled search then uses many.
        values = self.budget.values * min(1, 0.2 + 5 * sampler.design.noise_drift)
        moments = sampler.moments(terms, values)
        fits = sparse_fits(moments, sampler.design, known, room, self.budget.width, snap=False).fits
        for fit in fits:
            self.add_seed(fit.expr, fit.merit, offer.extractor)
        # The library to keep whole is the one with the most laws, and the best last one.
        good = [fit for fit in fits if fit.drift < PROMISING / 4]
        merits = [fit.merit for fit in good or fits[:1]]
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

    def choose(
        self, known: Sequence[Expr], room: int, trial: Callable[[Candidate], Candidate]
    ) -> list[Candidate]:
        """Let the winners compete on the same rows and instruments, beside the best library."""
        seeds = [terms for _, terms in sorted(self.seeds, key=lambda seed: seed[0])]
        pool = dict.fromkeys([*self.base, *self.best[1]])
        most = min(len(pool) + POOLED_TERMS, max(len(pool), self.libraries.design.freedom // 3))
        for terms in seeds:
            if len(pool.keys() | terms) <= most:
                pool |= dict.fromkeys(terms)
        self.best = (0, 0), self.best[1]
        if not (terms := self.sampler.tame(sorted(pool, key=simplicity))):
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
            found += [trial(self.libraries.candidate(fit, "linear", False)) for fit in sums]
        return found

    def _inexact(self, fit: Fit) -> Candidate:
        hardest = max((term for _, term in fit.expr.terms()), key=simplicity)
        return self.libraries.candidate(fit, self.sources.get(hardest, "polynomial"), False)

    def shorter_than(self, law: Candidate | None) -> list[Expr]:
        """The best formulas of each length up to the law's, or up to the best inexact one's."""
        if law is None or not law.exact or len(law.terms) > POOLED_TERMS:
            return self.front
        moments = self.sampler.moments(law.terms, self.budget.values)
        return sparse_fits(moments, self.sampler.design, (), 1, 4, snap=False).front
