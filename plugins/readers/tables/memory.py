"""What the Python interface is handed, as a Dataset."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ngcg.data import Dataset
from ngcg.errors import InputError, counted
from ngcg.tables import Column, ReadContext, Readers, ReadOptions, Table, fresh, joined
from ngcg_plugins.readers.tables.assembly import assemble
from ngcg_plugins.readers.tables.loading import load
from ngcg_plugins.readers.tables.reshaping import reshaped

_DATA_NAME = "The data"
_ACCEPTED_FORMS = (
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

    An array may also be (trajectory, time, particle, component), with `names` for the components.
    names: one for each column. params: the names of columns, or a mapping from a name to one value
    for each trajectory. times: one vector for all trajectories, or one for each.
    """
    options = options or ReadOptions()
    given = dict(params) if isinstance(params, Mapping) else {}
    if params is not None and not isinstance(params, Mapping):
        options = replace(options, params=options.params + ReadOptions(params=params).params)  # type: ignore[arg-type]
    names = [name.strip() for name in names.split(",")] if isinstance(names, str) else names
    context = ReadContext(options)
    table: Table | Dataset
    if getattr(data, "ndim", None) == 4 and hasattr(data, "reshape") and _array(data).size:
        table, names = Table.of_particles(_DATA_NAME, _array(data), names), None
    else:
        table = _table(data, context)
    if isinstance(table, Dataset):
        if names is not None or times is not None or given:
            raise InputError("The file stores its own names, times and parameters. Leave them out.")
        return table
    if names is not None:
        _rename(table, names)
    if not _are_paths(data):  # each file was reshaped by itself
        table = reshaped(table, context)
    if times is not None:
        if options.time:
            raise InputError("Both times= and time= are given. Leave one out.")
        header = fresh("time", {column.header for column in table.columns})
        table.columns.append(Column.of(header, _times(times, table), "time"))
    return assemble(table, context, {str(k): _array(v) for k, v in given.items()})


def _are_paths(data: Any) -> bool:
    items = data if isinstance(data, list | tuple) else [data]
    return bool(items) and all(isinstance(item, str | os.PathLike) for item in items)


def _table(data: Any, context: ReadContext) -> Table | Dataset:
    if _are_paths(data):
        return load(data if isinstance(data, list | tuple) else [data], context)
    if isinstance(data, np.ndarray) and data.dtype.names:
        data = {name: data[name] for name in data.dtype.names}
    if isinstance(data, Mapping):
        data = {str(name): _array(values) for name, values in data.items()}
    if isinstance(data, list | tuple) and data:
        readers = Readers(context)
        tables = [readers.convert(item, f"Table {n}") for n, item in enumerate(data, 1)]
        if all(tables):
            return joined(list(filter(None, tables)), _DATA_NAME, "table", context)
        runs = [_array(item) for item in data]
        if all(run.ndim == 2 for run in runs):
            return Table.stack(_DATA_NAME, runs)
    elif table := Readers(context).convert(data, _DATA_NAME):
        return table
    array = _array(data)
    if array.ndim not in (2, 3) or not array.size:
        what = f"has shape {array.shape}" if array.ndim else f"is of type {type(data).__name__}"
        raise InputError(f"The data {what}. {_ACCEPTED_FORMS}")
    return Table.stack(_DATA_NAME, array if array.ndim == 3 else array[None])


def _array(values: Any) -> NDArray[Any]:
    try:
        if isinstance(values, np.ma.MaskedArray):
            return np.ma.filled(values.astype(float), np.nan)
        array = np.asarray(values.detach().cpu() if hasattr(values, "detach") else values)
        return array.astype(float) if array.dtype == object and array.ndim else array
    except (TypeError, ValueError) as error:
        raise InputError(
            f"The values do not form an array of numbers. {_ACCEPTED_FORMS}"
        ) from error


def _rename(table: Table, names: Sequence[str]) -> None:
    columns = [column for column in table.columns if column.role not in ("time", "parameter")]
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
