"""What a reader of models returns."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Equations:
    """A model as plain data. Formulas are text, in the syntax of `ngcg.formula.parse`.

    rates: each variable's time derivative; if `is_map`, its next value.
    ranges: (low, high) for where a variable starts. Any other name here is a free parameter.
    definitions: constants and shared parts, in any order. A decimal is the fraction that it spells.
    """

    rates: Mapping[str, str]
    ranges: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    definitions: Mapping[str, str | float] = field(default_factory=dict)
    is_map: bool = False

    def __post_init__(self) -> None:
        for part in ("rates", "ranges", "definitions"):
            if not isinstance(getattr(self, part), Mapping):
                raise TypeError(f"the {part} of Equations must be a mapping from names")
        if not all(isinstance(rate, str) for rate in self.rates.values()):
            raise TypeError("each rate must be text, such as '-k*x'")
