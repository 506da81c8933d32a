"""Conserved moieties: linear laws with integer coefficients, as a chemist writes them.

Choosing terms one by one is too slow for hundreds of species. The null space itself is well
determined, though, and its echelon form is made of small fractions (Sauro and Ingalls 2004). Where
kinetics adds laws with other coefficients, the moieties are the lattice points in that space.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import product

import numpy as np
from numpy.typing import NDArray

from ngcg.data import Array
from ngcg.fitting import Design, denoised, non_negative_basis, triangular
from ngcg.formula import Expr, add
from ngcg.precision import NO_LAW_DRIFT
from ngcg.roles import SearchContext, Stage
from ngcg.terms import Variables
from ngcg_plugins.extractors.limits import MOST_MATRIX_ENTRIES

FEW_NOISY_SPECIES = 9  # under noise, `totals` tries every small sum of so few, which is surer
# The least ratio of drifts between the best sum that is no law and the last law.
NULL_SPACE_GAP = 2.5
SUM_DRIFT_FLOOR = 1e-14  # a solver keeps linear laws this well, whatever its tolerance
INTEGER_MISS = 0.2  # the most that is rounded away: even so, two random numbers in five pass
MULTIPLES = np.arange(1, 13)[:, None]  # these clear halves, thirds, quarters and sixths
MOST_MIXED = 8  # laws, whose 4**8 small combinations are all tried

Test = Callable[[Array], NDArray[np.bool_]]  # (law, column) -> (law,)


class Moieties:
    stage = Stage.LINEAR

    def extract(self, context: SearchContext) -> Iterator[Expr]:
        moving, survey = Variables(context).moving, context.survey
        wanted = max(40 * len(moving), 20_000) if survey.noisy else 40 * len(moving)
        rows = min(wanted, MOST_MATRIX_ENTRIES // max(len(moving), 1))
        design = Design(denoised(context.train, survey), survey, max(rows, 400), points=12)
        if len(moving) < 2 or design.freedom < 1.5 * len(moving):
            return
        if len(moving) <= FEW_NOISY_SPECIES and survey.noise[survey.moving].all():
            return
        matrix = design.system(moving)
        level = min(max(context.tolerance, 3 * design.noise_drift), NO_LAW_DRIFT)
        for law in _moieties(triangular(matrix.values), matrix.sizes, level):
            yield add(*(weight * term for weight, term in zip(law, matrix.terms, strict=True)))


def _moieties(factor: Array, sizes: Array, level: float) -> list[Array]:
    """The integer laws beyond the widest gap in drift below `level`; positive ones first."""
    _, drifts, vectors = np.linalg.svd(factor)
    drifts = np.maximum(drifts, SUM_DRIFT_FLOOR)
    gaps = np.where(drifts[1:] < level, drifts[:-1] / drifts[1:], 0)
    if gaps.max() < NULL_SPACE_GAP:
        return []
    first = int(np.argmax(gaps)) + 1
    limit = drifts[first] * min(gaps.max() ** 0.5, 100)

    def holds(laws: Array) -> NDArray[np.bool_]:
        scaled = laws * sizes
        return np.linalg.norm(scaled @ factor.T, axis=1) < limit * np.linalg.norm(scaled, axis=1)

    echelon = _echelon(vectors[first:], sizes)
    reduced = _reduced(echelon, precision=min(INTEGER_MISS, 1e3 / gaps.max() + 1e-3))
    rows = _integer_laws(echelon, holds)
    # A scarce species' coefficient is so rough that either form may lose a law to it.
    integers = _extended(_integer_laws(reduced, holds), rows, len(echelon))
    totals = non_negative_basis(np.array(integers))
    # Totals that differ only in scarce species are too alike, and the echelon rows are not.
    found = [_integer_multiple(law / np.abs(law[law != 0]).min(), holds) for law in totals]
    laws = [*(law for law in found if law is not None), *rows]
    return list({law.tobytes(): law for law in map(_mostly_positive, laws)}.values())


def _echelon(null: Array, sizes: Array) -> Array:
    """(law, column), in the data's units, with each law 1 on a pivot where the others are 0."""
    laws, pivots = null.copy(), []
    for row in range(len(laws)):
        pivots.append(int(np.argmax(np.abs(laws[row]))))
        _pivot(laws, row, pivots[-1])
    return laws / sizes * sizes[pivots, None]


def _reduced(echelon: Array, precision: float) -> Array:
    """Pivoting on a fraction moves to a simpler species, until complexes are integer multiples."""
    laws = echelon.copy()
    for _ in range(20 * len(laws)):
        fractions = np.where(np.abs(laws) < 1 - precision, np.abs(laws), 0)
        if fractions.max() < precision:
            return laws
        _pivot(laws, *divmod(int(np.argmin(np.abs(fractions - 0.5))), laws.shape[1]))
    return echelon  # some coefficients are no fractions


def _pivot(laws: Array, row: int, column: int) -> None:
    laws[row] /= laws[row, column]
    others = np.arange(len(laws)) != row
    laws[others] -= np.outer(laws[others, column], laws[row])


def _integer_laws(echelon: Array, holds: Test) -> list[Array]:
    """Independent integer laws. Each is an integer combination of the rows, as the pivots show."""
    rounded = [_integer_multiple(law, holds) for law in echelon]
    laws = [law for law in rounded if law is not None]
    # A row may be a large multiple of a plain total, so all are mixed where they are few enough.
    mixed = echelon[[law is None or len(echelon) <= MOST_MIXED for law in rounded]]
    if 2 <= len(mixed) <= MOST_MIXED:
        mixes = np.array(list(product((0, 1, -1, 2), repeat=len(mixed))))[1:] @ mixed
        shortest_first = sorted([*laws, *_rounded(mixes, holds)], key=np.linalg.norm)
        return _extended([], shortest_first, len(echelon))
    return laws


def _extended(laws: list[Array], others: list[Array], most: int) -> list[Array]:
    """With each of `others` that is independent of those before it."""
    for other in others:
        if len(laws) < most and np.linalg.matrix_rank(np.array([*laws, other])) > len(laws):
            laws = [*laws, other]
    return laws


def _integer_multiple(law: Array, holds: Test) -> Array | None:
    """The least multiple whose coefficients are integers."""
    return next(iter(_rounded(MULTIPLES * law, holds)), None)


def _rounded(laws: Array, holds: Test) -> Array:
    """Those of (law, column) that are near integers, and hold as well with them."""
    near = np.round(laws[np.abs(laws - np.round(laws)).max(1) < INTEGER_MISS])
    return near[holds(near)]


def _mostly_positive(law: Array) -> Array:
    """The law or its negative. Adding 0.0 turns -0.0 into 0.0, so equal laws have equal bytes."""
    return law * (np.sign(np.sign(law).sum()) or np.sign(law[law != 0][0])) + 0.0
