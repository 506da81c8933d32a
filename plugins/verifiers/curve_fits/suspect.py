"""A candidate as the rules see it. What they share is worked out once, and only if it is needed."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import compress

import numpy as np

from ngcg.data import Trajectories
from ngcg.formula import Expr
from ngcg.laws import Candidate
from ngcg.precision import EXACT_DRIFT
from ngcg.stats import Evidence, Survey
from ngcg_plugins.fitting.forms import free_numbers, is_tied, parts
from ngcg_plugins.fitting.moments import Sampler
from ngcg_plugins.verifiers.curve_fits.neighbourhood import Neighbourhood

GAP_STEPS = 3.5  # times the steps on either side: two dropped rows are no gap
NUMBER_PENALTY = 1.5  # in the logarithm of the drift: a free number gains a factor of four or five
CHOICE_PENALTY = 0.4  # for a term, times the log of the columns: the best of n is about √n better


@dataclass(frozen=True, eq=False)
class Suspect:
    """`series` should be constant on `data`. The candidate was fitted on `train`.

    `evidence` is from the rows of the search, where rivals are compared. `judged` is the judge's.
    """

    candidate: Candidate
    series: Expr
    data: Trajectories
    train: Trajectories
    survey: Survey
    seed: int = 0
    judged: Evidence | None = None

    @property
    def evidence(self) -> Evidence:
        return self.candidate.evidence

    @property
    def latest(self) -> Evidence:
        return self.judged or self.evidence

    @property
    def is_plain(self) -> bool:
        """Whether the formula is in the data's own symbols, as a family's is not."""
        return self.candidate.expr.symbols <= {*self.train.names, *self.train.params}

    @property
    def is_own_series(self) -> bool:
        """Whether the formula itself is constant. If not, its kind also fitted a rate, say."""
        return self.is_plain and self.series == self.candidate.expr

    @cached_property
    def moving(self) -> set[str]:
        return {*compress(self.survey.names, self.survey.moving)}

    @cached_property
    def free_numbers(self) -> int:
        return free_numbers(self.candidate)

    @cached_property
    def chosen_terms(self) -> list[Expr]:
        """Those that the search picked one by one."""
        return [term for term in parts(self.candidate.expr) if not is_tied(term)]

    @cached_property
    def freedom(self) -> float:
        """What the choice of its columns and numbers could gain, in log drift."""
        choice = CHOICE_PENALTY * math.log(max(len(self.moving) / 2, 1))
        return choice * len(self.chosen_terms) + NUMBER_PENALTY * self.free_numbers

    @cached_property
    def recurs(self) -> bool:
        """Whether the motion comes back too often to be traced: each number can follow a swing."""
        numbers = self.freedom / NUMBER_PENALTY + 1  # its value is fitted too
        return self.survey.recurs and numbers < self.survey.swings

    @cached_property
    def is_beyond_luck(self) -> bool:
        """No search lands by luck on small integers that hold to nine digits, or in a plain sum."""
        is_strict = self.evidence.raw_drift < EXACT_DRIFT or self.candidate.is_sum
        return is_strict and not self.free_numbers

    @cached_property
    def sampler(self) -> Sampler:
        return Sampler.of(self.train, self.survey, self.seed)

    @cached_property
    def neighbourhood(self) -> Neighbourhood | None:
        """None if there is nothing to compare, or a term is undefined, as its drift will show."""
        if self.is_beyond_luck or not self.is_plain:
            return None
        data = self.train if self.is_own_series else _between_gaps(self.data)
        found = Neighbourhood(self.candidate, self.series, Sampler.of(data, self.survey, self.seed))
        return found if len(found.matrix.terms) == len(found.terms) else None


def _between_gaps(data: Trajectories) -> Trajectories:
    """Each stretch as a trajectory: a series is joined across a gap to suit its own formula."""
    steps = np.diff(data.times)
    beside = np.maximum(np.roll(steps, 1), np.roll(steps, -1))
    stretches = data.cut(steps > GAP_STEPS * beside, 2)
    return stretches if stretches.count else data
