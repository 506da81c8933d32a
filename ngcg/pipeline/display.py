"""A verified formula as it is shown: to the digits that the data supports, and that it needs."""

from __future__ import annotations

import math
from collections.abc import Collection

import numpy as np

from ngcg.candidate import Candidate
from ngcg.data import Array, Trajectories
from ngcg.formula import Expr, add, evaluate_all, multiply, number
from ngcg.formula.printing import as_fraction

SHOWN_DIGITS = 6  # enough for a drift of the default tolerance
EXACT_DIGITS = 12  # of a value with no scatter: the rest are round-off
VALUED_ROWS = 1000  # their median is far more precise than the digits shown
ROUNDING_SHIFT = 10.0 ** (2 - SHOWN_DIGITS)  # of a term's spread: more means that digits cancel


def displayed(candidate: Candidate, data: Trajectories) -> Expr:
    """Each coefficient to the digit that its error reaches."""
    if candidate.found_by == "user":
        return candidate.expr
    parts, terms = [], candidate.expr.terms()
    # A budget reads best as its parts less its total.
    for value, term in sorted(terms, key=lambda pair: pair[0] < 0) if candidate.is_sum else terms:
        digits = _digits(value, candidate.errors.get(term) or 0)
        parts.append(_rounded(number(value), digits) * _displayed_term(term, data))
    return _collected(add(*parts), data.params)


def displayed_value(candidate: Candidate, data: Trajectories) -> float | None:
    """The shortest within the error, for the formula as displayed: its dropped digits shift it."""
    parts = displayed(candidate, data).terms()
    terms = evaluate_all([weight * term for weight, term in parts], _sample(data))
    if not len(terms := terms[np.isfinite(terms).all(1)]):
        return None
    middle, error = float(np.median(terms.sum(1))), float(terms.sum(1).std())
    # A fitted coefficient's error shows as scatter, and shifts the value more if its term is large.
    for (weight, _), values in zip(parts, terms.T, strict=True):
        if not as_fraction(weight) and values.std():
            error = max(error, 2 * float(terms.sum(1).std() * abs(values.mean()) / values.std()))
    roundings = [0.0, *(float(f"{middle:.{digits}g}") for digits in range(1, EXACT_DIGITS + 1))]
    return next((value for value in roundings if abs(value - middle) <= error), roundings[-1])


def _displayed_term(term: Expr, data: Trajectories) -> Expr:
    """The numbers inside it get more digits if it needs them, as sqrt(1.0000005 - exp(-x)) may."""
    short = _rounded(term, SHOWN_DIGITS)
    if short == term or not term.symbols <= (columns := _sample(data)).keys():
        return short
    for digits in range(SHOWN_DIGITS, EXACT_DIGITS + 1):
        short = _rounded(term, digits)
        values = evaluate_all([term, short], columns)
        true, shown = values[np.isfinite(values[:, 0])].T
        if not true.size or np.ptp(shown - true) <= ROUNDING_SHIFT * np.ptp(true):
            return short
    return term


def _sample(data: Trajectories) -> dict[str, Array]:
    return data.columns(np.linspace(0, len(data.times) - 1, VALUED_ROWS).astype(int))


def _rounded(node: Expr, digits: int) -> Expr:
    if node.op != "number":
        return node.rebuilt(lambda part: _rounded(part, digits))
    return node if as_fraction(node.value) else number(float(f"{node.value:.{digits}g}"))


def _digits(value: float, error: float) -> int:
    """The significant digits of `value` up to the first that `error` reaches; at least two."""
    if not error:
        return SHOWN_DIGITS
    reached = math.floor(math.log10(abs(value))) - math.floor(math.log10(error)) + 1
    return min(max(reached, 2), SHOWN_DIGITS)


def _collected(expr: Expr, params: Collection[str]) -> Expr:
    """k1*q**2 + k2*q**2 as (k1 + k2)*q**2."""
    groups: dict[Expr, list[Expr]] = {}
    for weight, term in expr.terms():
        factors = term.factors()
        moving = multiply(*(factor for factor in factors if not factor.symbols <= set(params)))
        groups.setdefault(moving, []).append(weight * term / moving)
    if all(len(group) == 1 for group in groups.values()):
        return expr
    sums = {
        moving: sorted(group, key=lambda part: part.terms()[0][0] < 0)
        for moving, group in groups.items()
    }
    return add(*(add(*group) * moving for moving, group in sums.items()))
