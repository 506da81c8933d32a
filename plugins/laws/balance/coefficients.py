"""A balance law's coefficients as simple numbers, with their standard errors.

Misfits within a window are far from independent, so the errors are the larger of the usual ones and
those that treat each window as one observation (Liang and Zeger, Biometrika 73, 13, 1986).
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from ngcg.data import Array
from ngcg.fitting.eigen import generalised_eigh
from ngcg.fitting.snapping import simple_numbers
from ngcg.formula import Expr, add
from ngcg.formula.tidying import times
from ngcg.formula.tree import split_power
from ngcg_plugins.laws.balance.penalties import series_penalty
from ngcg_plugins.laws.balance.problem import FINEST, QUADRATURE, BalanceProblem, Pair
from ngcg_plugins.laws.balance.windows import Windows

TRACE = QUADRATURE / 10  # of the motion: too little to bias a fit
ROUNDING = 0.3  # of its standard error: how far a coefficient may move to lose a digit
SNAPPING = 3.0  # standard errors that it may move to become a small fraction
# The error, times the squared denominator, up to which a fraction is no coincidence. In a sum of
# columns integers are expected, and so need less evidence.
SHARP, SHARP_IN_SUMS = 0.02, 0.15


@dataclass(frozen=True)
class BalanceFit:
    """d(quantity)/dt = rate. Errors are by term; a coefficient that is a fraction has none.

    rival: the terms of another rate that fits about as well. The last two are as for a `Pair`.
    """

    quantity: Expr
    errors: dict[Expr, float]
    rate: Expr
    rate_errors: dict[Expr, float]
    rival: tuple[Expr, ...]
    loss: float
    is_settled: bool


def fitted(problem: BalanceProblem, pair: Pair, windows: Windows) -> BalanceFit:
    """The pair refitted by least squares, without the search's preference for what is slow."""
    at, block = list(pair.support), np.ix_(pair.support, pair.support)
    count = sum(index < problem.size for index in at)
    terms, columns = [problem.terms[index] for index in at], problem.columns[:, at]
    sizes = np.concatenate([problem.quantity.sizes, problem.rate.sizes])[at]
    # A trace of the motion decides where several combinations are exact.
    motion = TRACE**2 * problem.motion[block]
    scatter = columns.T @ columns + motion
    ridge = FINEST / 10 * np.diag(np.diag(scatter))
    c = generalised_eigh(problem.new[block], scatter + ridge)[1][:, -1]

    anchor = _anchor(terms[:count], c[:count] / sizes[:count], terms[count:])
    has_losses = problem.rate.is_loss[np.array(at[count:]) - problem.size].any()
    leading = anchor if _is_kinetic(terms[anchor], terms[count:]) else 0
    c *= np.sign(c @ pair.c if has_losses else c[leading]) * sizes[anchor] / abs(c[anchor])
    free = np.arange(len(terms)) != anchor
    unit = _unit(columns @ c, columns[:, free], windows) + c @ motion @ c
    covariance = np.zeros_like(scatter)
    covariance[np.ix_(free, free)] = unit * np.linalg.pinv(scatter[np.ix_(free, free)], 1e-15)
    is_sum = all(term.op == "symbol" for term in terms[:count])
    sharp = np.where(np.arange(len(terms)) < count, SHARP_IN_SUMS if is_sum else SHARP, 0)
    c /= sizes
    c[anchor] = np.sign(c[anchor])
    values, errors = _simplified(c, covariance / np.outer(sizes, sizes), sharp)

    def formula(indices: list[int]) -> tuple[Expr, dict[Expr, float]]:
        indices.insert(0, indices.pop(int(np.argmax(values[indices] > 0))))
        expr = add(*(float(values[i]) * terms[i] for i in indices))
        return expr, {terms[i]: float(errors[i]) for i in indices if errors[i]}

    kinetic_first = sorted(range(count), key=lambda i: not _is_kinetic(terms[i], terms[count:]))
    return BalanceFit(
        *formula(kinetic_first),
        *formula(list(range(count, len(terms)))),
        problem.rival(pair),
        pair.loss + series_penalty(terms[:count]),
        pair.is_settled,
    )


def rescaled(
    fit: BalanceFit, libraries: Iterable[Sequence[Expr]], constants: Collection[str]
) -> BalanceFit:
    """The fit times the product of `constants` that puts it in the first library that can hold it.

    Any such multiple is a balance law too. This is the one in which a law would be written.
    """
    terms = [term for _, term in fit.quantity.terms()]
    for library in libraries:
        held = {frozenset(term.factors()): term for term in library}
        for factor in (term / terms[0] for term in library):
            names = [frozenset((factor * term).factors()) for term in terms]
            if factor.symbols <= set(constants) and held.keys() >= {*names}:
                spelled = {term: held[name] for term, name in zip(terms, names, strict=True)}
                return replace(
                    fit,
                    quantity=add(*(weight * spelled[t] for weight, t in fit.quantity.terms())),
                    errors={spelled[term]: error for term, error in fit.errors.items()},
                    rate=times(fit.rate, factor),
                    rival=tuple(term * factor for term in fit.rival),
                    rate_errors={term * factor: error for term, error in fit.rate_errors.items()},
                )
    return fit


def _is_kinetic(term: Expr, rate: list[Expr]) -> bool:
    """Whether it holds the square of something that the rate depends on."""
    powers = map(split_power, term.factors())
    return any(n == 2 and base.symbols <= other.symbols for base, n in powers for other in rate)


def _anchor(terms: list[Expr], values: Array, rate: list[Expr]) -> int:
    """The term whose coefficient is made 1: the least, of the kinetic ones if there are any."""
    return min(range(len(terms)), key=lambda i: (not _is_kinetic(terms[i], rate), abs(values[i])))


def _simplified(values: Array, covariance: Array, sharp: Array) -> tuple[Array, Array]:
    """(term,): the simplest numbers that fit as well, and the errors of those that are no fraction.

    Fixing one coefficient moves the others, as conditioning a normal distribution does.
    """
    values, covariance = values.copy(), covariance.copy()

    def errors() -> Array:
        return np.sqrt(np.maximum(np.diag(covariance), 0))

    def fix(index: int, number: float) -> None:
        pull = covariance[index] / covariance[index, index]
        values[:] += pull * (number - values[index])
        covariance[:] -= np.outer(pull, covariance[index])
        values[index], covariance[index], covariance[:, index] = number, 0, 0

    for index in np.argsort(errors() / np.abs(values)):
        value, error = values[index], errors()[index]
        for number, is_fraction in simple_numbers(value, error) if error else ():
            chance = error * Fraction(number).limit_denominator(100).denominator ** 2
            if is_fraction and chance < sharp[index] and abs(number - value) < SNAPPING * error:
                fix(index, number)
                break
    stated = errors()
    for index in np.argsort(-stated / np.abs(values)):
        if error := errors()[index]:
            fix(index, _rounded(values[index], error))
    return values, stated


def _unit(misfit: Array, columns: Array, windows: Windows) -> float:
    """The rise in squared misfit that is one standard error. (block,), (block, coefficient)."""
    blocks, freedom = windows.blocks, max(windows.freedom - columns.shape[1], 1)
    influence = np.linalg.pinv(columns).T
    by_window = blocks.means(influence * misfit[:, None]) * blocks.lengths[:, None]
    clustered = (by_window**2).sum(0) / (influence**2).sum(0) * (1 + 3 / blocks.count)
    return float(max(misfit @ misfit / freedom, clustered.max()))


def _rounded(value: float, error: float) -> float:
    decimals = (float(f"{value:.{digits}g}") for digits in range(2, 16))
    return next((number for number in decimals if abs(number - value) <= ROUNDING * error), value)
