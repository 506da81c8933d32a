"""Formulas and learned quantities behind one interface, evaluated fairly on noisy states."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from ngcg.data import Array, Columns, Trajectories
from ngcg.formula import Expr, evaluate, gradient
from ngcg.formula.tree import split_power
from ngcg.stats.survey import Survey

CLEARANCE = 5.0  # noise levels between a state and a singularity, for the bias correction to hold
_PROBE_POINTS = 300  # a median over so many is good to a few percent


class Invariant(Protocol):
    """A conserved quantity with no formula."""

    def values(self, columns: Columns) -> Array:
        """(row,), from a (row,) array for each variable and parameter."""

    def gradient(self, columns: Columns) -> Array:
        """(row, variable), in the data's own units."""


Quantity = Expr | Invariant


def values_of(quantity: Quantity, columns: Columns) -> Array:
    return evaluate(quantity, columns) if isinstance(quantity, Expr) else quantity.values(columns)


def slopes_of(quantity: Quantity, columns: Columns, names: Sequence[str]) -> Array:
    """(row, variable)."""
    if isinstance(quantity, Expr):
        return gradient(quantity, columns, names)
    return quantity.gradient(columns)


def unbiased(function: Callable[[Columns], Array], columns: Columns, survey: Survey) -> Array:
    """`function` of noisy columns, less the shift that noise gives a curved function.

    Adding the noise once more, with both signs, shifts it by the same amount again.
    """
    values = function(columns)
    if not survey.noisy:
        return values
    rng = np.random.default_rng(0)
    levels = survey.noise_at(np.stack([columns[name] for name in survey.names], -1))
    steps = {
        name: level * (2.0 * rng.integers(0, 2, len(values)) - 1)
        for name, level in zip(survey.names, levels.T, strict=True)
    }
    values *= 4
    with np.errstate(all="ignore"):
        for sign in (1, -1):
            values -= function({**columns, **{n: columns[n] + sign * s for n, s in steps.items()}})
    values /= 2
    return values


def poles(terms: Iterable[Expr]) -> set[Expr]:
    """What stands under a logarithm, a root or a fraction bar, and so must not reach zero."""
    found: set[Expr] = set()
    for term in terms:
        base, exponent = split_power(term)
        if term.op == "log" or exponent < 0 or not exponent.is_integer():
            found.add(term.args[0] if term.op == "log" else base)
        found |= poles(term.args)
    return found


def singular_at_zero(terms: Iterable[Expr]) -> set[str]:
    """The symbols that are poles on their own."""
    bare = [pole for pole in poles(terms) if [part.op for _, part in pole.terms()] == ["symbol"]]
    return {name for pole in bare for name in pole.symbols}


def clear_of_zero(
    names: set[str], states: Array, expected: Array, survey: Survey
) -> NDArray[np.bool_]:
    """(row,): where the columns `names` are far enough from zero for their noise.

    The choice rests on `expected`, the neighbours' prediction, so it does not bias the noise.
    """
    chosen = np.array([name in names for name in survey.names]) & (survey.noise_floor > 0)
    side, noise = np.sign(survey.centres[chosen]), survey.noise_floor[chosen]
    clear = (side * expected[:, chosen] > CLEARANCE * noise) & (
        side * states[:, chosen] > 1.5 * noise
    )
    return clear.all(1)


def directions(quantities: Sequence[Quantity], columns: Columns, survey: Survey) -> Array:
    """(row, variable, quantity): orthonormal columns that span the gradients at each row."""
    rows = len(columns[survey.names[0]])
    if not quantities:
        return np.zeros((rows, len(survey.names), 0))
    slopes = np.stack([slopes_of(q, columns, survey.names) * survey.units for q in quantities], -1)
    slopes = np.nan_to_num(slopes, posinf=0, neginf=0)
    slopes = slopes[..., np.abs(slopes).max((0, 1)) > 0]
    return np.linalg.qr(slopes)[0] if slopes.size else slopes


def probe(data: Trajectories) -> dict[str, Array]:
    """A few points from across the data, at which gradients are compared."""
    count = int(np.clip(20_000 // len(data.names) ** 1.5, 8, _PROBE_POINTS))
    rows = np.random.default_rng(0).integers(0, len(data.times), count)
    return data.columns(np.sort(rows))


def independence(
    quantity: Quantity, others: Sequence[Quantity], points: Columns, survey: Survey
) -> float:
    """The typical sine of the angle between a gradient and the span of the others'."""
    slopes = slopes_of(quantity, points, survey.names) * survey.units
    basis = directions(others, points, survey)
    with np.errstate(all="ignore"):
        left = slopes - np.einsum("rvq,rq->rv", basis, np.einsum("rvq,rv->rq", basis, slopes))
        sines = np.linalg.norm(left, axis=1) / np.linalg.norm(slopes, axis=1)
    return float(np.median(np.nan_to_num(sines)))
