"""Logarithms of the columns that keep their sign: populations, concentrations, power laws."""

from __future__ import annotations

from collections.abc import Iterator

from ngcg.formula import call
from ngcg.roles import Library, SearchContext
from ngcg_plugins.extractors.terms import Roles, joined, powers, products


class Logarithms:
    def extract(self, context: SearchContext) -> Iterator[Library]:
        roles = Roles(context)
        logs = [call("log", column) for column in roles.one_signed]
        yield from roles.libraries("logarithms", roles.moving, logs, rungs=6)
        inverses = [(1 / column).terms()[0][1] for column in roles.one_signed]
        name = "logarithms, reciprocals and quadratics"
        yield from roles.libraries(name, roles.quadratic, logs, inverses)
        mixed = joined(products(roles.moving, logs), powers(logs, 2))
        yield from roles.libraries("columns × logarithms", roles.quadratic, logs, mixed, rungs=3)
