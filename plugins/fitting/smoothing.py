"""Values and slopes of sampled curves, from polynomials fitted to the rows nearby.

The fits use the rows' own times, which may be uneven. The window and the degree are those that best
predict a left-out row, so clean data gets a narrow window of high order, and noisy data a wide one.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ngcg.data import Array, Indices, Trajectories

HALF_WIDTHS = (2, 3, 4, 5, 6, 8, 11, 15, 20, 28, 40, 56, 80, 112, 160)
# Odd degrees: in a centred window they improve the slope as the even ones improve the value.
DEGREES = (3, 5, 7, 9, 11)
ROWS_TRIED = 1_000  # gives a mean error to about 3%, closer than two windows differ
_SAME_GRID = 1e-11  # round-off in offsets of size one
_CELLS = 2_000_000  # of windows held at a time


def centres(data: Trajectories, half: int) -> Indices:
    """The rows with `half` more of their trajectory on each side."""
    place = np.arange(len(data.times)) - np.repeat(data.starts[:-1], data.lengths)
    return np.flatnonzero((place >= half) & (place < np.repeat(data.lengths, data.lengths) - half))


def best_windows(
    data: Trajectories,
    states: Array,
    widest: int,
    degrees: Sequence[int] = DEGREES,
    tried: int = ROWS_TRIED,
) -> list[tuple[int, int]]:
    """(half-width, degree) for each column of `states`, by leave-one-out error on `tried` rows."""
    widths = [width for width in HALF_WIDTHS if width <= widest]
    rows = centres(data, widths[-1])
    rows = rows if len(rows) <= tried else np.random.default_rng(0).choice(rows, tried, False)
    choices, errors = [], []
    for width in widths:
        window = rows[:, None] + np.delete(np.arange(-width, width + 1), width)
        offsets = data.times[window] - data.times[rows, None]
        changes = states[window] - states[rows, None]
        for degree in (degree for degree in degrees if degree < 2 * width):
            misses = _weights(offsets, degree)[:, :1] @ changes
            choices.append((width, degree))
            errors.append(np.mean(np.abs(misses[:, 0]), 0))
    return [choices[best] for best in np.argmin(errors, 0)]


def smoothed(
    times: Array, states: Array, rows: Indices, at: Array, half: int, degree: int
) -> tuple[Array, Array]:
    """(point, variable) values and slopes at the times `at`, from the windows around `rows`."""
    out = np.empty((len(rows), 2, states.shape[1]))
    size = max(1, _CELLS // ((2 * half + 1) * max(degree, states.shape[1])))
    for start in range(0, len(rows), size):
        block = slice(start, start + size)
        middle = rows[block, None]
        window = middle + np.arange(-half, half + 1)
        weights = _weights(times[window] - at[block, None], degree)
        out[block] = weights @ (states[window] - states[middle])
    return out[:, 0] + states[rows], out[:, 1]


def _weights(offsets: Array, degree: int) -> Array:
    """(window, 2, row): the weights that give the fit's value and its slope at offset 0."""
    from numpy.polynomial.legendre import legder, legvander  # most runs never need it

    reach = np.abs(offsets).max(1, keepdims=True)
    scaled = offsets / reach
    # Even times give the same few windows again and again: the middle one, and those at the ends.
    keys = np.round(scaled / _SAME_GRID) @ np.cos(np.arange(scaled.shape[1]))
    _, own, copies = np.unique(keys, return_index=True, return_inverse=True)
    q, r = np.linalg.qr(legvander(scaled[own], degree))
    at_zero = np.stack(
        [legvander(0.0, degree)[0], legvander(0.0, degree - 1)[0] @ legder(np.eye(degree + 1))], 1
    )
    fits = (q @ np.linalg.solve(r.transpose(0, 2, 1), at_zero[None])).transpose(0, 2, 1)
    weights = fits[copies]
    weights[:, 1] /= reach
    return weights
