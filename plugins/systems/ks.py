"""u_t + u u_x + u_xx + u_xxxx = 0. Small ripples grow into chaos, and only the mean is kept."""

from ngcg.data import Array
from ngcg.systems import Pde, SimulateContext, etd_rk4, fourier_sum


def system(mean_offset: float = 0.0, full_field: bool = False) -> Pde:
    return Pde(
        flux="u**2/2",
        linear={2: -1, 4: -1},
        length=32,
        points=64,
        start=_ripples,
        solver=etd_rk4,
        dt=0.1,
        densities=["u"],
        mean_offset=mean_offset,
        full_field=full_field,
        citation="G. I. Sivashinsky, Nonlinear analysis of hydrodynamic instability in laminar "
        "flames I, Acta Astronautica 4, 1177 (1977)",
        count=100 if full_field else 1000,
    )


def _ripples(context: SimulateContext, points: int) -> Array:
    return fourier_sum(context.rng.uniform(-0.01, 0.01, (context.count, 5)), points, context.rng)
