"""Time steppers for dv/dt = linear × v + nonlinear(v), where v holds Fourier coefficients.

Each takes `linear` (mode,), the function `nonlinear` and a step h, and returns the function that
advances v (..., mode) by h.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Modes = NDArray[Any]
Step = Callable[[Modes], Modes]
Solver = Callable[[Modes, Step, float], Step]

CONTOUR_POINTS = 32  # the trapezoid rule on a circle reaches round-off well before this


def strang(linear: Modes, nonlinear: Step, h: float) -> Step:
    """Order 2: half an exact linear step, a nonlinear midpoint step, and the other half."""
    half = np.exp(linear * h / 2)

    def step(v: Modes) -> Modes:
        v = half * v
        return half * (v + h * nonlinear(v + h / 2 * nonlinear(v)))

    return step


def etd_rk4(linear: Modes, nonlinear: Step, h: float) -> Step:
    """Order 4: Cox and Matthews's exponential time differencing, exact in the linear part.

    Its weights cancel badly near linear = 0, so each is taken as its mean over a circle around
    that point, as Kassam and Trefethen do.
    """
    angles = 2 * np.pi * (np.arange(CONTOUR_POINTS) + 0.5) / CONTOUR_POINTS
    z = h * linear[:, None] + np.exp(1j * angles)
    full, half, grown = np.exp(h * linear), np.exp(h * linear / 2), np.exp(z)
    stage = h * ((np.exp(z / 2) - 1) / z).mean(1)
    first = h * ((grown * (z * z - 3 * z + 4) - z - 4) / z**3).mean(1)
    middle = 2 * h * ((grown * (z - 2) + z + 2) / z**3).mean(1)
    last = h * ((grown * (4 - z) - z * z - 3 * z - 4) / z**3).mean(1)

    def step(v: Modes) -> Modes:
        carried, at_v = half * v, nonlinear(v)
        a = carried + stage * at_v
        at_a = nonlinear(a)
        at_b = nonlinear(carried + stage * at_a)
        at_c = nonlinear(half * a + stage * (2 * at_b - at_v))
        return full * v + first * at_v + middle * (at_a + at_b) + last * at_c

    return step


def derivative(points: int, length: float) -> Modes:
    """(mode,): what d/dx multiplies the coefficients of a real field by."""
    factors = 2j * np.pi * np.fft.rfftfreq(points, length / points)
    if points % 2 == 0:
        factors[-1] = 0  # the grid cannot see the slope of its shortest wave
    return factors
