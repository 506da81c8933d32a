"""The user's own terms, beside low monomials and times them."""

from __future__ import annotations

from collections.abc import Iterator

from ngcg.roles import Library, SearchContext
from ngcg_plugins.extractors.terms import Roles, monomials, products


class UserTerms:
    def extract(self, context: SearchContext) -> Iterator[Library]:
        roles, terms = Roles(context), context.terms
        yield from roles.libraries("your terms", terms, rungs=3)
        yield from roles.libraries("your terms and quadratics", roles.quadratic, terms)
        mixed = products(roles.quadratic, terms)
        yield from roles.libraries(
            "your terms × quadratics", roles.quadratic, terms, mixed, rungs=3
        )
        yield from roles.libraries(
            "your terms and quartics", monomials(roles.moving, 4), terms, rungs=3
        )
