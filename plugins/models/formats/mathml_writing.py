"""Exact trees as libSBML's formulas."""

from __future__ import annotations

from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import libsbml

from ngcg_plugins.models.exact.evaluation import as_float
from ngcg_plugins.models.exact.tree import ONE, PI, Node, call, multiply, number

WRITTEN_DIGITS = 15  # libSBML writes no more
LARGEST_INTEGER = 2**31 - 1  # that SBML allows

_FUNCTIONS = {"log": "LN", "asin": "ARCSIN", "acos": "ARCCOS", "atan": "ARCTAN"}
_RELATIONS = {"less": libsbml.AST_RELATIONAL_LT, "equal": libsbml.AST_RELATIONAL_EQ}


def to_math(node: Node, meanings: Mapping[str, Any]) -> Any:
    """meanings: formulas for some symbols, such as the time. Any other is an id."""

    def math(node: Node) -> Any:
        if node.op == "number":
            return _number(node.value)
        if node.op == "symbol":
            return meanings[node.value].deepCopy() if node.value in meanings else named(node.value)
        if node.op == "add":
            return summed(node)
        if node.op == "multiply" or _is_divisor(node):
            return multiplied(node)
        if node.op == "pi":
            return applied(libsbml.AST_CONSTANT_PI)
        if node.op == "atan2":
            return math(_angle(*node.args))
        if node.op in _RELATIONS:
            return applied(libsbml.AST_FUNCTION_PIECEWISE, math(ONE), truth(node), math(ONE - 1))
        if node.op == "choice":
            condition, yes, no = node.args
            return applied(libsbml.AST_FUNCTION_PIECEWISE, math(yes), truth(condition), math(no))
        name = _FUNCTIONS.get(node.op, node.op.upper())
        return applied(getattr(libsbml, f"AST_FUNCTION_{name}"), *map(math, node.args))

    def truth(node: Node) -> Any:
        if node.op in _RELATIONS:
            return applied(_RELATIONS[node.op], *map(math, node.args))
        return applied(libsbml.AST_RELATIONAL_NEQ, math(node), math(ONE - 1))

    def summed(node: Node) -> Any:
        gains = [math(term * weight) for weight, term in node.terms() if weight > 0]
        losses = [math(term * -weight) for weight, term in node.terms() if weight < 0]
        sides = [_joined(libsbml.AST_PLUS, side) for side in (gains, losses) if side]
        return applied(libsbml.AST_MINUS, *sides) if losses else sides[0]

    def multiplied(node: Node) -> Any:
        above = [math(one) for one in node.factors() if not _is_divisor(one)] or [math(ONE)]
        below = [math(ONE / one) for one in node.factors() if _is_divisor(one)]
        sides = [_joined(libsbml.AST_TIMES, side) for side in (above, below) if side]
        return applied(libsbml.AST_DIVIDE, *sides) if below else sides[0]

    return math(node)


def named(name: str, kind: int = libsbml.AST_NAME) -> Any:
    math = libsbml.ASTNode(kind)
    math.setName(name)
    return math


def clock() -> Any:
    return named("time", libsbml.AST_NAME_TIME)


def applied(kind: int, *operands: Any) -> Any:
    math = libsbml.ASTNode(kind)
    for operand in operands:
        math.addChild(operand)
    return math


def is_written_exactly(value: Fraction) -> bool:
    return Fraction(f"{as_float(number(value)):.{WRITTEN_DIGITS}g}") == value


def _joined(kind: int, operands: list[Any]) -> Any:
    return applied(kind, *operands) if len(operands) > 1 else operands[0]


def _is_divisor(node: Node) -> bool:
    return node.op == "power" and node.args[1].op == "number" and node.args[1].value < 0


def _number(value: Fraction) -> Any:
    """1/3 stays a quotient."""
    if value.denominator != 1 and not is_written_exactly(value):
        parts = map(Fraction, value.as_integer_ratio())
        return applied(libsbml.AST_DIVIDE, *map(_number, parts))
    is_small_integer = value.denominator == 1 and abs(value) <= LARGEST_INTEGER
    math = libsbml.ASTNode()
    math.setValue(int(value) if is_small_integer else as_float(number(value)))
    return math


def _angle(y: Node, x: Node) -> Node:
    """SBML has no atan2."""
    turn = call("choice", call("less", y, 0), -PI, PI)
    slope = call("atan", y / x)
    beside = call("choice", call("less", x, 0), slope + turn, slope)
    return call("choice", call("equal", x, 0), multiply(turn, Fraction(1, 2)), beside)
