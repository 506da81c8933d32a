"""Whether a formula is a function of others: the rank of their gradients, in intervals."""

from __future__ import annotations

import numpy as np

from ngcg_plugins.models.exact.calculus import partial
from ngcg_plugins.models.exact.evaluation import Enclosures, Interval, is_nonzero
from ngcg_plugins.models.exact.tree import ZERO, Node, Undefined
from ngcg_plugins.models.model import Model

STATES = 3  # a formula may have no value at one

Row = dict[str, Interval]  # variable -> partial derivative, where it is not known to be 0


class Span:
    """Formulas that are certainly independent, with the model's constants at their values."""

    def __init__(self, model: Model) -> None:
        rng = np.random.default_rng(0)
        self._variables = model.variables
        self._echelons: dict[Enclosures, dict[str, Row]] = {
            Enclosures(model.point(rng)): {} for _ in range(STATES)
        }
        self.members: list[Node] = []

        # In a flow, one direction is the motion's. A map may come back, and then leaves them all.
        is_flowing = not model.is_map and any(rate is not ZERO for rate in model.rates.values())
        self._most = len(model.variables) - 1 if is_flowing else len(model.variables)

    @property
    def is_full(self) -> bool:
        return len(self.members) >= self._most

    def add(self, formula: Node) -> bool:
        """Take it if it is new. A state at which it has no value is not used again."""
        grown = {}
        for enclosed, pivots in self._echelons.items():
            try:
                enclosed(formula)
                row = self._reduced(formula, enclosed, pivots)
            except Undefined:
                continue
            if not (sure := [name for name, entry in row.items() if is_nonzero(entry)]):
                return False
            lead = max(sure, key=lambda name: abs(row[name]).a)
            size = row.pop(lead)
            grown[enclosed] = pivots | {lead: {name: row[name] / size for name in row}}
        if grown:
            self._echelons = grown
            self.members.append(formula)
        return bool(grown)

    def _reduced(self, formula: Node, enclosed: Enclosures, pivots: dict[str, Row]) -> Row:
        used = [name for name in self._variables if name in formula.symbols]
        row = {name: enclosed(partial(formula, name)) for name in used}
        for lead, other in pivots.items():
            if lead in row:
                factor = row.pop(lead)
                for name, entry in other.items():
                    row[name] = row.get(name, 0) - factor * entry
        return row
