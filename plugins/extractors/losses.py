"""Terms for the rate of a balance law: friction, leaks, and what recorded inputs supply.

Friction is even in the velocities and a leak is linear in an amount. Richer terms would give every
function of the state a rate, and so say nothing.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import combinations, compress

import numpy as np

from ngcg.formula import ONE, Expr, symbol
from ngcg.roles import RateLibrary, SearchContext, Stage
from ngcg.terms import Terms, Variables, differences, powers
from ngcg_plugins.extractors.distances import squared_length
from ngcg_plugins.extractors.limits import NOISE_REACH

MOST_COUPLED_VELOCITIES = 4  # among more, vectors and all but viscous joints are too many to try
MOST_JOINED_VELOCITIES = 64  # the joints of more are far over every budget, and slow to build
MOST_CIRCUIT_PAIRS = 2  # of columns: among more, the survey's choice of the velocity is trusted
LARGEST_RATE_LIBRARY = 130  # terms: the budget of quick effort, less the quantity's
SENSOR_OFFSET = 0.1  # of an amount's range: the most that a sensor's offset takes it below zero
# If this share of the columns is never negative, they are amounts. In mechanics, only those of
# one-way motion keep their sign.
CHEMISTRY_SHARE = 0.7
# The share of runs with one sign between a position's change and its velocity.
SIGN_AGREEMENT = 0.85


class Losses:
    stage = Stage.RATES

    def extract(self, context: SearchContext) -> Iterator[RateLibrary]:
        """The most usual comes first, since any other must fit better to be preferred."""
        parts = _Parts(context)
        supplied = parts.inputs + parts.inputs * parts.moving
        if parts.is_mechanical and parts.velocities:
            yield from _mechanical(parts)
        if parts.amounts:
            yield parts.library("leaks and feeds", parts.amounts, supplied + ONE, parts.is_linear)
        if parts.inputs:
            yield parts.library("inputs", Terms(), supplied)


class _Parts(Variables):
    """The variables, by the part that each could play in a loss."""

    @cached_property
    def inputs(self) -> Terms:
        return Terms(map(symbol, self.context.train.inputs))

    @cached_property
    def pairs(self) -> dict[tuple[Expr, Expr], bool]:
        """Each (position, velocity), and whether the position rises with it.

        Two columns that merely decay together pair in one sense on some runs, and not on others.
        """
        data, pairs = self.context.train, {}
        within = np.diff(data.owner, prepend=-1) == 0
        for names in self.context.survey.pairs:
            position, velocity = (data.states[:, data.names.index(name)] for name in names)
            steps = np.diff(position, prepend=0) * (velocity + np.roll(velocity, 1))
            rising = np.mean(data.means(np.where(within, steps, 0)) > 0)
            if max(rising, 1 - rising) >= SIGN_AGREEMENT:
                pairs[symbol(names[0]), symbol(names[1])] = bool(rising > 0.5)
        return pairs

    @cached_property
    def positions(self) -> Terms:
        return Terms(position for position, _ in self.pairs)

    @cached_property
    def velocities(self) -> Terms:
        """Those that friction may act on: no position, and none whose energy is conserved."""
        terms = [term for law in self.context.known for _, term in law.terms()]
        kinetic = set(map(self._moving_factors, terms))
        return Terms(v for v in self.moving if v not in self.positions and (v**2,) not in kinetic)

    @cached_property
    def amounts(self) -> Terms:
        """Those that are never negative, but for a position that swings."""
        survey = self.context.survey
        slack = SENSOR_OFFSET * (survey.highs - survey.lows) + NOISE_REACH * survey.noise
        names = {*compress(survey.names, survey.lows > -slack)}
        names -= {position for position, velocity in survey.pairs if velocity not in names}
        return Terms(variable for variable in self.moving if variable.value in names)

    @property
    def is_mechanical(self) -> bool:
        """Columns that are mostly amounts are chemistry, but for a rotor's angle and speed."""
        size = len(self.moving)
        return len(self.amounts) < CHEMISTRY_SHARE * size or (
            size == 2 and any(self.pairs.values())
        )

    def is_linear(self, term: Expr) -> bool:
        """Whether the term is one variable, perhaps times parameters."""
        return [factor.op for factor in self._moving_factors(term)] == ["symbol"]

    def library(
        self,
        name: str,
        losses: Terms,
        sources: Terms,
        suits: Callable[[Expr], bool] | None = None,
        sets: int = 2,
    ) -> RateLibrary:
        """The terms times the richest of the first `sets` of coefficients that is not too large."""
        size, options = len(losses) + len(sources), list(self.coefficients.items())[:sets]
        fitting = [
            (label, terms) for label, terms in options if size * len(terms) <= LARGEST_RATE_LIBRARY
        ]
        label, coefficients = (fitting or options[:1])[-1]
        return RateLibrary(name + label, coefficients * losses, coefficients * sources, suits)

    @cached_property
    def _names(self) -> set[str]:
        return {variable.value for variable in self.moving}

    def _moving_factors(self, term: Expr) -> tuple[Expr, ...]:
        return tuple(factor for factor in term.factors() if factor.symbols & self._names)


def _mechanical(parts: _Parts) -> Iterator[RateLibrary]:
    """An energy and its loss both stay the same when the motion is reversed."""
    velocities, positions = parts.velocities, parts.positions
    even, power, friction = _has_parity(1, velocities), parts.inputs * velocities, _friction(parts)
    yield parts.library("friction", friction, power, even)
    if len(velocities) <= MOST_JOINED_VELOCITIES and (joints := _joints(parts)):
        yield parts.library("friction at joints", friction + joints, power, even)
    if len(parts.coefficients) > 1:  # in terms of a momentum, the loss is c*p**2/m**2
        yield parts.library("viscous friction", powers(velocities, 2), power, even, sets=6)
    if 0 < len(positions) <= MOST_CIRCUIT_PAIRS:  # in a circuit, either may be the velocity
        losses, even = powers(positions + velocities, 2), _has_parity(1, positions)
        yield parts.library("resistance", losses, parts.inputs * parts.moving, even)
    if 2 <= len(positions) <= 3 and parts.context.survey.recurs:
        momenta = Terms(x * w - y * v for (x, v), (y, w) in combinations(parts.pairs, 2))
        torques = momenta + momenta * squared_length(parts.rates) ** 0.5
        yield parts.library("drag on an orbit", Terms(), torques, _has_parity(-1, velocities))


def _friction(parts: _Parts) -> Terms:
    """The power that viscous, dry and quadratic friction take, on one axis or on a vector."""
    sizes = (2, 3) if len(parts.velocities) <= MOST_COUPLED_VELOCITIES else ()
    vectors = [squared_length(v) for size in sizes for v in combinations(parts.velocities, size)]
    return _of_speeds(parts.velocities) + powers(vectors, 1, 0.5, 1.5)


def _joints(parts: _Parts) -> Terms:
    """Friction between two things that move."""
    slips = differences(parts.velocities)
    if len(parts.velocities) > MOST_COUPLED_VELOCITIES:
        return powers(slips, 2)
    return _of_speeds(slips) + [a * b for a, b in combinations(parts.velocities, 2)]


def _of_speeds(velocities: Terms) -> Terms:
    return powers(velocities, 2) + powers(velocities.apply("Abs"), 1, 3)


def _has_parity(sign: int, reversed_: Terms) -> Callable[[Expr], bool]:
    """A test of whether a term is multiplied by `sign` when each of `reversed_` changes its own."""
    names = {variable.value for variable in reversed_}

    def parity(node: Expr) -> int:
        """1 if even, -1 if odd, and 0 if neither."""
        if node.symbols.isdisjoint(names) or node.op == "symbol":
            return 1 if node.symbols.isdisjoint(names) else -1
        signs = [parity(arg) for arg in node.args]
        if node.op == "multiply":
            return math.prod(signs)
        if node.op in ("add", "sin", "tan", "sinh", "tanh"):
            return signs[0] if len(set(signs)) == 1 else 0
        if node.op in ("cos", "cosh", "Abs"):
            return abs(signs[0])
        if node.op == "power" and node.args[1].op == "number" and node.args[1].value.is_integer():
            return signs[0] if node.args[1].value % 2 else abs(signs[0])
        return 1 if min(signs) == 1 else 0

    return lambda term: parity(term) == sign
