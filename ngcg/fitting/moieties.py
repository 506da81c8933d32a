"""Linear laws the way a chemist writes them: sparse, and non-negative where that is possible.

These are the conserved moieties of Schuster and Höfer (1991), the extreme rays of a cone.
"""

from __future__ import annotations

import numpy as np

from ngcg.data import Array, Indices

_NEGLIGIBLE_COEFFICIENT = 1e-6  # of a law's largest


def non_negative_basis(laws: Array) -> Array:
    """(law, variable) -> another basis of the same span, with as many non-negative rows as fit.

    Rows that mix signs stay where no non-negative law replaces them.
    """
    if len(laws) < 2 or all((law >= 0).all() or (law <= 0).all() for law in laws):
        return laws
    involved, sizes = _scales(laws)
    vertices = non_negative_vertices(laws)
    chosen: list[Array] = []
    for law in [*sorted(vertices, key=np.count_nonzero), *sorted(laws, key=np.count_nonzero)]:
        rows = np.array([*chosen, law])[:, involved] / sizes
        rows /= np.linalg.norm(rows, axis=1, keepdims=True)
        if np.linalg.matrix_rank(rows, 1e-4) > len(chosen):
            chosen.append(law)
        if len(chosen) == len(laws):
            return np.array(chosen)
    return laws


def non_negative_vertices(laws: Array, exact: bool = False) -> list[Array]:
    """The sparsest non-negative laws in the span of (law, variable), perhaps with repeats.

    For each variable, a linear program finds the y ≥ 0 of least Σy among those that hold it. Fitted
    laws are made orthonormal first, and may dip just below 0. `exact` ones are left sparse,
    which is several times quicker.
    """
    from scipy.optimize import linprog
    from scipy.sparse import csc_array

    involved, sizes = _scales(laws)
    span = (laws[:, involved] / sizes).T
    span = span if exact else np.linalg.qr(span)[0]
    costs, constraints = sizes @ span / sizes.max(), csc_array(-span)
    vertices: list[Array] = []
    for index in range(len(involved)):
        floor = np.full(len(involved), 0.0 if exact else -_NEGLIGIBLE_COEFFICIENT / 100)
        floor[index] = 1
        solution = linprog(costs, constraints, -floor, bounds=(None, None))
        if solution.success:
            vertex = np.zeros(laws.shape[1])
            scaled = span @ solution.x
            is_member = scaled > _NEGLIGIBLE_COEFFICIENT * scaled.max()
            vertex[involved] = np.where(is_member, scaled, 0) * sizes
            vertices.append(vertex)
    return vertices


def _scales(laws: Array) -> tuple[Indices, Array]:
    """The variables that some law holds, and the largest coefficient of each."""
    involved = np.flatnonzero(np.abs(laws).max(0))
    return involved, np.abs(laws[:, involved]).max(0)
