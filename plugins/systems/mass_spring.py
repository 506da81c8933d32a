"""The harmonic oscillator. Its energy holds the parameters, so no function of q and p will do."""

from ngcg.systems import Flow


def system() -> Flow:
    return Flow(
        rates={"q": "p/m", "p": "-k*q"},
        params={"k": (0.5, 1.5), "m": (0.5, 1.5)},
        start={"q": (-2, 2), "p": (-2, 2)},
        dt=0.1,
        laws=["p**2/(2*m) + k*q**2/2"],
        canonical=[("q", "p")],
        citation="L. D. Landau and E. M. Lifshitz, Mechanics, 3rd edition (1976), section 21",
    )
