"""Two unit masses between three springs.

Each normal mode keeps its energy, so there are two laws. With K the stiffness matrix, the energy
(p·p + q·Kq)/2 is their sum, and (p·Kp + Kq·Kq)/2 is their sum weighted by squared frequency.
"""

from ngcg.systems import Flow


def system() -> Flow:
    return Flow(
        rates={"q1": "p1", "q2": "p2", "p1": "f1", "p2": "f2"},
        where={"f1": "k2*(q2 - q1) - k1*q1", "f2": "k2*(q1 - q2) - k3*q2"},
        params=dict.fromkeys(["k1", "k2", "k3"], (0.8, 1.2)),
        start=dict.fromkeys(["q1", "q2", "p1", "p2"], (-1, 1)),
        dt=0.1,
        laws=[
            "(p1**2 + p2**2 + k1*q1**2 + k2*(q2 - q1)**2 + k3*q2**2)/2",
            "(f1**2 + f2**2 + k1*p1**2 + k2*(p2 - p1)**2 + k3*p2**2)/2",
        ],
        canonical=[("q1", "p1"), ("q2", "p2")],
        citation="L. D. Landau and E. M. Lifshitz, Mechanics, 3rd edition (1976), section 23",
    )
