"""Short sums of totals that stay constant, and whether chance could explain them.

The drift of the weights c is |changes @ c| / |flows @ c|: the change of the whole total, over those
in its regions. A beam search grows the sums a term at a time.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from ngcg.data import Array
from ngcg.fitting import triangular
from ngcg.precision import EXACT_DRIFT, SOLVER_DRIFT
from ngcg.stats.evidence import HOPELESS_DRIFT
from ngcg.stats.noise import MEDIAN_TO_SIGMA

MOST_DRIFT = 0.01  # more is as likely a slow mode as a law that the scheme nearly keeps
TERM_GAIN = 10.0  # in drift: what each term must bring, since a curve fit's terms bring little
CLIFF = 1.5  # times the digits that the other terms cancel: what the last must add
SINE_ERROR = 1e-7  # the sine of an angle that is found from its cosine is known no better
BY_CHANCE = 1e-5  # the expected number of sums that do as well by chance, for one to be believed
LONGEST_SUM = 6  # terms, of which each may be a whole sum over the axes
SIMPLEST = 500  # the product of the ranks of a sum that is extended however it drifts
BEAM, CHILDREN = 80, 4  # sums that are kept at each length, and that any one may contribute

Support = tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Sum:
    support: Support
    weights: Array
    drift: float


@dataclass(frozen=True, eq=False)
class Problem:
    """changes, flows: (any, term), as good as the centred totals for the norm of any sum.

    ranks: (term,), each one's place among the simplest.
    spectrum: how much of a usual total lies along each way in which the totals vary, largest first.
    clashes: (term, term), those that cannot be in one sum, since they have a product in common.
    """

    changes: Array
    flows: Array
    ranks: Array
    spectrum: Array
    clashes: NDArray[np.bool_]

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
        return _norms(self.changes) / (_norms(self.flows) + 1e-300)

    def flow_of(self, found: Sum) -> float:
        return float(np.linalg.norm(self.flows[:, found.support] @ found.weights))

    def fitted(self, support: Support) -> Sum:
        """The weights with the least drift. QR factors keep the digits that a Gram matrix loses."""
        inverse = np.linalg.inv(np.linalg.qr(self.changes[:, support], mode="r"))
        _, sizes, axes = np.linalg.svd(self.flows[:, support] @ inverse, full_matrices=False)
        return Sum(support, inverse @ axes[0], 1 / (sizes[0] + 1e-300))

    def sums(self, terms: Sequence[int]) -> Iterator[Sum]:
        """The steadiest of each length, among these terms.

        A part of a law may drift more than many a whole curve fit. So all the simplest sums are
        extended by a term, as well as the steadiest.
        """
        every = np.array(terms, int)
        changes, flows = triangular(self.changes[:, every]), triangular(self.flows[:, every])
        clashes, has_flow = self.clashes[np.ix_(every, every)], self.flows[:, every].any(0)
        # Among these alone, and with the rates counted apart.
        ranks = 1 + np.where(has_flow, has_flow.cumsum(), (~has_flow).cumsum())
        simplest: set[Support] = {(k,) for k in range(len(every))}
        steadiest = sorted(simplest)
        steady = [({k}, drift) for k, drift in enumerate(self.alone[every]) if drift <= MOST_DRIFT]
        for _ in range(LONGEST_SUM - 1):
            yield from (self.fitted(tuple(every[[*one]].tolist())) for one in steadiest)
            longer: dict[Support, float] = {}
            for parent in sorted(simplest.union(steadiest)):
                basis, factor = np.linalg.qr(changes[:, parent])
                along = basis.T @ changes
                moved = flows - flows[:, parent] @ np.linalg.solve(factor, along)
                drifts = _norms(changes - basis @ along) / (_norms(moved) + 1e-300)
                drifts[clashes[[*parent]].any(0)] = np.inf
                for best in np.argsort(drifts)[:CHILDREN].tolist():
                    if drifts[best] < HOPELESS_DRIFT:
                        longer[tuple(sorted((*parent, best)))] = drifts[best]
            # A steady sum with any idle term beside it would fill the beam.
            ranked = sorted(longer, key=longer.__getitem__)
            useful = (
                one
                for one in ranked
                if not any(
                    part < {*one} and drift < TERM_GAIN * longer[one] for part, drift in steady
                )
            )
            steadiest = [*islice(useful, BEAM)]
            steady += [({*one}, longer[one]) for one in steadiest if longer[one] <= MOST_DRIFT]
            simplest = {
                (*one, k)
                for one in simplest
                for k in np.flatnonzero(ranks * ranks[[*one]].prod() <= SIMPLEST).tolist()
                if k > one[-1] and not clashes[k, [*one]].any()
            }
        yield from (self.fitted(tuple(every[[*one]].tolist())) for one in steadiest)

    def has_a_cliff(self, found: Sum) -> bool:
        """Each term of a curve fit cancels a little more, and a law's last term cancels all."""
        own = self.changes[:, found.support]
        sizes = np.linalg.svd(own / _norms(own), compute_uv=False)
        return bool(TERM_GAIN * sizes[-1] / sizes[-2] <= (sizes[-2] / sizes[0]) ** CLIFF)

    def has_a_rival(self, found: Sum, terms: Sequence[int]) -> bool:
        """Whether another term could replace one of its own, and is not just the same total.

        Then those terms vary in so few ways that any as many of them would cancel.
        """
        support = [*found.support]
        others = [k for k in terms if not self.clashes[k, support].any()]
        own, rivals = (self.changes[:, k] / _norms(self.changes[:, k]) for k in (support, others))
        apart = np.sqrt(np.abs(1 - np.abs(own.T @ rivals).max(0) ** 2)) - SINE_ERROR
        for place in range(len(support)):
            basis = np.linalg.qr(np.delete(own, place, 1))[0]
            miss, misses = (_norms(c - basis @ (basis.T @ c)) for c in (own[:, [place]], rivals))
            most = TERM_GAIN * max(miss[0], SINE_ERROR)
            if ((misses < most) & (apart > most)).any():
                return True
        return False

    def doubt(self, found: Sum) -> str | None:
        """Why it is no finding, in words for the user."""
        if found.drift > MOST_DRIFT:
            return f"It drifts too much: {found.drift:.2g} is above {MOST_DRIFT:g}."
        support, miss = found.support, found.drift
        if len(support) > 1:
            fewer = (self.fitted((*support[:k], *support[k + 1 :])) for k in range(len(support)))
            if any(other.drift < TERM_GAIN * max(found.drift, EXACT_DRIFT) for other in fewer):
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


def _norms(columns: Array) -> Array:
    return np.sqrt(np.einsum("rk,rk->k", columns, columns))


def spectrum_of(changes: Array) -> Array:
    """Of (row, term) totals that do change. The median keeps a few noisy ones from counting."""
    if not changes.shape[1]:
        return np.zeros(0)
    _, sizes, axes = np.linalg.svd(changes / np.linalg.norm(changes, axis=0), full_matrices=False)
    return np.sort(MEDIAN_TO_SIGMA * np.median(np.abs(sizes[:, None] * axes), 1))[::-1]


class Selection:
    """The best sum that is left, again and again. Drifts below `floor` count as equal.

    The caller makes each one `known`, or takes a term of it out of `terms`.
    is_lone: there are too few runs to hold one out.
    """

    def __init__(
        self,
        problem: Problem,
        terms: Sequence[int],
        floor: float,
        is_lone: bool,
        suits: Callable[[Sum], bool] = lambda _: True,
    ) -> None:
        self.terms, self.known = set(terms), list[Sum]()
        self._every = terms
        self._problem, self._floor, self._is_lone, self._suits = problem, floor, is_lone, suits

    def __iter__(self) -> Iterator[Sum]:
        while best := self._best(pool := [*self._rest().sums(sorted(self.terms))]):
            # A longer one waits for a new search, whose beam the shorter laws no longer crowd.
            length = len(best.support)
            while best and len(best.support) <= length:
                yield best
                rest = self._rest()
                pool = [one for one in pool if one.drift <= MOST_DRIFT and one is not best]
                pool = [rest.fitted(one.support) for one in pool if {*one.support} <= self.terms]
                best = self._best(pool)

    def _rest(self) -> Problem:
        return self._problem.beyond(self.known)

    def _best(self, pool: Sequence[Sum]) -> Sum | None:
        rest = self._rest()
        near = sorted((one for one in pool if one.drift <= MOST_DRIFT), key=self._cost)
        # With a whole known law in it, a sum would gain only by cancelling that law's error.
        near = [one for one in near if not any({*k.support} <= {*one.support} for k in self.known)]
        for one in filter(self._suits, near):
            if not rest.doubt(one) and self._stands_out(one):
                return one
        return None

    def _stands_out(self, found: Sum) -> bool:
        """Its own terms may vary in fewer ways than most. Other runs show that of a rough fit."""
        if len(found.support) == 1 or not (self._is_lone or found.drift < SOLVER_DRIFT):
            return True
        if self._is_lone and not self._problem.has_a_cliff(found):
            return False
        return not self._problem.has_a_rival(found, self._every)

    def _cost(self, found: Sum) -> tuple[float, bool, float]:
        size = max(found.drift, self._floor) * TERM_GAIN ** len(found.support)
        has_both_signs = bool(found.weights.min() < 0 < found.weights.max())
        return round(math.log(size), 6), has_both_signs, self._problem.ranks[[*found.support]].sum()
