"""Three particles on a ring. Integrable: it keeps momentum, energy and Hénon's cubic integral."""

from ngcg.systems import Flow


def system() -> Flow:
    return Flow(
        rates={
            "q1": "p1",
            "q2": "p2",
            "q3": "p3",
            "p1": "f31 - f12",
            "p2": "f12 - f23",
            "p3": "f23 - f31",
        },
        where={"f12": "exp(q1 - q2)", "f23": "exp(q2 - q3)", "f31": "exp(q3 - q1)"},
        start=dict.fromkeys(["q1", "q2", "q3", "p1", "p2", "p3"], (-1, 1)),
        dt=0.02,
        laws=[
            "p1 + p2 + p3",
            "(p1**2 + p2**2 + p3**2)/2 + f12 + f23 + f31",
            "p1*p2*p3 - p1*f23 - p2*f31 - p3*f12",
        ],
        canonical=[("q1", "p1"), ("q2", "p2"), ("q3", "p3")],
        citation="M. Toda, Vibration of a chain with nonlinear interaction, "
        "J. Phys. Soc. Jpn. 22, 431 (1967)",
        count=200,
    )
