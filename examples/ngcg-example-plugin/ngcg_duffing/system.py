"""Duffing's oscillator, unforced, with two wells at q = ±1."""

from ngcg.systems import Flow


def duffing(damping: float) -> Flow:
    return Flow(
        rates={"q": "p", "p": "q - q**3 - delta*p"},
        where={"delta": damping},
        start={"q": (-1.8, 1.8), "p": (-1, 1)},
        dt=0.05,
        laws=[] if damping else ["p**2/2 - q**2/2 + q**4/4"],
        canonical=[] if damping else [("q", "p")],
        citation="G. Duffing, Erzwungene Schwingungen bei veränderlicher Eigenfrequenz und ihre "
        "technische Bedeutung (1918)",
        count=200,
        steps=300,
    )
