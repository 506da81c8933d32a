"""A weighted sample of rows on which a combination's squared drift is a ratio of two norms.

Each term is centred on each trajectory, so a conserved combination is a null vector, with no need
for time derivatives. Dividing by the gradient, as in Taubin's (1991) fit of implicit curves, keeps
a combination from passing only because it is flat.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ngcg.data import Array, Columns, Indices, Trajectories
from ngcg.formula import Expr, evaluate_all, gradient_all
from ngcg.precision import LOOSE_SOLVER_DRIFT
from ngcg.stats import Survey
from ngcg.stats.quantities import Quantity, directions

DESIGN_ROWS = 2400  # over three for each term of the standard budget
ROWS_EACH = 12  # at least, so that a trajectory's offset takes little
DESIGN_POINTS = 240  # gradients, which only scale a drift, so a few percent of error will do
LEAST_TRAVEL = 0.2  # of the median: a trajectory near rest must not carry all the weight


@dataclass(frozen=True, eq=False)
class TermMatrix:
    """A library on a design: combination c has drift |values @ c| / |slopes @ c|.

    values: (row, term). slopes: (point, variable, term). Each term is divided by its entry of
    `sizes`, which gives it a unit gradient; terms that are not finite are left out.
    """

    terms: tuple[Expr, ...]
    values: Array
    slopes: Array
    sizes: Array

    @property
    def flat_slopes(self) -> Array:
        return np.concatenate(self.slopes)

    @cached_property
    def costs(self) -> Array:
        """(term,): the length that each adds to a formula, with its sign and its coefficient."""
        return np.array([2.0 + term.complexity for term in self.terms])

    def grams(self) -> tuple[Array, Array]:
        """(term, term): the scatter, and the steepness with a ridge that keeps it definite."""
        slopes = self.flat_slopes
        return self.values.T @ self.values, slopes.T @ slopes + 1e-10 * np.eye(len(self.terms))


class Design:
    def __init__(
        self,
        data: Trajectories,
        survey: Survey,
        rows: int = DESIGN_ROWS,
        seed: int = 0,
        points: int = DESIGN_POINTS,
    ) -> None:
        """Sample about `rows` rows, equally from each trajectory, and `points` gradients."""
        rng = np.random.default_rng(seed)
        least = min(ROWS_EACH, data.lengths.mean())
        chosen = np.sort(rng.permutation(data.count)[: max(int(rows / least), 1)])
        each = max(4, rows // len(chosen))
        picks = [data.starts[i] + _spread(int(data.lengths[i]), each, rng) for i in chosen]
        self.survey, self.data = survey, data.regrouped(picks, chosen)
        self.columns = self.data.columns()
        self.weights = row_weights(self.data, survey.travel(self.data))
        points = int(np.clip(points * 8 // len(data.names), 12, points))
        # Gradients are taken along the path, not where a decay lingers beside a singularity.
        odds = survey.strides(self.data) + 1e-4 / len(self.data.times)
        at = np.sort(rng.choice(len(odds), min(points, len(odds)), p=odds / odds.sum()))
        self.points, self.point_owners = self.data.columns(at), self.data.owner[at]

    @property
    def freedom(self) -> int:
        """Rows less the offset that each trajectory takes."""
        return len(self.data.times) - self.data.count

    @cached_property
    def noise_drift(self) -> float:
        """The raw drift that noise and rounding alone would give a law."""
        live = self.survey.live
        errors = (
            np.maximum(self.survey.noise, self.survey.rounding)[live] / self.survey.scales[live]
        )
        return float(np.sqrt((errors**2).mean() * (self.weights**2).sum()))

    def exact_limit(self, tolerance: float) -> float:
        """The raw drift below which a dependency between terms counts as exact."""
        return max(tolerance, 4 * self.noise_drift if self.noise_drift < LOOSE_SOLVER_DRIFT else 0)

    def centred(self, values: Array) -> Array:
        """(row, term) -> the same, centred on each trajectory and weighted."""
        with np.errstate(all="ignore"):
            return self.data.centred(values) * self.weights[:, None]

    def slopes(self, terms: Sequence[Expr], constants: Columns | None = None) -> Array:
        """(point, variable, term), in units of each variable's spread."""
        slopes = gradient_all(terms, {**self.points, **(constants or {})}, self.data.names)
        with np.errstate(all="ignore"):
            return slopes * (self.survey.units / np.sqrt(len(slopes)))[:, None]

    def system(self, terms: Sequence[Expr]) -> TermMatrix:
        values, slopes = self.centred(evaluate_all(terms, self.columns)), self.slopes(terms)
        with np.errstate(all="ignore"):
            sizes = np.sqrt(np.einsum("pvt,pvt->t", slopes, slopes))
            usable = np.isfinite(sizes) & (sizes > 0) & np.isfinite((values / sizes) ** 2).all(0)
        kept = tuple(term for term, use in zip(terms, usable, strict=True) if use)
        sizes = sizes[usable]
        return TermMatrix(kept, values[:, usable] / sizes, slopes[..., usable] / sizes, sizes)

    def directions(self, known: Sequence[Quantity]) -> Array:
        """(point, variable, quantity): what the gradients of `known` span."""
        return directions(known, self.points, self.survey)


def perpendicular(slopes: Array, basis: Array) -> Array:
    """(point, variable, term): the slopes less their parts along `basis`."""
    return slopes - basis @ (basis.transpose(0, 2, 1) @ slopes) if basis.size else slopes


def row_weights(data: Trajectories, travel: Array) -> Array:
    """(row,): each trajectory counts the same, and its scatter is per distance travelled."""
    floor = LEAST_TRAVEL * np.median(travel[travel > 0]) if travel.any() else 1.0
    weights = 1 / (np.maximum(travel, floor) * np.sqrt(data.lengths * data.count))
    return np.repeat(weights, data.lengths)


def _spread(length: int, count: int, rng: np.random.Generator) -> Indices:
    """One random row from each of `count` equal stretches: even cover, with no aliasing."""
    if length <= count:
        return np.arange(length)
    edges = np.linspace(0, length, count + 1).astype(int)
    return rng.integers(edges[:-1], edges[1:])
