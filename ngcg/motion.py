"""Equations of motion that a kind of law identified, as the result and the report take them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from ngcg.data import Label, Trajectories
from ngcg.stats import Survey

Stretch = tuple[Label, float, float]  # a run, and the first and last time in it


@dataclass(frozen=True, eq=False, kw_only=True)
class Motion:
    """equations: each as "left = right". unexplained: the share of the motion, on unseen rows.

    states: the stretches in which the system moves freely, each as a trajectory, with every
    variable of the data and then any that the laws add. survey: of `states`.
    notes: sentences for the user. recorded: the raw coordinates of their runs.
    simulate: integrates the equations over each stretch; None if they do not determine the motion.
    """

    equations: tuple[str, ...]
    unexplained: float
    states: Trajectories
    survey: Survey
    notes: tuple[str, ...] = ()
    recorded: Trajectories
    simulate: Callable[[], Trajectories] | None = None
