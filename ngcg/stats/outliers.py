"""Isolated spikes: single values that their neighbours in time contradict."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from ngcg.data import Array, Indices, Trajectories

_PATTERN = np.array([1.0, -4, 6, -4, 1])  # what one spike leaves in the fourth differences
_REACH = np.arange(-12, 13)
SIGMAS = 10.0  # of the local noise, by an estimate that Gaussian noise never lifts so far
LEAST_SIZE = 1e-3  # of the column's spread
UNEXPLAINED = 0.1  # a sharp turn or a jump leaves more of the pattern than this unexplained
MOST_SHARE = 0.05  # of a column's rows: any more, and the spikes are the dynamics


def without_outliers(
    data: Trajectories, steps: Mapping[str, float]
) -> tuple[Trajectories, dict[str, int]]:
    """The data less the rows at which a variable has a spike, and how many each had.

    steps: for each variable to look at, its rounding error.
    """
    counts = dict.fromkeys(steps, 0)
    for _ in range(3):  # a spike can hide its neighbour until it is gone
        keep = np.ones(len(data.times), bool)
        owner = data.owner
        for name, rounding in steps.items():
            column = data.states[:, data.names.index(name)]
            rows = _spikes(np.ascontiguousarray(column), owner, rounding)
            keep[rows] = False
            counts[name] += len(rows)
        if keep.all():
            break
        rows = np.flatnonzero(keep)
        groups = np.split(rows, np.searchsorted(rows, data.starts[1:-1]))
        data = data.regrouped(groups, range(data.count))
    return data, {name: count for name, count in counts.items() if count}


def _spikes(column: Array, owner: Indices, rounding: float) -> Indices:
    if len(column) < len(_REACH):
        return owner[:0]
    valid = np.pad(owner[:-4] == owner[4:], 2)
    fourth = np.pad(np.diff(column, 4), 2) * valid
    weight = np.convolve(valid, _PATTERN**2, "same")
    size = np.convolve(fourth, _PATTERN, "same") / np.maximum(weight, 1)
    score = size**2 * weight
    typical = np.median(np.abs(fourth[:: 1 + len(column) // 5000]))
    rows = np.flatnonzero(
        (np.abs(size) > max(LEAST_SIZE * column.std(), 3 * SIGMAS * rounding))
        & (score > (4 * typical) ** 2)
    )
    for shift in (-4, -3, -2, -1, 1, 2, 3, 4):
        rows = rows[score[rows] >= score.take(rows + shift, mode="clip")]
    around = np.clip(rows[:, None] + _REACH, 0, len(column) - 1)
    own = valid[around] & (owner[around] == owner[rows, None])
    enough = own.sum(1) >= 10
    rows, around, own = rows[enough], around[enough], own[enough]
    if not len(rows):
        return rows
    local = 1.48 * np.nanmedian(np.where(own, np.abs(fourth[around]), np.nan), 1)
    local = np.maximum(local, 1.48 * typical)
    energy = (fourth[around] ** 2 * own)[:, np.abs(_REACH) <= 3].sum(1)
    tall = np.sqrt(score[rows]) > SIGMAS * local
    left = energy - score[rows]
    rows = rows[tall & (left < UNEXPLAINED * energy) & (left < (SIGMAS * local) ** 2)]
    # At a trajectory's end a fast transient looks the same, so ends alone are no evidence.
    inside = (weight[rows] == (_PATTERN**2).sum()).sum()
    return rows if inside > len(rows) / 2 and len(rows) <= MOST_SHARE * len(column) else rows[:0]
