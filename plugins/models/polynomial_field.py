"""A model's rates over their common denominator, as polynomials with coefficients of about 1."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from ngcg.data import Array
from ngcg_plugins.models.cofactors import Exponents, Polynomial, monomials
from ngcg_plugins.models.exact.algebra import Algebra, Monomial, Sum, total
from ngcg_plugins.models.exact.evaluation import compiled
from ngcg_plugins.models.exact.tree import ONE, Node, add, multiply, symbol
from ngcg_plugins.models.model import Model

NEARBY = 0.02  # how far the constants are moved, to see how a cofactor depends on them
MOST_CLEARED_TERMS = 5_000  # a field with more has far too many monomials in its cofactors

Term = tuple[int, int, Exponents, Fraction]  # component, factor, monomial, coefficient


@dataclass(frozen=True)
class PolynomialField:
    """Σⱼ factorⱼ × partⱼ, where each factor is a product of constants, or 1.

    parts: in the variables `names` divided by their `units`, and divided by `speed`. denominator:
    the same of what the rates were multiplied by, which is `divisor`.
    weights: (factor,) at random values of the constants. nearby: (sample, factor), close to those.
    """

    names: Sequence[str]
    factors: Sequence[Node]
    parts: Sequence[Sequence[Polynomial]]
    denominator: Polynomial
    divisor: Node
    units: Sequence[Fraction]
    speed: Fraction
    weights: Array
    nearby: Array

    @classmethod
    def of(cls, model: Model, names: Sequence[str]) -> PolynomialField | None:
        """None unless the rates are quotients of polynomials in `names`."""
        if not (expansion := _expansion(model, names)):
            return None
        factors, terms = expansion
        rng, count = np.random.default_rng(0), len(factors) + 2
        constants = {
            name: rng.uniform(0.5, 1.5) * rng.uniform(1 - NEARBY, 1 + NEARBY, count)
            for name in sorted({name for factor in factors for name in factor.symbols})
        }
        weights = np.array([np.broadcast_to(one, count) for one in compiled(factors)(constants)]).T
        moving = [term for term in terms if term[0] < len(names)]
        if not (moving and np.isfinite(weights).all()):
            return None
        *units, speed = _balancing(moving)
        parts: list[list[Polynomial]] = [[{} for _ in names] for _ in factors]
        denominator: Polynomial = {}
        below = []
        for place, factor, exponents, coefficient in terms:
            scaled = coefficient * monomial_of(units, exponents).value
            if place < len(names):
                parts[factor][place][exponents] = float(scaled / units[place] / speed)
            else:
                value = float(scaled) * weights[0, factor]
                denominator[exponents] = denominator.get(exponents, 0) + value
                monomial = monomial_of([*map(symbol, names)], exponents)
                below.append(multiply(coefficient, factors[factor], monomial))
        return cls(
            names, factors, parts, denominator, add(*below), units, speed, weights[0], weights[1:]
        )

    def cofactor_monomials(self) -> list[Exponents]:
        """No power in X(f)/f is higher than in some rate over its own variable."""
        lowered = np.array([exponents for exponents, _ in self._over_variables()])
        possible = monomials(len(self.names), max(lowered.sum(1).max(), 0))
        return [one for one in possible if (one <= np.maximum(lowered.max(0), 0)).all()]

    def divergence(self) -> Polynomial:
        result: Polynomial = {}
        for exponents, value in self._over_variables():
            result[exponents] = result.get(exponents, 0) + value
        return result

    def cofactor(self, coefficients: Sequence[Sequence[Fraction]], of: Sequence[Exponents]) -> Node:
        """In the model's own terms, from (factor, monomial) in those of `parts`."""
        scaled = [symbol(name) / unit for name, unit in zip(self.names, self.units, strict=True)]
        terms = [
            multiply(coefficient, self.speed, factor, monomial_of(scaled, exponents))
            for factor, row in zip(self.factors, coefficients, strict=True)
            for exponents, coefficient in zip(of, row, strict=True)
        ]
        return add(*terms) / self.divisor

    def _over_variables(self) -> list[tuple[Exponents, float]]:
        """Each term over its own variable, with the coefficient of its derivative in that."""
        return [
            (
                tuple(power - (n == place) for n, power in enumerate(exponents)),
                weight * value * exponents[place],
            )
            for weight, part in zip(self.weights, self.parts, strict=True)
            for place, component in enumerate(part)
            for exponents, value in component.items()
        ]


def monomial_of(bases: Sequence[Node | Fraction], exponents: Exponents) -> Node:
    return multiply(*((ONE * base) ** power for base, power in zip(bases, exponents, strict=True)))


def _expansion(model: Model, names: Sequence[str]) -> tuple[list[Node], list[Term]] | None:
    """The factors and the terms. The last component is the denominator."""
    algebra, rates = Algebra(), [*(model.rates[name] for name in names), ONE]
    marks = [symbol(f"component {place}") for place in range(len(rates))]
    places = {one: place for place, one in enumerate([*map(symbol, names), *marks])}
    marked = total(algebra.expanded(mark * rate) for mark, rate in zip(marks, rates, strict=True))
    moving = model.moving.union(mark.value for mark in marks)
    if _cleared_size(algebra, marked, moving) > MOST_CLEARED_TERMS:
        return None
    factors: dict[Monomial, int] = {}
    rows = []
    for monomial, coefficient in algebra.cleared(marked, moving).items():
        fixed, others = algebra.split(monomial, moving)
        powers = np.zeros(len(places), int)
        for index, exponent in others:
            node = algebra.atoms[index].node
            if node not in places or exponent.denominator != 1:
                return None
            powers[places[node]] = exponent
        rows.append((powers, factors.setdefault(fixed, len(factors)), Fraction(coefficient)))
    count = len(names)
    lowest = np.min([powers[:count] for powers, _, _ in rows], 0)
    terms = [
        (int(powers[count:].argmax()), factor, tuple((powers[:count] - lowest).tolist()), value)
        for powers, factor, value in rows
    ]
    return [algebra.as_node({fixed: 1}) for fixed in factors], terms


def _cleared_size(algebra: Algebra, value: Sum, moving: frozenset[str]) -> int:
    """About how many terms it has over its common denominator."""
    depths: dict[int, int] = {}
    for index, exponent in {factor for monomial in value for factor in monomial}:
        atom = algebra.atoms[index]
        if atom.kind == "sum" and not atom.symbols.isdisjoint(moving):
            depths[index] = max(depths.get(index, 0), math.ceil(-exponent))
    return len(value) * math.prod(len(algebra.atoms[n].inner) ** depths[n] for n in depths)


def _balancing(terms: Sequence[Term]) -> list[Fraction]:
    """Powers of ten, for each variable and then for the rates, that bring the terms nearest 1."""
    matrix = np.array([[*exponents, -1] for _, _, exponents, _ in terms], float)
    matrix[np.arange(len(terms)), [place for place, *_ in terms]] -= 1
    decades = [math.log10(abs(one.numerator)) - math.log10(one.denominator) for *_, one in terms]
    powers = np.linalg.lstsq(matrix, -np.array(decades), rcond=None)[0]
    return [Fraction(10) ** round(power) for power in powers]
