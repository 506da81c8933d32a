"""Angles: unwrapped, and in radians."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ngcg.data import Array, Indices, Trajectories
from ngcg.tables import ReadContext
from ngcg_plugins.readers.tables.behaviour import ROWS_SAMPLED

TURN = 2 * np.pi
_SLACK = 1.02  # noise added after wrapping widens the range a little
_COVERED = 0.8  # share of a turn that a wrapped angle spans, even at five samples a turn
_WRAP_STEP = 0.75  # share of a turn: the step at a wrap, at four or more samples a turn
_LONG_STEP, _MOST_LONG = 0.375, 0.05  # of a turn, and of the steps: some then pass half a turn
_RARER = 3  # wraps outnumber middling steps this many times, and rows outnumber wraps
_DEGREE_UNIT = re.compile(r"(?<![a-z])deg(rees?)?(?![a-z])|°(?![CF])", re.IGNORECASE)
_RADIANS = re.compile(r"(?<![a-z])rad(ians?)?(?![a-z])", re.IGNORECASE)


def in_radians(
    data: Trajectories,
    angles: Sequence[str],
    degrees: Sequence[str],
    units: Mapping[str, str],
    context: ReadContext,
) -> Trajectories:
    """Convert the named columns, and warn of any other that looks wrapped."""
    named = [*dict.fromkeys([*angles, *degrees])]
    head = data.starts[data.starts < ROWS_SAMPLED]
    for name, values in zip(data.names, data.states[:ROWS_SAMPLED].T, strict=True):
        if name not in named and (turn := _wrapping(values, head)):
            context.warn(
                f"{name} jumps by {'360' if turn == 360 else '2π'}, as a wrapped angle does. "
                f"If it is one, give --angles {name}."
            )
    if not named:
        return data
    states, params = data.states.copy(), dict(data.params)
    errors = None if data.errors is None else data.errors.copy()
    for name in named:
        if name in params:
            if name in degrees or _DEGREE_UNIT.search(units[name]):
                params[name] = np.radians(params[name])
                context.note(f"Converted {name} from degrees to radians.")
            continue
        values = states[:, data.names.index(name)]
        seen = _wrapping(values, data.starts[:-1])
        turn = 360 if name in degrees else seen or _turn(name, values, units[name], context)
        done = []
        steps = _steps(values, data.starts[:-1]) / turn
        # Steps of any size tell nothing of the whole turns between them, and sines need none.
        if np.mean(np.abs(steps - np.round(steps)) > _LONG_STEP) > _MOST_LONG:
            done += ["left wrapped, as it turns too far between rows to follow"]
        elif (name in angles or seen) and np.ptp(values) <= _SLACK * turn:
            turns = np.cumsum(np.round(steps))
            turns -= np.repeat(turns[data.starts[:-1]], data.lengths)
            values -= turn * turns
            done += ["unwrapped"] if turns.any() else []
        if turn == 360:
            values[:] = np.radians(values)
            if errors is not None:
                errors[:, data.names.index(name)] *= TURN / 360
            done.append("converted from degrees to radians")
        context.note(f"{name} was {' and '.join(done) or 'read as radians, and never wraps'}.")
    return replace(data, states=states, params=params, errors=errors)


def _steps(values: Array, starts: Indices) -> Array:
    steps = np.diff(values, prepend=values[0])
    steps[starts[starts < len(values)]] = 0
    return steps


def _wrapping(values: Array, starts: Indices) -> float | None:
    """The turn at which the values wrap: their steps are small, but for a few of nearly a turn."""
    span = np.ptp(values)
    for turn in (TURN, 360):
        if _COVERED * turn < span <= _SLACK * turn:
            sizes = np.abs(_steps(values, starts)) / turn
            wraps, middling = (
                np.sum(sizes > _WRAP_STEP),
                np.sum((sizes > 1 - _WRAP_STEP) & (sizes <= _WRAP_STEP)),
            )
            if _RARER * middling < wraps < len(values) / _RARER:
                return turn
    return None


def _turn(name: str, values: Array, unit: str, context: ReadContext) -> float:
    if _DEGREE_UNIT.search(unit):
        return 360
    if not _RADIANS.search(unit) and np.abs(values).max() > _SLACK * TURN:
        context.warn(
            f"{name} reaches {np.abs(values).max():.3g}, and was read as radians. If it is in "
            f"degrees, give --degrees {name}."
        )
    return TURN
