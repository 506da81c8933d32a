"""What a column does down the rows. `first` is (row,): True where a trajectory begins."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ngcg.data import Array, Indices

Mask = NDArray[np.bool_]

SMOOTHER = 0.5  # an order of the rows is better than another if it halves their roughness
# Roughness of a sine at 20 samples a period; below it, neighbours are of one run.
SMOOTH_ROUGHNESS = 0.25
MOST_STEPS_SHARE = 0.7  # share of steps: allows for gaps, and restarts of short runs
ALMOST_ALL = 0.99  # share of rows: allows for a few that were written twice
ROWS_SAMPLED = 200_000  # a column's habit shows long before this; it bounds the cost of a guess

_STEPS_SAMPLED = 20_000  # gives a share or a mean to about 1%
_RUNS_SAMPLED = 1_000  # each is an array of its own, and more would change no verdict
_COLUMNS_SAMPLED = 12  # enough for a median
GLANCE = 64  # rows that settle most questions without a pass over the column
_EVEN_STEP_ERROR = 1e-3  # relative: steps that are equal but for the digits they were written with
_JUMP = 2.5  # times the steps beside it and the usual one: no smooth flow does that, nor its noise
_JUMPING = 1 / 3  # share of new runs that a column jumps at: one may start where another ended
_STUBS = 0.25  # share of a clock's stretches that are too short to show a step; noise has more


def changes(values: NDArray[np.generic]) -> Mask:
    """(row,): True on the first row, and where the value differs from the one above."""
    changed = np.ones(len(values), bool)
    np.not_equal(values[1:], values[:-1], out=changed[1:])
    return changed


def are_integers(values: Array) -> bool:
    few = values[:GLANCE]
    return np.array_equal(few, few.round(), True) and np.array_equal(values, values.round(), True)


def codes(*columns: NDArray[np.generic]) -> Indices:
    """(row,): each distinct combination of values, numbered in order of first appearance."""
    starts = np.flatnonzero(np.any([changes(values) for values in columns], axis=0))
    keys = np.zeros(len(starts), np.int64)
    for values in columns:
        distinct, inverse = np.unique(values[starts], return_inverse=True)
        _, seen, keys = np.unique(keys * len(distinct) + inverse, True, True)
    rank = np.argsort(np.argsort(seen))
    return np.repeat(rank[keys], np.diff(starts, append=len(columns[0])))


def steps_within(values: Array, first: Mask) -> Array:
    """The steps from row to row inside trajectories, where both values are known."""
    steps = np.diff(values)
    return steps[~first[1:] & ~np.isnan(steps)]


def share_even(steps: Array) -> float:
    """The share of steps that equal the usual one, or 0 if that is no step at all."""
    steps = steps[:_STEPS_SAMPLED]
    usual = float(np.sort(steps)[len(steps) // 2]) if len(steps) else 0.0
    return float(np.mean(np.abs(steps - usual) <= _EVEN_STEP_ERROR * abs(usual))) if usual else 0.0


def roughness(columns: Sequence[Array], first: Mask, order: Indices | None = None) -> float:
    """The mean step between neighbouring rows over that between distant ones.

    Near 0 for a sampled flow, and near 1 for rows in no order. The median over `columns`.
    """
    later = np.flatnonzero(~first)
    later = later[:: max(1, len(later) // _STEPS_SAMPLED)]
    here, above = (later, later - 1) if order is None else (order[later], order[later - 1])
    elsewhere = np.random.default_rng(0).permutation(here)
    ratios = []
    for values in columns[:_COLUMNS_SAMPLED]:
        near = np.nansum(np.abs(values[here] - values[above]))
        if near > 0 and (far := np.nansum(np.abs(values[here] - values[elsewhere]))) > 0:
            ratios.append(near / far)
    return float(np.median(ratios)) if ratios else 1.0


def share_jumping(columns: Sequence[Array], cuts: Mask) -> float | None:
    """The share of the smooth, moving columns that jump at the rows `cuts`; None if none is so."""
    rows = np.flatnonzero(cuts[2:-1])[:_STEPS_SAMPLED] + 2
    jumps = []
    for values in columns[:_COLUMNS_SAMPLED]:
        before, at, after = (np.abs(values[rows + k] - values[rows + k - 1]) for k in (-1, 0, 1))
        beside = np.maximum(before, after)
        if (beside > 0).any() and roughness(
            [values], cuts | (np.arange(len(cuts)) == 0)
        ) < SMOOTH_ROUGHNESS:
            usual = np.nanmedian(np.abs(np.diff(values[:ROWS_SAMPLED])))
            jumps.append(np.mean(at > _JUMP * np.maximum(beside, usual)) >= _JUMPING)
    return float(np.mean(jumps)) if jumps else None


def filled_down(values: Array) -> Array:
    """Each gap takes the value above it."""
    if not (gaps := np.isnan(values)).any():
        return values
    return values[np.maximum.accumulate(np.where(gaps, 0, np.arange(len(values))))]


def through(offsets: NDArray[Any], heights: Array) -> Array:
    """(window, point) -> (window,): the polynomial through the points, at offset 0 (Neville)."""
    for reach in range(1, offsets.shape[1]):
        left, right = offsets[:, :-reach], offsets[:, reach:]
        heights = (right * heights[:, :-1] - left * heights[:, 1:]) / (right - left)
    return heights[:, 0]


def stretches(values: Array, first: Mask) -> list[Array]:
    """The stretches over which the values move one way, turned so that they rise."""
    known = ~np.isnan(values[:ROWS_SAMPLED])
    values, first = values[:ROWS_SAMPLED][known], first[:ROWS_SAMPLED][known]
    steps = steps_within(values, first)
    if not len(steps) or max(np.mean(steps > 0), np.mean(steps < 0)) < MOST_STEPS_SHARE:
        return []
    values = values * np.sign(np.median(steps))
    cuts = np.flatnonzero((np.diff(values) < 0) | first[1:]) + 1
    runs = np.split(values, cuts[:_RUNS_SAMPLED])[:_RUNS_SAMPLED]
    short = sum(len(run) < 3 for run in runs)
    return [] if short > 1 + _STUBS * len(runs) else [run for run in runs if len(run) > 2]
