"""What the Python interface is handed, as a Dataset."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ngcg.data import Dataset
from ngcg.errors import InputError
from ngcg.formats.assembly import assemble
from ngcg.formats.frames import from_frame
from ngcg.formats.options import ReadOptions
from ngcg.formats.shapes import add_column, from_arrays, from_runs
from ngcg.formats.sources import load
from ngcg.formats.table import Remarks, Table, counted, joined

_SOURCE = "The data"
_FORMS = (
    "Give a path, a DataFrame, an array of shape (trajectory, time, variable) or (time, variable), "
    "or a list of such."
)


def from_memory(
    data: Any,
    options: ReadOptions | None = None,
    names: Sequence[str] | None = None,
    params: Sequence[str] | Mapping[str, ArrayLike] | None = None,
    times: ArrayLike | Sequence[ArrayLike] | None = None,
) -> Dataset:
    """Read paths, DataFrames, or arrays of shape (trajectory, time, variable) or (time, variable).

    names: one for each column. params: the names of columns, or a mapping from a name to one value
    for each trajectory. times: one vector for all trajectories, or one for each.
    """
    options, remarks = options or ReadOptions(), Remarks()
    given = dict(params) if isinstance(params, Mapping) else {}
    if params is not None and not isinstance(params, Mapping):
        options = replace(options, params=options.params + ReadOptions(params=params).params)  # type: ignore[arg-type]
    names = [name.strip() for name in names.split(",")] if isinstance(names, str) else names
    table = _table(data, options, remarks)
    if isinstance(table, Dataset):
        if names is not None or times is not None or given:
            raise InputError("The file stores its own names, times and parameters. Leave them out.")
        return table
    if names is not None:
        _rename(table, names)
    if times is not None:
        if options.time:
            raise InputError("Both times= and time= are given. Leave one out.")
        table.time = add_column(table, "time", _times(times, table))
    return assemble(table, options, remarks, {str(k): _array(v) for k, v in given.items()})


def _table(data: Any, options: ReadOptions, remarks: Remarks) -> Table | Dataset:
    if isinstance(data, str | os.PathLike):
        return load([data], options, remarks)
    if _is_frame(data):
        return from_frame(data, _SOURCE, options, remarks)
    if isinstance(data, Mapping):
        return from_arrays(_SOURCE, {str(k): _array(v) for k, v in data.items()}, options, remarks)
    if isinstance(data, np.ndarray) and data.dtype.names:
        return _table({name: data[name] for name in data.dtype.names}, options, remarks)
    if isinstance(data, list | tuple) and data:
        if all(isinstance(item, str | os.PathLike) for item in data):
            return load(data, options, remarks)
        if all(map(_is_frame, data)):
            frames = [from_frame(f, f"Table {n}", options, remarks) for n, f in enumerate(data, 1)]
            return joined(frames, _SOURCE, "table", remarks)
        runs = [_array(item) for item in data]
        if all(run.ndim == 2 for run in runs):
            return from_runs(_SOURCE, runs, None)
    array = _array(data)
    if array.ndim not in (2, 3) or not array.size:
        what = f"has shape {array.shape}" if array.ndim else f"is of type {type(data).__name__}"
        raise InputError(f"The data {what}. {_FORMS}")
    return from_runs(_SOURCE, array if array.ndim == 3 else array[None], None)


def _is_frame(data: object) -> bool:
    return hasattr(data, "iloc") and hasattr(data, "columns")


def _array(values: Any) -> NDArray[Any]:
    try:
        if isinstance(values, np.ma.MaskedArray):
            return np.ma.filled(values.astype(float), np.nan)
        array = np.asarray(values.detach().cpu() if hasattr(values, "detach") else values)
        return array.astype(float) if array.dtype == object and array.ndim else array
    except (TypeError, ValueError) as error:
        raise InputError(f"The values do not form an array of numbers. {_FORMS}") from error


def _rename(table: Table, names: Sequence[str]) -> None:
    columns = [c for c in table.columns if c.header != table.time and c.header not in table.params]
    if len(names) != len(columns):
        raise InputError(
            f"names= has {counted(len(names), 'name')} for {counted(len(columns), 'column')}. "
            "Give one for each; in an array they lie along the last axis."
        )
    for column, name in zip(columns, names, strict=True):
        column.header = str(name)


def _times(times: Any, table: Table) -> NDArray[Any]:
    """(row,)"""
    lengths = [table.rows] if table.parts is None else np.bincount(table.parts).tolist()
    nested = isinstance(times, list | tuple) and times and np.ndim(times[0])
    clocks = [_array(one) for one in times] if nested else _array(times)
    if isinstance(clocks, np.ndarray) and clocks.ndim < 2:
        if clocks.shape == (table.rows,):
            return clocks
        clocks = [clocks] * len(lengths)
    if [np.shape(clock) for clock in clocks] != [(length,) for length in lengths]:
        raise InputError(
            f"times= does not match {counted(len(lengths), 'trajectory')} with "
            f"{counted(lengths[0], 'row')} in the first. Give one time for each row of each."
        )
    return np.concatenate(clocks)
