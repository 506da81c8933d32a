"""Sines and cosines of the columns that could be angles in radians, and of their differences."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from ngcg.formula import evaluate_all
from ngcg.roles import Library, SearchContext
from ngcg.terms import Terms, Variables, differences, laurent, monomials, waves

MOST_COUPLED_ANGLES = 6  # with more, their products are past every budget
SIGN_CHECK_ROWS = 50  # of each trajectory: enough to see a sign change
# A divisor must fall below this share of its largest size. Else its reciprocal is a short series.
DIVISOR_DIP = 0.3


class Trigonometric:
    def extract(self, context: SearchContext) -> Iterator[Library]:
        variables = Variables(context)
        angles = variables.angles(variables.coordinates)
        simple = waves(angles + differences(angles))
        yield from variables.libraries("sines and cosines", simple, variables.quadratic, sets=7)
        if variables.rates and len(angles) <= MOST_COUPLED_ANGLES:
            yield from _mechanical(variables, angles, simple)
        if len(every := variables.angles(variables.moving)) <= MOST_COUPLED_ANGLES:
            yield from _unpaired(variables, every)
            yield from _quotients(context, waves(every))


def _mechanical(variables: Variables, angles: Terms, simple: Terms) -> Iterator[Library]:
    """An inertia that depends on the angles, times products of their rates."""
    rates, quadratic = variables.rates, variables.quadratic
    kinetic = monomials(rates, 2, 2)
    coupled = kinetic * waves(differences(angles))
    yield from variables.libraries("coupled angles", coupled, quadratic + simple)

    singles = [waves([angle]) for angle in angles]
    inertia = simple + [term for one, other in combinations(singles, 2) for term in one * other]
    inertia += [term for cos, sin in singles for term in (sin**2, sin * cos)]
    terms = inertia + monomials(rates, 2) * inertia
    yield from variables.libraries("rates × sines and cosines", terms, quadratic, sets=3)

    poles = [term for cos, sin in singles for term in (sin**-2, cos / sin**2, cos**-2)]
    divided = monomials(rates, 2, 0) * poles
    yield from variables.libraries("rates over squared sines", divided, quadratic + simple)

    lengths = variables.coordinates * (waves(angles) + kinetic * waves(angles))
    name, quartic = "quartics, and lengths × sines and cosines", monomials(variables.moving, 4)
    yield from variables.libraries(name, simple + lengths, quartic, sets=2)


def _unpaired(variables: Variables, angles: Terms) -> Iterator[Library]:
    """Any column may be an angle, in case no pairing shows or it is backwards."""
    name, quadratic = "sines and cosines of all columns", variables.quadratic
    general = waves(angles + differences(angles))
    finer = waves([*(2 * a for a in angles), *(a + b for a, b in combinations(angles, 2))])
    yield from variables.libraries(name, general + finer, quadratic, sets=3)
    coupled = [
        term
        for angle in differences(angles)
        for term in monomials([u for u in variables.moving if u.value not in angle.symbols], 2, 2)
        * waves([angle])
    ]
    yield from variables.libraries(
        "any two columns as coupled angles", coupled, quadratic + waves(angles), 2
    )
    for degree in (1, 2):
        terms = general + monomials(variables.moving, degree) * general
        yield from variables.libraries(
            f"{name} × monomials to degree {degree}", terms, quadratic, 2
        )


def _quotients(context: SearchContext, factors: Terms) -> Iterator[Library]:
    """On a sphere the coordinates have poles, which the motion comes near and never crosses."""
    if not factors:
        return
    values = evaluate_all(
        factors, context.train.take(range(context.train.count), SIGN_CHECK_ROWS).columns()
    )
    low, high = np.sort(np.abs([values.min(0), values.max(0)]), 0)
    is_divisor = (values.min(0) * values.max(0) > 0) & (low < DIVISOR_DIP * high)
    divisors = [factor for factor, chosen in zip(factors, is_divisor, strict=True) if chosen]
    for degree in (2, 4) if divisors else ():
        terms = laurent(factors, divisors, degree)
        yield Library(f"quotients of sines and cosines, to degree {degree}", terms)
