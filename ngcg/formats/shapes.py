"""Arrays as tables: which axis is the trajectory, which the time and which the variable."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ngcg.errors import InputError
from ngcg.formats.arrays import Arrays
from ngcg.formats.dates import elapsed
from ngcg.formats.limits import FEWEST_ROWS, SHORTEST, check_size
from ngcg.formats.options import ReadOptions
from ngcg.formats.symbols import fresh, named_time
from ngcg.formats.table import Column, Remarks, Table, counted, joined, listing, shown

_NAME_KEYS = ("names", "columns", "variables", "labels", "header")


def from_runs(
    source: str, runs: NDArray[Any] | Sequence[NDArray[Any]], names: Sequence[str] | None
) -> Table:
    """Trajectories, each (time, variable). Unnamed variables are x1, x2, ..."""
    widths = sorted({run.shape[1] for run in runs})
    if len(widths) != 1:
        raise InputError(
            f"The trajectories of {source} have {listing(widths) or 'no'} variables. "
            "Give the same variables in each, along the last axis."
        )
    lengths = [len(run) for run in runs]
    check_size(source, sum(lengths), widths[0])
    if names is not None and len(names) != widths[0]:
        raise InputError(
            f"There are {counted(len(names), 'name')} for {counted(widths[0], 'variable')}. "
            "Give one for each entry of the last axis."
        )
    flat = runs.reshape(-1, widths[0]) if isinstance(runs, np.ndarray) else np.concatenate(runs)
    headers = [""] * widths[0] if names is None else names
    columns = [as_column(str(h), values) for h, values in zip(headers, flat.T, strict=True)]
    if len(runs) == 1:
        return Table(source, columns)
    return Table(source, columns, np.repeat(np.arange(len(runs)), lengths), "array", whole=True)


def as_column(header: str, values: NDArray[Any]) -> Column:
    kind = values.dtype.kind
    if kind in "mM":
        seconds, unit = elapsed(values)
        return Column(header, seconds, "date", unit=unit)
    if kind == "U":
        labels, places = np.unique(values, return_inverse=True)
        return Column(header, places.astype(float), "text", labels.tolist())
    if kind not in "biuf":
        what = "complex" if kind == "c" else f"of type {values.dtype}"
        raise InputError(
            f"The values are {what}. Give real numbers"
            + (": real and imaginary parts as two variables, or --field." if kind == "c" else ".")
        )
    return Column(header, np.asarray(values, float))


def add_column(table: Table, stem: str, values: NDArray[Any]) -> str:
    """Append a column under a header that no other has, and return that."""
    header = fresh(stem, {column.header for column in table.columns})
    table.columns.append(as_column(header, values))
    return header


def from_arrays(source: str, arrays: Arrays, options: ReadOptions, remarks: Remarks) -> Table:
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
            f"{source} holds no array of {SHORTEST} or more numbers. Give one of shape "
            "(trajectory, time, variable) or (time, variable)."
        )
    if len({frozenset(folder) for folder in full.values()}) > 1:
        if max(map(len, full.values())) > 1 or len(full) > 2:
            raise _several(source, [key for key, array in arrays.items() if _is_data(array)])
        full = {"": {leaf: array for f in full.values() for leaf, array in f.items()}}
    tables = [_one(source, full[key], options, remarks) for key in sorted(full, key=natural)]
    return joined(tables, source, "group", remarks)


def natural(name: str) -> list[Any]:
    """A sort key that puts run2 before run10."""
    return [int(p) if n % 2 else p for n, p in enumerate(re.split("([0-9]{1,18})", name))]


def _is_data(array: NDArray[Any]) -> bool:
    return array.dtype.kind in "biufc" and array.size >= SHORTEST


def _several(source: str, keys: Sequence[str]) -> InputError:
    return InputError(
        f"{source} holds several arrays: {listing(map(shown, keys))}. Name one with --array."
    )


def _one(source: str, arrays: Arrays, options: ReadOptions, remarks: Remarks) -> Table:
    rest = dict(arrays)
    listed = next((k for k in rest if k.lower() in _NAME_KEYS and rest[k].dtype.kind == "U"), None)
    names = [name.strip() for name in rest.pop(listed).ravel().tolist()] if listed else None
    timed = [
        k for k in rest if rest[k].ndim and (k == options.time or named_time(Column(k, rest[k])))
    ]
    clock = rest.pop(timed[0]) if timed else None
    data = {key: array for key, array in rest.items() if _is_data(array)}
    if not data:
        raise InputError(f"{source} holds times and nothing else. Save the variables in it too.")
    depth = max(array.ndim for array in data.values())
    main = {key: array for key, array in data.items() if array.ndim == depth}
    first = next(iter(main.values()))
    if depth > 3:
        raise InputError(
            f"{source} has an array of shape {first.shape}. Give (trajectory, time, variable), or "
            "--field for a field."
        )
    same = len({array.shape for array in main.values()}) == 1
    numbered = len({re.sub("[0-9]+", "", key) for key in main}) == 1
    if depth == 1:
        length = len(clock) if clock is not None else max(map(len, main.values()))
        main = {key: array for key, array in rest.items() if array.shape == (length,)}
        table = Table(source, [as_column(key, array) for key, array in main.items()])
    elif len(main) == 1:
        runs = _oriented(first, clock, names, remarks)
        table = from_runs(source, runs if depth == 3 else runs[None], names)
    elif depth == 2 and same and _along_time(first, clock, numbered):
        turned = clock is not None and clock.ndim == 1 and len(clock) != first.shape[1]
        stacked = np.stack([array.T if turned else array for array in main.values()], -1)
        table = from_runs(source, stacked, list(main))
    elif depth == 2 and numbered and len({array.shape[1] for array in main.values()}) == 1:
        table = from_runs(source, [main[key] for key in sorted(main, key=natural)], names)
    else:
        raise _several(source, list(main))
    lengths = np.array([table.rows]) if table.parts is None else np.bincount(table.parts)
    unused = []
    if clock is not None and table.columns:
        if clock.size == table.rows:
            table.time = add_column(table, timed[0], clock.ravel())
        elif (lengths == clock.size).all():
            table.time = add_column(table, timed[0], np.tile(clock, len(lengths)))
        else:
            unused.append(timed[0])
    for key, array in rest.items():
        if key in main:
            continue
        if array.shape == (table.rows,):
            add_column(table, key, array)
        elif (
            array.dtype.kind in "iuf"
            and array.size == len(lengths)
            and (array.ndim or key in options.params)
        ):
            table.params += (add_column(table, key, np.repeat(array.ravel(), lengths)),)
        else:
            unused.append(key)
    if unused:
        remarks.warn(f"Left out the arrays {listing(map(shown, unused))}: of another shape.")
    return table


def _along_time(array: NDArray[Any], clock: NDArray[Any] | None, numbered: bool) -> bool:
    """Is each of several matrices one variable, as (trajectory, time), and not one trajectory?"""
    if clock is None:
        return array.shape[1] > array.shape[0] and not numbered
    return clock.shape in (array.shape, array.shape[1:]) or (
        len(clock) == len(array) and not numbered
    )


def _oriented(
    array: NDArray[Any], clock: NDArray[Any] | None, names: Sequence[str] | None, remarks: Remarks
) -> NDArray[Any]:
    """Time next to last. Solvers such as scipy's put it last."""
    times, width = array.shape[-2:]
    if clock is not None and clock.shape[-1] in array.shape:
        axis = array.ndim - 2 if clock.shape[-1] == times else array.shape.index(clock.shape[-1])
    elif names is not None and len(names) in (times, width):
        axis = array.ndim - (2 if len(names) == width else 1)
    else:
        axis = array.ndim - (1 if times < FEWEST_ROWS <= width else 2)
    if axis == array.ndim - 2:
        return array
    remarks.note(f"Time runs along axis {axis} of the array, of shape {array.shape}.")
    return np.moveaxis(array, axis, -2)
