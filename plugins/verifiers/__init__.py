"""Verifiers: each turns a candidate's held-out evidence into a verdict."""

from __future__ import annotations

from ngcg.hooks import Option, Plugin, hookimpl


@hookimpl
def register_verifiers() -> list[Plugin]:
    return [
        Plugin(
            "drift",
            "Drift from the level set, with noise removed and an upper bound.",
            f"{__name__}.drift:DriftVerifier",
            {"diversity": Option(True, "Require values to differ between trajectories.")},
        ),
        Plugin(
            "curve_fits",
            "Rejects formulas that only trace the region where the data lies.",
            f"{__name__}.curve_fits:CurveFitVerifier",
        ),
        Plugin(
            "constancy",
            "The paper's gate: standard deviation over mean, along trajectories.",
            f"{__name__}.constancy:ConstancyGate",
            {"threshold": Option(0.01, "Largest constancy accepted.", minimum=0)},
            effort=None,
            presets={"paper": {}},
        ),
        Plugin(
            "diversity",
            "The paper's filter: spread between trajectories over spread within.",
            f"{__name__}.diversity:DiversityFilter",
            {"threshold": Option(10.0, "Smallest ratio accepted.", minimum=0)},
            effort=None,
            presets={"paper": {}},
        ),
    ]
