"""Where a formula does worst: on which run, when, and in what way."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ngcg.data import Label
from ngcg.findings import Worst
from ngcg.formula import evaluate_all
from ngcg.laws import Series
from ngcg.precision import DRIFT_OF_ERRORS
from ngcg.stats import Evidence
from ngcg.stats.change import change_of

LEAST_SHARE = 0.1  # of a change: a term with less is not named
MOST_TRACED_TERMS = 200  # those of a longer sum are like particles', and none stands out


def worst_of(
    series: Series, evidence: Evidence, tolerance: float, labels: Sequence[Label]
) -> Worst | None:
    """`evidence` is that of the `series`. None if that has no drift to measure."""
    if (each := evidence.each) is None:
        return None
    place = each.worst
    run = series.data.take([each.places[place]])
    parts = [(weight, term) for weight, term in series.expr.terms() if term.symbols]
    parts = parts if len(parts) <= MOST_TRACED_TERMS else [(1.0, series.expr)]
    terms = evaluate_all([weight * term for weight, term in parts], run.columns())
    if (is_defined := np.isfinite(terms).all(1)).sum() < 2:
        return None
    times = run.times[is_defined]
    change = change_of(times, terms[is_defined], float(each.noise[place]))
    # Equations of motion smooth the rows, and the noise that they leave looks like a drift.
    smoothed = DRIFT_OF_ERRORS * (series.unexplained or 0)
    least = max(float(each.least[place]) - smoothed, 0)
    shape = change.shape if least else None
    # Noise has no direction, so a trend that all runs share counts even if each alone hides it.
    if evidence.trend is not None and evidence.drift > smoothed:
        least, shape = max(least, evidence.drift - smoothed), shape or "trend"
    shares = {}
    if least and len(parts) > 1 and change.shares is not None:
        for k in np.argsort(-np.abs(change.shares)):
            if abs(change.shares[k]) > LEAST_SHARE:
                shares[str(parts[k][1])] = round(float(change.shares[k]), 2)
    exceptions = series.data.runs[each.places[each.exceptions(max(tolerance, smoothed))]]
    return Worst(
        trajectory=labels[run.runs[0]],
        drift=max(float(each.drift[place]), least),
        at_least=least,
        time=float(times[change.row]),
        shape=shape,
        change=change.size,
        terms=shares,
        exceptions=[labels[number] for number in np.unique(exceptions)],
    )
