"""What the judge measures of a density: its total, as the sum of those in each region.

What one region loses of a conserved density, another gains. So the drift of that sum is the change
of the whole over the changes of its parts. It is near 1 for a total that is steady only because
many independent eddies average out, however little that total itself changes.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ngcg.data import Array, Trajectories
from ngcg.formula import Expr, add, symbol
from ngcg.formula.tree import split_power
from ngcg.laws import Candidate, Series
from ngcg.precision import ROUND_OFF
from ngcg.stats import Survey
from ngcg.stats.rounding import Rounding
from ngcg_plugins.laws.balance.budget import INTEGRAL
from ngcg_plugins.laws.fields.totals import atoms_of

POINTWISE = 1e-4  # of its terms' changes: a sum of components that changes less is fixed everywhere
SUM_ERROR = 1e-14  # of the size of a total's parts: what summing the cells leaves


@dataclass(frozen=True)
class Ledger:
    """Where the totals are among the inputs of a field's trajectories.

    cells: how many each region has, by its name. precision: of the values, relative.
    """

    cells: Mapping[str, int]
    precision: float

    def inputs(self, atom: Expr, totals: Array, integral: Array) -> dict[str, Array]:
        """totals: (region, row). integral: of their sum, over the time since the run began."""
        names = [f"{atom} in {region}" for region in self.cells]
        return dict(zip(names, totals, strict=True)) | {f"{atom} over time": integral}

    def parts(self, expr: Expr, data: Trajectories) -> Array:
        """(atom, row, region)."""
        parts = [
            [weight * data.inputs[f"{atom} in {region}"] for region in self.cells]
            for weight, atom in atoms_of(expr)
        ]
        return np.swapaxes(parts, 1, 2)

    def regional(self, expr: Expr, data: Trajectories) -> Array:
        """(row, region)."""
        return self.parts(expr, data).sum(0)

    def integral(self, expr: Expr, data: Trajectories) -> Array:
        """(row,): of its total, over time."""
        return np.sum([w * data.inputs[f"{atom} over time"] for w, atom in atoms_of(expr)], 0)

    def series(self, candidate: Candidate, data: Trajectories) -> Series | None:
        parts = self.parts(candidate.expr, data)
        if not np.isfinite(parts).all():
            return None
        atoms = [atom for _, atom in atoms_of(candidate.expr)]
        # A relative error in the values changes each monomial in proportion to its degree.
        degrees = [sum(split_power(factor)[1] for factor in atom.factors()) for atom in atoms]
        rounded = np.tensordot(degrees, parts, 1) / np.sqrt([*self.cells.values()])
        step = np.sqrt(np.mean((self.precision * rounded) ** 2 + (SUM_ERROR * parts) ** 2))
        names, values = list(self.cells), parts.sum(0)
        least = ROUND_OFF * np.linalg.norm(parts)
        if candidate.is_sum:
            least += POINTWISE * np.linalg.norm(data.centred(parts.swapaxes(0, 1)))
        if np.linalg.norm(data.centred(values)) < least:  # nothing moves but between its terms
            names = [f"{atom} in {region}" for atom in atoms for region in self.cells]
            values = np.hstack([*parts])
        elif candidate.known:
            values = self._beyond(values, candidate.known, data)
        total, inputs = add(*map(symbol, names)), {}
        if candidate.rate is not None:
            total, inputs = (
                total - symbol(INTEGRAL),
                {INTEGRAL: self.integral(candidate.rate, data)},
            )
        own = replace(data, names=tuple(names), states=values, inputs=inputs)
        return Series(total, own, has_levels=not inputs, survey=_survey(own, float(step)))

    def _beyond(self, values: Array, known: Sequence[Expr], data: Trajectories) -> Array:
        """With the same total, and without the flows of the known laws, which would flatter it."""
        flows = data.centred(np.stack([self.regional(law, data) for law in known], -1))
        flows -= flows.mean(1, keepdims=True)
        flows /= np.linalg.norm(flows, axis=(0, 1)) + 1e-300
        shares = np.linalg.lstsq(flows.reshape(-1, len(known)), data.centred(values).ravel())[0]
        return values - flows @ shares


def _survey(data: Trajectories, step: float) -> Survey:
    """All regions are in one unit, and have no noise: a coarse sampling would pass for some."""
    states, zeros = data.states, np.zeros(len(data.names))
    unit = float(np.sqrt(np.mean(data.centred(states) ** 2)))
    return Survey(
        data.names, states.mean(0), zeros + (unit or 1), noise=zeros, rounding=zeros + step,
        lows=states.min(0), highs=states.max(0), signs=zeros, live=zeros == 0, moving=zeros == 0,
        pairs=(), band=0.5, roundings=dict.fromkeys(data.names, Rounding(step)),
    )  # fmt: skip
