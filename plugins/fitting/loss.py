"""How the combinations of a library's terms compare when none is exact.

Objective: the least loss, which is the logarithm of the squared drift, floored at what noise can
resolve, plus a complexity penalty. It is an information criterion (Schwarz 1978) with a fixed
penalty, since drift is no random error and more rows do not make a stray term worth having.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ngcg.data import Array, Indices
from ngcg.fitting.design import Design, perpendicular
from ngcg.fitting.eigen import generalised_eigh
from ngcg.fitting.knee import LEAST_GAIN, Curve, Support, is_needed
from ngcg.fitting.snapping import Fit, snapped
from ngcg.formula import FUNCTIONS, Expr, add
from ngcg.formula.tidying import simplicity
from ngcg.formula.tree import split_power
from ngcg_plugins.fitting.moments import Moments

TERM_PENALTY = 0.55  # a term must cut the squared drift by about half
SIZE_PENALTY = 0.025  # for each symbol or operation in it: enough to break ties, and no more
FUNCTION_SHARE = 0.6  # of a term, so that cos(x) never stands in for x**2
POLE_SHARE = 0.05  # of a term, so that a tie goes to the one that is defined everywhere
RESOLUTION = (
    24.0  # chi-square units: with the penalties, a term must earn about five standard errors
)
MOMENT_PRECISION = 1e-13  # in squared drift: the precision of second moments
STEEP = 4.0  # times a term's usual gradient: no polynomial gets so far above it, and a pole does
NOISE_REMOVED = 0.85  # for the search: all of it would leave the scatter indefinite


@dataclass(frozen=True, eq=False)
class Estimate:
    """`square`, `unit` (one chi-square) and `floor` are per squared gradient that is new.

    new: the share of its squared gradient that the known laws lack.
    """

    support: Support
    coefficients: Array
    square: float
    unit: float
    floor: float
    new: float
    loss: float

    @property
    def drift(self) -> float:
        return math.sqrt(max(self.square, 0))

    @property
    def resolved(self) -> float:
        """The drift, or the least that the noise would let one see."""
        return math.sqrt(max(self.square, self.floor))


class SparseProblem:
    """`scatter` and `new` are (term, term): a combination's squared drift is their ratio."""

    def __init__(self, moments: Moments, design: Design, known: Sequence[Expr] = ()) -> None:
        self.moments, self.design = moments, design
        self.slopes = _tempered(moments.slopes)
        flat = np.concatenate(self.slopes)
        self.gradient_square = flat.T @ flat
        self.ridge = MOMENT_PRECISION * (
            self.gradient_square + np.diag(0.1 + np.diag(moments.scatter))
        )
        penalty = term_penalty(len(moments.terms), design.freedom)
        self.costs = np.array(
            [penalty * (1 + extra_terms(t)) + SIZE_PENALTY * simplicity(t) for t in moments.terms]
        )
        self.scatter = moments.scatter + self.ridge
        if moments.noise.any():
            most = generalised_eigh(moments.noise, self.scatter)[0][-1]
            self.scatter = self.scatter - NOISE_REMOVED / max(most, 1) * moments.noise
        self.exclude(known)

    def exclude(self, known: Sequence[Expr]) -> None:
        flat = np.concatenate(perpendicular(self.slopes, self.design.directions(known)))
        self.new = flat.T @ flat

    def estimates(self, supports: Sequence[Support]) -> list[Estimate]:
        """The best coefficients of each support, with the least loss first."""
        found = []
        for size in {*map(len, supports)} - {0}:
            alike = np.array(list(dict.fromkeys(s for s in supports if len(s) == size)))
            block = alike[:, :, None], alike[:, None, :]
            best = generalised_eigh(self.new[block], self.scatter[block])[1][..., -1]
            found += self._figures(alike, best)
        return sorted(found, key=lambda estimate: estimate.loss)

    def estimate(self, support: Support, coefficients: Array) -> Estimate:
        return self._figures(np.array([support]), coefficients[None])[0]

    def _figures(self, supports: Indices, c: Array) -> list[Estimate]:
        """supports, c: (formula, term)."""
        moments, block = self.moments, (supports[:, :, None], supports[:, None, :])
        new, total, scatter, noise, ridge = (
            np.einsum("fi,fi->f", (matrix[block] @ c[..., None])[..., 0], c)
            for matrix in (
                self.new,
                self.gradient_square,
                moments.scatter,
                moments.noise,
                self.ridge,
            )
        )
        new = np.maximum(new, 1e-30 * total + 1e-300)
        noise = np.maximum(noise, 0)  # where the terms nearly cancel, round-off can take it below
        square, unit = (scatter - noise) / new, noise / new / moments.freedom
        floor = RESOLUTION * unit + ridge / new
        loss = np.log(np.maximum(square, -floor / 2) + floor) + self.costs[supports].sum(1)
        figures = np.stack([square, unit, floor, new / np.maximum(total, 1e-300), loss], 1).tolist()
        rows = zip(supports.tolist(), c, figures, strict=True)
        return [Estimate(tuple(support), own, *rest) for support, own, rest in rows]

    def curve(self) -> Curve:
        """Drifts with the noise taken out, and floored at what it lets one resolve."""
        return Curve(
            self.moments.terms,
            lambda supports: min((e.resolved for e in self.estimates(supports)), default=math.inf),
        )

    def cost(self, estimate: Estimate) -> float:
        return float(self.costs[list(estimate.support)].sum())

    def trimmed(self, best: Estimate) -> Estimate:
        """Drop terms that only polish a real drift: they fit its shape, and state no law."""
        while len(support := best.support) > 1:
            rival = self.estimates([support[:i] + support[i + 1 :] for i in range(len(support))])[0]
            polishes = self._drifts(best) and rival.drift < LEAST_GAIN * best.drift
            if not (rival.loss < best.loss or polishes):
                break
            best = rival
        return best

    def is_knee(self, estimate: Estimate) -> bool:
        """Whether every term is needed: a first sign that it is no curve fit."""
        recurs, support = self.design.survey.recurs, estimate.support
        if recurs and estimate.unit and not self._drifts(estimate):
            return True
        c, block = estimate.coefficients, np.ix_(support, support)
        apart = c**2 @ np.diag(self.moments.scatter[block]) / (c @ self.gradient_square[block] @ c)
        baseline = math.sqrt(np.clip(apart, 0, 1))
        return is_needed(estimate.resolved, self.curve().shorter(support), baseline, recurs)

    def _drifts(self, estimate: Estimate) -> bool:
        """Whether its drift is four standard errors above what noise explains."""
        error = math.sqrt(2 * self.moments.freedom) * estimate.unit
        return estimate.square > estimate.floor + 4 * error

    def rounded(self, estimate: Estimate, digits: int = 4) -> Expr:
        values = estimate.coefficients / self.moments.sizes[list(estimate.support)]
        values = values / values[np.argmax(np.abs(estimate.coefficients))]
        pairs = zip(values, estimate.support, strict=True)
        return add(*(float(f"{value:.{digits}g}") * self.moments.terms[i] for value, i in pairs))

    def fit(self, estimate: Estimate, snap: bool) -> Fit:
        expr, errors = self._snapped(estimate) if snap else (self.rounded(estimate, 8), {})
        return Fit(expr, estimate.drift, errors=errors, loss=estimate.loss)

    def _snapped(self, best: Estimate) -> tuple[Expr, dict[Expr, float]]:
        block, c, moments = np.ix_(best.support, best.support), best.coefficients, self.moments
        c = c / math.sqrt(c @ self.new[block] @ c)
        # The misfit of other coefficients, as a rise above this one's.
        rise = moments.scatter[block] - moments.noise[block] - best.square * self.new[block]
        away = np.eye(len(c)) - np.outer(c, self.new[block] @ c)
        spectrum, vectors = np.linalg.eigh(away.T @ rise @ away)
        factor = (vectors * np.sqrt(np.abs(spectrum))).T
        real, sizes = (
            max(best.square - best.floor, 0) + MOMENT_PRECISION,
            moments.sizes[list(best.support)],
        )
        # Simple numbers may cost what chance gives a fit, and 7% of a real drift. That drift is
        # shared along a trajectory, so each counts as about three samples of it.
        return snapped(
            [moments.terms[index] for index in best.support],
            factor * sizes,
            c / sizes,
            allowance=(6 + 2 * len(c)) * best.unit + 0.15 * real,
            unit=1.3 * best.unit + real / self.design.data.count / 3,
        )


def _tempered(slopes: Array) -> Array:
    """Weight down the points where a term is unusually steep: they would excuse any drift."""
    norms = np.sqrt(np.einsum("pvt,pvt->pt", slopes, slopes))
    usual = STEEP * np.quantile(norms, 0.8, axis=0) + 1e-300
    return slopes / np.maximum((norms / usual).max(1), 1)[:, None, None]


def term_penalty(terms: int, degrees_of_freedom: int) -> float:
    """With few rows, the best of many terms explains a fair share by chance."""
    return max(TERM_PENALTY, 8 * math.log(terms + 1) / max(degrees_of_freedom, 1))


def extra_terms(term: Expr) -> float:
    """Its penalty beyond a monomial's, in terms. A fitted number is as free as a coefficient."""
    if term.op == "number":
        return 0.0 if (2 * term.value).is_integer() else 1.0
    exponent, own = split_power(term)[1], 0.0
    if exponent < 0 or term.op == "log":  # the logarithm is the power 0 of Box and Cox
        own += POLE_SHARE
    if exponent % 1 or (term.op in FUNCTIONS and term.op != "log"):
        own += FUNCTION_SHARE
    if _hides_a_term(term):
        own += 1
    return own + sum(map(extra_terms, term.args))


def _hides_a_term(term: Expr) -> bool:
    """Whether it multiplies a sum of products, as u*(x*v - y*u) does."""
    sums = [factor for factor in term.factors() if factor.op == "add" and factor != term]
    return any(part.op == "multiply" for one in sums for _, part in one.terms())
