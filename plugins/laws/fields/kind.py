"""A field's series is the total of a density over the grid."""

from __future__ import annotations

from ngcg.roles import Stage
from ngcg_plugins.laws.conserved import ConservedQuantities


class ConservedTotals(ConservedQuantities):
    """The variables are totals of single densities. Only a sum of them is a density's total too."""

    stages = (Stage.LINEAR,)
