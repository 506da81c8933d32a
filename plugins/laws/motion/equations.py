"""Identified equations, in the user's own symbols: how well they hold, and where they lead."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ngcg.data import Array, Columns, Trajectories
from ngcg.formula import Expr, evaluate_all, gradient_all
from ngcg_plugins.laws.motion.algebra import ZERO, shortened
from ngcg_plugins.laws.motion.reading import Reading
from ngcg_plugins.laws.motion.windows import Windows

EQUATION_DIGITS = 4  # a recording seldom gives more


@dataclass(frozen=True, eq=False)
class Equations:
    """d/dt momentum = force + friction, for each. They may be fewer than the coordinates.

    In a first-order system the momenta are the variables themselves.
    """

    reading: Reading
    momenta: Sequence[Expr]
    forces: Sequence[Expr]
    frictions: Sequence[Expr]

    @property
    def is_complete(self) -> bool:
        return len(self.momenta) == len(self.reading.coordinates)

    @property
    def has_force(self) -> bool:
        return any(force != ZERO for force in self.forces)

    def written(self, columns: Sequence[str]) -> list[str]:
        """As text. A rate that is one of the recorded `columns` is defined first."""
        reading, sides = self.reading, zip(self.momenta, self._totals, strict=True)
        known = [name for name, rate in reading.rates.items() if rate.name in columns]
        lines = [f"d/dt ({n}) = {shortened(reading.velocity(n), EQUATION_DIGITS)}" for n in known]
        return lines + [
            f"d/dt ({shortened(left, EQUATION_DIGITS)}) = {shortened(right, EQUATION_DIGITS)}"
            for left, right in sides
        ]

    @property
    def _totals(self) -> list[Expr]:
        return [force + loss for force, loss in zip(self.forces, self.frictions, strict=True)]

    def masses(self, at: Columns) -> Array:
        """(row, equation, driven variable)."""
        return gradient_all(self.momenta, at, self.reading.driven).transpose(0, 2, 1)

    def errors(self, states: Trajectories, windows: Windows, motion: Array) -> Array:
        """(window, driven variable): its unexplained rate of change, in units of `motion`."""
        at, count = states.columns(), len(self.momenta)
        left = windows.rate(evaluate_all(self.momenta, at))
        left -= windows.mean(np.nan_to_num(evaluate_all(self._totals, at)))
        each = self.masses(at) * motion
        masses = windows.mean(each.reshape(len(each), -1)).reshape(len(left), count, -1)
        return (np.linalg.pinv(np.nan_to_num(masses)) @ left[..., None])[..., 0]

    def flow(self, at: Columns, has_friction: bool = True) -> Array:
        """(row, state variable): the rates of change that complete equations give."""
        reading = self.reading
        velocities = evaluate_all([reading.velocity(name) for name in reading.rates], at)
        slopes = gradient_all(self.momenta, at, reading.state).transpose(0, 2, 1)
        carried, masses = np.split(slopes, [len(reading.rates)], 2)
        forces = evaluate_all(self._totals if has_friction else self.forces, at)
        pushes = np.nan_to_num(forces)[..., None] - carried @ velocities[..., None]
        return np.c_[velocities, (np.linalg.pinv(np.nan_to_num(masses)) @ pushes)[..., 0]]


def joined(parts: Sequence[Equations]) -> Equations:
    """Of systems that share no variable."""
    rates = {name: rate for part in parts for name, rate in part.reading.rates.items()}
    return Equations(
        Reading(tuple(rates), rates),
        [one for part in parts for one in part.momenta],
        [one for part in parts for one in part.forces],
        [one for part in parts for one in part.frictions],
    )
