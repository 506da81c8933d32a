"""Read a typed formula as an Expr, within the limits of what a result can hold."""

from __future__ import annotations

import math
from collections.abc import Collection

from ngcg.errors import InputError, unknown
from ngcg.formula.grammar import WRITTEN_OUT, Constructors, Misread, read
from ngcg.formula.tree import Expr, add, call, multiply, number, power, symbol

MOST_CHARACTERS = 20_000  # holds a linear law in several hundred variables
MOST_EXPONENT = 100
_NODES_PER_CHARACTER = 2  # more than any text spells, unless functions are written out

_FLOATS = Constructors(lambda digits: number(float(digits)), add, multiply, power, call)


def parse(text: str, names: Collection[str], longest: int = MOST_CHARACTERS) -> Expr:
    """A formula in the symbols `names`, with + - * / ** (or ^), brackets, pi and functions."""
    if len(text) > longest:
        raise InputError(f"The formula has over {longest} characters. Shorten it.")

    def meaning(name: str) -> Expr:
        if name not in names and name != "pi":
            raise unknown("symbol", name, names)
        return symbol(name) if name in names else number(math.pi)

    try:
        expr: Expr = read(text, _FLOATS, meaning)
        fault = _fault(expr, _NODES_PER_CHARACTER * longest)
        if not fault and any(name in text.lower() for name in WRITTEN_OUT):
            read(str(expr), _FLOATS, meaning)  # written out it nests deeper, and must still load
    except Misread as error:
        fault = str(error)
    if fault:
        start = text if len(text) <= 60 else text[:57] + "..."
        raise InputError(f"Cannot read the formula {start!r}: {fault}")
    return expr


def as_formula(given: str | Expr, names: Collection[str]) -> Expr:
    """Text is parsed. A tree is held to the same rules for its symbols and numbers."""
    if isinstance(given, str):
        return parse(given, names)
    if strangers := given.symbols.difference(names):
        raise unknown("symbol", min(strangers), names)
    if fault := _fault(given, math.inf):
        raise InputError(f"Cannot use the formula {given!s:.60}: {fault}")
    return given


def _fault(expr: Expr, most_nodes: float) -> str:
    """Why a result could not hold it, if it could not."""
    waiting, count = [expr], 0
    while waiting:
        node = waiting.pop()
        waiting += node.args
        if (count := count + 1) > most_nodes:
            return "It is too long once its functions are written out. Simplify it."
        if node.op == "number" and not math.isfinite(node.value):
            return "A number in it is infinite or undefined. Check divisions and powers."
        exponent = node.args[1] if node.op == "power" else None
        if exponent and exponent.op == "number" and abs(exponent.value) > MOST_EXPONENT:
            return f"An exponent is above {MOST_EXPONENT}. Use a smaller one."
    return ""
