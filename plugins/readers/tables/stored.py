"""A Dataset that a file stores whole, under the user's options."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ngcg.data import Dataset
from ngcg.errors import InputError, listing
from ngcg.tables import Column, ReadContext, Table
from ngcg_plugins.readers.tables.assembly import completed
from ngcg_plugins.readers.tables.column_names import find


def restricted(stored: Dataset, name: str, context: ReadContext) -> Dataset:
    """With only the variables that --columns names, and with its split if that still fits."""
    options, data = context.options, stored.trajectories
    if options.time or options.group:
        raise InputError(
            f"{name} stores its own times and trajectories. Leave out --time and --group."
        )
    columns = [
        Column(stored.headers.get(symbol, symbol), np.zeros(0), symbol=symbol)
        for symbol in (*data.names, *data.params)
    ]
    for given in options.params:
        if (column := find(given, columns)).symbol not in data.params:
            raise InputError(f"{name} stores {column} as a variable. Take it out of --params.")
    if options.columns:
        chosen = dict.fromkeys(find(given, columns).symbol for given in options.columns)
        if not (names := tuple(symbol for symbol in chosen if symbol in data.names)):
            raise InputError(f"--columns names no variable. Choose from: {listing(data.names)}.")
        data = data.only(names)
        columns = [column for column in columns if column.symbol in (*names, *data.params)]
    context.note(*stored.notes)
    context.warn(*stored.warnings)
    done = completed(data, columns, context)
    split = stored.split if done.trajectories.count == data.count else None
    return replace(done, split=split, labels=stored.labels)


def as_table(stored: Dataset, name: str, context: ReadContext) -> Table:
    """To be joined with other files. The split is lost."""
    data = stored.trajectories
    context.warn(*stored.warnings)
    columns = [
        Column.of(symbol, values, "parameter" if symbol in data.params else None)
        for symbol, values in data.columns().items()
    ]
    return Table(name, [*columns, Column.of("time", data.times, "time")], data.owner, whole=True)
