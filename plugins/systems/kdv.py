"""u_t + 6 u u_x + u_xxx = 0. It has endlessly many conserved densities; the first four count."""

from ngcg.data import Array
from ngcg.systems import Pde, SimulateContext, etd_rk4, fourier_sum


def system() -> Pde:
    return Pde(
        flux="3*u**2",
        linear={3: -1},
        length=20,
        points=96,
        start=_swell,
        solver=etd_rk4,
        dt=0.02,
        substeps=25,
        densities=["u", "u**2", "2*u**3 - u_x**2", "5*u**4 - 10*u*u_x**2 + u_xx**2"],
        mean_offset=0.3,
        full_field=True,
        citation="R. M. Miura, C. S. Gardner and M. D. Kruskal, Korteweg-de Vries equation and "
        "generalizations II, J. Math. Phys. 9, 1204 (1968)",
        count=60,
        steps=100,
    )


def _swell(context: SimulateContext, points: int) -> Array:
    return fourier_sum(context.rng.uniform(-0.3, 0.3, (context.count, 3)), points, context.rng)
