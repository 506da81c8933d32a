"""A free top's angular velocity. It keeps its energy and the size of its angular momentum."""

from ngcg.systems import Flow


def system() -> Flow:
    return Flow(
        rates={"w1": "(I2 - I3)*w2*w3/I1", "w2": "(I3 - I1)*w3*w1/I2", "w3": "(I1 - I2)*w1*w2/I3"},
        where={"I1": 2, "I2": 3, "I3": 4},
        start=dict.fromkeys(["w1", "w2", "w3"], (-1, 1)),
        dt=0.1,
        laws=["(I1*w1**2 + I2*w2**2 + I3*w3**2)/2", "(I1*w1)**2 + (I2*w2)**2 + (I3*w3)**2"],
        citation="L. D. Landau and E. M. Lifshitz, Mechanics, 3rd edition (1976), section 36",
        count=200,
    )
