"""Which of the columns that are left are parameters, and which variables."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from ngcg.data import Array
from ngcg.errors import InputError, listing
from ngcg.precision import ROUND_OFF
from ngcg.tables import Column, ReadContext, name_columns
from ngcg_plugins.readers.tables import clocks
from ngcg_plugins.readers.tables.column_names import named_cost, named_index
from ngcg_plugins.readers.tables.layout import Layout


def parameters(
    named: Sequence[Column], rest: Sequence[Column], layout: Layout, context: ReadContext
) -> dict[Column, Array]:
    """(trajectory,) for each: those `named`, and those of the `rest` that show it."""
    params = {column: _parameter(column, layout) for column in named}
    fixed = []
    for column in rest:
        if column.role == "setting" and not np.nanmax(column.values) > np.nanmin(column.values):
            fixed.append(column)
        elif column.role == "setting" or _only_on_first_rows(column, layout):
            params[column] = _parameter(column, layout)
    if fixed:
        context.note(
            f"The same in every trajectory, and unused without --params: {listing(fixed)}."
        )
    return params


def given_parameters(
    given: Mapping[str, Array], taken: Sequence[Column], count: int
) -> dict[Column, Array]:
    """The parameters that came from Python, with a value for each of `count` trajectories."""
    columns = []
    for name, values in given.items():
        if any(name in (column.header, column.symbol) for column in taken):
            raise InputError(
                f"The parameter {name!r} has the name of a column. Rename one of them."
            )
        if values.shape not in ((), (count,)) or values.dtype.kind not in "iuf":
            raise InputError(
                f"The parameter {name!r} has shape {values.shape} and type {values.dtype}. "
                f"Give one number for each of the {count} trajectories."
            )
        finite = np.where(np.isfinite(values), values, np.nan).astype(float)
        columns.append(Column(name, np.broadcast_to(finite, count)))
    name_columns(columns, {column.symbol for column in taken})
    return {column: column.values for column in columns}


def measured(
    columns: Sequence[Column], order: Sequence[Column], layout: Layout, context: ReadContext
) -> list[Column]:
    """The columns that measure the state. `order` is the table's columns."""
    leading = order[: 1 if layout.time is None else order.index(layout.time)]
    kept, left = [], dict[str, list[Column]]()
    extra = [c for c in columns if c.role == "extra" or (not c.role and named_cost(c))]
    if extra:
        context.note(f"No part of the state, and unused without --columns: {listing(extra)}.")
    for column in columns:
        if column in extra or column.role == "setting":
            continue
        if column.kind == "text" and column.fault:
            raise InputError(column.fault)
        if cause := _no_variable(column, layout, column in leading):
            left.setdefault(cause, []).append(column)
        else:
            kept.append(column)
    for cause, dropped in left.items():
        context.warn(f"Left out {listing(dropped)}: {cause}.")
    for column in kept[:1] + kept[-1:] if layout.time is None else ():  # where time is put
        if not column.role and clocks.rises_throughout(layout.of(column), layout.first):
            context.warn(
                f"{column} always rises, and was read as a variable. If it is the time, give "
                f"--time {column.symbol}."
            )
            break
    return kept


def require_numbers(column: Column) -> None:
    if column.kind != "number":
        raise InputError(column.fault or f"Column {column} holds no numbers. Choose another.")


def _only_on_first_rows(column: Column, layout: Layout) -> bool:
    if column.kind != "number" or column.role or not np.isnan(column.values).any():
        return False
    return np.array_equal(~np.isnan(layout.of(column)), layout.first)


def _parameter(column: Column, layout: Layout) -> Array:
    """(trajectory,), NaN where a trajectory does not give it."""
    require_numbers(column)
    values, starts = layout.of(column), np.flatnonzero(layout.first)
    low, high = np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)
    if (varies := high - low > ROUND_OFF * np.abs(high)).any():
        raise InputError(
            f"The parameter {column} changes within a trajectory, from {low[varies][0]:g} to "
            f"{high[varies][0]:g}. Take it out of --params, or name the trajectories with --group."
        )
    return low


def _no_variable(column: Column, layout: Layout, leads: bool) -> str:
    if column.kind != "number":
        return "text" if column.kind == "text" else "dates"
    if column.role == "variable":
        return ""
    if named_index(column) and clocks.is_row_number(column):
        return "an index"
    copy = not column.header and np.array_equal(layout.of(column), layout.times)
    second = (
        column.role
        or copy
        or clocks.is_second_clock(column, layout.of(column), layout.first, leads)
    )
    return "an index or a second clock" if second or clocks.is_row_number(column) else ""
