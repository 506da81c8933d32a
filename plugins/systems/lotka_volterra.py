"""Prey x and predators y. The law has logarithms, and all four rates in it."""

from ngcg.systems import Flow


def system() -> Flow:
    return Flow(
        rates={"x": "alpha*x - beta*x*y", "y": "delta*x*y - gamma*y"},
        params={
            "alpha": (0.15, 0.35),
            "beta": (0.065, 0.085),
            "gamma": (0.14, 0.16),
            "delta": (0.06, 0.08),
        },
        start={"x": (1, 5), "y": (1, 5)},
        dt=0.06,
        laws=["delta*x - gamma*log(x) + beta*y - alpha*log(y)"],
        citation="V. Volterra, Fluctuations in the abundance of a species considered "
        "mathematically, Nature 118, 558 (1926)",
    )
