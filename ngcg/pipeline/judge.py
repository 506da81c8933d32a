"""Evidence and verdicts: on validation while searching, and once on the test."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from ngcg.data import Trajectories
from ngcg.errors import InputError
from ngcg.formula import Expr
from ngcg.pipeline.candidate import SURELY_EXACT, Candidate
from ngcg.pipeline.crossfit import CrossFit
from ngcg.pipeline.holdout import Holdout, capped, stretches
from ngcg.pipeline.runner import Runner
from ngcg.roles import Context, Verdict, Verifier, VerifyContext
from ngcg.stats import Evidence, Survey, measure
from ngcg.stats.evidence import summarise
from ngcg.stats.quantities import Quantity, values_of

STRENGTH = ("rejected", "approximate", "relations", "laws")
_SHOWN_VALUES = 100_000  # of the held-out data, for a verifier that wants to look for itself


class Judge:
    def __init__(self, runner: Runner, holdout: Holdout, survey: Survey) -> None:
        self.runner, self.holdout, self.survey = runner, holdout, survey
        self.names = runner.names("verifier")
        if not self.names:
            raise InputError(
                "Every verifier is switched off. Enable one: --set drift.enabled=true."
            )
        self.verifiers: dict[str, Verifier] = {}

    @cached_property
    def crossfit(self) -> CrossFit:
        return CrossFit(self.holdout, self.survey, self.runner.settings)

    def context(self, label: str) -> Context:
        """What a plugin is shown: never the trajectories that will judge its formulas."""
        runner, settings, holdout = self.runner, self.runner.settings, self.holdout
        runner.monitor(label)
        return Context(
            train=holdout.seen,
            validation=holdout.seen if holdout.folds else holdout.validation,
            survey=self.survey,
            seed=settings.seed,
            effort=settings.effort,
            device=settings.device,
            engine=settings.engine,
            tolerance=settings.tolerance,
            deadline=runner.deadline,
            progress=lambda done, total: runner.monitor(label, done, total),
            warn=runner.warn,
            note=runner.notes.__setitem__,
        )

    def evidence(self, quantity: Quantity, data: Trajectories, tries: int = 1) -> Evidence:
        evidence = measure(quantity, data, self.survey, tries)
        if self.holdout.by_stretches:  # with no trajectories to tell apart, stretches stand in
            apart = measure(quantity, stretches(data), self.survey).differs
            return replace(evidence, differs=evidence.differs or apart)
        return replace(evidence, trajectories=max(evidence.trajectories, self.holdout.test.count))

    def trial(self, candidate: Candidate) -> Candidate:
        data = self.holdout.validation
        evidence = self.evidence(candidate.expr, data)
        return replace(
            candidate, evidence=evidence, verdict=self.verdict(candidate.expr, evidence, data)
        )

    def final(
        self, candidate: Candidate, earlier: Sequence[Expr], room: int, tries: int
    ) -> Candidate:
        """The verdict that is printed. `earlier` are the formulas listed before this one."""
        data = self.holdout.test
        evidence = self.evidence(candidate.expr, data, tries)
        if refitted := bool(self.holdout.folds and candidate.library):
            refits = summarise(self.crossfit.observe(candidate, earlier), tries)
            evidence = evidence.no_better_than(refits)
        verdict = self.verdict(candidate.expr, evidence, data)
        # No search lands by luck on small whole coefficients that hold to nine digits.
        plain = not candidate.errors and evidence.raw_drift < SURELY_EXACT
        doubted = refitted and verdict.kind != "rejected" and not plain
        if doubted and not self.crossfit.is_found_again(candidate, earlier, room):
            verdict = Verdict("rejected", "The search does not find it again on part of the data.")
        return replace(candidate, evidence=evidence, verdict=verdict)

    def verdict(self, quantity: Quantity, evidence: Evidence, data: Trajectories) -> Verdict:
        """The weakest of the verifiers' verdicts, with the reasons of all that gave it."""
        if data.states.size > 2 * _SHOWN_VALUES:
            data = capped(data, np.arange(data.count), _SHOWN_VALUES)
        values = values_of(quantity, data.columns())
        tolerance = self.runner.settings.tolerance
        context = VerifyContext(evidence=evidence, data=data, values=values, tolerance=tolerance)
        verdicts = [self._ask(name, context) for name in self.names]
        kind = min((verdict.kind for verdict in verdicts), key=STRENGTH.index)
        return Verdict(kind, " ".join(v.reason for v in verdicts if v.kind == kind).strip())

    def _ask(self, name: str, context: VerifyContext) -> Verdict:
        try:
            if name not in self.verifiers:
                self.verifiers[name] = self.runner.create("verifier", name)
            verdict = self.verifiers[name].verify(context)
            if not isinstance(verdict, Verdict) or verdict.kind not in STRENGTH:
                raise TypeError(f"it returned {verdict!r:.60}, not a Verdict")
            return Verdict(verdict.kind, str(verdict.reason))
        except (Exception, SystemExit) as error:
            self.runner.warn(
                f"The verifier {name} failed ({type(error).__name__}: {error}), and nothing is "
                f"accepted without it. Repair it, or pass --set {name}.enabled=false."
            )
            return Verdict("rejected", f"The verifier {name} failed.")
