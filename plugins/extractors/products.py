"""Laws that are products of powers of low polynomials.

A polynomial flow with enough invariant curves conserves such a product (Darboux, 1878).
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ngcg.data import Array
from ngcg.fitting import Design, Model, Projection, simplified
from ngcg.formula import Expr, add, call, multiply, symbol
from ngcg.roles import Library, SearchContext, Stage
from ngcg.terms import Variables, monomials
from ngcg_plugins.extractors.limits import EXACT_LAW_GAIN
from ngcg_plugins.extractors.polynomial_parts import Form, clean_design, exact_parts

MOST_PRODUCT_COLUMNS = 6  # among more, the rows allow only a quadratic to approximate the law
FACTOR_DEGREES = (1, 2, 3)  # a quartic in two columns already has more constants than are allowed
# A plain polynomial stands in for the law at first, to show the direction of its gradient.
STAND_IN_DEGREE, STAND_IN_ROWS_PER_TERM = 6, 3  # at most, and at least
STAND_IN_DRIFT = 0.02  # a polynomial gets this close to any smooth law
WIDEST_EXPONENT, EXPONENT_STARTS = 4.0, 32  # so that a start lies within about 0.15 of any one
REFINED_STARTS = 3  # the best start sometimes leads to a curve fit, so the next ones are tried too


class Products:
    stage = Stage.FITTED

    def extract(self, context: SearchContext) -> Iterator[Library]:
        variables = Variables(context)
        if len(variables.moving) > MOST_PRODUCT_COLUMNS or not (design := clean_design(context)):
            context.skip("products of powers: they need clean data, few columns and enough rows")
            return
        limit = design.exact_limit(context.tolerance)
        if model := _logarithms(design, variables, limit) or _one_factor(design, variables, limit):
            yield Library("products of powers", simplified(design, model, context.known, limit))


def _logarithms(design: Design, variables: Variables, limit: float) -> Model | None:
    """The columns, their logarithms, and those of the fewest polynomials that make a law exact."""
    context, moving = variables.context, variables.moving
    if (direction := _stand_in_gradient(design, moving, context.known)) is None:
        return None
    base = moving + variables.positive.apply("log")
    equations = Projection(design, base).equations(direction)
    forms = [Form.of(monomials(moving, degree, 0), 0, equations) for degree in FACTOR_DEGREES]
    if not (parts := exact_parts(equations, forms, limit, context)):
        return None
    model = Model.freed([call("log", _polynomial(p.form.terms, p.coefficients())) for p in parts])
    return replace(model, terms=(*base, *model.terms))


def _one_factor(design: Design, variables: Variables, limit: float) -> Model | None:
    """A quadratic times powers of the columns.

    Only the exponents are searched. So unlike one under a logarithm, this polynomial may change
    sign, or tend to zero as the motion settles onto its curve.
    """
    context, positive = variables.context, variables.positive
    projection, rng = Projection(design, (), context.known), np.random.default_rng(context.seed)
    choices = [[one] for one in positive]
    if len(positive) > 1:
        choices.append(list(positive))
    for columns in choices:
        names = [f"#{index}" for index in range(len(columns))]
        scale = multiply(*(one ** symbol(name) for one, name in zip(columns, names, strict=True)))
        terms = tuple(monomials(variables.moving, 2, 0) * scale)
        grid = rng.uniform(-WIDEST_EXPONENT, WIDEST_EXPONENT, (EXPONENT_STARTS, len(names)))
        starts = [Model(terms, dict(zip(names, row, strict=True))) for row in grid.tolist()]
        drifts = projection.drifts(*projection.on_grid(starts[0], grid))
        for index in np.argsort(drifts)[:REFINED_STARTS]:
            model = projection.refined(starts[index])
            if model.drift < min(limit, drifts[index] / EXACT_LAW_GAIN):
                return model
    return None


def _stand_in_gradient(
    design: Design, columns: Sequence[Expr], known: Sequence[Expr]
) -> Array | None:
    """The gradient of the steadiest new polynomial, if that hints at a law."""
    every = (monomials(columns, degree) for degree in range(STAND_IN_DEGREE, 0, -1))
    terms = next(terms for terms in every if STAND_IN_ROWS_PER_TERM * len(terms) < design.freedom)
    projection = Projection(design, terms, known)
    best = projection.solve(*projection.columns(Model()))
    return best.slopes if best and best.drift < STAND_IN_DRIFT else None


def _polynomial(terms: Sequence[Expr], weights: Array) -> Expr:
    """Scaled so that the first term after the constant has the coefficient ±1."""
    scale = np.abs([*weights[1:][weights[1:] != 0], 1])[0]
    return add(*(float(w / scale) * t for w, t in zip(weights, terms, strict=True)))
