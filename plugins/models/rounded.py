"""Linear laws in floating point, for those whose exact coefficients would fill pages.

A law that ties hundreds of species together has products of as many rate constants for its
coefficients. The exact elimination still says which species it holds, and which equations to use.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ngcg.data import Array, Indices
from ngcg_plugins.models.exact.residues import PRIME
from ngcg_plugins.models.exact.sparse import NullSpace, Sparse

REFINEMENTS = 3  # of a solution by its residual, which makes small coefficients accurate too
ROUNDED_DIGITS = 15
BALANCED = 1e-12  # of the sizes of an equation's terms: what their sum may be, after rounding
MOST_COEFFICIENT = 10.0  # beside the 1 of a law's own species; with far more, laws round alike
MOST_EXCHANGE_ROUNDS = 20  # each gains about six digits
TRUSTED = 1e-6  # of a law's largest coefficient: exchanges that cancel more wait for a new solution


def rounded_basis(
    rows: Sequence[Mapping[int, float]], space: NullSpace
) -> Iterator[tuple[Sparse, dict[int, float]]]:
    """A basis, exactly and in floats; without any that then fails to balance an equation."""
    from scipy.sparse import coo_array, diags_array

    entries = [(place, *entry) for place, row in enumerate(rows) for entry in row.items()]
    places, columns, values = zip(*entries, strict=True)
    matrix = coo_array((values, (places, columns)), shape=(len(rows), space.width)).tocsr()
    matrix = diags_array(1 / np.maximum(abs(matrix).sum(1), np.finfo(float).tiny)) @ matrix
    independent, free = matrix[[place for place, _ in space.pivots]], list(space.free)
    exact = np.zeros((len(free), space.width), np.int64)
    for row, vector in zip(exact, space.basis, strict=True):
        row[list(vector)] = list(vector.values())
    with np.errstate(all="ignore"):
        try:
            floats = _solved(independent, exact, free)
            for _ in range(MOST_EXCHANGE_ROUNDS):
                if not _exchange(floats, exact, free):
                    break
                floats = _solved(independent, exact, free)
        except RuntimeError:  # singular in floats
            return
    for residues, vector in zip(exact, floats, strict=True):
        held = np.flatnonzero(residues).tolist()
        vector[held] = [float(f"{value:.{ROUNDED_DIGITS}g}") for value in vector[held]]
        sizes = abs(matrix) @ np.abs(vector)
        if np.isfinite(sizes).all() and (np.abs(matrix @ vector) <= BALANCED * sizes).all():
            yield {n: int(residues[n]) for n in held}, {n: float(vector[n]) for n in held}


def _solved(matrix: Any, exact: Indices, free: Sequence[int]) -> Array:
    """(law, species), with the zeros of `exact`. Each law has 1 in its own free column."""
    from scipy.sparse.linalg import splu

    others = np.setdiff1d(np.arange(exact.shape[1]), free)
    factors, vectors = splu(matrix[:, others].tocsc()), np.zeros(exact.T.shape)
    vectors[free, np.arange(len(free))] = 1
    for _ in range(1 + REFINEMENTS):
        vectors[others] -= factors.solve(matrix @ vectors)
        vectors *= exact.T != 0
    return vectors.T.copy()


def _exchange(floats: Array, exact: Indices, free: list[int]) -> bool:
    """Make each law's largest coefficient its free one, in place. False if none changes."""
    errors, before = TRUSTED * np.abs(floats).max(1), list(free)
    for law in np.argsort(-errors):
        column = int(np.abs(floats[law]).argmax())
        size = abs(floats[law, column])
        if size > max(MOST_COEFFICIENT, errors[law]) and exact[law, column]:
            floats[law] /= floats[law, column]
            exact[law] = exact[law] * pow(int(exact[law, column]), -1, PRIME) % PRIME
            others = np.setdiff1d(np.flatnonzero(exact[:, column]), [law])
            floats[others] -= np.outer(floats[others, column], floats[law])
            exact[others] = (exact[others] - np.outer(exact[others, column], exact[law])) % PRIME
            free[law] = column
    return free != before
