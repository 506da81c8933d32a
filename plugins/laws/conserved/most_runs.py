"""Sums that all but a few trajectories conserve.

A fit would bend to suit those few: if L jumps from a to b in one run, (L - a)(L - b) is constant on
all. But such a run has a direction among the terms nearly to itself, which is a leverage near 1.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np

from ngcg.data import Array, Indices
from ngcg.fitting.design import Design, TermMatrix
from ngcg.fitting.eigen import generalised_eigh
from ngcg.formula import Expr, add, multiply
from ngcg.precision import ROUND_OFF
from ngcg.stats import measure
from ngcg.stats.run_drifts import EXCEPTIONAL, MOST_BROKEN
from ngcg_plugins.laws.libraries import Admitted

MOST_SCREENED_TERMS = 100  # among more, each run has directions of its own
SPARE_TERMS = 4  # beyond one for each column, in a law
NOISE_ALLOWANCE = 2.0  # times the drift of noise: a law's gradient may favour the noisiest column
FIRSTS_TRIED = 2  # of the runs with most leverage: the one that goes furthest has much, too
GROWTH = 4  # of the number of runs that are set apart, from one try to the next


def held_by_most(libraries: Sequence[Admitted], design: Design, tolerance: float) -> Iterator[Expr]:
    """The smallest libraries' first. Each is only a clue."""
    floor = max(design.exact_limit(tolerance), NOISE_ALLOWANCE * design.noise_drift)
    for library in sorted(libraries, key=lambda one: len(one.terms)):
        if 1 < len(library.terms) <= MOST_SCREENED_TERMS:
            matrix = design.system(library.terms)
            if matrix.terms and (clue := _clue(matrix, design, floor)):
                yield clue


def _clue(matrix: TermMatrix, design: Design, floor: float) -> Expr | None:
    """A short combination that drifts by under `floor`, but on a few runs by far more."""
    data, (scatter, steepness) = design.data, matrix.grams()
    whitened = matrix.values @ generalised_eigh(steepness, scatter + floor**2 * steepness)[1]
    leverages = np.array([np.linalg.norm(whitened[span], 2) for span in data.spans()])
    # The seen runs may by chance hold more than their share of the broken ones.
    most = min(math.ceil(MOST_BROKEN * data.count), data.count - 2)
    every = np.arange(len(matrix.terms))
    for first in np.argsort(-leverages)[:FIRSTS_TRIED] if most > 0 else ():
        apart = np.array([first])
        while True:
            parted = _Parted(apart, matrix, design, floor)
            weights, is_clue = parted.steadiest(every)
            if is_clue:
                support = parted.shortened(every)
                # Enough terms can follow a few runs closely, and then fail on any other.
                if len(support) > len(design.columns) + SPARE_TERMS:
                    return None
                values = parted.steadiest(support)[0] / matrix.sizes[support]
                expr = add(*map(multiply, values.tolist(), (matrix.terms[k] for k in support)))
                each = measure(expr, data, design.survey).each
                if each and each.most.max() > max(EXCEPTIONAL * np.median(each.most), floor):
                    return expr
            if len(apart) == most:
                break
            # Runs that break one law share its direction, and so hide each other.
            shares = data.means((matrix.values @ weights) ** 2) * data.lengths
            apart = np.argsort(-shares)[: min(GROWTH * len(apart), most)]
    return None


class _Parted:
    """A library's (term, term) moments on the runs that are set apart, and on the rest."""

    def __init__(self, apart: Indices, matrix: TermMatrix, design: Design, floor: float) -> None:
        is_apart = np.isin(design.data.owner, apart)
        own, rest = matrix.values[is_apart], matrix.values[~is_apart]
        slopes = matrix.slopes[~np.isin(design.point_owners, apart)].reshape(-1, len(matrix.terms))
        self._own, self._rest = own.T @ own, rest.T @ rest
        self._floor = floor**2 * (slopes.T @ slopes + ROUND_OFF * np.eye(len(matrix.terms)))

    def steadiest(self, support: Indices) -> tuple[Array, bool]:
        """The weights that change most on those runs, and whether only the rest keep the floor."""
        own, rest, floor = (
            m[np.ix_(support, support)] for m in (self._own, self._rest, self._floor)
        )
        weights = generalised_eigh(own, rest + floor)[1][:, -1]
        return weights, bool(
            weights @ rest @ weights < weights @ floor @ weights < weights @ own @ weights
        )

    def shortened(self, support: Indices) -> Indices:
        """Less each term that a clue can do without, the last and most complex first."""
        for gone in support[::-1]:
            fewer = support[support != gone]
            support = fewer if len(fewer) and self.steadiest(fewer)[1] else support
        return support
