"""Operon (Burlacu, Kronberger and Kommenda 2020): genetic programming, in this process."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Mapping, Sequence
from functools import partial, reduce
from typing import Any

from ngcg.data import Array
from ngcg.formula import Expr, call, number, symbol
from ngcg.roles import Context

EVALUATIONS = 480_000  # of a formula or its Jacobian, at budget 1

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


def search(
    inputs: Array, target: Array, names: Sequence[str], context: Context, budget: float
) -> list[Expr]:
    """The fronts of error against length, for `inputs` (row, name) and `target` (row,)."""
    evaluations = max(1, round(budget * EVALUATIONS / len(_FUNCTION_SETS)))
    return [
        formula
        for functions in _FUNCTION_SETS
        if context.seconds_left > 0
        for formula in _evolve(inputs, target, names, context, functions, evaluations)
    ]


def _evolve(
    inputs: Array,
    target: Array,
    names: Sequence[str],
    context: Context,
    functions: Sequence[str],
    evaluations: int,
) -> list[Expr]:
    from pyoperon.sklearn import SymbolicRegressor

    left = context.seconds_left
    model = SymbolicRegressor(
        allowed_symbols=",".join([*_BINARY, *functions, "constant", "variable"]).lower(),
        objectives=["r2", "length"],
        population_size=400,
        initialization_max_length=20,
        mutation_probability=0.7,
        tournament_size=3,
        generations=1_000_000,
        max_evaluations=evaluations,
        optimizer_iterations=8,
        max_length=40,
        epsilon=1e-6,
        n_threads=1,  # with more, a seed does not repeat
        max_time=max(1, math.ceil(left)) if math.isfinite(left) else None,
        random_state=context.seed,
    ).fit(inputs, target)
    variables = dict(zip(model.variables_, names, strict=True))
    return [_formula(entry["tree"], variables) for entry in model.pareto_front_]


def _formula(tree: Any, variables: Mapping[int, str]) -> Expr:
    """Operon lists nodes in postfix order, with an operator's first argument nearest to it."""
    stack: list[Expr] = []
    for node in tree.Nodes:
        kind, args = node.Type.name, [stack.pop() for _ in range(node.Arity)]
        if kind == "Constant":
            stack.append(number(node.Value))
        elif kind == "Variable":
            stack.append(node.Value * symbol(variables[node.HashValue]))
        else:
            stack.append(_UNARY[kind](*args) if kind in _UNARY else reduce(_BINARY[kind], args))
    return stack.pop()
