"""Run the learners, and tell whether they found anything that no formula explains."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ngcg.data import Columns
from ngcg.pipeline.run import Run
from ngcg.precision import NO_LAW_DRIFT
from ngcg.roles import Invariant, Learned
from ngcg.stats import excerpt, measure

AS_STEADY = 5.0  # a formula within this factor of a network's drift accounts for it


def learn(run: Run) -> None:
    screen, survey = run.screen, run.screen.survey
    seen = screen.seen.with_validation(screen.settings.seed)

    def generalises(invariant: Invariant) -> bool:
        """A network that fails on unseen runs has only memorised its own."""
        return measure(invariant, excerpt(seen.validation, survey), survey).drift < NO_LAW_DRIFT

    for name in filter(run.wants, run.lineup.names("learner")):
        run.log.progress(label := f"Training: {name}")
        with run.lineup.guarded("learner", name):
            context = replace(run.context(label, seen), invariants=())
            learned = run.lineup.create("learner", name).learn(context)
            _check(learned, screen.space.points, len(survey.names))
            run.log.metrics |= {str(key): float(value) for key, value in learned.metrics.items()}
            trusted = run.lineup.asked_for(name) or not screen.seen.is_scarce
            run.invariants += [one for one in learned.invariants if trusted or generalises(one)]
            run.log.searched.append(f"the learner {name}")


def is_unexplained(run: Run) -> bool:
    """Whether a learned quantity holds better than any formula, exact or not, accounts for."""
    screen, data = run.screen, run.screen.seen.validation
    left = screen.unexplained(run.invariants, run.settled, data, screen.space)
    best = min((evidence.drift for _, evidence in left), default=0)
    if near := [c for c in run.leading if not c.holds and c.evidence.drift < AS_STEADY * best]:
        left = screen.unexplained(run.invariants, [*run.settled, *near], data, screen.space)
    return bool(left)


def _check(learned: object, points: Columns, variables: int) -> None:
    if not isinstance(learned, Learned):
        raise TypeError(f"it returned {learned!r:.60}, not Learned")
    rows = len(next(iter(points.values())))
    for invariant in learned.invariants:
        shapes = np.shape(invariant.values(points)), np.shape(invariant.gradient(points))
        if shapes != ((rows,), (rows, variables)):
            raise ValueError("its values must be (row,) and its gradient (row, variable)")
