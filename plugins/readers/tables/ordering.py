"""Rows in the order of time. `rows`, `first` and `times` are as in `layout.Layout`."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ngcg.data import Array, Indices
from ngcg.errors import InputError, counted
from ngcg.tables import Column, ReadContext
from ngcg_plugins.readers.tables.behaviour import (
    ROWS_SAMPLED,
    SMOOTH_ROUGHNESS,
    SMOOTHER,
    Mask,
    changes,
    roughness,
)

# Share of repeated times that can be slips, and not a sign of something else.
_SLIPPED_TIE_SHARE = 0.1
_MOST_RESTARTS = 1 / 3  # share of rows; shuffled times fall back on half of them


def in_time(
    time: Column, rows: Indices | None, first: Mask, numbers: Sequence[Array], context: ReadContext
) -> tuple[Indices | None, Mask, Array]:
    """Split where the time starts again, sort where it is only out of order, and drop repeats."""
    times = time.values if rows is None else time.values[rows]
    if ((times[1:] > times[:-1]) | first[1:]).all():
        return rows, first, times
    split = _restarts(times, first)
    in_order = split.mean() <= _MOST_RESTARTS or np.ptp(times[split]) == 0
    if in_order and _are_runs(split, rows, first, times, numbers):
        first = split
        if ((times[1:] > times[:-1]) | first[1:]).all():
            return rows, first, times
    rows = np.arange(len(times)) if rows is None else rows
    if ((times[1:] < times[:-1]) & ~first[1:]).any():
        order = np.lexsort((times, np.cumsum(first)))
        guessed = context.options.time is None and time.role is None
        if guessed and roughness(numbers, first, rows) < SMOOTHER * roughness(
            numbers, first, rows[order]
        ):
            raise InputError(
                f"{time} goes up and down, and the other columns are smoother as they stand than "
                "in its order, so it may be no time. Give --time COLUMN or --time none."
            )
        rows, times = rows[order], times[order]
        context.note("Rows were out of order, and were sorted by time.")
    return _untied(time, rows, first, times, numbers, context)


def _restarts(times: Array, first: Mask) -> Mask:
    """Where time falls back by much of a run's length, and not just by a swap of neighbours."""
    steps = np.diff(times, prepend=times[0])
    if np.sum(steps < 0) > 2 * np.sum(steps > 0):  # newest first
        times, steps = -times, -steps
    starts = np.flatnonzero(first | (steps < 0))
    early, late = times[starts], times[np.r_[starts[1:], len(times)] - 1]
    spans = late - early
    usual = np.maximum(np.minimum(spans[:-1], spans[1:]), np.median(spans))
    split = first.copy()
    split[starts[1:][(late[:-1] - early[1:] >= usual / 2) | (early[1:] <= early[:-1])]] = True
    return split


def _are_runs(
    split: Mask, rows: Indices | None, first: Mask, times: Array, numbers: Sequence[Array]
) -> bool:
    """Are the stretches trajectories of their own, or pieces that sorting would join smoothly?"""
    if not (split & ~first).any():
        return False
    starts = np.flatnonzero(split)
    shown = starts[min(int(np.searchsorted(starts, ROWS_SAMPLED)) + 2, len(starts) - 1)]
    if shown > ROWS_SAMPLED and (split & ~first)[:shown].any():
        split, first, times = split[:shown], first[:shown], times[:shown]
    rows = np.arange(len(times)) if rows is None else rows[: len(times)]
    order = np.lexsort((times, np.cumsum(first)))
    apart, merged = roughness(numbers, split, rows), roughness(numbers, first, rows[order])
    tied = ~changes(times[order]) & ~first
    clashes = np.sum(tied & ~_copies(rows[order], tied, numbers))
    return apart < SMOOTHER * merged or bool(2 * clashes > np.sum(split & ~first))


def _copies(rows: Indices, tied: Mask, numbers: Sequence[Array]) -> Mask:
    """(row,): True where a row repeats the one above in full."""
    at = np.flatnonzero(tied)
    for values in numbers:
        here, above = values[rows[at]], values[rows[at - 1]]
        at = at[(here == above) | (np.isnan(here) & np.isnan(above))]
    same = np.zeros(len(rows), bool)
    same[at] = True
    return same


def _untied(
    time: Column,
    rows: Indices,
    first: Mask,
    times: Array,
    numbers: Sequence[Array],
    context: ReadContext,
) -> tuple[Indices, Mask, Array]:
    if (same := _copies(rows, ~changes(times) & ~first, numbers)).any():
        context.warn(f"Dropped {counted(int(same.sum()), 'repeated row')}.")
        rows, first, times = rows[~same], first[~same], times[~same]
    tied = ~changes(times) & ~first
    if tied.mean() <= _SLIPPED_TIE_SHARE:
        if tied.any():
            context.warn(
                f"Dropped {counted(int(tied.sum()), 'row')} with the time of the row above."
            )
        return rows[~tied], first[~tied], times[~tied]
    if roughness(numbers, first, rows) > SMOOTH_ROUGHNESS:
        raise InputError(
            f"The time {times[tied][0]:g} comes more than once in {time}, and no column tells "
            "those rows' trajectories apart. Name the label with --group, or the time with --time; "
            "for a row for each variable, give --layout long:COLUMN."
        )
    context.warn(f"{time} has too few digits, so rows with the same time were spread evenly.")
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
