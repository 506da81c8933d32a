"""Drift with the noise removed, its upper bound, and whether trajectories differ.

On one trajectory, drift = std(C) / (rms|∇C| × travel), with each variable in units of its spread.
Noise has a flat spectrum and drift is slow, so the variance at high frequencies says how much of
the variance at low ones is noise. docs/method.md gives the assumptions.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import compress
from statistics import NormalDist

import numpy as np

from ngcg.data import Array, Trajectories
from ngcg.formula import Expr
from ngcg.precision import SOLVER_DRIFT
from ngcg.stats.observation import (
    LEAST_SPECTRUM,
    NOISE_MATCH,
    ROUNDING_SLACK,
    STILLER,
    Observation,
    observe,
)
from ngcg.stats.quantities import Quantity
from ngcg.stats.run_drifts import RunDrifts, run_drifts
from ngcg.stats.scatter import Scatter, beyond_known_noise, beyond_own_noise
from ngcg.stats.survey import Survey

PERCENTILE = 0.9  # of the trajectories: a few odd ones should neither hide drift nor make it
RISK = 0.05  # that the bound fails for any of the candidates judged
# The 90th percentile of a squared drift over its mean: under 2.3 for any lognormal, 3 for a gamma.
TAIL = 3.0
SIGNIFICANT = 3.7  # standard errors; one in ten thousand for each test
JITTER = 0.5  # half the squared step over the variance: 1 for white noise, near 0 for a smooth path
HOPELESS_DRIFT = 0.5  # in drift: what formulas that are no law have, and not worth a closer look
AT_REST = 1e-9  # a trajectory that travels less than this holds no evidence
PAPER_EPSILON = 1e-12  # what the paper adds to its denominators


@dataclass(frozen=True, kw_only=True)
class Evidence:
    """What held-out trajectories say about one candidate. Undefined figures are infinite.

    drift: the 90th percentile over trajectories, less noise and rounding. raw_drift: with them.
    bound: a 95% upper bound on the true drift, shared among the candidates judged.
    within_noise: the drift cannot be told from zero. noise_removed: the noise was resolved.
    jitters: what is left looks like noise, though too few rows may keep it from being removed.
    differs: values differ between trajectories by more than noise and drift explain.
    trend: the mean change over a trajectory as a share of the spread between trajectories (of the
    mean value, with under three), or None if it has no clear direction.
    constancy, diversity: the paper's two figures. trajectories, rows: how much data there was,
    as a count and a median length. baseline: the drift that it would have if its variables moved
    independently. flaw: why it looks like a curve fit; empty if it does not.
    unconfirmed: only its own scatter says that there is noise.
    unexplained: if it follows from equations of motion, the share of the motion that they leave.
    each: the figures of single trajectories; None if there is no drift to measure.
    """

    drift: float = math.inf
    raw_drift: float = math.inf
    bound: float = math.inf
    within_noise: bool = False
    noise_removed: bool = False
    jitters: bool = False
    differs: bool = False
    trend: float | None = None
    constancy: float = math.inf
    diversity: float = 0.0
    trajectories: int = 0
    rows: int = 0
    baseline: float = math.inf
    flaw: str = ""
    unconfirmed: bool = False
    unexplained: float | None = None
    each: RunDrifts | None = field(default=None, compare=False, repr=False)

    def no_better_than(self, other: Evidence) -> Evidence:
        return replace(
            self,
            drift=max(self.drift, other.drift),
            raw_drift=max(self.raw_drift, other.raw_drift),
            bound=max(self.bound, other.bound),
            within_noise=self.within_noise and other.within_noise,
        )


def measure(quantity: Quantity, data: Trajectories, survey: Survey, tries: int = 1) -> Evidence:
    """The evidence on `data` for one of `tries` candidates that are judged on it."""
    noisy = compress(survey.names, survey.noise > 0)
    # Rows are thinned for their noise alone, since those left out could hold a rare change.
    if not (isinstance(quantity, Expr) and quantity.symbols.isdisjoint(noisy)):
        data = survey.thinned(data)
    seen = observe(quantity, data, survey)
    evidence = _less_noise(summarise(seen, tries), seen, quantity, data, survey, tries)
    if not math.isfinite(evidence.raw_drift):
        return evidence
    with np.errstate(all="ignore"):
        share = max(1 - (evidence.drift / (evidence.raw_drift or 1)) ** 2, 0)
        places = np.flatnonzero(_has_moved(seen))
        each = run_drifts(seen.only(places), places, share if evidence.noise_removed else None)
    return replace(evidence, each=each)


def _less_noise(
    evidence: Evidence,
    seen: Observation,
    quantity: Quantity,
    data: Trajectories,
    survey: Survey,
    tries: int,
) -> Evidence:
    """With the noise that shows only once the trajectories are pooled, if the spectra had none."""
    if (
        evidence.noise_removed
        or evidence.within_noise
        or not SOLVER_DRIFT < evidence.raw_drift < HOPELESS_DRIFT
    ):
        return evidence
    if not (isinstance(quantity, Expr) or survey.noisy):
        return evidence  # a network is judged on thinned rows, where its own misfit looks white
    with np.errstate(all="ignore"):
        found = [beyond_known_noise(seen)] if evidence.rows < LEAST_SPECTRUM else []
        # A smooth candidate has no noise of its own to find.
        if evidence.rows < LEAST_SPECTRUM or np.median(seen.whiteness) > JITTER:
            found.append(beyond_own_noise(quantity, data, seen.gradient_square, survey))
        if scatters := [scatter for scatter in found if scatter and math.isfinite(scatter.score)]:
            return _pooled(evidence, seen, scatters, tries)
    return evidence


def _pooled(raw: Evidence, seen: Observation, scatters: Sequence[Scatter], tries: int) -> Evidence:
    """The evidence by the most precise of `scatters`, unless any of them sees a drift."""
    drifting = [each for each in scatters if each.score > SIGNIFICANT]
    best = min(drifting or scatters, key=lambda each: each.error)
    degrees_of_freedom = seen.rows - 1
    total = (seen.variance * seen.rows / seen.gradient_square).sum() / degrees_of_freedom.sum()
    if drifting and best.systematic > total / 2:  # mostly drift, which is better measured unpooled
        return replace(raw, noise_removed=bool(seen.expected_noise.any()))
    travel = (seen.travel**2 * seen.rows).sum() / degrees_of_freedom.sum()
    systematic = max(best.systematic, 0) / total * seen.variance
    within_noise = not drifting and abs(_trend_score(seen, systematic)) < SIGNIFICANT
    upper = max(best.systematic, 0) + NormalDist().inv_cdf(1 - RISK / max(tries, 1)) * best.error
    return replace(
        raw,
        drift=min(math.sqrt(max(best.systematic, 0) / travel), raw.drift),
        bound=min(math.sqrt(TAIL * upper / travel), raw.bound),
        within_noise=within_noise,
        noise_removed=True,
        unconfirmed=not any(each.confirmed for each in scatters),
        differs=_differs(seen, systematic, within_noise),
        trend=None if within_noise else raw.trend,
    )


def excerpt(data: Trajectories, survey: Survey) -> Trajectories:
    """Few enough rows to evaluate a network on. Noisy ones stay close, so that noise shows."""
    count, rows = (24, 300) if survey.noisy else (60, 50)
    return data.take(range(min(data.count, count)), rows)


def summarise(seen: Observation, tries: int = 1) -> Evidence:
    counts = Evidence(trajectories=len(seen.rows), rows=int(np.median(seen.rows)))
    if not np.isfinite([seen.mean, seen.variance, seen.gradient_square]).all():
        return counts
    within = np.sqrt(seen.variance)
    counts = replace(
        counts,
        constancy=float(np.mean(within / (np.abs(seen.mean) + PAPER_EPSILON))),
        diversity=float(seen.mean.std() / (within.mean() + PAPER_EPSILON)),
    )
    moved = seen.only(_has_moved(seen))
    if len(moved.rows) < np.count_nonzero(seen.travel > AT_REST) / 2 or not len(moved.rows):
        return counts
    with np.errstate(all="ignore"):
        return _with_drift(counts, moved, tries)


def _has_moved(seen: Observation) -> np.ndarray:
    return (seen.travel > AT_REST) & (seen.gradient_square > 0)


def _with_drift(counts: Evidence, seen: Observation, tries: int) -> Evidence:
    unit = seen.gradient_square * seen.travel**2
    raw = seen.variance / unit
    beyond_rounding = np.maximum(raw - ROUNDING_SLACK * seen.rounding / unit, 0)
    within_noise = _percentile(beyond_rounding) == 0
    if removed := _noise_is_resolved(seen):
        seen, unit = seen.only(usable := np.isfinite(seen.slow[:, 0])), unit[usable]
        systematic, error, scores = _systematic(seen)
        squares, errors = systematic / unit, error / unit
        within_noise |= bool(max(*scores, abs(_trend_score(seen, systematic))) < SIGNIFICANT)
        drift = min(_percentile(_shrunk(squares, errors)), _percentile(beyond_rounding))
        estimate = drift
    else:
        systematic = np.maximum(seen.variance - seen.rounding, 0)
        # Within its rounding, a run that barely moves agrees with the formula, and bounds nothing.
        floors = seen.rounding / unit
        used = (floors <= STILLER**2 * floors.min()) | (beyond_rounding > 0) | (not within_noise)
        raw, drift = raw[used], _percentile(beyond_rounding)
        squares, errors = raw, np.zeros(len(raw))
        estimate = drift or _percentile((systematic / unit)[used])
    return replace(
        counts,
        drift=math.sqrt(estimate),
        raw_drift=math.sqrt(_percentile(raw)),
        bound=math.sqrt(max(_upper(squares, errors, tries), drift)),
        within_noise=within_noise,
        noise_removed=removed,
        jitters=bool(np.median(seen.roughness) > JITTER),
        differs=_differs(seen, systematic, within_noise),
        trend=None if within_noise else _trend(seen, systematic),
    )


def _percentile(values: Array) -> float:
    return max(0.0, float(np.sort(values)[math.ceil(PERCENTILE * (len(values) - 1))]))


def _noise_is_resolved(seen: Observation) -> bool:
    usable = np.isfinite(seen.slow[:, -1]) & (seen.expected_noise > 0)
    if usable.mean() < 0.8:
        return False
    jitter = (seen.variance - seen.slow[:, -1]) / (1 - seen.shares[:, -1])
    return bool(NOISE_MATCH[0] < np.median((jitter / seen.expected_noise)[usable]) < NOISE_MATCH[1])


def _systematic(seen: Observation) -> tuple[Array, Array, Array]:
    """Each trajectory's noise-free variance and its error, and each band's score against zero."""
    noise = (seen.variance[:, None] - seen.slow) / (1 - seen.shares)
    excess = seen.variance[:, None] - noise
    # Noise that varies along a trajectory has heavy tails, which widen the error.
    tails = np.maximum(np.nan_to_num(seen.kurtosis) / 3, 1)[:, None]
    error = noise * np.sqrt(2 * tails * seen.shares / ((1 - seen.shares) * seen.rows[:, None]))
    scores = np.nan_to_num(excess / error).sum(0) / np.sqrt(len(error))
    # The narrower band is the more precise, but only if the wider one shows nothing more.
    beyond = np.nan_to_num((excess[:, 2] - excess[:, 1]) / error[:, 2]).sum() / np.sqrt(len(error))
    band = 2 if beyond > 2.5 else 1
    modes = (seen.shares * seen.rows[:, None]).sum(0)
    # Wilson and Hilferty's cube root: with few modes a sum of squares is far from normal.
    ratio = np.maximum(1 + scores * np.sqrt(2 / modes), 0)
    normal = (np.cbrt(ratio) - 1 + 2 / (9 * modes)) * np.sqrt(4.5 * modes)
    return excess[:, band], error[:, band], normal


def _weights(errors: Array) -> Array:
    """Inverse variances, but none above twice the median's, as true drifts differ too."""
    weights = 1 / (errors**2 + np.median(errors) ** 2 + 1e-300)
    return weights / weights.max()


def _shrunk(squares: Array, errors: Array) -> Array:
    """Estimates drawn toward their mean as far as their scatter is only error."""
    mean = np.average(squares, weights=_weights(errors))
    real = max(np.average((squares - mean) ** 2 - errors**2, weights=_weights(errors)), 0)
    return mean + (squares - mean) * np.nan_to_num(real / (real + errors**2))


def _upper(squares: Array, errors: Array, tries: int) -> float:
    """An upper bound on the 90th percentile of the true squared drift."""
    if errors.any():  # a run that barely moves says little, and must not swamp the others
        weights = _weights(errors)
    else:  # the worst twentieth would swamp the mean, and lies beyond the percentile in any case
        weights = 1.0 * (np.argsort(np.argsort(squares)) < len(squares) - len(squares) // 20)
    weights, count = weights / weights.sum(), weights.sum() ** 2 / (weights**2).sum()
    mean, normal = weights @ squares, NormalDist().inv_cdf(1 - RISK / max(tries, 1))
    margin = normal * np.linalg.norm(weights * errors)
    if (free := count - 1) >= 2:
        student = math.sqrt(free * math.expm1(normal**2 / (free - 0.5)))  # Wallace's approximation
        margin = max(
            margin, student * np.linalg.norm(weights * (squares - mean)) * (count / free) ** 0.5
        )
    # With a handful of trajectories the tail may not have been met at all.
    return float(TAIL * (1 + 3 / count) * (max(mean, 0) + margin))


def _trend_score(seen: Observation, systematic: Array) -> float:
    error = np.sqrt(12 * np.maximum(seen.variance - systematic, 0) / seen.rows)
    tails = np.maximum(np.nan_to_num(seen.kurtosis) / 3, 1)
    return float(np.nan_to_num(seen.change / error / np.sqrt(tails)).sum() / np.sqrt(len(error)))


def _trend(seen: Observation, systematic: Array) -> float | None:
    agreement = abs(np.sign(seen.change).mean())
    explained = (seen.change**2).sum() / 12 / max(systematic.sum(), 1e-300)
    scale = seen.mean.std() if len(seen.mean) > 2 else np.abs(seen.mean).mean()
    clear = agreement > 0.7 and explained > 0.3 and scale > 0
    return float(seen.change.mean() / scale) if clear else None


def _differs(seen: Observation, systematic: Array, within_noise: bool) -> bool:
    count = len(seen.mean)
    if count < 2:
        return False
    # Quantiles, so that one stray trajectory cannot make a law of a relation.
    offsets = (seen.mean - np.median(seen.mean)) ** 2
    between = float(np.quantile(offsets, 0.8))
    noise = np.maximum(seen.variance - systematic, 0)
    # A hundredth of the noise allows for error in the correction of its bias.
    chance = SIGNIFICANT**2 * np.quantile(noise * (1 / seen.rows + 0.01 / SIGNIFICANT**2), 0.8)
    precision = ROUNDING_SLACK * np.median(seen.rounding) + 1e-12 * np.median(seen.gradient_square)
    drift = 0.0 if within_noise else 4 * max(float(np.mean(systematic)), 0)
    return bool(between > chance + precision + drift)
