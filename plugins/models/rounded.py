"""Linear laws in floating point, for those whose exact coefficients would fill pages.

A law that ties hundreds of species together has products of as many rate constants for its
coefficients. The exact elimination still says which species it holds, and which equations to use.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from ngcg.data import Array
from ngcg_plugins.models.exact.sparse import NullSpace

REFINEMENTS = 3  # of a solution by its residual, which makes small coefficients accurate too
ROUNDED_DIGITS = 15
BALANCED = 1e-12  # of the sizes of an equation's terms: what their sum may be, after rounding


def rounded_basis(rows: Sequence[Mapping[int, float]], space: NullSpace) -> list[dict[int, float]]:
    """Each of `space.basis` in floats; or empty, if it does not then balance every equation."""
    from scipy.sparse import coo_array, diags_array
    from scipy.sparse.linalg import splu

    entries = [(place, *entry) for place, row in enumerate(rows) for entry in row.items()]
    places, columns, values = zip(*entries, strict=True)
    matrix = coo_array((values, (places, columns)), shape=(len(rows), space.width)).tocsr()
    matrix = diags_array(1 / np.maximum(abs(matrix).sum(1), np.finfo(float).tiny)) @ matrix
    vectors, is_held = np.zeros((2, space.width, len(space.basis)))
    for place, (free, vector) in enumerate(zip(space.free, space.basis, strict=True)):
        vectors[free, place], is_held[list(vector), place] = 1, 1
    used, solved = map(list, zip(*space.pivots, strict=True))
    try:
        factors = splu(matrix[used][:, solved].tocsc())
    except RuntimeError:  # singular in floats
        return [{} for _ in space.basis]
    with np.errstate(all="ignore"):
        for _ in range(1 + REFINEMENTS):
            vectors[solved] -= factors.solve(matrix[used] @ vectors)
            vectors *= is_held
        vectors[:] = _rounded(vectors)
        balances = np.abs(matrix @ vectors) <= BALANCED * (abs(matrix) @ np.abs(vectors))
    is_good = balances.all(0) & np.isfinite(vectors).all(0)
    return [
        {column: float(vectors[column, place]) for column in sorted(exact)}
        if is_good[place]
        else {}
        for place, exact in enumerate(space.basis)
    ]


def _rounded(values: Array) -> Array:
    return np.vectorize(lambda value: float(f"{value:.{ROUNDED_DIGITS}g}"))(values)
