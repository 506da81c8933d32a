"""Find the time and the trajectories in a table, and put its rows in their order."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ngcg.data import Array, Indices
from ngcg.errors import InputError, counted, listing
from ngcg.tables import Column, ReadContext, Table, hints_time
from ngcg_plugins.readers.tables import clocks, labels
from ngcg_plugins.readers.tables.behaviour import (
    ALMOST_ALL,
    MOST_STEPS_SHARE,
    SMOOTHER,
    Mask,
    changes,
    codes,
    filled_down,
    roughness,
    share_even,
)
from ngcg_plugins.readers.tables.column_names import find
from ngcg_plugins.readers.tables.limits import SHORTEST
from ngcg_plugins.readers.tables.ordering import in_time

_ROUGH = 0.4  # roughness of a sine at 12 samples a period; above it the rows may be out of order
_SHARED = 0.95  # distinct times over rows: with fewer, runs have times in common
_GRID = 1.2  # distinct times over the longest run's: allows for times that it missed


@dataclass(frozen=True)
class Layout:
    """rows: the table's rows in order, or None if all are used as they stand.

    first, times: (row,) in that order. `first` is True where a trajectory begins.
    """

    time: Column | None
    labels: Sequence[Column]
    rows: Indices | None
    first: Mask
    times: Array

    def of(self, column: Column) -> Array:
        return column.values if self.rows is None else column.values[self.rows]

    def put(self, column: Column, values: Array) -> None:
        """The reverse of `of`."""
        column.values = column.values.copy()
        column.values[slice(None) if self.rows is None else self.rows] = values


def find_layout(
    table: Table,
    free: Sequence[Column],
    context: ReadContext,
    wanted: Sequence[Column],
) -> Layout:
    """`wanted` are the variables that the user named; `free`, the columns with no given role."""
    parts = np.zeros(table.rows, np.int8) if table.parts is None else table.parts
    time, keys = _roles(table, free, parts, context)
    if time is not None and (time.fault or time.kind == "text"):
        raise InputError(
            time.fault or f"The time column {time} holds text. Give numbers, dates or clock times."
        )
    owner = _owner(keys, parts, context)
    usable = owner >= 0
    if time is not None and (untimed := np.isnan(time.values) & usable).any():
        context.warn(f"Dropped {counted(int(untimed.sum()), 'row')} with no time.")
        usable &= ~untimed
    rows: Indices | None = None if usable.all() else np.flatnonzero(usable)
    if not usable.any():
        raise InputError(
            f"No row of {table.name} has a time and a label. Check --time and --group."
        )
    if (np.diff(owner if rows is None else owner[rows]) < 0).any():
        rows = np.flatnonzero(usable)[np.argsort(owner[usable], kind="stable")]
    first = changes(owner if rows is None else owner[rows])
    marks = [f"by {listing(keys)}"] if keys and first.sum() > changes(parts).sum() else []
    if table.parts is not None and not table.whole:
        marks.insert(0, f"by {table.part_word}")
    if time is None:
        if len(table.breaks) and rows is None and not keys and _split_at(table.breaks, first):
            marks.append("by the lines between them")
        starts = np.flatnonzero(first)
        times = np.arange(len(first), dtype=float)
        times -= np.repeat(starts, np.diff(starts, append=len(first)))
        said = "There is no time column, so rows count as equal steps."
    else:
        state = wanted or [*free, *(c for c in table.columns if c.role == "variable")]
        numbers = [column.values for column in state if _is_state(column, time, keys)]
        count = first.sum()
        rows, first, times = in_time(time, rows, first, numbers, context)
        marks += ["where the time starts again"] if first.sum() > count else []
        said = f"Time is {time}{', in seconds' if time.kind == 'date' else ''}."
    context.note(said + (f" Trajectories are told apart {' and '.join(marks)}." if marks else ""))
    return Layout(time, keys, rows, first, times)


def _roles(
    table: Table, free: Sequence[Column], parts: Indices, context: ReadContext
) -> tuple[Column | None, list[Column]]:
    options = context.options

    def chosen(name: str | None) -> list[Column] | None:
        if name is None:
            return None
        if name.lower() == "none" and all(c.header != name for c in table.columns):
            return []
        whole = "," not in name or any(c.header == name for c in table.columns)
        return [find(one.strip(), table.columns) for one in ([name] if whole else name.split(","))]

    timed, keys = chosen(options.time), chosen(options.group)
    if timed is None:
        timed = [column for column in table.columns if column.role == "time"][-1:] or None
    if timed and (len(timed) > 1 or timed[0] in (keys or ())):
        raise InputError("--time takes one column, which --group does not name. Correct them.")
    free = [column for column in free if column not in (*(timed or ()), *(keys or ()))]
    if keys is None:
        stated = [column for column in table.columns if column.role == "label"]
        keys = [] if table.whole and not stated else stated + labels.by_name(free, parts) or None
    free = [column for column in free if column not in (keys or ())]
    owner = codes(parts, *(filled_down(key.values) for key in keys)) if keys else parts
    time = timed[0] if timed else None
    if timed is None:
        view, first = _grouped(free, owner)
        found = clocks.find_time(view, first)
        time = None if found is None else free[view.index(found)]
        sure = table.whole or (time is not None and (hints_time(time) or time.kind == "date"))
        if not sure and (better := _out_of_order(free, owner, time, keys is None)):
            return better[0], [*(keys or ()), *better[1]]
    if keys is None:
        others = [column for column in free if column is not time]
        keys = labels.by_behaviour(others, time, parts, table.columns, context)
    return time, keys


def _is_state(column: Column, time: Column, keys: Sequence[Column]) -> bool:
    return column.kind == "number" and column is not time and column not in keys


def _grouped(columns: Sequence[Column], owner: Indices) -> tuple[list[Column], Mask]:
    """The columns with each trajectory's rows together."""
    if not (np.diff(owner) < 0).any():
        return list(columns), changes(owner)
    order = np.argsort(owner, kind="stable")
    view = [Column(c.header, c.values[order], c.kind, fault=c.fault) for c in columns]
    return view, changes(owner[order])


def _out_of_order(
    free: Sequence[Column], owner: Indices, time: Column | None, unlabelled: bool
) -> tuple[Column, list[Column]] | None:
    """A time and a label that make rough data smooth, where no header says which they are."""
    numeric = [column for column in free if column.kind == "number"]
    order = np.argsort(owner, kind="stable")
    states = [c.values for c in numeric if not labels.repeats(c.values)]
    least = roughness(states or [c.values for c in numeric], changes(owner[order]), order)
    if least < _ROUGH:
        return None
    best = None
    for column in [
        c for c in numeric if hints_time(c) or c in numeric[: clocks.LEADING_COLUMNS + 1]
    ]:
        distinct = np.unique(column.values)
        shared = len(distinct) < _SHARED * len(owner)
        even = share_even(np.diff(distinct)) > MOST_STEPS_SHARE
        if column is time or not (shared or even):
            continue
        others = [other for other in free if other is not column]
        keys = labels.scattered(others, column.values, owner) if shared and unlabelled else []
        groups = codes(owner, *(key.values for key in keys))
        order = np.lexsort((column.values, groups))
        first = changes(groups[order])
        if not even and len(distinct) > _GRID * np.bincount(groups).max():
            continue  # no grid that the runs share
        rest = [other.values for other in others if other.kind == "number" and other not in keys]
        rough = roughness(rest, first, order)
        if np.mean(changes(column.values[order]) | first) > ALMOST_ALL and rough < SMOOTHER * least:
            least, best = rough, (column, keys)
    return best


def _owner(keys: Sequence[Column], parts: Indices, context: ReadContext) -> Indices:
    """(row,): the number of each row's label, or -1 if it has none."""
    if not keys:
        return parts
    filled, lost = [], np.zeros(len(parts), bool)
    for key in keys:
        values, gaps = key.values, np.isnan(key.values)
        if gaps.mean() > 0.5:
            context.note(f"Each label in {key} holds for the empty cells below it.")
            values = filled_down(values)
        filled.append(values)
        lost |= np.isnan(values)
    if lost.any():
        context.warn(f"Dropped {counted(int(lost.sum()), 'row')} with no {listing(keys)}.")
        return np.where(lost, -1, codes(parts, *filled))
    return codes(parts, *filled)


def _split_at(breaks: Sequence[int], first: Mask) -> bool:
    cuts = np.unique([0, *breaks, len(first)])
    if len(cuts) < 3 or np.median(np.diff(cuts)) < SHORTEST:
        return False
    first[cuts[:-1]] = True
    return True
