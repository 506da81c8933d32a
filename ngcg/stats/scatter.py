"""Noise against drift where runs are too short or too coarse for a spectrum.

Drift grows with how far the state has moved, and noise does not. So the candidate's half squared
differences between near rows give its noise, and those between far rows its drift as well: the
nugget and the sill of a variogram (Matheron 1963). If the noise is known, its variance can be
subtracted instead. Trajectories are pooled, since each alone may have only two rows.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ngcg.data import Array, Indices, Trajectories
from ngcg.stats.observation import Observation
from ngcg.stats.quantities import Quantity, slopes_of, values_of
from ngcg.stats.survey import Survey

MOST_PAIRED_ROWS, MOST_PAIRS = (
    200,
    100_000,
)  # of one trajectory, and in all: some tens of milliseconds
LEAST_PAIRS = 8  # near ones: with fewer, their mean is off by half
USABLE, CONFIRMS = 0.3, 0.05  # the near pairs' squared distance over the far ones'
KNOWN_TO = 0.25  # a noise's variance, whether it was stated or measured on short runs


@dataclass(frozen=True)
class Scatter:
    """Variances per squared gradient: what is `systematic`, and its standard error.

    score: how many standard errors it is above zero, on a scale on which chance is symmetric.
    confirmed: the rest is surely noise, and no fine structure that the sampling misses.
    """

    systematic: float
    error: float
    score: float
    confirmed: bool


def beyond_known_noise(seen: Observation) -> Scatter | None:
    degrees_of_freedom = seen.rows - 1
    total, expected = (
        float((variance / seen.gradient_square).sum() / degrees_of_freedom.sum())
        for variance in (seen.variance * seen.rows, seen.expected_noise * degrees_of_freedom)
    )
    # Far less scatter than expected shows that the noise is not what it was taken for.
    if not 0 < expected < 4 * total:
        return None
    squares = (
        (seen.expected_noise / seen.gradient_square) ** 2
        @ degrees_of_freedom
        / degrees_of_freedom.sum() ** 2
    )
    error = math.sqrt(2 * squares + (KNOWN_TO * expected / 2) ** 2)
    return Scatter(total - expected, error, math.log(total / expected) * expected / error, True)


def beyond_own_noise(
    quantity: Quantity, data: Trajectories, gradient_square: Array, survey: Survey
) -> Scatter | None:
    """gradient_square: (trajectory,). None if no rows are near enough to each other."""
    first, second = _pairs(data)
    columns, own = data.columns(), gradient_square[data.owner]
    values = values_of(quantity, columns) / np.sqrt(own)
    halves, are_next = (values[first] - values[second]) ** 2 / 2, np.diff(first, prepend=-1) > 0
    # Noise that grows with the value would otherwise pass for a drift.
    noise = (slopes_of(quantity, columns, data.names) * survey.noise_at(data.states)) ** 2
    if (noise := noise.sum(1) / own).all():
        halves *= 2 * noise.mean() / (noise[first] + noise[second])
    states = data.states[:, survey.live] / survey.scales[survey.live]
    # Along the level set only: across it, near rows would be those whose noise happens to agree.
    distances = sum((column[first] - column[second]) ** 2 for column in states.T)
    distances = np.maximum(distances - (values[first] - values[second]) ** 2, 0)
    degrees_of_freedom = int(are_next.sum())
    count = min(len(halves) // 3, degrees_of_freedom // 2)
    if count < LEAST_PAIRS or not np.isfinite(halves).all():
        return None
    order = np.argsort(distances)
    near, far = order[:count], order[-len(order) // 3 :]
    if (contrast := distances[near].mean() / distances[far].mean()) > USABLE:
        return None
    # A slow loss shows between rows far apart in time, wherever their states are.
    nugget = min(halves[near].mean(), halves[are_next].mean())
    rise = max(halves[far].mean(), halves.mean()) - nugget
    tails = max((halves[near] ** 2).mean() / halves[near].mean() ** 2 - 1, 2)
    error = nugget * math.sqrt(tails * (1 / count + 1 / min(len(far), degrees_of_freedom)))
    scale = distances.mean() / distances[far].mean() / (1 - contrast)  # from far rows to typical
    systematic = max(rise * scale, halves.mean() - nugget)
    score = np.log1p(rise / nugget) * nugget / error
    return Scatter(float(systematic), float(error * scale), float(score), bool(contrast < CONFIRMS))


def _pairs(data: Trajectories) -> Indices:
    """(2, pair): rows of one trajectory, in rising order."""
    parts, total = [], 0
    for span in data.spans():
        rows = np.arange(span.start, span.stop)[:: -(-(span.stop - span.start) // MOST_PAIRED_ROWS)]
        parts.append(rows[np.array(np.triu_indices(len(rows), 1))])
        if (total := total + parts[-1].shape[1]) > MOST_PAIRS:
            break
    return np.concatenate(parts, 1)
