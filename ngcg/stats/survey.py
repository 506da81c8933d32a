"""One look at the data before any search: scales, noise, and which column is whose rate."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from ngcg.data import Array, Trajectories
from ngcg.precision import ROUND_OFF
from ngcg.stats.motion import Pairs, pairs_of, swings_of
from ngcg.stats.noise import Noise, growing, noise_of
from ngcg.stats.prediction import signal_band
from ngcg.stats.rounding import Rounding, grid_of, rounding_of

SAMPLE_VALUES = 160_000  # rows × variables: enough to measure noise to a percent or two
NOISY = 1e-7  # of a column's spread: less noise than this cannot matter at any usual tolerance
STILL = 1e-13  # of a column's size: a constant that was computed anew for each row
LEAST_OWN_SCATTER = (
    0.25  # of a column's scatter: if the others leave less of it unexplained, it is no noise
)
STRAYS = 0.003  # the share of a positive column that outliers may push well below zero
STUCK = 0.05  # a column that is all noise, and no more than this of its value, is a stuck sensor
LARGEST_SUMMAND = 1e3  # the round-off of larger numbers cannot be told from a small signal
STRAYS_BELOW = 0.02  # of an amount's range: how far a solver or a baseline may take it below zero


@dataclass(frozen=True, eq=False)
class Survey:
    """Arrays are (variable,), in the data's own units.

    centres, scales: mean and standard deviation over all the data.
    noise: its root mean square, as stated or measured; zero where the sampling resolves none.
    rounding: the typical error of the digits written. lows, highs: the range.
    signs: +1 or -1 for a column that stays on one side of zero but for its noise, else 0.
    live: varies at all. moving: varies along trajectories by more than its noise.
    pairs: (coordinate, rate) names, inferred from the motion. band: the share of frequencies that
    the signal takes. recurs: the trajectories come back. angular: could be an angle.
    noise_model: how the noise grows with the value, and over how many rows it is correlated.
    constant_sizes: for a column that is constant to round-off, what that is round-off of; else 0.
    swings: how often the trajectories cross their middle, all told; zero unless they recur.
    grids: the step between a column's levels, which need not be decimal; else 0.
    """

    names: tuple[str, ...]
    centres: Array
    scales: Array
    noise: Array
    rounding: Array
    lows: Array
    highs: Array
    signs: Array
    live: NDArray[np.bool_]
    moving: NDArray[np.bool_]
    pairs: tuple[tuple[str, str], ...]
    band: float
    roundings: Mapping[str, Rounding]
    recurs: bool = True
    angular: NDArray[np.bool_] = field(default_factory=lambda: np.ones(1, bool))
    noise_model: Noise | None = None
    constant_sizes: Array | None = None
    swings: float = math.inf
    grids: Mapping[str, float] = field(default_factory=dict)

    @property
    def noisy(self) -> bool:
        return bool((self.noise > NOISY * self.scales)[self.live].any())

    @property
    def noise_floor(self) -> Array:
        """The noise of a value near zero."""
        return self.noise_model.floor if self.noise_model else self.noise

    def noise_at(self, states: Array) -> Array:
        """(row, variable): the standard deviation of each value."""
        return self.noise_model.at(states) if self.noise_model else self.noise + 0 * states

    def thinned(self, data: Trajectories) -> Trajectories:
        """The rows whose noise is independent."""
        return _thinned(data, self.noise_model.stride if self.noise_model else 1)

    @property
    def units(self) -> Array:
        """What turns a gradient into units of each variable's spread. Dead columns get zero."""
        return np.where(self.live, self.scales, 0.0)

    def strides(self, data: Trajectories) -> Array:
        """(row,): the distance moved since the last sample, as a share of the trajectory's path."""
        steps = np.diff(data.states[:, self.live] / self.scales[self.live], axis=0, prepend=0)
        lengths = np.sqrt(np.einsum("rv,rv->r", steps, steps)) + 1e-300
        lengths[data.starts[:-1]] = 1e-300
        return lengths / np.repeat(data.means(lengths) * data.lengths, data.lengths)

    def travel(self, data: Trajectories) -> Array:
        """(trajectory,): the distance moved, as the root mean variance in units of the spread."""
        variance = data.means(data.centred(data.states) ** 2)
        signal = np.maximum(variance - self.noise**2, 0.05 * variance)
        return np.sqrt((signal[:, self.live] / self.scales[self.live] ** 2).mean(1))


def survey_of(data: Trajectories, may_have_noise: bool = True) -> Survey:
    stats = np.array([(c.mean(), c.std(), c.min(), c.max()) for c in map(np.array, data.states.T)])
    centres, scales, lows, highs = stats.T
    sample = sample_of(data)
    size = np.maximum(np.abs(lows), np.abs(highs))
    within = np.sqrt((sample.centred(sample.states) ** 2).mean(0))
    live = scales > STILL * size
    zeros = live & _round_off(sample, size, within)
    if zeros.any():
        zeros &= _unshared(sample, live) > LEAST_OWN_SCATTER * within
    live &= ~zeros
    model = _own_noise(sample, live & may_have_noise, within)
    noise, floor = model.level(sample.states), model.floor
    alive = _thinned(sample.only([*compress(sample.names, live)]), model.stride)
    band = signal_band(alive, noise[live], scales[live]) if live.any() else 0.5
    constant_sizes = np.where(zeros, _summands(size), np.where(live, 0.0, size + (size == 0)))
    live &= _rises_above(scales, noise, sample) | (noise > STUCK * np.abs(centres))
    moving = live & (within > 1e-9 * scales + STILL * size) & _rises_above(within, noise, sample)
    roundings = {
        name: rounding_of(column, bool(moves))
        for name, column, moves in zip(
            data.names, sample.states.T, within > STILL * size, strict=True
        )
    } | {name: rounding_of(values, False) for name, values in data.params.items()}
    few = sample.states[:: 1 + len(sample.states) // 500].T
    errors = [roundings[name].error(column) for name, column in zip(data.names, few, strict=True)]
    rounding = np.sqrt(np.mean(np.square(errors), 1))
    above, below = ((side * sample.states > 3 * floor).mean(0) < STRAYS for side in (-1, 1))
    loose = floor > NOISY * scales
    sides = 1.0 * np.where(loose, above, lows > 0) - np.where(loose, below, highs < 0)
    signs = np.where(np.abs(centres) > 6 * floor, sides, 0.0)
    # Long enough for the motion to rise above the noise.
    stride = model.stride * max(1, round(1.5 / band)) if noise.any() else 1
    pairs = data.canonical or pairs_of(sample, moving, stride)
    swings = swings_of(sample, moving, scales, stride) * len(data.times) / sample.lengths.mean()
    angular = _angular(data.names, lows + 3 * floor, highs - 3 * floor, pairs, swings > 0)
    return Survey(
        data.names, centres, scales, noise, rounding, lows, highs, signs, live, moving, pairs, band,
        roundings, swings > 0, angular, model, constant_sizes, swings,
        {name: grid_of(column) for name, column in zip(data.names, sample.states.T, strict=True)},
    )  # fmt: skip


def _own_noise(data: Trajectories, live: NDArray[np.bool_], within: Array) -> Noise:
    """Noise does not cancel, so a column that the others predict is not taken for noise alone."""
    model = _noise_model(data, live)
    noise = model.level(data.states)
    if not (only_noise := live & (noise > 0) & ~_rises_above(within, noise, data)).any():
        return model
    is_own = ~only_noise | (_unshared(data, live) > LEAST_OWN_SCATTER * noise)
    return Noise(model.floor * is_own, model.share * is_own, model.stride)


def _rises_above(spread: Array, noise: Array, data: Trajectories) -> NDArray[np.bool_]:
    """(variable,): whether by more than the error of either."""
    return spread > (1.05 + 5 / np.sqrt(len(data.times))) * noise


def _unshared(data: Trajectories, live: NDArray[np.bool_]) -> Array:
    """(variable,): the scatter along trajectories that no sum of the other columns explains."""
    values, left = data.centred(data.states), np.full(len(live), np.inf)
    norms = np.linalg.norm(values, axis=0)
    used = live & (norms > 0)
    if (freedom := len(values) - data.count - used.sum() + 1) > max(used.sum(), 1):
        _, sizes, axes = np.linalg.svd(values[:, used] / norms[used], full_matrices=False)
        inflation = ((axes / np.maximum(sizes, 1e-9)[:, None]) ** 2).sum(0)
        left[used] = norms[used] / np.sqrt(inflation * freedom)
    return left


def _noise_model(data: Trajectories, live: NDArray[np.bool_]) -> Noise:
    """What the data states, and for the other live columns what it shows."""
    floor, share, stride = *np.zeros((2, len(live))), 1
    if live.any():
        shown = noise_of(data.only([*compress(data.names, live)]))
        floor[live], share[live], stride = shown.floor, shown.share, shown.stride
    if data.errors is not None:
        stated, given = growing(data.errors**2, data.states), live & data.errors.any(0)
        floor[given], share[given] = stated.floor[given], stated.share[given]
    return Noise(floor, share, stride)


def _thinned(data: Trajectories, stride: int) -> Trajectories:
    if stride == 1:
        return data
    rows = [
        np.arange(s.start, s.stop, stride if s.stop - s.start > stride else 1) for s in data.spans()
    ]
    return data.regrouped(rows, range(data.count))


def sample_of(data: Trajectories) -> Trajectories:
    """Unthinned stretches from across the data, since thinning would hide its smoothness."""
    rows = max(2000, SAMPLE_VALUES // len(data.names))
    if len(data.times) <= rows:
        return data
    count = int(np.clip(rows / data.lengths.mean(), min(10, data.count), data.count))
    chosen = np.linspace(0, data.count - 1, count).astype(int)
    longest = max(rows // count, 1000)
    ends = np.minimum(data.starts[1:], data.starts[:-1] + longest)
    return data.regrouped([np.arange(int(data.starts[i]), int(ends[i])) for i in chosen], chosen)


def _summands(size: Array) -> float:
    """What a zero may be left of. A column in huge units must not make an ordinary one a zero."""
    return min(float(size.max()), LARGEST_SUMMAND)


def _round_off(data: Trajectories, size: Array, within: Array) -> NDArray[np.bool_]:
    """(variable,): zeros computed in floats, unlike a trace or a column in small units."""
    tiny = size < ROUND_OFF * _summands(size)
    if not tiny.any():
        return tiny
    steps = np.diff(data.states, axis=0)[np.diff(data.owner) == 0]
    roughness = np.sqrt((steps**2).mean(0)) / (within + 1e-300)
    jagged = roughness > max(0.3, 1.5 * roughness[size.argmax()])
    both_signs = np.minimum(-data.states.min(0), data.states.max(0)) > STRAYS_BELOW * size
    return tiny & both_signs & (jagged | (within <= 1e-9 * size))


def _angular(
    names: tuple[str, ...], lows: Array, highs: Array, pairs: Pairs, returns: bool
) -> NDArray[np.bool_]:
    """(variable,): all but those that look like amounts, which keep their sign and never swing."""
    width = highs - lows
    both_signs = np.minimum(-lows, highs) > STRAYS_BELOW * width
    angular = both_signs | (returns & (width > np.pi))
    for coordinate, rate in (map(names.index, pair) for pair in pairs):
        angular[coordinate] |= (returns and both_signs[rate]) or width[coordinate] > 2 * np.pi
    return angular
