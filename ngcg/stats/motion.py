"""What kind of motion the data shows: which column is whose rate, and whether it comes back."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ngcg.data import Array, Trajectories

MOST_TRAJECTORIES = 40  # a median over more would not change
MOST_PAIRED = 64  # columns: among more, chance correlations outnumber the true pairs
FOLLOWS = 0.9  # the correlation between a coordinate's change and the integral of its velocity
RECURS = 4  # crossings of the middle: two round trips, where a relaxation makes at most three
NEAR = 0.15  # of the farthest distance from the start; an overshoot stays further off
FAIR_SHARE = 0.4  # of the trajectories: the slowest orbits may not have closed yet
MAIN_SHARE = 0.1  # of the variance: a lesser direction may be mostly noise

Pairs = tuple[tuple[str, str], ...]


def pairs_of(data: Trajectories, moving: NDArray[np.bool_], stride: int) -> Pairs:
    """Match coordinates to velocities: over `stride` rows, x changes by the integral of its own."""
    index = np.flatnonzero(moving)
    if not 2 <= len(index) <= MOST_PAIRED:
        return ()
    correlations = []
    for span in list(data.spans())[:MOST_TRAJECTORIES]:
        states, times = data.states[span][:, index], data.times[span]
        if len(times) < 4 * stride + 2:
            continue
        areas = np.cumsum((states[1:] + states[:-1]) / 2 * np.diff(times)[:, None], 0)
        sides = [side[stride:] - side[:-stride] for side in (states[1:], areas)]
        change, area = (side / (np.linalg.norm(side, axis=0) + 1e-300) for side in sides)
        correlations.append(change.T @ area)
    if not correlations:
        return ()
    follows = np.median(correlations, 0)
    np.fill_diagonal(follows, 0)
    # An oscillator's velocity follows its coordinate as well, but with the opposite sign.
    strength = np.abs(follows) - 0.05 * (follows < 0)
    pairs: list[tuple[int, int]] = []
    for flat in np.argsort(-strength, axis=None):
        pair = divmod(int(flat), len(index))
        if abs(follows[pair]) >= FOLLOWS and not any(set(pair) & set(other) for other in pairs):
            pairs.append(pair)
    return tuple((data.names[index[q]], data.names[index[v]]) for q, v in sorted(pairs))


def swings_of(data: Trajectories, moving: NDArray[np.bool_], scales: Array, stride: int) -> float:
    """How often a trajectory crosses its middle, on average. Zero unless a fair share recur.

    Where the motion is not recurrent, any flow in n variables keeps n - 1 smooth functions constant
    (the flow-box theorem), and enough terms approximate them. A small drift then proves little.
    """
    counts = []
    for span in list(data.spans())[:MOST_TRAJECTORIES] if moving.any() else ():
        sums = np.cumsum(data.states[span][:, moving] / scales[moving], 0)
        width = min(stride, 1 + len(sums) // 20)
        path = sums[width:] - sums[:-width]  # a moving sum, to quiet the noise
        if len(path) > RECURS:
            counts.append(_recurrent_swings(path))
    recurs = counts and np.count_nonzero(counts) >= FAIR_SHARE * len(counts)
    return float(np.mean(counts)) if recurs else 0.0


def _recurrent_swings(path: Array) -> int:
    """Zero unless it swings back and forth, or closes on itself, which counts as the fewest."""
    if (count := _swings(path)) >= RECURS:
        return count
    return RECURS if _closes(path) else 0


def _swings(path: Array) -> int:
    directions, sizes, _ = np.linalg.svd(path - path.mean(0), full_matrices=False)
    main = directions.T[sizes**2 > MAIN_SHARE * min((sizes**2).sum(), 3 * sizes[0] ** 2)]
    return max(map(_crossings, main), default=0)


def _closes(path: Array) -> bool:
    """Whether it comes back to where it began, after being far from there."""
    distances = np.linalg.norm(path - path[0], axis=1)
    gone = int(np.argmax(distances > 0.7 * distances.max()))
    return bool(gone and distances[gone:].min() < NEAR * distances.max())


def _crossings(series: Array) -> int:
    """How often it passes from well below its mean to well above, or back."""
    sides = np.sign(series[np.abs(series) > series.std() / 2])
    return int(np.count_nonzero(np.diff(sides)))
