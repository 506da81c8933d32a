"""The combinations of a library of features that drift least, one independent one at a time.

With S the scatter of the features within trajectories, and G the Gram matrix of their gradients
across the known laws' gradients, the squared drift of a combination w is w'Sw / w'Gw. So the best
w solves a generalised eigenproblem. A ridge on S is chosen on the validation trajectories.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import combinations_with_replacement

import numpy as np

from ngcg.data import Array
from ngcg.precision import NO_LAW_DRIFT
from ngcg_plugins.learners.features import Features
from ngcg_plugins.learners.frozen import Network
from ngcg_plugins.learners.sample import Sample

LEAST_LEARNED_DIVERSITY = 2.0  # an attractor's shape drifts little too, but scores below 1
LEAST_NOVELTY = 0.05  # share of its gradient, and of its spread, that the known must not explain

_RIDGES = np.logspace(-2, -14, 7)  # of the largest scatter, down to double precision
_NOISE_SUBTRACTED = 0.8  # removing all would let the fit chase the sampling error of the estimate
_GRAM_ROWS = 3000  # G only sets the scale, so it needs fewer rows than S
_EIGENVECTORS_TRIED = 6  # at each ridge
_SUBSPACE_ITERATIONS = 12  # a cap, as each needs a solve
_LABEL_DEGREE = 12  # or as high as leaves three trajectories for each term


def sharpen(
    features: Features, train: Sample, validation: Sample, rng: np.random.Generator
) -> Iterator[tuple[Network, float]]:
    """Independent invariants, with their validation drifts, until no further one holds."""
    values, held = features.values(train.columns), features.values(validation.columns)
    scatter, axes = np.linalg.eigh(_scatter(train, values))
    scatter = np.abs(scatter)  # a negative variance is sampling error of that size
    means = np.vstack([train.by_trajectory(values), validation.by_trajectory(held)])
    unprojected = features.derivatives(validation.columns, validation.moves(rng, free=False))
    few = slice(None, None, 1 + len(values) // _GRAM_ROWS)
    few_columns = {name: column[few] for name, column in train.columns.items()}
    while scatter.any():
        derivatives = features.derivatives(few_columns, train.moves(rng)[few])
        gram = axes.T @ (derivatives.T @ derivatives) @ axes
        ridges = _RIDGES * scatter.max()
        candidates = [_leading(gram, scatter + ridge, rng) for ridge in ridges]
        # Under noise, wild functions tie with smooth ones. A single step of the iteration, from
        # each trained network, cleans it and keeps its shape.
        pulls = gram @ (axes.T @ features.outputs())
        candidates += [pulls / (scatter + ridge)[:, None] for ridge in ridges]
        weights = np.hstack([axes @ np.hstack(candidates), features.outputs()])

        middle, noise = validation.parts(held @ weights)
        within = np.abs((middle**2 - noise**2).mean(1))
        across = features.derivatives(validation.columns, validation.moves(rng)) @ weights
        gradient_squares = validation.by_trajectory(across**2)
        levels = means @ weights
        between = _unexplained(levels, np.vstack([train.labels, validation.labels]))
        with np.errstate(all="ignore"):
            drifts = np.sqrt(within / gradient_squares / validation.spread[:, None])
            drift = np.quantile(drifts, 0.9, 0)
            diversity = between / np.sqrt(within).mean(0)
            full_squares = validation.by_trajectory((unprojected @ weights) ** 2)
            novelty = np.median(gradient_squares / full_squares, 0)
            novelty = np.minimum(np.sqrt(novelty), between / levels.std(0))
            cost = drift / diversity
        holds = (
            (drift < NO_LAW_DRIFT)
            & (diversity > LEAST_LEARNED_DIVERSITY)
            & (novelty > LEAST_NOVELTY)
        )
        if not holds.any():
            return
        best = int(np.where(holds, cost, np.inf).argmin())
        network = features.combined(weights[:, best] / levels[:, best].std())
        yield network, float(drift[best])
        train, validation = train.beyond(network), validation.beyond(network)


def _scatter(sample: Sample, values: Array) -> Array:
    """(row, feature) -> (feature, feature): covariance within trajectories, per distance moved."""
    weight = sample.spread[:, None, None] ** -0.5
    middle, noise = ((part * weight).reshape(-1, values.shape[1]) for part in sample.parts(values))
    scatter = middle.T @ middle
    return scatter - _NOISE_SUBTRACTED * (noise.T @ noise) if sample.noisy else scatter


def _leading(gram: Array, scatter: Array, rng: np.random.Generator) -> Array:
    """(feature, candidate): the leading w of gram w = λ diag(scatter) w, by subspace iteration."""
    root = scatter[:, None] ** -0.5
    basis = rng.normal(size=(len(gram), _EIGENVECTORS_TRIED))
    for _ in range(_SUBSPACE_ITERATIONS):
        basis = np.linalg.qr(root * (gram @ (root * basis)))[0]
    basis *= root
    return basis @ np.linalg.eigh(basis.T @ gram @ basis)[1]


def _unexplained(levels: Array, labels: Array) -> Array:
    """(trajectory, candidate) -> (candidate,): the deviation that polynomials in `labels` leave.

    Adding a function of the parameters, or of known laws, makes anything differ between
    trajectories at no cost in drift. That difference must not count.
    """
    varied = labels[:, np.ptp(labels, axis=0) > 0]
    scaled = 2 * (varied - varied.min(0)) / np.ptp(varied, axis=0) - 1
    terms: list[tuple[int, ...]] = [()]
    for degree in range(1, _LABEL_DEGREE + 1):
        if 3 * math.comb(scaled.shape[1] + degree, degree) <= len(levels):
            terms += combinations_with_replacement(range(scaled.shape[1]), degree)
    design = np.stack([scaled[:, list(term)].prod(1) for term in terms], 1)
    return (levels - design @ np.linalg.lstsq(design, levels)[0]).std(0)
