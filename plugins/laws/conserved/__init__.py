"""Conserved quantities: formulas that are themselves constant along each trajectory."""

from ngcg_plugins.laws.conserved.kind import ConservedQuantities

__all__ = ["ConservedQuantities"]
