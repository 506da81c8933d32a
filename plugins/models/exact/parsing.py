"""Read typed mathematics as an exact tree: a decimal is the fraction that it spells."""

from __future__ import annotations

from collections.abc import Collection
from fractions import Fraction

from ngcg.errors import InputError, unknown
from ngcg.formula import MOST_EXPONENT, Constructors, read
from ngcg_plugins.models.exact.tree import PI, Node, add, call, multiply, number, power, symbol


def parse(text: str, names: Collection[str]) -> Node:
    """A formula in the symbols `names`, in the syntax of `ngcg.formula.parse`."""

    def meaning(name: str) -> Node:
        if name not in names and name != "pi":
            raise unknown("symbol", name, names)
        return symbol(name) if name in names else PI

    return read(text, EXACT_TREES, meaning)


def _moderate_power(base: Node, exponent: Node) -> Node:
    if base.symbols and exponent.op == "number" and abs(exponent.value) > MOST_EXPONENT:
        raise InputError(f"An exponent is above {MOST_EXPONENT}. Use a smaller one.")
    return power(base, exponent)


EXACT_TREES = Constructors(
    lambda digits: number(Fraction(digits)), add, multiply, _moderate_power, call
)
