"""The default verifier: a verdict from the drift, its bound, and how trajectories differ."""

from __future__ import annotations

import math
from dataclasses import dataclass

from ngcg.errors import percent
from ngcg.precision import (
    APPROXIMATE_DRIFT,
    LOOSE_SOLVER_DRIFT,
    NO_LAW_DRIFT,
    SEVERAL_RUNS,
    SUPPORTED_DRIFT,
)
from ngcg.roles import Verdict, VerifyContext
from ngcg.stats import Evidence

LAW_BOUND = 0.03  # noise may hide no more drift than this behind a claim
SCARCE_ROWS = 30  # a trajectory: with fewer, its noise is known only to some tens of percent
LOOSE_BOUND = 0.25  # past this the data cannot tell the formula from any other
LOOSE_TEST_BOUND = 0.5  # if no drift shows: a test on a third of the runs doubles a bound
CANCELS = 4.0  # the baseline over the drift; two columns that merely rise together reach 3
ONE_RUN = (
    "With under three runs, it may hold on these alone. Three or more, from different starting "
    "points, would show if it is a law."
)


@dataclass(frozen=True)
class DriftVerifier:
    diversity: bool = True

    def verify(self, context: VerifyContext) -> Verdict:
        return self._verdict(context.evidence, context.tolerance, LOOSE_TEST_BOUND)

    def screen(self, evidence: Evidence, tolerance: float) -> Verdict:
        return self._verdict(evidence, tolerance, LOOSE_BOUND)

    def _verdict(self, evidence: Evidence, tolerance: float, loosest: float) -> Verdict:
        verdict = self._by_itself(evidence, tolerance, loosest)
        if verdict.kind == "rejected" and _is_carried(evidence):
            return Verdict("approximate", "Its drift alone would not show it to be conserved.")
        return verdict

    def _by_itself(self, evidence: Evidence, tolerance: float, loosest: float) -> Verdict:
        if not math.isfinite(evidence.bound):
            return Verdict(
                "rejected",
                "Its drift cannot be measured: it is undefined or flat on some held-out "
                "trajectories, or its columns only scatter.",
            )
        verdict = _by_drift(evidence, tolerance, evidence.differs or not self.diversity)
        if verdict.kind == "rejected":
            return verdict
        if evidence.bound > (loosest if evidence.within_noise else LOOSE_BOUND):
            return Verdict(
                "rejected",
                f"The data cannot decide: it bounds the drift only by {evidence.bound:.2g}. More "
                "runs, faster sampling or runs that move further would settle it.",
            )
        # A constant has no spread between runs to vouch for it, so even its bound must be small.
        drift = evidence.bound / 2 if verdict.kind == "relations" else evidence.drift
        if CANCELS * max(drift, 1e-14) > evidence.baseline:
            return Verdict(
                "rejected",
                "Nothing in it cancels: it is about as steady when its variables are shuffled in "
                "time, so it only leans on a column that moves little, or has few values.",
            )
        return verdict


def _is_carried(evidence: Evidence) -> bool:
    """By equations of motion, which its kind of law has tested."""
    is_bounded = math.isfinite(evidence.bound) and evidence.drift <= SUPPORTED_DRIFT
    return evidence.unexplained is not None and is_bounded


def _by_drift(evidence: Evidence, tolerance: float, differs: bool) -> Verdict:
    several = evidence.trajectories >= SEVERAL_RUNS
    holds = _holds(evidence, tolerance)
    if holds and several and differs:
        return Verdict("laws", f"{holds}, and its value differs between trajectories.")
    if several and differs:
        return _approximate(evidence, differs)
    scattered = evidence.jitters and not evidence.noise_removed and not several
    quiet = evidence.bound <= NO_LAW_DRIFT and (
        evidence.within_noise or evidence.drift < LOOSE_SOLVER_DRIFT
    )
    if not (holds or quiet or (scattered and evidence.drift < _limit(evidence))):
        return _approximate(evidence, differs)
    if several:
        return Verdict(
            "relations",
            "Constant, with the same value on every trajectory. If a run can start from "
            "another value, one such run would show if it is a law.",
        )
    return Verdict("relations", ONE_RUN)


def _holds(evidence: Evidence, tolerance: float) -> str | None:
    # With noise removed the drift is an estimate that can be zero by chance: only its bound counts.
    drift = min(evidence.bound, evidence.raw_drift) if evidence.noise_removed else evidence.drift
    if evidence.bound > LAW_BOUND or (evidence.unconfirmed and drift >= tolerance):
        return None
    if drift < tolerance:
        return f"Its drift is below {tolerance:g}"
    return "Its drift cannot be told from the noise" if evidence.within_noise else None


def _limit(evidence: Evidence) -> float:
    scarce = evidence.rows < SCARCE_ROWS and not evidence.noise_removed
    return NO_LAW_DRIFT if scarce else APPROXIMATE_DRIFT  # there the noise is still in it


def _approximate(evidence: Evidence, differs: bool) -> Verdict:
    limit = _limit(evidence)
    if evidence.drift > limit and not evidence.within_noise:
        return Verdict("rejected", f"It drifts too much: {evidence.drift:.2g} is above {limit:g}.")
    if not differs and evidence.trajectories < SEVERAL_RUNS and not evidence.within_noise:
        return Verdict("approximate", f"It wanders measurably. {ONE_RUN}")
    if not differs and evidence.within_noise:
        return Verdict(
            "rejected",
            "The data cannot decide: no drift shows, but the noise could hide one, and no run has "
            "another value. Runs from a wider range of starts would settle it.",
        )
    if not differs:
        return Verdict(
            "rejected",
            "It only traces the shape of the data: its value differs no more between "
            "trajectories than within one.",
        )
    if evidence.within_noise and evidence.unconfirmed:
        return Verdict(
            "approximate",
            "Its scatter looks like noise, but the sampling is too coarse to confirm that. "
            "Error bars, --noise or faster sampling would settle it.",
        )
    if evidence.within_noise:
        return Verdict(
            "approximate",
            f"No drift shows, but the noise could hide up to {evidence.bound:.2g}. "
            "More runs or faster sampling would settle it.",
        )
    if evidence.trend is None:
        return Verdict("approximate", "It wanders measurably, in no steady direction.")
    way = "rises" if evidence.trend > 0 else "falls"
    scale = "its spread between runs" if evidence.trajectories >= SEVERAL_RUNS else "its value"
    if abs(evidence.trend) > 1:  # a value near zero is no scale
        return Verdict("approximate", f"It {way} steadily along each run.")
    return Verdict(
        "approximate", f"It {way} each run by {percent(abs(evidence.trend))} of {scale}."
    )
