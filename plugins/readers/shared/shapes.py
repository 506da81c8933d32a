"""Arrays as tables: which axis is the trajectory, which the time and which the variable."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ngcg.errors import InputError, listing, shown
from ngcg.tables import Column, ReadContext, Table, header_role, joined, natural_order

Arrays = dict[str, NDArray[Any]]  # by path, as in "run1/x"

_FEWEST_VALUES = 4  # a smaller array is a setting, such as a range
_SHORTEST_TIME_AXIS = 10  # an axis shorter than this, beside one that is not, holds the variables
_NAME_KEYS = ("names", "columns", "variables", "labels", "header")


def from_arrays(name: str, arrays: Arrays, context: ReadContext) -> Table:
    """The table that a file's arrays make together."""
    arrays = {key: np.squeeze(a) if a.ndim == 2 else a for key, a in arrays.items()}
    folders: dict[str, Arrays] = {}
    for key, array in arrays.items():
        folder, _, leaf = key.rpartition("/")
        if leaf.isdigit():  # cell arrays side by side: t{1} goes with x{1}
            above, _, name = folder.rpartition("/")
            folder, leaf = f"{above}/{leaf}", name
        folders.setdefault(folder, {})[leaf] = array
    full = {k: f for k, f in folders.items() if any(_is_data(array) for array in f.values())}
    if not full:
        raise InputError(
            f"{name} holds no array of {_FEWEST_VALUES} or more numbers. Give one of shape "
            "(trajectory, time, variable) or (time, variable)."
        )
    if len({frozenset(folder) for folder in full.values()}) > 1:
        if max(map(len, full.values())) > 1 or len(full) > 2:
            raise _several(name, [key for key, array in arrays.items() if _is_data(array)])
        full = {"": {leaf: array for f in full.values() for leaf, array in f.items()}}
    tables = [_one(name, full[key], context) for key in sorted(full, key=natural_order)]
    return joined(tables, name, "group", context)


def _is_data(array: NDArray[Any]) -> bool:
    return array.dtype.kind in "biufc" and array.size >= _FEWEST_VALUES


def _several(name: str, keys: Sequence[str]) -> InputError:
    return InputError(
        f"{name} holds several arrays: {listing(map(shown, keys))}. Name one with --array."
    )


def _one(name: str, arrays: Arrays, context: ReadContext) -> Table:
    rest = dict(arrays)
    listed = next((k for k in rest if k.lower() in _NAME_KEYS and rest[k].dtype.kind == "U"), None)
    names = [name.strip() for name in rest.pop(listed).ravel().tolist()] if listed else None
    timed = [
        k for k in rest if rest[k].ndim and (k == context.options.time or header_role(k) == "time")
    ]
    clock = rest.pop(timed[0]) if timed else None
    data = {key: array for key, array in rest.items() if _is_data(array)}
    if not data:
        raise InputError(f"{name} holds times and nothing else. Save the variables in it too.")
    depth = max(array.ndim for array in data.values())
    main = {key: array for key, array in data.items() if array.ndim == depth}
    first = next(iter(main.values()))
    if depth > 4 or (depth == 4 and len(main) > 1):
        raise InputError(
            f"{name} has an array of shape {first.shape}. Give (trajectory, time, variable), or "
            "--field for a field."
        )
    same = len({array.shape for array in main.values()}) == 1
    numbered = len({re.sub("[0-9]+", "", key) for key in main}) == 1
    if depth == 1:
        length = len(clock) if clock is not None else max(map(len, main.values()))
        main = {key: array for key, array in rest.items() if array.shape == (length,)}
        table = Table(name, [Column.of(key, array) for key, array in main.items()])
    elif depth == 4:
        table = Table.of_particles(name, first, names)
    elif len(main) == 1:
        runs = _oriented(first, clock, names, context)
        table = Table.stack(name, runs if depth == 3 else runs[None], names)
    elif depth == 2 and same and _along_time(first, clock, numbered):
        turned = clock is not None and clock.ndim == 1 and len(clock) != first.shape[1]
        stacked = np.stack([array.T if turned else array for array in main.values()], -1)
        table = Table.stack(name, stacked, list(main))
    elif depth == 2 and numbered and len({array.shape[1] for array in main.values()}) == 1:
        table = Table.stack(name, [main[key] for key in sorted(main, key=natural_order)], names)
    else:
        raise _several(name, list(main))
    lengths = np.array([table.rows]) if table.parts is None else np.bincount(table.parts)
    unused = []
    if clock is not None and table.columns:
        if clock.size == table.rows:
            table.columns.append(Column.of(timed[0], clock.ravel(), "time"))
        elif (lengths == clock.size).all():
            table.columns.append(Column.of(timed[0], np.tile(clock, len(lengths)), "time"))
        else:
            unused.append(timed[0])
    for key, array in rest.items():
        if key in main:
            continue
        if array.shape == (table.rows,):
            table.columns.append(Column.of(key, array))
        elif (
            array.dtype.kind in "iuf"
            and array.size == len(lengths)
            and (array.ndim or key in context.options.params)
        ):
            table.columns.append(Column.of(key, np.repeat(array.ravel(), lengths), "parameter"))
        else:
            unused.append(key)
    if unused:
        context.warn(f"Left out the arrays {listing(map(shown, unused))}: of another shape.")
    return table


def _along_time(array: NDArray[Any], clock: NDArray[Any] | None, numbered: bool) -> bool:
    """Is each of several matrices one variable, as (trajectory, time), and not one trajectory?"""
    if clock is None:
        return array.shape[1] > array.shape[0] and not numbered
    return clock.shape in (array.shape, array.shape[1:]) or (
        len(clock) == len(array) and not numbered
    )


def _oriented(
    array: NDArray[Any],
    clock: NDArray[Any] | None,
    names: Sequence[str] | None,
    context: ReadContext,
) -> NDArray[Any]:
    """Time next to last. Solvers such as scipy's put it last."""
    times, width = array.shape[-2:]
    if clock is not None and clock.shape[-1] in array.shape:
        axis = array.ndim - 2 if clock.shape[-1] == times else array.shape.index(clock.shape[-1])
    elif names is not None and len(names) in (times, width):
        axis = array.ndim - (2 if len(names) == width else 1)
    else:
        axis = array.ndim - (1 if times < _SHORTEST_TIME_AXIS <= width else 2)
    if axis == array.ndim - 2:
        return array
    context.note(f"Time runs along axis {axis} of the array, of shape {array.shape}.")
    return np.moveaxis(array, axis, -2)
