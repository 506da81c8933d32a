"""Where the system moves freely: it is not at rest, and the equations hold."""

from __future__ import annotations

import numpy as np

from ngcg.data import Array, Indices
from ngcg_plugins.laws.motion.recording import Mask, Recording
from ngcg_plugins.laws.motion.windows import Windows

AT_REST = 0.04  # of the speed that the liveliest tenth of the windows pass
STRAY = 4.0  # times the usual error of a window: noise seldom gives this, and a hand soon does
HARMLESS = 0.05  # of the motion: a window with less unexplained is free, however exact the rest
BEST_SHARE = 0.6  # of the windows, which are trusted while the equations are still rough
SHORTEST = 2  # half-widths beyond one window: a hand may mimic free motion for less


def nearby(values: Array, windows: Windows, halves: float) -> Array:
    """(window,): the mean over the windows within so many half-widths."""
    reach = halves * windows.clock.half
    low = np.searchsorted(windows.centres, windows.centres - reach)
    high = np.searchsorted(windows.centres, windows.centres + reach, "right")
    sums = np.r_[0, np.cumsum(values)]
    return (sums[high] - sums[low]) / (high - low)


def moving(recording: Recording, windows: Windows) -> Mask:
    """(window,)."""
    squares = windows.rate(recording.curves.states) ** 2
    speeds = np.sqrt(nearby((squares / (squares.mean(0) + 1e-300)).sum(1), windows, 1))
    return speeds > AT_REST * np.quantile(speeds, 0.9)


def calmed(motion: Array, windows: Windows, chosen: Mask) -> Array:
    """(window,) weights. Errors grow with the (window, column) `motion`, beyond a floor of noise."""
    squares = nearby((motion**2).mean(1), windows, 4)
    return (1 + squares / (np.median(squares[chosen]) + 1e-300)) ** -0.5 * 2**0.5


def middles(among: Mask, windows: Windows, recording: Recording) -> Mask:
    """(window,): the middle half of those `among` them in each run."""
    runs, chosen = recording.runs[recording.curves.owner[windows.centres]], np.zeros_like(among)
    for run in np.unique(runs):
        own = np.flatnonzero(among & (runs == run))
        chosen[own[len(own) // 4 : len(own) - len(own) // 4]] = True
    return chosen


def best_fitted(errors: Array, windows: Windows, among: Mask) -> Mask:
    """(window,): those `among` which the (window, column) errors are least for a while."""
    sizes = nearby(np.linalg.norm(errors, axis=1), windows, 2)
    return among & (sizes <= np.quantile(sizes[among], BEST_SHARE))


def obeying(errors: Array, usual: Array, least: float = HARMLESS) -> Mask:
    """(window,): those whose errors are like the (column,) `usual` ones, or else under `least`."""
    return (np.abs(errors) < np.maximum(STRAY * usual, least)).all(1)


def stretches_of(free: Mask, windows: Windows, recording: Recording) -> list[Indices]:
    """The rows of each unbroken series of `free` windows, out to the ends of the recording."""
    half, curves = windows.clock.half, recording.curves
    owners = curves.owner[windows.centres]
    is_first = np.r_[True, np.diff(owners) > 0]
    is_last = np.r_[is_first[1:], True]
    cuts = np.flatnonzero(is_first | np.r_[True, np.diff(free)])
    found = []
    for first, last in zip(cuts, np.r_[cuts[1:], len(free)] - 1, strict=True):
        start = curves.starts[owners[first]] if is_first[first] else windows.centres[first]
        stop = curves.starts[owners[last] + 1] if is_last[last] else windows.centres[last] + 1
        is_whole = is_first[first] and is_last[last]
        if free[first] and (is_whole or stop - start > SHORTEST * half):
            found.append(np.arange(start, stop))
    return found


def bridged(stretches: list[Indices], recording: Recording) -> list[Indices]:
    """Joined wherever only a gap in the recording parts them, and nothing that was seen."""
    runs, joined = recording.runs[recording.curves.owner], stretches[:1]
    for rows in stretches[1:]:
        if rows[0] == joined[-1][-1] + 1 and runs[rows[0]] == runs[rows[0] - 1]:
            joined[-1] = np.r_[joined[-1], rows]
        else:
            joined.append(rows)
    return joined


def within(stretches: list[Indices], windows: Windows) -> Mask:
    """(window,): whether its centre lies in one."""
    return np.isin(windows.centres, np.concatenate([np.zeros(0, int), *stretches]))


def inset(chosen: Mask, windows: Windows, halves: float = 1.0) -> Mask:
    """(window,): those with no other kind within so many half-widths."""
    return nearby(1.0 * ~chosen, windows, halves) == 0
