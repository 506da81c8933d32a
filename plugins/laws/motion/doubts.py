"""Why equations that fit may still be no finding. Each test gives a reason for the user."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ngcg.data import Array, Indices
from ngcg.errors import percent
from ngcg_plugins.laws.balance.standard import MOST_PACE
from ngcg_plugins.laws.motion.grammar import Term, is_long
from ngcg_plugins.laws.motion.selection import ERROR_FLOOR, KNEE_FLOOR

MOST_UNEXPLAINED = 0.25  # of a variable's motion, noise included
ONE_LEVEL = 0.03  # the same beyond the noise, where the system never leaves one level of energy
MISSED_FORCE, COMPARED = 0.08, 600  # of the motion, on so many windows: a poor sensor gives 0.06
WHOLE = 0.9  # of the motion: about all
LIGHTEST = 2e-3  # of a usual mass: an arm that is squared may shrink twentyfold
LEAST_RUN_SHARE = 0.66  # of the runs: one in three may have been spoiled
NOISE_LEEWAY = 1.5  # a column's noise is known no better, and is seldom quite white
TERMS_OF_A_CURVE = 3  # in the same variables: so many follow any smooth curve
OWN_CONSTANTS = 2.0  # the gain from a time scale for each run, beyond which runs are not alike
MOSTLY_FREE, CLEAR = 0.5, 0.05  # of the motion that is used, unless so little of it is unexplained


@dataclass(frozen=True, eq=False, kw_only=True)
class Case:
    """Equations on the windows of free motion that they were fitted on."""

    errors: Array  # (window, variable): what is unexplained, in units of each one's motion
    changes: Array  # the same, of all that there is to explain
    states: Array  # (window, variable)
    runs: Indices  # (window,)
    places: Array  # (window,): along the recording, in half-widths
    noise: Array  # (variable,): the share of its motion that the noise accounts for
    is_simulated: bool
    swings: int  # how often a variable turns back
    numbers: int  # how many were fitted
    terms: Sequence[Term]
    masses: Array  # (row,): the determinant of the mass matrix
    drag: float  # the share of the motion that is friction's
    gains: bool  # a law rises, as no friction could make it
    has_levels: bool  # a law changes with friction, or differs between stretches
    coverage: float  # of the windows in which something moves, the share that is free
    run_coverage: float  # the share of the runs that have any free motion
    is_part: bool  # other columns move as well
    has_true_rates: bool  # no column stands in for a rate, with a factor

    @property
    def levels(self) -> Array:
        return np.sqrt(np.mean(self.errors**2, 0))

    @property
    def is_one_orbit(self) -> bool:
        """Whether the motion is a single closed curve in a plane."""
        return self.states.shape[1] == 2 and not self.has_levels

    @property
    def beyond_noise(self) -> float:
        return float(np.sqrt(np.max(self.levels**2 - (NOISE_LEEWAY * self.noise) ** 2, initial=0)))


def doubt_of(case: Case) -> str:
    """The first reason; empty if there is none."""
    return next(filter(None, (test(case) for test in TESTS)), "")


def explain_too_little(case: Case) -> str | None:
    if (share := case.levels.max()) > MOST_UNEXPLAINED:
        return f"they leave {percent(share)} of the motion unexplained"
    if case.coverage < MOSTLY_FREE and share > CLEAR:
        return f"they hold roughly, and on only {percent(case.coverage)} of the motion"
    return None


def too_few_swings(case: Case) -> str | None:
    """Any curve that does not turn back obeys some equation."""
    if case.swings < case.numbers:
        return "the motion turns back too seldom for the numbers that were fitted"
    return None


def lose_their_mass(case: Case) -> str | None:
    """The square of a first-order equation is such a Lagrangian, and says nothing of an energy."""
    least, usual = np.quantile(case.masses, [0.01, 0.5])
    return "a mass in them vanishes" if least < LIGHTEST * usual else None


def need_a_drive(case: Case) -> str | None:
    return "they would need a source of energy" if case.gains else None


def leave_out_a_variable(case: Case) -> str | None:
    """Among many columns, one that is a sine or two that circle each other are no closed system."""
    if case.is_part and (case.is_one_orbit or not case.has_true_rates):
        return "other columns move too, and may take part"
    return None


def are_overdamped(case: Case) -> str | None:
    if case.drag > MOST_PACE:
        return "friction shapes the motion as much as any other force does"
    return None


def trace_one_orbit(case: Case) -> str | None:
    """Any wave that is alike backwards has some potential. A second level would test it."""
    if case.states.shape[1] == 2 and not case.drag and case.beyond_noise > 2 * KNEE_FLOOR:
        return "they hold roughly and show no friction, as they would for a driven motion"
    if case.has_levels:
        return None
    # Runs that agree, or a start that must be left out, are what an attractor would give.
    is_attracted = len(np.unique(case.runs)) > 1 or case.coverage < WHOLE
    if case.is_one_orbit:
        fails = is_attracted or case.beyond_noise > KNEE_FLOOR
    else:
        fails = case.beyond_noise > ONE_LEVEL
    if fails:
        return "they hold at one energy only, as they would for a driven motion"
    return None


def miss_a_force(case: Case) -> str | None:
    """Noise and gusts differ each time that the system passes a state. A force does not."""
    chosen = slice(None, None, 1 + len(case.errors) // COMPARED)
    states, errors, places = case.states[chosen], case.errors[chosen], case.places[chosen]
    states = states / states.std(0)
    distances = ((states[:, None] - states) ** 2).sum(2)
    distances[np.abs(places[:, None] - places) < 3] = np.inf  # these share their rows
    most = ERROR_FLOOR if case.is_simulated else MISSED_FORCE
    if (errors * errors[distances.argmin(1)]).mean(0).max() > most**2:
        return "what they leave unexplained depends on the state, so a force is missing"
    return None


def are_a_series(case: Case) -> str | None:
    groups = Counter((term.pairs, term.factor.symbols) for term in case.terms)
    is_curve = max(groups.values(), default=0) >= TERMS_OF_A_CURVE
    if is_long(case.terms, case.errors.shape[1]) or (
        is_curve and case.beyond_noise > KNEE_FLOOR / 2
    ):
        return "they have so many terms that they could follow any smooth force"
    return None


def differ_between_runs(case: Case) -> str | None:
    if case.run_coverage < LEAST_RUN_SHARE:
        return "they hold in only some of the runs"
    runs = np.unique(case.runs, return_inverse=True)[1]
    along, squares = (
        np.array([np.bincount(runs, column) for column in (case.changes * other).T])
        for other in (case.errors, case.changes)
    )
    total = np.sum(case.errors**2) + case.errors.size * KNEE_FLOOR**2
    if runs.any() and total > OWN_CONSTANTS**2 * (total - np.sum(along**2 / (squares + 1e-300))):
        return "their constants differ between the runs"
    return None


TESTS = (
    explain_too_little, too_few_swings, lose_their_mass, need_a_drive, are_overdamped,
    trace_one_orbit, miss_a_force, are_a_series, differ_between_runs, leave_out_a_variable,
)  # fmt: skip
