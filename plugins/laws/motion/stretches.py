"""Where the system moves freely: it is not at rest, and the equations hold."""

from __future__ import annotations

import numpy as np

from ngcg.data import Array, Indices
from ngcg_plugins.laws.motion.recording import Mask, Recording
from ngcg_plugins.laws.motion.windows import Windows

RESTING_SPEED = 0.04  # of the speed that the liveliest tenth of the windows pass
STRAY = 4.0  # times the usual error of a window: noise seldom gives this, and a hand soon does
HARMLESS = 0.05  # of the motion: a window with less unexplained is free, however exact the rest
BEST_SHARE = 0.6  # of the windows, which are trusted while the equations are still rough
FEW_SHARE, STANDS_OUT = 0.1, 3.0  # or only those within three times of the best tenth
EXPLAINED = 0.4  # the most of its own motion that a free window leaves: a gentle hand leaves all
SHORT_PATH = (
    0.15  # of the longest path among the stretches: a shorter one is mostly its noise and ends
)
LIVELY_SHARE = 0.3  # of the windows
HAND_REACH = 3  # half-widths: so far from its plain work, a hand may still be touching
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
    return speeds > RESTING_SPEED * np.quantile(speeds, 0.9)


def calmed(motion: Array, windows: Windows, chosen: Mask) -> Array:
    """(window,) weights. Beyond the noise, errors grow with the (window, column) `motion`."""
    squares = nearby((motion**2).mean(1), windows, 4)
    return (1 + squares / (np.median(squares[chosen]) + 1e-300)) ** -0.5 * 2**0.5


def middles(among: Mask, windows: Windows, recording: Recording) -> Mask:
    """(window,): the middle half of those `among` them in each run."""
    runs, chosen = recording.runs_at(windows.centres), np.zeros_like(among)
    for run in np.unique(runs):
        own = np.flatnonzero(among & (runs == run))
        chosen[own[len(own) // 4 : len(own) - len(own) // 4]] = True
    return chosen


def lively_and_smooth(changes: Array, among: Mask, windows: Windows) -> Mask:
    """(window,): a guess at the throws in a recording that is mostly handling and knocks."""
    sizes = nearby(np.linalg.norm(changes, axis=1), windows, 2)
    bends = np.linalg.norm(np.diff(changes, 2, 0, changes[:1], changes[-1:]), axis=1)
    roughness = nearby(bends, windows, 2) / (sizes + 1e-300)
    lively = among & (sizes >= np.quantile(sizes[among], 1 - LIVELY_SHARE))
    return lively & (roughness <= np.median(roughness[lively]))


def shares(errors: Array, changes: Array, windows: Windows) -> Array:
    """(window,): the errors there and nearby, over the (window, column) changes to be explained."""
    left, whole = (nearby((part**2).sum(1), windows, 2) for part in (errors, changes))
    return np.sqrt(left / (whole + 1e-300))


def best_fitted(local: Array, among: Mask) -> Mask:
    """(window,): those `among` which the `local` share is least; fewer, if a few stand out."""
    few, most = np.quantile(local[among], [FEW_SHARE, BEST_SHARE])
    return among & (local <= min(most, STANDS_OUT * few))


def obeying(errors: Array, usual: Array, least: float = HARMLESS) -> Mask:
    """(window,): those whose errors are like the (column,) `usual` ones, or else under `least`."""
    return (np.abs(errors) < np.maximum(STRAY * usual, least)).all(1)


def undisturbed(
    calm: Array, usual: Array, errors: Array, changes: Array, active: Mask, windows: Windows
) -> Mask:
    """(window,): all but where a hand is at work. `calm` are the `errors`, weighted.

    A hand overpowers the system. A weaker force that comes and goes is part of the motion, and
    leaving it out would pass off a falling beat as friction.
    """
    is_explained = active & (shares(errors, changes, windows) < EXPLAINED)
    return is_explained & (obeying(calm, usual) | inset(is_explained, windows, HAND_REACH))


def stretches_of(free: Mask, windows: Windows, recording: Recording) -> list[Indices]:
    """The rows of each unbroken series of `free` windows, and nearly to the recording's ends.

    The last few rows are smoothed from one side only, which any glitch there throws far off.
    """
    half, curves = windows.clock.half, recording.curves
    owners = curves.owner[windows.centres]
    is_first = np.r_[True, np.diff(owners) > 0]
    is_last = np.r_[is_first[1:], True]
    cuts = np.flatnonzero(is_first | np.r_[True, np.diff(free)])
    found = []
    for first, last in zip(cuts, np.r_[cuts[1:], len(free)] - 1, strict=True):
        start = windows.centres[first] - (half // 2 if is_first[first] else 0)
        stop = windows.centres[last] + 1 + (half // 2 if is_last[last] else 0)
        is_whole = is_first[first] and is_last[last]
        if free[first] and (is_whole or stop - start > SHORTEST * half):
            found.append(np.arange(start, stop))
    return found


def bridged(stretches: list[Indices], recording: Recording) -> list[Indices]:
    """Joined wherever only a gap in the recording parts them, and nothing that was seen."""
    owner, half, joined = recording.curves.owner, recording.clock.half, stretches[:1]
    for rows in stretches[1:]:
        before, after = owner[[joined[-1][-1], rows[0]]]
        is_gap = before != after and rows[0] - joined[-1][-1] <= 2 * half
        if is_gap and recording.curves.runs[before] == recording.curves.runs[after]:
            joined[-1] = np.r_[joined[-1], rows]
        else:
            joined.append(rows)
    return joined


def telling(stretches: list[Indices], recording: Recording) -> list[Indices]:
    """Without those in which the system hardly travels, beside the others of its run."""
    speeds = np.linalg.norm(recording.slopes / (recording.slopes.std(0) + 1e-300), axis=1)
    paths = np.array([speeds[rows].sum() for rows in stretches])
    runs = recording.runs_at([rows[0] for rows in stretches])
    return [
        rows
        for rows, path, run in zip(stretches, paths, runs, strict=True)
        if path >= SHORT_PATH * paths[runs == run].max()
    ]


def within(stretches: list[Indices], windows: Windows) -> Mask:
    """(window,): whether its centre lies in one."""
    return np.isin(windows.centres, np.concatenate([np.zeros(0, int), *stretches]))


def inset(chosen: Mask, windows: Windows, halves: float = 1.0) -> Mask:
    """(window,): those with no other kind within so many half-widths."""
    return nearby(1.0 * ~chosen, windows, halves) == 0
