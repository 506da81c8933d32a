"""The simplest independent formulas, each judged once on data that played no part in finding it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

from ngcg.data import Trajectories
from ngcg.errors import InputError
from ngcg.fitting.exact import INDEPENDENT
from ngcg.fitting.merit import EARNS
from ngcg.formula import add
from ngcg.pipeline.candidate import Candidate
from ngcg.pipeline.judge import Judge
from ngcg.roles import Invariant, Verdict
from ngcg.stats import Evidence, excerpt
from ngcg.stats.quantities import Quantity, independence, probe

NOISY_INDEPENDENT = 0.12  # fitted under noise, one law's variants differ by about this sine
NEW_PART_DRIFT = 0.1  # a known law plus any function drifts little; its new part must too
LEARNED_DRIFT = 1e-3  # networks fit true invariants better than this, and near-misses worse
LEARNED_INDEPENDENT = 0.2
REJECTED_SHOWN = 3
TRACING_TERMS = 6


class Selector:
    def __init__(self, judge: Judge) -> None:
        self.judge, self.survey = judge, judge.survey
        if not self.survey.moving.any():
            raise InputError(
                "No column changes along a trajectory, so there is no motion to study. "
                "Check --group and --columns."
            )
        self.points = probe(judge.holdout.fit)
        self.live = {n for n, live in zip(self.survey.names, self.survey.live, strict=True) if live}
        self.most = len(self.live) - 1  # one direction is the motion's

    def is_live(self, candidate: Candidate) -> bool:
        return not self.live.isdisjoint(candidate.expr.symbols)

    def is_new(self, candidate: Candidate, chosen: Sequence[Candidate]) -> bool:
        if not self.is_live(candidate):
            return len(candidate.expr.symbols) == 1 and candidate.expr.op == "symbol"
        others = [other for other in chosen if self.is_live(other)]
        if len(others) >= self.most:
            return False
        sine = independence(candidate.expr, [o.expr for o in others], self.points, self.survey)
        evidence = [each.evidence for each in (candidate, *others)]
        noisy = any(e.noise_removed and e.raw_drift > INDEPENDENT for e in evidence)
        blur = min(3 * max(e.drift for e in evidence), 0.3)
        least = max(NOISY_INDEPENDENT if noisy else INDEPENDENT, blur)
        steady = candidate.holds or candidate.evidence.drift < NEW_PART_DRIFT * sine
        return sine > least and (steady or not others)

    def select(self, candidates: Sequence[Candidate]) -> list[Candidate]:
        """Those to show, with their final verdicts: the accepted, then the best of the rest."""
        shortlist: list[Candidate] = []
        passed = [c for c in candidates if c.verdict.kind != "rejected"]
        for candidate in sorted(passed, key=_preference):
            if self.is_new(candidate, shortlist) and not self._traces_an_orbit(
                candidate, shortlist
            ):
                shortlist.append(candidate)
        shortlist = [self._shortened(candidate, shortlist) for candidate in shortlist]
        judged: list[Candidate] = []
        for done, candidate in enumerate(shortlist):
            self.judge.runner.monitor("Judging on held-out data", done, len(shortlist))
            earlier = [c.expr for c in judged if c.verdict.kind != "rejected" and self.is_live(c)]
            room = self.most - len(earlier)
            judged.append(self.judge.final(candidate, earlier, room, len(shortlist)))
        return judged + self._near_misses(candidates, judged)

    def _shortened(self, candidate: Candidate, others: Sequence[Candidate]) -> Candidate:
        """Two drifting laws may partly cancel in a sum, but each alone reads better."""
        for other in others if candidate.library and not candidate.exact else ():
            if shorter := _less(candidate, other):
                shorter = self.judge.trial(shorter)
                same = shorter.verdict.kind == candidate.verdict.kind
                if same and shorter.evidence.drift < 2 * candidate.evidence.drift:
                    candidate = shorter
        return candidate

    def _near_misses(
        self, candidates: Sequence[Candidate], judged: list[Candidate]
    ) -> list[Candidate]:
        failed = {c.expr: c for c in candidates if c.verdict.kind == "rejected"}
        accepted = [c.expr for c in judged if c.verdict.kind != "rejected" and self.is_live(c)]
        misses = [
            candidate
            for candidate in sorted(failed.values(), key=lambda c: c.evidence.drift)
            if len(accepted) < self.most
            and math.isfinite(candidate.evidence.drift)
            and independence(candidate.expr, accepted, self.points, self.survey)
            > LEARNED_INDEPENDENT
        ]
        return misses[:REJECTED_SHOWN]

    def _traces_an_orbit(self, candidate: Candidate, chosen: Sequence[Candidate]) -> bool:
        """Enough terms describe one orbit, so beside a relation only its peers count."""
        relations = [c for c in chosen if c.holds and self.is_live(c)]
        if not (self.judge.holdout.by_stretches and relations):
            return False
        if all(term.op == "symbol" for term in candidate.terms) and candidate.holds:
            return False
        precision = max(30 * max(c.evidence.raw_drift for c in relations), 1e-9)
        fitted = len(candidate.terms) > TRACING_TERMS or len(candidate.errors) > 1
        return fitted or candidate.evidence.raw_drift > precision

    def unexplained(
        self, invariants: Sequence[Invariant], listed: Sequence[Candidate], data: Trajectories
    ) -> list[tuple[Invariant, Evidence]]:
        """The learned quantities that hold on `data` and that the listed formulas do not span."""
        span: list[Quantity] = [c.expr for c in listed if self.is_live(c)]
        confirmed, data = [], excerpt(data, self.survey)
        for invariant in invariants if not self.judge.holdout.by_stretches else ():
            sine = independence(invariant, span, self.points, self.survey)
            if len(span) >= self.most or sine < LEARNED_INDEPENDENT:
                continue
            evidence = self.judge.evidence(invariant, data, len(invariants))
            # Only the part that is new counts, so that a known law cannot lend its steadiness.
            evidence = replace(evidence, drift=evidence.drift / sine, bound=evidence.bound / sine)
            verdict: Verdict = self.judge.verdict(invariant, evidence, data)
            tight = evidence.drift < LEARNED_DRIFT and evidence.bound < 10 * LEARNED_DRIFT
            quiet = verdict.kind == "laws" and evidence.within_noise
            if quiet or (tight and verdict.kind in ("laws", "approximate")):
                span.append(invariant)
                confirmed.append((invariant, evidence))
        return confirmed


def _preference(candidate: Candidate) -> tuple[float, ...]:
    """Exact formulas by length; those within noise as they came, by merit; then the rest."""
    if (
        candidate.library
        and not candidate.exact
        and (candidate.holds or candidate.evidence.within_noise)
    ):
        return (1,)
    if candidate.holds:
        length = candidate.expr.complexity + 3 * len(candidate.errors)
        return (0, candidate.may_approximate, candidate.verdict.kind != "relations", length)
    return (
        2,
        2 * math.log(candidate.evidence.drift + 1e-300) + math.log(EARNS) * len(candidate.terms),
    )


def _less(candidate: Candidate, other: Candidate) -> Candidate | None:
    """The candidate without a multiple of `other` that it holds whole."""
    weights = {term: weight for weight, term in candidate.expr.terms()}
    ratios = [weights.pop(term, 0) / weight for weight, term in other.expr.terms()]
    if not (weights and all(ratios) and all(abs(ratio / ratios[0] - 1) < 0.01 for ratio in ratios)):
        return None
    scale = next(iter(weights.values()))
    expr = add(*(weight / scale * term for term, weight in weights.items()))
    errors = {
        term: error / abs(scale) for term, error in candidate.errors.items() if term in weights
    }
    return replace(
        candidate,
        expr=expr,
        errors={t: e for t, e in errors.items() if weights[t] not in (scale, -scale)},
    )
