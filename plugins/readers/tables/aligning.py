"""Variables that were sampled at different times, interpolated to common ones.

A value is that of the polynomial through the nearest samples of its own trajectory, of the degree
that best predicts every other sample from the rest. Nothing is extrapolated.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ngcg.data import Array, Indices
from ngcg.tables import Column
from ngcg_plugins.readers.tables.behaviour import Mask, through
from ngcg_plugins.readers.tables.layout import Layout

_INTERPOLATION_DEGREES = (1, 3, 5)  # odd, so that as many samples lie on either side
_DROPOUT_STEPS = 4  # usual steps: irregular clocks have such gaps, and a wider one is a dropout
_WORST_MISS = 0.2  # of a variable's spread, at twice its step: beyond that it is undersampled


def aligned(columns: Sequence[Column], wanted: Mask, layout: Layout) -> dict[Column, Array]:
    """Each column in the layout's order, filled in on the `wanted` rows where that is sound."""
    owner = np.cumsum(layout.first, dtype=int)
    filled = {}
    for column in columns:
        values = filled[column] = layout.of(column).copy()
        known = np.flatnonzero(~np.isnan(values))
        misses = {}
        for degree in _INTERPOLATION_DEGREES:
            guesses = _interpolated(values, layout.times, owner, known[::2], known[1::2], degree)
            if (reached := ~np.isnan(guesses)).any() and 2 * reached.sum() > len(guesses):
                misses[degree] = np.abs(guesses - values[known[1::2]])[reached].mean()
        if misses and min(misses.values()) <= _WORST_MISS * values[known].std():
            rows = np.flatnonzero(wanted & np.isnan(values))
            best = min(misses, key=misses.__getitem__)
            values[rows] = _interpolated(values, layout.times, owner, known, rows, best)
    return filled


def _interpolated(
    values: Array, times: Array, owner: Indices, known: Indices, rows: Indices, degree: int
) -> Array:
    """The values at `rows` from those at `known`; NaN where too few surround a row."""
    result = np.full(len(rows), np.nan)
    begin, end = (np.searchsorted(owner[known], owner[rows], side) for side in ("left", "right"))
    after = np.searchsorted(known, rows)
    inside = np.flatnonzero((after > begin) & (after < end) & (end - begin > degree))
    if not len(inside):
        return result
    gaps = times[known[after[inside]]] - times[known[after[inside] - 1]]
    inside = inside[gaps <= _DROPOUT_STEPS * np.median(gaps)]
    lowest = np.clip(after - (degree + 1) // 2, begin, end - degree - 1)[inside]
    window = known[lowest[:, None] + np.arange(degree + 1)]
    result[inside] = through(times[window] - times[rows[inside], None], values[window])
    return result
