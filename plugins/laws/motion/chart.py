"""Where a recording's coordinates are measured from, and in what units: the fit's own choice."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ngcg.data import Array
from ngcg.formula import Expr, evaluate_all, gradient_all, symbol
from ngcg_plugins.laws.motion.grammar import Term, bare_symbols, terms_of
from ngcg_plugins.laws.motion.recording import Recording
from ngcg_plugins.laws.motion.selection import Columns
from ngcg_plugins.laws.motion.windows import Windows

DEGREE = 0.01745329  # π/180, to the digits that a formula is printed with
FASTEST_TURN = 8.0  # radians in a half-width: a sine that turned faster would have set the clock
LEAST_SWING = 0.05  # radians, as a spread: over less, a sine is a straight line
CENTRED = 1.0  # spreads from zero: a mean so near is as good an origin as zero
FAR = 25.0  # spreads from zero: about such an origin, the digits of a power would cancel


@dataclass(frozen=True, eq=False)
class Chart:
    """The fit's coordinates are `joints` @ the recorded ones, less `origins`.

    joints: (coordinate, column). units: for each that could be an angle, its radians for a unit.
    angles: those that are known to be, and so stand in no power.
    """

    names: tuple[str, ...]
    joints: Array
    origins: Array
    units: Mapping[str, float]
    is_unit_fitted: bool = False
    angles: Collection[str] = ()

    @cached_property
    def rates(self) -> tuple[str, ...]:
        return tuple(f"{name}'" for name in self.names)  # no column can have such a name

    @property
    def has_joints(self) -> bool:
        return bool(np.tril(self.joints, -1).any())

    def terms(self, recording: Recording) -> list[Term]:
        angles = {name: symbol(unit_symbol(name)) * symbol(name) for name in self.units}
        positions = recording.curves.states @ self.joints.T
        is_above = np.asarray((positions[:, :, None] > positions[:, None]).all(0))
        ranks = np.argsort(np.argsort(positions.mean(0))) + 1
        is_apart = (is_above | is_above.T).any(1) | (positions > 0).all(0)
        terms = terms_of(self.names, self.rates, angles, (ranks * is_apart).tolist())
        return [term for term in terms if bare_symbols(term.factor).isdisjoint(self.angles)]

    def values(self, positions: Array, velocities: Array) -> dict[str, Array]:
        """What the terms are evaluated on, from (..., column) arrays as they were recorded."""
        own = np.moveaxis(positions @ self.joints.T - self.origins, -1, 0)
        rates = np.moveaxis(velocities @ self.joints.T, -1, 0)
        units = {unit_symbol(name): np.array(unit) for name, unit in self.units.items()}
        return dict(zip((*self.names, *self.rates), (*own, *rates), strict=True)) | units

    def columns(
        self, terms: Sequence[Term], recording: Recording, windows: Windows, motion: Array
    ) -> Columns:
        """The Euler–Lagrange equations of each term. `motion`: (column,), the unit of its error."""
        used, rows = np.unique(windows.rows, return_inverse=True)
        rows = rows.reshape(windows.rows.shape)
        at = self.values(recording.curves.states[used], recording.slopes[used])
        size, count = len(self.names), len(windows)
        residuals, inertia = np.zeros((count, size, len(terms))), np.zeros((count, len(terms)))
        slots = np.zeros((len(terms), size, size))

        def forces(factors: Sequence[Expr], names: Sequence[str]) -> Array:
            """(window, place, coordinate × factor)."""
            return gradient_all(factors, at, names).reshape(len(used), -1)[rows]

        for is_friction, names in ((False, self.names), (True, self.rates)):
            own = [k for k, t in enumerate(terms) if not t.pairs and t.is_friction == is_friction]
            pulls = windows.bump @ forces([terms[k].factor for k in own], names)
            residuals[..., own] = pulls.reshape(count, size, len(own))
        kinetic = [(k, term) for k, term in enumerate(terms) if term.pairs]
        factors = {f: i for i, f in enumerate(dict.fromkeys(term.factor for _, term in kinetic))}
        pairs = {p: i for i, p in enumerate({p for _, term in kinetic for p in term.pairs})}
        velocities = np.stack([at[rate] for rate in self.rates])[:, rows].transpose(1, 0, 2)
        shapes = evaluate_all([*factors], at)[rows]
        masses, momenta = windows.bump @ shapes, (velocities * windows.slope) @ shapes
        products = np.stack([velocities[:, i] * velocities[:, j] for i, j in pairs], 1)
        pushes = (products * windows.bump) @ forces([*factors], self.names)
        pushes = pushes.reshape(count, len(pairs), size, len(factors))
        for k, term in kinetic:
            inertia[:, k] = masses[:, place := factors[term.factor]]
            for i, j in term.pairs:
                residuals[..., k] -= pushes[:, pairs[i, j], :, place]
                for one, other in ((i, j), (j, i)):
                    residuals[:, one, k] += momenta[:, other, place]
                    slots[k, one, other] += 1
        back = np.linalg.inv(self.joints) / motion[:, None]
        return Columns(residuals, inertia, slots, back, np.ones(count))


def unit_symbol(name: str) -> str:
    return f"unit of {name}"


def charts_of(recording: Recording, angles: Collection[str]) -> Iterator[Chart]:
    """Angles in radians and in degrees, then with each joint measured from the one before it."""
    curves, clock = recording.curves, recording.clock
    names, spreads, means = curves.names, curves.states.std(0), curves.states.mean(0)
    turns = np.abs(recording.slopes).mean(0) * clock.step * clock.half

    def fitting(*options: float) -> dict[str, float]:
        return {
            name: unit
            for name, turn, spread in zip(names, turns, spreads, strict=True)
            for unit in reversed(options)
            if unit * turn < FASTEST_TURN and unit * spread > LEAST_SWING
        } | dict.fromkeys(angles, 1.0)

    means = np.where(np.isin(names, [*angles]), 0.0, means)
    own, centred = (np.where(np.abs(means) > far * spreads, means, 0.0) for far in (FAR, CENTRED))
    choices = [fitting(1.0, DEGREE), fitting(DEGREE, 1.0)]
    for units in choices[: 1 if choices[0] == choices[1] else 2]:
        yield (chart := Chart(names, np.eye(len(names)), centred, units, angles=angles))
        if (own != centred).any():
            yield replace(chart, origins=own)
        if len(units) > 1 and len({*units.values()}) == 1:
            is_angle = np.isin(names, [*units])
            joints = np.maximum(np.tril(np.outer(is_angle, is_angle)), chart.joints)
            yield replace(chart, joints=joints, origins=joints @ own)
