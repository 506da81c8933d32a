"""Isolated spikes: single values that their neighbours in time contradict.

A spike leaves a known pattern in the five fourth differences that hold its row. Its size is the
least-squares fit of that pattern: Fox's (1972) test for an additive outlier.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from ngcg.data import Array, Indices, Trajectories
from ngcg.stats.differences import difference_weights, differences
from ngcg.stats.noise import MEDIAN_TO_SIGMA

ORDER = 4  # cancels a cubic, and leaves a spike only five windows wide
REACH = 12  # windows on each side, from which the local noise is taken
SIGMAS = 10.0  # of the local noise, by an estimate that Gaussian noise never lifts so far
LEAST_SIZE = 1e-3  # of the column's spread: the edges of a solver's own steps are smaller
UNEXPLAINED = 0.1  # a jump leaves more of the pattern than this unexplained
MOST_SPIKED_SHARE = 0.05  # of a column's rows: any more, and the spikes are the dynamics


def without_outliers(
    data: Trajectories, steps: Mapping[str, float]
) -> tuple[Trajectories, dict[str, int]]:
    """The data less the rows at which a variable has a spike, and how many each had.

    steps: for each variable to look at, its rounding error.
    """
    counts = dict.fromkeys(steps, 0)
    for _ in range(3):  # a spike can hide its neighbour until it is gone
        if len(data.times) <= 2 * REACH:
            break
        keep, windows = np.ones(len(data.times), bool), _Windows(data)
        for name, rounding in steps.items():
            column = np.ascontiguousarray(data.states[:, data.names.index(name)])
            rows = windows.spikes(column, rounding)
            if len(rows) and _holds_events(column, data):
                continue
            keep[rows] = False
            counts[name] += len(rows)
        if keep.all():
            break
        rows = np.flatnonzero(keep)
        groups = np.split(rows, np.searchsorted(rows, data.starts[1:-1]))
        data = data.regrouped(groups, range(data.count))
    return data, {name: count for name, count in counts.items() if count}


def _holds_events(column: Array, data: Trajectories) -> bool:
    """Whether spikes are all that it does, as with impacts. Without them it would seem constant."""
    levels = np.array([np.median(column[span]) for span in data.spans()])
    return bool(np.mean(column != levels[data.owner]) <= MOST_SPIKED_SHARE)


class _Windows:
    """Window i holds rows i to i + ORDER. One that spans two trajectories has no weight."""

    def __init__(self, data: Trajectories) -> None:
        self.times, self.owner = data.times, data.owner
        self.first = np.arange(len(data.times) - ORDER)
        self.valid = self.owner[:-ORDER] == self.owner[ORDER:]
        self.weights = difference_weights(data.times, self.first, ORDER) * self.valid
        self.leverage = self._to_rows(self.weights**2)

    def spikes(self, column: Array, rounding: float) -> Indices:
        fourth = differences(column, self.first, self.weights)
        size = self._to_rows(self.weights * fourth) / np.maximum(self.leverage, 1e-3)
        score = size**2 * self.leverage
        typical = np.median(np.abs(fourth[:: 1 + len(column) // 5000]))
        least = max(LEAST_SIZE * column.std(), 3 * SIGMAS * rounding)
        rows = np.flatnonzero((np.abs(size) > least) & (score > (SIGMAS * typical) ** 2))
        for shift in (*range(-ORDER, 0), *range(1, ORDER + 1)):
            rows = rows[score[rows] >= score.take(rows + shift, mode="clip")]
        rows = rows[self._are_spikes(rows, fourth, score[rows], typical)]
        # At a trajectory's end a fast transient looks the same, so ends alone are no evidence.
        inside = self._around(rows, ORDER // 2)[1].all(1).sum()
        return (
            rows
            if len(rows) / 2 < inside and len(rows) <= MOST_SPIKED_SHARE * len(column)
            else rows[:0]
        )

    def _are_spikes(self, rows: Indices, fourth: Array, score: Array, typical: float) -> np.ndarray:
        around, own = self._around(rows, REACH)
        sizes = np.sort(np.where(own, np.abs(fourth[around]), np.inf), 1)
        local = sizes[np.arange(len(rows)), own.sum(1) // 2]
        noise = SIGMAS * MEDIAN_TO_SIGMA * np.maximum(local, typical)
        near, held = self._around(rows, ORDER // 2 + 1)
        energy = (fourth[near] ** 2 * held).sum(1)
        fits = (energy - score < np.minimum(UNEXPLAINED * energy, noise**2)) & (score > noise**2)
        # A bounce, or a change of step that the times do not show, is a corner at this row.
        times = self.times[near + np.arange(ORDER + 1)[:, None, None]]
        ramp = np.maximum(times - self.times[rows, None], 0)
        corner = (self.weights[:, near] * ramp).sum(0) * held
        turn = (corner * fourth[near]).sum(1) ** 2 / ((corner**2).sum(1) + 1e-300)
        is_end = held.sum(1) <= ORDER  # there the two patterns are alike
        return fits & (own.sum(1) >= REACH - 2) & ((score > turn) | is_end)

    def _around(self, rows: Indices, reach: int) -> tuple[Indices, np.ndarray]:
        """(row, window): those centred within `reach` of each row, and which are its own."""
        wanted = rows[:, None] - ORDER // 2 + np.arange(-reach, reach + 1)
        around = np.clip(wanted, 0, len(self.first) - 1)
        own = self.valid[around] & (self.owner[around] == self.owner[rows, None])
        return around, own & (around == wanted)

    def _to_rows(self, parts: Array) -> Array:
        """(place in window, window) -> (row,): the sum over the windows that hold each row."""
        total = np.zeros(len(self.times))
        for shift, part in enumerate(parts):
            total[shift : shift + len(part)] += part
        return total
