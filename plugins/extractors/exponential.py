"""Exponentials of coordinates and of their differences, as in lattices and log concentrations."""

from __future__ import annotations

from collections.abc import Iterator

from ngcg.formula import Expr, add, call
from ngcg.roles import Library, SearchContext
from ngcg_plugins.extractors.polynomial import differences
from ngcg_plugins.extractors.terms import Roles, Terms, joined, monomials, products

EXPONENT_SPREAD = (0.02, 30.0)  # below, a Taylor series; above, a range of dozens of decades


class Exponential:
    def extract(self, context: SearchContext) -> Iterator[Library]:
        roles = Roles(context)
        columns = roles.moving if len(roles.moving) <= 4 else roles.coordinates
        columns = roles.spread_within(columns, *EXPONENT_SPREAD)
        gaps = differences(columns)
        terms = Terms(
            2 * (len(columns) + len(gaps)),
            lambda: [call("exp", x) for e in joined(columns, gaps) for x in (e, _opposite(e))],
        )
        yield from roles.libraries("exponentials", roles.quadratic, terms)
        if roles.rates:
            cubic, mixed = monomials(roles.rates, 3, 3), products(roles.rates, terms)
            name = "rates × exponentials"
            yield from roles.libraries(name, roles.quadratic, terms, cubic, mixed, rungs=2)


def _opposite(exponent: Expr) -> Expr:
    """b - a for a - b, which reads better than -(a - b)."""
    return add(*(-sign * term for sign, term in reversed(exponent.terms())))
