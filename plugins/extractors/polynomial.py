"""Polynomial libraries: all monomials where they fit the budget, and structured subsets beyond."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import combinations
from math import comb

from ngcg.formula import Expr
from ngcg.roles import Library, SearchContext
from ngcg_plugins.extractors.terms import Roles, Terms, joined, monomials, powers, products


class Linear:
    stage = 0

    def extract(self, context: SearchContext) -> Iterator[Library]:
        if moving := Roles(context).moving:
            yield Library("sums of columns", moving)


class Polynomial:
    def extract(self, context: SearchContext) -> Iterator[Library]:
        roles = Roles(context)
        moving, coordinates, rates = roles.moving, roles.coordinates, roles.rates
        yield from list(roles.libraries("sums of columns", moving))[1:]
        for degree in (2, 3, 4, 6) if len(moving) <= 3 else (2, 3, 4):
            name = f"monomials to degree {degree}"
            yield from roles.libraries(
                name, monomials(moving, degree), rungs=7 if degree == 2 else 5
            )
        if len(moving) > 2:
            yield from roles.libraries("powers of single columns", powers(moving, 1, 2, 3, 4))
        if rates and len(moving) > 2:
            for degree in (4, 6):
                name = f"kinetic terms and a potential of degree {degree}"
                yield from roles.libraries(name, roles.quadratic, monomials(coordinates, degree, 3))
            cross = products(coordinates, rates)
            yield from roles.libraries("coordinates × rates", moving, cross, rungs=2)
        if len(moving) > 4:
            springs = powers(differences(coordinates), 2, 3, 4)
            name = "powers of differences"
            yield from roles.libraries(name, joined(powers(moving, 1, 2, 3, 4), springs))


def differences(columns: Sequence[Expr]) -> Sequence[Expr]:
    return Terms(comb(len(columns), 2), lambda: [a - b for a, b in combinations(columns, 2)])
