"""Two unit masses on rods of unit length, at angles a1 and a2. Chaotic, and it keeps its energy."""

from ngcg.systems import Flow

_GEOMETRY: dict[str, str | float] = {"g": 9.8, "s": "sin(a1 - a2)", "c": "cos(a1 - a2)"}
_ANGLES = dict.fromkeys(["a1", "a2"], (-2.0, 2.0))
_CITATION = (
    "T. Shinbrot, C. Grebogi, J. Wisdom and J. A. Yorke, Chaos in a double pendulum, "
    "Am. J. Phys. 60, 491 (1992)"
)


def system(momenta: bool = False) -> Flow:
    return _in_momenta() if momenta else _in_velocities()


def _in_velocities() -> Flow:
    return Flow(
        rates={
            "a1": "w1",
            "a2": "w2",
            "w1": "(torque1 - c*torque2)/(1 + s**2)",
            "w2": "(2*torque2 - c*torque1)/(1 + s**2)",
        },
        where=_GEOMETRY | {"torque1": "-s*w2**2 - 2*g*sin(a1)", "torque2": "s*w1**2 - g*sin(a2)"},
        start=_ANGLES | {"w1": (-1, 1), "w2": (-1, 1)},
        dt=0.04,
        laws=["w1**2 + w2**2/2 + c*w1*w2 - 2*g*cos(a1) - g*cos(a2)"],
        citation=_CITATION,
    )


def _in_momenta() -> Flow:
    return Flow(
        rates={
            "a1": "w1",
            "a2": "w2",
            "p1": "-s*w1*w2 - 2*g*sin(a1)",
            "p2": "s*w1*w2 - g*sin(a2)",
        },
        where=_GEOMETRY | {"w1": "(p1 - c*p2)/(1 + s**2)", "w2": "(2*p2 - c*p1)/(1 + s**2)"},
        start=_ANGLES | {"p1": (-1, 1), "p2": (-1, 1)},
        dt=0.04,
        laws=["(p1**2/2 + p2**2 - c*p1*p2)/(1 + s**2) - 2*g*cos(a1) - g*cos(a2)"],
        canonical=[("a1", "p1"), ("a2", "p2")],
        citation=_CITATION,
    )
