"""A balance law's budget: its quantity less the integral of its rate, which should be constant.

Each step is integrated as the cubic with the values and slopes of its two ends. This corrected
trapezoidal rule is of fourth order, on uneven steps too (Davis and Rabinowitz, Methods of Numerical
Integration).
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ngcg.data import Array, Indices, Trajectories
from ngcg.formula import Expr, evaluate, evaluate_all, gradient, symbol
from ngcg.stats.quantities import unbiased
from ngcg.stats.survey import Survey

INTEGRAL = "∫ rate dt"  # the input that holds it. No column can have this name.
GAP = 3.5  # times the steps around it: two rows dropped in a row are still integrated over
NEARBY_STEPS = 4  # steps on each side
# Mean squared change, in variances, over a block: an oscillator turns through 0.7 radians.
BLOCK_CHANGE = 0.5
TIMED_TRAJECTORIES = 24  # enough to tell how fast the motion is


def breaks(data: Trajectories) -> NDArray[np.bool_]:
    """(row,): whether the row starts a trajectory, or follows a gap in time."""
    first = np.diff(data.owner, prepend=-1) > 0
    steps = np.where(first, 0, np.diff(data.times, prepend=0))

    def around(values: Array) -> Array:
        window = np.ones(2 * NEARBY_STEPS + 1)
        return np.convolve(values, window)[NEARBY_STEPS:-NEARBY_STEPS] - values

    return first | (steps * around(1.0 * ~first) > GAP * around(steps))


def stretches(data: Trajectories) -> list[Indices]:
    """The rows of each part of a trajectory that has no gap."""
    return np.split(np.arange(len(data.times)), np.flatnonzero(breaks(data))[1:])


def areas(values: Array, times: Array, starts: NDArray[np.bool_]) -> Array:
    """(row, term): each term's integral over the step into a row; zero at the rows `starts`."""
    steps = np.where(starts, 0, np.diff(times, prepend=0))[:, None]
    after = np.roll(steps, -1, 0)
    with np.errstate(all="ignore"):
        slopes = (values - np.roll(values, 1, 0)) / steps
        bends = 2 * (np.roll(slopes, -1, 0) - slopes) / (steps + after)
    # A step's curvature is the mean of those at its ends; the first and last row have none.
    has_bend = (steps > 0) & (after > 0)
    bends = np.where(has_bend, bends, 0)
    bend = (bends + np.roll(bends, 1, 0)) / np.maximum(1 * has_bend + np.roll(has_bend, 1, 0), 1)
    trapezoids = steps * (values + np.roll(values, 1, 0)) / 2
    return np.where(steps > 0, trapezoids - steps**3 * bend / 12, 0)


def budgeted(
    quantity: Expr, rate: Expr, data: Trajectories, survey: Survey
) -> tuple[Expr, Trajectories]:
    """The budget as a formula, and the data with the integral that it needs as one more input.

    Nothing is known of the rate within a gap, so past one the budget is set to its earlier mean.
    """
    columns, starts = data.columns(), breaks(data)
    rates = unbiased(lambda at: evaluate(rate, at), columns, survey)  # or v**2 would count noise
    gained = areas(rates[:, None], data.times, starts)[:, 0]
    integral, values = np.zeros(len(gained)), evaluate(quantity, columns)
    firsts, level = set(data.starts.tolist()), 0.0
    for rows in stretches(data):
        integral[rows] = gained[rows].cumsum()
        mean = float(np.mean(values[rows] - integral[rows]))
        level = mean if rows[0] in firsts else level
        integral[rows] += mean - level
    return quantity - symbol(INTEGRAL), replace(data, inputs={**data.inputs, INTEGRAL: integral})


def block_rows(data: Trajectories, survey: Survey) -> int:
    """How many rows can be averaged before the motion is: an eighth of a period or so."""
    data = data.take(range(min(data.count, TIMED_TRAJECTORIES)))
    states = data.states[:, survey.moving] / survey.scales[survey.moving]
    noise = ((survey.noise / survey.scales)[survey.moving] ** 2).sum()
    variance, owner, rows = (data.centred(states) ** 2).sum(1).mean() - noise, data.owner, 1
    while (lag := max(rows + 1, round(1.3 * rows))) < data.lengths.max():
        changes = ((states[lag:] - states[:-lag]) ** 2).sum(1)[owner[lag:] == owner[:-lag]]
        if changes.mean() - 2 * noise > BLOCK_CHANGE * variance:
            break
        rows = lag
    return rows


def pace(quantity: Expr, rate: Expr, data: Trajectories, survey: Survey) -> float:
    """How fast the quantity changes, as a share of how fast its own parts do.

    The parts are its terms, or its variables if those give less: multiplied out, (x - 5)**2 has two
    terms that cancel, and is no slower for that. Parts add in squares, so unrelated ones give 1.
    """
    columns, starts = data.columns(), breaks(data)
    # Under noise, parts are compared over steps long enough for their motion to show.
    lag = min(block_rows(data, survey), int(np.median(data.lengths)) // 8) if survey.noisy else 1
    ends = np.arange(0, len(starts), max(lag, 1))
    joined = np.diff(starts.cumsum()[ends]) == 0
    points, names = data.columns(ends), [n for n in data.names if n in quantity.symbols]

    def changes(values: Array) -> Array:
        return np.diff(values, axis=0)[joined]

    def size(parts: Array) -> float:
        return float(np.linalg.norm(np.nansum(np.abs(parts), 0)))

    gained = np.nancumsum(areas(evaluate(rate, columns)[:, None], data.times, starts), 0)
    terms = evaluate_all([weight * term for weight, term in quantity.terms()], points)
    slopes = gradient(quantity, points, names)
    moves = changes(np.stack([points[name] for name in names], 1))
    parts = min(size(changes(terms)), size((slopes[1:] + slopes[:-1])[joined] / 2 * moves))
    return size(changes(gained[ends])) / parts if parts else np.inf
