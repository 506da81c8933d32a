"""Balance laws: a quantity that friction, a leak or an input changes slowly, and its rate."""

from ngcg_plugins.laws.balance.kind import BalanceLaws

__all__ = ["BalanceLaws"]
