"""What a term of a balance law must gain to be kept, in the logarithm of the squared drift."""

from __future__ import annotations

from collections.abc import Sequence

from ngcg.formula import FUNCTIONS, Expr
from ngcg.formula.tree import split_power
from ngcg.stats import Survey
from ngcg_plugins.fitting.loss import SIZE_PENALTY

FUNCTION_PENALTY = 0.15  # so that cos(x) stands in for x**2 only where the data prefers it
KINK_PENALTY = 0.2  # for Abs: the kinds of friction look alike, and viscous is the plainest
KINETIC_PENALTY = 0.3  # over half a term, and yet no term is free
SERIES_PENALTY = 0.4  # x**2 and cos(x) can imitate x**2 and x**4, to well within most noise


def form_penalty(term: Expr) -> float:
    """For its length and its functions."""

    def functions(node: Expr) -> float:
        own = (
            KINK_PENALTY if node.op == "Abs" else FUNCTION_PENALTY if node.op in FUNCTIONS else 0.0
        )
        return own + sum(map(functions, node.args))

    return SIZE_PENALTY * term.complexity + functions(term)


def kinetic_penalty(term: Expr, survey: Survey) -> float:
    """In a quantity: less for the square of a velocity, and more for a product of two.

    The whole energy is then preferred to that of a part or a mode, which can be as short.
    """
    velocities = {*survey.names} - {position for position, _ in survey.pairs}
    moving = [split_power(f) for f in term.factors() if not f.symbols.isdisjoint(survey.names)]
    if any(base.value not in velocities for base, _ in moving):
        return 0.0
    exponents = [exponent for _, exponent in moving]
    if exponents == [2]:
        return -KINETIC_PENALTY
    return KINETIC_PENALTY if exponents == [1, 1] else 0.0


def series_penalty(terms: Sequence[Expr]) -> float:
    """In a quantity: for a function and a power of the same variables, side by side."""
    functions = {term.symbols for term in terms if term.op in FUNCTIONS}
    is_series = any(term.op == "power" and term.symbols in functions for term in terms)
    return SERIES_PENALTY if is_series else 0.0
