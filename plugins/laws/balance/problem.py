"""The short quantity and short rate that leave the steadiest budget.

With Φ the quantity's terms and Ψ the integrals of the rate's, minimise over sparse c and d

    log( (|Φc − Ψd|² + floor + ε × the motion of Φc) / |∇(Φc)|² ) + the penalty of the terms.

The floor is what chance explains of the noise, so that a term must be significant. The part in ε
makes the slowest of several exact pairs the best, where an equation of motion would do as well.
With d free, the ratio is one of two quadratic forms in c, so the search for a law's terms applies.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from itertools import compress, islice

import numpy as np

from ngcg.data import Array
from ngcg.fitting.eigen import generalised_eigh
from ngcg.formula import Expr
from ngcg_plugins.fitting.loss import TERM_PENALTY, term_penalty
from ngcg_plugins.fitting.subsets import Subsets, Support
from ngcg_plugins.laws.balance.penalties import form_penalty
from ngcg_plugins.laws.balance.regressors import regressors
from ngcg_plugins.laws.balance.windows import QuantityTerms, RateTerms

SIGNIFICANCE = 30.0  # chi-square units of floor: with its penalty, a term must earn about twenty
NOISE_LEFT = 0.05  # of the noise's variance stays in the floor, for what its integral adds
NOISE_DOUBT = 0.25  # of the noise's variance, which is known no better than this
QUADRATURE = 1e-3  # of the quantity's motion: a smaller misfit may be the integral's own error
SLOWNESS = 3.0  # times the noise, for a quantity that moves as fast as the state does
LEAST_DRIFT = 1e-4  # well above what FINEST costs terms that nearly cancel
FINEST = 5e-13  # relative: the precision of second moments
MOST_RATE_TERMS = 6  # a longer rate is a fitted model
SEEDS, MOST_SEEDS = 2, 8  # quantities for which a rate is sought: of each length, and in all
SLIGHT = 0.1  # of the largest coefficient, where each term has a unit gradient
AS_GOOD = 0.35  # in loss: under a term's penalty, and over that of a kink
EARNS = 4.0  # where some misfit is real, a term must halve the drift, or it only polishes a fit
FAST = 0.7  # of its terms' own motion: a quantity this fast is not worth a verdict
GAIN = 0.01  # of the losses' size: errors in their coefficients may make their sum this positive


@dataclass(frozen=True, eq=False)
class Pair:
    """`support` indexes the quantity's terms and then the rate's; `c` has their coefficients.

    `loss` is the objective, and `misfit` the ratio in it. `is_settled`: that is down to the floor,
    so that no pair can fit better.
    """

    support: Support
    c: Array
    loss: float
    misfit: float
    is_settled: bool


@dataclass(frozen=True)
class Limits:
    """On a pair's drift, its quantity's length and its loss. `width` is the beam's."""

    drift: float
    length: int = 1
    width: int = 1
    loss: float = math.inf


class BalanceProblem:
    """Matrices are over the `size` terms of the quantity, and then over those of the rate."""

    def __init__(self, quantity: QuantityTerms, rate: RateTerms, freedom: int) -> None:
        self.quantity, self.rate, self.size = quantity, rate, len(quantity.terms)
        self.terms = (*quantity.terms, *rate.terms)
        self.columns = np.hstack([quantity.values, -rate.integrals])
        self.new, self.motion = self._padded(quantity.new), self._padded(quantity.motion)
        scatter, noise = self.columns.T @ self.columns, self._padded(quantity.noise)
        floor = (QUADRATURE**2 + SLOWNESS * np.median(np.diag(quantity.noise))) * self.motion
        floor += self._padded(LEAST_DRIFT**2 * quantity.gradient_square)
        floor += FINEST * np.diag(1 + np.diag(scatter) + np.diag(noise))
        self._excess = scatter - floor - (1 + NOISE_DOUBT) * noise
        # Eliminating the rate's terms first leaves the misfit of a quantity with its best rate.
        factor = np.linalg.cholesky((scatter + floor)[::-1, ::-1])[::-1, ::-1]
        free = factor[: self.size, : self.size] @ factor[: self.size, : self.size].T
        # Take out the noise that is surely there: in no direction can it be more than the misfit.
        shares, vectors = generalised_eigh(quantity.noise, free)
        sure = max(1 - NOISE_LEFT - SIGNIFICANCE / freedom, 0) * np.clip(shares, 0, 1)
        removed = (free @ vectors * sure) @ (free @ vectors).T
        self._free, self._misfit = free - removed, scatter + floor - self._padded(removed)
        variables = (
            term.symbols & quantity.growth.keys() for term in compress(rate.terms, rate.is_loss)
        )
        self._lossy = {name for names in variables if len(names) == 1 for name in names}
        penalties = np.array([*quantity.penalties, *map(form_penalty, rate.terms)])
        self._costs = term_penalty(len(self.terms), freedom) + penalties

    def search(self, limits: Limits, hint: Collection[tuple[bool, Expr]] = ()) -> Pair | None:
        """The best slow pair with physical signs, within the limits.

        `hint` holds the terms of a good pair from another library, to start from as well, each
        with whether it is the quantity's.
        """
        if not (seeds := sorted(self._quantities(limits), key=lambda seed: seed[0])):
            return None
        start = tuple(
            index for index, term in enumerate(self.terms) if (index < self.size, term) in hint
        )
        best = self._best(self._neighbours(start)) if start else None
        for least, support, c in seeds[:MOST_SEEDS]:
            if best and least + self._costs.min() > best.loss:
                break
            bound = best.loss if best else limits.loss + 2 * TERM_PENALTY  # it may yet shed a term
            best = self._best(self._with_rates(support, c), bound) or best
        if not best:
            return None
        while rival := self._best(self._neighbours(best.support), best.loss - 1e-6):
            best = rival
        while not best.is_settled and (rival := self._shorter(best)):
            best = rival
        return best if best.loss < limits.loss else None

    def rival(self, pair: Pair) -> tuple[Expr, ...]:
        """The terms of another rate that fits the same quantity about as well, if there is one."""
        own = [index for index in pair.support if index < self.size]
        others = [
            support
            for support in self._neighbours(pair.support)
            if [index for index in support if index < self.size] == own
        ]
        while rival := self._best(others, pair.loss + AS_GOOD):
            if not math.isclose(rival.misfit, pair.misfit, rel_tol=1e-3):  # or it is the same one
                return tuple(self.terms[index] for index in rival.support[len(own) :])
            others = [support for support in others if support != rival.support]
        return ()

    def _quantities(self, limits: Limits) -> Iterator[tuple[float, Support, Array]]:
        """The best slow quantities of each length, and their loss with a rate of any length."""
        costs, longest, width = (
            self._costs[: self.size],
            min(limits.length, self.size),
            limits.width,
        )
        subsets = Subsets(self._free, self.quantity.new, costs, width)
        gains, vectors = subsets.solve(np.arange(self.size)[None])
        lowest, ceiling = -math.log(max(gains[0, -1], FINEST)), limits.loss - self._costs.min()
        if lowest > 2 * math.log(limits.drift) or lowest + costs.min() > ceiling:
            return
        subsets.record((index,) for index in range(self.size))
        if self.size > 3:  # a long quantity shows only once all its terms are in
            subsets.eliminate(np.arange(self.size), longest, 15.0)
            survivors = subsets.shrunk(vectors[0, :, -1], 3 * math.exp(lowest), longest + 6)
            subsets.eliminate(survivors, longest, 0.0)
        for level in range(1, longest):
            if lowest + (level + 1) * costs.min() < ceiling:
                subsets.grow(level, self.size if level == 1 else width)

        def is_padded(support: Support, c: Array) -> bool:
            """Whether it is a shorter one and a term that does next to nothing."""
            least, shorter = np.abs(c).argmin(), subsets.seen.get(len(support) - 1, {})
            rest = support[:least] + support[least + 1 :]
            score = subsets.seen[len(support)][support]
            return abs(c[least]) < SLIGHT * np.abs(c).max() and shorter.get(rest, math.inf) < score

        for level, scores in subsets.seen.items():
            if supports := [s for s in subsets.best(level, 4 * width) if scores[s] < ceiling]:
                gains, vectors = subsets.solve(np.array(supports))
                hopeful = (
                    (scores[s], s, c)
                    for s, gain, c in zip(supports, gains[:, -1], vectors[..., -1], strict=True)
                    if gain > limits.drift**-2 and not is_padded(s, c) and self._is_slow(s, c)
                )
                yield from islice(hopeful, SEEDS)

    def _with_rates(self, support: Support, c: Array) -> Iterator[Support]:
        """The quantity `c` with the few best rates of each length."""
        at, size = list(support), self.size
        scatter, cross = c @ self._misfit[np.ix_(at, at)] @ c, c @ self._misfit[at, size:]
        gram, costs = self._misfit[size:, size:], self._costs[size:]
        # Where the full rate makes several quantities exact, `c` is any of them, and misleads.
        yield from ((*support, index) for index in range(size, len(self.terms)))
        for rate in regressors(gram, cross, scatter, costs, MOST_RATE_TERMS):
            yield (*support, *(size + index for index in rate))

    def _neighbours(self, support: Support) -> Iterator[Support]:
        """The supports with a term dropped, a term added, or a term of the rate exchanged."""
        for dropped in (None, *support):
            rest = tuple(index for index in support if index != dropped)
            yield rest
            if dropped is None or dropped >= self.size:
                others = range(0 if dropped is None else self.size, len(self.terms))
                yield from (tuple(sorted((*rest, new))) for new in others if new not in support)

    def _shorter(self, pair: Pair) -> Pair | None:
        """The best with one term fewer, if the lost one does not earn its place."""
        length = len(pair.support) - 1
        fewer = [s for s in self._neighbours(pair.support) if len(s) == length]
        rival = self._best(s for one in fewer for s in self._neighbours(one) if len(s) == length)
        return rival if rival and rival.misfit < EARNS * pair.misfit else None

    def _best(self, supports: Iterable[Support], ceiling: float = math.inf) -> Pair | None:
        """The slow, physical pair of least loss under `ceiling`."""
        by_length: dict[int, list[Support]] = {}
        for support in dict.fromkeys(supports):
            if support and support[0] < self.size <= support[-1]:
                by_length.setdefault(len(support), []).append(support)
        trials = [
            trial
            for group in by_length.values()
            for trial in zip(*self._solved(group), group, strict=True)
            if trial[0] < ceiling
        ]
        for loss, misfit, c, support in sorted(trials, key=lambda trial: trial[0]):
            signs = (sign for sign in (1, -1) if self._is_physical(support, sign * c))
            if self._is_slow(support, c) and (sign := next(signs, 0)):
                is_settled = bool(c @ self._excess[np.ix_(support, support)] @ c < 0)
                return Pair(support, sign * c, loss, misfit, is_settled)
        return None

    def _solved(self, supports: list[Support]) -> tuple[Array, Array, Array]:
        """For supports of one length: the losses, the misfits and the coefficients."""
        at = np.array(supports)
        block = at[:, :, None], at[:, None, :]
        gains, vectors = generalised_eigh(self.new[block], self._misfit[block])
        misfits = 1 / np.maximum(gains[:, -1], FINEST)
        return np.log(misfits) + self._costs[at].sum(1), misfits, vectors[..., -1]

    def _is_slow(self, support: Support, c: Array) -> bool:
        own = [index for index in support if index < self.size]
        if len(own) == 1:  # a whole sum may be offered as one term
            return self.terms[own[0]].op == "add"
        motion = self.motion[np.ix_(support, support)]
        return bool(c @ motion @ c < FAST**2 * (c**2 @ np.diag(motion)))

    def _is_physical(self, support: Support, c: Array) -> bool:
        """Whether the losses only take, and from a quantity that grows with all they could act on.

        So no kinetic energy is negative, nor any weight in a total.
        """
        at = np.array(support)
        own, rates = at[at < self.size], at[at >= self.size] - self.size
        is_loss = self.rate.is_loss[rates]
        parts = (self.rate.values[:, rates] * c[len(own) :])[:, is_loss]
        total, sides = parts.sum(1), parts.sum(0) / (np.abs(parts).sum(0) + 1e-300)
        gives = np.maximum(total, 0).sum() > GAIN * np.abs(total).sum() or (sides > 1 - GAIN).any()
        if gives or len(rates) > MOST_RATE_TERMS:
            return False
        takers = rates[is_loss][sides < GAIN - 1]
        taken = {name for index in takers for name in self.rate.terms[index].symbols}
        growth = {name: self.quantity.growth[name][own] @ c[: len(own)] for name in self._lossy}
        return all(slope > 0 if name in taken else slope >= 0 for name, slope in growth.items())

    def _padded(self, matrix: Array) -> Array:
        return np.pad(matrix, (0, len(self.rate.terms)))
