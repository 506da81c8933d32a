"""Measurement noise: how large it is in each column, and how it grows with the value.

A difference of high order cancels a smooth signal and keeps white noise (Gasser, Sroka and
Jennen-Steinmetz 1986). What a signal leaks into it shrinks with the order, so where two orders
agree, they measure noise.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ngcg.data import Array, Indices, Trajectories
from ngcg.stats.differences import difference_weights, differences

# Odd, and far enough apart for what a signal leaks to differ tenfold.
ORDERS, SHORT_ORDER = (5, 9), 5
SHORT = 24  # rows: in a trajectory with fewer, one transient spoils most windows of high order
LEAST_WINDOWS = 24  # with fewer, an estimate is off by a third
MOST_DIFFERENCES = 20_000  # more would sharpen it by under a percent
AGREEMENT = 0.12  # between the orders, beyond chance; noise that varies in size needs this much
ECHO = 0.08  # the agreement in sign of windows that share no row, beyond chance
MOSTLY = 0.75  # of a column's variance: so much white scatter cannot be told from fast motion
FAINT = 0.1  # of a column's value or its spread between runs: such scatter is noise all the same
MOST_RELATIVE_NOISE = 0.25  # of the value: larger scatter in a short run is a transient
UNLIKE = 3.0  # a column whose share is this far from the others' has one of its own
ALTERNATES = 0.68  # white noise does so 0.81 of the time, within 0.13 on a few dozen windows
STRIDES = (1, 2, 3, 4, 6, 8, 12, 16, 24)  # steps of 1.5, up to what a sensor's filter spans
STRIDE_WINDOWS = 2000  # at each stride: they give a level to a few percent
WHITE_STRIDES = 3  # they span a factor of two, and one frequency looks white over less
PLATEAU_SLOPE = (
    0.3  # the power of the stride by which a level grows: 0 for noise, 1/2 for a random walk
)
SMOOTH = 1e-5  # of a column's spread: smaller differences are a solver's or a file's error
EVEN = 0.9  # the typical difference over its mean size: 1 for noise, far less for bursts of motion
RISEN, REACHED = 1.5, 0.9  # a plateau over the nearest level, and the share of it that will do
MEDIAN_TO_SIGMA, LOW_THIRD = 1.48, 0.43  # for the absolute values of Gaussian noise


@dataclass(frozen=True, eq=False)
class Noise:
    """(variable,) arrays: a value x has variance floor² + (share × x)².

    Rows that are `stride` apart have independent noise.
    """

    floor: Array
    share: Array
    stride: int = 1

    def at(self, states: Array) -> Array:
        return np.hypot(self.floor, self.share * states)

    def level(self, states: Array) -> Array:
        """(variable,): the root mean square over `states`."""
        return np.sqrt((self.at(states) ** 2).mean(0))


def noise_of(data: Trajectories) -> Noise:
    """Each column's noise, or zero where the sampling does not resolve any."""
    is_short = np.median(data.lengths) < SHORT
    noise = _short_noise(data) if is_short else _correlated_noise(data) or _white_noise(data)
    level, means = noise.level(data.states), data.means(data.states)
    sizes = np.sqrt((means**2).mean(0))
    is_motion = level**2 >= MOSTLY * (data.centred(data.states) ** 2).mean(0)
    # Where every column is white, as in a chaotic map, even faint scatter may be the motion.
    is_faint = (level < FAINT * sizes) & ~is_motion.all()
    # One column that the sampling does not follow puts the others' white scatter in doubt too.
    is_coarse = _is_white(data) & (data.centred(data.states).std(0) > FAINT * sizes) & ~is_short
    kept = is_faint | ~(is_motion | is_coarse.any())
    return Noise(noise.floor * kept, noise.share * kept, noise.stride)


def most_noise(data: Trajectories) -> Array:
    """(variable,): an upper limit, since motion only adds to differences of any order."""
    orders = [o for o in (1, 3, *ORDERS) if len(_windows(data, o)) >= LEAST_WINDOWS]
    limits = [np.sqrt((_differences(data, _windows(data, o), o) ** 2).mean(0)) for o in orders]
    return np.min([np.full(len(data.names), np.inf), *limits], 0)


def growing(squares: Array, values: Array) -> Noise:
    """The noise that (sample, variable) squared errors at those values show.

    The errors at the smallest and the largest third of the values fix the two parts.
    """
    order = np.argsort(np.abs(values), 0)
    squares, sizes = (np.take_along_axis(each, order, 0) for each in (squares, values**2))
    third = max(len(order) // 3, 1)
    low, high = _trimmed_mean(squares[:third]), _trimmed_mean(squares[-third:])
    small, large = sizes[:third].mean(0), sizes[-third:].mean(0)
    grows = (high > low * (1.3 + 8 / np.sqrt(third))) & (large > small)
    slope = np.where(
        grows, np.minimum((high - low) / (large - small + 1e-300), high / (large + 1e-300)), 0
    )
    floor = np.where(grows, low - slope * small, _trimmed_mean(squares))
    # A floor within the error of this extrapolation would only keep logarithms from small values.
    floor *= ~grows | (floor > low * (0.15 + 4 / np.sqrt(third)))
    return Noise(np.sqrt(np.maximum(floor, 0)), np.sqrt(slope))


def _white_noise(data: Trajectories) -> Noise:
    order, first = ORDERS[0], _windows(data, 2 * ORDERS[0] + 2)
    if len(first) < LEAST_WINDOWS:
        return _none(data)
    both = [_differences(data, first, each) for each in ORDERS]
    low, high = (np.sqrt(_trimmed_mean(each**2)) for each in both)
    slack = 1 + AGREEMENT + 1.5 / np.sqrt(len(first))
    within = (data.centred(data.states) ** 2).mean(0)
    white = (low < slack * high) & (high < slack * low) & (low**2 < slack**2 * within)
    # An undersampled oscillation can pass that test by chance, but it echoes in later windows.
    # So does a moving average of noise, which alone is a little larger on every second row.
    _, wider, is_even = _roughness(data, 2)
    is_averaged = is_even & (high < wider) & (wider < 2 * high) & (wider**2 < FAINT**2 * within)
    for lag in (order + 1, order + 2):
        echo = np.sign(both[0] * _differences(data, first + lag, order)).mean(0)
        white &= is_averaged | (np.abs(echo) < ECHO + 5 / np.sqrt(len(first)))
    noise = growing(both[0] ** 2, _sizes(data, first, order))
    return Noise(noise.floor * white, noise.share * white)


def _short_noise(data: Trajectories) -> Noise:
    """By low quantiles, which a fast transient at the start of each run does not move."""
    if len(first := _windows(data, SHORT_ORDER + 1)) < LEAST_WINDOWS:
        return _none(data)
    own, following = (_differences(data, first + shift, SHORT_ORDER) for shift in (0, 1))
    # Neighbouring differences of white noise mostly have opposite signs; those of a decay, never.
    white = (own * following < 0).mean(0) > ALTERNATES
    errors = np.abs(following)
    level = MEDIAN_TO_SIGMA * np.median(errors, 0)
    ratios = errors / (_sizes(data, first + 1, SHORT_ORDER) + 1e-300)
    shares = np.quantile(ratios, 1 / 3, axis=0) / LOW_THIRD
    is_amount = data.states.min(0) > -1e-3 * data.states.max(0)
    # Noise is proportional if dividing by the value makes it the more uniform.
    spreads = [np.log(each + 1e-300).std(0) for each in (errors, ratios)]
    grows = white & is_amount & (spreads[1] < spreads[0]) & (shares < MOST_RELATIVE_NOISE)
    if grows.sum() <= max((white & ~grows).sum(), len(grows) / 3):
        # The noise of only some columns would explain no formula in all of them.
        return Noise(level * ~grows, shares * grows) if white.all() else _none(data)
    # One assay measures every species, so those that move too fast to show it have its share.
    common = np.quantile(ratios[:, grows], 1 / 3) / LOW_THIRD
    alike = is_amount & (shares > common / UNLIKE) & ~(white & (shares > UNLIKE * common))
    return Noise(level * (white & ~alike & ~grows), np.where(alike, common, shares * grows))


def _correlated_noise(data: Trajectories) -> Noise | None:
    """Noise that a filter has smoothed. It grows with the stride between rows, then levels off."""
    strides = np.array([s for s in STRIDES if s * SHORT / 2 <= np.median(data.lengths)])
    if len(strides) < 3 or len(_windows(data, ORDERS[1])) < 4 * LEAST_WINDOWS:
        return None
    spread, (_, nearest, is_even) = data.centred(data.states).std(0), _roughness(data, 1)
    # A smooth column has no noise to correlate, however it looks when it is sampled coarsely.
    if not (rough := is_even & (nearest > SMOOTH * spread)).any():
        return None
    lower, levels, even = np.array([_roughness(data, stride) for stride in strides]).swapaxes(0, 1)
    white = _white_run(strides, lower, levels, even > 0, spread)
    white &= (nearest > SMOOTH * spread) & ~_is_walk(data, strides, levels)
    slopes = np.diff(np.log(levels + 1e-300), axis=0) / np.diff(np.log(strides))[:, None]
    is_flat = white[1:] & white[:-1] & (np.abs(slopes) < PLATEAU_SLOPE)
    # Motion may come before any plateau, and what is surely white is then the least that there is.
    is_sure = white & ~is_flat.any(0) & (lower < (1 + AGREEMENT) * levels)
    plateau = np.maximum((levels[1:] * is_flat).max(0), (levels * is_sure).max(0))
    if not (correlated := rough & (plateau > RISEN * nearest)).any():
        return None
    reached = (levels >= REACHED * plateau).argmax(0)[correlated].max()
    # Fast motion can hide a column's plateau. One filter serves all, so it grows as the others do.
    growth = (plateau[correlated] / nearest[correlated]).max()
    alike = np.minimum(nearest * growth, levels[reached])
    floor = np.maximum(plateau, alike * rough)
    return Noise(floor, 0 * floor, int(strides[reached]))


def _white_run(
    strides: Indices, lower: Array, levels: Array, even: NDArray[np.bool_], spread: Array
) -> NDArray[np.bool_]:
    """(stride, variable): the first run of strides whose differences look like white noise."""
    followed = levels < spread / 2
    # Motion shows first in the lower order, or in bursts. Beyond that stride it is only aliased.
    white = followed & even & (lower < (1 + 3 * AGREEMENT) * levels)
    white &= ~np.maximum.accumulate(np.maximum.accumulate(white) & ~white)
    # A moving average of n rows lowers the nearest differences about n times; motion, far more.
    is_gentle = levels <= (strides[:, None] + 1) * lower[0]
    # A steep filter leaves nothing white between neighbours, and nor does a small fast vibration.
    # But that is white over a narrow range of strides, or where another column is not followed.
    is_wide = (white & followed.all(1, keepdims=True)).sum(0) >= WHITE_STRIDES
    return white & np.where(white[0], is_gentle, is_wide)


def _is_walk(data: Trajectories, strides: Indices, levels: Array) -> NDArray[np.bool_]:
    """(variable,): whether the levels rise as the root of the stride throughout, within chance."""
    windows = np.array([len(_windows(data, ORDERS[1] * stride)) for stride in strides])
    chance = 3 * np.sqrt(strides / windows)[:, None]  # overlapping windows are not independent
    ratios = (levels + 1e-300) / (levels[0] + 1e-300) / np.sqrt(strides)[:, None]
    return np.all(np.abs(np.log(ratios)) < AGREEMENT / 2 + chance, 0)


def _roughness(data: Trajectories, stride: int) -> tuple[Array, Array, NDArray[np.bool_]]:
    """(variable,): the level of each order's differences, and whether they are even in time."""
    first = _windows(data, ORDERS[1] * stride)
    first = first[:: 1 + len(first) // STRIDE_WINDOWS]
    both = [_differences(data, first, order, stride) for order in ORDERS]
    lower, higher = (np.sqrt(_trimmed_mean(each**2)) for each in both)
    return lower, higher, MEDIAN_TO_SIGMA * np.median(np.abs(both[1]), 0) > EVEN * higher


def _is_white(data: Trajectories) -> NDArray[np.bool_]:
    """(variable,): whether one row says next to nothing of the next."""
    steps = np.diff(data.states, axis=0)[np.diff(data.owner) == 0]
    return (steps**2).mean(0) / 2 > MOSTLY * (data.centred(data.states) ** 2).mean(0)


def _none(data: Trajectories) -> Noise:
    return Noise(*np.zeros((2, len(data.names))))


def _windows(data: Trajectories, span: int) -> Indices:
    """First rows of runs of span + 1 rows within one trajectory."""
    owner = data.owner
    first = np.flatnonzero(owner[:-span] == owner[span:]) if len(owner) > span else owner[:0]
    return first[:: 1 + len(first) // MOST_DIFFERENCES]


def _differences(data: Trajectories, first: Indices, order: int, stride: int = 1) -> Array:
    weights = difference_weights(data.times, first, order, stride)
    return differences(data.states, first, weights, stride)


def _sizes(data: Trajectories, first: Indices, order: int) -> Array:
    """(window, variable): the values' size. Its noise is independent of an odd difference's."""
    weights = difference_weights(data.times, first, order) ** 2
    return np.abs(sum(w[:, None] * data.states[first + k] for k, w in enumerate(weights)))


def _trimmed_mean(squares: Array) -> Array:
    """(variable,): the mean, less what lies over five standard deviations out."""
    level = np.quantile(squares, 0.8, axis=0)
    for _ in range(3):
        kept = squares <= 30 * level
        level = (squares * kept).sum(0) / kept.sum(0)
    return level
