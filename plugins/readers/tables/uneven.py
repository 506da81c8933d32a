"""A time with no name and uneven steps, told from a variable that happens to rise."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ngcg.data import Array, Indices
from ngcg_plugins.readers.tables.behaviour import ROWS_SAMPLED, Mask, stretches, through

_JAGGED = 0.2  # change of step over step: irregular sampling has it, and a smooth variable does not
# A rival abscissa must cut the others' error of interpolation to this share.
_RIVAL_ERROR_SHARE = 0.25
_ROUNDED_TIE_SHARE = 0.02  # share of steps: an irregular clock may be written with a digit too few
_ROUND_DIGITS = 3  # someone chose a span such as 0 to 12.5, and a solver the times within it
_ROWS_EXAMINED = 1_000  # rows: more would change no verdict
_FEWEST_STEPS = 5  # with fewer, any column looks jagged or smooth by chance
_WITNESS_COLUMNS = 20  # witnesses, of which a few would do
# Of a step: what is left of an exact sum that was written with eight digits.
_EXACT_SUM_RESIDUAL = 1e-6


def is_uneven_clock(values: Array, first: Mask, others: Sequence[Array], leads: bool) -> bool:
    """Strictly rising, and unlike a variable that was sampled at even steps.

    Where time is usually put (`leads`), its span or its jagged steps are evidence enough.
    """
    runs = stretches(values, first)
    if not runs or np.nanmedian(np.diff(values[:ROWS_SAMPLED])) <= 0:
        return False
    if np.mean(np.concatenate([np.diff(run) for run in runs]) == 0) > _ROUNDED_TIE_SHARE:
        return False
    if leads and len(runs) > 2 and len({(run[0], run[-1]) for run in runs}) == 1:
        return True
    if leads and all(_is_round(run[[0, -1]]).all() and _is_round(run).mean() < 0.5 for run in runs):
        return True
    earliest, latest = np.array([(run[0], run[-1]) for run in runs]).T
    afresh = first.sum() >= len(runs) or earliest.max() < np.median(earliest + latest) / 2
    steps = np.concatenate([np.diff(run)[1:-1] for run in runs])
    bends = np.abs(np.concatenate([np.diff(run, 3) for run in runs]))[steps > 0] / steps[steps > 0]
    if not afresh or len(bends) < _FEWEST_STEPS:
        return False
    if leads and np.median(bends) > _JAGGED:
        return not _is_sum_of_others(values, others)
    # A solver holds its step and then changes it at once, so its differences grow with their order.
    kinked = np.abs(np.diff(bends)).mean() > bends.mean() / 2
    shows = (kinked and _straightens(values, first, others)) or _gives_rates(values, first, others)
    return bool(shows) and not _is_sum_of_others(values, others)


def _is_sum_of_others(values: Array, others: Sequence[Array]) -> bool:
    """Is it an exact sum of the other columns, as a count of molecules is and no clock?"""
    steps = np.diff([column[:_ROWS_EXAMINED] for column in (values, *others[:_WITNESS_COLUMNS])]).T
    steps = steps[(steps[:, 0] > 0) & np.isfinite(steps).all(1)]
    if len(steps) <= 2 * steps.shape[1] or steps.shape[1] == 1:
        return False
    left = steps[:, 0] - steps[:, 1:] @ np.linalg.lstsq(steps[:, 1:], steps[:, 0])[0]
    return bool(np.abs(left).max() <= _EXACT_SUM_RESIDUAL * steps[:, 0].max())


def _is_round(values: Array) -> Mask:
    return np.array([float(f"{v:.{_ROUND_DIGITS}g}") == v for v in values[:_ROWS_EXAMINED]])


def _windows(values: Array, first: Mask) -> Indices:
    """(window, 5): rows that follow each other in a run."""
    windows = np.arange(2, min(len(values), _ROWS_EXAMINED) - 2)[:, None] + np.arange(-2, 3)
    return windows[(np.diff(values[windows]) > 0).all(1) & ~first[windows[:, 1:]].any(1)]


def _straightens(values: Array, first: Mask, others: Sequence[Array]) -> bool:
    """Are the other columns much smoother as functions of this one than of the row number?"""
    windows = _windows(values, first)
    middle, around = windows[:, 2], windows[:, [0, 1, 3, 4]]
    ratios = []
    for other in others[:_WITNESS_COLUMNS]:
        by_value, by_row = (
            np.nansum(np.abs(through(offsets, other[around]) - other[middle]))
            for offsets in (values[around] - values[middle, None], around - middle[:, None])
        )
        if np.ptp(other[:_ROWS_EXAMINED]) > 0 and by_row > 0:
            ratios.append(by_value / by_row)
    return bool(ratios and np.median(ratios) < _RIVAL_ERROR_SHARE)


@np.errstate(divide="ignore", invalid="ignore")
def _gives_rates(values: Array, first: Mask, others: Sequence[Array]) -> bool:
    """Is one column another's rate per unit of this one, and much less so per row?"""
    rows = _windows(values, first)[:, 2]
    states = np.array([other[:_ROWS_EXAMINED] for other in others[:_WITNESS_COLUMNS]], ndmin=2)
    if len(states) < 2 or len(rows) < 2 * _FEWEST_STEPS:
        return False
    steps, means = states[:, rows + 1] - states[:, rows], states[:, rows + 1] + states[:, rows]

    def unexplained(rates: Array) -> float:
        fits = np.corrcoef(rates, means)[: len(rates), len(rates) :] ** 2
        np.fill_diagonal(fits, 0)  # a decay is its own rate against any abscissa, nearly
        return float(np.sqrt(max(0, 1 - np.nan_to_num(fits).max())))

    by_value = unexplained(steps / (values[rows + 1] - values[rows]))
    return by_value < _RIVAL_ERROR_SHARE * min(unexplained(steps), _RIVAL_ERROR_SHARE)
