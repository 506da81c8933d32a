"""The best few columns for a ratio of quadratic forms: minimise c·A·c / c·B·c over sparse c.

Adding or removing one column changes the top eigenvalue by the root of a secular equation (Golub
1973), so all the neighbours of a support are ranked from one decomposition.
"""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from ngcg.data import Array, Indices
from ngcg.fitting.eigen import generalised_eigh
from ngcg.fitting.knee import Support

_REWEIGHTINGS = 36  # each about halves a needless coefficient, down to the penalty's floor
_BISECTIONS = 14  # the roots only rank columns, so four digits do


class Subsets:
    """Beam search up, elimination down, and exchanges. A must be positive definite."""

    def __init__(self, a: Array, b: Array, costs: Array, width: int) -> None:
        """costs: (column,), added to the logarithm of the ratio when supports are compared."""
        self.a, self.b, self.costs, self.width = a, b, costs, width
        self.seen: dict[int, dict[Support, float]] = {}

    def solve(self, supports: Indices) -> tuple[Array, Array]:
        """(support, size) -> gains (1 / ratio, rising) and their A-orthonormal vectors."""
        block = supports[:, :, None], supports[:, None, :]
        return generalised_eigh(self.b[block], self.a[block])

    def best(self, size: int, count: int) -> list[Support]:
        level = self.seen.get(size, {})
        return sorted(level, key=level.__getitem__)[:count]

    def score(self, size: int) -> float:
        return min(self.seen.get(size, {}).values(), default=np.inf)

    @property
    def least(self) -> float:
        return min(map(self.score, self.seen))

    def record(self, supports: Iterable[Support]) -> None:
        """Score supports of one size."""
        fresh = [s for s in dict.fromkeys(supports) if s and s not in self.seen.get(len(s), {})]
        if fresh:
            array = np.array(fresh)
            gains = np.maximum(self.solve(array)[0][:, -1], 1e-300)
            scores = self.costs[array].sum(1) - np.log(gains)
            self.seen.setdefault(array.shape[1], {}).update(
                zip(fresh, scores.tolist(), strict=True)
            )

    def grow(self, size: int, count: int) -> None:
        """Record the most promising extensions by one column of the best `count` of `size`."""
        if not (parents := self.best(size, count)) or size == len(self.costs):
            return
        array = np.array(parents)
        scores = self.costs[array].sum(1)[:, None] + self.costs - np.log(self._gains_with(array))
        np.put_along_axis(scores, array, np.inf, 1)
        picks = [
            divmod(int(i), len(self.costs)) for i in np.argsort(scores, axis=None)[: 2 * self.width]
        ]
        self.record(tuple(sorted((*parents[p], new))) for p, new in picks if new not in parents[p])

    def exchange(self, largest: int, rounds: int) -> None:
        """Step down and up again around the best size, while that finds anything better."""
        for _ in range(rounds):
            before, centre = self.least, min(self.seen, key=self.score)
            for size in range(min(centre + 3, largest), max(centre - 2, 1), -1):
                self.record(s[:i] + s[i + 1 :] for s in self.best(size, 3) for i in range(size))
            for size in range(max(centre - 2, 1), min(centre + 2, largest)):
                self.grow(size, self.width)
            if self.least > before - 1e-6:
                return

    def eliminate(self, support: Indices, largest: int, cost_weight: float) -> None:
        """Drop the least useful columns in turn, and record from size `largest` down.

        `cost_weight` is how strongly costly columns go first.
        """
        while len(support) > 1:
            gains, vectors = (part[0] for part in self.solve(support[None]))
            # Forcing one coefficient to zero lowers the top gain to the root of a secular equation.
            top, rest = vectors[:, -1] ** 2, vectors[:, :-1] ** 2
            low, high = np.full(len(support), gains[-2]), np.full(len(support), gains[-1])
            for _ in range(_BISECTIONS):
                middle = (low + high) / 2
                pull = (rest / (middle[:, None] - gains[:-1] + 1e-300)).sum(1)
                above = top > pull * (gains[-1] - middle)
                low, high = np.where(above, low, middle), np.where(above, middle, high)
            loss = gains[-1] - low + 1e-9 * gains[-1] * top / (rest.sum(1) + 1e-9 * top + 1e-300)
            order = np.argsort(np.log(np.abs(loss) + 1e-300) - cost_weight * self.costs[support])
            support = np.sort(support[order[max(1, (len(support) - largest) // 6) :]])
            if len(support) <= largest:
                self.record([tuple(support.tolist())])

    def shrunk(self, start: Array, strength: float, most: int) -> Indices:
        """At most `most` columns that survive a reweighted L1 penalty on the vector `start`.

        Nearly collinear columns give one law many dense forms. Elimination ends at any of them,
        and the penalty leads toward the sparse one (Candès, Wakin and Boyd 2008).
        """
        c, weights = start / np.sqrt(start @ self.b @ start), self.costs**2
        for step in range(_REWEIGHTINGS):
            sharpness = 1 if step < 2 * _REWEIGHTINGS // 3 else 1.6  # then more like a count
            penalty = strength * weights / (np.abs(c) ** sharpness + 1e-5)
            c = np.linalg.solve(self.a + np.diag(penalty), self.b @ c)
            c /= np.sqrt(c @ self.b @ c)
        largest = np.argsort(-np.abs(c))[:most]
        return np.sort(largest[np.abs(c[largest]) > 1e-3 * np.abs(c).max()])

    def _gains_with(self, supports: Indices) -> Array:
        """(support, column): the top gain after adding each column, from its arrowhead matrix."""
        gains, vectors = self.solve(supports)
        along = vectors.transpose(0, 2, 1) @ self.a[supports]
        cross = vectors.transpose(0, 2, 1) @ self.b[supports]
        diagonal = np.diag(self.a)
        new = np.maximum(diagonal - (along**2).sum(1), 1e-13 * diagonal)
        own = (np.diag(self.b) + (along * (gains[..., None] * along - 2 * cross)).sum(1)) / new
        links = (cross - gains[..., None] * along) ** 2 / new[:, None]
        top = gains[:, -1:]
        gain = np.maximum(top, own) + np.sqrt(links.sum(1))
        for _ in range(3):
            pull = own + (links[:, :-1] / (gain[:, None] - gains[:, :-1, None] + 1e-300)).sum(1)
            gain = np.sqrt(
                gain * ((top + pull) / 2 + np.sqrt((top - pull) ** 2 / 4 + links[:, -1]))
            )
        pull = own + (links[:, :-1] / (gain[:, None] - gains[:, :-1, None] + 1e-300)).sum(1)
        gain = (top + pull) / 2 + np.sqrt((top - pull) ** 2 / 4 + links[:, -1])
        return np.maximum(np.nan_to_num(gain), 1e-300)
