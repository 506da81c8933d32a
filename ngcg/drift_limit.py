"""A limit on drift, for checks that pass or fail: `verify --fail-above` and `assert_conserved`."""

from __future__ import annotations

import math
from dataclasses import dataclass

from ngcg.errors import InputError
from ngcg.findings import Findings, Formula, stated
from ngcg.report.breaks import break_sentences


@dataclass(frozen=True)
class DriftLimit:
    most: float

    def __post_init__(self) -> None:
        if not 0 <= self.most < math.inf:
            raise InputError(f"A limit on drift is 0 or more, such as 1e-6; not {self.most}.")

    def failures(self, result: Findings) -> list[str]:
        """A sentence for each formula that drifts more on any run, or cannot be measured."""
        failures = (self._failure(one, stated(one, result)) for _, one in result.entries())
        return [*filter(None, failures)]

    def _failure(self, formula: Formula, text: str) -> str | None:
        if formula.drift is None:
            return f"The drift of {text} cannot be measured. {formula.reason}"
        worst = formula.worst  # a model has no runs of the user's, and so no worst one
        drift, least = (worst["drift"], worst["at_least"]) if worst else (formula.drift,) * 2
        if least <= self.most:
            return None
        failure = f"{text} drifts by {drift:.3g}, which is above {self.most:g}."
        return " ".join([failure, *break_sentences(formula)])
