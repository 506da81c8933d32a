"""Short windows of the data, on which a balance law is a linear dependency.

Within a window, quantity − ∫ rate dt is constant, and so is its mean over each block of rows.
Block means keep that exactly and average the noise down, so no derivative of the data is taken
(the integral form of Schaeffer and McCalla, Phys. Rev. E 96, 023302, 2017).
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np

from ngcg.data import Array, Indices, Trajectories
from ngcg.fitting.design import perpendicular, row_weights
from ngcg.formula import Expr, evaluate_all, gradient_all
from ngcg.formula.tidying import divisions, is_monomial
from ngcg.stats import Survey
from ngcg.stats.quantities import directions
from ngcg_plugins.laws.balance.budget import areas, block_rows, stretches
from ngcg_plugins.laws.balance.penalties import form_penalty, kinetic_penalty

BLOCKS = 24  # in a window: two or three periods, so that the rate's errors have no time to add up
LEAST_BLOCKS = 6  # a shorter window gives too much of itself to its own constant
MOST_BLOCK_ROWS = 20  # a longer block is thinned, as more rows would only cost time
MOST_WINDOWS = 48
WINDOW_POINTS = 200  # at which gradients are taken
EVENLY = 0.25  # of the points are spread over time, since noise is felt at rest too
SPIKY_GRADIENT = (
    0.2  # of a term's squared gradient at one point: a pole there would excuse any drift
)


@dataclass(frozen=True, eq=False)
class QuantityTerms:
    """A library on the windows. Each term is divided by its `size`, to a unit gradient.

    values: (block, term), centred on each window and weighted. penalties: (term,).
    Four (term, term) matrices give a combination's squared gradient, the part of it
    that known quantities do not span (new), its scatter due to noise, and its squared change from
    block to block (motion).
    growth: for each variable, (term,): the mean of x ∂/∂x, which is positive for what grows with x.
    """

    terms: tuple[Expr, ...]
    sizes: Array
    values: Array
    gradient_square: Array
    new: Array
    noise: Array
    motion: Array
    growth: Mapping[str, Array]
    penalties: Array


@dataclass(frozen=True, eq=False)
class RateTerms:
    """integrals: (block, term), centred, weighted and divided by `sizes` to unit length.

    values: (point, term), divided alike. is_loss: (term,).
    """

    terms: tuple[Expr, ...]
    sizes: Array
    integrals: Array
    values: Array
    is_loss: Array


class Windows:
    """`blocks` has a trajectory for each window, and a row for each block."""

    def __init__(self, data: Trajectories, survey: Survey) -> None:
        cuts, self._block = _cut(data, survey)
        sources = data.owner[np.array([rows[0] for rows in cuts], int)]
        self._survey, self._rows = survey, data.regrouped(cuts, sources)
        self._columns = self._rows.columns()
        middles = [rows[self._block // 2 :: self._block] for rows in cuts]
        self.blocks = data.regrouped(middles, sources)
        self.freedom = len(self.blocks.times) - len(cuts)
        if not cuts:
            return
        self._weights = row_weights(self.blocks, survey.travel(data)[sources])
        # Gradients are taken mostly along the path, and not where a decay lingers.
        path = survey.strides(self.blocks) * survey.travel(self.blocks)[self.blocks.owner]
        path = path * self._weights
        odds = (1 - EVENLY) * path / (path.sum() + 1e-300) + EVENLY / len(path)
        at = np.searchsorted(
            odds.cumsum(), (np.arange(WINDOW_POINTS) + 0.5) / WINDOW_POINTS * odds.sum()
        )
        self.points = self.blocks.columns(at)
        self._noise_weights = self._weights[at] / np.sqrt(odds[at] * WINDOW_POINTS * self._block)

    def quantity_terms(self, terms: Sequence[Expr], known: Sequence[Expr]) -> QuantityTerms:
        """Terms that are not finite, or that have a pole among the data, are left out."""
        survey = self._survey
        values = self._centred(evaluate_all(terms, self._columns))
        gradients = gradient_all(terms, self.points, survey.names)
        squares = np.einsum("pvt,pvt,v->pt", gradients, gradients, survey.units**2)
        sizes = np.sqrt(squares.mean(0))
        is_tame = squares.max(0) < SPIKY_GRADIENT * squares.sum(0)
        is_tame |= np.array([is_monomial(term) and not divisions(term) for term in terms])
        usable = is_tame & np.isfinite(sizes + (values**2).sum(0)) & (sizes > 0)
        values, gradients = (
            values[:, usable] / sizes[usable],
            gradients[..., usable] / sizes[usable],
        )
        slopes = gradients * survey.units[:, None] / np.sqrt(WINDOW_POINTS)
        errors = np.maximum(survey.noise, survey.rounding)
        terms = tuple(compress(terms, usable))
        return QuantityTerms(
            terms=terms,
            penalties=np.array(
                [form_penalty(term) + kinetic_penalty(term, survey) for term in terms]
            ),
            sizes=sizes[usable],
            values=values,
            gradient_square=_gram(slopes),
            new=_gram(perpendicular(slopes, directions(known, self.points, survey))),
            noise=_gram(gradients * np.outer(self._noise_weights, errors)[..., None]),
            motion=_gram(np.diff(values, axis=0)[np.diff(self.blocks.owner) == 0]),
            growth={
                n: self.points[n] @ gradients[:, i] / WINDOW_POINTS
                for i, n in enumerate(survey.names)
            },
        )

    def rate_terms(self, losses: Sequence[Expr], sources: Sequence[Expr]) -> RateTerms:
        """Terms that are not finite, or are zero, are left out."""
        terms = list(dict.fromkeys([*losses, *sources]))
        starts = np.diff(self._rows.owner, prepend=-1) > 0
        gained = areas(evaluate_all(terms, self._columns), self._rows.times, starts)
        integrals = self._centred(gained.cumsum(0))
        sizes = np.linalg.norm(integrals, axis=0)
        usable = np.isfinite(sizes) & (sizes > 0)
        terms, sizes = [*compress(terms, usable)], sizes[usable]
        return RateTerms(
            terms=tuple(terms),
            sizes=sizes,
            integrals=integrals[:, usable] / sizes,
            values=evaluate_all(terms, self.points) / sizes,
            is_loss=np.array([term not in sources for term in terms], bool),
        )

    def _centred(self, values: Array) -> Array:
        """(row, term) -> (block, term)."""
        means = values.T.reshape(values.shape[1], len(self._weights), self._block).mean(2).T
        return self.blocks.centred(means) * self._weights[:, None]


def _cut(data: Trajectories, survey: Survey) -> tuple[list[Indices], int]:
    """The rows of each window, a whole number of blocks with no gap, and the rows in a block."""
    parts = stretches(data)
    lengths = np.array([len(rows) for rows in parts])
    usual = int(np.median(np.repeat(lengths, lengths)))
    block = max(min(block_rows(data, survey), usual // BLOCKS), 1)
    stride = -(-block // MOST_BLOCK_ROWS)
    block //= stride
    cuts = [
        window[: len(window) // block * block]
        for rows in (part[::stride] for part in parts)
        for window in np.array_split(rows, max(round(len(rows) / block / BLOCKS), 1))
        if len(window) >= LEAST_BLOCKS * block
    ]
    chosen = np.sort(np.random.default_rng(0).permutation(len(cuts))[:MOST_WINDOWS])
    return [cuts[index] for index in chosen], block


def _gram(array: Array) -> Array:
    """(..., term) -> (term, term)."""
    flat = array.reshape(np.prod(array.shape[:-1]), array.shape[-1])
    return flat.T @ flat
