"""The sums that mechanics has names for, so that a law that holds one is named and kept short."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from ngcg.formula import Expr, add, multiply, symbol
from ngcg.roles import Notation, SearchContext
from ngcg_plugins.extractors.geometry.algebra import cross, dot, weighted
from ngcg_plugins.extractors.geometry.bodies import Bodies, bodies_of, paired
from ngcg_plugins.extractors.geometry.legends import legend_of

PLANES = ("₁₂", "₁₃", "₂₃")


class Mechanics:
    def extract(self, context: SearchContext) -> Iterator[Notation]:
        bodies = bodies_of(context)
        if bodies and bodies.rates:
            yield from _of_bodies(bodies)
        elif rates := paired(context).values():
            yield Notation(add(*(symbol(rate) ** 2 for rate in rates)), name="energy")


def _of_bodies(bodies: Bodies) -> Iterator[Notation]:
    masses, legend = bodies.weights, legend_of(bodies)
    m = "mᵢ " if set(masses) != {1} else ""

    def noted(terms: Iterable[Expr], text: str, name: str) -> Notation:
        return Notation(add(*map(multiply, masses, terms)), text if legend else "", name, legend)

    yield noted(map(dot, bodies.rates, bodies.rates), f"Σᵢ {m}|vᵢ|²", "energy")
    for axis, components in zip("₁₂₃", zip(*bodies.rates, strict=True), strict=False):
        yield noted(components, f"(Σᵢ {m}vᵢ){axis}", "momentum")
    moments = zip(*map(cross, bodies.positions, bodies.rates), strict=True)
    for plane, components in zip(PLANES, moments, strict=False):
        yield noted(components, f"(Σᵢ {m}rᵢ × vᵢ){plane}", "angular momentum")
    if legend:
        of_centre = cross(weighted(bodies.positions, masses), weighted(bodies.rates, masses))
        for plane, moment in zip(PLANES, of_centre, strict=False):
            yield Notation(moment, f"(Σᵢ {m}rᵢ × Σᵢ {m}vᵢ){plane}", legend=legend)
