"""A light body near the Earth and Moon's Lagrange point L4, in the frame that turns with them.

It keeps the Jacobi integral. Velocities in a turning frame are not canonical momenta.
"""

from ngcg.systems import Flow


def system() -> Flow:
    return Flow(
        rates={
            "x": "vx",
            "y": "vy",
            "vx": "x + 2*vy - (1 - mu)*(x + mu)/r1**3 - mu*(x - 1 + mu)/r2**3",
            "vy": "y - 2*vx - (1 - mu)*y/r1**3 - mu*y/r2**3",
        },
        where={
            "mu": 0.01215,
            "r1": "sqrt((x + mu)**2 + y**2)",
            "r2": "sqrt((x - 1 + mu)**2 + y**2)",
        },
        start={"x": (0.473, 0.503), "y": (0.851, 0.881), "vx": (-0.01, 0.01), "vy": (-0.01, 0.01)},
        dt=0.02,
        laws=["x**2 + y**2 + 2*(1 - mu)/r1 + 2*mu/r2 - vx**2 - vy**2"],
        citation="V. Szebehely, Theory of Orbits: The Restricted Problem of Three Bodies (1967)",
    )
