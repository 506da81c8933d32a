"""Exponentials of coordinates and of their differences, as in lattices and log concentrations."""

from __future__ import annotations

from collections.abc import Iterator

from ngcg.formula import Expr, add
from ngcg.roles import Library, SearchContext
from ngcg.terms import Variables, differences
from ngcg_plugins.extractors.limits import FEW_COLUMNS

EXPONENT_SPREAD = (0.02, 30.0)  # below, a Taylor series; above, a range of dozens of decades


class Exponential:
    def extract(self, context: SearchContext) -> Iterator[Library]:
        variables = Variables(context)
        columns = (
            variables.moving if len(variables.moving) <= FEW_COLUMNS else variables.coordinates
        )
        columns = variables.spread_within(columns, *EXPONENT_SPREAD)
        terms = (columns + differences(columns)).apply(lambda u: u, _opposite).apply("exp")
        yield from variables.libraries("exponentials", terms, variables.quadratic)


def _opposite(exponent: Expr) -> Expr:
    """b - a for a - b, which reads better than -(a - b)."""
    return add(*(-sign * term for sign, term in reversed(exponent.terms())))
