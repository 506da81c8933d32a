"""Kinds of law, each with its own search."""

from __future__ import annotations

from ngcg.hooks import Plugin, hookimpl


@hookimpl
def register_laws() -> list[Plugin]:
    # In this order, since each must say more than the kinds before it.
    return [
        Plugin(
            "conserved_quantities",
            "Formulas that are constant along each trajectory.",
            f"{__name__}.conserved:ConservedQuantities",
        ),
        Plugin(
            "families_of_laws",
            "One form, with coefficients of each trajectory's own.",
            f"{__name__}.families:Families",
        ),
        Plugin(
            "balance_laws",
            "Quantities that friction, a leak or an input changes slowly, with their rates.",
            f"{__name__}.balance:BalanceLaws",
        ),
        Plugin(
            "equations_of_motion",
            "Energy, momenta and their losses, read off equations that are fitted to a recording.",
            f"{__name__}.motion:EquationsOfMotion",
        ),
    ]
