"""Terms with constants inside them, fitted by variable projection on the drift.

For given constants the best coefficients come from an eigenproblem, so only the constants are
searched. Fixing the slope along the present gradient bounds the drift from above by a least-squares
misfit, so each descent of that misfit also lowers the drift.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ngcg.data import Array
from ngcg.fitting.descent import STEPS, Equations, descended
from ngcg.fitting.design import Design, perpendicular
from ngcg.fitting.model import Model
from ngcg.fitting.nullspace import dependencies
from ngcg.formula import Expr, evaluate_all, gradient_all
from ngcg.stats.observation import STEEPEST

ROUNDS = 3  # of a refit, each along the gradient that the last one ended with
SETTLED = 0.8  # of the drift: a round that gains less has hardly turned that gradient
LEADING = 8  # combinations of the base that screening keeps; the rest shift a drift by little
EXPONENTS = (0.04, 25.0)  # beyond these a power only imitates a logarithm or an exponential
_RIDGE = 1e-13  # just above round-off
_LEAST_RANGE = 1e-5  # of a term's value: a smaller range leaves its changes under eleven digits
_RIPPLED = 0.05  # of its slope per spread: a smaller range is a ripple, whose steepness hides drift
_TIED_DRIFT = 1e-7  # in drift: base terms that known laws tie together


@dataclass(frozen=True, eq=False)
class Solution:
    """The best combination, scaled to a unit gradient: its weighted values and its slopes.

    shares: (base + model,), the size of each term's own part in it. coefficients: (model,).
    """

    drift: float
    values: Array
    slopes: Array
    shares: Array
    coefficients: Array


class Projection:
    """Fits models beside the fixed terms `base`, for a quantity that is independent of `known`."""

    def __init__(self, design: Design, base: Sequence[Expr], known: Sequence[Expr] = ()) -> None:
        self.design, self.known, self.basis = design, known, design.directions(known)
        matrix = design.system(base)
        null = dependencies(matrix.values, matrix.flat_slopes, _TIED_DRIFT) if matrix.terms else ()
        spent = {int(np.flatnonzero(combination)[-1]) for combination in null}
        kept = [index for index in range(len(matrix.terms)) if index not in spent]
        self.base = [matrix.terms[index] for index in kept]
        self.q, triangle = np.linalg.qr(matrix.values[:, kept])
        self.inverse = np.linalg.inv(triangle)
        slopes = perpendicular(matrix.slopes[..., kept], self.basis)
        self.gains = slopes.reshape(len(slopes) * slopes.shape[1], len(kept)) @ self.inverse
        self.gram = self.gains.T @ self.gains

    def with_terms(self, terms: Sequence[Expr]) -> Projection:
        return Projection(self.design, [*self.base, *terms], self.known) if terms else self

    def columns(self, model: Model) -> tuple[Array, Array]:
        """The model's weighted values (row, term) and new slopes (any, term)."""
        values, slopes = self.on_grid(model, np.array([[*model.constants.values()]]))
        return values[0].T, slopes[0].T

    def on_grid(self, model: Model, grid: Array) -> tuple[Array, Array]:
        """`columns` for each (start, constant) of `grid`: (start, term, row) and (.., .., any).

        They are NaN where the constants make a term flat or rippled.
        """
        # One start is quicker to evaluate as plain numbers.
        starts = grid.T[..., None] if len(grid) > 1 else grid[0]
        constants = dict(zip(model.constants, starts, strict=True))
        design, shape = self.design, (len(grid), len(model.terms))
        values = evaluate_all(model.terms, design.columns | constants)
        values = values.reshape(len(values), math.prod(shape))
        slopes = np.moveaxis(design.slopes(model.terms, constants), -2, 1)
        slopes = slopes.reshape(*slopes.shape[:2], math.prod(shape))
        is_fixed = [term.symbols.isdisjoint(model.constants) for term in model.terms]
        with np.errstate(all="ignore"):
            least = _LEAST_RANGE * np.abs(values[0]) + _RIPPLED * np.sqrt((slopes**2).sum((0, 1)))
            usable = (np.ptp(values, axis=0) > least) | np.array(is_fixed * len(grid), bool)
            values = design.centred(values * np.where(usable, 1, np.nan))
            slopes = perpendicular(slopes, self.basis).reshape(len(self.gains), len(usable))
        return values.T.reshape(*shape, len(values)), slopes.T.reshape(*shape, len(slopes))

    def solve(self, values: Array, slopes: Array) -> Solution | None:
        """None where the terms are not finite on the data."""
        with np.errstate(all="ignore"):
            sizes = np.sqrt((values**2).sum(0) + (slopes**2).sum(0))
        if not (np.isfinite(sizes) & (sizes > 1e-150)).all():
            return None
        values, slopes = values / sizes, slopes / sizes
        along = self.q.T @ values
        left = values - self.q @ along
        again = self.q.T @ left
        along += again
        # The ridge keeps round-off from passing for a law where a term repeats the others.
        q, triangle = np.linalg.qr(np.vstack([left - self.q @ again, _RIDGE * np.eye(len(sizes))]))
        inverse = np.linalg.inv(triangle)
        gains = (slopes - self.gains @ along) @ inverse
        count = len(self.base)
        gram = np.empty((count + len(sizes),) * 2)
        gram[:count, :count], gram[count:, count:] = self.gram, gains.T @ gains
        gram[count:, :count] = gains.T @ self.gains
        spectrum, vectors = np.linalg.eigh(gram, "L")
        drift = 1 / math.sqrt(max(spectrum[-1], 1e-300))
        first, second = vectors[:count, -1] * drift, vectors[count:, -1] * drift
        own = inverse @ second
        slope = self.gains @ first + gains @ second
        penalty = float(self._penalty(slope))
        return Solution(
            drift * penalty,
            (self.q @ first + q[: len(values)] @ second) * penalty,
            slope,
            np.abs(np.concatenate([self.inverse @ (first - along @ own), own])),
            own / sizes,
        )

    def drift(self, values: Array, slopes: Array) -> float:
        solution = self.solve(values, slopes)
        return solution.drift if solution else math.inf

    def drifts(self, values: Array, slopes: Array) -> Array:
        """(start,): nearly the `drift` of each start of `on_grid`, for all of them at once."""
        with np.errstate(all="ignore"):
            sizes = np.sqrt((values**2).sum(-1) + (slopes**2).sum(-1))[..., None]
            usable = (np.isfinite(sizes) & (sizes > 1e-150)).all((1, 2))
        count, drifts = values.shape[1], np.full(len(values), math.inf)
        if not usable.any():
            return drifts
        values, slopes = (np.concatenate(part[usable] / sizes[usable]) for part in (values, slopes))
        along = values @ self.q
        left = (values - along @ self.q.T).reshape(usable.sum(), count, -1)
        slopes = (slopes - along @ self.gains.T).reshape(usable.sum(), count, -1)
        scatter = left @ left.mT
        ridge = _RIDGE * np.trace(scatter, axis1=1, axis2=2)[:, None, None] + _RIDGE**2
        gains = np.linalg.inv(np.linalg.cholesky(scatter + ridge * np.eye(count))) @ slopes
        leading = np.broadcast_to(self._leading, (len(gains), *self._leading.shape))
        gains = np.concatenate([leading, gains], 1)
        best = np.linalg.eigh(gains @ gains.mT)[1][:, None, :, -1] @ gains
        steepness = np.linalg.norm(best, axis=(1, 2)) + 1e-150
        drifts[usable] = self._penalty(best[:, 0] / steepness[:, None]) / steepness
        return drifts

    def equations(self, across: Array) -> Equations:
        """For formulas with unit slope along `across`, which has the shape of a solution's."""
        across = across.ravel() / np.linalg.norm(across)
        return Equations(self.design, self.q, across @ self.gains, across)

    def refined(self, model: Model, steps: int = STEPS, held: Collection[str] = ()) -> Model:
        """The model with its constants, but for those `held`, at the drift's nearest minimum."""
        solution = self.solve(*self.columns(model))
        model = replace(model, drift=solution.drift if solution else math.inf)
        names = [name for name in model.constants if name not in held]
        for _ in range(ROUNDS if names else 0):
            if solution is None:
                break
            moved = _descended(model, names, self.equations(solution.slopes), steps)
            solution, before = self.solve(*self.columns(moved)), model.drift
            if solution and solution.drift < before:
                model = replace(moved, drift=solution.drift)
            if model.drift > SETTLED * before:
                break
        return model

    @cached_property
    def _leading(self) -> Array:
        """(combination, any): the slopes of the base's steadiest combinations."""
        return (self.gains @ np.linalg.eigh(self.gram)[1][:, -LEADING:]).T

    def _penalty(self, slopes: Array) -> Array:
        """A pole beside one point would lend its gradient to all, so the typical point's counts."""
        squares = (slopes.reshape(*slopes.shape[:-1], len(self.basis), -1) ** 2).sum(-1)
        typical = STEEPEST**2 * len(self.basis) * np.exp(np.log(squares + 1e-300).mean(-1))
        return np.maximum(typical**-0.5, 1.0)


def _descended(model: Model, names: Sequence[str], equations: Equations, steps: int) -> Model:
    exponents = np.isin(names, list(_exponents(model.terms)))
    points = {**equations.points, **model.constants}

    def columns(constants: Array) -> Array | None:
        sizes = np.abs(constants[exponents])
        if ((sizes < EXPONENTS[0]) | (sizes > EXPONENTS[1])).any():
            return None
        return evaluate_all(model.terms, points | dict(zip(names, constants, strict=True)))

    def tangents(constants: Array, amounts: Array) -> Array:
        at = points | dict(zip(names, constants, strict=True))
        return gradient_all(model.terms, at, names) @ amounts

    start = np.array([model.constants[name] for name in names])
    found = descended(start, columns, tangents, equations, steps)[0].tolist()
    return replace(model, constants={**model.constants, **dict(zip(names, found, strict=True))})


def _exponents(terms: Sequence[Expr]) -> set[str]:
    own = {
        term.args[1].value for term in terms if term.op == "power" and term.args[1].op == "symbol"
    }
    return own.union(*(_exponents(term.args) for term in terms))
