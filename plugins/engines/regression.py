"""Give an engine well-scaled data, and put its formulas back in the caller's units."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ngcg.data import Array
from ngcg.engines import ready_engine
from ngcg.formula import Expr, add, evaluate, symbol
from ngcg.roles import Context

ENGINE_ROWS = 128  # an engine's time is proportional to rows, and a short formula needs few
_FAR_FROM_ZERO = 30  # deviations: such a column is centred, for engines in single precision


def regress(
    inputs: Array, target: Array, names: Sequence[str], context: Context, budget: float = 1.0
) -> list[Expr]:
    """Formulas in `names` for `target` (row,) from `inputs` (row, name), simplest first.

    Each fits better than all before it. `budget` multiplies the engine's number of evaluations,
    so a seed repeats unless the deadline cuts the search short. Rows that are not finite are left
    out, and the list is empty if the target or all the inputs are constant.
    """
    engine_name, engine = ready_engine(context)
    usable = np.flatnonzero(np.isfinite(inputs).all(1) & np.isfinite(target))
    rows = np.random.default_rng(context.seed).permutation(usable)[:ENGINE_ROWS]
    inputs, target = inputs[rows], target[rows]
    if len(rows) < 3 or not np.ptp(target) or context.seconds_left <= 0:
        return []
    varied = np.ptp(inputs, axis=0) > 0
    if not varied.any():
        return []
    inputs, names = inputs[:, varied], [n for n, kept in zip(names, varied, strict=True) if kept]

    centres = np.where(np.abs(inputs.mean(0)) > _FAR_FROM_ZERO * inputs.std(0), inputs.mean(0), 0.0)
    # Integer powers of ten, so that a column of ordinary size, such as an angle, is left as it is.
    units = 10 ** np.trunc(np.log10(np.sqrt(((inputs - centres) ** 2).mean(0))))
    level, size = float(target.mean()), float(target.std())
    neutral = {
        f"x{index}": (symbol(name) - float(centres[index])) / float(units[index])
        for index, name in enumerate(names)
    }
    context.note("engine", engine_name)
    scaled = (inputs - centres) / units
    found = engine.search(scaled, (target - level) / size, [*neutral], context, budget)
    formulas = [_expanded(size * expr.substitute(neutral) + level) for expr in found]
    return _front(formulas, dict(zip(names, inputs.T, strict=True)), target)


def _expanded(expr: Expr) -> Expr:
    """Numbers multiplied into sums, so that the outer terms are plain to see."""
    parts = []
    for coefficient, term in expr.terms():
        inner = _expanded(term).terms() if term.op == "add" else [(1.0, term)]
        parts += [coefficient * factor * part for factor, part in inner]
    return add(*parts)


def _front(formulas: Sequence[Expr], columns: dict[str, Array], target: Array) -> list[Expr]:
    with np.errstate(all="ignore"):
        errors = {f: np.mean((evaluate(f, columns) - target) ** 2) for f in formulas if f.symbols}
    front, lowest = [], np.inf
    finite = [formula for formula, error in errors.items() if np.isfinite(error)]
    for formula in sorted(finite, key=lambda f: (f.complexity, errors[f])):
        if errors[formula] < lowest:
            front.append(formula)
            lowest = float(errors[formula])
    return front
