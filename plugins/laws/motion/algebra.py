"""The little calculus that turns a Lagrangian into equations that people can read."""

from __future__ import annotations

import math

from ngcg.formula import ONE, Expr, add, call, multiply, number
from ngcg.formula.tree import split_power

ZERO = number(0)


def product(*sums: Expr | float) -> Expr:
    """Multiplied out, but for the sums inside each one's terms."""
    total = ONE
    for part in map(add, sums):
        total = add(*(multiply(a, s, b, t) for a, s in total.terms() for b, t in part.terms()))
    return total


def derivative(expr: Expr, name: str) -> Expr:
    """Of what the grammar can build."""
    if name not in expr.symbols:
        return ZERO
    if expr.op == "symbol":
        return ONE
    if expr.op == "add":
        return add(*(derivative(part, name) for part in expr.args))
    if expr.op == "multiply":
        return add(
            *(
                multiply(weight, *expr.args[:place], term, *expr.args[place + 1 :])
                for place, part in enumerate(expr.args)
                for weight, term in derivative(part, name).terms()
            )
        )
    inner, slope = expr.args[0], derivative(expr.args[0], name)
    if expr.op == "power":
        power = split_power(expr)[1]
        base = inner.args[0] if inner.op == "Abs" else None
        outer = (
            inner ** (power - 1) * power if base is None else inner ** (power - 2) * base * power
        )
        slope = slope if base is None else derivative(base, name)
    else:
        outers = {"sin": call("cos", inner), "cos": -call("sin", inner), "log": 1 / inner}
        outer = (outers | {"Abs": inner / expr})[expr.op]
    return add(*(multiply(weight, outer, term) for weight, term in slope.terms()))


def tidied(expr: Expr) -> Expr:
    """With each linear sum inside it collected, and led by a positive term where that is free."""
    expr = expr.rebuilt(tidied)
    if expr.op == "add" or (expr.op == "multiply" and expr.terms()[0][1].op == "add"):
        parts = add(*(product(weight, term) for weight, term in expr.terms())).terms()
        parts = [(float(f"{weight:.12g}"), term) for weight, term in parts]  # less the round-off
        return add(*(w * term for w, term in sorted(parts, key=lambda part: part[1] == ONE)))
    if expr.op in ("sin", "cos") and expr.args[0].op == "add":  # an angle's unit stands once
        parts = expr.args[0].terms()
        unit = abs(parts[0][0])
        inner = add(*(float(f"{weight / unit:.9g}") * term for weight, term in parts))
        inner = product(-1, inner) if expr.op == "cos" and parts[0][0] < 0 else inner
        return call(expr.op, unit * inner)
    is_even = expr.op in ("cos", "Abs") or split_power(expr)[1] % 2 == 0
    if is_even and expr.args[0].terms()[0][0] < 0:
        return Expr(expr.op, (product(-1, expr.args[0]), *expr.args[1:]))
    return expr


def rounded(value: float, error: float) -> float:
    """To the digit after the first that `error` reaches."""
    if not (value and 0 < error < math.inf):
        return float(f"{value:.6g}")
    digits = math.floor(math.log10(abs(value))) - math.floor(math.log10(error)) + 2
    return float(f"{value:.{min(max(digits, 2), 7)}g}")


def shortened(expr: Expr, digits: int) -> Expr:
    """With each term's coefficient to so many digits."""
    return add(*(float(f"{weight:.{digits}g}") * term for weight, term in expr.terms()))
