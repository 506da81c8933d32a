"""Exact trees as text in sympy's syntax. Read back, the text has the same value to every digit."""

from __future__ import annotations

from decimal import Context, Decimal
from fractions import Fraction

from ngcg.formula import Printer
from ngcg_plugins.models.exact.tree import Node

_DECIMAL_DIGITS = 15  # a float keeps these, so that every reader takes the decimal alike
_PLAIN_RANGE = (Fraction(1, 10**4), 10**6)  # outside, a power of ten is easier to read than zeros


def to_text(node: Node) -> str:
    return _ExactPrinter().sum(node)


class _ExactPrinter(Printer):
    def spelled(self, value: Fraction) -> tuple[str, str]:
        fraction = str(value.numerator), str(value.denominator)
        rounded = Context(_DECIMAL_DIGITS).divide(*map(Decimal, fraction)).normalize()
        if not value or rounded != value or (value.denominator in (2, 4) and value.numerator < 10):
            return fraction
        plain, scientific = f"{rounded:f}", f"{rounded:e}".replace("e+", "e")
        return plain if _PLAIN_RANGE[0] <= value < _PLAIN_RANGE[1] else min(
            plain, scientific, key=len
        ), "1"

    def function(self, name: str, args: str) -> str:
        return name if name == "pi" else super().function(name, args)
