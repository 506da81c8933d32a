"""Further laws of a system whose energy is known, built from that energy's potential.

A law that is a polynomial in the rates has the same weight in every term, where a rate counts one
and the potential two (Hietarinta, Physics Reports 147, 1987). So its terms are products of rates
and of the potential's own terms, with whatever constants those were found to have.
"""

from __future__ import annotations

from collections.abc import Iterator

from ngcg.formula import Expr, add, symbol
from ngcg.roles import Library, SearchContext, Stage
from ngcg.terms import Terms, Variables, monomials
from ngcg_plugins.extractors.geometry.bodies import bodies_of, conserved_sums
from ngcg_plugins.extractors.vectors import momentum_products

MOST_RATES = 8  # their 120 cubic monomials and the potential fit the budget of quick effort


class FurtherIntegrals:
    stage = Stage.FOLLOW_UP

    def extract(self, context: SearchContext) -> Iterator[Library]:
        variables = Variables(context)
        rates, potential = variables.rates, _potential(variables)
        if not (potential and 2 <= len(rates) <= MOST_RATES):
            return
        moments = _moments(context)
        yield Library("known laws × moments", monomials(moments, 2, 2) + moments * context.known)
        bodies = bodies_of(context)
        if bodies and len(bodies.positions) > 1:
            return  # of several bodies, the components of the rates occur only in dot products
        cubic = monomials(rates, 3, 3) + rates * potential
        yield from variables.libraries("rates × the potential", cubic, sets=2)
        quartic = monomials(monomials(rates, 2, 2) + potential, 2, 2)
        name = "products of kinetic and potential terms"
        yield from variables.libraries(name, [*dict.fromkeys(quartic)], sets=1)
        if bodies and bodies.rates:
            # An angular momentum has a coordinate in it, and so may the potential beside it.
            position, rate = bodies.positions[0], bodies.rates[0]
            terms = momentum_products(position, rate) + monomials(position, 2, 0) * potential
            name = "momenta, and coordinates × the potential"
            yield from variables.libraries(name, terms, monomials(position, 2), sets=2)


def _potential(variables: Variables) -> Terms:
    """The known laws' terms in the coordinates alone; none if monomials, which have a library."""
    rates, coordinates = ({c.value for c in v} for v in (variables.rates, variables.coordinates))
    energies = [law for law in variables.context.known if law.symbols & rates]
    terms = dict.fromkeys(term for law in energies for _, term in law.terms())
    own = [term for term in terms if term.symbols & coordinates and not term.symbols & rates]
    return Terms() if all(map(_is_polynomial, own)) else Terms(own)


def _moments(context: SearchContext) -> Terms:
    """The moment of inertia, half its rate, and each centre of mass that moves evenly.

    Under a potential that scales as a power, the rates of these are known laws or each other
    (the identity of Lagrange and Jacobi), so that their products can cancel.
    """
    place = {rate: symbol(coordinate) for coordinate, rate in context.survey.pairs}
    momenta = [one for one in conserved_sums(context) if one.keys() <= place.keys()]
    masses = dict.fromkeys(place, 1.0) | {k: mass for one in momenta for k, mass in one.items()}
    return Terms(
        [
            add(*(mass * place[rate] ** 2 for rate, mass in masses.items())),
            add(*(mass * place[rate] * symbol(rate) for rate, mass in masses.items())),
            *(add(*(mass * place[rate] for rate, mass in one.items())) for one in momenta),
        ]
    )


def _is_polynomial(expr: Expr) -> bool:
    if expr.op == "power":
        base, exponent = expr.args
        is_natural = exponent.op == "number" and exponent.value > 0 and exponent.value.is_integer()
        return is_natural and _is_polynomial(base)
    is_plain = expr.op in ("number", "symbol", "add", "multiply")
    return is_plain and all(map(_is_polynomial, expr.args))
