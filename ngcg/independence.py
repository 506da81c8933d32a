"""Whether a formula says anything that others do not: the angle between their gradients."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from ngcg.candidate import Candidate
from ngcg.data import Trajectories
from ngcg.errors import InputError
from ngcg.formula import Expr
from ngcg.precision import INDEPENDENT_SINE, NO_LAW_DRIFT, ROUGH_SINE
from ngcg.stats import Survey
from ngcg.stats.quantities import Quantity, independence, probe

NOISY_SINE = 0.12  # fitted under noise, one law's variants differ by about this


class Space:
    """The states that the data covers. At `most` so many quantities can be independent there."""

    def __init__(self, data: Trajectories, survey: Survey) -> None:
        if not survey.moving.any():
            raise InputError(
                "No column changes along a trajectory, so there is no motion to study. "
                "Check --group and --columns."
            )
        self._survey, self.points = survey, probe(data)
        self._live = {name for name, live in zip(survey.names, survey.live, strict=True) if live}
        self.most = len(self._live) - 1  # one direction is the motion's

    def is_live(self, candidate: Candidate) -> bool:
        """Whether it has a variable that is not stuck."""
        return not self._live.isdisjoint(candidate.expr.symbols)

    def live(self, candidates: Iterable[Candidate]) -> list[Expr]:
        """The formulas of those that have."""
        return [candidate.expr for candidate in candidates if self.is_live(candidate)]

    def independent(self, candidates: Iterable[Candidate]) -> list[Candidate]:
        """Those that the ones before them do not span."""
        chosen: list[Candidate] = []
        for candidate in candidates:
            if self.is_new(candidate, chosen):
                chosen.append(candidate)
        return chosen

    def sine(self, quantity: Quantity, others: Sequence[Quantity]) -> float:
        """Of the typical angle between its gradient and the span of theirs."""
        return independence(quantity, others, self.points, self._survey)

    def is_new(self, candidate: Candidate, chosen: Sequence[Candidate]) -> bool:
        """Whether it differs from the chosen by more than their noise and drift blur them."""
        if not self.is_live(candidate):
            return candidate.expr.op == "symbol"
        others = [other for other in chosen if self.is_live(other)]
        if len(others) >= self.most:
            return False
        sine = self.sine(candidate.expr, self.live(others))
        evidence = [each.evidence for each in (candidate, *others)]
        noisy = any(e.noise_removed and e.raw_drift > INDEPENDENT_SINE for e in evidence)
        blur = min(3 * max(e.drift for e in evidence), 1.5 * ROUGH_SINE)
        least = max(NOISY_SINE if noisy else INDEPENDENT_SINE, blur)
        return sine > least and (not others or self._adds_a_steady_part(candidate, others, sine))

    def _adds_a_steady_part(
        self, candidate: Candidate, others: Sequence[Candidate], sine: float
    ) -> bool:
        """A known law plus any function drifts little, so the part that is new must too."""
        evidence = candidate.evidence
        if not candidate.holds:
            return evidence.drift < NO_LAW_DRIFT * sine
        # An exact identity shares the scatter of its columns, so adding it costs no noise.
        exact = [other.expr for other in others if not other.evidence.noise_removed]
        if not (evidence.noise_removed and exact):
            return True
        return evidence.bound < NO_LAW_DRIFT * self.sine(candidate.expr, exact)
