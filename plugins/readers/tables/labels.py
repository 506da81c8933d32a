"""Which columns say what trajectory a row belongs to."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ngcg.data import Array, Indices
from ngcg.errors import InputError
from ngcg.tables import Column, ReadContext
from ngcg_plugins.readers.tables.behaviour import (
    ALMOST_ALL,
    ROWS_SAMPLED,
    SMOOTH_ROUGHNESS,
    SMOOTHER,
    Mask,
    are_integers,
    changes,
    codes,
    filled_down,
    roughness,
    share_jumping,
)
from ngcg_plugins.readers.tables.column_names import named_label
from ngcg_plugins.readers.tables.limits import SHORTEST

_MOST_TRIED = 6  # columns tried as the label of rows that are out of order; each costs a sort
_FEW = 0.1  # share of a label's cells or blocks that may be slips
_FALLING = 0.25  # share of rows on which the time falls back; of shuffled rows, half


def by_name(columns: Sequence[Column], parts: Indices) -> list[Column]:
    """Columns such as `run` or `subject`, if they hold few values. Several label together."""
    found = []
    for column in filter(named_label, columns):
        values = filled_down(column.values)
        blocks = np.count_nonzero(changes(values) | changes(parts))
        if SHORTEST * blocks <= len(values) or _gathers(values, columns, parts):
            found.append(column)
    return found


def _gathers(values: Array, columns: Sequence[Column], parts: Indices) -> bool:
    """Does a label that changes on most rows collect trajectories? `sample` may count the rows."""
    if not are_integers(values):
        return False
    keys = codes(parts, values)
    if SHORTEST * keys.max() >= len(keys):
        return False
    order = np.argsort(keys, kind="stable")
    numbers = [c.values for c in columns if c.kind == "number" and not named_label(c)]
    gathered = roughness(numbers, changes(keys[order]), order)
    return roughness(numbers, changes(parts)) >= SMOOTHER * gathered


def by_behaviour(
    columns: Sequence[Column],
    time: Column | None,
    parts: Indices,
    order: Sequence[Column],
    context: ReadContext,
) -> list[Column]:
    """The column that labels the rows, whatever its header. `order` is the table's columns."""
    edges = changes(parts)
    restarts = edges if time is None else edges | _turns_back(time.values)
    leading = order[: 1 if time is None else order.index(time)]
    for column in _likeliest_first(columns):
        first = _blocks(column, parts, restarts)
        if first is None:
            continue
        values, leads = column.values[first], column in leading
        numbered = are_integers(values) and values.min() in (0, 1)
        numbered = numbered and np.ptp(values) == len(np.unique(values)) - 1
        if np.array_equal(first, edges):  # it tells nothing apart, as in a file of one run
            is_label = time is not None and leads and numbered and not column.header
        elif not (first & ~restarts).any():  # the time already tells the runs apart
            marks = are_integers(values) and np.array_equal(first, restarts) and (leads or numbered)
            is_label = column.kind != "number" or marks
        else:
            others = [c.values for c in columns if c.kind == "number" and c is not column]
            is_label = _cuts(column, first & ~restarts, others, leads, numbered, context)
        if is_label:
            return [column]
    return [] if time is None else scattered(columns, time.values, parts)


def _likeliest_first(columns: Sequence[Column]) -> list[Column]:
    return sorted(columns, key=lambda c: (c.kind == "number", not are_integers(c.values)))


def _blocks(column: Column, parts: Indices, restarts: Mask) -> Mask | None:
    """(row,): where each block of one value begins; None if the column is not made of such."""
    gaps = np.isnan(column.values)
    merged = column.kind == "text" and np.array_equal(~gaps, restarts)
    if gaps.mean() > _FEW and not merged:
        return None
    values = filled_down(column.values)
    first = changes(values) | changes(parts)
    starts = np.flatnonzero(first)
    if SHORTEST * len(starts) > len(values):
        return None
    # A quantity that settles changes on every row at first. A flag's values come back.
    settles = np.mean(np.diff(starts, append=len(values)) < SHORTEST) > _FEW
    comes_back = codes(parts[first], values[first]).max() + 1 < len(starts)
    return None if settles or comes_back else first


def _cuts(
    column: Column,
    cuts: Mask,
    others: Sequence[Array],
    leads: bool,
    numbered: bool,
    context: ReadContext,
) -> bool:
    """Does the column begin new trajectories while the time runs on?

    A new run resets the whole state. At a step of an input, or an impact, part of it carries on.
    """
    jumping = share_jumping(others, cuts)
    resets = jumping is not None and jumping > 0.5
    if column.kind != "number":
        return leads or resets
    if np.nanmin(column.values) < 0:
        return False
    if leads and numbered and (jumping is None or not column.header):
        return True
    if resets and not (leads or numbered):
        raise InputError(
            f"The other columns jump where {column} changes, and the time runs on. Give --group "
            f"{column.symbol} if it labels the runs, or --group none if it is a variable."
        )
    if numbered and not resets:
        context.note(
            f"{column} steps while the rest carries on, so it is a variable "
            f"(--group {column.symbol} makes it a label)."
        )
    return resets


def _turns_back(time: Array) -> Mask:
    steps = np.diff(filled_down(time), prepend=time[0])
    return steps < 0 if np.sum(steps > 0) >= np.sum(steps < 0) else steps > 0


def scattered(columns: Sequence[Column], time: Array, parts: Indices) -> list[Column]:
    """The label of rows that are shuffled or interleaved: the one that makes the data smoothest."""
    restarts = changes(parts) | _turns_back(time)
    if (changes(time) & ~restarts | changes(parts)).all():
        return []  # each time comes once, in order: there is nothing to pull apart
    numbers = [c.values for c in columns if c.kind == "number" and not are_integers(c.values)]
    numbers = numbers or [c.values for c in columns if c.kind == "number"]
    if roughness(numbers, restarts) < SMOOTH_ROUGHNESS:
        return []
    order = np.lexsort((time, parts))
    least = SMOOTHER * roughness(numbers, changes(parts[order]), order)
    tied = np.mean(changes(time[order]) | changes(parts[order])) < 1 - _FEW
    unordered = restarts.mean() > _FALLING or np.mean(changes(time)) < 1 - _FALLING
    best: list[Column] = []
    few = [c for c in columns if not np.isnan(c.values).any() and repeats(c.values)]
    for column in _likeliest_first(few)[:_MOST_TRIED]:
        keys = codes(parts, column.values)
        order = np.lexsort((time, keys))
        first = changes(keys[order])
        if np.mean(changes(time[order]) | first) < ALMOST_ALL:
            continue
        rough = roughness([v for v in numbers if v is not column.values], first, order)
        discrete = column.kind != "number" or are_integers(column.values)
        explains = tied and unordered and discrete and not best  # why the times repeat
        if rough < least or explains:
            least, best = SMOOTHER * min(rough, least), [column]
    return best


def repeats(values: Array) -> bool:
    """Does each value come several times, as a label's or a shared clock's does?"""
    sample = values[:ROWS_SAMPLED]
    return 1 < len(np.unique(sample)) <= len(sample) / SHORTEST
