"""Least squares for a conserved sum whose parts depend on constants.

Objective: the least |observe(Σ a[k] f[k](constants)) - target|. The amounts a are linear, so only
the constants are searched, by Levenberg-Marquardt steps on the variable projection (Golub and
Pereyra 1973), with Kaufman's (1975) Jacobian.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from ngcg.data import Array
from ngcg.fitting.design import Design
from ngcg.precision import ROUND_OFF

STEPS = 60  # a start that reaches a law does so in about half as many
CONVERGED = 0.01  # of the misfit: the most that even an undamped step may still promise to remove
STALLED, STALLS = 0.98, 4  # so many steps that each leave this share of the misfit end the search
DAMPING = (1e-18, 1e-2, 1e3)  # the least, the first and the most
NUDGE = 1e-4  # spreads: the step over which a formula's slope across the level sets is taken
FEW_POINTS = 30  # one in so many: a pole beside those would excuse the drift everywhere else


class Equations:
    """No change along a trajectory, and unit slope along `across`, which is a unit vector.

    Both are linear in a formula's values at `points`: the design's rows, and its gradients' points
    nudged to either side. The formula may hold any multiples of some base terms, whose centred
    values have the orthonormal basis `base` (row, term), with the (term,) `slopes` along `across`.
    """

    def __init__(self, design: Design, base: Array, slopes: Array, across: Array) -> None:
        survey = design.survey
        across = across.reshape(-1, len(survey.names))
        moves = NUDGE * math.sqrt(len(across)) * survey.units * across
        steps = dict(zip(survey.names, moves.T, strict=True))
        self.points = {
            name: np.concatenate([column, at + steps.get(name, 0), at - steps.get(name, 0)])
            for name, column, at in ((n, c, design.points[n]) for n, c in design.columns.items())
        }
        self._design, self._base, self._slopes = design, base, slopes
        self._difference = np.repeat([1, -1], len(across)) / (2 * NUDGE * len(across))
        # The base meets the last equation at this price in the others.
        self._weight = 1 / math.hypot(1, *slopes)
        self.target = np.append(np.zeros(len(base)), self._weight)

    def observe(self, values: Array) -> Array:
        """(point, any) -> (equation, any), less what the base explains."""
        rows = len(self._base)
        centred = self._design.centred(values[:rows])
        along = self._base.T @ centred
        slope = self._difference @ values[rows:] - self._slopes @ along
        return np.vstack([centred - self._base @ along, self._weight * slope])

    def spikiness(self, values: Array) -> float:
        """A factor on the misfit of a sum that gets over half of its slope from a few points."""
        shares = (self._difference * values[len(self._base) :]).reshape(2, -1).sum(0)
        rest = 1 - np.sort(shares)[-1 - len(shares) // FEW_POINTS :].sum()
        return 1 / min(max(2 * rest, 1e-3), 1)


def descended(
    start: Array,
    parts: Callable[[Array], Array | None],
    tangents: Callable[[Array, Array], Array],
    equations: Equations,
    steps: int = STEPS,
) -> tuple[Array, float]:
    """The (constant,) values at the nearest minimum, and the misfit there.

    parts(constants): (point, part), or None where the constants are not allowed.
    tangents(constants, amounts): (point, constant), the derivatives of the sum.
    """
    constants, damping, stalls = start, DAMPING[1], 0
    with np.errstate(all="ignore"):
        if (fit := _LinearFit.of(parts(start), equations)) is None:
            return start, math.inf
        for _ in range(steps):
            jacobian = fit.beyond(equations.observe(tangents(constants, fit.amounts)))
            if not np.isfinite(scales := np.linalg.norm(jacobian, axis=0) + 1e-300).all():
                break
            left, sizes, right = np.linalg.svd(jacobian / scales, full_matrices=False)
            along = left.T @ fit.residual
            if np.linalg.norm(along) < CONVERGED * np.linalg.norm(fit.residual):
                break
            while damping < DAMPING[2]:
                moved = constants + right.T @ (sizes * along / (sizes**2 + damping)) / scales
                if (trial := _LinearFit.of(parts(moved), equations)) and trial.misfit < fit.misfit:
                    break
                damping = max(4 * damping, sizes[-1] ** 2)  # any less would repeat the step
            else:
                break
            stalls = stalls + 1 if trial.misfit > STALLED * fit.misfit else 0
            constants, fit, damping = moved, trial, max(damping / 4, DAMPING[0])
            if stalls == STALLS:
                break
    return constants, fit.misfit


class _LinearFit:
    """The best amounts of the (point, part) values `parts`, which have the `sizes`."""

    def __init__(self, parts: Array, sizes: Array, equations: Equations) -> None:
        left, singular, right = np.linalg.svd(equations.observe(parts) / sizes, full_matrices=False)
        kept = singular > ROUND_OFF
        self._span = left[:, kept]
        self.amounts = right[kept].T @ (self._span.T @ equations.target / singular[kept]) / sizes
        self.residual = self.beyond(equations.target)
        self.misfit = math.sqrt(self.residual @ self.residual)
        self.misfit *= equations.spikiness(parts @ self.amounts)

    @classmethod
    def of(cls, parts: Array | None, equations: Equations) -> _LinearFit | None:
        if parts is None or not ((sizes := np.abs(parts).max(0) + 1e-150) < 1e150).all():
            return None
        return cls(parts, sizes, equations)

    def beyond(self, columns: Array) -> Array:
        return columns - self._span @ (self._span.T @ columns)
