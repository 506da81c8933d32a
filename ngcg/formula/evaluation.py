"""Values and exact gradients of formulas on arrays. Outside a formula's domain they are NaN."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import numpy as np

from ngcg.data import Array, Columns
from ngcg.formula.tree import Expr

# Each function, and its derivative in terms of the argument x and the value y.
_UNARY: dict[str, tuple[Callable[..., Any], Callable[..., Any]]] = {
    "sin": (np.sin, lambda x, y: np.cos(x)),
    "cos": (np.cos, lambda x, y: -np.sin(x)),
    "tan": (np.tan, lambda x, y: 1 + y * y),
    "exp": (np.exp, lambda x, y: y),
    "log": (np.log, lambda x, y: 1 / x),
    "sinh": (np.sinh, lambda x, y: np.cosh(x)),
    "cosh": (np.cosh, lambda x, y: np.sinh(x)),
    "tanh": (np.tanh, lambda x, y: 1 - y * y),
    "asin": (np.arcsin, lambda x, y: 1 / np.sqrt(1 - x * x)),
    "acos": (np.arccos, lambda x, y: -1 / np.sqrt(1 - x * x)),
    "atan": (np.arctan, lambda x, y: 1 / (1 + x * x)),
    "Abs": (np.abs, lambda x, y: np.sign(x)),
}


def evaluate(expr: Expr, columns: Columns) -> Array:
    """The formula's values, in the shape that the columns broadcast to."""
    with np.errstate(all="ignore"):
        return _Evaluator(columns).value(expr) + np.zeros(_shape(columns))


def evaluate_all(terms: Sequence[Expr], columns: Columns) -> Array:
    """(row, term), computing shared parts once."""
    evaluator = _Evaluator(columns)
    out = np.empty((len(terms), *_shape(columns)))
    with np.errstate(all="ignore"):
        for index, term in enumerate(terms):
            out[index] = evaluator.compute(term)
    return out.T


def gradient(expr: Expr, columns: Columns, names: Sequence[str]) -> Array:
    """(row, name): the partial derivatives in `names`."""
    return gradient_all([expr], columns, names)[..., 0]


def gradient_all(terms: Sequence[Expr], columns: Columns, names: Sequence[str]) -> Array:
    """(row, name, term)."""
    evaluator = _Evaluator(columns, frozenset(names))
    place = {name: index for index, name in enumerate(names)}
    out = np.zeros((len(terms), len(names), *_shape(columns)))
    with np.errstate(all="ignore"):
        for index, term in enumerate(terms):
            for name, entry in evaluator.derivatives(term).items():
                out[index, place[name]] = entry
    return out.T


def _shape(columns: Columns) -> tuple[int, ...]:
    return np.broadcast_shapes(*{np.shape(column) for column in columns.values()})


def _power(base: Any, exponent: Any) -> Any:
    # numpy's general power is some thirty times slower than a few products.
    if np.ndim(exponent) or not float(2 * exponent).is_integer() or not 0 < abs(exponent) <= 6:
        return np.power(base, exponent)
    integer, half = divmod(abs(exponent), 1)
    product = reduce(np.multiply, [base] * int(integer) + ([np.sqrt(base)] if half else []))
    return product if exponent > 0 else np.divide(1.0, product)


class _Evaluator:
    """Forward-mode differentiation with memoised subtrees."""

    def __init__(self, columns: Columns, moving: frozenset[str] = frozenset()) -> None:
        self.columns, self.moving = columns, moving
        self.values: dict[Expr, Any] = {}
        self.gradients: dict[Expr, dict[str, Any]] = {}

    def value(self, expr: Expr) -> Any:
        if expr not in self.values:
            self.values[expr] = self.compute(expr)
        return self.values[expr]

    def compute(self, expr: Expr) -> Any:
        if expr.op == "number":
            return np.float64(expr.value)
        if expr.op == "symbol":
            return np.asarray(self.columns[expr.value], float)
        if expr.op == "add":
            return reduce(np.add, map(self.compute, expr.args))
        args = [self.value(arg) for arg in expr.args]
        if expr.op == "multiply":
            return reduce(np.multiply, args)
        if expr.op == "power":
            return _power(*args)
        return np.arctan2(*args) if expr.op == "atan2" else _UNARY[expr.op][0](*args)

    def derivatives(self, expr: Expr) -> dict[str, Any]:
        if expr.op == "symbol":
            return {expr.value: 1.0} if expr.value in self.moving else {}
        if expr not in self.gradients:
            total: dict[str, Any] = {}
            for index, arg in enumerate(expr.args):
                if not arg.symbols.isdisjoint(self.moving):
                    outer = self._partial(expr, index)
                    for name, inner in self.derivatives(arg).items():
                        step = outer * inner
                        total[name] = total[name] + step if name in total else step
            self.gradients[expr] = total
        return self.gradients[expr]

    def _partial(self, expr: Expr, index: int) -> Any:
        if expr.op == "add":
            return 1.0
        args = [self.value(arg) for arg in expr.args]
        if expr.op == "multiply":
            return reduce(np.multiply, args[:index] + args[index + 1 :])
        if expr.op == "power":
            base, exponent = args
            if index == 0:
                return exponent * _power(base, exponent - 1)
            return self.value(expr) * np.log(base)
        if expr.op == "atan2":
            y, x = args
            return (x, -y)[index] / (x * x + y * y)
        return _UNARY[expr.op][1](args[0], self.value(expr))
