"""Bound planar orbits. They keep energy, angular momentum and the Runge-Lenz vector's direction."""

from ngcg.systems import Flow


def system() -> Flow:
    return Flow(
        rates={"x": "px", "y": "py", "px": "-x/r**3", "py": "-y/r**3"},
        where={"r": "sqrt(x**2 + y**2)", "L": "x*py - y*px"},
        start={"x": (0.8, 1.2), "y": (-0.3, 0.3), "px": (-0.2, 0.2), "py": (0.8, 1.1)},
        dt=0.05,
        laws=["(px**2 + py**2)/2 - 1/r", "L", "py*L - x/r"],
        canonical=[("x", "px"), ("y", "py")],
        citation="L. D. Landau and E. M. Lifshitz, Mechanics, 3rd edition (1976), section 15",
        count=200,
    )
