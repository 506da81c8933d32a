"""The energy of like particles whose pair potential is no power of the distance.

The potential is first fitted as a Chebyshev series, which is linear, however many the pairs. That
curve is then a problem in one variable for the search of terms with fitted constants.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial import Chebyshev

from ngcg.data import Array, Trajectories
from ngcg.fitting import Design, Projection, simplified
from ngcg.formula import Expr, evaluate_all, symbol
from ngcg.roles import Library, Notation, SearchContext, Stage
from ngcg.stats import survey_of
from ngcg.terms import Terms, Variables
from ngcg_plugins.extractors.geometry.bodies import bodies_of
from ngcg_plugins.extractors.geometry.pairs import DISTANCE, Pairs
from ngcg_plugins.extractors.inner_constants import knee
from ngcg_plugins.extractors.limits import ROWS_PER_CONSTANT
from ngcg_plugins.extractors.particles import (
    MOST_PARTICLE_PAIRS,
    PAIR_EXPONENTS,
    kinetic_terms,
    pairs_of,
)
from ngcg_plugins.extractors.pursuit import FULL_SEARCH, Pursuit

CHEBYSHEV_DEGREE = 28  # in the logarithm of the distance: good to nine digits on a smooth potential
MOST_PAIR_DISTANCES = 500_000  # rows × pairs, which take about a second
MOST_CURVE_VARIATION = 1e-3  # of the kinetic energy's: a curve that leaves more shows no form
CURVE_COPIES, CURVE_POINTS = 4, 100  # the made-up trajectories along the curve, and rows of each
HEIGHT = symbol("height")


@dataclass(frozen=True, eq=False)
class _Curve:
    """A potential in the logarithm of the distance, for the pairs' (pair,) `weights`."""

    series: Chebyshev
    variation: float
    text: str
    weights: Array


class _OfDistance(Variables):
    """Shapes are built from the distance alone, and never from the height."""

    moving = positive = Terms([DISTANCE])


class PairPotentials:
    stage = Stage.FITTED

    def extract(self, context: SearchContext) -> Iterator[Library | Notation]:
        bodies = bodies_of(context)
        if not (bodies and bodies.rates and len(bodies.positions) > 1):
            return
        pairs, speed = pairs_of(context, bodies), bodies.rates[0][0] ** 2
        if (
            any(_contains(law, speed) for law in context.known)
            or len(pairs.members) > MOST_PARTICLE_PAIRS
        ):
            return
        kinetic, rows = kinetic_terms(pairs), min(MOST_PAIR_DISTANCES // len(pairs.members), 2400)
        least = ROWS_PER_CONSTANT * (CHEBYSHEV_DEGREE + len(kinetic))
        design = Design(context.train, context.survey, max(rows, 2 * least), context.seed, 12)
        logs = np.log(pairs.squares(design.columns)) / 2
        if design.freedom < least or not np.isfinite(logs).all():
            return
        curve = min(_curves(design, kinetic, pairs, logs), key=lambda curve: curve.variation)
        terms = _terms(curve, logs, context) if curve.variation < MOST_CURVE_VARIATION else []
        if not set(terms) <= {
            DISTANCE**exponent for exponent in PAIR_EXPONENTS
        }:  # those are searched
            totals = [pairs.total_of(curve.text, curve.weights, term) for term in terms]
            yield from totals
            yield Library("a fitted pair potential", [*kinetic, *(total.expr for total in totals)])


def _contains(law: Expr, part: Expr) -> bool:
    """Whether `part` is a term of it, in or out of brackets."""
    return any(t == part or (t.op == "add" and _contains(t, part)) for _, t in law.terms())


def _curves(design: Design, kinetic: Sequence[Expr], pairs: Pairs, logs: Array) -> Iterator[_Curve]:
    """One for each way in which all pairs can share a potential. logs: (row, pair)."""
    domain = logs.min(), logs.max()
    angles = np.arccos(np.interp(logs, domain, (-1, 1)))
    speeds = design.centred(evaluate_all(kinetic, design.columns))
    for _, sets in pairs.sharings():
        if len(sets) == 1:
            ((text, weights),) = sets.items()
            sums = np.stack(
                [np.cos(k * angles) @ weights for k in range(1, CHEBYSHEV_DEGREE + 1)], 1
            )
            columns = np.hstack([design.centred(sums), speeds[:, 1:]])
            fit = np.linalg.lstsq(columns, -speeds[:, 0])[0]
            left = np.linalg.norm(columns @ fit + speeds[:, 0]) / np.linalg.norm(speeds[:, 0])
            yield _Curve(
                Chebyshev([0, *fit[:CHEBYSHEV_DEGREE]], domain), float(left), text, weights
            )


def _terms(curve: _Curve, logs: Array, context: SearchContext) -> list[Expr]:
    """The curve's terms in DISTANCE: a point that slides on it conserves height + potential."""
    at = np.quantile(logs, np.linspace(0.002, 0.998, CURVE_POINTS))
    potential = curve.series(at)
    runs = [
        np.column_stack([np.exp(at), k * potential.std() - potential]) for k in range(CURVE_COPIES)
    ]
    data = Trajectories.stack([DISTANCE.value, HEIGHT.value], runs)
    survey = replace(survey_of(data), noise=np.zeros(2), rounding=np.zeros(2), pairs=())
    own = replace(context, train=data, validation=data, survey=survey, known=(), invariants=())
    design = Design(data, survey, CURVE_COPIES * CURVE_POINTS, context.seed, CURVE_POINTS // 2)
    projection = Projection(design, [HEIGHT, DISTANCE, DISTANCE**2])
    front, _ = Pursuit(projection, _OfDistance(own), FULL_SEARCH, floor=10 * curve.variation).run()
    for model in knee(front, context.tolerance):
        complete = replace(model, terms=(*projection.base, *model.terms))
        return [t for t in simplified(design, complete, (), context.tolerance) if t != HEIGHT]
    return []
