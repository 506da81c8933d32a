"""A library's second moments, with measurement noise kept apart from drift.

On noisy data a combination's systematic part is what the terms predict of it when they are
evaluated at the neighbours' estimate of each state. That estimate has independent noise, so this
is regression on instruments, and its leverages give the part that noise alone contributes
(the jackknife estimator of Angrist, Imbens and Krueger 1999).

Where rows are too few or too far apart to predict each other, the steadiest combination's own
scatter sets the size of the noise, as in total least squares (Golub and Van Loan 1980).
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar
from weakref import WeakValueDictionary

import numpy as np

from ngcg.data import Array, Trajectories
from ngcg.fitting import denoised
from ngcg.fitting.design import Design, TermMatrix, row_weights
from ngcg.fitting.eigen import generalised_eigh
from ngcg.formula import Expr, add, evaluate, evaluate_all, gradient, gradient_all, multiply
from ngcg.precision import LOOSE_SOLVER_DRIFT
from ngcg.stats import Survey
from ngcg.stats.noise import SHORT
from ngcg.stats.observation import NOISE_MATCH
from ngcg.stats.prediction import predicted
from ngcg.stats.quantities import clear_of_zero, poles, singular_at_zero, unbiased

LEAST_MOMENT_ROWS = 6000  # whatever the budget, for a percent of precision
MOST_MOMENT_ROWS = 200_000  # for memory
LEAST_THINNED = 200  # rows: with fewer, correlated ones are better than too few for a library
NEAR_POLE = 0.004  # the share of states that noise may carry onto a term's singularity
SPIKY = 0.2  # the share of a term's variance that one row may hold
WHITE_ROWS = 10_000  # show whether a formula is white to a percent or two
WHITE = 0.5  # half the squared step over the variance: 1 for white noise, near 0 for a drift
MOST_FREEDOM = 600  # the shape of unmeasured noise is a guess, which more rows do not improve


@dataclass(frozen=True, eq=False)
class Moments:
    """For combination c, the squared drift is c·(scatter - noise)·c / |slopes @ c|².

    scatter, noise: (term, term). With no drift, c·scatter·c is c·noise·c times a chi-square over
    its `freedom` degrees; `noise` is zero where none was resolved. slopes, sizes: as in
    `TermMatrix`.
    """

    terms: tuple[Expr, ...]
    scatter: Array
    noise: Array
    freedom: int
    slopes: Array
    sizes: Array


class Sampler:
    """Computes moments of libraries on one set of trajectories."""

    _in_use: ClassVar[WeakValueDictionary[object, Sampler]] = WeakValueDictionary()

    @classmethod
    def of(cls, data: Trajectories, survey: Survey, seed: int = 0) -> Sampler:
        """The plugins of one run share one, since predicting each row takes a while."""
        if (sampler := cls._in_use.get(key := (data, survey, seed))) is None:
            sampler = cls._in_use[key] = cls(data, survey, seed)
        return sampler

    def __init__(self, data: Trajectories, survey: Survey, seed: int = 0) -> None:
        independent = survey.thinned(data)
        can_thin = independent is data or len(independent.times) >= LEAST_THINNED
        self.data, self.survey, self.seed = independent if can_thin else data, survey, seed
        self.design = Design(self.data, survey, seed=seed)
        self.noisy = survey.noisy and self.design.noise_drift >= LOOSE_SOLVER_DRIFT
        self.has_instruments = self.noisy and can_thin and self._is_predictable()
        if self.has_instruments:  # gradients are taken where noise has pushed no state past a pole
            self.design = Design(denoised(self.data, survey, self.expected), survey, seed=seed)

    def _is_predictable(self) -> bool:
        """Whether neighbours predict most of the motion."""
        if np.median(self.data.lengths) < SHORT:
            return False
        states, moving = self.data.states, self.survey.moving
        missed = ((states - self.expected) ** 2).mean(0) - self.survey.noise**2
        return bool(np.median((missed / (self.data.centred(states) ** 2).mean(0))[moving]) < 0.5)

    @cached_property
    def expected(self) -> Array:
        lows = np.where(self.survey.lows > 0, self.survey.lows, -np.inf)  # a logarithm needs this
        return np.maximum(predicted(self.data), lows)

    @cached_property
    def travel(self) -> Array:
        return self.survey.travel(self.data)

    @property
    def share_needed(self) -> float:
        """Of a budget of rows, to explore a library: faint noise shows a law's terms in few."""
        return min(1, 0.2 + 5 * self.design.noise_drift)

    def tame(self, terms: Sequence[Expr]) -> list[Expr]:
        """The terms with no pole among the data. One row would decide such a term's moments."""
        if not terms:
            return []
        if self.noisy:
            reached = {pole for pole in poles(terms) if self._noise_reaches(pole)}
            terms = [term for term in terms if reached.isdisjoint(poles([term]))]
        squares = self.design.centred(evaluate_all(terms, self.design.columns)) ** 2
        with np.errstate(all="ignore"):
            share = squares.max(0) / squares.sum(0)
        most = max(SPIKY, 50 / len(squares))
        return [
            term
            for term, own in zip(terms, share, strict=True)
            if own < most or term.op == "symbol"
        ]

    def _noise_reaches(self, pole: Expr) -> bool:
        if pole.complexity == 1:
            return False  # the rows near a single column's zero are left out instead
        points = self.design.points
        blur = np.linalg.norm(
            gradient(pole, points, self.data.names) * self.survey.noise_floor, axis=1
        )
        return bool(np.mean(np.abs(evaluate(pole, points)) < 2 * blur) > NEAR_POLE)

    def moments(self, terms: Sequence[Expr], values: float) -> Moments:
        """`values` caps rows × terms, and so the time taken."""
        if not terms:
            return self._nothing()
        if self.has_instruments:
            return self._instrumented(terms, values)
        matrix = self.design.system(terms)
        scatter, size = matrix.values.T @ matrix.values, len(matrix.terms)
        definite = scatter + 1e-10 * np.diag(np.diag(scatter) + 1e-3)
        if (noise := self._own_noise(matrix, definite)) is None:
            return Moments(matrix.terms, scatter, 0 * scatter, 1, matrix.slopes, matrix.sizes)
        share = 1 / min(self.design.freedom, MOST_FREEDOM)
        left = definite - (1 - share) * noise
        return Moments(matrix.terms, left, size * share * noise, size, matrix.slopes, matrix.sizes)

    def _own_noise(self, matrix: TermMatrix, scatter: Array) -> Array | None:
        """(term, term): the part of the scatter that is noise, if the best formula is white."""
        if not matrix.terms:
            return None
        squares, vectors = generalised_eigh(*matrix.grams())
        best = add(*map(multiply, (vectors[:, 0] / matrix.sizes).tolist(), matrix.terms))
        if squares[0] < LOOSE_SOLVER_DRIFT**2 or not (self.noisy or self._is_white(best)):
            return None
        data, survey = self.design.data, self.survey
        levels = survey.noise_at(data.states) if self.noisy else survey.units
        levels = levels * self.design.weights[:, None]
        noise = np.zeros(scatter.shape)
        for name, level in zip(data.names, levels.T, strict=True):
            slopes = gradient_all(matrix.terms, self.design.columns, [name])[:, 0] / matrix.sizes
            slopes = np.nan_to_num(slopes * level[:, None], posinf=0, neginf=0)
            noise += slopes.T @ slopes
        scale = 1 / generalised_eigh(noise, scatter)[0][-1]
        return noise * (min(scale, NOISE_MATCH[1]) if self.noisy else scale)

    @cached_property
    def _whole_runs(self) -> Trajectories:
        count = int(np.searchsorted(self.data.starts, WHITE_ROWS))
        return self.data.take(range(min(max(count, 10), self.data.count)), 2000)

    def _is_white(self, expr: Expr) -> bool:
        data = self._whole_runs
        deviations = data.centred(evaluate(expr, data.columns()))
        steps = np.diff(deviations)[np.diff(data.owner) == 0]
        return bool((steps**2).sum() / 2 > WHITE * (deviations**2).sum())

    def _instrumented(self, terms: Sequence[Expr], budget: float) -> Moments:
        rng = np.random.default_rng(self.seed)
        rows = len(self.data.times)
        use = (
            rng.random(rows)
            < np.clip(budget / len(terms), LEAST_MOMENT_ROWS, MOST_MOMENT_ROWS) / rows
        )
        use &= clear_of_zero(singular_at_zero(terms), self.data.states, self.expected, self.survey)
        # Odd and even rows are centred apart, so that no row's noise enters its own instrument.
        halves = [
            (index, rows)
            for index, span in enumerate(self.data.spans())
            for first in (span.start, span.start + 1)
            if len(rows := np.arange(first, span.stop, 2)[use[first : span.stop : 2]]) > 1
        ]
        if not halves:
            return self._nothing()
        sources, groups = [index for index, _ in halves], [rows for _, rows in halves]
        sample = self.data.regrouped(groups, sources)
        columns = sample.columns()
        guessed = columns | dict(
            zip(sample.names, self.expected[np.concatenate(groups)].T.copy(), strict=True)
        )
        weights = row_weights(sample, self.travel[sources])
        values = unbiased(lambda at: evaluate_all(terms, at), columns, self.survey)
        instruments = evaluate_all(terms, guessed)
        slopes = self.design.slopes(terms)
        with np.errstate(all="ignore"):
            sizes = np.sqrt(np.einsum("pvt,pvt->t", slopes, slopes))
            usable = np.isfinite(sizes + values.sum(0) + instruments.sum(0)) & (sizes > 0)
        if not usable.any():
            return self._nothing()
        if not usable.all():
            values, instruments = values[:, usable], instruments[:, usable]
        sizes = sizes[usable]
        for matrix in (values, instruments):
            _centre(matrix.T, sample, weights, sizes)
        gram = instruments.T @ instruments
        norms = np.sqrt(np.diag(gram)) + 1e-300  # so that no one instrument drowns the rest
        spectrum, vectors = np.linalg.eigh(gram / norms / norms[:, None])
        strong = spectrum > 1e-11 * spectrum[-1]
        basis = instruments @ (vectors[:, strong] / np.sqrt(spectrum[strong]) / norms[:, None])
        projected = basis.T @ values
        # Centring takes one degree of freedom from each group's residuals.
        regained = np.repeat(sample.lengths / (sample.lengths - 1), sample.lengths)
        values *= np.sqrt(np.einsum("ri,ri->r", basis, basis) * regained)[:, None]
        kept = tuple(term for term, use in zip(terms, usable, strict=True) if use)
        return Moments(
            kept, projected.T @ projected, values.T @ values, int(strong.sum()),
            slopes[..., usable] / sizes, sizes,
        )  # fmt: skip

    def _nothing(self) -> Moments:
        empty = np.zeros((0, 0))
        return Moments((), empty, empty, 1, self.design.slopes(()), np.zeros(0))


def _centre(terms: Array, sample: Trajectories, weights: Array, sizes: Array) -> None:
    """(term, row), in place and a term at a time, which keeps the work in the cache."""
    for row, size in zip(terms, sizes, strict=True):
        row[:] = sample.centred(row) * (weights / size)
