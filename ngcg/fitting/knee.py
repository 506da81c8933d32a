"""Where a formula lies on the curve of drift against length.

A law is a knee of that curve: without any one of its terms it drifts far more, and a further term
gains little. A curve fit lies on a slope, where each term gains about as much as the last. This is
the test by which Schmidt and Lipson (Science, 2009) chose laws from their Pareto front.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ngcg.data import Array, Indices
from ngcg.fitting.design import Design, perpendicular
from ngcg.fitting.eigen import generalised_eigh
from ngcg.fitting.nullspace import triangular
from ngcg.formula import Expr, add, multiply
from ngcg.precision import FINEST_DRIFT

LEAST_GAIN = 1.6  # in drift, by any term: less is what a term gains by fitting a real drift's shape
# The share of all the digits gained that the weakest term must bring. Perturbed and measured laws
# have 0.4 and up; fits to reaction networks, under 0.25. A series of n terms has about 1 / n.
DIGITS_SHARE, RECURRENT_DIGITS_SHARE = 1 / 3, 1 / 5

Support = tuple[int, ...]


def is_needed(drift: float, without: float, baseline: float, recurs: bool) -> bool:
    """Whether a term earns its place, where `baseline` is the drift if nothing cancelled."""
    drift = max(drift, FINEST_DRIFT)
    share = RECURRENT_DIGITS_SHARE if recurs else DIGITS_SHARE
    return without / drift >= max(LEAST_GAIN, (baseline / drift) ** share)


@dataclass(frozen=True)
class Curve:
    """`least` gives the least drift of any of some supports, which are places in `terms`."""

    terms: tuple[Expr, ...]
    least: Callable[[Sequence[Support]], float]

    def drift(self, support: Support) -> float:
        return self.least([support])

    def shorter(self, support: Support) -> float:
        """The least drift without one of the terms."""
        return self.least([support[:i] + support[i + 1 :] for i in range(len(support))])

    def longer(self, support: Support) -> float:
        """The least drift with one more."""
        return self.least([(*support, i) for i in range(len(self.terms)) if i not in support])


def exact_curve(terms: Sequence[Expr], values: Array, slopes: Array) -> Curve:
    """Without noise, to the last digit. values: (row, term). slopes: (point, any, term)."""
    values, slopes = triangular(values), triangular(np.concatenate(slopes))

    def least(supports: Sequence[Support]) -> float:
        return min((_drift(values[:, s], slopes[:, s]) for s in supports if s), default=math.inf)

    return Curve(tuple(terms), least)


def overfit(values: Array, slopes: Array, runs: Indices) -> float:
    """How much the squared drift rises when each run is judged by a fit to the others.

    values: (row, term). slopes: (point, any, term). runs: (row,). After Stone (1974).
    """
    own = np.array([values[runs == run].T @ values[runs == run] for run in np.unique(runs)])
    total, steepness = own.sum(0), np.einsum("pvi,pvj->ij", slopes, slopes)
    ridge = 1e-15 * np.eye(len(total)) * (1 + np.trace(total))
    scatters = np.array([total, *(total - own)]) + ridge
    fits = generalised_eigh(np.broadcast_to(steepness, scatters.shape), scatters)[1][..., -1]
    fits /= np.sqrt(np.einsum("fi,ij,fj->f", fits, steepness, fits))[:, None]
    return float(np.einsum("ri,rij,rj->", fits[1:], own, fits[1:]) - fits[0] @ total @ fits[0])


def steadiest(design: Design, terms: Sequence[Expr], known: Sequence[Expr]) -> Expr:
    """The combination of all the terms with the least drift."""
    matrix = design.system(terms)
    slopes = np.concatenate(perpendicular(matrix.slopes, design.directions(known)))
    inverse = np.linalg.inv(_factor(matrix.values))
    weights = inverse @ np.linalg.svd(slopes @ inverse, full_matrices=False)[2][0] / matrix.sizes
    return add(*map(multiply, weights.tolist(), matrix.terms))


def _drift(values: Array, slopes: Array) -> float:
    """(any, term): the minimum of |values @ c| / |slopes @ c|, and at least FINEST_DRIFT."""
    gain = np.linalg.norm(np.linalg.solve(_factor(values).T, slopes.T), 2)
    return max(1 / (float(gain) + 1e-300), FINEST_DRIFT)


def _factor(values: Array) -> Array:
    """The ridge keeps a law that is known, and so has no new slope, from being divided by zero."""
    return triangular(np.vstack([values, FINEST_DRIFT / 10 * np.eye(values.shape[1])]))
