"""From a Pareto front to one claim, for the baselines that have no acceptance rule of their own."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

import numpy as np

from ngcg.data import Trajectories
from ngcg.formula import Expr, add, evaluate, evaluate_all
from ngcg.roles import Claims, Context

_TRAJECTORIES, _ROWS = 100, 60
_SIMPLER_WINS = 2.0  # a simpler formula is preferred up to this multiple of the best constancy
_EXACT = 1e-7  # constancies, and shares of a formula, below this are all alike


def claim_best(
    formulas: Iterable[Expr], context: Context, limit: float, metrics: Mapping[str, float]
) -> Claims:
    """Refit each formula on train, and claim the best if it passes the paper's gate."""
    train, held = (
        data.take(range(min(data.count, _TRAJECTORIES)), _ROWS)
        for data in (context.train, context.validation)
    )
    refitted = [law for formula in formulas if (law := _refitted(formula, train)) is not None]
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
    """The outer coefficients that make it most constant, with its largest term held fixed.

    A network is good to three digits, too few for any formula to count as true. Terms with no
    variable go, as an arbitrary offset would decide the constancy.
    """
    parts = [(c, term) for c, term in formula.terms() if not term.symbols.isdisjoint(data.names)]
    if not parts:
        return None
    values = evaluate_all([c * term for c, term in parts], data.columns())
    if not np.isfinite(values).all():
        return None
    centred = data.centred(values)
    lead = int(centred.std(0).argmax())
    factors = np.linalg.lstsq(np.delete(centred, lead, 1), -centred[:, lead])[0]
    factors = np.insert(factors, lead, 1.0)
    kept = np.abs(factors) * values.std(0) >= _EXACT * values[:, lead].std()
    return add(*(float(factors[i]) * parts[i][0] * parts[i][1] for i in np.flatnonzero(kept)))


def _constancy(formula: Expr, data: Trajectories) -> float:
    values = evaluate(formula, data.columns())
    with np.errstate(all="ignore"):
        deviations = np.sqrt(data.means(data.centred(values) ** 2))
        return float(np.mean(deviations / (np.abs(data.means(values)) + 1e-300)))
