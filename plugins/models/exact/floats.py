"""Between exact trees and the core's trees of floats, node by node."""

from __future__ import annotations

import math

from ngcg import formula
from ngcg.formula import Expr, as_fraction
from ngcg_plugins.models.exact.tree import Node, call, decimal, number, parts_of, symbol


def from_floats(expr: Expr) -> Node:
    """Each number is the one that `str(expr)` shows, so a proof is of the formula as printed."""
    if expr.op == "symbol":
        return symbol(expr.value)
    if expr.op == "number":
        fraction = as_fraction(expr.value)
        return number(fraction[0]) / fraction[1] if fraction else decimal(expr.value)
    return call(expr.op, *map(from_floats, expr.args))


def to_floats(node: Node) -> Expr:
    """With each number rounded. The tree must have no STEPWISE function."""
    done: dict[Node, Expr] = {}
    for part in parts_of([node]):
        done[part] = _in_floats(part, [done[arg] for arg in part.args])
    return done[node]


def _in_floats(node: Node, args: list[Expr]) -> Expr:
    if node.op == "symbol":
        return formula.symbol(node.value)
    if not args:
        return formula.number(math.pi if node.op == "pi" else node.value)
    if node.op == "power":
        return args[0] ** args[1]
    if node.op in ("add", "multiply"):
        return formula.add(*args) if node.op == "add" else formula.multiply(*args)
    return formula.call(node.op, *args)
