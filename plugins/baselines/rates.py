"""Rates of change, by PySINDy's differentiation."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from pysindy.differentiation import FiniteDifference, SmoothedFiniteDifference

from ngcg.data import Array, Trajectories
from ngcg.errors import NotApplicable
from ngcg.stats import Survey

_HIGHEST_STENCIL_ORDER = 8  # at 30 samples a period, this leaves an error near 1e-8
_SMOOTHING = {"window_length": 15, "polyorder": 4}
_NOISE_TO_SMOOTH = 1e-4  # of a column's spread; below it, smoothing adds more error than it removes
_DIFFERENTIATED_TRAJECTORIES, _DIFFERENTIATED_ROWS = 300, 2000


@dataclass(frozen=True, eq=False)
class Rates:
    """`columns` over some rows; their (row, variable) `rates`; the rates' (variable,) `noise`."""

    columns: dict[str, Array]
    rates: Array
    noise: Array


def rates_of(data: Trajectories, survey: Survey, size: int, rng: np.random.Generator) -> Rates:
    """At most `size` random rows, clear of the ends of their trajectories."""
    order = min(_HIGHEST_STENCIL_ORDER, 2 * int((np.median(data.lengths) - 1) // 2))
    if order < 2:
        raise NotApplicable("Rates of change need three or more rows in most trajectories.")
    chosen = rng.permutation(np.flatnonzero(data.lengths > order))[:_DIFFERENTIATED_TRAJECTORIES]
    smooth = bool((survey.noise > _NOISE_TO_SMOOTH * survey.scales)[survey.live].any())
    rows, parts = [], []
    for index in chosen.tolist():
        length = min(int(data.lengths[index]), _DIFFERENTIATED_ROWS)
        first = int(rng.integers(data.starts[index], data.starts[index + 1] - length + 1))
        span = np.arange(first, first + length)
        # A last column of unit noise shows how much the scheme magnifies it.
        table = np.column_stack([data.states[span], rng.normal(size=length)])
        rows.append(span[order // 2 : -order // 2])
        parts.append(_differentiated(table, data.times[span], order, smooth))
    states, rates = (np.concatenate(part) for part in zip(*parts, strict=True))
    kept = rng.permutation(len(rates))[:size]
    columns = data.columns(np.concatenate(rows)[kept])
    columns |= dict(zip(data.names, states[kept, :-1].T, strict=True))
    noise = survey.noise * rates[:, -1].std()
    return Rates(columns, np.where(survey.live, rates[kept, :-1], 0), noise)


def _differentiated(table: Array, times: Array, order: int, smooth: bool) -> tuple[Array, Array]:
    gaps = np.diff(times)
    even = np.ptp(gaps) < 1e-6 * gaps.mean()
    # The smoother takes the samples to be evenly spaced.
    if smooth and even and len(table) >= _SMOOTHING["window_length"]:
        scheme = SmoothedFiniteDifference(
            smoother_kws=dict(_SMOOTHING), order=order, drop_endpoints=True
        )
    else:
        scheme = FiniteDifference(order=order, drop_endpoints=True)
    # In units of the mean step, since the stencils are found from powers of the times.
    rates = scheme(table, 1.0 if even else (times - times[0]) / gaps.mean()) / gaps.mean()
    inner = slice(order // 2, -order // 2)
    return np.asarray(scheme.smoothed_x_)[inner], np.asarray(rates)[inner]
