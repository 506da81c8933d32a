"""Which of two ways to write a formula reads better."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence

from ngcg.formula.tree import ONE, Expr, add, multiply, split_power, symbol


def simplicity(term: Expr) -> float:
    """Complexity, but with a power as heavy as the product that it stands for.

    The fractions break ties: a square goes before a product, and a product before a quotient.
    """
    factors = term.factors()
    exponents = [f.args[1].value for f in factors if f.op == "power" and f.args[1].op == "number"]
    return term.complexity + sum(map(_power_penalty, exponents))


def _power_penalty(exponent: float) -> float:
    if exponent == 2:
        return -0.1
    further_factors = 2 * max(abs(exponent) - 2, 0)
    return further_factors + 0.3 if exponent < 0 else further_factors


def is_monomial(term: Expr) -> bool:
    """Whether it is a product of powers of symbols."""
    return all(split_power(factor)[0].op == "symbol" for factor in term.factors())


def times(expr: Expr, factor: Expr) -> Expr:
    """The product, multiplied out."""
    return add(*(weight * term * factor for weight, term in expr.terms()))


def plain_signs(expr: Expr) -> Expr:
    """The same value, with no sum in it whose terms are all negative if the signs can cancel."""
    expr = expr.rebuilt(plain_signs)
    if expr.op == "multiply" and expr.args[0].op == "number" and expr.args[0].value < 0:
        weight, term = expr.terms()[0]
        return multiply(-weight, times(term, -ONE)) if _is_negative_sum(term) else expr
    is_even = expr.op in ("cos", "cosh", "Abs") or split_power(expr)[1] % 2 == 0
    if is_even and _is_negative_sum(inner := expr.args[0]):
        return Expr(expr.op, (times(inner, -ONE), *expr.args[1:]))
    return expr


def _is_negative_sum(expr: Expr) -> bool:
    return expr.op == "add" and all(weight < 0 for weight, _ in expr.terms())


def spare_factor(expr: Expr, constants: Sequence[str]) -> Expr:
    """The product of constants that shortens the formula most: k*E says no more than E."""
    options = [symbol(name) ** sign for name in constants for sign in (1, -1)]
    options = [factor for factor in options if divisions(times(expr, factor)) <= divisions(expr)]
    best = min([ONE, *options], key=lambda factor: times(expr, factor).complexity)
    shorter = times(expr, best)
    return best * spare_factor(shorter, constants) if best != ONE and shorter.symbols else ONE


def divisions(expr: Expr) -> int:
    inner = sum(map(divisions, expr.args))
    return inner + 1 if split_power(expr)[1] < 0 else inner


def unwrapped(term: Expr) -> Expr:
    """A function of a conserved quantity says no more than the quantity does."""
    inner = term.args[0] if len(term.args) == 1 else split_power(term)[0]
    inner = inner.terms()[0][1] if inner.op == "multiply" else inner
    return term if inner == term else unwrapped(inner)


def degree(term: Expr, variables: Collection[str]) -> int:
    """How many times it multiplies variables together; a function counts as one more."""
    return sum(
        math.ceil(abs(exponent)) if base.op == "symbol" else 1 + len(used)
        for base, exponent in map(split_power, term.factors())
        if (used := base.symbols & set(variables))
    )


def is_polynomial(term: Expr, variables: Collection[str]) -> bool:
    """Whether the variables stand in it only as positive integer powers."""
    return all(
        base.op == "symbol" and exponent > 0 and exponent.is_integer()
        for base, exponent in map(split_power, term.factors())
        if not base.symbols.isdisjoint(variables)
    )
