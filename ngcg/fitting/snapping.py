"""Turn fitted coefficients into the simplest numbers that fit as well.

Objective: the fewest digits to read, while the misfit rises by no more than an allowance. The best
determined coefficient is fixed first and the rest refitted, as in Babai's (1986) rounding.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np

from ngcg.data import Array
from ngcg.fitting.nullspace import triangular
from ngcg.formula import Expr, add
from ngcg.formula.tidying import is_monomial, unwrapped

# For a precise coefficient and a rough one; finer fractions read as decimals.
MOST_DENOMINATOR, ROUGH_DENOMINATOR = 24, 4
COINCIDENCE = 0.25  # the chance that some fraction so simple lies so near by accident
WIDEST_SNAP = 0.15  # relative: past this even an integer would be a guess
DECIMAL_SHARE = 0.1  # of the allowance, for dropping digits that carry no meaning
_ANCHORS = 6  # terms tried as the one with coefficient 1, each of which takes a whole pass
_SHORT_FORMULA = 40  # terms: a longer one is a sum, whose least coefficient is the anchor


@dataclass(frozen=True)
class Fit:
    """A conserved combination, its fitted drift, and the library of which it is a null vector.

    errors: term -> the standard error of its coefficient; snapped ones have none.
    """

    expr: Expr
    drift: float
    library: Sequence[Expr] = ()
    errors: dict[Expr, float] = field(default_factory=dict)
    loss: float = 0.0


def simple_numbers(value: float, error: float) -> Iterator[tuple[float, bool]]:
    """Stand-ins for `value`, simplest first, each with whether it is a small fraction."""
    width = 4 * error + 1e-9 * abs(value)
    precise = error < 1e-6 * abs(value)
    for denominator in range(1, (MOST_DENOMINATOR if precise else ROUGH_DENOMINATOR) + 1):
        near = Fraction(round(value * denominator), denominator)
        miss = abs(near - value)
        if near.denominator != denominator or not near or miss > WIDEST_SNAP * abs(value):
            continue
        chance = max(miss, error) * denominator**2
        if miss <= 3 * width and chance < COINCIDENCE and abs(near.numerator) <= 100:
            yield float(near), True
    for digits in range(1, 16):
        yield float(f"{value:.{digits}g}"), False


def snapped(
    terms: Sequence[Expr], factor: Array, coefficients: Array, allowance: float, unit: float
) -> tuple[Expr, dict[Expr, float]]:
    """The formula and its coefficients' errors.

    factor: (any, term), such that |factor @ c|² is the misfit of coefficients c. It may rise by
    `allowance`, and a rise of `unit` is one standard error; both hold at the scale of
    `coefficients`. Each term is tried as the one with coefficient 1, and the shortest wins.
    """
    sizes = np.linalg.norm(factor, axis=0)
    sizes = np.where(sizes > 0, sizes, 1.0)
    factor = triangular(factor / sizes) * sizes
    _, distinct = np.unique(np.round(np.log(np.abs(coefficients)), 4), return_index=True)
    anchors = sorted(distinct, key=lambda index: abs(coefficients[index]))
    trials = [
        _snap(factor, coefficients, int(anchor), allowance, unit)
        for anchor in anchors[: _ANCHORS if len(terms) <= _SHORT_FORMULA else 1]
    ]
    values, errors = min(trials, key=lambda trial: _length(terms, *trial))
    linear = all(term.op == "symbol" for term in terms)
    scale = _integer_scale(values) if linear and not errors.any() else 1.0
    leading = max(range(len(terms)), key=lambda i: (_is_square(terms[i]), -i))
    signs = np.sign(values)
    scale *= signs[leading] if _is_square(terms[leading]) else np.sign(signs.sum() + signs[0] / 2)
    values = np.round(values * scale) if abs(scale) > 1 else values * scale
    order = sorted(range(len(terms)), key=lambda i: not is_monomial(terms[i]))
    order.insert(0, order.pop(int(np.argmax(values[order] > 0))))
    expr = add(*(float(values[i]) * terms[i] for i in order))
    if len(terms) == 1:
        return unwrapped(terms[0]), {}
    return expr, {term: float(error) for term, error in zip(terms, errors, strict=True) if error}


def _snap(
    factor: Array, fitted: Array, anchor: int, allowance: float, unit: float
) -> tuple[Array, Array]:
    values = fitted / fitted[anchor]
    allowance, unit = allowance / fitted[anchor] ** 2, unit / fitted[anchor] ** 2
    ceiling = np.sum((factor @ values) ** 2) + allowance
    integers = np.round(values)
    if (
        integers.all()
        and np.sum((factor @ integers) ** 2) <= ceiling
        and np.abs(integers).max() <= 100
    ):
        return integers, np.zeros(len(values))
    free = [index for index in range(len(values)) if index != anchor]
    errors = np.zeros(len(values))
    for fractions in (True, False):
        if not fractions:
            errors[free] = _errors(factor, free, unit)
            misfit = np.sum((factor @ values) ** 2)
            ceiling = misfit + DECIMAL_SHARE * allowance
        waiting = list(free)
        while waiting:
            spread = dict(zip(free, _errors(factor, free, unit), strict=True))
            index = min(waiting, key=lambda i: spread[i] / abs(values[i]))
            waiting.remove(index)
            rest = [other for other in free if other != index]
            solver = _solver(factor, rest)
            for number, is_fraction in simple_numbers(values[index], spread[index]):
                if is_fraction != fractions:
                    continue
                trial = values.copy()
                trial[index] = number
                trial[rest] -= solver @ (factor @ trial)
                if np.sum((factor @ trial) ** 2) <= ceiling:
                    values, free = trial, rest
                    break
    return values, errors


def _solver(factor: Array, free: list[int]) -> Array:
    sizes = np.linalg.norm(factor[:, free], axis=0) + 1e-300
    return np.linalg.pinv(factor[:, free] / sizes, 1e-15) / sizes[:, None]


def _errors(factor: Array, free: list[int], unit: float) -> Array:
    return np.linalg.norm(_solver(factor, free), axis=1) * math.sqrt(unit)


def _length(terms: Sequence[Expr], values: Array, errors: Array) -> float:
    """Digits to read. On a tie, a square takes the coefficient 1, as kinetic energy does."""
    total = 0.0
    for term, value, error in zip(terms, np.abs(values), errors, strict=True):
        if value == 1:
            total -= 0.6 if _is_square(term) else 0
        elif error:
            total += 1 + len(f"{value:.14e}".split("e")[0].rstrip("0"))
            total += 0.6 * max(-math.log10(value), 0) + 0.6 * max(math.log10(value) - 3, 0)
        else:
            total += 1 if value.is_integer() else 2
            total += 0 if round(value, 2) == value else 0.1  # 0.7 reads better than 10/7
    return total


def _is_square(term: Expr) -> bool:
    """Whether it has a square as a factor, or is a sum of such terms."""
    if term.op == "add":
        return all(weight > 0 and _is_square(part) for weight, part in term.terms())
    factors = term.factors()
    return any(factor.op == "power" and factor.args[1].value == 2 for factor in factors)


def _integer_scale(values: Array) -> float:
    """What makes small fractions integers, as a chemist writes a moiety."""
    fractions = [Fraction(value).limit_denominator(MOST_DENOMINATOR) for value in values]
    scale = math.lcm(*(fraction.denominator for fraction in fractions))
    exact = all(float(f) == value for f, value in zip(fractions, values, strict=True))
    return float(scale) if exact and scale <= MOST_DENOMINATOR else 1.0
