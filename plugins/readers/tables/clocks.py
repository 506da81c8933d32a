"""Which columns are time, or only count the rows."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ngcg.data import Array
from ngcg.tables import Column, hints_time
from ngcg_plugins.readers.tables.behaviour import (
    ALMOST_ALL,
    MOST_STEPS_SHARE,
    ROWS_SAMPLED,
    Mask,
    are_integers,
    share_even,
    steps_within,
    stretches,
)
from ngcg_plugins.readers.tables.column_names import named_cost, named_index, named_time
from ngcg_plugins.readers.tables.labels import repeats
from ngcg_plugins.readers.tables.uneven import is_uneven_clock

# Columns among which a time with no name is looked for: after an index and a label.
LEADING_COLUMNS = 3

_CLOCKS_TRIED = 20  # a table with more has headers, or its time in front
_LINES_TRIED = 20  # runs that are each fitted with a line
_UNROUNDED_SCATTER = 1e-6  # of a step: the times were computed, and never rounded
_ROUNDED_SCATTER = 0.2  # of a step: the scatter of times whose last digit is worth under a step
# Scatter over its change from row to row: 0.7 for rounding, far more for a curve.
_ROUNDING_ROUGHNESS = 1.5
_FEWEST_ROUNDED = 9  # rows: fewer lie near a line by chance


def find_time(columns: Sequence[Column], first: Mask) -> Column | None:
    named = _by_name(columns, first)
    if named and named.kind == "date" and _share_moving(named.values, first) < MOST_STEPS_SHARE:
        clock = _by_behaviour(columns, first)  # the dates may only say when each run was made
        return clock if clock and not are_integers(clock.values) else named
    if named and named.kind == "number" and _wavers(named.values, first):
        clock = _by_behaviour(columns, first)  # rows in the order of a clock are not shuffled
        return clock if clock and not (is_row_number(clock) and not hints_time(clock)) else named
    return named or _by_behaviour(columns, first)


def _wavers(values: Array, first: Mask) -> bool:
    """Does it go both ways, as a shuffled time does, or the time that each step took?"""
    steps = steps_within(values[:ROWS_SAMPLED], first[:ROWS_SAMPLED])
    both = len(steps) and min(np.mean(steps > 0), np.mean(steps < 0)) > 1 - MOST_STEPS_SHARE
    return bool(both and not repeats(values))


def _by_name(columns: Sequence[Column], first: Mask) -> Column | None:
    """The column whose header or type says that it is time, if its values agree."""
    ranked = []
    for place, column in enumerate(columns):
        if named_cost(column) or not (hints_time(column) or column.kind == "date"):
            continue
        if column.kind == "text":
            if column.fault and named_time(column):
                ranked.append((False, False, False, False, place))
            continue
        steps = steps_within(column.values[:ROWS_SAMPLED], first[:ROWS_SAMPLED])
        moving = steps[steps != 0]
        sure = named_time(column) or column.kind == "date"
        if len(moving) and (sure or _is_clock(column.values, first) or _counts(column, steps)):
            coarse = len(moving) < MOST_STEPS_SHARE * len(steps)  # such as the day of each run
            wavers = _wavers(column.values, first)
            ranked.append((coarse, wavers, not sure, column.kind == "date", place))
    return columns[min(ranked)[-1]] if ranked else None


def _by_behaviour(columns: Sequence[Column], first: Mask) -> Column | None:
    """The column that moves as a clock does. Rising is not enough: a reaction's product rises."""
    numeric = [c for c in columns if c.kind == "number"]
    clocks = [column for column in numeric if _is_clock(column.values, first)]
    clocks = [c for c in clocks if not _is_own_count(c.values, first)]
    if all(map(is_row_number, clocks)):
        moving = [
            c for c in numeric[:_CLOCKS_TRIED] if _share_moving(c.values, first) > MOST_STEPS_SHARE
        ]
        for rank, column in enumerate(c for c in moving if not is_row_number(c)):
            others = [other.values for other in numeric if other is not column]
            leads = rank == 0 and column in numeric[:LEADING_COLUMNS]
            if is_uneven_clock(column.values, first, others, leads):
                return column
    return min(clocks, key=lambda column: _doubts(column, first), default=None)


def _doubts(column: Column, first: Mask) -> tuple[bool, ...]:
    """Of several clocks, time is the one that is no counter, is even, and starts alike."""
    runs = stretches(column.values, first) or [column.values[:2]]
    even = share_even(np.concatenate([np.diff(run) for run in runs])) >= MOST_STEPS_SHARE
    alike = len({run[0] for run in runs}) == 1
    return is_row_number(column), not even, not alike, are_integers(column.values)


def is_row_number(column: Column) -> bool:
    """Does it number the rows of the whole table, in any order?"""
    values = column.values
    if column.kind != "number" or not are_integers(values):
        return False
    low, high = np.fmin.reduce(values), np.fmax.reduce(values)
    exact = low in (0, 1) and high - low + 1 == len(values)
    named = named_index(column) and high - low + 1 >= len(values) / 2
    return bool(exact or named) and len(np.unique(values)) >= ALMOST_ALL * len(values)


def is_second_clock(column: Column, values: Array, first: Mask, leads: bool) -> bool:
    """Is this one more time or index column? `values` are in the trajectories' order.

    `leads`: it stands before the time, where an index is put.
    """
    steps = steps_within(values[:ROWS_SAMPLED], first[:ROWS_SAMPLED])
    if not len(steps) or not ((steps >= 0).all() or (steps <= 0).all()) or not steps.any():
        return False
    if named_time(column) or _counts(column, steps):
        return True
    if share_even(steps) < MOST_STEPS_SHARE:
        return False
    starts = np.flatnonzero(first[:-1] & ~first[1:])
    shared = len(starts) > 1 and not (np.ptp(values[starts]) or np.ptp(values[starts + 1]))
    placed = leads or (not column.header and np.median(steps) == 1)
    index = placed and are_integers(values) and not _is_own_count(values, first)
    return bool(shared or hints_time(column) or index)


def _is_own_count(values: Array, first: Mask) -> bool:
    """Do the runs count through the same integers, from starts of their own?

    A clock or an index starts alike in every run, or else carries on from one to the next.
    """
    starts = np.flatnonzero(first)
    if len(starts) < 3 or not are_integers(values):
        return False
    low, high = np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)
    order = np.argsort(low)
    overlap = np.mean(low[order][1:] < high[order][:-1]) > 0.5
    return bool(overlap and 2 * len(np.unique(low)) > len(low))


def rises_throughout(values: Array, first: Mask) -> bool:
    return bool((steps_within(values, first) > 0).all())


def _counts(column: Column, steps: Array) -> bool:
    """A header such as `day` or `index` over values that rise."""
    word = (hints_time(column) or named_index(column)) and len(column.header) > 2
    return bool(word and len(steps) and np.mean(steps > 0) > MOST_STEPS_SHARE)


def _share_moving(values: Array, first: Mask) -> float:
    steps = steps_within(values[:ROWS_SAMPLED], first[:ROWS_SAMPLED])
    return float(np.mean(steps != 0)) if len(steps) else 0.0


def _is_clock(values: Array, first: Mask) -> bool:
    """Even steps, or the same values in every run."""
    if not (runs := stretches(values, first)):
        return _is_before_and_after(values, first)
    steps = np.concatenate([np.diff(run) for run in runs])
    starts = np.array([run[0] for run in runs])
    if share_even(steps) >= MOST_STEPS_SHARE:
        return True
    if all(_is_rounded_line(run) for run in runs[:_LINES_TRIED]):  # each run may have its own step
        return len(runs) == 1 or bool(np.ptp(starts) < np.median(steps))
    shortest = min(map(len, runs))
    return len(runs) > 1 and all(np.array_equal(r[:shortest], runs[0][:shortest]) for r in runs)


def _is_before_and_after(values: Array, first: Mask) -> bool:
    """Runs of two rows, with the same two rising values in each."""
    pairs = len(values) > 4 and len(values) % 2 == 0 and first[::2].all()
    return bool(pairs and values[0] < values[1] and (values.reshape(-1, 2) == values[:2]).all())


def _is_rounded_line(run: Array) -> bool:
    """Even steps written with few digits, as in 0.033, 0.067, 0.1."""
    step = (run[-1] - run[0]) / (len(run) - 1)
    error = run - np.linspace(run[0], run[-1], len(run))
    exact = np.abs(error).max() <= _UNROUNDED_SCATTER * step
    ragged = error.std() < min(_ROUNDED_SCATTER * step, _ROUNDING_ROUGHNESS * np.diff(error).std())
    return bool(step > 0 and (exact or (ragged and len(run) >= _FEWEST_ROUNDED)))
