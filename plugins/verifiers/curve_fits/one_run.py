"""A rule for data in which no second run can contradict a formula."""

from __future__ import annotations

from ngcg.precision import LOOSE_SOLVER_DRIFT, SEVERAL_RUNS
from ngcg_plugins.verifiers.curve_fits.suspect import Suspect

ONE_RUN_DRIFT = 0.01  # a path that is merely round or straight comes no closer by chance


def follows_one_path(suspect: Suspect) -> str | None:
    """One path in n variables lies near n - 1 surfaces, and a few fitted numbers find them.

    A steady loss at least carries the state across the formula's levels. A wander does not.
    """
    evidence = suspect.latest
    only_scatters = evidence.within_noise or (evidence.jitters and not evidence.noise_removed)
    wanders = evidence.drift >= LOOSE_SOLVER_DRIFT and not (only_scatters or evidence.differs)
    if evidence.trajectories >= SEVERAL_RUNS or not wanders:
        return None
    # A fitted number may be a mass or a stiffness. In a sum of columns it is any tangent's slope.
    most = 1 if suspect.recurs and not suspect.candidate.is_sum else 0
    if suspect.free_numbers > most or evidence.drift > ONE_RUN_DRIFT:
        return "it wanders, and along one run many formulas wander as little"
    return None


RULES = (follows_one_path,)
