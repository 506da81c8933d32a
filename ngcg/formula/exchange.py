"""To and from sympy, node by node: no text is ever handed to its parser."""

from __future__ import annotations

from typing import Any

from ngcg.formula.printing import as_fraction
from ngcg.formula.tree import FUNCTIONS, Expr, add, call, multiply, number, power, symbol


def to_sympy(expr: Expr) -> Any:
    """The sympy expression, in plain symbols that equal `sympy.Symbol(name)`."""
    import sympy

    if expr.op == "number":
        exact = as_fraction(expr.value)
        return sympy.Float(expr.value) if exact is None else sympy.Rational(*exact)
    if expr.op == "symbol":
        return sympy.Symbol(expr.value)
    names = {"add": "Add", "multiply": "Mul", "power": "Pow"}
    return getattr(sympy, names.get(expr.op, expr.op))(*map(to_sympy, expr.args))


def from_sympy(expr: Any) -> Expr:
    """Raises ValueError for a function that formulas do not have, or a number that is not real."""
    if expr.is_Symbol:
        return symbol(expr.name)
    if expr.is_number:
        if not (expr.is_real and expr.is_finite):
            raise ValueError(f"{expr} is not a real number")
        return number(float(expr))
    args = [from_sympy(arg) for arg in (expr.as_ordered_terms() if expr.is_Add else expr.args)]
    if expr.is_Add or expr.is_Mul:
        return add(*args) if expr.is_Add else multiply(*args)
    if expr.is_Pow:
        return power(*args)
    if (function := expr.func.__name__) not in FUNCTIONS:
        raise ValueError(f"formulas have no function {function}")
    return call(function, *args)
