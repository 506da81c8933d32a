"""Rates of change as further columns, for a search that has no equations of motion to go by."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations_with_replacement

import numpy as np

from ngcg.data import Array, Indices, Trajectories, rate_name
from ngcg.errors import InputError, counted, listing
from ngcg.tables import ReadContext, fresh
from ngcg_plugins.fitting.smoothing import HALF_WIDTHS, ROWS_TRIED, best_windows, centres, smoothed
from ngcg_plugins.readers.tables.limits import FEWEST_ROWS, SHORTEST

_WINDOWS = 8  # a trajectory is at least this many half-widths long, so its ends cost a quarter
_DECIDING_STEPS = 6  # steps on either side that decide the slope, even in a wide window
_WIDEST_STEP_SHARE = 0.6  # share of a window that one step may take before the fit is a guess

# To tell positions from a whole state. These bound the cost, and keep a cubic fit well determined.
_HINT_RUNS, _HINT_ROWS, _HINT_VARIABLES = 200, 50_000, 30
_HINT_ROWS_PER_TERM, _FEWEST_HINT_ROWS = 20, 50
# Shares of variance: overfitting gives the first at most.
_CHANCE_SHARE, _EXPLAINED_SHARE = 0.3, 0.5

# To undo the rounding of times.
_MOST_TIME_DIGITS = 9  # beyond these, rounding no longer shows in a rate
_SCALED_TIME_ERROR = 1e-4  # of the last digit: round-off in a time that was scaled up
_SKIPPED = 1.5  # usual steps: a longer one has dropped a frame
_ROUNDING_RANGE = (0.1, 1.1)  # last digits: the range of a rounding error, which is at most one
_RESOLVED = 3  # last digits in a step, or else a dropped frame cannot be told from rounding


def with_rates(
    data: Trajectories, context: ReadContext, only: Sequence[str] | None = None
) -> Trajectories:
    """Add `x_dot` for each variable `x` that moves, or for `only` those.

    Rows with no full window are dropped.
    """
    moving = np.flatnonzero(_moves(data) & np.isin(data.names, only or data.names))
    widest = int(np.median(data.lengths)) // _WINDOWS
    if not len(moving):
        raise InputError("No variable changes in time, so there is no rate. Leave out --derive.")
    if widest < HALF_WIDTHS[0]:
        raise InputError(
            f"--derive needs trajectories of at least {_WINDOWS * HALF_WIDTHS[0]} rows. "
            "Record longer ones, or leave it out."
        )
    if (times := _unrounded(data)) is not None:
        data = replace(data, times=times)
        context.note("The times are even steps, rounded; rates use the exact steps.")
    choices = best_windows(data, data.states[:, moving], widest)
    half = max(width for width, _ in choices)
    rows = centres(data, half)
    gaps = np.diff(data.times)
    for width in {width for width, _ in choices}:
        longest = np.max(
            [
                gaps[rows + k]
                for k in range(-min(width, _DECIDING_STEPS), min(width, _DECIDING_STEPS))
            ],
            axis=0,
        )
        rows = rows[
            longest < _WIDEST_STEP_SHARE * (data.times[rows + width] - data.times[rows - width])
        ]
    counts = np.diff(np.searchsorted(rows, data.starts))
    rows, usable = rows[np.repeat(counts >= SHORTEST, counts)], counts >= SHORTEST
    if len(rows) < FEWEST_ROWS:
        raise InputError("Too few rows are left to give rates. Record more, or leave out --derive.")
    rates = np.empty((len(rows), len(moving)))
    for choice in set(choices):
        places = [place for place, one in enumerate(choices) if one == choice]
        states = data.states[:, moving[places]]
        rates[:, places] = smoothed(data.times, states, rows, data.times[rows], *choice)[1]
    taken, names = {*data.names, *data.params}, []
    for index in moving:
        names.append(fresh(rate_name(data.names[index]), taken))
        taken.add(names[-1])
    context.note(f"Derived {listing(names)} from fits over up to {2 * half + 1} rows.")
    context.warn(
        f"Dropped {counted(len(data.times) - len(rows), 'row')} at the trajectories' ends or "
        "beside gaps, where a rate is unreliable."
    )
    return replace(
        data,
        names=(*data.names, *names),
        states=np.hstack([data.states[rows], rates]),
        errors=None if data.errors is None else np.hstack([data.errors[rows], 0 * rates]),
        times=data.times[rows],
        starts=np.r_[0, np.cumsum(counts[usable])],
        params={name: values[usable] for name, values in data.params.items()},
        runs=data.runs[usable],
    )


@np.errstate(over="ignore", invalid="ignore")
def look_like_positions(trajectories: Trajectories) -> bool:
    """Do these look like the positions of a second-order system, with no velocities?

    Then the state predicts its acceleration better than its rate, which has either sign.
    """
    data = trajectories.take(np.arange(min(trajectories.count, _HINT_RUNS)), _HINT_ROWS)
    states = data.states[:, _moves(data)]
    if not 0 < states.shape[1] <= _HINT_VARIABLES:
        return False
    states = states / np.abs(states).max(0)  # so that no square overflows
    states = (states - states.mean(0)) / states.std(0)
    for lag in (1, 2, 4, 8, 16):  # a longer lag lifts the acceleration above the noise
        rows = _spread(centres(data, lag), 3 * ROWS_TRIED)
        before, here, after = states[rows - lag], states[rows], states[rows + lag]
        if len(rows) < _FEWEST_HINT_ROWS or np.mean((after - here) ** 2) > _EXPLAINED_SHARE:
            break
        early = (data.times[rows] - data.times[rows - lag])[:, None]
        late = (data.times[rows + lag] - data.times[rows])[:, None]
        rate = (after - before) / (early + late)
        bend = ((after - here) / late - (here - before) / early) / (early + late)
        terms = _monomials(here)
        if _explained(terms, rate) < _CHANCE_SHARE and _explained(terms, bend) > _EXPLAINED_SHARE:
            return True
    return False


def _unrounded(data: Trajectories) -> Array | None:
    """Even times that were written with few digits, as in 0.033, 0.067, 0.1, made even again."""
    for digits in range(_MOST_TIME_DIGITS):
        scaled = data.times * 10**digits
        if np.abs(scaled - scaled.round()).max() < _SCALED_TIME_ERROR:
            break
    else:
        return None
    last_digit, times = 10.0**-digits, data.times.copy()
    for span in data.spans():
        steps = np.diff(elapsed := times[span] - times[span.start])
        if len(steps) <= _RESOLVED:
            continue
        step = steps[steps < _SKIPPED * np.median(steps)].mean()
        ticks = np.r_[0, np.cumsum(np.maximum(1, np.round(steps / step)))]
        line = np.polyval(np.polyfit(ticks, elapsed, 1), ticks)
        ragged = _ROUNDING_RANGE[0] < np.ptp(elapsed - line) / last_digit < _ROUNDING_RANGE[1]
        if ragged and step > _RESOLVED * last_digit:
            times[span] = times[span.start] + line
    return None if np.array_equal(times, data.times) else times


def _moves(data: Trajectories) -> np.ndarray:
    """(variable,): does it change within some trajectory?"""
    starts = data.starts[:-1]
    spans = np.maximum.reduceat(data.states, starts) - np.minimum.reduceat(data.states, starts)
    return spans.max(0) > 0


def _spread(rows: Indices, most: int) -> Indices:
    return rows if len(rows) <= most else np.random.default_rng(0).choice(rows, most, False)


def _monomials(states: Array) -> Array:
    """(row, term), to the highest degree up to 3 that the rows can bear."""
    terms = [np.ones(len(states))]
    for degree in (1, 2, 3):
        more = list(combinations_with_replacement(range(states.shape[1]), degree))
        if degree > 1 and len(terms) + len(more) > len(states) / _HINT_ROWS_PER_TERM:
            break
        terms += [states[:, list(factors)].prod(1) for factors in more]
    return np.stack(terms, 1)


def _explained(terms: Array, targets: Array) -> float:
    """The median share of the targets' variance that the terms explain."""
    left = targets - terms @ np.linalg.lstsq(terms, targets)[0]
    return float(np.median(1 - left.var(0) / (targets.var(0) + 1e-300)))
