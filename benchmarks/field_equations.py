"""Simulated fields whose laws are known, for `field_laws.py`. All are spectral, on a box of 2π."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from ngcg.data import Array

SNAPSHOTS = 40
LARGEST_WAVE = 12  # the squared wavenumber, in a start


class Box:
    """Calculus on a periodic box. The last axis is x."""

    def __init__(self, dims: int, points: int) -> None:
        self.axes = tuple(range(-dims, 0))
        waves = np.meshgrid(*[np.fft.fftfreq(points, 1 / points)] * dims, indexing="ij")
        self.waves = dict(zip("xyz", reversed(waves), strict=False))
        self.squares = sum(wave**2 for wave in waves)
        self.kept = np.all(np.abs(waves) < points / 3, 0)

    def filtered(self, u: Array, factor: np.ndarray) -> Array:
        return np.fft.ifftn(factor * np.fft.fftn(u, axes=self.axes), axes=self.axes).real

    def d(self, u: Array, along: str) -> Array:
        if along == "inv":
            return self.filtered(u, -1 / np.where(self.squares > 0, self.squares, np.inf))
        return self.filtered(u, np.prod([1j * self.waves[a] for a in along], 0)) if along else u

    def laplacian(self, u: Array) -> Array:
        return self.filtered(u, -self.squares)

    def carried(self, f: Array, *velocity: Array) -> Array:
        return -sum(part * self.d(f, axis) for axis, part in zip("xyz", velocity, strict=False))


@dataclass(frozen=True)
class Equation:
    """start: each component's mean and size. laws: densities; with a rate, balance laws.

    mirror: 1 or -1 for a field that is even or odd about walls at 0 and π.
    prepared: makes a start meet a constraint.
    """

    start: Mapping[str, tuple[float, float]]
    rates: Callable[..., Sequence[Array]]
    laws: Mapping[str, str] = field(default_factory=dict)
    dims: int = 2
    points: int = 48
    dt: float = 0.05
    substeps: int = 4
    mirror: int = 0
    prepared: Callable[..., Sequence[Array]] = lambda _, *fields: fields

    def simulate(self, count: int, rng: np.random.Generator) -> Array:
        """(run, time, component, *space), on the whole box."""
        box = Box(self.dims, self.points)
        shape = (count, len(self.start), *box.squares.shape)
        u = box.filtered(rng.normal(size=shape), box.squares <= LARGEST_WAVE)
        for axis in box.axes if self.mirror else ():
            u = u + self.mirror * np.flip(u, axis)
        u = np.stack(self.prepared(box, *u.swapaxes(0, 1)), 1)
        means, sizes = np.transpose([*self.start.values()]).reshape(2, -1, *[1] * self.dims)
        saved, step = [means + sizes * u / np.abs(u).max()], self.dt / self.substeps

        def change(u: Array) -> Array:
            return step * box.filtered(np.stack(self.rates(box, *u.swapaxes(0, 1)), 1), box.kept)

        for _ in range(SNAPSHOTS - 1):
            u = saved[-1]
            for _ in range(self.substeps):
                b = change(u + (a := change(u)) / 2)
                u = u + (a + 2 * b + 2 * (c := change(u + b / 2)) + change(u + c)) / 6
            saved.append(u)
        return np.stack(saved, 1)

    def inside(self, u: Array) -> Array:
        return u[(..., *[slice(self.points // 2 if self.mirror else None)] * self.dims)]


def swirl(box: Box, f: Array, w: Array) -> Array:
    psi = box.d(w, "inv")
    return box.carried(f, -box.d(psi, "y"), box.d(psi, "x"))


def water(box: Box, h: Array, u: Array, v: Array, g: float = 1.0) -> list[Array]:
    pushes = [box.carried(f, u, v) - g * box.d(h, axis) for f, axis in ((u, "x"), (v, "y"))]
    return [-box.d(h * u, "x") - box.d(h * v, "y"), *pushes]


def solenoidal(box: Box, u: Array, v: Array) -> list[Array]:
    pressure = box.d(box.d(u, "x") + box.d(v, "y"), "inv")
    return [u - box.d(pressure, "x"), v - box.d(pressure, "y")]


def velocity(box: Box, u: Array, v: Array) -> list[Array]:
    return solenoidal(box, *(box.carried(f, u, v) + 0.02 * box.laplacian(f) for f in (u, v)))


def schroedinger(box: Box, a: Array, b: Array) -> list[Array]:
    return [-box.laplacian(b) / 10 + (a**2 + b**2) * b, box.laplacian(a) / 10 - (a**2 + b**2) * a]


def reaction(box: Box, a: Array, b: Array, c: Array) -> list[Array]:
    flux = a * b - 0.3 * c
    return [0.05 * box.laplacian(f) + sign * flux for f, sign in ((a, -1), (b, -1), (c, 1))]


STEEP, WAVE = "u_x**2 + u_y**2", {"u": (0, 1.5), "v": (0, 2)}
EQUATIONS = {
    "euler": Equation(
        {"w": (0, 3)}, lambda box, w: [swirl(box, w, w)], {"w**2": "", "w*w_inv": ""}
    ),
    "viscous": Equation(
        {"w": (0, 3)},
        lambda box, w: [swirl(box, w, w) + 0.01 * box.laplacian(w)],
        {"w**2": "-0.02*(w_x**2 + w_y**2)", "w*w_inv": "0.02*w**2"},
        prepared=lambda box, w: [box.laplacian(box.d(w, "inv"))],
    ),
    "shallow water": Equation(
        {"h": (1, 0.15), "u": (0, 0.15), "v": (0, 0.15)},
        water,
        dict.fromkeys(["h", "h*u", "h*v", "h*(u**2 + v**2) + h**2"], ""),
    ),
    "deep water": Equation(
        {"h": (100, 1), "u": (0, 0.01), "v": (0, 0.01)},
        lambda box, *fields: water(box, *fields, g=0.0098),
        dict.fromkeys(["h", "h*u", "h*v", "h*(u**2 + v**2) + 0.0098*(h - 100)**2"], ""),
    ),
    "drum": Equation(
        WAVE,
        lambda box, u, v: [v, 0.7 * box.laplacian(u) - u**3],
        {f"v**2 + 0.7*({STEEP}) + u**4/2": ""},
        mirror=-1,
    ),
    "damped drum": Equation(
        WAVE,
        lambda box, u, v: [v, box.laplacian(u) - 0.3 * v],
        {f"v**2 + {STEEP}": "-0.6*v**2"},
        mirror=-1,
    ),
    "damped string": Equation(
        {"u": (0, 1.5), "v": (0, 1.5)},
        lambda box, u, v: [v, box.laplacian(u) - u - u**3 - 0.1 * v],
        {"v**2 + u_x**2 + u**2 + u**4/2": "-0.2*v**2"},
        dims=1,
        points=96,
    ),
    "sine-gordon": Equation(
        {"u": (0, 2.5), "v": (0, 2)},
        lambda box, u, v: [v, box.laplacian(u) - np.sin(u)],
        {f"v**2 + {STEEP} - 2*cos(u)": "", "v*u_x": "", "v*u_y": ""},
    ),
    "wave in a volume": Equation(
        WAVE,
        lambda box, u, v: [v, box.laplacian(u) - u - u**3],
        {f"v**2 + {STEEP} + u_z**2 + u**2 + u**4/2": "", "v*u_x": "", "v*u_z": ""},
        dims=3,
        points=24,
        substeps=2,
    ),
    "schroedinger": Equation(
        {"a": (0, 1), "b": (0, 1)},
        schroedinger,
        {"a**2 + b**2": "", "a_x**2 + a_y**2 + b_x**2 + b_y**2 + 5*(a**2 + b**2)**2": ""},
    ),
    "cold walls": Equation(
        {"u": (0, 1)},
        lambda box, u: [0.05 * box.laplacian(u)],
        {"u": "0.05*(u_xx + u_yy)", "u**2": f"-0.1*({STEEP})"},
        mirror=-1,
    ),
    "insulated": Equation(
        {"u": (300, 5)}, lambda box, u: [0.05 * box.laplacian(u)], {"u": ""}, mirror=1
    ),
    "reaction": Equation(
        {"a": (1, 0.8), "b": (1, 0.8), "c": (0.5, 0.4)}, reaction, {"a + c": "", "b + c": ""}
    ),
    "velocities": Equation(
        {"u": (0, 0.5), "v": (0, 0.5)},
        velocity,
        {"u": "", "v": "", "u**2 + v**2": "-0.04*(v_x - u_y)**2"},
        prepared=solenoidal,
    ),
    # These conserve nothing, though some have budgets.
    "allen-cahn": Equation({"u": (0.1, 1)}, lambda box, u: [0.05 * box.laplacian(u) + u - u**3]),
    "ginzburg-landau": Equation(
        {"a": (0, 1), "b": (0, 1)},
        lambda box, a, b: [
            0.03 * box.laplacian(f) + f * (1 - a**2 - b**2) + turn
            for f, turn in zip((a, b), schroedinger(box, a, b), strict=True)
        ],
        dt=0.1,
    ),
    "brusselator": Equation(
        {"a": (1, 0.5), "b": (2.5, 0.5)},
        lambda box, a, b: [
            0.02 * box.laplacian(a) + 1 - 3.5 * a + a**2 * b,
            0.05 * box.laplacian(b) + 2.5 * a - a**2 * b,
        ],
        dt=0.1,
    ),
    "growing front": Equation(
        {"u": (0.3, 0.25)}, lambda box, u: [0.05 * box.laplacian(u) + np.sin(3 * u) ** 2], dims=1
    ),
}
