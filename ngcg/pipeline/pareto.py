"""The candidates that no simpler one beats, for the report and the paper's experiment."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

from ngcg.formula import Expr
from ngcg.stats import measure
from ngcg.verdict import Screen

# The front is only drawn, so a rough measure of its points will do.
FRONT_TRAJECTORIES, FRONT_ROWS = 20, 300


def pareto(exprs: Iterable[Expr], screen: Screen) -> tuple[dict[str, Any], ...]:
    data = screen.seen.validation
    sample = data.take(range(min(data.count, FRONT_TRAJECTORIES)), FRONT_ROWS)
    front: list[dict[str, Any]] = []
    for expr in sorted(dict.fromkeys(exprs), key=lambda expr: expr.complexity):
        best = front[-1]["drift"] if front else math.inf
        if best < screen.settings.tolerance:
            break
        if (evidence := measure(expr, sample, screen.survey)).drift < best:
            front = [point for point in front if point["complexity"] < expr.complexity]
            constancy = evidence.constancy if math.isfinite(evidence.constancy) else None
            figures = {"drift": evidence.drift, "constancy": constancy}
            front.append({"expression": str(expr), "complexity": expr.complexity, **figures})
    return tuple(front)
