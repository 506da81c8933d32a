"""Decide that an expression is zero wherever it is defined, by multiplying it out.

A `Sum` is a rational combination of monomials, and a monomial a product of atoms with rational
exponents. Atoms are symbols, exponentials, sums under a root or in a denominator, and functions
that are left closed. Sines are complex exponentials, so that every addition theorem is arithmetic.
Each rewriting is an identity, so an empty sum is a proof. A sum that is not empty proves nothing.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Hashable, Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import reduce
from typing import Any

from ngcg_plugins.models.exact.deadline import TooHard
from ngcg_plugins.models.exact.tree import (
    HALF,
    MOST_BITS,
    STEPWISE,
    Node,
    Undefined,
    add,
    call,
    multiply,
)

MOST_TERMS_IN_MEMORY = 200_000  # some hundred megabytes
LARGEST_PRIME = 100  # tried as a factor under a root or a logarithm, so that sqrt(8) is 2*sqrt(2)

Monomial = tuple[tuple[int, Any], ...]  # (the atom's index, its exponent), by index
Sum = dict[Monomial, Any]  # coefficients and exponents are ints or Fractions
UNIT: Sum = {(): 1}


@dataclass(frozen=True)
class Atom:
    """kind: "sum", "exp" or "log" of `inner`; or "closed": a symbol or function, as in `node`.

    A sum's exponent in a monomial is always below 1, since more is multiplied out.
    """

    kind: str
    inner: Sum
    node: Node | None
    symbols: frozenset[str]
    is_real: bool
    is_positive: bool


class Algebra:
    """The symbols in `positive` are assumed to be so: sqrt(x**2) is then x.

    With `shallow`, powers are left closed. That is quick, and enough where whole terms cancel.
    """

    def __init__(self, positive: Collection[str] = (), shallow: bool = False) -> None:
        self._closed_ops = (*STEPWISE, "power") if shallow else STEPWISE
        self.atoms: list[Atom] = []
        self.positive = positive
        self._indices: dict[Hashable, int] = {}
        self._done: dict[Node, Sum] = {}
        self.imaginary = self._atom("sum", {(): -1})  # its square root is i

    def is_zero(self, node: Node) -> bool:
        return not self.cleared(self.expanded(node))

    def expanded(self, node: Node) -> Sum:
        if node not in self._done:
            self._done[node] = self._expanded(node)
        return self._done[node]

    def cleared(self, value: Sum, only: Collection[str] | None = None) -> Sum:
        """`value` times its denominators, outermost first. They are not 0 where it is defined.

        only: symbols, one of which a denominator must hold to be cleared.
        """
        while below := [
            (index, -exponent)
            for monomial in value
            for index, exponent in monomial
            if exponent < 0 and self.atoms[index].kind == "sum"
            if only is None or not self.atoms[index].symbols.isdisjoint(only)
        ]:
            index, depth = max(below)
            value = self.times(value, {((index, math.ceil(depth)),): 1})
        return value

    def times(self, left: Sum, right: Sum) -> Sum:
        return total(
            self._term(a + b, first * second)
            for a, first in left.items()
            for b, second in right.items()
        )

    def split(self, monomial: Monomial, moving: Collection[str]) -> tuple[Monomial, Monomial]:
        """The real factors that hold none of the symbols `moving`, and the others."""
        fixed, others = [], []
        for factor in monomial:
            atom = self.atoms[factor[0]]
            if atom.is_real and not any(name in moving for name in atom.symbols):
                fixed.append(factor)
            else:
                others.append(factor)
        return tuple(fixed), tuple(others)

    def as_node(self, value: Sum) -> Node:
        """A sum of real atoms as a tree again."""
        return add(
            *(
                multiply(weight, *(self.atom_node(index, exponent) for index, exponent in monomial))
                for monomial, weight in value.items()
            )
        )

    def atom_node(self, index: int, exponent: Any) -> Node:
        atom = self.atoms[index]
        inner = atom.node or self.as_node(atom.inner)
        if atom.kind == "exp":
            return call("exp", inner * exponent)
        return (call("log", inner) if atom.kind == "log" else inner) ** exponent

    def _expanded(self, node: Node) -> Sum:
        if node.op == "number":
            return {(): _plain(node.value)} if node.value else {}
        if not node.args or node.op in self._closed_ops:  # an untaken branch may be undefined
            return self._closed(node, node)
        args = [self.expanded(arg) for arg in node.args]
        first = args[0]
        match node.op:
            case "add":
                return total(args)
            case "multiply":
                return reduce(self.times, args)
            case "power" if args[1].keys() <= {()}:
                return self._power(first, args[1].get((), 0))
            case "power":
                return self._exp(self.times(args[1], self._log(first)))
            case "exp" | "log":
                return self._exp(first) if node.op == "exp" else self._log(first)
            case "Abs":
                signed = [one for one in (first, scaled(first, -1)) if self._is_positive(one)]
                return signed[0] if signed else self._power(self.times(first, first), HALF)
            case "sin" | "cos" | "tan" | "sinh" | "cosh" | "tanh":
                return self._trigonometric(node.op, first)
        key: tuple[Any, ...] = (node.op, *(frozenset(arg.items()) for arg in args))
        return self._closed(key, node)

    def _trigonometric(self, name: str, angle: Sum) -> Sum:
        unit: Sum = UNIT if name.endswith("h") else {((self.imaginary, HALF),): 1}
        turn = self.times(unit, angle)
        up, down = (scaled(self._exp(scaled(turn, sign)), HALF) for sign in (1, -1))
        cosine = total([up, down])
        sine = self.times(total([up, scaled(down, -1)]), self._power(unit, -1))
        if name.startswith("tan"):
            return self.times(sine, self._power(cosine, -1))
        return sine if name.startswith("sin") else cosine

    def _power(self, base: Sum, exponent: Any) -> Sum:
        is_integer = exponent.denominator == 1
        if is_integer and exponent >= 0 and len(base) != 1:
            return reduce(self.times, (base for _ in range(int(exponent))), UNIT)
        if not base:
            if exponent < 0:
                raise Undefined("it divides by zero")
            return {}
        weight, common, rest = self._factored(base, only_positive=not is_integer)
        factors = [(index, own * exponent) for index, own in common]
        if rest != UNIT:
            factors.append((self._root_of(rest), exponent))
        if is_integer:
            return self._term(factors, _raised(weight, exponent))
        factors += [(self._atom("sum", {(): p}), n * exponent) for p, n in _primes(weight)]
        return self._term(factors, 1)

    def _root_of(self, rest: Sum) -> int:
        """The atom that stands for `rest` under an exponent."""
        if len(rest) == 1:
            ((monomial, weight),) = rest.items()
            if weight == 1 and len(monomial) == 1 and monomial[0][1] == 1:
                index = monomial[0][0]
                if self.atoms[index].kind in ("closed", "log"):
                    return index
        return self._atom("sum", rest)

    def _exp(self, value: Sum) -> Sum:
        product = UNIT
        for monomial, weight in value.items():
            atom = self.atoms[monomial[0][0]] if len(monomial) == 1 else None
            if atom and atom.kind == "log" and monomial[0][1] == 1:
                factor = self._power(atom.inner, weight)
            else:
                factor = {((self._atom("exp", {monomial: 1}), _plain(weight)),): 1}
            product = self.times(product, factor)
        return product

    def _log(self, value: Sum) -> Sum:
        if not value:
            raise Undefined("it takes the logarithm of zero")

        def of(inner: Sum) -> Sum:
            return {((self._atom("log", inner), 1),): 1}

        weight, common, rest = self._factored(value, only_positive=True)
        parts = [scaled(of({(): prime}), count) for prime, count in _primes(weight)]
        for index, exponent in common:
            atom = self.atoms[index]
            logarithm = atom.inner if atom.kind == "exp" else of(self._term([(index, 1)], 1))
            parts.append(scaled(logarithm, exponent))
        return total(parts if rest == UNIT else [*parts, of(rest)])

    def _factored(self, value: Sum, only_positive: bool) -> tuple[Fraction, Monomial, Sum]:
        """(number, monomial, rest), whose product is `value`. Multiples share one `rest`."""
        exponents = [dict(monomial) for monomial in value]
        indices = sorted({index for one in exponents for index in one})
        lowest = [(index, min(one.get(index, 0) for one in exponents)) for index in indices]
        common = tuple(
            (index, exponent)
            for index, exponent in lowest
            if exponent and (self.atoms[index].is_positive or not only_positive)
        )
        rest = self.times(value, {tuple((index, -exponent) for index, exponent in common): 1})
        if not rest:
            raise Undefined("it divides by zero")
        weight = Fraction(abs(rest[max(rest)]) if only_positive else rest[max(rest)])
        return weight, common, scaled(rest, 1 / weight)

    def _term(self, factors: Iterable[tuple[int, Any]], weight: Any) -> Sum:
        """A product of atoms, with integer powers of sums multiplied out."""
        exponents: dict[int, Any] = {}
        for index, exponent in factors:
            exponents[index] = exponents[index] + exponent if index in exponents else exponent
        kept, opened = [], []
        for index, exponent in sorted(exponents.items()):
            atom = self.atoms[index]
            if atom.kind == "sum" and (exponent >= 1 or (exponent < 0 and [*atom.inner] == [()])):
                integer, exponent = divmod(exponent, 1)
                opened.append(self._power(atom.inner, integer))
            if exponent:
                kept.append((index, _plain(exponent)))
        return reduce(self.times, opened, {tuple(kept): weight})

    def _is_positive(self, value: Sum) -> bool:
        return all(
            weight > 0 and all(self.atoms[index].is_positive for index, _ in monomial)
            for monomial, weight in value.items()
        )

    def _atom(self, kind: str, inner: Sum) -> int:
        key = (kind, frozenset(inner.items()))
        if key not in self._indices:
            parts = [self.atoms[index] for monomial in inner for index, _ in monomial]
            is_real = bool(self.atoms) and all(part.is_real for part in parts)  # the first is i
            if kind == "log":
                # x**n is exp(n*log(x)), and has a value at negative x if n is an integer. The
                # logarithm is then complex, and the power may have either sign.
                is_real = self._is_positive(inner)
            is_positive = self._is_positive(inner) if kind == "sum" else kind == "exp" and is_real
            symbols = frozenset[str]().union(*(part.symbols for part in parts))
            self._indices[key] = len(self.atoms)
            self.atoms.append(Atom(kind, inner, None, symbols, is_real, is_positive))
        return self._indices[key]

    def _closed(self, key: Hashable, node: Node) -> Sum:
        if key not in self._indices:
            is_positive = node.op == "pi" or (node.op == "symbol" and node.value in self.positive)
            self._indices[key] = len(self.atoms)
            self.atoms.append(Atom("closed", {}, node, node.symbols, True, is_positive))
        return {((self._indices[key], 1),): 1}


def total(parts: Iterable[Sum]) -> Sum:
    result: Sum = {}
    for part in parts:
        for monomial, weight in part.items():
            result[monomial] = result[monomial] + weight if monomial in result else weight
        if len(result) > MOST_TERMS_IN_MEMORY:
            raise TooHard
    return {monomial: weight for monomial, weight in result.items() if weight}


def scaled(value: Sum, factor: Any) -> Sum:
    return {monomial: _plain(weight * factor) for monomial, weight in value.items()}


def _plain(value: Any) -> Any:
    """Integers as ints, which add and hash many times faster."""
    return value.numerator if value.denominator == 1 else value


def _raised(value: Fraction, exponent: Any) -> Any:
    if (max(abs(value.numerator), value.denominator).bit_length() - 1) * abs(exponent) > MOST_BITS:
        raise TooHard
    return _plain(value ** int(exponent))


def _primes(value: Fraction) -> Iterator[tuple[int, int]]:
    """(factor, exponent) of a positive number. A large factor may be composite."""
    for left, sign in ((value.numerator, 1), (value.denominator, -1)):
        for factor in range(2, LARGEST_PRIME):
            while left % factor == 0:
                left //= factor
                yield factor, sign
        if left > 1:
            yield left, sign
