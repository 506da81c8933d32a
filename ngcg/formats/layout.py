"""Find the time and the trajectories in a table, and put its rows in their order."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ngcg.data import Array, Indices
from ngcg.errors import InputError
from ngcg.formats import clocks, labels
from ngcg.formats.behaviour import Mask, changes, codes, filled_down, roughness, share_even
from ngcg.formats.labels import SMOOTHER
from ngcg.formats.limits import SHORTEST
from ngcg.formats.options import ReadOptions
from ngcg.formats.symbols import find, hints_time
from ngcg.formats.table import Column, Remarks, Table, counted, listing

_ROUGH = 0.4  # roughness above which the rows may be in the wrong order
_FEW_TIES = 0.1  # share of repeated times that can be slips, and not a sign of something else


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


def find_layout(
    table: Table,
    free: Sequence[Column],
    options: ReadOptions,
    remarks: Remarks,
    wanted: Sequence[Column],
) -> Layout:
    """`wanted` are the variables that the user named; `free`, the columns with no given role."""
    parts = np.zeros(table.rows, np.int8) if table.parts is None else table.parts
    time, keys = _roles(table, free, parts, options)
    if time is not None and (time.fault or time.kind == "text"):
        raise InputError(
            time.fault or f"The time column {time} holds text. Give numbers, dates or clock times."
        )
    owner = _owner(keys, parts, remarks)
    usable = owner >= 0
    if time is not None and (untimed := np.isnan(time.values) & usable).any():
        remarks.warn(f"Dropped {counted(int(untimed.sum()), 'row')} with no time.")
        usable &= ~untimed
    rows = None if usable.all() else np.flatnonzero(usable)
    if not usable.any():
        raise InputError(
            f"No row of {table.source} has a time and a label. Check --time and --group."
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
        numbers = [c.values for c in wanted or free if _is_state(c, time, keys)]
        count = first.sum()
        rows, first, times = _in_time(time, rows, first, numbers, remarks)
        marks += ["where the time starts again"] if first.sum() > count else []
        said = f"Time is {time}{', in seconds' if time.kind == 'date' else ''}."
    remarks.note(said + (f" Trajectories are told apart {' and '.join(marks)}." if marks else ""))
    return Layout(time, keys, rows, first, times)


def _roles(
    table: Table, free: Sequence[Column], parts: Indices, options: ReadOptions
) -> tuple[Column | None, list[Column]]:
    def chosen(name: str | None) -> list[Column] | None:
        if name is None:
            return None
        if name.lower() == "none" and all(c.header != name for c in table.columns):
            return []
        whole = "," not in name or any(c.header == name for c in table.columns)
        return [find(one.strip(), table.columns) for one in ([name] if whole else name.split(","))]

    timed, keys = chosen(options.time or table.time), chosen(options.group)
    if timed and (len(timed) > 1 or timed[0] in (keys or ())):
        raise InputError("--time takes one column, which --group does not name. Correct them.")
    free = [column for column in free if column not in (*(timed or ()), *(keys or ()))]
    if keys is None:
        keys = [] if table.whole else labels.by_name(free, parts) or None
    free = [column for column in free if column not in (keys or ())]
    owner = codes(parts, *(filled_down(key.values) for key in keys)) if keys else parts
    time = timed[0] if timed else None
    if timed is None:
        view, first = _grouped(free, owner)
        found = clocks.by_name(view, first) or clocks.by_behaviour(view, first)
        time = None if found is None else free[view.index(found)]
        if not table.whole and (time is None or not hints_time(time)) and not _is_date(time):
            if better := _out_of_order(free, owner, time, keys is None):
                return better[0], [*(keys or ()), *better[1]]
    if keys is None:
        others = [column for column in free if column is not time]
        keys = labels.by_behaviour(others, time, parts, table.columns)
    return time, keys


def _is_state(column: Column, time: Column, keys: Sequence[Column]) -> bool:
    return column.kind == "number" and column is not time and column not in keys


def _is_date(column: Column | None) -> bool:
    return column is not None and column.kind == "date"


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
    for column in [c for c in numeric if hints_time(c) or c in numeric[:4]]:
        distinct = np.unique(column.values)
        shared = labels.repeats(column.values)
        if column is time or not (shared or share_even(np.diff(distinct)) > 0.7):
            continue
        others = [other for other in free if other is not column]
        keys = labels.by_behaviour(others, column, owner, free) if shared and unlabelled else []
        groups = codes(owner, *(key.values for key in keys))
        order = np.lexsort((column.values, groups))
        first = changes(groups[order])
        rest = [other.values for other in others if other.kind == "number" and other not in keys]
        rough = roughness(rest, first, order)
        if np.mean(changes(column.values[order]) | first) > 0.99 and rough < SMOOTHER * least:
            least, best = rough, (column, keys)
    return best


def _owner(keys: Sequence[Column], parts: Indices, remarks: Remarks) -> Indices:
    """(row,): the number of each row's label, or -1 if it has none."""
    if not keys:
        return parts
    filled, lost = [], np.zeros(len(parts), bool)
    for key in keys:
        values, gaps = key.values, np.isnan(key.values)
        if gaps.mean() > 0.5:
            remarks.note(f"Each label in {key} holds for the empty cells below it.")
            values = filled_down(values)
        filled.append(values)
        lost |= np.isnan(values)
    if lost.any():
        remarks.warn(f"Dropped {counted(int(lost.sum()), 'row')} with no {listing(keys)}.")
        return np.where(lost, -1, codes(parts, *filled))
    return codes(parts, *filled)


def _split_at(breaks: Sequence[int], first: Mask) -> bool:
    cuts = np.unique([0, *breaks, len(first)])
    if len(cuts) < 3 or np.median(np.diff(cuts)) < SHORTEST:
        return False
    first[cuts[:-1]] = True
    return True


def _in_time(
    time: Column, rows: Indices | None, first: Mask, numbers: Sequence[Array], remarks: Remarks
) -> tuple[Indices | None, Mask, Array]:
    """Split where the time starts again, sort where it is only out of order, and drop repeats."""
    times = time.values if rows is None else time.values[rows]
    if ((times[1:] > times[:-1]) | first[1:]).all():
        return rows, first, times
    rows = np.arange(len(times)) if rows is None else rows
    steps = np.diff(times)[~first[1:]]
    backward = np.sum(steps < 0) > 2 * np.sum(steps > 0)
    split = _restarts(-times if backward else times, first)
    if split.sum() > first.sum() and split.mean() <= 1 / 3:
        order = np.lexsort((times, np.cumsum(first)))
        tied = np.mean(~changes(times[order]) & ~first) > 0.5 * (split.sum() - first.sum()) / len(
            first
        )
        apart = roughness(numbers, split, rows)
        merged = roughness(numbers, first, rows[order])
        if apart < SMOOTHER * merged or (tied and apart < merged / SMOOTHER):
            first = (
                split
                if apart < SMOOTHER * merged
                or not _only_copies(rows[order], times[order], first, numbers)
                else first
            )
    if ((times[1:] < times[:-1]) & ~first[1:]).any():
        order = np.lexsort((times, np.cumsum(first)))
        rows, times = rows[order], times[order]
        remarks.note("Rows were out of order, and were sorted by time.")
    return _untied(time, rows, first, times, numbers, remarks)


def _restarts(times: Array, first: Mask) -> Mask:
    """Where time falls back by much of a run's length, and not just by a swap of neighbours."""
    starts = np.flatnonzero(first | (np.diff(times, prepend=times[0]) < 0))
    ends = np.r_[starts[1:], len(times)] - 1
    spans = times[ends] - times[starts]
    falls = times[ends[:-1]] - times[starts[1:]]
    split = first.copy()
    split[
        starts[1:][falls >= 0.5 * np.maximum(np.minimum(spans[:-1], spans[1:]), np.median(spans))]
    ] = True
    split[starts[1:][times[starts[1:]] <= times[starts[:-1]]]] = True
    return split


def _copies(rows: Indices, tied: Mask, numbers: Sequence[Array]) -> Mask:
    """(row,): True where a row repeats the one above in full."""
    at = np.flatnonzero(tied)
    for values in numbers:
        here, above = values[rows[at]], values[rows[at - 1]]
        at = at[(here == above) | (np.isnan(here) & np.isnan(above))]
    same = np.zeros(len(rows), bool)
    same[at] = True
    return same


def _only_copies(rows: Indices, times: Array, first: Mask, numbers: Sequence[Array]) -> bool:
    tied = ~changes(times) & ~first
    return np.array_equal(tied, _copies(rows, tied, numbers))


def _untied(
    time: Column,
    rows: Indices,
    first: Mask,
    times: Array,
    numbers: Sequence[Array],
    remarks: Remarks,
) -> tuple[Indices, Mask, Array]:
    if (same := _copies(rows, ~changes(times) & ~first, numbers)).any():
        remarks.warn(f"Dropped {counted(int(same.sum()), 'repeated row')}.")
        rows, first, times = rows[~same], first[~same], times[~same]
    tied = ~changes(times) & ~first
    if tied.mean() <= _FEW_TIES:
        if tied.any():
            remarks.warn(
                f"Dropped {counted(int(tied.sum()), 'row')} with the time of the row above."
            )
        return rows[~tied], first[~tied], times[~tied]
    if roughness(numbers, first, rows) > _ROUGH / 2:
        raise InputError(
            f"The time {times[tied][0]:g} comes more than once in {time}, and no column tells those "
            "rows' trajectories apart. Name the label with --group, or the right time with --time."
        )
    remarks.warn(f"{time} has too few digits, so rows with the same time were spread evenly.")
    times = times.copy()
    for start, end in pairwise([*np.flatnonzero(first), len(first)]):
        ticks = np.flatnonzero(~tied[start:end])
        known = times[start:end][ticks]
        pace = np.ptp(known) / ticks[-1] if len(ticks) > 1 else 1.0
        beyond = known[-1] + pace * (end - start - ticks[-1])
        times[start:end] = np.interp(
            np.arange(end - start), [*ticks, end - start], [*known, beyond]
        )
    return rows, first, times
