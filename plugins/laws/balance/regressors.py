"""The best few regressors: minimise log |y − X d|² plus a complexity penalty, over sparse d.

Forward selection that keeps several rivals of each length, since a term that fits well alone is
often a compromise between the right ones (Miller, Subset Selection in Regression, chapter 3).
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ngcg.data import Array

BEAM_WIDTH = 12  # rivals that are extended
YIELDED = 4  # of them, so that the caller can refuse some
SPANNED_SHARE = 1e-9  # of a term's square: with less of it left, the others span it


def regressors(
    gram: Array, cross: Array, scatter: float, costs: Array, longest: int
) -> Iterator[tuple[int, ...]]:
    """The best supports of each length. gram: XᵀX, (term, term). cross: Xᵀy. scatter: yᵀy."""
    parents, diagonal = np.zeros((1, 0), int), np.diag(gram)
    for _ in range(min(longest, len(costs))):
        factors = np.linalg.cholesky(gram[parents[:, :, None], parents[:, None, :]])
        along = np.linalg.solve(factors, gram[parents])
        fitted = np.linalg.solve(factors, cross[parents][..., None])
        new = diagonal - (along**2).sum(1)
        gains = (cross - (along * fitted).sum(1)) ** 2 / np.maximum(new, SPANNED_SHARE * diagonal)
        left = np.maximum(scatter - (fitted**2).sum(1) - gains, 1e-15 * scatter)
        losses = np.log(left) + costs[parents].sum(1)[:, None] + costs
        losses[new < SPANNED_SHARE * diagonal] = np.inf
        picks = (
            divmod(int(i), len(costs)) for i in np.argsort(losses, axis=None)[: 3 * BEAM_WIDTH]
        )
        longer = [
            tuple(sorted((*parents[p].tolist(), t))) for p, t in picks if losses[p, t] < np.inf
        ]
        if not (supports := list(dict.fromkeys(longer))[:BEAM_WIDTH]):
            return
        yield from supports[:YIELDED]
        parents = np.array(supports)
