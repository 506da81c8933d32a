"""Raw rows as smooth curves on an even clock, which is what the weak form integrates."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ngcg.data import Array, Indices, Trajectories
from ngcg_plugins.fitting.smoothing import best_windows, centres, smoothed

Mask = NDArray[np.bool_]

BRIDGED_STEPS = 4.5  # usual steps: up to three dropped frames in a row are bridged
# Second differences over first: 1.7 for white noise, 1.4 for a random walk, 1 at six rows a period.
SMOOTH_RATIO = 1.0
# Third differences over second are 2 sin(ωl/2) at the lag l, so this at a quarter of the period.
QUARTER_PERIOD = 2**0.5
HALF_WIDTH = 1.6  # quarter periods: the bump's response to noise then peaks near the signal's
NARROWEST_HALF, AMPLE_HALF = 4, 12  # rows: with twice the second, blocks of rows are averaged
AMPLE_WINDOWS = 80  # half-widths in all the rows
BUMP_BEND = 7.3  # the norm of the bump's second derivative, times its half-width to the power 2.5
KNOCKS = 0.05  # of the rows: the roughest count for no more than the rest
TIMED_ROWS = 3000  # enough to tell how fast the motion is
SMOOTHING_DEGREES, SMOOTHING_ROWS = (3, 5, 7), 200  # few choices, as the bump smooths again
EXCERPT_ROWS, FEW_RUNS, PIECE_HALVES = 10_000, 8, 100  # of an excerpt, and of each piece of it
GLITCH, GLITCH_ROUNDS = 12.0, 3  # times the median miss of the smoothing: eight of the noise's σ
LEAST_GLITCH = 0.5  # of a usual step between rows: a smaller one hardly changes a rate
SIMULATED_MISS = 3e-7  # of a spread: filtered noise of a ten-thousandth leaves several times more
TURNS = (2 * np.pi, 360.0)
WRAP = 0.75  # of a turn: the step at a wrap, at four or more samples a turn


@dataclass(frozen=True, eq=False)
class Clock:
    """step: of the even grid. half: a window's rows on each side. block: rows averaged in one."""

    step: float
    half: int
    block: int = 1


@dataclass(frozen=True, eq=False)
class Recording:
    """Each trajectory of `curves` is a stretch with no gap.

    slopes: (row, variable), their rates of change. glitches: how many raw rows were passed over.
    """

    curves: Trajectories
    slopes: Array
    clock: Clock
    glitches: int = 0

    def runs_at(self, rows: ArrayLike) -> Indices:
        """The run that each of these rows of `curves` is from."""
        return self.curves.runs[self.curves.owner[np.asarray(rows)]]

    def only(self, names: tuple[str, ...]) -> Recording:
        places = [self.curves.names.index(name) for name in names]
        return replace(self, curves=self.curves.only(names), slopes=self.slopes[:, places])


def unwrapped(data: Trajectories) -> Trajectories:
    """With the whole turns put back into each column that spans one turn and jumps across it."""
    states, waits = data.states.copy(), np.diff(data.times, prepend=data.times[0])
    is_break = (waits > BRIDGED_STEPS * np.median(waits)) | (np.diff(data.owner, prepend=0) > 0)
    for values in states.T:
        for turn in (turn for turn in TURNS if WRAP * turn < np.ptp(values) < 1.02 * turn):
            steps = np.diff(values, prepend=values[0]) / turn
            steps[is_break] = 0
            turns = np.cumsum(np.where(np.abs(steps) > WRAP, np.round(steps), 0))
            values -= turn * (turns - np.repeat(turns[data.starts[:-1]], data.lengths))
    return replace(data, states=states)


def timed(data: Trajectories) -> tuple[Clock, Mask] | None:
    """The clock that suits the fastest motion, and which columns are smooth; None if none is."""
    step = float(np.median(np.diff(data.times)[np.diff(data.owner) == 0]))
    data = gapless(data, BRIDGED_STEPS * step)
    widest = int(np.median(np.repeat(data.lengths, data.lengths))) // 3
    if widest < 2:
        return None
    lags = np.unique(np.geomspace(1, widest, 2 + int(5 * np.log(widest))).round().astype(int))
    sizes = np.array([_differences(data, lag) for lag in lags]) + 1e-300
    is_smooth = (sizes[:, 1] / sizes[:, 0]).min(0) < SMOOTH_RATIO
    if not is_smooth.any():
        return None
    own = sizes[..., is_smooth].T  # (variable, order, lag)
    quarters = [_quarter_period(lags, one[2] / one[1]) for one in own]
    half = min(HALF_WIDTH * min(quarters), 0.75 * widest)
    # Few rows give more windows if those are narrower, as far as the noise allows.
    least = max(half / 2, *(_quiet_half(lags, one, half / HALF_WIDTH) for one in own))
    half = max(round(min(half, max(least, len(data.times) / AMPLE_WINDOWS))), NARROWEST_HALF)
    block = max(half // AMPLE_HALF, 1)
    return Clock(step * block, round(half / block), block), is_smooth


def _differences(data: Trajectories, lag: int) -> Array:
    """(order, variable): the mean size of the first three differences at `lag`."""
    ends = np.repeat(data.starts[1:], data.lengths)
    rows = np.flatnonzero(np.arange(len(ends)) + 3 * lag < ends)
    if not len(rows):
        return np.ones((3, len(data.names)))
    rows = rows[:: 1 + len(rows) // TIMED_ROWS]
    values = data.states[rows + lag * np.arange(4)[:, None]]
    sizes = np.array([np.abs(np.diff(values, order, 0)[0]) for order in (1, 2, 3)])
    return np.minimum(sizes, np.quantile(sizes, 1 - KNOCKS, 1, keepdims=True)).mean(1)


def _quiet_half(lags: Indices, sizes: Array, quarter: float) -> float:
    """The half-width at which noise is a hundredth of an acceleration, from (order, lag) sizes."""
    noise, acceleration = sizes[2, 0] / 3.6, 1.9 * np.interp(quarter, lags, sizes[1]) / quarter**2
    return float((100 * BUMP_BEND * noise / acceleration) ** 0.4)


def _quarter_period(lags: Indices, ratios: Array) -> float:
    """Noise rules the shortest lags, so the ratio is followed up from its first dip."""
    below = ratios < QUARTER_PERIOD
    rises = np.flatnonzero(below[:-1] & ~below[1:])
    if not len(rises):
        return np.inf
    pair = slice(rises[0], rises[0] + 2)
    return float(np.interp(QUARTER_PERIOD, ratios[pair], lags[pair]))


def is_simulated(data: Trajectories, clock: Clock) -> bool:
    """Whether the rows are smoother than any instrument's, even after a logger's filter."""
    data = gapless(data, BRIDGED_STEPS * clock.step / clock.block, 2 * NARROWEST_HALF + 1)
    rows = centres(data, NARROWEST_HALF)[:TIMED_ROWS]
    values = smoothed(data.times, data.states, rows, data.times[rows], NARROWEST_HALF, 7)[0]
    misses = np.median(np.abs(values - data.states[rows]), 0)
    return bool((misses < SIMULATED_MISS * data.states.std(0)).all())


def gapless(data: Trajectories, longest: float, least: int = 1) -> Trajectories:
    """The stretches of `least` rows or more with no step over `longest`."""
    return data.cut(np.diff(data.times) > longest, least)


def first_runs(data: Trajectories, rows: int) -> Trajectories:
    """As many as have so many rows, and at least a few."""
    count = max(int(np.searchsorted(data.starts, rows)), FEW_RUNS)
    return data.take(range(min(count, data.count)))


def excerpt(data: Trajectories, clock: Clock) -> Trajectories:
    """Enough rows to identify equations on: from the first runs, in evenly spread pieces."""
    most = EXCERPT_ROWS * clock.block
    data = first_runs(data, most)
    share, piece = most / len(data.times), PIECE_HALVES * clock.half * clock.block
    places = np.arange(len(data.times)) - np.repeat(data.starts[:-1], data.lengths)
    is_kept = places % (piece / min(share, 1)) < piece
    rows = [np.arange(span.start, span.stop)[is_kept[span]] for span in data.spans()]
    return data.regrouped(rows)


def recorded(data: Trajectories, clock: Clock, narrowing: float = 1.0) -> Recording | None:
    """None if no stretch is as long as a window. `narrowing` smooths less than predicts best."""
    data, longest = _in_blocks(data, clock), min(BRIDGED_STEPS, clock.half / 2 + 0.5) * clock.step
    data = gapless(data, longest, 2 * clock.half + 1)
    if not data.count:
        return None
    choices = best_windows(data, data.states, clock.half, SMOOTHING_DEGREES, SMOOTHING_ROWS)
    glitches = 0
    for _ in range(GLITCH_ROUNDS):  # a glitch hides its neighbours until it is gone
        if not (is_glitch := _glitches(data, choices)).any():
            break
        glitches += clock.block * int(is_glitch.sum())
        rows = [np.arange(span.start, span.stop)[~is_glitch[span]] for span in data.spans()]
        data = gapless(data.regrouped(rows), longest, 2 * clock.half + 1)
        if not data.count:
            return None
    grids, nearest = [], []
    for span in data.spans():
        times = data.times[span]
        count = int((times[-1] - times[0]) / clock.step + 1e-6) + 1
        grids.append(times[0] + clock.step * np.arange(count))
        nearest.append(np.interp(grids[-1], times, np.arange(span.start, span.stop)).round())
    lengths, grid = [len(one) for one in grids], np.concatenate(grids)
    narrower = [(max(round(narrowing * half), degree // 2 + 1), degree) for half, degree in choices]
    values, slopes = _curves(data, np.concatenate(nearest).astype(int), grid, narrower)
    curves = Trajectories(data.names, values, grid, np.cumsum([0, *lengths]), runs=data.runs)
    return Recording(curves, slopes, clock, glitches)


def _curves(
    data: Trajectories, nearest: Indices, at: Array, choices: list[tuple[int, int]]
) -> tuple[Array, Array]:
    """(point, variable) values and slopes at the times `at`, each near one of the rows."""
    owner = data.owner[nearest]
    values, slopes = np.empty((2, len(at), len(data.names)))
    for half, degree in set(choices):
        places = [place for place, one in enumerate(choices) if one == (half, degree)]
        rows = np.clip(nearest, data.starts[owner] + half, data.starts[owner + 1] - 1 - half)
        values[:, places], slopes[:, places] = smoothed(
            data.times, data.states[:, places], rows, at, half, degree
        )
    return values, slopes


def _glitches(data: Trajectories, choices: list[tuple[int, int]]) -> Mask:
    """(row,): far from the curve through its neighbours, as when a sensor loses its target."""
    curves, slopes = _curves(data, np.arange(len(data.times)), data.times, choices)
    misses = np.abs(data.states - curves)
    step = np.median(np.abs(slopes), 0) * np.median(np.diff(data.times))
    return (misses > np.maximum(GLITCH * np.median(misses, 0), LEAST_GLITCH * step)).any(1)


def _in_blocks(data: Trajectories, clock: Clock) -> Trajectories:
    """The means of `block` rows at a time, but for those that span a gap."""
    if clock.block == 1:
        return data
    firsts = np.concatenate(
        [np.arange(span.start, span.stop - clock.block + 1, clock.block) for span in data.spans()]
    )
    rows = firsts[:, None] + np.arange(clock.block)
    rows = rows[data.times[rows[:, -1]] - data.times[rows[:, 0]] < 2 * clock.step]
    starts = np.searchsorted(rows[:, 0], data.starts)
    states, times = data.states[rows].mean(1), data.times[rows].mean(1)
    return Trajectories(data.names, states, times, starts, runs=data.runs)
