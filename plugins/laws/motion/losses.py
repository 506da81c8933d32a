"""The friction, from how the laws of the frictionless equations change over whole stretches.

Weak friction is lost in the noise of one window, but it adds up in each law's budget.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ngcg.data import Array, Trajectories
from ngcg.formula import Expr, add, evaluate_all
from ngcg.laws import Candidate
from ngcg_plugins.laws.balance.budget import areas
from ngcg_plugins.laws.motion.algebra import product, rounded
from ngcg_plugins.laws.motion.recording import Clock
from ngcg_plugins.laws.motion.selection import LEAST_PENALTY, penalty_of

FOUND_BY = "equations_of_motion"
PLAIN_WEIGHT, EVEN_WEIGHT = 1.0, 0.5  # of a linear loss in one equation, and alike in all
BARRED = 100.0  # in loss, for friction that adds energy
FEWEST_BLOCKS = 40  # of rows, which are averaged; if there are more, each is a half-width long
BUDGET_FLOOR = 3e-4  # of the size of a law's terms: the smoothing's own error
CLEAR_RISE = 0.35  # in loss: a rise explains as much as all that is left


@dataclass(frozen=True)
class Loss:
    """One kind of friction, at unit strength: its force in each equation, and each law's rate."""

    forces: Sequence[Expr]
    rates: Sequence[Expr]
    weight: float


@dataclass(frozen=True, eq=False)
class Friction:
    """has_rival: other losses fit about as well. gains: a rise fits far better."""

    losses: Sequence[Loss]
    strengths: Array
    errors: Array
    has_rival: bool = False
    gains: bool = False

    def force(self, equation: int) -> Expr:
        return self._sum([loss.forces[equation] for loss in self.losses])[0]

    def law(
        self, place: int, quantity: Expr, errors: dict[Expr, float], name: str | None = None
    ) -> Candidate:
        rate, rate_errors = self._sum([loss.rates[place] for loss in self.losses])
        if not rate.symbols:
            return Candidate(quantity, FOUND_BY, "derived", errors, name=name)
        remark = "Other kinds of friction fit about as well." if self.has_rival else ""
        return Candidate(
            quantity, FOUND_BY, "derived", errors, rate, rate_errors, remark=remark, name=name
        )

    def _sum(self, parts: Sequence[Expr]) -> tuple[Expr, dict[Expr, float]]:
        errors: dict[Expr, float] = {}
        for part, error in zip(parts, self.errors, strict=True):
            for weight, term in part.terms():
                errors[term] = math.hypot(errors.get(term, 0), weight * error)
        total = add(*map(product, self.strengths.tolist(), parts))
        kept = {term: errors[term] for weight, term in total.terms() if weight}
        return add(*(rounded(w, kept[term]) * term for w, term in total.terms() if w)), kept


def friction_of(
    laws: Sequence[Expr], losses: Sequence[Loss], stretches: Trajectories, clock: Clock
) -> Friction:
    """The few `losses`, none negative, that keep the budgets of `laws` steadiest."""
    budgets, every = _Budgets(laws, losses, stretches, clock), range(len(losses))
    plain = tuple(k for k in every if losses[k].weight == PLAIN_WEIGHT)
    penalty = penalty_of(len(losses), budgets.fit(tuple(every)).independent)
    # However likely a loss is, it must explain more than chance does.
    penalties = [penalty + LEAST_PENALTY * (loss.weight - PLAIN_WEIGHT) for loss in losses]

    def score(support: tuple[int, ...]) -> float:
        fit = budgets.fit(support)
        negatives = np.count_nonzero(fit.strengths <= 0)
        return fit.loss + sum(penalties[k] for k in support) + BARRED * negatives

    def neighbours(support: tuple[int, ...]) -> set[tuple[int, ...]]:
        shorter = {support, *(tuple(k for k in support if k != gone) for gone in support)}
        return shorter | {tuple(sorted({*less, k})) for less in shorter for k in every}

    def descended(support: tuple[int, ...]) -> tuple[int, ...]:
        best = min(sorted(neighbours(support)), key=score)
        return descended(best) if score(best) < score(support) else support

    chosen = min(descended(()), descended(plain), key=score)
    best = budgets.fit(chosen)
    others = (one for one in neighbours(chosen) if len(one) == len(chosen) and one != chosen)
    has_rival = any(score(one) < score(chosen) + penalty for one in others)
    gain = best.loss - min(budgets.fit((k,)).loss for k in every)
    rises = not chosen and gain > CLEAR_RISE + penalty
    return Friction([losses[k] for k in chosen], best.strengths, best.errors, has_rival, rises)


@dataclass(frozen=True, eq=False)
class _Fit:
    strengths: Array
    errors: Array
    loss: float
    independent: float


class _Budgets:
    """Each law, and the integral of each of its rates, on windows and about each stretch's mean."""

    def __init__(
        self, laws: Sequence[Expr], losses: Sequence[Loss], data: Trajectories, clock: Clock
    ) -> None:
        self._fits: dict[tuple[int, ...], _Fit] = {}
        at = data.columns()
        size = int(np.clip(len(data.times) // FEWEST_BLOCKS, 1, clock.half))
        blocks = np.cumsum(np.arange(len(data.times)) % size == 0) + data.owner
        self.stretches = data.count
        starts = np.flatnonzero(np.diff(blocks, prepend=-1))
        weights = np.sqrt(np.diff(starts, append=len(blocks)) * len(blocks))[:, None]

        def reduced(values: Array) -> Array:
            return np.add.reduceat(data.centred(np.nan_to_num(values)), starts) / weights

        is_first = np.diff(data.owner, prepend=-1) > 0
        self.values, self.integrals = [], []
        for place, law in enumerate(laws):
            spreads = evaluate_all([w * term for w, term in law.terms()], at).std(0)
            unit = (
                float(np.linalg.norm(np.nan_to_num(spreads))) or 1.0
            )  # a body that coasts exactly
            rates = np.nan_to_num(evaluate_all([loss.rates[place] for loss in losses], at))
            self.values.append(reduced(evaluate_all([law], at))[:, 0] / unit)
            self.integrals.append(reduced(areas(rates, data.times, is_first).cumsum(0)) / unit)

    def fit(self, support: tuple[int, ...]) -> _Fit:
        if support not in self._fits:
            self._fits[support] = self._fit(support)
        return self._fits[support]

    def _fit(self, support: tuple[int, ...]) -> _Fit:
        """Least squares, with each law in units of what is left of it."""
        values, terms = np.array(self.values), np.array(self.integrals)[..., list(support)]
        left = values
        for _ in range(3):
            levels = np.sqrt((left**2).sum(1, keepdims=True) + BUDGET_FLOOR**2)
            design = (terms / levels[..., None]).reshape(values.size, len(support))
            sizes = np.linalg.norm(design, axis=0)
            sizes = np.where(sizes > 0, sizes, 1.0)  # a loss may have no effect at all
            solver = np.linalg.pinv(design / sizes) / sizes[:, None]
            strengths = solver @ (values / levels).ravel()
            left = values - terms @ strengths
        squares = (left**2).sum(1) + BUDGET_FLOOR**2
        # What is left may wander, and then the blocks are far from independent.
        memory = np.clip(np.max((left[:, 1:] * left[:, :-1]).sum(1) / squares), 0, 1)
        independent = max((values.shape[1] - self.stretches) * (1 - memory) / (1 + memory), 3.0)
        errors = np.linalg.norm(solver, axis=1) / math.sqrt(independent)
        return _Fit(strengths, errors, float(np.log(squares).sum() / 2), independent)
