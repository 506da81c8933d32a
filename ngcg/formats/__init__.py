"""Users' files and arrays in, a Dataset out.

A reader turns its format into a Table. `layout` finds the time and the trajectories in it, and
`assembly` makes the Dataset.
"""

from ngcg.formats.arrays import read_array
from ngcg.formats.derive import suggest_derive
from ngcg.formats.memory import from_memory
from ngcg.formats.options import ReadOptions
from ngcg.formats.sources import read

__all__ = ["ReadOptions", "from_memory", "read", "read_array", "suggest_derive"]
