"""Each trajectory's own drift, and the least that it can be for all its noise.

A series is a signal plus noise, so the signal's norm is at least the series' less the noise's. The
norm of Gaussian noise in k modes passes σ(√k + z) with a chance under exp(-z²/2). That holds
for each band of slow frequencies too, where drift stands out best.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ngcg.data import Array, Indices
from ngcg.precision import APPROXIMATE_DRIFT
from ngcg.stats.observation import ROUNDING_SLACK, STILLER, Observation

FALSE_ALARM = 1e-3  # the chance that noise alone gives any run of a data set a least drift
UNEVEN_NOISE = 1.4  # how far a short run's noise may be above what the others show
EXCEPTIONAL = 4.0  # times the drift of the sound runs, which differ among themselves by less
MOST_BROKEN = 0.25  # of the runs: with more, breaking is what the system does


@dataclass(frozen=True, eq=False)
class RunDrifts:
    """(trajectory,) arrays, of those that move.

    places: their indices in the data. drift: less noise and rounding. least: a lower bound on it.
    most: with them. noise: the standard deviation that they give the series.
    """

    places: Indices
    drift: Array
    least: Array
    most: Array
    noise: Array

    @property
    def worst(self) -> int:
        """The one that surely drifts most. A run that barely moves may only seem to."""
        return int(np.lexsort((self.most, self.drift, self.least))[-1])

    def exceptions(self, tolerance: float) -> NDArray[np.bool_]:
        """The few that drift far more than the others, if all those hold at least roughly."""
        order = np.argsort(-self.least)
        shown = np.where(self.least > 0, self.drift, 0)[order]
        rest = np.maximum.accumulate(shown[::-1])[::-1][1:]
        # Noise could hide a like drift in the others, unless this one is larger than that noise.
        limits = np.maximum(EXCEPTIONAL * rest, max(float(np.median(self.most)), tolerance))
        is_gap = (self.least[order[:-1]] > limits) & (rest <= APPROXIMATE_DRIFT)
        gaps = np.flatnonzero(is_gap[: int(MOST_BROKEN * len(order))])
        return np.isin(np.arange(len(order)), order[: gaps.max(initial=-1) + 1])


def run_drifts(seen: Observation, places: Indices, noise_share: float | None) -> RunDrifts:
    """noise_share: that of the variance of a usual run; None if no noise has been shown."""
    score = math.sqrt(2 * math.log(len(places) / FALSE_ALARM))
    # Noise that varies along a trajectory is in fewer modes than there are rows.
    margin = score * np.sqrt(np.maximum(np.nan_to_num(seen.kurtosis) / 3, 1) / seen.rows)
    noise, has_bands = np.zeros(len(places)), np.isfinite(seen.slow[:, -1])
    if noise_share is not None:
        own = np.maximum(seen.variance - seen.slow[:, -1], 0) / (1 - seen.shares[:, -1])
        noise = np.where(has_bands, own, noise_share * _usual_variance(seen))
    shares = np.c_[np.nan_to_num(seen.shares), np.ones(len(places))]
    slow = np.c_[np.nan_to_num(seen.slow), seen.variance]
    loudest = np.sqrt(noise) * np.where(has_bands, 1 + margin, UNEVEN_NOISE)
    beyond = np.sqrt(slow) - loudest[:, None] * (np.sqrt(shares) + margin[:, None])
    rounding = ROUNDING_SLACK * np.fmax(seen.rounding, seen.graininess)
    least = np.maximum(np.maximum(beyond.max(1), 0) ** 2 - rounding, 0)
    excess = np.maximum((slow - shares * noise[:, None]).max(1) - rounding, least)
    unit = seen.gradient_square * seen.travel**2
    # A run that is almost at rest has only a solver's error to show, which must raise no alarm.
    lively = seen.gradient_square * np.maximum(seen.travel, np.median(seen.travel) / STILLER) ** 2
    return RunDrifts(
        places,
        drift=np.sqrt(excess / unit),
        least=np.sqrt(least / lively),
        most=np.sqrt(seen.variance / unit),
        noise=np.sqrt(noise + seen.rounding),
    )


def _usual_variance(seen: Observation) -> Array:
    """(trajectory,): what each would have if it scattered as the median one does."""
    shape = seen.expected_noise if seen.expected_noise.all() else seen.gradient_square
    modes = np.maximum(seen.rows - 1, 1)
    usual = modes * (1 - 2 / (9 * modes)) ** 3  # the median of a chi-square
    return np.median(seen.variance * seen.rows / usual / shape) * shape
