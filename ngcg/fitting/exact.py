"""The laws that a library holds exactly: its null space, in a sparse and independent basis.

Objective: the shortest c with |values @ c| < limit × |slopes @ c|. Finding the sparsest basis of a
null space is NP-hard (Coleman and Pothen 1986), so this is their greedy approach: take each
dependency as it appears among terms in order of simplicity, then prune it and cancel others in it.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ngcg.data import Array
from ngcg.fitting.design import Design, perpendicular
from ngcg.fitting.knee import exact_curve, is_needed
from ngcg.fitting.moieties import non_negative_basis
from ngcg.fitting.nullspace import SUSPECT, dependencies, drift_of, pruned, refit, triangular
from ngcg.fitting.snapping import Fit, snapped
from ngcg.formula import Expr, add, evaluate_all
from ngcg.precision import FINEST_DRIFT, INDEPENDENT_SINE

MOST_EXACT_TERMS = 70  # terms: a page of print
SOLVER_GAIN = 30.0  # stray terms can fit an integrator's error, and cut the drift by up to this
_TIGHT = 10 * FINEST_DRIFT  # a first limit, lest near-dependencies take the terms of an exact one
_MOST_FAILURES = 4  # long dependencies are approximations of one law, and come in droves
_ABSENT = 1e-7  # of the largest coefficient: what round-off leaves of a term that is not there


def exact_fits(
    design: Design, terms: Sequence[Expr], known: Sequence[Expr], limit: float, room: int
) -> list[Fit]:
    """Up to `room` combinations with drift below `limit`, independent of `known` and each other.

    The last may be one with terms that it barely needs, and so only an approximation of a law.
    """
    space = _NullSpace(design, terms, known, limit)
    fits: list[Fit] = []
    doubtful: list[Array] = []
    for combination, is_knee in space.laws():
        if is_knee:
            fits.append(space.fit(combination))
            space.exclude([*known, *(fit.expr for fit in fits)])
        else:
            doubtful.append(combination)
        if len(fits) == room or len(doubtful) == _MOST_FAILURES:
            break
    readable = [c for c in doubtful if np.count_nonzero(c) <= space.longest and space.is_new(c)]
    return [*fits, *map(space.fit, readable[:1])][:room]


def has_new_dependency(
    design: Design, terms: Sequence[Expr], known: Sequence[Expr], limit: float
) -> bool:
    """A quick look, for a design with few rows."""
    space = _NullSpace(design, terms, known, limit)
    return any(map(space.is_new, space.dependencies(limit)))


class _NullSpace:
    """A combination is a (term,) array, in the units of the design's matrix."""

    def __init__(
        self, design: Design, terms: Sequence[Expr], known: Sequence[Expr], limit: float
    ) -> None:
        self.design, self.library, self.limit = design, terms, limit
        self.matrix = design.system(terms)
        self.factor, self.slopes = triangular(self.matrix.values), self.matrix.flat_slopes
        self.is_linear = all(term.op == "symbol" for term in terms)
        # A longer formula is a fitted curve, and no law that anyone could read.
        self.longest = min(10 + 3 * len(design.columns), MOST_EXACT_TERMS)
        # Where noise sets the limit, a formula may lose no more than chance would.
        self.is_noisy = limit <= design.exact_limit(0)
        self.exclude(known)

    def exclude(self, known: Sequence[Expr]) -> None:
        self.known = self.design.directions(known)

    def dependencies(self, limit: float) -> Iterator[Array]:
        return dependencies(self.factor, self.slopes, limit) if self.matrix.terms else iter(())

    def is_new(self, combination: Array) -> bool:
        """Whether it has a part that the known laws lack, and that part holds as well."""
        used = np.flatnonzero(combination)
        slopes = self.matrix.slopes[..., used] @ combination[used, None]
        new = np.linalg.norm(perpendicular(slopes, self.known))
        holds = np.linalg.norm(self.factor @ combination) < SUSPECT * self.limit * new
        return bool(holds and new > INDEPENDENT_SINE * np.linalg.norm(slopes))

    def laws(self) -> Iterator[tuple[Array, bool]]:
        """New combinations, cut short, each with whether it needs every term."""
        tight = self.design.exact_limit(_TIGHT)
        for limit in (tight, self.limit) if tight < self.limit / SOLVER_GAIN else (self.limit,):
            null = list(self.dependencies(limit))
            if not any(map(self.is_new, null)):
                continue
            null = self._ordered(null)
            relations = self._relations(limit, len(null))
            for index, combination in enumerate([*relations, *null]):
                if self.is_new(combination):
                    is_plain = self.is_linear or index < len(relations)
                    combination, is_knee = self._cut(
                        combination, [] if is_plain else relations + null
                    )
                    if self.is_new(combination):
                        yield combination, is_knee

    def fit(self, combination: Array) -> Fit:
        """The formula, with the simplest numbers that hold as well."""
        used, sizes = np.flatnonzero(combination), self.matrix.sizes
        terms, drift = [self.matrix.terms[index] for index in used], self._drift(combination)
        if not self._is_knee(combination):  # its numbers mean nothing, and snapping them is slow
            weights = combination[used] / sizes[used]
            pairs = zip(weights / np.abs(weights).max(), terms, strict=True)
            return Fit(add(*(float(weight) * term for weight, term in pairs)), drift, self.library)
        gradient_norm = np.linalg.norm(self.slopes @ combination)
        # An integrator's error is shared along a trajectory, so each counts once.
        samples = self.design.freedom if self.is_noisy else self.design.data.count
        if self.is_noisy:  # a chi-square of two for each term, and a margin
            ceiling = drift * np.sqrt(1 + (8 + 2 * len(used)) / samples) + FINEST_DRIFT
        else:
            ceiling = max(min(3 * drift, 0.6 * self.limit), 1.1 * drift, FINEST_DRIFT)
        expr, errors = snapped(
            terms,
            self.factor[:, used] * sizes[used],
            combination[used] / sizes[used],
            allowance=(ceiling**2 - drift**2) * gradient_norm**2,
            unit=(max(drift, FINEST_DRIFT / 10) * gradient_norm) ** 2 / samples,
        )
        return Fit(expr, drift, self.library, errors)

    def _drift(self, combination: Array) -> float:
        return drift_of(self.factor, self.slopes, combination)

    def _ordered(self, null: list[Array]) -> list[Array]:
        """Shortest first: on few trajectories, long ones by chance can precede a law."""
        sizes, costs = self.matrix.sizes, self.matrix.costs
        if self.is_linear and len(sizes) <= MOST_EXACT_TERMS:
            null = [self._pruned(c, self._ceilings(c)[0], len(sizes)) for c in null]
            return list(non_negative_basis(np.array(null) / sizes) * sizes)
        return sorted(null, key=lambda combination: costs[_present(combination)].sum())

    def _relations(self, limit: float, count: int) -> list[Array]:
        """Dependencies with one value on all trajectories, lest they hide in sums with laws."""
        data = self.design.data
        if data.count <= count + 3:
            return []  # some sum of laws would then agree on all of them by chance
        means = data.means(evaluate_all(self.matrix.terms, self.design.columns)) / self.matrix.sizes
        between = (means - means.mean(0)) / np.sqrt(len(means))
        return list(dependencies(np.vstack([self.factor, between]), self.slopes, limit))

    def _ceilings(self, combination: Array) -> list[float]:
        """The drifts up to which terms may be dropped: first near its own, then near the limit."""
        drift = self._drift(combination)
        if self.is_noisy:
            slack = (np.count_nonzero(combination) + 20) / self.design.freedom
            return [drift * (1 + slack) + FINEST_DRIFT]
        loose = max(self.limit / 3, min(self.limit, 1.5 * drift))
        return sorted({min(max(SOLVER_GAIN * drift, FINEST_DRIFT), loose), loose})

    def _cut(self, combination: Array, others: Sequence[Array]) -> tuple[Array, bool]:
        for ceiling in self._ceilings(combination):
            combination = self._pruned(combination, ceiling, self.longest)
            combination = self._shortened(combination, others, ceiling)
            if self._is_knee(combination):
                return combination, True
        return combination, False

    def _pruned(self, combination: Array, ceiling: float, most: int) -> Array:
        return pruned(self.factor, self.slopes, combination, ceiling, most)

    def _shortened(self, combination: Array, others: Sequence[Array], ceiling: float) -> Array:
        """Subtract multiples of earlier dependencies wherever that cancels more than it adds."""
        costs, anchor = self.matrix.costs, int(np.flatnonzero(combination)[-1])
        others = [other * _present(other) for other in others]
        others = [other for other in others if not other[anchor:].any()]
        while len(used := np.flatnonzero(combination)) <= MOST_EXACT_TERMS:
            trials = [combination - o * combination[i] / o[i] for o in others for i in used if o[i]]
            supports = [_present(trial, 10 * _ABSENT) for trial in trials]
            shorter = [s for s in supports if s[anchor] and costs[s].sum() < costs[used].sum()]
            best = sorted(shorter, key=lambda support: costs[support].sum())[:3]
            refits = (refit(self.factor, np.flatnonzero(support), anchor) for support in best)
            if (better := next((c for c in refits if self._drift(c) < ceiling), None)) is None:
                break
            combination = better
        return combination

    def _is_knee(self, combination: Array) -> bool:
        used, recurs = np.flatnonzero(combination), self.design.survey.recurs
        if len(used) > self.longest:
            return False
        if self.is_noisy and recurs:
            return True
        values, terms = self.factor[:, used], [self.matrix.terms[index] for index in used]
        curve = exact_curve(terms, values, perpendicular(self.matrix.slopes[..., used], self.known))
        support = tuple(range(len(used)))
        apart = np.linalg.norm(values * combination[used]) / np.linalg.norm(
            self.slopes @ combination
        )
        return is_needed(curve.drift(support), curve.shorter(support), min(float(apart), 1), recurs)


def _present(combination: Array, least: float = _ABSENT) -> np.ndarray:
    return np.abs(combination) > least * np.abs(combination).max()
