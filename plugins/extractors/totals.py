"""Sums of columns with small integer coefficients, under noise that hides any finer ones.

Objective: over all such sums, the local minima of chi-square plus two for each member (Akaike
1974), times the square of its coefficient. A free fit would shrink a scarce species' coefficient to
whatever its noise suggests; a choice among a few integers needs far less evidence.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from ngcg.data import Array, Trajectories
from ngcg.formula import Expr, add
from ngcg.roles import SearchContext, Stage
from ngcg.terms import Variables

MOST_SUMS = 2**18  # a tenth of a second: coefficients 0 to 3 in nine columns, or 0 and 1 in 18
BLOCKS_PER_TRAJECTORY = 12  # their means keep a drift, and lose most of the noise
AKAIKE_PENALTY = 2.0  # in chi-square, for each member of a sum
SECOND_MOMENT_PRECISION = 1e-7  # of a value: squaring it loses half of its digits
# How many times the noise's variance a sum may have, beyond chance. Noise is only roughly known.
MOST_VARIANCE_RATIO = 1.5


class Totals:
    stage = Stage.LINEAR

    def extract(self, context: SearchContext) -> Iterator[Expr]:
        survey, moving = context.survey, Variables(context).moving
        levels = next((count for count in (4, 3, 2) if count ** len(moving) <= MOST_SUMS), 0)
        data, is_known = survey.thinned(context.train), survey.noise[survey.moving].all()
        if not (
            levels
            and len(moving) > 1
            and (is_known or np.median(data.lengths) < 2 * BLOCKS_PER_TRAJECTORY)
        ):
            return
        deviations, degrees_of_freedom = _block_deviations(data)
        scatter = (deviations.T @ deviations / degrees_of_freedom)[
            np.ix_(survey.moving, survey.moving)
        ]
        # Runs too short to show their noise are taken to have one share of each value.
        noise = (survey.noise_at(data.states) if is_known else data.states)[:, survey.moving] ** 2
        sums = _steady_sums(scatter, noise.mean(0), degrees_of_freedom, levels, bool(is_known))
        for weights in sums[: 3 * len(moving)]:  # the rest are sums of these
            yield add(*(weight * column for weight, column in zip(weights, moving, strict=True)))


def _block_deviations(data: Trajectories) -> tuple[Array, int]:
    """(block, column): means less the trajectory's, scaled to keep the size of white noise.

    Also their degrees of freedom.
    """
    deviations = data.centred(data.states)
    blocks = [
        block
        for span in data.spans()
        for block in np.array_split(deviations[span], BLOCKS_PER_TRAJECTORY)
        if len(block)
    ]
    scaled = np.array([block.sum(0) / math.sqrt(len(block)) for block in blocks])
    return scaled, len(blocks) - data.count


def _steady_sums(
    scatter: Array, noise: Array, degrees_of_freedom: int, levels: int, is_known: bool
) -> Array:
    """(sum, column) of 0 to levels - 1, smallest first.

    noise: each column's variance; unless `is_known`, up to a factor that the steadiest sum sets.
    """
    places = levels ** np.arange(len(noise))
    weights = np.arange(levels ** len(noise))[:, None] // places % levels
    ratios = np.einsum("sc,sc->s", weights @ scatter, weights) / (weights**2 @ noise + 1e-300)
    if not is_known:
        ratios /= max(ratios[weights.max(1) == 1].min(), SECOND_MOMENT_PRECISION**2)
    penalties = AKAIKE_PENALTY * (weights**2).sum(1)
    scores = np.where(weights.any(1), degrees_of_freedom * ratios + penalties, np.inf)
    # Sums with larger coefficients are so many that some fit any slow mode, so their limit is low.
    chance = math.sqrt(2 / degrees_of_freedom)
    limits = np.where(weights.max(1) > 1, 1 + 2 * chance, MOST_VARIANCE_RATIO + 3 * chance)
    steady = np.flatnonzero((ratios < limits) & np.isfinite(scores))
    steady = steady[np.gcd.reduce(weights[steady], 1) == 1]
    for step in (1, -1):
        moved = np.clip(weights[steady] + step, 0, levels - 1) - weights[steady]
        steady = steady[scores[steady] <= scores[steady[:, None] + moved * places].min(1)]
    return weights[steady[np.argsort(weights[steady].sum(1), kind="stable")]].astype(float)
