"""Exact trees as text in sympy's syntax. Read back, the text has the same value to every digit."""

from __future__ import annotations

from decimal import Context, Decimal
from fractions import Fraction
from functools import lru_cache

from ngcg.formula import Printer
from ngcg_plugins.models.exact.tree import Node

_DECIMAL_DIGITS = 15  # a float keeps these, so that every reader takes the decimal alike
_PLAIN_RANGE = (Fraction(1, 10**4), 10**6)  # outside, a power of ten is easier to read than zeros


def to_text(node: Node) -> str:
    return _ExactPrinter().sum(node)


def length_as_factor(value: Fraction) -> int:
    """The characters that a positive coefficient adds to a term."""
    return sum(len(part) + 1 for part in _ExactPrinter().spelled(value) if part != "1")


@lru_cache(maxsize=1024)  # a long formula repeats a few numbers
def _spelled(numerator: int, denominator: int) -> tuple[str, str]:
    value, fraction = Fraction(numerator, denominator), (str(numerator), str(denominator))
    rounded = Context(_DECIMAL_DIGITS).divide(*map(Decimal, fraction)).normalize()
    if not value or rounded != value or (denominator in (2, 4) and numerator < 10):
        return fraction
    plain, scientific = f"{rounded:f}", f"{rounded:e}".replace("e+", "e")
    is_moderate = _PLAIN_RANGE[0] <= value < _PLAIN_RANGE[1]
    return plain if is_moderate else min(plain, scientific, key=len), "1"


class _ExactPrinter(Printer):
    def spelled(self, value: Fraction) -> tuple[str, str]:
        return _spelled(value.numerator, value.denominator)

    def function(self, name: str, args: str) -> str:
        return name if name == "pi" else super().function(name, args)
