"""Polynomial libraries: all monomials where they fit the budget, and structured subsets beyond."""

from __future__ import annotations

from collections.abc import Iterator

from ngcg.roles import Library, SearchContext, Stage
from ngcg.terms import Variables, differences, monomials, powers
from ngcg_plugins.extractors.limits import FEW_COLUMNS


class Linear:
    stage = Stage.LINEAR

    def extract(self, context: SearchContext) -> Iterator[Library]:
        if moving := Variables(context).moving:
            yield Library("sums of columns", moving)


class Polynomial:
    def extract(self, context: SearchContext) -> Iterator[Library]:
        variables = Variables(context)
        moving, coordinates, rates = variables.moving, variables.coordinates, variables.rates
        yield from variables.libraries("sums of columns", moving)
        yield from variables.libraries("monomials to degree 2", monomials(moving, 2), sets=7)
        for degree in (3, 4, 6) if len(moving) <= 3 else (3, 4):
            name = f"monomials to degree {degree}"
            yield from variables.libraries(name, monomials(moving, degree))
        singles = powers(moving, 1, 2, 3, 4)
        if len(moving) > 2:
            yield from variables.libraries("powers of single columns", singles)
        if rates and len(moving) > 2:
            for degree in (4, 6):
                name = f"kinetic terms and a potential of degree {degree}"
                potential = monomials(coordinates, degree, 3)
                yield from variables.libraries(name, potential, variables.quadratic)
            yield from variables.libraries("coordinates × rates", coordinates * rates, moving, 2)
        if len(moving) > FEW_COLUMNS or len(rates) > 1:
            springs = powers(differences(coordinates), 2, 3, 4)
            yield from variables.libraries("powers of differences", springs, singles)
