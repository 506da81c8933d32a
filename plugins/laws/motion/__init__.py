"""Laws that are read off the equations of motion, once those are identified."""

from ngcg_plugins.laws.motion.kind import EquationsOfMotion

__all__ = ["EquationsOfMotion"]
