"""Operon (Burlacu, Kronberger and Kommenda 2020): genetic programming, in a child process."""

from __future__ import annotations

import math
import operator
import os
from collections.abc import Callable, Sequence
from functools import partial, reduce
from importlib import import_module
from importlib.util import find_spec
from typing import Any

from ngcg.data import Array
from ngcg.formula import Expr, call, number, symbol
from ngcg.roles import Context
from ngcg_plugins.engines import operon_process
from ngcg_plugins.engines.operon_worker import Node

EVALUATIONS = 480_000  # of a formula or its Jacobian, at budget 1
AT_ONCE = 2  # searches: each further child costs a start

# One search for each, since sines left free imitate everything and crowd out the exact forms.
_FUNCTION_SETS = (
    ("Square",),
    ("Square", "Sqrt", "Exp", "Log"),
    ("Square", "Sin", "Cos"),
    ("Square", "Sqrt", "Exp", "Log", "Cos"),
)

_BINARY = {"Add": operator.add, "Sub": operator.sub, "Mul": operator.mul, "Div": operator.truediv}
_UNARY: dict[str, Callable[[Expr], Expr]] = {
    "Square": lambda x: x**2,
    **{name: partial(call, name.lower()) for name in ("Sqrt", "Exp", "Log", "Sin", "Cos")},
}


class Operon:
    def obstacle(self) -> str | None:
        if find_spec("pyoperon"):
            return None
        return (
            "The Operon engine needs pyoperon, which is not installed. Run `make install` or "
            "`pip install pyoperon` if it has a wheel for this platform"
        )

    def search(
        self, inputs: Array, target: Array, names: Sequence[str], context: Context, budget: float
    ) -> list[Expr]:
        """The fronts of error against length, for `inputs` (row, name) and `target` (row,)."""
        import_module("pyoperon")  # light; a result lists the libraries that were loaded for it
        evaluations = max(1, round(budget * EVALUATIONS / len(_FUNCTION_SETS)))
        task = {"inputs": inputs.tolist(), "target": target.tolist()}
        formulas = []
        width = min(_cores(), AT_ONCE)
        for start in range(0, len(_FUNCTION_SETS), width):
            if context.seconds_left > 0:
                sets = _FUNCTION_SETS[start : start + width]
                requests = [task | {"arguments": _arguments(s, evaluations, context)} for s in sets]
                fronts = operon_process.ask(*requests)
                formulas += [_formula(tree, names) for front in fronts for tree in front]
        return formulas


def _cores() -> int:
    """A sweep's cells are told that they have one. Python itself heeds that only from 3.13."""
    return 1 if os.environ.get("PYTHON_CPU_COUNT") == "1" else os.cpu_count() or 1


def _arguments(functions: Sequence[str], evaluations: int, context: Context) -> dict[str, Any]:
    """The keywords for `SymbolicRegressor`."""
    left = context.seconds_left
    return {
        "allowed_symbols": ",".join([*_BINARY, *functions, "constant", "variable"]).lower(),
        "objectives": ["r2", "length"],
        "population_size": 400,
        "initialization_max_length": 20,
        "mutation_probability": 0.7,
        "tournament_size": 3,
        "generations": 1_000_000,
        "max_evaluations": evaluations,
        "optimizer_iterations": 8,
        "max_length": 40,
        "epsilon": 1e-6,
        "n_threads": 1,  # with more, a seed does not repeat
        "max_time": max(1, math.ceil(left)) if math.isfinite(left) else None,
        "random_state": int(context.seed),
    }


def _formula(tree: Sequence[Node], names: Sequence[str]) -> Expr:
    """Operon lists nodes in postfix order, with an operator's first argument nearest to it."""
    stack: list[Expr] = []
    for kind, arity, value, column in tree:
        args = [stack.pop() for _ in range(arity)]
        if kind == "Constant":
            stack.append(number(value))
        elif column is not None:
            stack.append(value * symbol(names[column]))
        else:
            stack.append(_UNARY[kind](*args) if kind in _UNARY else reduce(_BINARY[kind], args))
    return stack.pop()
