"""What the motion shows of the columns: whose rate each is, and which belong to one body.

Rotations mix the components of a vector and nothing else, so what they conserve (Noether, 1918)
tells which columns go together: the total angular momentum of bodies, or the length of each spin.
"""

from __future__ import annotations

from itertools import combinations

import numpy as np

from ngcg.data import Array, Indices, Trajectories

LEAST_RATE_CORRELATION = 0.98  # among hundreds of columns, chance pairs reach 0.9 on short runs
STEADY_SUM = 1e-2  # of its terms' variation: a sum that varies less is conserved, as noise allows
MOST_MATCHED = 24  # bodies: matching them takes the null vector of as many terms, squared
SAMPLED_STEPS = 8000  # enough for a correlation to a percent


def steps(data: Trajectories) -> tuple[Array, Array]:
    """(step, variable): each variable's change over a step, and its integral."""
    within = np.flatnonzero(np.diff(data.owner) == 0)
    at = within[:: 1 + len(within) // SAMPLED_STEPS]
    before, after = data.states[at], data.states[at + 1]
    return after - before, (after + before) / 2 * (data.times[at + 1] - data.times[at])[:, None]


def rates_of(data: Trajectories) -> dict[str, str]:
    """coordinate -> rate, where the one's change follows the other's integral very closely."""
    changes, integrals = map(_unit, steps(data))
    follows = changes.T @ integrals
    np.fill_diagonal(follows, 0)
    best = follows.argmax(1)
    return {
        data.names[q]: data.names[v]
        for q, v in enumerate(best)
        if follows[q, v] > LEAST_RATE_CORRELATION
    }


def keeps_angular_momentum(data: Trajectories, positions: Array, rates: Array) -> bool:
    """Whether each plane has a conserved sum of the bodies' moments. (row, body, axis)."""
    moments = (
        positions[..., i] * rates[..., j] - positions[..., j] * rates[..., i]
        for i, j in combinations(range(positions.shape[2]), 2)
    )
    return all(_spectrum(data.centred(plane))[0][0] < STEADY_SUM for plane in moments)


def keeps_lengths(data: Trajectories, vectors: Array) -> bool:
    """Whether every one of `vectors`, (row, body, axis), has a constant length."""
    squares = data.centred(vectors**2)
    return bool((squares.sum(2).std(0) < STEADY_SUM * squares.std(0).sum(1)).all())


def matched_by_angular_momentum(
    data: Trajectories, positions: Array, rates: Array, weights: Array, axis: int
) -> Indices:
    """(body,): which column of `axis` goes with each of the first axis.

    Of the sums of c[i, j] × (x[i] vy[j] - y[j] vx[i]), the conserved one has a permutation for c.
    positions, rates: (row, body, axis). weights: (body, axis), those of the conserved sums.
    """
    (x, y), (vx, vy) = ((each[..., 0], each[..., axis]) for each in (positions, rates))
    moments = x[:, :, None] * vy[:, None] - vx[:, :, None] * y[:, None]
    values = data.centred(moments.reshape(len(x), -1))
    scatter = values.T @ values
    # The centre of mass keeps an angular momentum of its own, which pairs every two columns.
    centre = _unit(np.outer(weights[:, 0], weights[:, axis]).ravel())
    scatter += np.trace(scatter) * np.outer(centre, centre)
    mix = np.linalg.eigh(scatter)[1][:, 0]
    mix = (mix / centre).reshape(moments.shape[1:])
    mix -= np.median(mix)
    return _matching(np.abs(mix))


def matched_by_length(data: Trajectories, vectors: Array, axis: int) -> Indices:
    """(body,): which column of `axis` has its square in a conserved sum with each of the first."""
    _, count, axes = vectors.shape
    sizes, mixes = _spectrum(data.centred(vectors.reshape(len(vectors), -1) ** 2))
    null = mixes[:, sizes < STEADY_SUM].reshape(count, axes, -1)
    return _matching(null[:, 0] @ null[:, axis].T)


def _spectrum(values: Array) -> tuple[Array, Array]:
    """The singular values, least first, and vectors of (row, term) with unit columns."""
    values = _unit(values)
    squares, vectors = np.linalg.eigh(values.T @ values)
    return np.sqrt(np.abs(squares)), vectors


def _unit(values: Array) -> Array:
    return values / (np.linalg.norm(values, axis=0) + 1e-300)


def _matching(affinity: Array) -> Indices:
    """(row,): a column for each row, taking the largest entries first."""
    affinity, partners = affinity.copy(), np.zeros(len(affinity), int)
    for _ in partners:
        row, column = divmod(int(affinity.argmax()), len(affinity))
        partners[row] = column
        affinity[row] = affinity[:, column] = -np.inf
    return partners
