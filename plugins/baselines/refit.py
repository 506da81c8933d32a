"""The refit that every neural baseline gets.

A network is good to three digits, too few for any formula read from it to count as true. So the
network chooses the terms, and the training trajectories set their coefficients.
"""

from __future__ import annotations

from itertools import product

import numpy as np

from ngcg.data import Trajectories
from ngcg.formula import ONE, Expr, add, evaluate_all, multiply
from ngcg.precision import ROUND_OFF

TIED_SCORE = 1e-7  # refitted formulas that vary less than this, by any measure, are equally good

_REFIT_TRAJECTORIES, _REFIT_ROWS = 100, 60
_MOST_EXPANDED_TERMS = 200  # a product that would give more is not multiplied out
_LEAST_REFITTED_SHARE = 1e-7  # of the largest term's: what round-off leaves of an absent one


def refits(formula: Expr, train: Trajectories) -> list[Expr]:
    """The formula refitted as it stands and multiplied out, where it is finite and varies."""
    data, forms = sample(train), dict.fromkeys([formula, _multiplied_out(formula)])
    return [law for form in forms if (law := _refitted(form, data)) is not None]


def sample(data: Trajectories) -> Trajectories:
    """Enough rows to fit a few hundred terms, or to score a formula."""
    return data.take(range(min(data.count, _REFIT_TRAJECTORIES)), _REFIT_ROWS)


def _refitted(formula: Expr, data: Trajectories) -> Expr | None:
    """The outer coefficients that make it most constant, at a fixed covariance with itself.

    Terms with no variable go, as an arbitrary offset would decide the constancy.
    """
    parts = [c * term for c, term in formula.terms() if not term.symbols.isdisjoint(data.names)]
    values = evaluate_all(parts, data.columns())
    if not (parts and np.isfinite(values).all() and (sizes := values.std(0)).all()):
        return None
    scaled = (values - values.mean(0)) / sizes
    pull = scaled.T @ (scaled @ sizes)
    _, singular, axes = np.linalg.svd(data.centred(scaled), full_matrices=False)
    weights = axes.T @ (axes @ pull / (singular**2 + len(scaled) * ROUND_OFF**2))
    factors = weights * (pull @ sizes) / (pull @ weights) / sizes
    kept = np.flatnonzero(np.abs(weights) >= _LEAST_REFITTED_SHARE * np.abs(weights).max())
    return add(*(float(factors[index]) * parts[index] for index in kept))


def _multiplied_out(formula: Expr) -> Expr:
    """Products and integer powers of sums as one sum, so that their constants are refitted too."""
    base, exponent = formula.args if formula.op == "power" else (formula, ONE)
    if formula.op == "add":
        return formula.rebuilt(_multiplied_out)
    if formula.op == "multiply":
        factors = formula.args
    elif exponent.op == "number" and exponent.value in (2, 3, 4):
        factors = (base,) * int(exponent.value)
    else:
        return formula
    total = ONE
    for factor in map(_multiplied_out, factors):
        pairs = list(product(total.terms(), factor.terms()))
        if len(pairs) > _MOST_EXPANDED_TERMS:
            return formula
        total = add(*(a * b * _in_order(one * other) for (a, one), (b, other) in pairs))
    return total


def _in_order(term: Expr) -> Expr:
    """So that x*y and y*x are collected."""
    return multiply(*sorted(term.args, key=str)) if term.op == "multiply" else term
