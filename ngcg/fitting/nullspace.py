"""Exact linear dependencies between ordered columns, each using the earliest columns it can.

This is Gram-Schmidt with a second pass (Björck 1994), in which a column that adds nothing yields
its dependency. All work is on QR factors: a Gram matrix would lose half the digits.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ngcg.data import Array, Indices

IDENTITY = 1e-11  # a combination with so small a gradient is zero everywhere, like sin² + cos² - 1
SUSPECT = 30  # a residual this many limits above zero cannot be a dependency's


def triangular(matrix: Array) -> Array:
    """The R of a QR factorisation: as good as the matrix for any norm of its combinations."""
    return np.asarray(np.linalg.qr(matrix, mode="r"))


def dependencies(values: Array, slopes: Array, limit: float) -> Iterator[Array]:
    """Yield each (column,) c with |values @ c| < limit × |slopes @ c|, in order of last column.

    values, slopes: (any, column), with columns of `slopes` of about unit length.
    """
    factor = triangular(values) if np.tril(values, -1).any() else values
    size = factor.shape[1]
    basis, inverse = np.zeros((size, len(factor))), np.zeros((size, size))
    # Up to the first small pivot the factor is its own orthogonalisation.
    small = np.flatnonzero(np.abs(np.diag(factor)) < limit * SUSPECT)
    first = int(small[0]) if len(small) else len(factor)
    if first == size:
        return
    kept = list(range(first))
    basis[:first, :first], inverse[:first, :first] = (
        np.eye(first),
        np.linalg.inv(factor[:first, :first]),
    )
    for index, column in enumerate(np.ascontiguousarray(factor.T[first:]), first):
        rank = len(kept)
        span, column = basis[:rank, : index + 1], column[: index + 1]  # the rest is zero
        along = span @ column
        left = column - along @ span
        again = span @ left  # a second pass restores orthogonality
        left -= again @ span
        mix = inverse[:rank, :rank] @ (along + again)
        residual, weight = np.linalg.norm(left), 1 + np.abs(mix).sum()
        if residual < limit * min(weight, SUSPECT):
            combination = np.zeros(size)
            combination[kept], combination[index] = -mix, 1
            gradient_norm = np.linalg.norm(slopes[:, : index + 1] @ combination[: index + 1])
            if gradient_norm < IDENTITY * weight:
                continue
            if residual < limit * gradient_norm:
                yield combination
                continue
        basis[rank, : len(left)] = left / residual
        inverse[:rank, rank], inverse[rank, rank] = -mix / residual, 1 / residual
        kept.append(index)


def refit(values: Array, support: Indices, anchor: int) -> Array:
    """(column,): the least-squares dependency on `support`, with coefficient 1 at `anchor`."""
    others = support[support != anchor]
    combination = np.zeros(values.shape[1])
    combination[anchor] = 1
    if len(others):
        orthogonal, triangle = np.linalg.qr(values[:, others])
        combination[others] = -np.linalg.lstsq(triangle, orthogonal.T @ values[:, anchor], 1e-15)[0]
    return combination


def drift_of(values: Array, slopes: Array, combination: Array) -> float:
    used = np.flatnonzero(combination)
    gradient_norm = np.linalg.norm(slopes[:, used] @ combination[used])
    return float(np.linalg.norm(values[:, used] @ combination[used]) / (gradient_norm + 1e-300))


def pruned(values: Array, slopes: Array, combination: Array, limit: float, most: int) -> Array:
    """Drop columns while the drift stays below `limit`. One with over `most` is not worth it."""
    anchor = int(np.flatnonzero(combination)[-1])
    largest = np.abs(combination).max()
    for share in (1e-3, 1e-5, 1e-7, 1e-9):
        support = np.union1d(np.flatnonzero(np.abs(combination) > share * largest), [anchor])
        trial = refit(values, support, anchor) if len(support) <= 2 * most else None
        if trial is not None and drift_of(values, slopes, trial) < limit:
            combination = trial
            break
    while 1 < len(support := np.flatnonzero(combination)) <= 2 * most:
        others = support[support != anchor]
        inverse = np.linalg.pinv(triangular(values[:, others]), 1e-15)
        cheapest = others[np.argmin(np.abs(combination[others]) / np.linalg.norm(inverse, axis=1))]
        trial = refit(values, support[support != cheapest], anchor)
        if not drift_of(values, slopes, trial) < limit:
            break
        combination = trial
    return combination
