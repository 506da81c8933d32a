"""Baselines: rival methods, each complete and with its own rule for accepting a law."""

from ngcg.hooks import Option, Plugin, hookimpl

_BUDGET = Option(2.0, "Symbolic regression's effort; 1 takes a few seconds.", minimum=0.001)
_CONSTANCY = Option(0.01, "A formula is accepted below this validation constancy.", minimum=0)


@hookimpl
def register_baselines() -> list[Plugin]:
    return [
        Plugin(
            "sindy",
            "Sparse null vectors of a library's time derivatives (Kaiser et al. 2018).",
            "ngcg_plugins.baselines.sindy:Sindy",
            {
                "degree": Option(4, "The highest degree of monomial.", minimum=1),
                "terms": Option(500, "Larger libraries are left out.", minimum=1),
                "tolerance": Option(
                    1e-4, "The largest cosine between a law's gradient and the flow.", minimum=0
                ),
            },
        ),
        Plugin(
            "hnn",
            "A Hamiltonian neural network, then symbolic regression (Greydanus et al. 2019).",
            "ngcg_plugins.baselines.hnn:Hnn",
            {
                "steps": Option(1200, "Optimiser steps.", minimum=1),
                "pairs": Option("", "Coordinates and their momenta, as q1:p1,q2:p2."),
                "budget": _BUDGET,
                "constancy": _CONSTANCY,
            },
        ),
        Plugin(
            "iras",
            "A network against adversarial surrogates, then a polynomial (Teichner et al. 2023).",
            "ngcg_plugins.baselines.iras:Iras",
            {
                "epochs": Option(200, "Rounds between the network and the adversary.", minimum=1),
                "restarts": Option(4, "Networks trained side by side.", minimum=1),
                "degree": Option(4, "The highest degree of the fitted polynomial.", minimum=1),
                "ratio": Option(
                    0.05, "Accept below this deviation, relative to that on surrogates.", minimum=0
                ),
            },
        ),
        Plugin(
            "mlp-pysr",
            "A dynamics network, then symbolic regression on averages along its rollouts.",
            "ngcg_plugins.baselines.mlp_pysr:MlpPysr",
            {
                "steps": Option(1500, "Optimiser steps.", minimum=1),
                "budget": _BUDGET,
                "constancy": _CONSTANCY,
            },
        ),
    ]
