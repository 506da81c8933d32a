"""Symbolic regression: two engines, Operon and PySR, behind one function."""

from ngcg_plugins.regression.engines import regress, resolve_engine

__all__ = ["regress", "resolve_engine"]
