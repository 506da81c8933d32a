"""The weak form: an equation d/dt p = F, integrated against a bump φ that vanishes at both ends.

By parts, ∫ φ (dp/dt - F) dt = -∫ (φ′ p + φ F) dt, so p is never differentiated (Messenger and
Bortz, "Weak SINDy", 2021).
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ngcg.data import Array, Indices
from ngcg_plugins.fitting.smoothing import centres
from ngcg_plugins.laws.motion.recording import Clock, Mask, Recording

BUMP_POWER = 4  # of 1 - s²: so smooth at its ends that a plain sum integrates it to many digits
OVERLAP = 3  # windows that start within a half-width; more would only repeat each other


@dataclass(frozen=True, eq=False)
class Windows:
    """`centres` are rows of a recording."""

    centres: Indices
    clock: Clock

    @classmethod
    def of(cls, recording: Recording) -> Windows:
        half = recording.clock.half
        return cls(centres(recording.curves, half)[:: max(half // OVERLAP, 1)], recording.clock)

    def __len__(self) -> int:
        return len(self.centres)

    def only(self, chosen: Mask, most: int | None = None) -> Windows:
        """The `chosen`, or `most` of them, evenly spread."""
        kept = self.centres[chosen]
        if most and len(kept) > most:
            kept = kept[np.linspace(0, len(kept) - 1, most).astype(int)]
        return replace(self, centres=kept)

    @cached_property
    def rows(self) -> Indices:
        """(window, place)."""
        return self.centres[:, None] + np.arange(-self.clock.half, self.clock.half + 1)

    @cached_property
    def independent(self) -> float:
        """How many of them share little with each other."""
        return float(np.minimum(np.diff(self.centres) / self.clock.half, 1).sum()) + 1

    @cached_property
    def bump(self) -> Array:
        """(place,): φ, with a sum of 1."""
        bump = (1 - self._places**2) ** BUMP_POWER
        return bump / bump.sum()

    @cached_property
    def slope(self) -> Array:
        """(place,): -φ′, scaled so that a steady rise gives its rate exactly."""
        slope = self._places * (1 - self._places**2) ** (BUMP_POWER - 1)
        return slope / (slope @ np.arange(len(slope)) * self.clock.step)

    @property
    def _places(self) -> Array:
        return np.linspace(-1, 1, 2 * self.clock.half + 3)[1:-1]

    def noise_gain(self, order: int) -> float:
        """What white noise of size 1 in the raw rows adds to a derivative of this order."""
        weights = self.slope if order == 1 else np.gradient(self.slope) / self.clock.step
        return float(np.linalg.norm(weights) / np.sqrt(self.clock.block))

    def mean(self, values: Array) -> Array:
        """(row, column) -> (window, column): ∫ φ values dt."""
        return self.bump @ values[self.rows]

    def rate(self, values: Array) -> Array:
        """(row, column) -> (window, column): ∫ φ d(values)/dt dt."""
        return self.slope @ values[self.rows]
