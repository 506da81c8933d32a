"""Formulas in exact arithmetic: what a proof rests on.

`ngcg.formula` rounds as it builds, which suits fitting and would spoil a proof. Here a decimal is
the fraction that it spells, and every step is exact or encloses its own error.
"""
