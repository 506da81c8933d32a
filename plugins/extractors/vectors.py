"""Terms that a rotation leaves alone or turns rigidly: products of the vectors in the data.

Every polynomial that rotations leave unchanged is made of dot products and determinants (Weyl, The
Classical Groups, 1939), so a few dozen of these stand for thousands of monomials.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import combinations, combinations_with_replacement

from ngcg.formula import Expr
from ngcg.roles import Library, SearchContext
from ngcg.terms import Terms, Variables, monomials
from ngcg_plugins.extractors.geometry.algebra import Vector, cross, dot, minus, triple
from ngcg_plugins.extractors.geometry.bodies import Bodies, bodies_of

MOST_DOTTED_VECTORS = 36  # their 666 dot products fill the standard budget of one library
MOST_IN_TRIPLES = 10  # vectors: 120 volumes, each of six monomials


class Vectors:
    def extract(self, context: SearchContext) -> Iterator[Library]:
        if not (bodies := bodies_of(context)):
            return
        variables = Variables(context)
        if len(bodies.positions) + len(bodies.rates) > MOST_DOTTED_VECTORS:
            context.skip(f"dot and cross products: more than {MOST_DOTTED_VECTORS} vectors")
        elif len(bodies.positions) > 1:
            for name, terms in _products(bodies):
                yield from variables.libraries(name, terms, sets=2)
        if bodies.rates and len(bodies.positions) <= 2:
            yield from _about_a_centre(variables, bodies)


def momentum_products(position: Vector, rate: Vector) -> Terms:
    """Products of two components of the momentum and the angular momentum.

    In flat space, these are all that a law can have at second order in the velocities (Thompson,
    J. Math. Phys. 27, 1986).
    """
    return monomials([*rate, *cross(position, rate)], 2)


def _products(bodies: Bodies) -> Iterator[tuple[str, Sequence[Expr]]]:
    vectors = [*bodies.positions, *bodies.rates]
    yield "dot products", [dot(a, b) for a, b in combinations_with_replacement(vectors, 2)]
    planes = zip(*(cross(a, b) for a, b in combinations(vectors, 2)), strict=True)
    for plane, terms in enumerate(planes, 1):
        yield f"cross products in plane {plane}", terms
    if bodies.dimension == 3 and len(bodies.positions) <= MOST_IN_TRIPLES:
        yield "triple products", [triple(*three) for three in combinations(bodies.positions, 3)]


def _about_a_centre(variables: Variables, bodies: Bodies) -> Iterator[Library]:
    """One body about the origin, or one about another."""
    position, rate = (
        minus(*both) if len(both) == 2 else both[0] for both in (bodies.positions, bodies.rates)
    )
    direction = monomials(position, 1, 0) * dot(position, position) ** -0.5
    terms = momentum_products(position, rate) + direction
    beside = monomials(position, 2)
    yield from variables.libraries("momenta and directions", terms, beside, sets=3)
