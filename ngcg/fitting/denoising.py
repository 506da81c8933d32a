"""States with less noise, for fits that cannot keep noise and drift apart themselves."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ngcg.data import Array, Trajectories
from ngcg.stats import Survey
from ngcg.stats.noise import SHORT
from ngcg.stats.prediction import predicted


def denoised(data: Trajectories, survey: Survey, expected: Array | None = None) -> Trajectories:
    """Each state averaged with its neighbours' prediction, `expected`, by their precision.

    A column that is positive but for its noise is kept clear of zero.
    """
    if not survey.noisy or np.median(data.lengths) < SHORT:
        return data
    expected = predicted(data) if expected is None else expected
    missed = np.maximum(((data.states - expected) ** 2).mean(0) - survey.noise**2, 0) + 1e-300
    own = survey.noise_at(data.states) ** 2
    states = data.states + (expected - data.states) * own / (own + missed)
    least = np.maximum(2 * survey.noise_floor, np.abs(data.states) * (survey.noise_floor == 0) / 2)
    floor = np.where(survey.signs != 0, least, -np.inf)
    side = np.where(survey.signs < 0, -1, 1)
    return replace(data, states=side * np.maximum(side * states, floor))
