"""Verdicts on families: coefficients from one half of a held-out trajectory, judged on the other.

Enough terms trace any one orbit or arc, so a family must also be the only near-dependency among
its terms, and its coefficients must really differ between trajectories.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import count, islice

import numpy as np

from ngcg.data import Array, Trajectories
from ngcg.fitting.design import Design
from ngcg.fitting.moments import denoised
from ngcg.fitting.nullspace import triangular
from ngcg.fitting.snapping import simple_numbers
from ngcg.formula import Expr, add, evaluate_all, number, symbol
from ngcg.pipeline.candidate import Candidate
from ngcg.pipeline.holdout import FOLDS
from ngcg.pipeline.selection import LEARNED_INDEPENDENT, Selector
from ngcg.roles import Family, Verdict
from ngcg.stats import Evidence, Survey
from ngcg.stats.quantities import independence, probe

MOST_JUDGED = 40  # trajectories
LEAST_HALF = 8  # rows for each term
EXACT_GAP, NOISY_GAP = 1e3, 4.0  # the next-best combination's drift over the family's
LEAST_NEXT = 3e-3  # in drift: on a short arc, every further term gains a like factor
SOLVER_DRIFT, NOISY_BOUND = 1e-4, 0.05
REVISITS = 1.5  # the squared gap between the halves' centres over their variance; a line has 12
CROSSINGS = (0.01, 0.08)  # of all pairs, without noise and with it
DIFFERS = 4.0  # a coefficient's spread between trajectories over that between their halves


def judged_families(
    families: Sequence[tuple[str, Family]],
    shown: list[Candidate],
    selector: Selector,
    data: Trajectories,
) -> list[Candidate]:
    """`shown`, with the families that hold added, and what they explain better taken out."""
    holdout, survey = selector.judge.holdout, selector.survey
    unseen = holdout.unseen.take(range(min(holdout.unseen.count, MOST_JUDGED)))
    firm = [c for c in shown if c.holds and selector.is_live(c)]
    names = (name for index in count(1) if (name := f"c{index}") not in (*data.names, *data.params))
    accepted: list[Candidate] = []
    for source, family in families if data.count >= FOLDS else ():
        terms = list(family.terms)
        if len(firm) + len(accepted) >= selector.most or unseen.lengths.min() < LEAST_HALF * len(
            terms
        ):
            continue
        if (evidence := _evidence(terms, unseen, selector)) is None:
            continue
        if (found := _with_coefficients(terms, data, survey)) is None:
            continue
        values, varies = found
        symbols = iter(list(islice(names, int(varies.sum()))))
        weights = [
            symbol(next(symbols)) if v else number(_shared(c))
            for c, v in zip(values.T, varies, strict=True)
        ]
        coefficients = {
            w.value: c for w, c in zip(weights, values.T, strict=True) if w.op == "symbol"
        }
        expr = add(*(weight * term for weight, term in zip(weights, terms, strict=True)))
        extended = replace(data, params={**data.params, **coefficients})
        points = probe(extended)
        if independence(expr, [c.expr for c in (*firm, *accepted)], points, survey) > 0.02:
            reason = (
                "Coefficients fitted on half of each held-out trajectory hold on its other half."
            )
            verdict = Verdict("approximate", reason)
            accepted.append(
                Candidate(
                    expr, source, evidence=evidence, verdict=verdict, coefficients=coefficients
                )
            )
            data, selector.points = extended, points
    kept = [*firm, *accepted]
    for candidate in (c for c in shown if c.verdict.kind == "approximate"):
        sine = independence(candidate.expr, [c.expr for c in kept], selector.points, survey)
        if not accepted or (len(kept) < selector.most and sine > 2 * LEARNED_INDEPENDENT):
            kept.append(candidate)
    return [c for c in shown if c.verdict.kind != "approximate" or c in kept] + accepted


def _fitted(terms: Sequence[Expr], data: Trajectories, survey: Survey) -> tuple[Array, Array]:
    """(trajectory, term) coefficients, the first being 1, and (trajectory, 2) least drifts."""
    coefficients, drifts = (
        np.full((data.count, len(terms)), np.nan),
        np.full((data.count, 2), np.nan),
    )
    data = denoised(data, survey)
    for index, span in enumerate(data.spans()):
        one = data.regrouped([np.arange(span.start, span.stop)], [index])
        system = Design(one, survey, 600, points=60).system(terms)
        if len(system.terms) == len(terms) < len(system.values):
            whiten = np.linalg.pinv(triangular(system.flat_slopes))
            _, singular, vectors = np.linalg.svd(system.values @ whiten, full_matrices=False)
            best = whiten @ vectors[-1] / system.sizes
            coefficients[index], drifts[index] = best / (best[0] or np.nan), singular[:-3:-1]
    return coefficients, drifts


def _halves(data: Trajectories) -> list[Trajectories]:
    cuts = [np.array_split(np.arange(span.start, span.stop), 2) for span in data.spans()]
    return [data.regrouped([cut[half] for cut in cuts], range(data.count)) for half in (0, 1)]


def _evidence(terms: Sequence[Expr], unseen: Trajectories, selector: Selector) -> Evidence | None:
    """The evidence if the family holds on the second halves, by our guards and by the verifiers."""
    survey, judge = selector.survey, selector.judge
    first, second = _halves(unseen)
    coefficients, drifts = _fitted(terms, first, survey)
    if not np.isfinite(coefficients).all():
        return None
    names = [f"#{index}" for index in range(len(terms))]
    expr = add(*(symbol(name) * term for name, term in zip(names, terms, strict=True)))
    second = replace(
        second, params={**second.params, **dict(zip(names, coefficients.T, strict=True))}
    )
    if _crossings(terms, coefficients, denoised(second, survey)) < CROSSINGS[survey.noisy]:
        return None
    evidence = judge.evidence(expr, second)
    own, next_best = (float(drift) for drift in np.median(drifts, 0))
    exact = evidence.raw_drift < SOLVER_DRIFT and next_best > max(LEAST_NEXT, EXACT_GAP * own)
    # Under noise the coefficients' own error shows as drift, of a size that the noise predicts.
    explained = evidence.drift < 4 * evidence.raw_drift * math.sqrt(len(terms) / evidence.rows)
    bounded = evidence.bound < NOISY_BOUND and next_best > NOISY_GAP * max(evidence.bound, own)
    noisy = evidence.noise_removed and explained and bounded and _revisits(first, second, survey)
    accepted = (exact or noisy) and judge.verdict(expr, evidence, second).kind in (
        "laws",
        "approximate",
    )
    return evidence if accepted else None


def _revisits(first: Trajectories, second: Trajectories, survey: Survey) -> bool:
    """Whether the halves cover the same ground. Noise lets a line pass for any short arc."""
    gaps = (first.means(first.states) - second.means(second.states))[:, survey.live]
    squares = ((gaps / survey.scales[survey.live]) ** 2).mean(1)
    return bool(np.median(squares / (survey.travel(first) ** 2 + 1e-300)) < REVISITS)


def _crossings(terms: Sequence[Expr], coefficients: Array, data: Trajectories) -> float:
    """The share of pairs in which one trajectory passes through the other's level set.

    Level sets that never cross are those of one plain law, whether or not its formula was found.
    """
    values = evaluate_all(terms, data.columns()) @ coefficients.T
    own = np.arange(data.count)
    levels = data.means(values)[own, own]
    margin = 4 * np.sqrt(data.means(data.centred(values) ** 2)[own, own])
    ends = np.array([np.quantile(values[span], [0.05, 0.95], axis=0) for span in data.spans()])
    crossed = (ends[:, 0] < levels - margin) & (ends[:, 1] > levels + margin)
    return float(crossed.sum() / max(data.count * (data.count - 1), 1))


def _with_coefficients(
    terms: Sequence[Expr], data: Trajectories, survey: Survey
) -> tuple[Array, np.ndarray] | None:
    """Each trajectory's coefficients and which of them vary; None if a plain law would do."""
    sample = data.take(range(min(data.count, MOST_JUDGED)))
    first, second = (_fitted(terms, half, survey)[0] for half in _halves(sample))
    with np.errstate(all="ignore"):
        between = np.nanmedian(np.abs(first - np.nanmedian(first, 0)), 0)
        error = np.nanmedian(np.abs(first - second), 0) + 1e-6 * np.nanmedian(np.abs(first), 0)
    varies = between > DIFFERS * error / math.sqrt(2)
    if not varies.any():
        return None
    values = _fitted(terms, data, survey)[0]
    # What noise hides may still vary, so a coefficient is shared only if it is tightly the same.
    return values, varies | (between > 1e-3 * np.abs(np.nanmedian(values, 0)))


def _shared(values: Array) -> float:
    middle = float(np.nanmedian(values))
    error = float(np.nanmedian(np.abs(values - middle))) + 1e-11 * abs(middle)
    return next(
        (near for near, _ in simple_numbers(middle, error) if abs(near - middle) <= 3 * error),
        middle,
    )
