"""Bring a table to one row for each time and one real column for each variable."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from ngcg.errors import InputError
from ngcg.tables import Column, ReadContext, Table, hints_time
from ngcg_plugins.readers.tables.calendars import from_date_parts
from ngcg_plugins.readers.tables.long import from_long
from ngcg_plugins.readers.tables.merging import from_own_clocks
from ngcg_plugins.readers.tables.missing import without_codes
from ngcg_plugins.readers.tables.side_by_side import from_before_and_after, from_runs_side_by_side

_RESHAPINGS = {
    "dates": from_date_parts,
    "runs": from_runs_side_by_side,
    "pairs": from_before_and_after,
    "long": from_long,
    "clocks": from_own_clocks,
}
_FEWEST_HEADER_TIMES = 8  # numbers in a row: fewer may rise by chance
_EXAMPLES = {
    "runs": "repeat the headers for each run, or begin them as in 'Run 1: x'",
    "long": "name the column that holds the variables' names, as in --layout long:species",
}


def reshaped(table: Table, context: ReadContext) -> Table:
    """Each layout that the table shows is undone, unless the user says otherwise."""
    table = replace(table, columns=_real(table.columns, context))
    asked = (context.options.layout or "").partition(":")[0]
    if table.rows == 0:
        return table
    for column in table.columns:  # before any are averaged, or taken for a time
        if column.kind == "number":
            column.values = without_codes(column.values, None, context)
    if asked == "plain":
        return table
    _refuse_time_across(table)
    for layout, undo in _RESHAPINGS.items():
        trial = ReadContext(context.options)
        found = undo(table, trial)
        if found is None and layout == asked:
            raise InputError(
                f"{table.name} does not fit --layout {asked}. Leave it out, or {_EXAMPLES[asked]}."
            )
        if found is not None and (layout == asked or not _loses_named(table, found, context)):
            context.note(*trial.notes)
            context.warn(*trial.warnings)
            table = found
    return table


def _refuse_time_across(table: Table) -> None:
    """Names down the side and rising numbers along the top: each row is a whole series."""
    numbers = [column for column in table.columns if column.kind == "number"]
    texts = [column for column in table.columns if column.kind == "text" and not column.fault]
    if not texts or any(map(hints_time, numbers)):
        return
    top = [float(c.header) for c in numbers if re.fullmatch(r"[0-9]+(\.[0-9]+)?", c.header)]
    if not any(column.header for column in table.columns):
        distinct = len(texts[0].labels) >= table.rows - 1
        top = [column.values[0] for column in numbers if distinct]
    elif (
        any(len(text.labels) <= table.rows / _FEWEST_HEADER_TIMES for text in texts)
        and len(texts) == 1
    ):
        return  # the text labels runs
    if len(top) >= _FEWEST_HEADER_TIMES and (np.diff(top) > 0).all():
        raise InputError(
            f"In {table.name} the time seems to run across the columns. Transpose it, to a row "
            "for each time; or give --layout plain if the rows are the times."
        )


def _loses_named(before: Table, after: Table, context: ReadContext) -> bool:
    """A user who names a column as the file has it means the table as it stands."""
    lost = {column.header for column in before.columns} - {c.header for c in after.columns}
    return not lost.isdisjoint(context.options.named)


def _real(columns: list[Column], context: ReadContext) -> list[Column]:
    real = []
    for place, column in enumerate(columns, 1):
        if column.values.dtype.kind != "c":
            real.append(column)
        elif not column.values.imag.any():
            real.append(replace(column, values=column.values.real))
        else:
            name = column.header or f"x{place}"
            real.append(replace(column, header=f"{name}_re", values=column.values.real))
            real.append(replace(column, header=f"{name}_im", values=column.values.imag))
            context.note("Each complex column is two variables, ending in _re and _im.")
    return real
