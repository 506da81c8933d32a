"""The energy of a body that is drawn to, or pushed from, centres at unknown places.

A squared distance from any centre, softened or not, is a sum of 1, the coordinates and their
squared length. So the centres are fitted as those sums, under the potential's root or logarithm.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ngcg.data import Array
from ngcg.fitting import Model, Projection, simplified
from ngcg.formula import ONE, Expr, call, number
from ngcg.roles import Library, SearchContext, Stage
from ngcg.terms import monomials, powers
from ngcg_plugins.extractors.geometry.algebra import Vector, dot, minus
from ngcg_plugins.extractors.geometry.bodies import bodies_of
from ngcg_plugins.extractors.polynomial_parts import Form, clean_design, exact_parts

CENTRE_POWERS = (-0.5, 0.0)  # of the squared distance: a point source in space, and in a plane


class Centres:
    stage = Stage.FITTED

    def extract(self, context: SearchContext) -> Iterator[Library]:
        bodies = bodies_of(context)
        if not (bodies and bodies.rates and len(bodies.positions) == 1):
            return
        (position,), (rate,) = bodies.positions, bodies.rates
        kinetic = powers(rate, 2)
        if any(term in kinetic for law in context.known for _, term in law.terms()):
            return  # the energy is known
        if not (design := clean_design(context)):
            context.skip("centres of attraction: they need clean data and enough rows")
            return
        base = kinetic + monomials(position, 2)  # with a steady field, a trap or a rotating frame
        equations = Projection(design, base).equations(design.slopes([dot(rate, rate)]))
        limit = design.exact_limit(context.tolerance)
        for power in CENTRE_POWERS:
            form = Form.of([ONE, *position, dot(position, position)], power, equations)
            if parts := exact_parts(equations, [form], limit, context):
                squares = [_completed(position, part.coefficients()) for part in parts]
                model = Model.freed([s**power if power else call("log", s) for s in squares])
                model = replace(model, terms=(*base, *model.terms))
                yield Library("centres", simplified(design, model, context.known, limit))
                return


def _completed(position: Vector, weights: Array) -> Expr:
    """c + b·r + a|r|², over |a|, as a squared distance and a constant."""
    constant, *linear, square = (weights / (abs(weights[-1]) or 1)).tolist()
    centre = -np.array(linear) * square / 2
    gap = minus(position, tuple(map(number, centre)))
    return square * dot(gap, gap) + (constant - square * float(centre @ centre))
