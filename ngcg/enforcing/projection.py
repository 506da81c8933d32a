"""The nearest states at which some formulas have given values.

Minimise |x - x₀| subject to g(x) = 0. Each step is Newton's shortest one onto the level set, and a
slide: the part of x₀ - x that lies along the set. A curved set makes a whole slide overshoot, so
its length comes from the secant of the last two.
"""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from ngcg.data import Array, Indices
from ngcg.enforcing.choice import chosen
from ngcg.errors import InputError, counted
from ngcg.findings import Findings, Formula, columns_of
from ngcg.formula import Expr, evaluate_all, gradient_all

SLOPES_HELD = 100_000  # rows × laws × variables at once, which stay in the cache
SLIDING_STEPS, LANDING_STEPS = 40, 40  # toward the nearest point, and then onto the level set alone
HALVINGS = 30  # of a step that leaves a formula's domain, or gets no closer
HELD, LOOSEST_HELD = 1e-15, 1e-8  # of the size of a formula's parts: one evaluation's round-off
TOUCHING_SINE = 1e-9  # between a law's gradient and those before it: a smaller one is round-off
NEAREST = 1e-4  # of the distance: what may be left along the level set
QUIETEST = 1e-3  # of the noisiest variable's share of its spread: the unit of one that shows none


def projected(
    result: Findings,
    states: ArrayLike,
    like: ArrayLike | None,
    values: ArrayLike | None,
    laws: Sequence[Formula] | None,
    scales: ArrayLike | None,
    params: Mapping[str, ArrayLike],
) -> Array:
    """See `Result.project`."""
    exprs, names = [law.tree for law in chosen(result, laws, params)], result.variables
    if (like is None) == (values is None):
        raise InputError("Give like=, states that have the right values; or those as values=.")
    if getattr(states, "requires_grad", False):
        raise InputError("project is not differentiable. Detach the tensor, or use law.torch().")
    states = _in_order(states, names)
    shape, fixed = states.shape[:-1], {**result.constants, **params}
    used = {name: fixed[name] for expr in exprs for name in expr.symbols if name in fixed}
    columns = columns_of(names, states, used)
    given = {name: _flat(name, columns[name][..., None], shape, 1)[:, 0] for name in used}
    if like is not None:
        like = _in_order(like, names)
        columns_of(names, like, {})
        anchors = _flat("like", like, shape, len(names))
    else:
        anchors = _flat("values", np.asarray(values, float), shape, len(exprs))
    flat = states.reshape(-1, len(names))
    units = (
        None if scales is None else _flat("scales", np.asarray(scales, float), shape, len(names))
    )
    if units is not None and not (np.isfinite(units) & (units >= 0)).all():
        raise InputError("scales= must be finite and not negative. 0 holds a variable fixed.")
    out, size = np.empty_like(flat), max(SLOPES_HELD // (len(exprs) * len(names)), 1)
    with np.errstate(all="ignore"):
        for rows in (slice(start, start + size) for start in range(0, len(flat), size)):
            own = _units(result, flat[rows]) if units is None else units[rows]
            fixed_here = {name: column[rows] for name, column in given.items()}
            targets = anchors[rows]
            if like is not None:
                targets = evaluate_all(exprs, fixed_here | columns_of(names, targets, {}))
            out[rows] = _nearest(_LevelSets(exprs, names, fixed_here, own, targets), flat[rows])
    if lost := int((np.isnan(out).any(1) & np.isfinite(flat).all(1)).sum()):
        message = (
            f"No nearby state has those values, so the result is NaN for {counted(lost, 'state')}."
        )
        warnings.warn(message, RuntimeWarning, 3)
    return out.reshape(states.shape)


def _in_order(states: ArrayLike, names: Sequence[str]) -> Array:
    """A table's columns are taken by name, where it has all of those."""
    if {*names} <= {*getattr(states, "columns", ())}:
        states = states[list(names)]  # type: ignore[index, call-overload]
    return np.asarray(states, float)


def _flat(name: str, array: Array, shape: tuple[int, ...], width: int) -> Array:
    """(row, width), with a row for each state."""
    try:
        return np.broadcast_to(array, (*shape, width)).reshape(-1, width)
    except ValueError as error:
        raise InputError(
            f"{name}= has a shape that does not broadcast to {(*shape, width)}. For one state of "
            "each run, keep the time axis, as in states[:, :1]."
        ) from error


def _units(result: Findings, states: Array) -> Array:
    """(row, variable): the noise at each state, or the spread if the data showed no noise."""
    figures = [result.noise.get(name, {}) for name in result.variables]
    spreads = np.array([one.get("spread") or 1.0 for one in figures])
    noise = np.array([one.get("noise") or 0.0 for one in figures])
    if not noise.any():
        return np.broadcast_to(spreads, states.shape)
    floors = np.array([one.get("floor", level) for one, level in zip(figures, noise, strict=True)])
    shares = np.array([one.get("share", 0.0) for one in figures])
    least = QUIETEST * (noise / spreads).max() * spreads
    return np.maximum(np.hypot(floors, shares * states), least)


@dataclass(frozen=True, eq=False)
class _LevelSets:
    """One for each row. params: (row,) each. units: (row, variable). targets: (row, law)."""

    exprs: Sequence[Expr]
    names: Sequence[str]
    params: Mapping[str, Array]
    units: Array
    targets: Array

    def at(self, rows: Indices) -> _LevelSets:
        params = {name: values[rows] for name, values in self.params.items()}
        return replace(self, params=params, units=self.units[rows], targets=self.targets[rows])

    def misses(self, states: Array) -> Array:
        """(row, law)."""
        return evaluate_all(self.exprs, self._columns(states)) - self.targets

    def slopes(self, states: Array) -> Array:
        """(row, variable, law), in the data's own units."""
        return gradient_all(self.exprs, self._columns(states), self.names)

    def _columns(self, states: Array) -> dict[str, Array]:
        return {**self.params, **dict(zip(self.names, states.T, strict=True))}


def _nearest(sets: _LevelSets, starts: Array) -> Array:
    """(row, variable); NaN where no such state was reached. Moves are in the units of distance."""
    out, rows = np.full(starts.shape, np.nan), np.arange(len(starts)).reshape(-1)
    moves, misses = 0 * starts, sets.misses(starts)
    paces: Array = np.ones((len(rows), 1))
    last = moves
    for count in range(SLIDING_STEPS + LANDING_STEPS):
        states = starts + moves * sets.units
        slopes = sets.slopes(states)
        sizes = np.einsum("rvl,rv->rl", np.abs(slopes), np.abs(states)) + np.abs(sets.targets)
        # Digits may cancel inside a formula, as in 1 - cos(a), so a miss that stays is forgiven.
        margins = min(HELD * 2**count, LOOSEST_HELD) * sizes
        holds = (np.abs(misses) <= margins).all(1)
        slopes *= sets.units[..., None]
        norms = np.sqrt(np.einsum("rvl,rvl->rl", slopes, slopes)) + 1e-300
        landing, slide = _split(slopes / norms[:, None], misses / norms, -moves)
        if count >= SLIDING_STEPS:
            slide[:] = 0
        is_done = holds & (_length(slide) <= NEAREST * _length(moves))[:, 0]
        out[rows[is_done]] = states[is_done]
        if not len(going := np.flatnonzero(~is_done & np.isfinite(landing).all(1))):
            break
        secants = paces * _dot(last, last - slide) / _dot(last - slide, last - slide)
        paces = np.where(secants > 0, np.minimum(secants, 2 * paces), paces)
        step = landing + paces * slide
        # A slide may add to a miss, but by less than its own length.
        limits = (_length(misses / norms) + paces * _length(slide)) * norms + margins
        if len(going) < len(rows):
            sets, rows, starts, moves = sets.at(going), rows[going], starts[going], moves[going]
            paces, slide, step, limits = paces[going], slide[going], step[going], limits[going]
        moves, misses = _stepped(sets, starts, moves, step, limits)
        last = slide
    return out


def _split(slopes: Array, misses: Array, back: Array) -> tuple[Array, Array]:
    """The shortest step that undoes the `misses`, and the part of `back` that changes no law.

    By Gram and Schmidt's method, on all the rows at once. `slopes` have unit length.
    """
    landing, axes = 0 * back, list[Array]()
    for slope, miss in zip(slopes.transpose(2, 0, 1), misses.T, strict=True):
        new = slope
        for axis in axes:
            new = new - axis * _dot(axis, new)
        # Laws may touch, as energy and angular momentum do on a round orbit.
        length = _length(new)
        length[length < TOUCHING_SINE] = np.inf
        axes.append(axis := new / length)
        landing = landing - axis * (miss[:, None] + _dot(slope, landing)) / length
        back = back - axis * _dot(axis, back)
    return landing, back


def _stepped(
    sets: _LevelSets, starts: Array, moves: Array, step: Array, limits: Array
) -> tuple[Array, Array]:
    """The new moves and their misses, with the step halved until those are within the limits."""
    misses = sets.misses(starts + (moves + step) * sets.units)
    far = np.arange(len(starts))
    for _ in range(HALVINGS):
        if not len(far := far[~(np.abs(misses[far]) <= limits[far]).all(1)]):
            break
        step[far] /= 2
        own = sets.at(far)
        misses[far] = own.misses(starts[far] + (moves[far] + step[far]) * own.units)
    return moves + step, misses


def _dot(one: Array, other: Array) -> Array:
    """(row, 1)."""
    return np.einsum("rv,rv->r", one, other)[:, None]


def _length(vectors: Array) -> Array:
    return np.sqrt(_dot(vectors, vectors))
