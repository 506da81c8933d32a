"""Laws with unknown polynomials under a logarithm or a power.

Parts are added, fewest constants first, until the drift falls at once to that of an exact law. Each
constant of a curve fit gains about as much as the last, so only a sudden fall counts.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations_with_replacement

import numpy as np

from ngcg.data import Array
from ngcg.fitting import Design, Equations, descended
from ngcg.formula import Expr, evaluate_all
from ngcg.roles import SearchContext
from ngcg_plugins.extractors.limits import EXACT_LAW_GAIN, ROWS_PER_CONSTANT

# Over twenty rows for each constant, and a refit in under a millisecond.
PART_ROWS, PART_POINTS = 300, 40
MOST_PARTS = 3  # a law with more could not be read
MOST_PART_CONSTANTS = 12  # more can trace a smooth law to the tolerance without being it
PART_STARTS, THOROUGH_PART_STARTS = 16, 48  # for each choice of parts; one in five reaches a law
# How far above zero a starting polynomial stays on the data, in its own standard deviations.
START_CLEARANCE = (0.05, 3.0)
LEAST_PART_TERM = 1e-5  # of a polynomial's largest term: what the fit leaves of an absent one


@dataclass(frozen=True, eq=False)
class Form:
    """A power of some sum of `terms`, of which the first is 1. The power 0 is the logarithm.

    values: (point, term), at the points of the equations.
    """

    terms: Sequence[Expr]
    values: Array
    power: float

    @classmethod
    def of(cls, terms: Sequence[Expr], power: float, equations: Equations) -> Form:
        return cls(terms, evaluate_all(terms, equations.points), power)

    @cached_property
    def basis(self) -> Array:
        """(point, term): orthogonal columns that span the terms, the first being 1."""
        basis = np.linalg.qr(self.values)[0]
        return basis / basis[0, 0]

    def random(self, rng: np.random.Generator) -> Part:
        weights = np.append(0, rng.normal(size=len(self.terms) - 1))
        values = self.basis @ weights
        weights[0] = math.exp(rng.uniform(*np.log(START_CLEARANCE))) * values.std() - values.min()
        return Part(self, weights / np.linalg.norm(weights))


@dataclass(frozen=True, eq=False)
class Part:
    """A form with (term,) weights on its basis, for which the sum is positive on the data."""

    form: Form
    weights: Array

    @cached_property
    def inner(self) -> Array:
        return self.form.basis @ self.weights

    def values(self) -> Array:
        """(point,), scaled so that the logarithm is the limit of the powers."""
        power = self.form.power
        return self.inner**power / power if power else np.log(self.inner)

    def jacobian(self) -> Array:
        """(point, term): the derivatives of `values` in the weights."""
        return self.form.basis * (self.inner ** (self.form.power - 1))[:, None]

    def coefficients(self) -> Array:
        """(term,): those of the form's own terms, with zero for any that is absent."""
        sizes = np.linalg.norm(self.form.values, axis=0)
        shares = np.linalg.lstsq(self.form.values / sizes, self.inner)[0]
        return np.where(np.abs(shares) > LEAST_PART_TERM * np.abs(shares).max(), shares / sizes, 0)


@dataclass(frozen=True, eq=False)
class Sum:
    parts: Sequence[Part]
    misfit: float


def clean_design(context: SearchContext) -> Design | None:
    """None if noise or a lack of rows would let so many constants fit anything."""
    design = Design(context.train, context.survey, PART_ROWS, context.seed, PART_POINTS)
    is_clean = design.noise_drift < design.exact_limit(context.tolerance)
    return design if is_clean and design.freedom > ROWS_PER_CONSTANT * MOST_PART_CONSTANTS else None


def exact_parts(
    equations: Equations, forms: Sequence[Form], limit: float, context: SearchContext
) -> Sequence[Part]:
    """The fewest and plainest parts that make an exact law beside the base, if any do.

    `limit` is an exact law's drift.
    """
    rng = np.random.default_rng(context.seed)
    best: dict[tuple[Form, ...], Sum] = {(): Sum((), math.hypot(*equations.target))}
    for choice in _choices(forms):
        simpler = min(found.misfit for found in best.values())
        for start in range(THOROUGH_PART_STARTS if context.effort == "thorough" else PART_STARTS):
            if context.seconds_left <= 0 or simpler < limit:
                return ()
            # Every other start builds on the best fit without the last part.
            kept = best[choice[:-1]].parts if start % 2 else ()
            parts = [*kept, *(form.random(rng) for form in choice[len(kept) :])]
            found = _fitted(parts, equations)
            if found.misfit < min(limit, simpler / EXACT_LAW_GAIN):
                return found.parts
            best[choice] = min(best.get(choice, found), found, key=lambda each: each.misfit)
    return ()


def _choices(forms: Sequence[Form]) -> list[tuple[Form, ...]]:
    """The sets of forms, in order of the constants that they need."""
    largest_first = sorted(forms, key=lambda form: -len(form.terms))
    needed = {
        choice: sum(len(form.terms) - 1 for form in choice)
        for count in range(1, MOST_PARTS + 1)
        for choice in combinations_with_replacement(largest_first, count)
    }
    return sorted((c for c in needed if needed[c] <= MOST_PART_CONSTANTS), key=lambda c: needed[c])


def _fitted(start: Sequence[Part], equations: Equations) -> Sum:
    ends = np.cumsum([len(part.weights) for part in start])[:-1]

    def parts(weights: Array) -> list[Part]:
        return [Part(p.form, own) for p, own in zip(start, np.split(weights, ends), strict=True)]

    def values(weights: Array) -> Array | None:
        moved = parts(weights)
        is_positive = all(part.inner.min() > 0 for part in moved)
        return np.stack([part.values() for part in moved], 1) if is_positive else None

    def tangents(weights: Array, amounts: Array) -> Array:
        return np.hstack([a * p.jacobian() for a, p in zip(amounts, parts(weights), strict=True)])

    weights, misfit = descended(np.hstack([p.weights for p in start]), values, tangents, equations)
    return Sum(parts(weights), misfit)
