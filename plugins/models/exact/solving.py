"""Solve Σ cⱼ columnⱼ ≡ 0 for coefficients that are rational functions of the constants.

Multiplied out, each monomial in the moving symbols gives one linear equation.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Collection, Iterable, Sequence
from fractions import Fraction
from typing import Any

from sympy import QQ, Dummy
from sympy.polys.fields import FracField
from sympy.polys.rings import PolyRing

from ngcg_plugins.models.exact.algebra import Algebra, Monomial, Sum, total
from ngcg_plugins.models.exact.printing import length_as_factor
from ngcg_plugins.models.exact.tree import ZERO, Node, add, multiply, symbol

SCALES_TRIED = 16  # weights that are made 1 in turn; each trial writes the whole law out

Vector = dict[int, Any]  # column -> its coefficient, if not 0


class Relations:
    """`basis` spans the solutions: each vector has a 1 in its last column, where the others have 0.

    expected: how many there are thought to be. Denominators are cleared, which is slow, only if
    fewer show without.
    """

    def __init__(
        self,
        columns: Sequence[Node],
        moving: Collection[str],
        algebra: Algebra,
        expected: int = 1,
    ) -> None:
        self._algebra = algebra
        # Each column is marked by a symbol of its own, so that one sum holds them all.
        marks = [algebra.expanded(symbol(f"column {place}")) for place in range(len(columns))]
        self._marks = {next(iter(mark))[0][0]: place for place, mark in enumerate(marks)}
        self._moving = moving
        marked = total(map(algebra.times, marks, map(algebra.expanded, columns)))
        self.basis = self._solved(marked)
        if len(self.basis) < expected:
            self.basis = self._solved(algebra.cleared(marked))

    def combined(self, weights: Sequence[Fraction]) -> Vector:
        """The solution that has these weights, one for each column, in the free columns."""
        result: Vector = {}
        for vector in self.basis:
            _subtract(result, -self._number(weights[max(vector)]), vector)
        return result

    def coefficients(self, vector: Vector, nonzero: Collection[str] = ()) -> list[Node]:
        """One for each column, times what makes them shortest. Only `nonzero` symbols divide."""
        parts = {column: self._factored(value) for column, value in sorted(vector.items())}
        shifts: dict[Node, int] = {}
        for factor in dict.fromkeys(factor for _, powers in parts.values() for factor in powers):
            exponents = [powers.get(factor, 0) for _, powers in parts.values()]
            may_divide = factor.op == "symbol" and factor.value in nonzero
            # Every coefficient is divided by this power of the factor. The least exponent leaves
            # it in no denominator. If it may stand in one, that counts as twice as hard to read as
            # a numerator, and the exponent a third of the way up then gives the least in all.
            place = (len(exponents) - 1) // 3 if may_divide else 0
            shifts[factor] = sorted(exponents)[place]
        scale = plainest_scale([weight for weight, _ in parts.values()])
        result = [ZERO] * len(self._marks)
        for column, (weight, powers) in parts.items():
            factors = [factor ** (powers.get(factor, 0) - by) for factor, by in shifts.items()]
            result[column] = multiply(weight * scale, *factors)
        return result

    def _solved(self, marked: Sum) -> list[Vector]:
        equations: dict[Monomial, dict[int, Sum]] = {}
        for monomial, weight in marked.items():
            column = next(self._marks[index] for index, _ in monomial if index in self._marks)
            rest = tuple(factor for factor in monomial if factor[0] not in self._marks)
            fixed, key = self._algebra.split(rest, self._moving)
            equations.setdefault(key, {}).setdefault(column, {})[fixed] = weight
        self._choose_field(entry for row in equations.values() for entry in row.values())
        rows = (
            {column: value for column, entry in row.items() if (value := self._element(entry))}
            for row in sorted(equations.values(), key=lambda row: sum(map(len, row.values())))
        )
        return null_space(rows, len(self._marks), self._number(1))

    def _choose_field(self, entries: Iterable[Sum]) -> None:
        """One generator for each constant atom: its finest root that occurs."""
        self._roots: dict[int, int] = {}
        waiting = list(entries)
        while waiting:
            for index, exponent in (factor for monomial in waiting.pop() for factor in monomial):
                if index not in self._roots and self._algebra.atoms[index].kind == "sum":
                    waiting.append(self._algebra.atoms[index].inner)
                self._roots[index] = math.lcm(self._roots.get(index, 1), exponent.denominator)
        self._roots = dict(sorted(self._roots.items()))
        if self._roots:  # with none, plain fractions are a hundred times quicker
            self._field = FracField([Dummy() for _ in self._roots], QQ)
            self._generators = dict(zip(self._roots, self._field.gens, strict=True))

    def _number(self, value: Fraction | int) -> Any:
        if not self._roots:
            return Fraction(value)
        return self._field(QQ(value.numerator, value.denominator))

    def _element(self, value: Sum) -> Any:
        result = self._number(0)
        for monomial, weight in value.items():
            term = self._number(weight)
            for index, exponent in monomial:
                if (atom := self._algebra.atoms[index]).kind == "sum":
                    integer, exponent = divmod(exponent, 1)
                    term *= self._element(atom.inner) ** int(integer)
                term *= self._generators[index] ** int(exponent * self._roots[index])
            result += term
        return result

    def _factored(self, value: Any) -> tuple[Fraction, dict[Node, int]]:
        if not self._roots:
            return value, {}
        weight, powers = Fraction(1), dict[Node, int]()
        generators = [self._algebra.atom_node(n, Fraction(1, by)) for n, by in self._roots.items()]
        for polynomial, sign in ((value.numer, 1), (value.denom, -1)):
            content, factors = _factor_list(polynomial)
            weight *= _fraction(content) ** sign
            for factor, count in factors:
                powers[_as_node(factor, generators)] = sign * count
        return weight, powers


def null_space(rows: Iterable[Vector], width: int, one: Any) -> list[Vector]:
    """By Gauss and Jordan's elimination on sparse rows, in any exact field."""
    pivots: dict[int, Vector] = {}
    for row in map(dict, rows):
        for column in [column for column in row if column in pivots]:
            _subtract(row, row[column], pivots[column])
        if row:
            lead = min(row)
            row = {column: value / row[lead] for column, value in row.items()}
            for other in pivots.values():
                if lead in other:
                    _subtract(other, other[lead], row)
            pivots[lead] = row
    return [
        {lead: -row[free] for lead, row in pivots.items() if free in row} | {free: one}
        for free in range(width)
        if free not in pivots
    ]


def plainest_scale(weights: Sequence[Fraction]) -> Fraction:
    """The factor that makes the weights shortest in writing, and most of them positive."""
    to_integers = Fraction(
        math.lcm(*(weight.denominator for weight in weights)),
        math.gcd(*(weight.numerator for weight in weights)),
    )
    options = [to_integers, *dict.fromkeys(1 / abs(weight) for weight in weights)][:SCALES_TRIED]

    def length(scale: Fraction) -> int:
        return sum(length_as_factor(abs(weight * scale)) for weight in weights)

    net_sign = sum(1 if weight > 0 else -1 for weight in weights) or weights[0]
    return min(options, key=length) * (1 if net_sign > 0 else -1)


def polynomial_factors(node: Node, most_terms: int) -> list[Node]:
    """The irreducible factors of its numerator; none unless that is a short polynomial."""
    algebra = Algebra()
    numerator = algebra.cleared(algebra.expanded(node))
    indices = sorted({index for monomial in numerator for index, _ in monomial})
    rows = [[dict(monomial).get(index, 0) for index in indices] for monomial in numerator]
    are_symbols = all(getattr(algebra.atoms[n].node, "op", "") == "symbol" for n in indices)
    are_integers = all(exponent.denominator == 1 for row in rows for exponent in row)
    if not (are_symbols and are_integers and 1 < len(rows) <= most_terms):
        return []
    lowest = [min(column) for column in zip(*rows, strict=True)]
    terms = {
        tuple(map(operator.sub, row, lowest)): QQ(weight.numerator, weight.denominator)
        for row, weight in zip(rows, numerator.values(), strict=True)
    }
    generators = [algebra.atom_node(index, 1) for index in indices]
    _, factors = _factor_list(PolyRing([Dummy() for _ in indices], QQ).from_dict(terms))
    return [_as_node(factor, generators) for factor, _ in factors]


def _as_node(polynomial: Any, generators: Sequence[Node]) -> Node:
    terms = [
        multiply(_fraction(weight), *map(operator.pow, generators, exponents))
        for exponents, weight in polynomial.terms()
    ]
    return add(*sorted(terms, key=lambda term: term.terms()[0][0] < 0))


def _factor_list(polynomial: Any) -> tuple[Any, list[tuple[Any, int]]]:
    """Factors, found in a ring of its own generators alone: sympy's cost grows with each."""
    ring = polynomial.ring
    used = [name for name, degree in zip(ring.symbols, polynomial.degrees(), strict=True) if degree]
    if not used:
        return polynomial.LC, []
    content, factors = polynomial.set_ring(ring.clone(symbols=tuple(used))).factor_list()
    return content, [(factor.set_ring(ring), count) for factor, count in factors]


def _subtract(row: Vector, factor: Any, other: Vector) -> None:
    for column, value in other.items():
        row[column] = row.get(column, 0) - factor * value
        if not row[column]:
            del row[column]


def _fraction(value: Any) -> Fraction:
    return Fraction(int(value.numerator), int(value.denominator))
