"""Cut a fitted model down: fewer terms, and the simplest constants that do as well.

This is backward elimination (Efroymson 1960), with the constants refitted after each step.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from ngcg.fitting.design import Design
from ngcg.fitting.inner import Projection
from ngcg.fitting.model import Model
from ngcg.fitting.snapping import simple_numbers
from ngcg.formula import Expr
from ngcg.formula.tidying import plain_signs
from ngcg.precision import FINEST_DRIFT

_TRIALS = 3  # terms tried for removal before the model counts as minimal
_POLISH = 100  # in drift: spare terms can fit a solver's error, but gain no more than this
_REFIT_STEPS = 15  # of a refit, which starts near its minimum


def simplified(design: Design, model: Model, known: Sequence[Expr], limit: float) -> list[Expr]:
    """The terms that are needed, with numbers for constants. `limit`: an exact law's drift."""
    projection = Projection(design, (), known)
    model = projection.refined(model)
    slack = min(limit / 3, _POLISH * max(model.drift, FINEST_DRIFT))
    ceiling = max(slack, (1.5 if model.drift < limit else 1.15) * model.drift)
    while len(model.terms) > 1 and (smaller := _smaller(projection, model, ceiling)):
        model = smaller
    model = projection.refined(model)
    ceiling = max(3 * model.drift, FINEST_DRIFT) if model.drift < limit / 5 else 1.03 * model.drift
    for fractions in (True, False):
        for name in list(model.constants):
            if name in model.constants:
                model = _rounded(projection, model, name, ceiling, fractions)
    return [plain_signs(term) for term in model.filled()]


def _smaller(projection: Projection, model: Model, ceiling: float) -> Model | None:
    values, slopes = projection.columns(model)
    if (solution := projection.solve(values, slopes)) is None:
        return None
    order = np.argsort(solution.shares)
    minor = int((solution.shares < 10 * ceiling).sum())
    batches = [order[:minor]] if 1 < minor < len(order) else []
    for dropped in [*batches, *order[:_TRIALS, None]]:
        kept = model.only([term for i, term in enumerate(model.terms) if i not in dropped])
        trial = projection.refined(kept, 2)
        trial = trial if trial.drift < ceiling else projection.refined(kept, _REFIT_STEPS)
        if trial.drift < ceiling:
            return trial
    return None


def _rounded(
    projection: Projection, model: Model, name: str, ceiling: float, fractions: bool
) -> Model:
    for value in _stand_ins(model.constants[name], model.drift, fractions):
        trial = projection.refined(model.fixed(name, value), _REFIT_STEPS)
        if trial.drift <= ceiling:
            return trial
    return model


def _stand_ins(value: float, drift: float, fractions: bool) -> Iterator[float]:
    error = min(100 * drift, 0.03) * abs(value)
    numbers = (number for number, simple in simple_numbers(value, error) if simple == fractions)
    if fractions:
        yield from (0.0, math.copysign(1, value))  # 1 fits wherever the others can make up for it
    yield from islice(dict.fromkeys(numbers), 2 if fractions else None)
