"""Algebra that leaves sums closed, for formulas in hundreds of constants.

A chain of m branching reactions gives a product of m sums. That is short to write, and has 2ᵐ terms
when it is multiplied out. Here it is a monomial, whose factors are the sums.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

from ngcg_plugins.models.exact.deadline import TooHard
from ngcg_plugins.models.exact.residues import PRIME
from ngcg_plugins.models.exact.solving import plainest_scale
from ngcg_plugins.models.exact.sparse import NullSpace
from ngcg_plugins.models.exact.tree import Node, add, is_integer, multiply, parts_of

MOST_OPENED_TERMS = 5_000  # where terms cancel at all, they do so long before

Powers = frozenset[tuple[Node, int]]  # each factor, and its exponent
Terms = dict[Powers, Fraction]


def vanishes(node: Node, moving: Collection[str]) -> bool:
    """Prove that it is 0 wherever it is defined, by opening one sum at a time.

    The sums in the symbols `moving` go first. What multiplies each monomial in those is then shown
    to vanish by itself, from its outermost sum inwards. False proves nothing. Raises TooHard.
    """

    def moves(factor: Node) -> bool:
        return not factor.symbols.isdisjoint(moving)

    groups: defaultdict[Powers, Terms] = defaultdict(dict)
    for powers, weight in _collected(_distributed(node, moves)).items():
        key = frozenset(pair for pair in powers if moves(pair[0]))
        groups[key][powers - key] = weight
    return all(map(_cancels, sorted(groups.values(), key=len)))


def _distributed(node: Node, moves: Callable[[Node], bool]) -> Iterator[tuple[Powers, Fraction]]:
    """Its terms, with each product spread over its sum that moves, if it has just one."""
    for term in node.summands():
        sums = [one for one in term.factors() if one.op == "add" and moves(one)]
        if len(sums) != 1:
            yield _split(term)
            continue
        powers, weight = _split(multiply(*(one for one in term.factors() if one is not sums[0])))
        for own, factor in _distributed(sums[0], moves):
            yield _times(powers, own), weight * factor


def _cancels(terms: Terms) -> bool:
    while len(terms) > 1:
        common = _inverse(_common(terms))
        terms = {_times(powers, common): weight for powers, weight in terms.items()}
        sums = {factor for powers in terms for factor, _ in powers if factor.op == "add"}
        if not sums:
            break
        outermost = max(sums, key=lambda one: one.size)
        opened = _collected(map(_split, outermost.args))
        once = frozenset({(outermost, -1)})
        # No exponent is negative now, so this ends.
        while waiting := [p for p in terms if any(factor is outermost for factor, _ in p)]:
            pairs = [(_times(powers, once), terms.pop(powers)) for powers in waiting]
            new = ((_times(a, b), x * y) for a, x in pairs for b, y in opened.items())
            terms = _collected([*terms.items(), *new])
            if len(terms) > MOST_OPENED_TERMS:
                raise TooHard
    return not terms


class _Value(NamedTuple):
    """weight × the powers. Its residue at a random point shows whether it is 0."""

    weight: Fraction
    powers: Powers
    residue: int

    def times(self, other: _Value) -> _Value:
        residue = self.residue * other.residue % PRIME
        return _Value(self.weight * other.weight, _times(self.powers, other.powers), residue)

    def opposite_inverse(self) -> _Value:
        return _Value(
            -1 / self.weight, _inverse(self.powers), -pow(self.residue, -1, PRIME) % PRIME
        )


def null_vector(
    rows: Sequence[Mapping[int, tuple[Node, int]]], width: int, nonzero: Collection[str]
) -> dict[int, Node]:
    """The one solution of equations whose entries are each a formula and its residue.

    It is a conjecture, as a residue of 0 is taken for 0. Empty unless there is just one.
    nonzero: the symbols that are known to be positive, and so may divide.
    """
    space = NullSpace(({n: residue for n, (_, residue) in row.items()} for row in rows), width)
    if len(space.free) != 1:
        return {}
    waiting = {
        place: {column: _entry(*entry) for column, entry in rows[place].items()}
        for place, _ in space.pivots
    }
    steps = []
    for place, lead in space.pivots:
        row = waiting.pop(place)
        scale = row.pop(lead).opposite_inverse()
        steps.append((lead, pivot := {column: one.times(scale) for column, one in row.items()}))
        for other in (other for other in waiting.values() if lead in other):
            factor = other.pop(lead)
            for column, one in pivot.items():
                parts = [one.times(factor), *filter(None, [other.pop(column, None)])]
                if total := _sum(parts):
                    other[column] = total
    values = {space.free[0]: _Value(Fraction(1), frozenset(), 1)}
    for lead, pivot in reversed(steps):
        parts = [one.times(values[column]) for column, one in pivot.items() if column in values]
        if total := _sum(parts):
            values[lead] = total
    return _plainest({column: values[column] for column in sorted(values)}, nonzero)


def _entry(node: Node, residue: int) -> _Value:
    terms = _collected(map(_split, node.summands()))
    return _closed(terms, residue)


def _sum(parts: Sequence[_Value]) -> _Value | None:
    if not (residue := sum(part.residue for part in parts) % PRIME):
        return None
    return _closed(_collected((part.powers, part.weight) for part in parts), residue)


def _closed(terms: Terms, residue: int) -> _Value:
    """As a product: of what the terms share, and of the sum that is left."""
    common = _common(terms)
    if len(terms) == 1:
        return _Value(terms[common], common, residue)
    rests = [(_node(_times(powers, _inverse(common))), weight) for powers, weight in terms.items()]
    if any(rest.op == "add" for rest, _ in rests):  # a + (b - a) is b
        spread = (part * weight for rest, weight in rests for part in rest.summands())
        return _closed(_collected(map(_split, spread)), residue).times(
            _Value(Fraction(1), common, 1)
        )
    rests.sort(key=lambda pair: _order(pair[0]))
    scale = plainest_scale([weight for _, weight in rests])
    closed = add(*(rest * (weight * scale) for rest, weight in rests))
    return _Value(1 / scale, _times(common, frozenset({(closed, 1)})), residue)


def _plainest(values: Mapping[int, _Value], nonzero: Collection[str]) -> dict[int, Node]:
    """Times the powers that leave each factor in the fewest places. Only a positive one divides."""
    exponents = [dict(value.powers) for value in values.values()]
    shifts = {}
    for factor in {factor for own in exponents for factor in own}:
        ranked = sorted(own.get(factor, 0) for own in exponents)
        may_divide = all(
            part.value in nonzero if part.op == "symbol" else _keeps_sign(part)
            for part in parts_of([factor])
        )
        shifts[factor] = -ranked[(len(ranked) - 1) // 2 if may_divide else 0]
    scale, shift = (
        plainest_scale([one.weight for one in values.values()]),
        frozenset(shifts.items()),
    )
    return {
        column: _node(_times(one.powers, shift)) * (one.weight * scale)
        for column, one in values.items()
    }


def _keeps_sign(part: Node) -> bool:
    """Whether it is positive if its arguments are."""
    return part.value > 0 if part.op == "number" else part.op in ("add", "multiply", "power")


def _split(term: Node) -> tuple[Powers, Fraction]:
    weight, exponents = Fraction(1), Counter[Node]()
    for factor in term.factors():
        if factor.op == "number":
            weight *= factor.value
        elif factor.op == "power" and is_integer(factor.args[1]):
            exponents[factor.args[0]] += int(factor.args[1].value)
        else:
            exponents[factor] += 1
    return frozenset(pair for pair in exponents.items() if pair[1]), weight


def _collected(terms: Iterable[tuple[Powers, Fraction]]) -> Terms:
    result: Terms = {}
    for powers, weight in terms:
        result[powers] = result[powers] + weight if powers in result else weight
    return {powers: weight for powers, weight in result.items() if weight}


def _common(terms: Terms) -> Powers:
    """Each factor's lowest power."""
    exponents = [dict(powers) for powers in terms]
    factors = {factor for own in exponents for factor in own}
    lowest = ((factor, min([own.get(factor, 0) for own in exponents])) for factor in factors)
    return frozenset(pair for pair in lowest if pair[1])


def _times(left: Powers, right: Powers) -> Powers:
    exponents = dict(left)
    for factor, exponent in right:
        exponents[factor] = exponents.get(factor, 0) + exponent
    return frozenset([pair for pair in exponents.items() if pair[1]])


def _inverse(powers: Powers) -> Powers:
    return frozenset((factor, -exponent) for factor, exponent in powers)


def _node(powers: Powers) -> Node:
    ordered = sorted(powers, key=lambda pair: _order(pair[0]))
    return multiply(*(factor**exponent for factor, exponent in ordered))


def _order(node: Node) -> tuple[int, list[str]]:
    return node.size, sorted(node.symbols)
