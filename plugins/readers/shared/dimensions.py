"""Arrays with named dimensions as a table: one is the time, some are runs, the rest components."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ngcg.errors import InputError, listing, shown
from ngcg.tables import Column, ReadContext, Table, check_size, header_role

COMPONENT_AXIS = re.compile("var|comp|species|state|channel|axis|dim|coord|xyz", re.IGNORECASE)
_CELL_EDGES = ("_bnds", "_bounds")


@dataclass(frozen=True)
class Variable:
    """A coordinate is the variable that has its one dimension's name."""

    dimensions: tuple[str, ...]
    values: Any
    unit: str = ""


Variables = Mapping[str, Variable]


def from_dimensions(name: str, variables: Variables, context: ReadContext) -> Table:
    sizes: dict[str, int] = {}
    for variable in variables.values():
        sizes |= dict(zip(variable.dimensions, variable.values.shape, strict=True))
    time = _time(name, variables, sizes, context)
    series = [variable for variable in variables.values() if time in variable.dimensions]
    others = list({axis: None for one in series for axis in one.dimensions if axis != time})
    runs = _runs(others, series, time, context)
    grid = {axis: sizes[axis] for axis in (*runs, time)}
    rows = math.prod(grid.values())
    columns, unused = list[Column](), []
    for key, variable in variables.items():
        axes = variable.dimensions
        if axes == (key,) and key != time and not (key in runs and _is_measured(key, variable)):
            continue  # it only names or numbers the entries of its dimension
        fits = (time in axes or set(axes) <= set(runs)) and len(set(axes)) == len(axes)
        if fits and not key.endswith(_CELL_EDGES):
            width = math.prod(sizes[axis] for axis in axes if axis not in grid)
            check_size(name, rows, len(columns) + width)
            columns += _columns(key, variables, grid)
        else:
            unused.append(key)
    if unused:
        context.warn(f"Left out the variables {listing(map(shown, unused))}: of another shape.")
    if parts := [axis for axis in others if axis not in runs]:
        context.note(f"Each {listing(map(shown, parts))} is a variable (--group makes it a run).")
    headers = {column.header for column in columns}
    numbers = np.indices(tuple(grid.values())).reshape(len(grid), -1)
    for axis, values in zip(grid, numbers, strict=True):
        if axis in context.options.named and axis not in headers:
            columns.append(Column.of(axis, values, "time" if axis == time else "label"))
    if not runs:
        return Table(name, columns)
    context.note(f"Each {listing(map(shown, runs))} is a run (--group none makes it a variable).")
    return Table(name, columns, np.arange(rows) // max(sizes[time], 1), whole=True)


def _time(name: str, variables: Variables, sizes: Mapping[str, int], context: ReadContext) -> str:
    given = context.options.time
    clocks = [variables[key] for key in variables if key == given]
    clocks += [variables[key] for key in variables if header_role(_leaf(key)) == "time"]
    clocks += [variable for variable in variables.values() if " since " in variable.unit]
    ranked = [axis for axis in sizes if axis == given]
    ranked += [clock.dimensions[-1] for clock in clocks if clock.dimensions]
    ranked += [axis for axis in sizes if header_role(axis) in ("time", "maybe time")]
    if not ranked and len(sizes) != 1:
        raise InputError(
            f"No dimension of {name} is called time. Name one with --time: {listing(sizes)}."
        )
    return (ranked or list(sizes))[0]


def _runs(
    axes: Sequence[str], series: Sequence[Variable], time: str, context: ReadContext
) -> list[str]:
    """The dimensions that are named as runs, or else one that always comes before the time."""
    if group := context.options.group:
        return [axis for axis in axes if axis in group.split(",")]
    before = [v.dimensions[: v.dimensions.index(time)] for v in series if v.values.ndim > 1]
    outer = [a for a in axes if not COMPONENT_AXIS.search(a) and all(a in own for own in before)]
    return [axis for axis in axes if header_role(axis) == "label"] or outer[:1]


def _is_measured(key: str, coordinate: Variable) -> bool:
    """Does a coordinate of the runs give a parameter, such as a stiffness?"""
    values = coordinate.values
    return header_role(key) is None and values.dtype.kind == "f" and (np.diff(values) != 1).any()


def _columns(key: str, variables: Variables, grid: Mapping[str, int]) -> Iterator[Column]:
    """One for each entry of the variable's dimensions that are not in `grid`."""
    variable, time = variables[key], list(grid)[-1]
    axes = variable.dimensions
    role: Any = "time" if key == time else None if time in axes else "setting"
    if role == "setting" and variable.values.dtype.kind == "U":
        return
    inner = [axis for axis in axes if axis not in grid]
    values = variable.values.transpose([axes.index(a) for a in (*inner, *grid) if a in axes])
    spread = [size if axis in axes else 1 for axis, size in grid.items()]
    for index in np.ndindex(*values.shape[: len(inner)]):
        entries = [_entry(variables.get(axis), at) for axis, at in zip(inner, index, strict=True)]
        flat = np.broadcast_to(values[index].reshape(spread), tuple(grid.values())).ravel()
        yield replace(Column.of("_".join([_leaf(key), *entries]), flat, role), unit=variable.unit)


def _entry(coordinate: Variable | None, place: int) -> str:
    if coordinate is not None and coordinate.values.dtype.kind == "U":
        return str(coordinate.values[place])
    return str(place + 1)


def _leaf(key: str) -> str:
    return key.rpartition("/")[2]
