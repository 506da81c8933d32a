"""The terms that a Lagrangian may have: L = Σ g(q) vᵢ vⱼ - U(q), and friction beside it.

They are the same for every rig. Any coordinate may stand in a power, and any that could be an angle
in a sine, so the fit decides which is which. A weight says how unusual a term is: 1 for those of a
textbook, and more for the rest, which must therefore explain more to be chosen.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations, combinations_with_replacement, permutations, product
from typing import TypeVar

from ngcg.formula import ONE, Expr, add, call, symbol
from ngcg.formula.tree import split_power

MOST_COUPLED = 3  # coordinates: among more, a mass depends only on the two that it joins
Item = TypeVar("Item")
Weighted = dict[Expr, float]


@dataclass(frozen=True)
class Term:
    """`factor` times the sum of vᵢ vⱼ over `pairs`; with none, it is part of the potential.

    is_friction: `factor` is a function of the rates, and part of Rayleigh's dissipation function.
    """

    factor: Expr
    pairs: tuple[tuple[int, int], ...] = ()
    weight: float = 1.0
    is_friction: bool = False


def terms_of(
    names: Sequence[str], rates: Sequence[str], angles: Mapping[str, Expr], order: Sequence[int]
) -> list[Term]:
    """`angles` has, for each coordinate that could be one, that angle in radians.

    order: for each coordinate, its place among those that never pass each other; or 0.
    """
    coordinates, size = [symbol(name) for name in names], len(names)
    shapes = _shapes(coordinates, angles)
    terms = []
    for i, j in combinations_with_replacement(range(size), 2):
        allowed = set(names) if size <= MOST_COUPLED else {names[i], names[j]}
        terms.append(Term(ONE, ((i, j),), 1.0 if i == j else 1.3))
        terms += [
            Term(shape, ((i, j),), weight + _oddness(shape, {names[i], names[j]}, i == j))
            for shape, weight in shapes.items()
            if shape.symbols & {*names} <= allowed
        ]
    potentials = shapes | _potentials(coordinates, angles, order)
    terms += [Term(potential, (), weight) for potential, weight in potentials.items()]
    speeds = [symbol(rate) for rate in rates]
    return terms + [Term(f, (), weight, True) for f, weight in frictions(speeds).items()]


def families_of(terms: Sequence[Term], names: Sequence[str]) -> dict[str, list[int]]:
    """Where a search starts: free masses, and the usual terms of one kind of rig."""

    def moved(term: Term) -> set[str]:
        return {*term.factor.symbols.intersection(names)}

    def is_spring(term: Term) -> bool:
        return not term.pairs and any(term.factor in (symbol(n), symbol(n) ** 2) for n in names)

    def is_height(term: Term) -> bool:
        return not term.pairs and term.factor.op in ("cos", "sin") and len(moved(term)) == 1

    def is_link(term: Term) -> bool:
        joined = {names[place] for pair in term.pairs for place in pair}
        return (
            term.factor.op == "cos"
            and term.weight < 1.3
            and len(joined) == 2
            and moved(term) <= joined
        )

    def is_arm(term: Term) -> bool:
        """Of a coordinate that turns about an axis, at a distance that another sets."""
        base, power = split_power(term.factor)
        if not term.pairs:
            return power == -1 and base.op == "symbol"
        i, j = term.pairs[0]
        return i == j and power == 2 and base.op != "cos" and names[i] not in moved(term)

    def is_tie(term: Term) -> bool:
        base, power = split_power(term.factor)
        return not term.is_friction and base.op == "add" and power == 2 and term.weight < 1.1

    def is_wall(term: Term) -> bool:
        """A force that grows as a gap closes, and a steady one against it."""
        base, power = split_power(term.factor)
        is_steady = base.op == "symbol" and power == 1
        return not term.pairs and (power in (-1, -2, -3) or is_steady) and len(moved(term)) == 1

    def is_central(term: Term) -> bool:
        base, power = split_power(term.factor)
        return base.op == "add" and abs(power) == 0.5 and not term.is_friction

    def chosen(*tests: Callable[[Term], bool]) -> list[int]:
        return [k for k, term in enumerate(terms) if any(test(term) for test in tests)]

    free = chosen(lambda t: not t.weight or (t.factor == ONE and len({*t.pairs[0]}) == 1))
    families = {
        "springs": chosen(is_spring), "rods": chosen(is_height, is_link, is_tie),
        "arms": chosen(is_arm), "centre": chosen(is_central, is_spring),
        "walls": chosen(is_wall) if len(names) == 1 else [],
    }  # fmt: skip
    return {name: free + family for name, family in families.items() if family or name == "springs"}


def is_long(terms: Sequence[Term], size: int) -> bool:
    """Whether they are more than a rig of `size` coordinates has, which only a series would be.

    It has a mass for each coordinate, a link for each pair and one more, and two forces for each
    coordinate and one more. Few of its terms are unusual.
    """
    kinetic = sum(term.weight for term in terms if term.pairs)
    potential = sum(term.weight for term in terms if not (term.pairs or term.is_friction))
    oddness = sum(term.weight - 1 for term in terms if not term.is_friction)
    return (
        oddness > 1 + 0.6 * size
        or kinetic > size + 1.5 * size * (size - 1) / 2 + 1.9
        or potential > 2 * size + 1.3
    )


def bare_symbols(factor: Expr) -> frozenset[str]:
    """Those that stand in it outside any sine."""
    if factor.op in ("sin", "cos") or not factor.args:
        return frozenset() if factor.args else factor.symbols
    return frozenset[str]().union(*map(bare_symbols, factor.args))


def _oddness(shape: Expr, own: set[str], is_diagonal: bool) -> float:
    """A coordinate can be bent until its own mass is constant, so that is the rarest to vary."""
    return 0.8 if is_diagonal and own <= shape.symbols else 0.1


def _shapes(coordinates: Sequence[Expr], angles: Mapping[str, Expr]) -> Weighted:
    """What the geometry of rods, joints and slides gives, in a mass or in a height."""
    waves = {name: [call("cos", a), call("sin", a)] for name, a in angles.items()}
    shapes: Weighted = {}
    for q in coordinates:
        shapes |= {q: 1.0, q**2: 1.0}
    for cos, sin in waves.values():
        shapes |= {cos: 1.1, sin: 1.15, sin**2: 1.3, cos**2: 1.35, sin * cos: 1.6}
    for (one, a), (other, b) in combinations(angles.items(), 2):
        shapes |= {call("cos", a - b): 1.1, call("sin", a - b): 1.4}
        shapes |= {call("cos", a + b): 1.3, call("sin", a + b): 1.5}
        shapes |= {f * g: 1.7 for f, g in product(waves[one], waves[other])}
    for q, name in product(coordinates, angles):
        if name != q.value:
            shapes |= {q * waves[name][0]: 1.3, q * waves[name][1]: 1.35}
    return shapes


def _potentials(
    coordinates: Sequence[Expr], angles: Mapping[str, Expr], order: Sequence[int]
) -> Weighted:
    """Springs, and forces that depend on a distance."""
    terms: Weighted = {}
    for q in coordinates:
        terms |= {q**3: 1.3, q**4: 1.05, q**6: 2.0, call("Abs", q): 2.0}
    for a, b in combinations(coordinates, 2):
        terms |= {(a - b) ** 2: 1.03, a * b: 1.15, (a + b) ** 2: 1.3}
        terms |= {(a - b) ** 3: 1.7, (a - b) ** 4: 1.5, a**2 * b**2: 1.7}
        terms |= {a**2 * b: 1.7, a * b**2: 1.7}
    for a, b in combinations(angles.values(), 2):  # a spring between two bobs
        terms[(call("sin", a) - call("sin", b)) ** 2] = 1.5
    places = dict(zip(coordinates, order, strict=True))
    gaps = [q for q in coordinates if places[q]]
    gaps += [a - b for a, b in permutations(coordinates, 2) if places[a] > places[b] > 0]
    for gap in gaps:
        terms |= {1 / gap: 1.5, gap**-2: 1.8, gap**-3: 1.8, call("log", gap): 1.8}
    for square in _squared_distances(coordinates):
        terms |= {square**-0.5: 1.2, square**0.5: 1.2, square**2: 1.3}
        terms |= {square**1.5: 1.7, 1 / square: 1.7, square**-1.5: 1.7, call("log", square): 1.7}
    return terms


def _squared_distances(coordinates: Sequence[Expr]) -> Iterator[Expr]:
    """From a point to the origin, and between points, whose components stand in a regular order."""
    for size in (2, 3):
        yield from (add(*(q**2 for q in point)) for point in combinations(coordinates, size))
        for points in points_of(coordinates, size):
            for one, other in combinations(points, 2):
                yield add(*((a - b) ** 2 for a, b in zip(one, other, strict=True)))


def points_of(items: Sequence[Item], size: int) -> Iterator[list[Sequence[Item]]]:
    """The ways to read them as several points of `size` components: x y x y, or x x y y."""
    count, spare = divmod(len(items), size)
    if count > 1 and not spare:
        yield [items[start : start + size] for start in range(0, len(items), size)]
        yield [items[start::count] for start in range(count)]


def frictions(rates: Sequence[Expr]) -> Weighted:
    """Dissipation functions. Viscous friction weighs nothing here, and is thinned out later."""
    slips = [a - b for a, b in combinations(rates, 2)]
    speeds = [a**2 + b**2 for a, b in combinations(rates, 2)]
    terms: Weighted = {v**2: 0.0 for v in rates} | {slip**2: 1.5 for slip in slips}
    for v in rates:
        terms |= {call("Abs", v): 2.0, call("Abs", v) ** 3: 2.0}
    return terms | {speed**power: 2.0 for speed in speeds for power in (0.5, 1.5)}
