"""u_t + u u_x = 0.05 u_xx. Viscosity wears down everything but the mean."""

import numpy as np

from ngcg.data import Array
from ngcg.systems import Pde, SimulateContext, fourier_sum, strang


def system(mean_offset: float = 0.0, full_field: bool = False) -> Pde:
    return Pde(
        flux="u**2/2",
        linear={2: 0.05},
        length=2 * np.pi,
        points=64,
        start=_two_to_five_modes,
        solver=strang,
        dt=0.002,
        densities=["u"],
        mean_offset=mean_offset,
        full_field=full_field,
        citation="J. M. Burgers, A mathematical model illustrating the theory of turbulence, "
        "Adv. Appl. Mech. 1, 171 (1948)",
        count=100 if full_field else 1000,
    )


def _two_to_five_modes(context: SimulateContext, points: int) -> Array:
    amplitudes = context.rng.uniform(-0.3, 0.3, (context.count, 5))
    modes = context.rng.integers(2, 5, (context.count, 1), endpoint=True)
    return fourier_sum(np.where(np.arange(5) < modes, amplitudes, 0), points, context.rng)
