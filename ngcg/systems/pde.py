"""Periodic partial differential equations in one field, whole or reduced to three moments."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ngcg.data import Array, Trajectories
from ngcg.formula import evaluate, parse
from ngcg.systems.base import Fields, SimulateContext
from ngcg.systems.spectral import Modes, Solver, derivative

MOMENTS = ("u_mean", "u_var", "u_skew")


@dataclass(frozen=True, kw_only=True)
class Pde:
    """u_t + (flux)_x = Σ linear[n] × dⁿu/dxⁿ on a circle of `length`, on `points` points.

    `start(context, points)` draws (trajectory, x) fields of mean zero, and each is then raised by
    up to ± `mean_offset`. The `solver` takes `substeps` steps in each `dt`. `densities` are the
    conserved ones. Unless `full_field`, a trajectory is u's spatial mean, variance and skewness.
    """

    flux: str
    linear: Mapping[int, float]
    length: float
    points: int
    start: Callable[[SimulateContext, int], Array]
    solver: Solver
    dt: float
    substeps: int = 1
    densities: Sequence[str] = ()
    mean_offset: float = 0.0
    full_field: bool = False
    citation: str = ""
    count: int = 1000
    steps: int = 500

    @property
    def laws(self) -> Sequence[str]:
        # With no offset the mean is zero on every trajectory: a relation, and no law.
        laws = [density for density in self.densities if density != "u" or self.mean_offset]
        if self.full_field:
            return laws
        return ["u_mean"] if "u" in laws else []

    @property
    def metadata(self) -> Mapping[str, Any]:
        right = " + ".join(f"({weight})*u_{'x' * n}" for n, weight in self.linear.items())
        return {
            "equations": [f"u_t + ({self.flux})_x = {right}"],
            "length": self.length,
            "grid_points": self.points,
            "solver": self.solver.__name__,
        }

    def simulate(self, context: SimulateContext) -> Trajectories | Fields:
        start = self.start(context, self.points)
        start = start + context.rng.uniform(-1, 1, (context.count, 1)) * self.mean_offset
        times = np.arange(context.steps) * self.dt
        frames = self.evolve(start, context.steps)
        if self.full_field:
            return Fields(np.stack(list(frames), 1), times, self.length / self.points)
        return Trajectories.stack(MOMENTS, np.stack([_moments(u) for u in frames], 1), times)

    def evolve(self, start: Array, steps: int) -> Iterator[Array]:
        """The (trajectory, x) fields at each of `steps` times, `start` first."""
        slope, flux = derivative(self.points, self.length), parse(self.flux, ["u"])
        waves = 2j * np.pi * np.fft.rfftfreq(self.points, self.length / self.points)
        linear = sum(w * (slope if n % 2 else waves) ** n for n, w in self.linear.items())

        def advection(v: Modes) -> Modes:
            return -slope * np.fft.rfft(evaluate(flux, {"u": np.fft.irfft(v, self.points)}))

        step = self.solver(linear + np.zeros_like(slope), advection, self.dt / self.substeps)
        v = np.fft.rfft(start)
        yield start
        for _ in range(steps - 1):
            for _ in range(self.substeps):
                v = step(v)
            yield np.fft.irfft(v, self.points)


def fourier_sum(amplitudes: Array, points: int, rng: np.random.Generator) -> Array:
    """(trajectory, x): modes 1, 2, ... with `amplitudes` (trajectory, mode) and random phases."""
    angles = np.outer(np.arange(amplitudes.shape[1]) + 1, 2 * np.pi * np.arange(points) / points)
    phases = rng.uniform(0, 2 * np.pi, amplitudes.shape)
    return np.einsum("tm,tmx->tx", amplitudes, np.cos(angles + phases[..., None]))


def _moments(u: Array) -> Array:
    mean = u.mean(1)
    excess = u - mean[:, None]
    square = excess * excess
    variance = square.mean(1)
    return np.stack([mean, variance, (square * excess).mean(1) / variance**1.5], 1)
