"""Which combinations of expressions vanish, from their values modulo a prime at random points.

There is no rounding, and so no threshold, however far apart a model's constants lie. What is found
here is a conjecture: `solving` gives its coefficients, and `algebra` the proof.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from fractions import Fraction
from functools import reduce
from typing import Any

import numpy as np

from ngcg.data import Indices
from ngcg_plugins.models.exact.algebra import Algebra, Sum
from ngcg_plugins.models.exact.tree import Node, is_integer

# PRIME = 4 × GROUP_ORDER + 1, both prime: -1 has a square root, and the fourth powers form a group
# of prime order, in which every rational exponent has a meaning. Products fit in 64 bits.
GROUP_ORDER = 536_870_869
PRIME = 4 * GROUP_ORDER + 1
_I = pow(2, GROUP_ORDER, PRIME)
SPARE_POINTS = 8  # beyond one for each unknown, so that no dependency is luck


class Residues:
    """Values at `count` points. They differ in the symbols `moving`, and share all others."""

    def __init__(self, moving: Collection[str], count: int, algebra: Algebra) -> None:
        self._moving, self._count = frozenset(moving), count
        self._algebra = algebra
        self._rng = np.random.default_rng(0)
        self._nodes: dict[Node, Indices] = {}
        self._drawn: dict[int, Indices] = {}
        self._powers: dict[tuple[int, Any], Indices] = {}
        self._rooted: dict[Node, bool] = {}

    def __call__(self, node: Node) -> Indices:
        """(point,)."""
        if node not in self._nodes:
            self._nodes[node] = self._computed(node)
        return self._nodes[node]

    def matrix(self, nodes: Sequence[Node]) -> Indices:
        """(point, node)."""
        return np.stack([self(node) for node in nodes], 1)

    def of_sum(self, value: Sum) -> int:
        """At the first point."""
        terms = (
            residue_of(weight) * math.prod(int(self._power(*factor)[0]) for factor in monomial)
            for monomial, weight in value.items()
        )
        return int(sum(terms) % PRIME)

    def _computed(self, node: Node) -> Indices:
        if node.op == "add":
            return np.sum([self(arg) for arg in node.args], 0) % PRIME
        # A root's square is its base only once it is multiplied out. The rest need not be.
        if node.op == "multiply" and sum(map(self._has_root, node.args)) < 2:
            return reduce(times, map(self, node.args))
        if node.op == "power" and not self._has_root(node):
            return raised(self(node.args[0]), int(node.args[1].value) % (PRIME - 1))
        return self._sum(self._algebra.expanded(node))

    def _has_root(self, node: Node) -> bool:
        if node not in self._rooted:
            own = node.op == "Abs" or (node.op == "power" and not is_integer(node.args[1]))
            self._rooted[node] = own or any(map(self._has_root, node.args))
        return self._rooted[node]

    def _sum(self, value: Sum) -> Indices:
        result = np.zeros(self._count, np.int64)
        for monomial, weight in value.items():
            powers = (self._power(*factor) for factor in monomial)
            result = (result + reduce(times, powers, residue_of(weight))) % PRIME
        return result

    def _power(self, index: int, exponent: Any) -> Indices:
        if (index, exponent) not in self._powers:
            atom = self._algebra.atoms[index]
            integer, part = divmod(exponent, 1) if atom.kind == "sum" else (0, exponent)
            value = raised(self._random(index), residue_of(part, GROUP_ORDER))
            if index == self._algebra.imaginary:
                value = np.full(self._count, _I)
            elif integer:
                value = times(value, raised(self._sum(atom.inner), integer % (PRIME - 1)))
            self._powers[index, exponent] = value
        return self._powers[index, exponent]

    def _random(self, index: int) -> Indices:
        if index not in self._drawn:
            moves = not self._algebra.atoms[index].symbols.isdisjoint(self._moving)
            drawn = self._rng.integers(2, PRIME - 1, self._count if moves else 1)
            self._drawn[index] = np.broadcast_to(raised(drawn, 4), self._count)
        return self._drawn[index]


def times(left: Any, right: Any) -> Indices:
    return left * right % PRIME


def raised(base: Indices, exponent: int) -> Indices:
    result = np.ones_like(base)
    for bit in f"{exponent:b}":
        result = times(result, result)
        result = times(result, base) if bit == "1" else result
    return result


def null_vectors(matrix: Indices) -> Indices:
    """(vector, column): each column that depends on those before it, as that dependency."""
    rows, pivots = matrix % PRIME, list[int]()
    for column in range(rows.shape[1]):
        rest = rows[len(pivots) :, column:]
        if (nonzero := np.flatnonzero(rest[:, 0])).size:
            rest[[0, nonzero[0]]] = rest[[nonzero[0], 0]]
            rest[0] = times(rest[0], pow(int(rest[0, 0]), -1, PRIME))
            below = nonzero[1:]
            rest[below] = (rest[below] - np.outer(rest[below, 0], rest[0])) % PRIME
            pivots.append(column)
    free = np.setdiff1d(np.arange(rows.shape[1]), pivots)
    solved = rows[: len(pivots), free]
    for place in reversed(range(len(pivots))):
        above = np.outer(rows[:place, pivots[place]], solved[place])
        solved[:place] = (solved[:place] - above) % PRIME
    vectors = np.zeros((len(free), rows.shape[1]), np.int64)
    vectors[:, pivots], vectors[np.arange(len(free)), free] = -solved.T % PRIME, 1
    return vectors


def residue_of(value: Fraction | int, modulus: int = PRIME) -> Any:
    return value.numerator * pow(value.denominator, modulus - 2, modulus) % modulus
