"""The paper's six experiments: each is a list of changes to one cell."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from ngcg.errors import InputError, unknown
from ngcg.registry import installed
from ngcg_bench.cells import Cell
from ngcg_bench.summary import Row, Spread
from ngcg_bench.tables import ScoreTable, Value

_WITH_LAWS = ("mass_spring", "lotka_volterra", "coupled_springs", "henon_heiles")
_SIX = (*_WITH_LAWS, "double_pendulum", "lorenz")
ABLATIONS = ("full", "no_restarts", "no_diversity", "no_lv_lasso", "no_poly_lasso", "lasso_off")


@dataclass(frozen=True)
class Experiment:
    """`vary(cell, value)` is the cell for each of `values`; `varied` names them in tables."""

    varied: str
    values: Sequence[str]
    systems: Sequence[str]
    vary: Callable[[Cell, str], Cell]


def _noise(cell: Cell, value: str) -> Cell:
    return replace(cell, source=replace(cell.source, noise=_number(float, value)))


def _samples(cell: Cell, value: str) -> Cell:
    return replace(cell, source=replace(cell.source, train=_number(int, value)))


def _hyperparameter(cell: Cell, value: str) -> Cell:
    name, _, amount = value.partition("=")
    if name == "restarts":
        return _with(cell, {"variance.restarts": amount})
    if name == "threshold":  # the default pipeline has no ratio filter until it is added
        return _with(cell, {"diversity.threshold": amount, "diversity.enabled": True})
    raise InputError(f"Cannot vary {value!r}. Write --values restarts=3,threshold=10.")


def _method(cell: Cell, value: str) -> Cell:
    return replace(cell, method=value)


def _ablation(cell: Cell, value: str) -> Cell:
    if value not in ABLATIONS:
        raise unknown("variant", value, ABLATIONS)
    paper = cell.settings.preset == "paper"
    polynomial = ["poly_lasso"] if paper else ["polynomial", "linear"]
    logarithmic = ["lv_lasso"] if paper else ["logarithms"]
    extractors = {
        "no_lv_lasso": logarithmic,
        "no_poly_lasso": polynomial,
        "lasso_off": polynomial + logarithmic,
    }
    options: dict[str, Any] = {f"{name}.enabled": False for name in extractors.get(value, ())}
    if value == "no_restarts":
        options["variance.restarts"] = 1
    if value == "no_diversity":
        options["diversity.enabled" if paper else "drift.diversity"] = False
    return _with(cell, options)


def _with(cell: Cell, options: Mapping[str, Any]) -> Cell:
    merged = {**cell.settings.options, **installed().checked(options)}
    return replace(cell, settings=replace(cell.settings, options=merged))


def _number(kind: type, value: str) -> Any:
    try:
        return kind(value)
    except ValueError:
        wanted = "integers" if kind is int else "numbers"
        raise InputError(f"--values must be {wanted} here, not {value!r}.") from None


EXPERIMENTS = {
    "noise": Experiment("noise", ("0.01", "0.05", "0.1"), _SIX, _noise),
    "samples": Experiment("training", ("50", "100", "150", "200", "280", "350"), _SIX, _samples),
    "hyperparameters": Experiment(
        "setting",
        [f"restarts={n}" for n in (1, 3, 5, 10, 20)]
        + [f"threshold={n}" for n in (0, 5, 10, 20, 50)],
        _SIX,
        _hyperparameter,
    ),
    "runtime": Experiment(
        "method", ("ngcg", "hnn", "mlp-pysr"), ("mass_spring", *_WITH_LAWS[2:]), _method
    ),
    "ablation": Experiment("variant", ABLATIONS, (*_WITH_LAWS, "lorenz", "burgers"), _ablation),
    "pareto": Experiment("method", ("ngcg",), _WITH_LAWS, _method),
}


def pareto_table(rows: Sequence[Row]) -> ScoreTable:
    """Each run's candidates that no simpler one beats."""
    lines: list[dict[str, Value]] = []
    figures = {"complexity": "Complexity", "drift": "Drift", "constancy": "Constancy"}
    for row in rows:
        for cell, outcome in row.runs:
            run = {"system": row.system, "run": f"{row.label}, seed {cell.settings.seed}"}
            lines += [
                {**run, "expression": point["expression"]}
                | {key: Spread.of([point[key]]) for key in figures}
                for point in outcome.get("pareto", ())
            ] or [{**run, "expression": "", "note": row.note or "no candidates"}]
    columns = {"system": "System", "run": "Run", **figures, "expression": "Formula", "note": "Note"}
    return ScoreTable(columns, lines)
