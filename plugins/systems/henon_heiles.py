"""A star in a cubic potential. The ranges keep the energy below 1/6, where orbits escape."""

from ngcg.systems import Flow


def system() -> Flow:
    return Flow(
        rates={"x": "px", "y": "py", "px": "-x - 2*x*y", "py": "-y - x**2 + y**2"},
        start=dict.fromkeys(["x", "y", "px", "py"], (-0.26, 0.26)),
        dt=0.1,
        laws=["(px**2 + py**2 + x**2 + y**2)/2 + x**2*y - y**3/3"],
        canonical=[("x", "px"), ("y", "py")],
        citation="M. Hénon and C. Heiles, The applicability of the third integral of motion: "
        "some numerical experiments, Astron. J. 69, 73 (1964)",
    )
