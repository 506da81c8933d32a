"""Equations of motion that a kind of law identified, as the result and the report take them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from ngcg.data import Trajectories
from ngcg.stats import Survey

Stretch = tuple[int, float, float]  # a trajectory, counted from 0, and its first and last time


@dataclass(frozen=True, eq=False, kw_only=True)
class Motion:
    """equations: each as "left = right". unexplained: the share of the motion, on unseen rows.

    stretches: where the system moves freely. states: those stretches, each as a trajectory, with
    every variable of the data and then any that the laws add. survey: of `states`.
    notes: sentences for the user. recorded: the raw coordinates of the trajectories `runs`.
    simulate: integrates the equations over each stretch; None if they do not determine the motion.
    """

    equations: tuple[str, ...]
    unexplained: float
    stretches: tuple[Stretch, ...]
    states: Trajectories
    survey: Survey
    notes: tuple[str, ...] = ()
    recorded: Trajectories
    runs: tuple[int, ...]
    simulate: Callable[[], Trajectories] | None = None
