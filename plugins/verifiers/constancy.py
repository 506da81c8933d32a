"""The paper's constancy gate. Adding a large constant to any formula passes it."""

from __future__ import annotations

from dataclasses import dataclass

from ngcg.roles import Verdict, VerifyContext


@dataclass(frozen=True)
class ConstancyGate:
    threshold: float

    def verify(self, context: VerifyContext) -> Verdict:
        constancy = context.evidence.constancy
        if constancy < self.threshold:
            return Verdict("laws", f"Constancy {constancy:.1g} is below {self.threshold:g}.")
        return Verdict("rejected", f"Constancy {constancy:.2g} is not below {self.threshold:g}.")
