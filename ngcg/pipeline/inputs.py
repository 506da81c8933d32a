"""Recorded forces and feeds, set apart from the state so that only a rate can use them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ngcg.data import Dataset, Trajectories, rate_name
from ngcg.errors import InputError, shown, unknown
from ngcg.formula import Expr, as_formula


def with_inputs(dataset: Dataset, wanted: Sequence[str]) -> Dataset:
    """The columns `wanted`, each a symbol or a header, as inputs in place of variables."""
    if not wanted:
        return dataset
    data = dataset.trajectories
    inputs = list(dict.fromkeys(_symbol(name, dataset) for name in wanted))
    # An input's own rate of change, as --derive adds it, is no part of the state either.
    derived = {rate_name(name) for name in inputs}
    if not (kept := [name for name in data.names if name not in inputs and name not in derived]):
        raise InputError("--inputs names every column. Leave the variables out of it.")
    columns = data.columns()
    data = replace(data.only(kept), inputs={name: columns[name] for name in inputs})
    note = f"Inputs, which may appear only in a rate: {', '.join(inputs)}."
    return replace(dataset, trajectories=data, notes=(*dataset.notes, note))


def conserved_formula(text: str | Expr, data: Trajectories) -> Expr:
    """A user's formula for a quantity, or for a term of one."""
    expr = as_formula(text, [*data.names, *data.params, *data.inputs])
    if used := expr.symbols & data.inputs.keys():
        raise InputError(
            f"The formula {shown(str(text))} uses the input {min(used)}, which may appear only "
            "in a rate. Take it out of the formula, or out of --inputs."
        )
    return expr


def _symbol(name: str, dataset: Dataset) -> str:
    data = dataset.trajectories
    every = [*data.names, *data.params]
    symbols = {dataset.headers.get(s, s): s for s in every} | {s: s for s in every}
    if name not in symbols:
        raise unknown("--inputs column", name, [dataset.headers.get(s, s) for s in data.names])
    column = data.columns()[symbols[name]]
    if np.ptp(column) == 0:
        raise InputError(
            f"The input {shown(name)} is {column[0]:g} throughout, so its effect cannot be told "
            "from a constant's. Leave it out of --inputs, or record runs in which it changes."
        )
    if not np.diff(column)[np.diff(data.owner) == 0].any():
        raise InputError(
            f"The input {shown(name)} is constant on each trajectory, which makes it a parameter. "
            "Name it with --params, not --inputs."
        )
    return symbols[name]
