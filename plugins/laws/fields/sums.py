"""Short sums of totals that stay constant, and whether chance could explain them.

The drift of the weights c is |changes @ c| / |flows @ c|: the change of the whole total, over those
in its regions. A beam search grows the sums a term at a time.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ngcg.data import Array
from ngcg.stats.noise import MEDIAN_TO_SIGMA

MOST_DRIFT = 0.01  # more is as likely a slow mode as a law that the scheme nearly keeps
TERM_GAIN = 10.0  # in drift: what each term must bring, since a curve fit's terms bring little
BY_CHANCE = 1e-4  # the expected number of sums that do as well by chance, for one to be believed
LONGEST_SUM = 6  # terms, of which each may be a whole sum over the axes
BEAM, CHILDREN = 60, 6  # sums that are kept at each length, and that any one may contribute

Support = tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Sum:
    support: Support
    weights: Array
    drift: float


@dataclass(frozen=True, eq=False)
class Problem:
    """changes, flows: (any, term), as good as the centred totals for the norm of any sum.

    ranks: (term,), each one's place among the simplest. spectrum: how much of a usual total lies
    along each of the ways in which the totals vary, largest first.
    """

    changes: Array
    flows: Array
    ranks: Array
    spectrum: Array

    def beyond(self, known: Sequence[Sum]) -> Problem:
        """Only the flows that the known laws lack count, or any of those would flatter a sum."""
        if not known:
            return self
        theirs = np.stack([self.flows[:, law.support] @ law.weights for law in known], 1)
        basis = np.linalg.qr(theirs)[0]
        return replace(self, flows=self.flows - basis @ (basis.T @ self.flows))

    @cached_property
    def alone(self) -> Array:
        """(term,): the drift of each."""
        return np.linalg.norm(self.changes, axis=0) / (np.linalg.norm(self.flows, axis=0) + 1e-300)

    def fitted(self, support: Support) -> Sum:
        """The weights with the least drift. QR factors keep the digits that a Gram matrix loses."""
        inverse = np.linalg.inv(np.linalg.qr(self.changes[:, support], mode="r"))
        _, sizes, axes = np.linalg.svd(self.flows[:, support] @ inverse, full_matrices=False)
        return Sum(support, inverse @ axes[0], 1 / (sizes[0] + 1e-300))

    def sums(self, terms: Sequence[int]) -> Iterator[Sum]:
        """The steadiest of each length, among these terms."""
        every = np.array(terms, int)
        changes, flows = self.changes[:, every], self.flows[:, every]
        level = [Sum((k,), np.ones(1), self.alone[k]) for k in terms if self.flows[:, k].any()]
        yield from level
        for _ in range(LONGEST_SUM - 1):
            longer: dict[Support, float] = {}
            for parent in level:
                basis, factor = np.linalg.qr(self.changes[:, parent.support])
                along = basis.T @ changes
                moved = flows - self.flows[:, parent.support] @ np.linalg.solve(factor, along)
                drifts = np.linalg.norm(changes - basis @ along, axis=0)
                drifts /= np.linalg.norm(moved, axis=0) + 1e-300
                drifts[np.isin(every, parent.support)] = np.inf
                for best in np.argsort(drifts)[:CHILDREN]:
                    if drifts[best] < parent.drift:
                        longer[tuple(sorted((*parent.support, int(every[best]))))] = drifts[best]
            level = [self.fitted(one) for one in sorted(longer, key=longer.__getitem__)[:BEAM]]
            yield from level

    def doubt(self, found: Sum) -> str | None:
        """Why it is no finding, in words for the user."""
        if found.drift > MOST_DRIFT:
            return f"It drifts too much: {found.drift:.2g} is above {MOST_DRIFT:g}."
        support, miss = found.support, found.drift
        if len(support) > 1:
            fewer = (self.fitted((*support[:k], *support[k + 1 :])) for k in range(len(support)))
            if any(other.drift < TERM_GAIN * found.drift for other in fewer):
                return "It holds about as well with a term less, as a curve fit does."
            parts = self.changes[:, support] * found.weights
            miss = max(miss, np.linalg.norm(parts.sum(1)) / np.linalg.norm(parts, axis=0).min())
        # Each fitted weight cancels one way of varying. The rest must all be small by chance.
        left = self.spectrum[len(support) - 1 :]
        chance = np.log(miss / left[left > miss]).sum() + np.log(self.ranks[[*support]]).sum()
        if len(self.spectrum) and chance > math.log(BY_CHANCE):
            return (
                "The totals vary in so few ways that some sum is this steady by chance. A longer "
                "run, or runs from other starts, would settle it."
            )
        return None


def spectrum_of(changes: Array) -> Array:
    """Of (row, term) totals that do change. The median keeps a few noisy ones from counting."""
    if not changes.shape[1]:
        return np.zeros(0)
    _, sizes, axes = np.linalg.svd(changes / np.linalg.norm(changes, axis=0), full_matrices=False)
    return np.sort(MEDIAN_TO_SIGMA * np.median(np.abs(sizes[:, None] * axes), 1))[::-1]


def steady_sums(
    problem: Problem,
    terms: Sequence[int],
    known: Sequence[Sum],
    floor: float,
    suits: Callable[[Sum], bool] = lambda _: True,
) -> Iterator[Sum]:
    """Independent sums, each the best that is left. Drifts below `floor` count as equal."""

    def cost(found: Sum) -> tuple[float, float]:
        size = max(found.drift, floor) * TERM_GAIN ** len(found.support)
        return round(math.log(size), 6), problem.ranks[[*found.support]].sum()

    known, count = list(known), -1
    while count < (count := len(known)):  # a law that is known no longer crowds the beam
        rest = problem.beyond(known)
        pool = [one for one in rest.sums(terms) if one.drift <= MOST_DRIFT and suits(one)]
        while best := next((one for one in sorted(pool, key=cost) if not rest.doubt(one)), None):
            yield best
            known.append(best)
            rest = problem.beyond(known)
            pool = [rest.fitted(one.support) for one in pool if one is not best]
            pool = [one for one in pool if one.drift <= MOST_DRIFT and suits(one)]
