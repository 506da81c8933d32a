"""Simulators with known laws. Discovery never imports this package."""

from ngcg.systems.base import Fields, SimulateContext, System
from ngcg.systems.flow import Flow, integrate
from ngcg.systems.pde import Pde, fourier_sum
from ngcg.systems.spectral import etd_rk4, strang

__all__ = [
    "Fields",
    "Flow",
    "Pde",
    "SimulateContext",
    "System",
    "etd_rk4",
    "fourier_sum",
    "integrate",
    "strang",
]
