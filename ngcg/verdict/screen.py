"""How a candidate of any kind is weighed, and its trial on the rows that the search may see."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from ngcg.candidate import Candidate, Verdict
from ngcg.data import Trajectories
from ngcg.formula import Expr
from ngcg.independence import Space
from ngcg.laws import LawKind, Series
from ngcg.precision import INDEPENDENT_SINE, ROUGH_SINE, SEVERAL_RUNS
from ngcg.roles import VerifyContext
from ngcg.settings import Settings
from ngcg.stats import Evidence, Survey, excerpt, measure
from ngcg.stats.cancellation import LEAST_SCATTER, cancellation
from ngcg.stats.evidence import HOPELESS_DRIFT
from ngcg.stats.quantities import Quantity, values_of
from ngcg.verdict.panel import Panel, weakest
from ngcg.verdict.split import Seen, capped, pieces

LEARNED_DRIFT = 1e-3  # networks fit true invariants better than this, and near-misses worse
VERIFIER_VALUES = 100_000  # rows × variables, for a verifier that wants to look for itself
UNDEFINED = Verdict("rejected", "It cannot be computed on the held-out trajectories.")


@dataclass(eq=False)
class Screen:
    """It holds no test row. `is_fitted`: the candidates owe something to `seen`."""

    seen: Seen
    survey: Survey
    panel: Panel
    settings: Settings
    is_fitted: bool = True
    space: Space = field(init=False)

    def __post_init__(self) -> None:
        self.space = Space(self.seen.train, self.survey)

    def trial(
        self,
        kind: LawKind,
        candidate: Candidate,
        known: Sequence[Expr] = (),
        data: Trajectories | None = None,
    ) -> Candidate:
        """With its provisional evidence and verdict, from `data` or the validation rows."""
        data = self.seen.validation if data is None else data
        if not (series := kind.series(candidate, data, self.survey)):
            return replace(candidate, verdict=UNDEFINED)
        candidate = replace(candidate, known=tuple(known), evidence=self.evidence_of(series))
        asked = self.panel.screen(candidate.evidence, self.tolerance_of(series))
        verdict = self.beside_its_kind(asked, kind, candidate, data)
        if verdict.kind != "rejected":  # a preview may be slow
            context = self.context_of(series, candidate.evidence, candidate)
            verdict = weakest([verdict, *self.panel.preview(context)])
        evidence = replace(candidate.evidence, flaw=verdict.flaw)
        return replace(candidate, evidence=evidence, verdict=verdict)

    def beside_its_kind(
        self, asked: Verdict, kind: LawKind, candidate: Candidate, data: Trajectories
    ) -> Verdict:
        """The weaker of the verifiers' verdict and the kind's own, whose words come first."""
        own = kind.verdict(candidate, data, self.survey)
        verdict = weakest([own, asked])
        if own.reason and (own.kind == "rejected" or asked.kind == "laws"):
            verdict = own
        elif own.reason and asked.kind != "rejected":
            verdict = replace(verdict, reason=f"{own.reason} {asked.reason}")
        if candidate.remark and verdict.kind != "rejected":
            return replace(verdict, reason=f"{verdict.reason} {candidate.remark}".strip())
        return verdict

    def evidence_of(self, series: Series, tries: int = 1) -> Evidence:
        evidence = self.evidence(series.expr, series.data, tries, series.has_levels, series.survey)
        return replace(evidence, unexplained=series.unexplained)

    def evidence(
        self,
        quantity: Quantity,
        data: Trajectories,
        tries: int = 1,
        has_levels: bool = True,
        survey: Survey | None = None,
    ) -> Evidence:
        survey = survey or self.survey
        evidence = measure(quantity, data, survey, tries)
        if isinstance(quantity, Expr) and evidence.drift < HOPELESS_DRIFT:
            factor = cancellation(quantity, data, survey)
            evidence = replace(evidence, baseline=factor * max(evidence.raw_drift, LEAST_SCATTER))
        if has_levels and self.seen.is_lone:  # with no trajectories to tell apart, pieces stand in
            apart = measure(quantity, pieces(data, SEVERAL_RUNS), survey).differs
            return replace(evidence, differs=evidence.differs or apart)
        count = max(evidence.trajectories, SEVERAL_RUNS)
        return replace(evidence, trajectories=count, differs=evidence.differs or not has_levels)

    def tolerance_of(self, series: Series) -> float:
        return max(self.settings.tolerance, series.tolerance)

    def context_of(self, series: Series, evidence: Evidence, candidate: Candidate) -> VerifyContext:
        return replace(
            self.formless_context(series.expr, evidence, series.data),
            tolerance=self.tolerance_of(series),
            series=series.expr,
            candidate=candidate,
            survey=series.survey or self.survey,
        )

    def formless_context(
        self, quantity: Quantity, evidence: Evidence, data: Trajectories
    ) -> VerifyContext:
        data = capped(data, VERIFIER_VALUES) if data.states.size > 2 * VERIFIER_VALUES else data
        return VerifyContext(
            evidence=evidence,
            data=data,
            values=values_of(quantity, data.columns()),
            tolerance=self.settings.tolerance,
            train=self.seen.train if self.is_fitted else None,
            survey=self.survey,
            seed=self.settings.seed,
        )

    def unexplained(
        self,
        quantities: Sequence[Quantity],
        listed: Sequence[Candidate],
        data: Trajectories,
        space: Space,
    ) -> list[tuple[Quantity, Evidence]]:
        """The quantities that hold on `data`, and that the listed formulas do not span."""
        span: list[Quantity] = [*space.live(listed)]
        holding, data = [], excerpt(data, self.survey)
        for quantity in quantities if not self.seen.is_lone else ():
            sine = space.sine(quantity, span)
            # A formula's gradient is exact, so a smaller new part can be trusted than a network's.
            least = INDEPENDENT_SINE if isinstance(quantity, Expr) else ROUGH_SINE
            if len(span) >= space.most or sine < least:
                continue
            evidence = self.evidence(quantity, data, len(quantities))
            # Only the part that is new counts, so that a known law cannot lend its steadiness.
            figures = {name: getattr(evidence, name) / sine for name in ("drift", "bound")}
            evidence = replace(evidence, **figures)
            if is_conserved(evidence, self.panel.screen(evidence, self.settings.tolerance)):
                span.append(quantity)
                holding.append((quantity, evidence))
        return holding


def is_conserved(evidence: Evidence, verdict: Verdict) -> bool:
    """Whether a quantity with no formula holds as well as an approximation of a law can."""
    tight = evidence.drift < LEARNED_DRIFT and evidence.bound < 10 * LEARNED_DRIFT
    quiet = verdict.kind == "laws" and evidence.within_noise
    return quiet or (tight and verdict.kind in ("laws", "approximate"))
