"""Values of exact trees: as floats for speed, or as intervals that are sure to hold the value."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from functools import reduce
from typing import Any

import numpy as np
from mpmath.ctx_iv import MPIntervalContext

from ngcg_plugins.models.exact.tree import Node, Undefined, parts_of

DIGITS = 120  # rate constants may span thirty decades, and their products must still be resolved
LARGEST_ARGUMENT = 1e9  # exp or sin of more takes as many digits to reduce

Interval = Any
_IV = MPIntervalContext()  # our own, so that no other user of mpmath sees its precision change
_IV.dps = DIGITS

_FLOATS: dict[str, Callable[..., Any]] = {
    "add": lambda *parts: reduce(operator.add, parts),
    "multiply": lambda *parts: reduce(operator.mul, parts),
    "power": operator.pow,
    "Abs": np.abs,
    "choice": lambda condition, a, b: np.where(condition != 0, a, b),
    "less": lambda a, b: np.where(a < b, 1.0, 0.0),
    "equal": lambda a, b: np.where(a == b, 1.0, 0.0),
}


def compiled(nodes: Sequence[Node]) -> Callable[[Mapping[str, Any]], list[Any]]:
    """A function from each symbol's floats to each node's. Outside a domain they are NaN."""
    order = list(parts_of(nodes))
    place = {node: index for index, node in enumerate(order)}
    fixed = [_float(node) for node in order]
    inputs = [(place[node], node.value) for node in order if node.op == "symbol"]
    steps = [
        (place[node], _FLOATS.get(node.op) or getattr(np, node.op), [place[a] for a in node.args])
        for node in order
        if node.args
    ]

    @np.errstate(all="ignore")
    def values(columns: Mapping[str, Any]) -> list[Any]:
        slots: list[Any] = fixed.copy()
        for index, name in inputs:
            slots[index] = np.asarray(columns[name], float)
        for index, function, args in steps:
            slots[index] = function(*[slots[arg] for arg in args])
        return [slots[place[node]] for node in nodes]

    return values


def as_float(node: Node) -> float:
    """The value of a tree with no symbols."""
    return float(compiled([node])({})[0])


def _float(node: Node) -> np.float64:
    try:
        return np.float64(node.value if node.op == "number" else math.pi)
    except OverflowError:
        return np.float64(math.inf if node.value > 0 else -math.inf)


class Enclosures:
    """Intervals for the values of trees at one point. Raises Undefined where none is certain."""

    def __init__(self, point: Mapping[str, Node]) -> None:
        self._point = point
        self._done: dict[Node, Interval] = {}

    def __call__(self, node: Node) -> Interval:
        if node not in self._done:
            self._done[node] = self._computed(node)
        return self._done[node]

    def _computed(self, node: Node) -> Interval:
        if node.op == "number":
            return _IV.mpf(node.value.numerator) / node.value.denominator
        if node.op in ("symbol", "pi"):
            return self(self._point[node.value]) if node.value else +_IV.pi
        if node.op == "choice":  # the branch that is not taken need have no value
            return self(node.args[1 if _sign(self(node.args[0])) else 2])
        return _INTERVALS[node.op](*map(self, node.args))


def is_nonzero(value: Interval) -> bool:
    """Whether it certainly is."""
    return 0 not in value


def _sign(value: Interval) -> int:
    if is_nonzero(value):
        return 1 if value.a > 0 else -1
    if value.a != value.b:
        raise Undefined("a sign cannot be told")
    return 0


def _positive(value: Interval) -> Interval:
    if _sign(value) <= 0:
        raise Undefined("it takes a root or a logarithm of a number that is not positive")
    return value


def _moderate(value: Interval) -> Interval:
    if abs(value).b > LARGEST_ARGUMENT:
        raise Undefined("a number overflows")
    return value


def _power(base: Interval, exponent: Interval) -> Interval:
    if (integer := int(_moderate(exponent).a)) != exponent:
        is_zero = _sign(base) == 0 and _sign(exponent) > 0
        return base if is_zero else _exp(exponent * _IV.log(_positive(base)))
    if integer < 0 and not is_nonzero(base):
        raise Undefined("it divides by zero")
    return base**integer


def _exp(value: Interval) -> Interval:
    return _IV.exp(_moderate(value))


def _floor(value: Interval) -> Interval:
    integer = math.floor(Fraction(float(_moderate(value).mid)))
    if _sign(value - integer) < 0 or _sign(value - integer - 1) >= 0:
        raise Undefined("a sign cannot be told")
    return _IV.mpf(integer)


def _atan2(y: Interval, x: Interval) -> Interval:
    _positive(x**2 + y**2)
    return _IV.atan2(y, x)


_INTERVALS: dict[str, Callable[..., Interval]] = {
    "add": _FLOATS["add"],
    "multiply": _FLOATS["multiply"],
    "power": _power,
    "exp": _exp,
    "log": lambda x: _IV.log(_positive(x)),
    "sin": lambda x: _IV.sin(_moderate(x)),
    "cos": lambda x: _IV.cos(_moderate(x)),
    "tan": lambda x: _IV.sin(_moderate(x)) * _power(_IV.cos(x), _IV.mpf(-1)),
    "sinh": lambda x: (_exp(x) - _exp(-x)) / 2,
    "cosh": lambda x: (_exp(x) + _exp(-x)) / 2,
    "tanh": lambda x: 1 - 2 / (_exp(2 * x) + 1),
    "asin": lambda x: _atan2(x, _IV.sqrt(_positive(1 - x**2))),
    "acos": lambda x: _atan2(_IV.sqrt(_positive(1 - x**2)), x),
    "atan": lambda x: _atan2(x, _IV.mpf(1)),
    "atan2": _atan2,
    "Abs": abs,
    "floor": _floor,
    "less": lambda a, b: _IV.mpf(int(_sign(a - b) < 0)),
    "equal": lambda a, b: _IV.mpf(int(_sign(a - b) == 0)),
}
