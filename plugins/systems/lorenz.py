"""Lorenz's convection model. Every trajectory falls onto one attractor, so nothing is conserved."""

from ngcg.systems import Flow


def system() -> Flow:
    return Flow(
        rates={"x": "sigma*(y - x)", "y": "x*(rho - z) - y", "z": "x*y - beta*z"},
        where={"sigma": 10, "rho": 28, "beta": "8/3"},
        start={"x": (-15, 15), "y": (-15, 15), "z": (5, 40)},
        dt=0.02,
        citation="E. N. Lorenz, Deterministic nonperiodic flow, J. Atmos. Sci. 20, 130 (1963)",
    )
