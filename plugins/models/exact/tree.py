"""Expression trees with rational numbers. Equal trees are one object, so shared parts cost once."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from fractions import Fraction
from typing import Any
from weakref import WeakValueDictionary

MOST_BITS = 20_000  # of a numerator or denominator: a tower of powers would fill the memory
MOST_DEPTH = 120  # walks recurse, a few frames a level, and a derivative is deeper than its source

# Functions with jumps. A condition is 1 or 0, and choice(condition, a, b) is a where it is not 0.
STEPWISE = ("choice", "less", "equal", "floor")


class Undefined(ArithmeticError):
    """An expression has no real value, or is too large to hold. The message says which."""


class Node:
    """`op` is "number", "symbol", "pi", "add", "multiply", "power" or the name of a function.

    `size` counts the nodes of the written formula. Build nodes with the functions below.
    """

    __slots__ = ("__weakref__", "args", "depth", "op", "size", "symbols", "value")

    def __init__(self, op: str, args: tuple[Node, ...], value: Any) -> None:
        self.op, self.args, self.value = op, args, value
        own = frozenset([value] if op == "symbol" else [])
        self.symbols: frozenset[str] = own.union(*[arg.symbols for arg in args])
        self.size: int = 1 + sum(arg.size for arg in args)
        self.depth: int = 1 + max((arg.depth for arg in args), default=0)

    def __add__(self, other: Operand) -> Node:
        return add(self, other)

    def __sub__(self, other: Operand) -> Node:
        return add(self, multiply(-1, other))

    def __neg__(self) -> Node:
        return multiply(-1, self)

    def __mul__(self, other: Operand) -> Node:
        return multiply(self, other)

    def __truediv__(self, other: Operand) -> Node:
        return multiply(self, power(other, -1))

    def __pow__(self, other: Operand) -> Node:
        return power(self, other)

    def terms(self) -> list[tuple[Fraction, Node]]:
        """The formula as a sum of coefficient × term."""
        return [_coefficient(part) for part in self.summands()]

    def summands(self) -> tuple[Node, ...]:
        return self.args if self.op == "add" else (self,)

    def factors(self) -> tuple[Node, ...]:
        return self.args if self.op == "multiply" else (self,)

    def rebuilt(self, change: Callable[[Node], Node]) -> Node:
        """This node with `change` applied to each of its arguments."""
        if self.op == "choice" and (condition := change(self.args[0])).op == "number":
            return change(self.args[1 if condition.value else 2])  # the other may divide by zero
        return call(self.op, *map(change, self.args)) if self.args else self


Operand = Node | Fraction | int

_NODES: WeakValueDictionary[tuple[Any, ...], Node] = WeakValueDictionary()


def _node(op: str, args: tuple[Node, ...] = (), value: Any = None) -> Node:
    key = (op, value, *map(id, args))  # the node keeps its arguments, and so their ids, alive
    if (node := _NODES.get(key)) is None:
        node = _NODES[key] = Node(op, args, value)
    return node


def _bits(value: Fraction | int) -> int:
    return max(value.numerator.bit_length(), value.denominator.bit_length())


def number(value: Fraction | int) -> Node:
    if _bits(value) > MOST_BITS:
        raise Undefined("a number has thousands of digits")
    key = (value.numerator, value.denominator)  # which hashes many times faster than a Fraction
    if (node := _NODES.get(key)) is None:
        node = _NODES[key] = Node("number", (), Fraction(value))
    return node


def decimal(value: float) -> Node:
    """The shortest decimal that rounds to `value`: 0.1 is 1/10."""
    try:
        return number(Fraction(repr(float(value))))
    except ValueError:
        raise Undefined(f"{value} is not a finite number") from None


def symbol(name: str) -> Node:
    return _node("symbol", value=name)


ZERO, ONE, PI = number(0), number(1), _node("pi")
HALF = Fraction(1, 2)


def add(*parts: Operand) -> Node:
    flat = [p for part in map(_wrapped, parts) for p in (part.args if part.op == "add" else [part])]
    kept = [part for part in flat if part.op != "number"]
    if constant := sum(part.value for part in flat if part.op == "number"):
        kept.append(number(constant))
    return _node("add", tuple(kept)) if len(kept) > 1 else kept[0] if kept else ZERO


def multiply(*parts: Operand) -> Node:
    """A flat product, its number first. x/x stays, since it says that x is not 0."""
    scale, kept = ONE, []
    for factor in (factor for part in parts for factor in _wrapped(part).factors()):
        if factor.op == "number":
            scale = factor if scale is ONE else number(scale.value * factor.value)
        else:
            kept.append(factor)
    if scale is ZERO or not kept:
        return scale
    kept = kept if scale is ONE else [scale, *kept]
    return _node("multiply", tuple(kept)) if len(kept) > 1 else kept[0]


def power(base: Operand, exponent: Operand) -> Node:
    base, exponent = _wrapped(base), _wrapped(exponent)
    if exponent is ZERO or base is ONE:
        return ONE
    if exponent is ONE:
        return base
    if base is ZERO and exponent.op == "number":
        if exponent.value < 0:
            raise Undefined("it divides by zero")
        return ZERO
    if is_integer(exponent):  # other exponents do not distribute over negative factors
        if base.op == "number":
            if _bits(base.value) * abs(exponent.value) > MOST_BITS:
                raise Undefined("a number has thousands of digits")
            return number(base.value**exponent.value)
        if base.op == "multiply":
            return multiply(*(power(factor, exponent) for factor in base.args))
        if base.op == "power" and base.args[1].op == "number":
            return power(base.args[0], base.args[1] * exponent)
    return _node("power", (base, exponent))


def call(op: str, *operands: Operand) -> Node:
    """Apply an operation or a function by its name."""
    args = tuple(map(_wrapped, operands))
    if op in ("add", "multiply"):
        return add(*args) if op == "add" else multiply(*args)
    if op in ("power", "sqrt"):
        return power(args[0], args[1] if op == "power" else HALF)
    if op == "choice" and args[0].op == "number":
        return args[1] if args[0].value else args[2]
    if op in _RATIONAL and all(arg.op == "number" for arg in args):
        return number(_RATIONAL[op](*(arg.value for arg in args)))
    return _node(op, args)


_RATIONAL: dict[str, Callable[..., Any]] = {
    "less": lambda a, b: int(a < b),
    "equal": lambda a, b: int(a == b),
    "floor": lambda a: a // 1,
    "Abs": abs,
}


def is_integer(node: Node) -> bool:
    return node.op == "number" and node.value.denominator == 1


def is_positive(node: Node, or_zero: bool = False) -> bool:
    """Whether its form shows it, for any real symbols."""
    if node.op == "add":
        some = or_zero or any(map(is_positive, node.args))
        return some and all(is_positive(arg, True) for arg in node.args)
    if node.op == "multiply":
        return all(is_positive(arg, or_zero) for arg in node.args)
    if node.op == "power":
        is_even = is_integer(node.args[1]) and node.args[1].value % 2 == 0
        return (or_zero and is_even) or is_positive(node.args[0], or_zero)
    return node.op in ("exp", "cosh", "pi") or (node.op == "number" and node.value > 0)


def is_linear(node: Node, names: frozenset[str]) -> bool:
    """Whether each term, as it is written, is a constant times at most one of these symbols."""
    for term in node.summands():
        factors = [one.op for one in term.factors() if not one.symbols.isdisjoint(names)]
        if factors not in ([], ["symbol"]):
            return False
    return True


def is_polynomial(roots: Iterable[Node], names: Collection[str]) -> bool:
    """In these symbols, whatever its coefficients."""
    return all(
        part.op in ("symbol", "add", "multiply")
        or (part.op == "power" and is_integer(part.args[1]) and part.args[1].value > 0)
        or not any(name in names for name in part.symbols)
        for part in parts_of(roots)
    )


def is_rational(roots: Iterable[Node]) -> bool:
    """Whether each is made by + - * / alone."""
    return all(
        part.op in ("number", "symbol", "pi", "add", "multiply")
        or (part.op == "power" and is_integer(part.args[1]))
        for part in parts_of(roots)
    )


def substitution(values: Mapping[str, Node]) -> Callable[[Node], Node]:
    """A function that puts `values` in place of symbols, all at once."""
    done: dict[Node, Node] = {}
    names = frozenset(values)

    def replaced(node: Node) -> Node:
        if node.symbols.isdisjoint(names):
            return node
        if node not in done:
            done[node] = values[node.value] if node.op == "symbol" else node.rebuilt(replaced)
        return done[node]

    return replaced


def parts_of(roots: Iterable[Node]) -> Iterator[Node]:
    """Every distinct node under `roots`, each after its arguments."""
    seen: set[Node] = set()

    def visit(node: Node) -> Iterator[Node]:
        seen.add(node)
        for arg in node.args:
            if arg not in seen:
                yield from visit(arg)
        yield node

    for root in roots:
        if root not in seen:
            yield from visit(root)


def _coefficient(part: Node) -> tuple[Fraction, Node]:
    first, *rest = part.factors()
    return (first.value, multiply(*rest)) if first.op == "number" else (Fraction(1), part)


def _wrapped(value: Operand) -> Node:
    return value if isinstance(value, Node) else number(value)
