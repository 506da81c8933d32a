"""Monomials with negative powers: centrifugal terms, and the invariants of rational maps."""

from __future__ import annotations

from collections.abc import Iterator

from ngcg.formula import symbol
from ngcg.roles import Library, SearchContext
from ngcg_plugins.extractors.terms import Roles, laurent, powers


class Reciprocals:
    def extract(self, context: SearchContext) -> Iterator[Library]:
        roles = Roles(context)
        divisors = [symbol(name) for column in roles.one_signed for name in column.symbols]
        if not divisors:
            return
        yield from roles.libraries("inverse powers", roles.quadratic, powers(divisors, -1, -2, -3))
        for degree in (2, 3, 4):
            name = f"monomials with negative powers, to degree {degree}"
            yield from roles.libraries(name, laurent(roles.moving, divisors, degree), rungs=3)
