"""Fit the energy of many particles on arrays, since a formula of every pair is slow to evaluate.

Objective: the least variation along trajectories of the kinetic terms plus one or two powers of the
distance, summed over pairs. A simulator's potential is constant beyond a cutoff, also fitted.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import combinations

import numpy as np

from ngcg.data import Array
from ngcg.precision import FINEST_DRIFT

# A gain is the factor by which the variation falls.
POWER_GAIN = 3.0  # needed of a second power: any term gains less than this by chance
# Needed of a cutoff: a potential's far tail is small beside an integrator's error.
CUTOFF_GAIN = 1.3
CUTOFF_TRIALS = (40, 15)  # in each round: shells of neighbours make the true minimum narrow
UNCUT_VARIATION = 1e-7  # so close a fit leaves no cutoff to find
ROUNDING_LOSS = 1.2  # the factor by which shorter numbers may raise the variation


@dataclass(frozen=True, eq=False)
class Energy:
    """weights: those of the kinetic terms, the first being 1/2, then of each power in each set.

    cutoff: a squared distance. variation: as a share of the first kinetic term's.
    lead: how many times more the best other choice of as many powers varies.
    """

    exponents: tuple[int, ...]
    weights: Array
    variation: float
    lead: float
    cutoff: float = math.inf


def fitted_energy(
    kinetic: Array,
    squares: Array,
    sets: Array,
    exponents: Sequence[int],
    centred: Callable[[Array], Array],
) -> Energy:
    """kinetic: (row, kind). squares: (row, pair), the squared distances. sets: (pair, set).

    `centred` takes each trajectory's mean off (row, any).
    """

    @cache
    def summed(exponent: int, cutoff: float) -> Array:
        near = np.minimum(squares, cutoff)
        return (near ** (exponent / 2) if exponent else np.log(near)) @ sets

    def columns(chosen: Sequence[int], cutoff: float) -> Array:
        return centred(np.hstack([kinetic, *(summed(exponent, cutoff) for exponent in chosen)]))

    def ranked(count: int, cutoff: float) -> Energy:
        fits = [(own, *_solved(columns(own, cutoff))) for own in combinations(exponents, count)]
        first, second = sorted(fits, key=lambda fit: fit[2])[:2]
        return Energy(*first, lead=second[2] / max(first[2], FINEST_DRIFT), cutoff=cutoff)

    def fit(cutoff: float) -> Energy:
        one, two = ranked(1, cutoff), ranked(2, cutoff)
        return two if POWER_GAIN * two.variation < one.variation else one

    best = cut = fit(math.inf)
    low, high = np.sqrt(np.quantile(squares, [0.01, 0.99]))
    for count in CUTOFF_TRIALS if best.variation > UNCUT_VARIATION else ():
        radii, step = np.linspace(low, high, count, retstep=True)
        cut = _best([fit(float(f"{radius:.3g}") ** 2) for radius in radii])
        low, high = max(math.sqrt(cut.cutoff) - step, low), math.sqrt(cut.cutoff) + step
    best = cut if CUTOFF_GAIN * cut.variation < best.variation else best
    return replace(best, weights=_rounded(columns(best.exponents, best.cutoff), best))


def _best(fits: Sequence[Energy]) -> Energy:
    return min(fits, key=lambda energy: energy.variation)


def _solved(columns: Array) -> tuple[Array, float]:
    """The steadiest weights of (row, term) in which the first is 1/2, and their variation."""
    sizes = np.linalg.norm(columns, axis=0) + 1e-300
    others = np.linalg.lstsq(columns[:, 1:] / sizes[1:], -columns[:, 0])[0] / sizes[1:]
    weights = np.append(1, others) / 2
    return weights, _variation(columns, weights)


def _variation(columns: Array, weights: Array) -> float:
    return float(np.linalg.norm(columns @ weights) / np.linalg.norm(columns[:, 0] * weights[0]))


def _rounded(columns: Array, energy: Energy) -> Array:
    """The weights to the fewest digits that hold as well."""
    ceiling = max(ROUNDING_LOSS * energy.variation, FINEST_DRIFT)
    every = (
        np.array([float(f"{w:.{digits}g}") for w in energy.weights]) for digits in range(1, 16)
    )
    return next((each for each in every if _variation(columns, each) <= ceiling), energy.weights)
