"""A kinase E adds two phosphates to a substrate S, and a phosphatase F removes them.

By mass action, with rate constants of our choosing:

    E + S0 ⇌ ES0 → E + S1 ⇌ ES1 → E + S2
    F + S2 ⇌ FS2 → F + S1 ⇌ FS1 → F + S0

The totals of kinase, phosphatase and substrate are conserved.
"""

from ngcg.systems import Flow


def system() -> Flow:
    rates = {
        "S0": "cut1 - bindE0",
        "S1": "add0 + cut2 - bindE1 - bindF1",
        "S2": "add1 - bindF2",
        "E": "add0 + add1 - bindE0 - bindE1",
        "F": "cut1 + cut2 - bindF1 - bindF2",
        "ES0": "bindE0 - add0",
        "ES1": "bindE1 - add1",
        "FS1": "bindF1 - cut1",
        "FS2": "bindF2 - cut2",
    }
    return Flow(
        rates=rates,
        where={
            "bindE0": "1.3*E*S0 - 0.4*ES0",
            "bindE1": "0.7*E*S1 - 0.9*ES1",
            "bindF1": "1.1*F*S1 - 0.3*FS1",
            "bindF2": "0.8*F*S2 - 0.6*FS2",
            "add0": "0.5*ES0",
            "add1": "1.2*ES1",
            "cut1": "0.75*FS1",
            "cut2": "0.35*FS2",
        },
        start=dict.fromkeys(rates, (0.1, 2)),
        dt=0.01,
        laws=["E + ES0 + ES1", "F + FS1 + FS2", "S0 + S1 + S2 + ES0 + ES1 + FS1 + FS2"],
        citation="L. Wang and E. D. Sontag, On the number of steady states in a multiple futile "
        "cycle, J. Math. Biol. 57, 29 (2008)",
        count=200,
        steps=300,
    )
