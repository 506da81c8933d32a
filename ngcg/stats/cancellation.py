"""How much of a formula's steadiness comes from its variables moving together.

In a law, variables that each move a lot do so in step. Shuffling each column in time, on its own,
keeps how far it moves and destroys the step, so a law then varies far more. A formula that leans on
one slow column, or vanishes at a column's few levels, does not. The surrogate is that of IRAS
(Teichner et al. 2023).
"""

from __future__ import annotations

import math

import numpy as np

from ngcg.data import Array, Columns, Trajectories
from ngcg.formula import Expr, evaluate
from ngcg.stats.survey import Survey

SHUFFLED_ROWS = 6000  # the ratio is wanted only to some tens of percent
LEAST_SCATTER = 1e-14  # of the size of a formula's terms: the round-off of one evaluation


def cancellation(expr: Expr, data: Trajectories, survey: Survey) -> float:
    """The formula's scatter with its columns shuffled, over its own. Infinite for one column."""
    moving = [n for n, moves in zip(survey.names, survey.moving, strict=True) if moves]
    if expr.op == "symbol" or not (moving := [name for name in moving if name in expr.symbols]):
        return math.inf
    count = int(np.clip(SHUFFLED_ROWS / data.lengths.mean(), min(data.count, 5), data.count))
    data = data.take(range(count), SHUFFLED_ROWS)
    columns, owner, rng = data.columns(), data.owner, np.random.default_rng(0)
    shuffled = {name: columns[name][np.argsort(owner + rng.random(len(owner)))] for name in moving}
    # Round-off, lest a formula that is zero however it is shuffled gain by chance.
    parts = [abs(weight) * np.abs(evaluate(term, columns)) for weight, term in expr.terms()]
    floor = LEAST_SCATTER * data.means(np.nan_to_num(sum(parts), posinf=0))
    own, apart = (_scatter(expr, each, data) + floor for each in (columns, columns | shuffled))
    # Trajectories of two rows are as often shuffled in step as not, so the median would not do.
    return float(np.quantile(apart / (own + 1e-300), 0.7, method="higher"))


def _scatter(expr: Expr, columns: Columns, data: Trajectories) -> Array:
    """(trajectory,): the standard deviation, over the rows at which the formula is defined."""
    values = evaluate(expr, columns)
    defined = np.isfinite(values)
    share = np.maximum(data.means(defined * 1.0), 1e-300)
    values = np.where(defined, values, 0)
    deviations = (values - (data.means(values) / share)[data.owner]) * defined
    return np.sqrt(data.means(deviations**2) / share)
