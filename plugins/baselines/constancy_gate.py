"""From a Pareto front to one claim, for the baselines that have no acceptance rule of their own."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from itertools import product

import numpy as np

from ngcg.data import Trajectories
from ngcg.formula import ONE, Expr, add, evaluate, evaluate_all, multiply
from ngcg.roles import Claims, Context

_TRAJECTORIES, _ROWS = 100, 60
_SIMPLER_WINS = 2.0  # a simpler formula is preferred up to this multiple of the best constancy
_MOST_TERMS = 200  # a product that would give more is not multiplied out
_MOST_OFFSET = 10  # deviations; a refit can build any offset out of terms such as cos(0.001*x)
_ROUND_OFF = 1e-12
_EXACT = 1e-7  # constancies, and shares of a formula, below this are all alike


def claim_best(
    formulas: Iterable[Expr], context: Context, limit: float, metrics: Mapping[str, float]
) -> Claims:
    """Refit each formula on train, and claim the best if it passes the paper's gate."""
    train, held = (
        data.take(range(min(data.count, _TRAJECTORIES)), _ROWS)
        for data in (context.train, context.validation)
    )
    forms = [form for formula in formulas for form in (formula, _multiplied_out(formula))]
    refitted = [law for form in forms if (law := _refitted(form, train)) is not None]
    scores = {law: score for law in refitted if np.isfinite(score := _constancy(law, held))}
    if not scores:
        return Claims(metrics=metrics)
    lowest = min(scores.values())
    near = max(_SIMPLER_WINS * lowest, _EXACT)
    rivals = [
        f for f, score in scores.items() if score <= near and (score < limit or lowest >= limit)
    ]
    best = min(rivals, key=lambda formula: formula.complexity)
    if scores[best] < limit:
        return Claims([best], metrics=metrics)
    reason = f"its constancy is {scores[best]:.2g}, not below {limit:g}"
    return Claims(rejected=[(best, reason)], metrics=metrics)


def _refitted(formula: Expr, data: Trajectories) -> Expr | None:
    """The outer coefficients that make it most constant, at a fixed covariance with itself.

    A network is good to three digits, too few for any formula to count as true. Terms with no
    variable go, as an arbitrary offset would decide the constancy.
    """
    parts = [c * term for c, term in formula.terms() if not term.symbols.isdisjoint(data.names)]
    values = evaluate_all(parts, data.columns())
    if not (parts and np.isfinite(values).all() and (sizes := values.std(0)).all()):
        return None
    scaled = (values - values.mean(0)) / sizes
    pull = scaled.T @ (scaled @ sizes)
    _, singular, axes = np.linalg.svd(data.centred(scaled), full_matrices=False)
    weights = axes.T @ (axes @ pull / (singular**2 + len(scaled) * _ROUND_OFF**2))
    factors = weights * (pull @ sizes) / (pull @ weights) / sizes
    kept = np.flatnonzero(np.abs(weights) >= _EXACT * np.abs(weights).max())
    return add(*(float(factors[index]) * parts[index] for index in kept))


def _multiplied_out(formula: Expr) -> Expr:
    """Products and whole powers of sums as one sum, so that their constants are refitted too."""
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
        if len(pairs) > _MOST_TERMS:
            return formula
        total = add(*(a * b * _in_order(one * other) for (a, one), (b, other) in pairs))
    return total


def _in_order(term: Expr) -> Expr:
    """So that x*y and y*x are collected."""
    return multiply(*sorted(term.args, key=str)) if term.op == "multiply" else term


def _constancy(formula: Expr, data: Trajectories) -> float:
    values = evaluate(formula, data.columns())
    with np.errstate(all="ignore"):
        deviations = np.sqrt(data.means(data.centred(values) ** 2))
        levels = np.minimum(np.abs(data.means(values)), _MOST_OFFSET * values.std())
        return float(np.mean(deviations / levels))
