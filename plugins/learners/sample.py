"""A fixed sample of rows, on which the drift of many functions is measured at once."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ngcg.data import Array, Columns, Indices, Trajectories
from ngcg.roles import Invariant
from ngcg.stats import Survey

VALIDATION_BATCH = (64, 16)  # trajectories, and rows of each: enough to rank networks

_LEAST_NEW_GRADIENT = 1e-6  # a unit gradient that adds less to the others' span is dependent
_SPREAD_FLOOR = 1e-3  # of the mean, so that a trajectory at rest does not outweigh the others


def draw(
    data: Trajectories, count: int, times: int, rng: np.random.Generator, reach: int = 0
) -> Indices:
    """(trajectory, time): rows of up to `count` trajectories, one from each of `times` stretches.

    Each row has `reach` more after it in its trajectory, so there must be one that long.
    """
    long = np.flatnonzero(data.lengths > reach)
    chosen = long if len(long) <= count else rng.choice(long, count, replace=False)
    places = (np.arange(times) + rng.random((len(chosen), times))) / times
    return data.starts[chosen, None] + (places * (data.lengths[chosen, None] - reach)).astype(int)


@dataclass(frozen=True, eq=False)
class Sample:
    """Rows in the shape (trajectory, time, twin).

    On noisy data each row has the next as its twin. Noise is independent between twins and drift
    is not, so their product measures drift alone. On clean data the twin axis has length 1.

    scales: (variable,), the unit of each variable; 0 for a dead one.
    spread: (trajectory,), the mean over variables of their variance, in those units.
    labels: (trajectory, label), the parameters and the values of what is already known.
    free: (row, variable, variable), projects away the gradients of what is already known.
    """

    shape: tuple[int, ...]
    columns: Columns
    scales: Array
    spread: Array
    labels: Array
    free: Array

    @classmethod
    def of(
        cls, data: Trajectories, survey: Survey, count: int, size: int, rng: np.random.Generator
    ) -> Sample:
        """About `size` rows, twins aside, from at most `count` trajectories."""
        reach = 1 if survey.noisy else 0
        times = min(size // min(count, data.count), int(data.lengths.max()))
        rows = draw(data, count, times, rng, reach)[..., None] + np.arange(reach + 1)
        live = survey.live
        spread = (data.states[rows[..., 0]][..., live] / survey.scales[live]).var(1).mean(-1)
        columns = data.columns(rows.ravel())
        params = [columns[name][:: rows[0].size] for name in data.params]
        return cls(
            rows.shape,
            columns,
            np.where(live, survey.scales, 0.0),
            spread + _SPREAD_FLOOR * spread.mean(),
            np.reshape(params, (len(params), len(rows))).T,
            np.broadcast_to(np.diag(live.astype(float)), (rows.size, len(live), len(live))),
        )

    @property
    def noisy(self) -> bool:
        return self.shape[2] > 1

    def beyond(self, known: Invariant) -> Sample:
        """The same rows, with one more quantity known. Where it is undefined it is ignored."""
        normal = _unit(_finite(known.gradient(self.columns)) * self.scales)
        new = np.matmul(self.free, normal[..., None])[..., 0]
        new = np.where(
            np.linalg.norm(new, axis=1, keepdims=True) > _LEAST_NEW_GRADIENT, _unit(new), 0
        )
        label = self.by_trajectory(_finite(known.values(self.columns)))
        return replace(
            self,
            labels=np.column_stack([self.labels, label]),
            free=self.free - new[:, :, None] * new[:, None, :],
        )

    def moves(self, rng: np.random.Generator, *, free: bool = True) -> Array:
        """(row, variable): a random move at each row, in the data's own units.

        The mean square of a function's derivatives along them is that of its gradient (with
        `free`, of the part across the known gradients), at a cost that is the same for any number
        of variables.
        """
        signs = rng.choice([-1.0, 1.0], self.free.shape[:2])
        return (np.matmul(self.free, signs[..., None])[..., 0] if free else signs) * self.scales

    def parts(self, values: Array) -> tuple[Array, Array]:
        """(row, ...) -> two of (trajectory, time, ...).

        They are the twins' mean, centred on each trajectory, and half of their difference. The
        mean square of the first, less that of the second, is the variance free of noise.
        """
        twins = values.reshape(*self.shape, *values.shape[1:])
        middle = twins.mean(2)
        return middle - middle.mean(1, keepdims=True), (twins[:, :, 0] - twins[:, :, -1]) / 2

    def by_trajectory(self, values: Array) -> Array:
        """(row, ...) -> (trajectory, ...): means."""
        return values.reshape(self.shape[0], -1, *values.shape[1:]).mean(1)


def _unit(vectors: Array) -> Array:
    lengths = np.linalg.norm(vectors, axis=1, keepdims=True)
    return vectors / np.where(lengths > 0, lengths, 1)


def _finite(values: Array) -> Array:
    return np.where(np.isfinite(values), values, 0.0)
