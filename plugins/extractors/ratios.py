"""Laws that are one polynomial over another.

N/D is equal at two states a and b of a trajectory when N(a)D(b) - N(b)D(a) = 0. That is linear in
the products of N's and D's coefficients, so it is again a null space: one of antisymmetric
matrices, in which a ratio has rank two.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ngcg.data import Array
from ngcg.fitting import Design, dependencies, pruned, triangular
from ngcg.formula import Expr, add, evaluate_all, symbol
from ngcg.roles import Library, SearchContext, Stage
from ngcg.terms import Variables, monomials

MOST_MONOMIALS = 36  # their 630 pairs fit the standard budget of one library
MOST_DENOMINATOR_TERMS = 16  # a longer one could not be read
MOST_RATIOS = 8  # each law gives many, as every function of it is a law too


class Ratios:
    stage = Stage.FITTED

    def extract(self, context: SearchContext) -> Iterator[Library]:
        design = Design(context.train, context.survey, seed=context.seed)
        limit = design.exact_limit(context.tolerance)
        symbols = [*Variables(context).moving, *map(symbol, context.train.params)]
        fitting = [
            terms for d in range(1, 6) if len(terms := monomials(symbols, d, 0)) <= MOST_MONOMIALS
        ]
        fitting = [terms for terms in fitting if 2 * len(terms) ** 2 < design.freedom]
        if not fitting or design.noise_drift > 100 * limit:
            context.skip("ratios: they need clean data, few columns and enough rows")
            return
        terms = fitting[-1]
        for denominator in _denominators(design, terms, limit):
            fractions = terms * (1 / denominator)
            yield Library(f"polynomials over {denominator}", terms + fractions)


def _denominators(design: Design, terms: Sequence[Expr], limit: float) -> Iterator[Expr]:
    values = evaluate_all(terms, design.columns)
    sizes = np.sqrt((values**2).mean(0))
    values = values / sizes
    values /= np.linalg.norm(values, axis=1, keepdims=True)  # a ratio is blind to a common factor
    rng = np.random.default_rng(0)
    partners = np.concatenate(
        [rng.permutation(range(s.start, s.stop)) for s in design.data.spans()]
    )
    late, early = np.tril_indices(len(terms), -1)

    def paired(others: Array) -> Array:
        return values[:, late] * others[:, early] - values[:, early] * others[:, late]

    same, apart = paired(values[partners]), paired(rng.permutation(values))
    norms = np.linalg.norm(apart, axis=0) + 1e-300
    same, apart = triangular(same / norms), apart / norms
    seen: set[Expr] = set()
    for tried, null in enumerate(dependencies(same, apart, limit)):
        if len(seen) == MOST_RATIOS or tried == 10 * MOST_RATIOS:
            return
        null = pruned(same, apart, null, limit, 4 * MOST_DENOMINATOR_TERMS)
        matrix = np.zeros((len(terms),) * 2)
        matrix[late, early] = null / norms
        matrix -= matrix.T
        singular = np.linalg.svd(matrix, compute_uv=False)
        if len(singular) > 2 and singular[2] > 1e-5 * singular[0]:
            continue
        # Each row lies in the plane of N and D; the shortest one is the plainest denominator.
        rows = [np.where(np.abs(r) > 1e-7 * np.abs(r).max(), r, 0) for r in matrix if r.any()]
        row = min(rows, key=lambda r: (np.count_nonzero(r), np.flatnonzero(r)[-1])) / sizes
        row /= row[np.flatnonzero(row)[0]]
        denominator = add(
            *(_tidy(weight, limit) * term for weight, term in zip(row, terms, strict=True))
        )
        moves = not denominator.symbols.isdisjoint(design.data.names)
        if moves and len(denominator.terms()) <= MOST_DENOMINATOR_TERMS and denominator not in seen:
            seen.add(denominator)
            yield denominator


def _tidy(value: float, limit: float) -> float:
    """The shortest number within the fit's error; the law is verified with it."""
    options = [
        *(round(value * d) / d for d in range(1, 13)),
        *(float(f"{value:.{d}g}") for d in range(1, 13)),
    ]
    return next((near for near in options if abs(near - value) <= limit * abs(value) / 10), value)
