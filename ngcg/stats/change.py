"""How a series changes along one trajectory: when, in what way, and in which of its terms.

The time is the peak of a moving difference of means (the MOSUM statistic).
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np

from ngcg.data import Array
from ngcg.stats.noise import MEDIAN_TO_SIGMA

Shape = Literal["jump", "trend", "wander"]

BLOCKS_OF_A_RUN = 10  # a change within one, with a steady value on each side, is a jump
CLEAR_SCORE = 6.0  # standard errors: noise gives no such difference on a million rows
LEAST_JUMP = 0.3  # of the series' range: a staircase of more steps is a trend
STEP_LEFT_OVER = 0.1  # of the variance around it, beyond the noise; a line leaves 0.25
TREND_LEFT_OVER = 0.3  # of the variance, beyond the noise, that a line may leave
JUMP_ORDERS = range(1, 8)  # of differences: clean data needs high ones, and noisy data low ones
SHARE_ERROR = 0.2  # a term's share of a change that is known no better says nothing


@dataclass(frozen=True)
class Change:
    """row: the first after the largest change. size: of the jump, from start to end, or the range.

    shares: (term,), each one's part in that; None if their own motion hides it.
    """

    shape: Shape
    row: int
    size: float
    shares: Array | None


def change_of(times: Array, terms: Array, noise: float) -> Change:
    """terms: (row, term), whose sum is the series. noise: its standard deviation on one row."""
    values = terms.sum(1)
    values, block = values - np.median(values), max(len(values) // BLOCKS_OF_A_RUN, 1)
    starts = np.arange(0, len(values) - block + 1, block)
    means = np.add.reduceat(values[: starts[-1] + block], starts) / block
    steps, weights = _moving_difference(values, block)
    place = int(np.argmax(np.abs(steps) * weights))
    reach = max(block, 2)  # with one row on each side, a steep trend would pass for a jump
    is_step = _is_step(values[: place + 1][-reach:], values[place + 1 :][:reach], noise)
    least = max(LEAST_JUMP * np.ptp(means), CLEAR_SCORE * noise / weights[place])
    if is_step and abs(steps[place]) > least:
        return Change("jump", place + 1, float(steps[place]), _shares_of_a_jump(terms, place))
    row, clock = _fastest(values, noise, block) + 1, times - times.mean()
    # A close pass or a collision may overshoot, before the series settles at its new value.
    before, after = values[: max(row - reach // 2, 0)], values[row + reach // 2 :]
    if (shorter := min(len(before), len(after))) >= reach:
        size = float(after.mean() - before.mean())
        if abs(size) > CLEAR_SCORE * noise * np.sqrt(2 / shorter) and _is_step(
            before, after, noise
        ):
            return Change("jump", row, size, None)
    slope = clock @ values / (clock @ clock)
    shares = _shares_of_a_drift(np.add.reduceat(terms[: starts[-1] + block], starts))
    if _is_explained(values - slope * clock, values, noise, TREND_LEFT_OVER):
        return Change("trend", row, float(slope * np.ptp(times)), shares)
    net, path = means[-1] - means[0], np.abs(np.diff(means)).sum()
    if abs(net) > max((1 - STEP_LEFT_OVER) * path, values.std()):  # one way, as in a runaway
        return Change("trend", row, float(values[-1] - values[0]), shares)
    return Change(
        "wander", row, float(np.ptp(means if noise > values.std() / 10 else values)), shares
    )


def _moving_difference(values: Array, width: int) -> tuple[Array, Array]:
    """(row - 1,): the mean of the rows after each step less that before, and 1 over its noise."""
    sums, cuts = np.r_[0, np.cumsum(values)], np.arange(1, len(values))
    before, after = np.minimum(cuts, width), np.minimum(len(values) - cuts, width)
    steps = (sums[cuts + after] - sums[cuts]) / after - (sums[cuts] - sums[cuts - before]) / before
    return steps, np.sqrt(before * after / (before + after))


def _fastest(values: Array, noise: float, widest: int) -> int:
    """The step with the largest change, over as few rows as lift it above the noise."""
    width = 1
    while True:
        steps, weights = _moving_difference(values, width)
        scores = np.abs(steps) * weights
        if width >= widest or scores.max() > CLEAR_SCORE * noise:
            return int(scores.argmax())
        width *= 2


def _is_step(before: Array, after: Array, noise: float) -> bool:
    left = np.r_[before - before.mean(), after - after.mean()]
    return _is_explained(left, np.r_[before, after], noise, STEP_LEFT_OVER)


def _is_explained(left: Array, values: Array, noise: float, share: float) -> bool:
    """Whether what a fit has `left` is at most that share of the variance, beyond the noise."""
    chance = noise**2 * (1 + 3 * np.sqrt(2 / len(left)))
    return bool(left.var() - chance < share * (values.var() - noise**2))


def _shares_of_a_jump(terms: Array, place: int) -> Array | None:
    """Terms trade with each other all the time, so only their breaks from a smooth path count."""
    best, least = None, SHARE_ERROR
    for order in (order for order in JUMP_ORDERS if 4 * order < len(terms)):
        differences = np.diff(terms, order, 0)
        near = differences[max(place - order, 0) : place + 2]
        total = near.sum(1)
        around = differences[max(place - 6 * order, 0) : place + 6 * order]
        error = MEDIAN_TO_SIGMA * np.median(np.abs(around), 0).max() / np.linalg.norm(total)
        if error < least:
            best, least = total @ near / (total @ total), error
    return best


def _shares_of_a_drift(blocks: Array) -> Array | None:
    """The slope of each term against the series, from their (block, term) sums."""
    blocks = blocks - blocks.mean(0)
    total = blocks.sum(1)
    shares = total @ blocks / (total @ total)
    left = np.linalg.norm(blocks - np.outer(total, shares), axis=0).max()
    is_known = len(blocks) > 2 and left < SHARE_ERROR * np.sqrt((len(blocks) - 2) * total @ total)
    return shares if is_known else None
