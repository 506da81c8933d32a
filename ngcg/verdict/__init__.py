"""The split and the verdicts. Only a `Judge` holds the test rows.

`hold_out` parts the data, and gives the search what it may see and a `Screen` that judges that
provisionally. The `Judge` gives each shortlisted candidate its verdict, once.
"""

from ngcg.verdict.judge import Judge, hold_out
from ngcg.verdict.panel import Panel, VerifierFailure
from ngcg.verdict.screen import Screen
from ngcg.verdict.split import Seen

__all__ = ["Judge", "Panel", "Screen", "Seen", "VerifierFailure", "hold_out"]
