"""A formula on its way to a verdict."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from ngcg.data import Array
from ngcg.formula import Expr
from ngcg.stats import Evidence

Kind = Literal["laws", "relations", "approximate", "rejected"]
Origin = Literal["given", "exact", "inexact", "derived"]


@dataclass(frozen=True)
class Verdict:
    """Where a candidate belongs, and why, in words for the user. The weakest verdict stands.

    flaw: why its form is not believed, if it is rejected though it holds. It may then count as a
    conserved quantity with no formula.
    """

    kind: Kind
    reason: str = ""
    flaw: str = ""


@dataclass(frozen=True, eq=False)
class Candidate:
    """`expr` is constant, or else d(expr)/dt = `rate`.

    origin: it was given complete, or is a library's null vector, or its best inexact fit; or
    it was derived from equations of motion, and never fitted to be constant.
    errors, rate_errors: the standard errors of fitted coefficients, by term.
    coefficients: symbols that have their own value on each trajectory, with those values.
    remark: a sentence for the user, beside the verdict. restates: approximate laws that say the
    same, and that people are not shown again.
    The judge fills in the next four: the name of its `kind` of law, the laws of that kind that were
    `known` when it was tried, and its latest `evidence` and `verdict`.
    name: such as "energy", if its origin shows that.
    """

    expr: Expr
    found_by: str
    origin: Origin = "given"
    errors: Mapping[Expr, float] = field(default_factory=dict)
    rate: Expr | None = None
    rate_errors: Mapping[Expr, float] = field(default_factory=dict)
    coefficients: Mapping[str, Array] = field(default_factory=dict)
    remark: str = ""
    restates: tuple[Expr, ...] = ()
    kind: str = ""
    known: tuple[Expr, ...] = ()
    evidence: Evidence = field(default_factory=Evidence)
    verdict: Verdict = field(default_factory=lambda: Verdict("rejected"))
    name: str | None = None

    @property
    def holds(self) -> bool:
        return self.verdict.kind in ("laws", "relations")

    @property
    def passes(self) -> bool:
        return self.verdict.kind != "rejected"

    @property
    def terms(self) -> list[Expr]:
        return [term for _, term in self.expr.terms() if term.symbols]

    @property
    def is_sum(self) -> bool:
        """Whether it is linear in the columns."""
        return all(term.op == "symbol" for term in self.terms)
