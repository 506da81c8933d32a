"""The fewest terms that satisfy equations in weak form, d/dt p = F, where both sides are unknown.

Objective: Σᵢ log rms(eᵢ) plus a penalty for each term, where e = M⁻¹(dp/dt - F) is the error in
each acceleration and M = ∂p/∂v. Dividing by the model's own mass matrix makes every coordinate
count, whatever its units, and bars the trivial answers in which a mass is zero.

The search adds, drops and swaps terms (Pudil et al., "Floating search methods", 1994). Moves are
ranked in the problem linearised about the present fit, and the best few are fitted in full.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ngcg.data import Array

ERROR_FLOOR = (
    3e-3  # of the motion: what is left below this is smoothing's own error, and earns no term
)
GAUGE = 0.05  # the loss for a step that doubles a mass: the overall scale is otherwise free
MOST_STEPS, SETTLED_LOSS = 8, 2e-3  # of Gauss–Newton; the second is far below any term's penalty
TRIED = 3  # moves of each kind that are fitted in full
LEAP = 5  # terms added regardless of their penalty, since some pay only together
MOST_TERMS = 48
LEAST_PENALTY = 0.12  # however many the rows: a real rig has small faults that are not worth a term
# A term that is kept in the end must explain about as much as is left, and more than a trifle. A
# slighter one may be real, but the start of a series would look just the same.
KNEE_PENALTY, KNEE_FLOOR = 0.27, 0.006
COLLINEAR = 1e-9  # of a column's square: the terms in the fit already span it


@dataclass(frozen=True, eq=False)
class Columns:
    """What each term adds to the equations on each window, for a coefficient of 1.

    residuals: (window, equation, term). inertia: (window, term), times `slots`: (term, equation,
    equation), is its part of the mass matrix. back: (column, equation), from errors in the
    equations' own coordinates to shares of the motion of each recorded column.
    weights: (window,), with a mean square of 1.
    """

    residuals: Array
    inertia: Array
    slots: Array
    back: Array
    weights: Array
    floor: float = ERROR_FLOOR

    def only(self, support: Sequence[int]) -> Columns:
        chosen = list(support)
        return replace(
            self,
            residuals=self.residuals[..., chosen],
            inertia=self.inertia[:, chosen],
            slots=self.slots[chosen],
        )

    def errors(self, coefficients: Array) -> tuple[Array, Array] | None:
        """(window, equation) errors and the inverse masses; None unless those are positive."""
        size = self.slots.shape[-1]
        masses = (self.inertia * coefficients) @ self.slots.reshape(len(self.slots), -1)
        try:
            np.linalg.cholesky(masses := masses.reshape(-1, size, size))
            inverse = np.linalg.inv(masses)
        except np.linalg.LinAlgError:
            return None
        return (inverse @ (self.residuals @ coefficients)[..., None])[..., 0], inverse

    def shares_anywhere(self, coefficients: Array) -> Array:
        """(window, column), also where the model has no positive mass, or is undefined."""
        masses = np.einsum("wk,kij->wij", self.inertia * coefficients, self.slots)
        inverse = np.linalg.pinv(np.nan_to_num(masses), hermitian=True)
        errors = (inverse @ (self.residuals @ coefficients)[..., None])[..., 0]
        return np.nan_to_num(self.shares(errors), nan=1e3)

    def shares(self, errors: Array) -> Array:
        """(window, column)."""
        return errors @ self.back.T * self.weights[:, None]


@dataclass(frozen=True, eq=False)
class Fit:
    """levels: (column,), the share of each one's motion that is unexplained, with the floor."""

    support: tuple[int, ...]
    coefficients: Array
    errors: Array
    inverse: Array
    levels: Array

    @property
    def loss(self) -> float:
        return float(np.log(self.levels).sum())


def penalty_of(choices: int, independent: float) -> float:
    """For a term: more than the best of so many `choices` gains by chance on so many windows."""
    return max(LEAST_PENALTY, (math.log(choices) + 1) / independent)


def evaluated(own: Columns, support: Sequence[int], coefficients: Array) -> Fit | None:
    """`own` holds the columns of `support` alone."""
    if not (found := own.errors(coefficients)):
        return None
    levels = np.sqrt(np.mean(own.shares(found[0]) ** 2, 0) + own.floor**2)
    return Fit(tuple(support), coefficients, *found, levels) if np.isfinite(levels).all() else None


def linearised(columns: Columns, fit: Fit) -> tuple[Array, Array]:
    """(row, term) Jacobian and (row,) residual, such that half the misfit is the loss's change."""
    count, size, terms = columns.residuals.shape
    pushed = (fit.errors @ columns.slots.T.reshape(size, -1)).reshape(count, size, terms)
    scale = 1 / (fit.levels * math.sqrt(count))
    into_shares = (scale[:, None] * columns.back) @ fit.inverse * columns.weights[:, None, None]
    jacobian = into_shares @ (columns.residuals - pushed * columns.inertia[:, None])
    diagonals = np.einsum("kii->ik", columns.slots) * columns.inertia.mean(0)
    gauge = math.sqrt(2 * GAUGE) * np.einsum("wii->i", fit.inverse)[:, None] / count * diagonals
    residual = np.r_[(columns.shares(fit.errors) * scale).ravel(), np.zeros(size)]
    return np.concatenate([jacobian.reshape(-1, terms), gauge]), residual


def inverse_of(gram: Array) -> Array:
    """With a ridge in units of each column, so that terms that span each other do no harm."""
    sizes = np.sqrt(np.diag(gram)) + 1e-300
    scales = np.outer(sizes, sizes)
    return np.linalg.inv(gram / scales + 1e-3 * COLLINEAR * np.eye(len(gram))) / scales


def fitted(own: Columns, support: Sequence[int], start: Array) -> Fit | None:
    """Gauss–Newton from `start`. `own` holds the columns of `support` alone."""
    fit = evaluated(own, support, start)
    for _ in range(MOST_STEPS):
        if fit is None:
            break
        jacobian, residual = linearised(own, fit)
        step = inverse_of(jacobian.T @ jacobian) @ (slope := jacobian.T @ residual)
        if slope @ step < SETTLED_LOSS:
            break
        trials = (evaluated(own, support, fit.coefficients - step / 3**k) for k in range(3))
        if not (better := next((one for one in trials if one and one.loss < fit.loss), None)):
            break
        fit = better
    return fit


@dataclass(frozen=True, eq=False)
class Search:
    """penalties: (term,), in loss; infinite for a term that may not be chosen. most: terms."""

    columns: Columns
    penalties: Array
    most: int = MOST_TERMS
    _passed: set[frozenset[int]] = field(default_factory=set)

    def score(self, fit: Fit) -> float:
        return fit.loss + float(self.penalties[list(fit.support)].sum())

    def refitted(self, support: Sequence[int], *starts: Array) -> Fit | None:
        """From the first of `starts` whose masses are positive."""
        own = self.columns.only(support)
        return next(filter(None, (fitted(own, support, start) for start in starts)), None)

    def best(self, fit: Fit) -> Fit:
        """From a fit that no single move improves."""
        while True:
            other = self.descended(self.extended(fit, LEAP))
            if not self.score(other) < self.score(fit) - SETTLED_LOSS:
                return fit
            fit = other

    def one_by_one(self, support: Sequence[int], masses: Sequence[int]) -> list[int]:
        """`support`, with the terms that each equation would choose alone, given its own mass.

        That is plain least squares. It finds the couplings whatever the ratios of the masses are.
        """
        chosen = dict.fromkeys(support)
        for place, mass in enumerate(masses):
            left: Array = self.columns.residuals[:, place] * self.columns.weights[:, None]
            left = left / np.sqrt(np.einsum("wk,wk->k", left, left) + 1e-300)
            for term in (term for term in support if term != mass):
                left = _less(left, term)
            is_open = self.columns.slots[:, place, place] == 0  # another mass would mimic its own
            for _ in range(MOST_TERMS // (2 * len(masses))):
                squares = np.einsum("wk,wk->k", left, left)
                gains = (left[:, mass] @ left) ** 2 / squares
                after = np.maximum(squares[mass] - gains, 0) + ERROR_FLOOR**2
                scores = np.log(after / (squares[mass] + ERROR_FLOOR**2)) / 2 + self.penalties / 2
                scores = np.where(is_open & (squares > COLLINEAR), scores, np.inf)
                if not scores[term := int(scores.argmin())] < 0:
                    break
                chosen[term], left = None, _less(left, term)
        return list(chosen)

    def extended(self, fit: Fit, count: int) -> Fit:
        """With the `count` further terms that help most."""
        for _ in range(count):
            fit = next(self._fits(_Moves(self, fit).additions()), fit)
        return fit

    def descended(self, fit: Fit) -> Fit:
        """The nearest fit that no single move improves, or one that an earlier descent passed."""
        while frozenset(fit.support) not in self._passed:
            self._passed.add(frozenset(fit.support))
            moves = _Moves(self, fit)
            for kind in (moves.drops, moves.swaps, moves.additions):
                limit = self.score(fit) - SETTLED_LOSS
                if other := next((f for f in self._fits(kind()) if self.score(f) < limit), None):
                    fit = other
                    break
        return fit

    def _fits(self, moves: Iterable[_Move]) -> Iterator[Fit]:
        return filter(None, (self.refitted(support, *starts) for support, starts in moves))


_Move = tuple[list[int], list[Array]]  # a support, and coefficients to start its fit from


class _Moves:
    """The most promising neighbours of a fit, by least squares in the linearised problem."""

    def __init__(self, search: Search, fit: Fit) -> None:
        self.fit, self.penalties, self.support = fit, search.penalties, list(fit.support)
        self.most = search.most
        jacobian, residual = linearised(search.columns, fit)
        overlaps = jacobian[:, self.support].T @ jacobian
        self.inverse = inverse_of(overlaps[:, self.support])
        self.spanned = self.inverse @ overlaps  # (chosen, term): each term in the chosen ones
        self.squares = np.einsum("rk,rk->k", jacobian, jacobian)
        self.new = self.squares - np.einsum("sk,sk->k", overlaps, self.spanned)
        slopes = residual @ jacobian
        self.slopes = slopes[self.support] @ self.spanned - slopes
        self.costs = fit.coefficients**2 / np.diag(self.inverse)

    def _change(self, misfit: Array) -> Array:
        """In loss, for a change in the misfit that is spread over all the equations."""
        size = len(self.fit.levels)
        return size / 2 * np.log(np.maximum(1 + misfit / size, 1e-6))

    def _gains(self, slopes: Array, new: Array) -> Array:
        return np.where(new > COLLINEAR * self.squares, slopes**2 / new, -np.inf)

    def _without(self, place: int) -> Array:
        """The coefficients that best make up for the loss of one."""
        column, values = self.inverse[:, place], self.fit.coefficients
        return values - column * values[place] / column[place]

    def additions(self) -> Iterator[_Move]:
        if len(self.support) >= self.most:
            return
        scores = self._change(-self._gains(self.slopes, self.new)) + self.penalties
        scores[self.support] = np.inf
        for term in _least(scores):
            yield [*self.support, term], [np.r_[self.fit.coefficients, 0]]

    def drops(self) -> Iterator[_Move]:
        penalties = self.penalties[self.support]
        scores = self._change(self.costs) - 2 * penalties
        for place in _least(np.where((penalties > 0) & (scores < 0), scores, np.inf)):
            starts = [self._without(place), self.fit.coefficients]
            yield self._others(place), [np.delete(start, place) for start in starts]

    def swaps(self) -> Iterator[_Move]:
        """One term in place of one, or of two: a cosine, say, for the start of its series."""
        own, values = self.penalties[self.support], self.fit.coefficients
        places = np.flatnonzero(own > 0)
        # A single term is paired with itself, and the pseudo-inverse makes the two cases one.
        pairs = places[np.stack(np.triu_indices(len(places)), 1)]
        sizes = np.sqrt(np.diag(self.inverse))[pairs]
        scales = sizes[:, :, None] * sizes[:, None]
        blocks = self.inverse[pairs[:, :, None], pairs[:, None]] / scales
        stiffness = np.linalg.pinv(blocks, 1e-13, hermitian=True) / scales
        spanned, held = self.spanned[pairs], stiffness @ values[pairs, None]
        new = self.new + np.einsum("pik,pik->pk", spanned, stiffness @ spanned)
        slopes = self.slopes + (spanned * held).sum(1)
        costs = (values[pairs, None] * held).sum(1)
        saved = np.where(pairs[:, 0] == pairs[:, 1], 0.5, 1) * own[pairs].sum(1)
        scores = self._change(costs - self._gains(slopes, new)) + self.penalties - saved[:, None]
        scores[:, self.support] = np.inf
        scores[~(scores < SETTLED_LOSS + saved[:, None] / 4)] = np.inf
        for pair, term in (divmod(flat, scores.shape[1]) for flat in _least(scores.ravel())):
            value, gone = slopes[pair, term] / new[pair, term], pairs[pair]
            start = values - value * self.spanned[:, term]
            start -= self.inverse[:, gone] @ stiffness[pair] @ start[gone]
            support = [*np.delete(self.support, gone).tolist(), term]
            yield support, [np.r_[np.delete(start, gone), value], np.r_[np.delete(values, gone), 0]]

    def _others(self, place: int) -> list[int]:
        return self.support[:place] + self.support[place + 1 :]


def _less(columns: Array, term: int) -> Array:
    """Each column less its part along one of them."""
    along = columns[:, term]
    square = along @ along
    return columns - np.outer(along, along @ columns / square) if square > COLLINEAR else columns


def _least(scores: Array) -> list[int]:
    finite = np.flatnonzero(np.isfinite(scores))
    return finite[np.argsort(scores[finite])[:TRIED]].tolist()
