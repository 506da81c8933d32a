"""From a Pareto front to one claim, for the baselines that have no acceptance rule of their own."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

import numpy as np

from ngcg.data import Trajectories
from ngcg.formula import Expr, evaluate
from ngcg.roles import Claims, Context
from ngcg_plugins.baselines.refit import TIED_SCORE, refits, sample

# A simpler one is preferred up to this multiple of the best constancy.
_SIMPLER_FORMULA_MARGIN = 2.0
_MOST_OFFSET = 10  # deviations; a refit can build any offset out of terms such as cos(0.001*x)


def claim_best(
    formulas: Iterable[Expr], context: Context, limit: float, metrics: Mapping[str, float]
) -> Claims:
    """Refit each formula on train, and claim the best if it passes the paper's gate."""
    held = sample(context.validation)
    refitted = [law for formula in formulas for law in refits(formula, context.train)]
    scores = {law: score for law in refitted if np.isfinite(score := _constancy(law, held))}
    if not scores:
        return Claims(metrics=metrics)
    lowest = min(scores.values())
    near = max(_SIMPLER_FORMULA_MARGIN * lowest, TIED_SCORE)
    rivals = [
        f for f, score in scores.items() if score <= near and (score < limit or lowest >= limit)
    ]
    best = min(rivals, key=lambda formula: formula.complexity)
    if scores[best] < limit:
        return Claims([best], metrics=metrics)
    reason = f"its constancy is {scores[best]:.2g}, not below {limit:g}"
    return Claims(rejected=[(best, reason)], metrics=metrics)


def _constancy(formula: Expr, data: Trajectories) -> float:
    values = evaluate(formula, data.columns())
    with np.errstate(all="ignore"):
        deviations = np.sqrt(data.means(data.centred(values) ** 2))
        levels = np.minimum(np.abs(data.means(values)), _MOST_OFFSET * values.std())
        return float(np.mean(deviations / levels))
