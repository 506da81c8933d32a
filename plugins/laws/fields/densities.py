"""The densities that are tried: monomials, the invariants of vectors, and fluxes through walls."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement, islice, permutations
from math import floor, log10
from typing import NamedTuple

import numpy as np

from ngcg.formula import ONE, Expr, add, call, multiply, symbol
from ngcg.formula.tree import split_power
from ngcg_plugins.laws.fields.derivatives import INVERSE, Calculus, jet_name

MOST_MONOMIALS = {"quick": 80, "standard": 110, "thorough": 250}  # each costs a pass over the cells
# (degree, derivatives in all), in the order in which they are added while there is room.
TIERS = (
    (2, 0), (2, 1), (2, 2), (3, 0), (4, 0), (3, 1), (2, 3), (2, 4), (3, 2), (4, 1), (4, 2),
    (3, 3), (3, 4), (5, 0), (6, 0), (5, 1), (5, 2),
)  # fmt: skip
FACTOR_ORDER = 2  # the most derivatives on one factor: integration by parts shares them out
MOST_GROUPED = 8  # components: among more, no vectors are guessed
ANGLE_RANGE = 2.5  # over a smaller range, cos(u) is its Taylor series
DIRECTED = 0.75  # in degrees: u_x**2 is less likely than u_x**2 + u_y**2, and than u**3
MOST_STATIC = 4  # fields with no time that may weight a density

Factor = tuple[str, str]  # a component, and the axes of its derivative
Monomial = tuple[Factor, ...]


class Form(NamedTuple):
    """Terms of one `product` differ only in their derivatives, of which this has `order`."""

    product: Hashable
    order: float


@dataclass(frozen=True)
class Densities:
    """terms: the simplest first. fluxes: the total derivatives, which depend on the walls alone.

    definite: those that keep their sign, as amounts, energies and losses do.
    amounts: those of at most second degree with no derivative, as masses and momenta are.
    fixed: the symbols that have no time, such as coordinates.
    """

    terms: Sequence[Expr]
    fluxes: frozenset[Expr]
    definite: frozenset[Expr]
    amounts: frozenset[Expr]
    fixed: frozenset[str]
    forms: Mapping[Expr, Form]


def densities(
    calculus: Calculus,
    ranges: Mapping[str, tuple[float, float]],
    extra: Sequence[Expr],
    effort: str,
) -> Densities:
    """ranges: the least and the greatest value of each component. extra: the user's own."""
    positive = [name for name, (low, _) in ranges.items() if low > 0]
    # One component has powers enough to mimic a cosine.
    angles = [
        n for n, (low, high) in ranges.items() if high - low > ANGLE_RANGE and len(ranges) > 1
    ]
    components, grid, most = calculus.components, calculus.grid, MOST_MONOMIALS[effort]
    terms = [*map(symbol, components), *extra, *islice(_invariants(calculus, positive), most)]
    terms += [call("cos", symbol(name)) for name in angles]
    inverses = [  # which ignore the mean, and so suit only a field that has none
        symbol(name) * symbol(f"{name}_{INVERSE}")
        for name, ends in ranges.items()
        if f"{name}_{INVERSE}" in calculus.symbols and len(grid.axes) > 1 and not _is_offset(*ends)
    ]
    terms += inverses
    terms += islice(_weighted(calculus), most)
    order, plain = min(calculus.highest, FACTOR_ORDER), {*components, *calculus.static}
    terms += [
        _centred(t, ranges, calculus) for t in monomials(components, calculus.axes, order, most)
    ]
    walls = [axis.name for axis in grid.axes if axis.name in calculus.axes and not axis.is_periodic]
    fluxes = [*islice(_fluxes(components, sorted(walls)), most // 2)] if grid.is_box else []
    terms = [*dict.fromkeys([*sorted(terms, key=lambda t: _weight(t, calculus)), *fluxes])]
    return Densities(
        terms,
        frozenset(fluxes),
        frozenset(t for t in terms if t in inverses or _is_definite(t, positive)) - {*fluxes},
        frozenset(t for t in terms if t.symbols <= plain and _weight(t, calculus)[0] <= 2),
        frozenset(calculus.static),
        {term: _form(term, calculus) for term in terms},
    )


def monomials(components: Sequence[str], axes: Sequence[str], order: int, most: int) -> list[Expr]:
    """Whole tiers of them, of which no sum is a total derivative."""
    factors = [
        (name, "".join(along))
        for own in range(order + 1)
        for name in components
        for along in combinations_with_replacement(axes, own)
    ]
    found: list[Expr] = []
    for degree, derivatives in TIERS:
        usable = [factor for factor in factors if len(factor[1]) <= derivatives]
        classes = defaultdict[object, list[Monomial]](list)
        for monomial in combinations_with_replacement(usable, degree):
            names, alongs = zip(*monomial, strict=True)
            if len(along := "".join(alongs)) == derivatives:
                classes[tuple(sorted(names)), tuple(sorted(along))].append(monomial)
        tier = [_product(kept) for alike in classes.values() for kept in _independent(alike)]
        if len(found) + len(tier) > most:
            break
        found += tier
    return found or [symbol(name) ** 2 for name in components]


def _independent(alike: Sequence[Monomial]) -> Iterator[Monomial]:
    """Of monomials in the same components and axes, the simplest that differ in their integrals.

    A product of waves has an integral only if their wave vectors sum to zero, and a derivative
    multiplies it by a part of one. So it is enough to compare those multipliers, at a few vectors.
    """
    names = sorted(name for name, _ in alike[0])
    if not any(along for _, along in alike[0]):
        yield alike[0]
        return
    waves = np.random.default_rng(0).normal(size=(len(names), 3, 2 * len(alike)))
    waves -= waves.mean(0)
    orders = [p for p in permutations(range(len(names))) if [names[k] for k in p] == names]
    rows = []
    for monomial in sorted(alike, key=lambda m: (max(len(a) for _, a in m), len(set(m)))):
        parts = [
            (k, "xyz".index(axis)) for k, (_, own) in enumerate(sorted(monomial)) for axis in own
        ]
        rows.append(sum(np.prod([waves[p[k], axis] for k, axis in parts], 0) for p in orders))
        if np.linalg.matrix_rank(rows, 1e-9) == len(rows):
            yield monomial
        else:
            rows.pop()


def _centred(term: Expr, ranges: Mapping[str, tuple[float, float]], calculus: Calculus) -> Expr:
    """If h is near 1000, h*u_x is nearly a total derivative, and so nearly constant for no reason.

    (h - 1000)*u_x has the same total, and is not.
    """
    powers = [split_power(factor) for factor in term.factors()]
    if sum(len(calculus.symbols[base.value][1]) * power for base, power in powers) % 2 == 0:
        return term
    shifted = {
        name: symbol(name) - round((low + high) / 2, -floor(log10((high - low) / 2)))
        for name, (low, high) in ranges.items()
        if _is_offset(low, high)
    }
    return term.substitute(shifted)


def _is_offset(low: float, high: float) -> bool:
    return 0 < high - low < 2 * abs(high + low)


def _invariants(calculus: Calculus, positive: Collection[str]) -> Iterator[Expr]:
    """Sums that a rotation keeps, whose parts then share one coefficient.

    Any two or three neighbouring components may be a vector, and a positive one its mass density.
    """
    components, axes = calculus.components, calculus.axes
    for name in components if len(axes) > 1 else ():
        yield _steepness([name], axes)
        if calculus.grid.is_box:
            yield add(*(_product([(name, 2 * axis)]) for axis in axes)) ** 2
            yield symbol(name) ** 2 * _steepness([name], axes)
    for size in (1, 2, 3) if len(components) <= MOST_GROUPED else ():
        for start in range(len(components) - size + 1):
            group = components[start : start + size]
            square = add(*(symbol(name) ** 2 for name in group))
            masses = [symbol(name) for name in positive if name not in group]
            yield from (square * mass**power for mass in masses for power in (1, -1))
            if size > 1:
                yield from (square, square**2, *([_steepness(group, axes)] if axes else []))
            if size == len(axes) > 1 and not calculus.grid.is_globe:
                yield from _of_a_vector(dict(zip(axes, group, strict=True)), masses)


def _steepness(group: Sequence[str], axes: Sequence[str]) -> Expr:
    return add(*(_product([(name, axis)]) ** 2 for name in group for axis in axes))


def _of_a_vector(vector: dict[str, str], masses: Sequence[Expr]) -> Iterator[Expr]:
    """The squares of its divergence and curl, and its helicity. vector: axis -> component."""
    axes = list(vector)
    planes = list(zip(axes, [*axes[1:], axes[0]], strict=True))[: 1 if len(axes) == 2 else 3]
    curl = [_product([(vector[b], a)]) - _product([(vector[a], b)]) for a, b in planes]
    yield add(*(_product([(name, axis)]) for axis, name in vector.items())) ** 2
    yield (enstrophy := add(*(part**2 for part in curl)))
    yield from (enstrophy / mass for mass in masses)
    if len(axes) == 3:
        yield add(*(symbol(vector[axes[k - 1]]) * part for k, part in enumerate(curl)))


def _weighted(calculus: Calculus) -> Iterator[Expr]:
    """A depth, a density or a height may weight an amount or an energy."""
    grid, components = calculus.grid, calculus.components
    for name in islice(grid.static, MOST_STATIC):
        yield from (symbol(name) * symbol(c) ** power for power in (1, 2) for c in components)
        if calculus.axes:
            yield from (symbol(name) * _steepness([c], calculus.axes) for c in components)
    for axis in grid.axes:
        if axis.name in calculus.static and axis.coordinate.kind == "flat" and not axis.is_periodic:
            yield from (symbol(axis.name) ** k * symbol(c) for k in (1, 2) for c in components)


def _fluxes(components: Sequence[str], walls: Sequence[str]) -> Iterator[Expr]:
    """The derivatives, across the walls, of what diffusion and advection carry."""
    for name in components if walls else ():
        yield add(*(_product([(name, 2 * axis)]) for axis in walls))
        yield add(*(_derivative(((name, ""), (name, axis)), axis) for axis in walls))
    for degree in (1, 2, 3):
        for names in combinations_with_replacement(components, degree):
            yield from (_derivative(tuple((name, "") for name in names), axis) for axis in walls)
        for pair in permutations(components, 2) if degree == 2 and walls else ():
            yield add(*(_derivative(((pair[0], ""), (pair[1], axis)), axis) for axis in walls))


def _derivative(monomial: Monomial, axis: str) -> Expr:
    """By the product rule, but for a common factor."""
    parts = [
        _product(sorted([*monomial[:k], (name, along + axis), *monomial[k + 1 :]]))
        for k, (name, along) in enumerate(monomial)
    ]
    return parts[0] if len(set(parts)) == 1 else add(*parts)


def _product(monomial: Sequence[Factor]) -> Expr:
    return multiply(*(symbol(jet_name(name, along)) for name, along in monomial))


def _size(node: Expr, calculus: Calculus, derivative: float, inverse: float) -> float:
    """Its degree, with this much more for each derivative and for each inverse."""
    base, exponent = split_power(node)
    if exponent != 1:
        return abs(exponent) * _size(base, calculus, derivative, inverse)
    if node.op == "symbol":
        along = calculus.symbols.get(node.value, (0, "x"))[1]
        return 1 + (inverse if along == INVERSE else derivative * len(along))
    if node.op == "number":
        return 0.0
    sizes = [_size(part, calculus, derivative, inverse) for part in node.args]
    return sum(sizes) if node.op == "multiply" else max(sizes) + (0 if node.op == "add" else 2)


def _form(term: Expr, calculus: Calculus) -> Form:
    fields = frozenset(calculus.symbols.get(name, (name,))[0] for name in term.symbols)
    degree = _size(term, calculus, 0, 0)
    return Form((fields, degree), _size(term, calculus, 1, -2) - degree)


def _weight(term: Expr, calculus: Calculus) -> tuple[float, int]:
    """Its degree and derivatives, and more if it favours an axis; and then its length."""
    powers = [split_power(factor)[0] for factor in term.factors()]
    alongs = [
        calculus.symbols.get(base.value, (0, ""))[1] for base in powers if base.op == "symbol"
    ]
    is_directed = len(calculus.axes) > 1 and any(along not in ("", INVERSE) for along in alongs)
    return _size(term, calculus, 0.5, 0.5) + (DIRECTED if is_directed else 0), term.complexity


def _is_definite(term: Expr, positive: Collection[str]) -> bool:
    if term.op == "add":
        return all(weight > 0 and _is_definite(part, positive) for weight, part in term.terms())
    powers = map(split_power, term.factors())
    return term == ONE or all(
        exponent % 2 == 0
        or base.value in positive
        or base.op == "cos"  # but for a constant
        or (base.op == "add" and _is_definite(base, positive))
        for base, exponent in powers
    )
