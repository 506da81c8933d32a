"""The expression tree and the constructors that keep it tidy."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import Any

from ngcg.formula.printing import to_text

FUNCTIONS = (
    "sin", "cos", "tan", "exp", "log", "sinh", "cosh", "tanh", "asin", "acos", "atan", "Abs",
    "atan2",
)  # fmt: skip


class Expr:
    """A node: `op` is "number", "symbol", "add", "multiply", "power" or one of FUNCTIONS.

    Build nodes with `symbol`, `number`, `call` and the arithmetic operators.
    """

    __slots__ = ("_hash", "args", "op", "symbols", "value")

    def __init__(self, op: str, args: tuple[Expr, ...] = (), value: Any = None) -> None:
        self.op, self.args, self.value = op, args, value
        own = frozenset([value] if op == "symbol" else [])
        self.symbols: frozenset[str] = own.union(*[arg.symbols for arg in args])
        self._hash = hash((op, args, value))

    def __hash__(self) -> int:
        return self._hash

    def __eq__(self, other: object) -> bool:
        return self is other or (
            isinstance(other, Expr)
            and self._hash == other._hash
            and (self.op, self.value, self.args) == (other.op, other.value, other.args)
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return Expr, (self.op, self.args, self.value)  # string hashes differ between processes

    def __repr__(self) -> str:
        return to_text(self)

    def __add__(self, other: Expr | float) -> Expr:
        return NotImplemented if _is_list(other) else add(self, other)

    def __radd__(self, other: float) -> Expr:
        return add(other, self)

    def __sub__(self, other: Expr | float) -> Expr:
        return add(self, -other)

    def __rsub__(self, other: float) -> Expr:
        return add(other, -self)

    def __neg__(self) -> Expr:
        return multiply(-1, self)

    def __mul__(self, other: Expr | float) -> Expr:
        return NotImplemented if _is_list(other) else multiply(self, other)

    def __rmul__(self, other: float) -> Expr:
        return multiply(other, self)

    def __truediv__(self, other: Expr | float) -> Expr:
        return multiply(self, power(other, -1))

    def __rtruediv__(self, other: float) -> Expr:
        return multiply(other, power(self, -1))

    def __pow__(self, other: Expr | float) -> Expr:
        return power(self, other)

    @property
    def complexity(self) -> int:
        """Operations, symbols and numbers in the written formula; signs are free."""
        if self.op == "multiply":
            factors = [arg for arg in self.args if arg.value != -1]
            sizes = [_as_divisor(arg).complexity for arg in factors]
            return sum(sizes) + len(sizes) - 1
        inner = sum(arg.complexity for arg in self.args)
        return inner + (len(self.args) - 1 if self.op == "add" else 1)

    def terms(self) -> list[tuple[float, Expr]]:
        """The formula as a sum of coefficient × term."""
        return [_coefficient(part) for part in (self.args if self.op == "add" else (self,))]

    def factors(self) -> tuple[Expr, ...]:
        """The formula as a product."""
        return self.args if self.op == "multiply" else (self,)

    def rebuilt(self, change: Callable[[Expr], Expr]) -> Expr:
        """This node with `change` applied to each of its arguments."""
        if not self.args:
            return self
        args = [change(arg) for arg in self.args]
        builders: dict[str, Callable[..., Expr]] = {
            "add": add,
            "multiply": multiply,
            "power": power,
        }
        return builders[self.op](*args) if self.op in builders else call(self.op, *args)

    def substitute(self, values: Mapping[str, Expr | float]) -> Expr:
        if self.symbols.isdisjoint(values):
            return self
        if self.op == "symbol":
            return _expr(values[self.value])
        return self.rebuilt(lambda arg: arg.substitute(values))


def number(value: float) -> Expr:
    return Expr("number", value=float(value) + 0.0)


def symbol(name: str) -> Expr:
    return Expr("symbol", value=name)


ONE = number(1)


def call(function: str, *args: Expr | float) -> Expr:
    """Apply one of FUNCTIONS, or "sqrt"."""
    if function == "sqrt":
        return power(args[0], 0.5)
    if function not in FUNCTIONS:
        raise ValueError(f"unknown function {function!r}")
    return Expr(function, tuple(map(_expr, args)))


def add(*parts: Expr | float) -> Expr:
    """A flat sum in the order given, with like terms collected."""
    totals: dict[Expr, float] = {}
    for part in parts:
        for coefficient, term in _expr(part).terms():
            totals[term] = totals.get(term, 0.0) + coefficient
    kept = [
        term if total == 1 else multiply(total, term) for term, total in totals.items() if total
    ]
    return Expr("add", tuple(kept)) if len(kept) > 1 else kept[0] if kept else number(0)


def multiply(*parts: Expr | float) -> Expr:
    """A flat product in the order given, its number first, with like bases collected."""
    scale, exponents = 1.0, dict[Expr, float]()
    for part in map(_expr, parts):
        for factor in part.factors():
            if factor.op == "number":
                scale *= factor.value
            else:
                base, exponent = split_power(factor)
                exponents[base] = exponents.get(base, 0.0) + exponent
    factors = [power(base, exponent) for base, exponent in exponents.items() if exponent]
    if not factors or scale == 0:
        return number(scale)
    if scale != 1:
        factors.insert(0, number(scale))
    return Expr("multiply", tuple(factors)) if len(factors) > 1 else factors[0]


def power(base: Expr | float, exponent: Expr | float) -> Expr:
    base, exponent = _expr(base), _expr(exponent)
    if exponent.op != "number":
        return Expr("power", (base, exponent))
    if exponent.value in (0, 1):
        return base if exponent.value else ONE
    if base.op == "number":
        try:
            return number(math.pow(base.value, exponent.value))
        except (OverflowError, ValueError):
            return number(math.nan)
    if exponent.value.is_integer():  # other exponents do not distribute over negative factors
        if base.op == "multiply":
            return multiply(*(power(factor, exponent) for factor in base.args))
        inner, own = split_power(base)
        if own != 1:
            return power(inner, own * exponent.value)
    return Expr("power", (base, exponent))


def split_power(expr: Expr) -> tuple[Expr, float]:
    """(base, exponent), where the exponent is a number; 1 for anything else."""
    if expr.op == "power" and expr.args[1].op == "number":
        return expr.args[0], expr.args[1].value
    return expr, 1.0


def fitted_numbers(term: Expr) -> int:
    """How many numbers in a term are neither integers nor halves."""
    if term.op == "number":
        return 0 if (2 * term.value).is_integer() else 1
    return sum(map(fitted_numbers, term.args))


def _as_divisor(factor: Expr) -> Expr:
    base, exponent = split_power(factor)
    return base if exponent == -1 else factor


def _coefficient(part: Expr) -> tuple[float, Expr]:
    if part.op == "number":
        return part.value, ONE
    if part.op == "multiply" and part.args[0].op == "number":
        rest = part.args[1:]
        return part.args[0].value, Expr("multiply", rest) if len(rest) > 1 else rest[0]
    return 1.0, part


def _is_list(value: object) -> bool:
    """A list of terms has a sum and a product of its own."""
    return hasattr(value, "__len__") and not hasattr(value, "shape")


def _expr(value: Expr | float) -> Expr:
    return value if isinstance(value, Expr) else number(value)
