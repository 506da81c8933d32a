"""Families of laws: coefficients from one half of a held-out trajectory, judged on the other.

Enough terms trace any one orbit or arc, so a family must also be the only near-dependency among
its terms, and its coefficients must really differ between trajectories.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import count

import numpy as np
from numpy.typing import NDArray

from ngcg.data import Array, Trajectories
from ngcg.fitting import Design, denoised, generalised_eigh
from ngcg.fitting.snapping import simple_numbers
from ngcg.formula import Expr, add, evaluate_all, number, symbol
from ngcg.laws import Candidate, LawContext, LawKind, Section, Series, Space
from ngcg.precision import APPROXIMATE_DRIFT, ROUGH_SINE
from ngcg.roles import Family, Stage, Verdict
from ngcg.stats import Survey

MOST_JUDGED = 40  # trajectories, each of which needs a fit of its own
LEAST_HALF = 8  # rows for each term, in both halves together
EXACT_GAP, NOISY_GAP = 1e3, 4.0  # the next-best combination's drift over the family's
LEAST_NEXT = 3e-3  # in drift: on a short arc, every further term gains a like factor
CARRIED_DRIFT = 1e-4  # coefficients from one half carry an integrator's error into the other
REVISITS = 1.5  # the squared gap between the halves' centres over their variance; a line has 12
CROSSINGS, NOISY_CROSSINGS = 0.01, 0.08  # of all pairs; noise alone makes a few in a hundred
VARYING_ERRORS = 4.0  # a coefficient's spread between trajectories, in errors of a half's fit
REPEATING_SINE = 0.02  # between gradients: below this a family only repeats a law


class Families(LawKind):
    """Until it is listed, a candidate has a coefficient #0, #1, ... before each of its terms."""

    section = Section(
        "families",
        "family of laws",
        "families of laws",
        "One form, with coefficients fitted to each trajectory: parameters that the data does not "
        "list.",
    )
    stages = (Stage.FAMILIES,)

    def __init__(self) -> None:
        self._terms: dict[Expr, tuple[Expr, ...]] = {}
        self._halves_fitted = lru_cache(maxsize=2)(_halves_fitted)  # for the series and the verdict

    def shortlist(self, context: LawContext) -> Sequence[Candidate]:
        """Whether a form holds shows only once it is fitted to each of the test's trajectories."""
        candidates = []
        for offer in () if context.is_lone else context.offers:
            if isinstance(offer.item, Family):
                terms = tuple(offer.item.terms)
                expr = add(*(symbol(f"#{index}") * term for index, term in enumerate(terms)))
                self._terms[expr] = terms
                candidates.append(Candidate(expr, offer.extractor))
        return candidates

    def series(self, candidate: Candidate, data: Trajectories, survey: Survey) -> Series | None:
        if candidate.coefficients:
            return Series(candidate.expr, data)
        terms = self._terms[candidate.expr]
        if data.lengths[:MOST_JUDGED].min() < LEAST_HALF * len(terms):
            return None
        _, second, coefficients, _ = self._halves_fitted(terms, data, survey)
        if not np.isfinite(coefficients).all():
            return None
        fitted = {f"#{index}": column for index, column in enumerate(coefficients.T)}
        second = replace(second, params={**second.params, **fitted})
        # Each trajectory has a formula of its own, so that their values differ says nothing.
        return Series(candidate.expr, second, tolerance=CARRIED_DRIFT, has_levels=False)

    def verdict(self, candidate: Candidate, data: Trajectories, survey: Survey) -> Verdict:
        terms, evidence = self._terms[candidate.expr], candidate.evidence
        first, second, _, drifts = self._halves_fitted(terms, data, survey)
        own, next_best = np.median(drifts, 0)
        exact = evidence.raw_drift < CARRIED_DRIFT and next_best > max(LEAST_NEXT, EXACT_GAP * own)
        # Under noise the coefficients' own error shows as drift, of a size that the noise predicts.
        explained = evidence.drift < 4 * evidence.raw_drift * math.sqrt(len(terms) / evidence.rows)
        stands_out = next_best > NOISY_GAP * max(evidence.bound, own)
        bounded = evidence.noise_removed and evidence.bound < APPROXIMATE_DRIFT
        if exact or (bounded and explained and stands_out and _revisits(first, second, survey)):
            reason = (
                "Coefficients fitted on half of each held-out trajectory hold on its other half."
            )
            return Verdict("laws", reason)
        return Verdict("rejected", "Other combinations of its terms hold about as well.")

    def listed(
        self,
        judged: Sequence[Candidate],
        shown: Sequence[Candidate],
        data: Trajectories,
        survey: Survey,
    ) -> list[Candidate]:
        """With the families that say more than the laws, and less what they explain better."""
        space, accepted = Space(data, survey), []
        kept = [c for c in shown if c.holds and space.is_live(c)]
        for candidate in judged:
            if len(kept) >= space.most or not candidate.passes:
                continue
            if not (
                family := _with_coefficients(candidate, self._terms[candidate.expr], data, survey)
            ):
                continue
            extended = replace(data, params={**data.params, **family.coefficients})
            wider = Space(extended, survey)
            if wider.sine(family.expr, space.live(kept)) > REPEATING_SINE:
                data, space = extended, wider
                kept.append(family)
                accepted.append(family)
        if not accepted:
            return list(shown)
        for candidate in (c for c in shown if c.verdict.kind == "approximate"):
            is_new = space.sine(candidate.expr, space.live(kept)) > 2 * ROUGH_SINE
            if is_new and len(kept) < space.most:
                kept.append(candidate)
        return [c for c in shown if c.verdict.kind != "approximate" or c in kept] + accepted


def _with_coefficients(
    candidate: Candidate, terms: Sequence[Expr], data: Trajectories, survey: Survey
) -> Candidate | None:
    """With those of every trajectory, the shared ones as numbers; None if a plain law would do."""
    if not _level_sets_cross(terms, data, survey):
        return None
    if (varies := _varying(terms, data, survey)) is None:
        return None
    names, values = _free_names(data), _fitted(terms, data, survey)[0].T
    weights = [
        symbol(next(names)) if own else number(_shared(column))
        for column, own in zip(values, varies, strict=True)
    ]
    return replace(
        candidate,
        expr=add(*(weight * term for weight, term in zip(weights, terms, strict=True))),
        coefficients={w.value: c for w, c in zip(weights, values, strict=True) if w.symbols},
    )


def _halves_fitted(
    terms: Sequence[Expr], data: Trajectories, survey: Survey
) -> tuple[Trajectories, Trajectories, Array, Array]:
    """The two halves of each trajectory, and what `_fitted` gives for the first."""
    first, second = _halves(data.take(range(min(data.count, MOST_JUDGED))))
    return first, second, *_fitted(terms, first, survey)


def _level_sets_cross(terms: Sequence[Expr], data: Trajectories, survey: Survey) -> bool:
    """Whether some trajectories pass through the level sets of others.

    Level sets that never cross are those of one plain law, whether or not it was found.
    """
    _, second, coefficients, _ = _halves_fitted(terms, data, survey)
    data = denoised(second, survey)
    values = evaluate_all(terms, data.columns()) @ coefficients.T
    own = np.arange(data.count)
    levels = data.means(values)[own, own]
    margin = 4 * np.sqrt(data.means(data.centred(values) ** 2)[own, own])
    ends = np.array([np.quantile(values[span], [0.05, 0.95], axis=0) for span in data.spans()])
    crossed = (ends[:, 0] < levels - margin) & (ends[:, 1] > levels + margin)
    least = NOISY_CROSSINGS if survey.noisy else CROSSINGS
    return bool(crossed.sum() >= least * data.count * (data.count - 1))


def _free_names(data: Trajectories) -> Iterator[str]:
    return (name for index in count(1) if (name := f"c{index}") not in (*data.names, *data.params))


def _fitted(terms: Sequence[Expr], data: Trajectories, survey: Survey) -> tuple[Array, Array]:
    """(trajectory, term) coefficients, the first being 1, and (trajectory, 2) least drifts."""
    coefficients = np.full((data.count, len(terms)), np.nan)
    drifts = np.full((data.count, 2), np.nan)
    data = denoised(data, survey)
    for index in range(data.count):
        matrix = Design(data.take([index]), survey, 600, points=60).system(terms)
        if len(matrix.terms) == len(terms) < len(matrix.values):
            squares, vectors = generalised_eigh(*matrix.grams())
            best = vectors[:, 0] / matrix.sizes
            coefficients[index] = best / (best[0] or np.nan)
            drifts[index] = np.sqrt(np.abs(squares[:2]))
    return coefficients, drifts


def _halves(data: Trajectories) -> list[Trajectories]:
    cuts = [np.array_split(np.arange(span.start, span.stop), 2) for span in data.spans()]
    return [data.regrouped([cut[half] for cut in cuts], range(data.count)) for half in (0, 1)]


def _revisits(first: Trajectories, second: Trajectories, survey: Survey) -> bool:
    """Whether the halves cover the same ground. Noise lets a line pass for any short arc."""
    gaps = (first.means(first.states) - second.means(second.states))[:, survey.live]
    squares = ((gaps / survey.scales[survey.live]) ** 2).mean(1)
    return bool(np.median(squares / (survey.travel(first) ** 2 + 1e-300)) < REVISITS)


def _varying(terms: Sequence[Expr], data: Trajectories, survey: Survey) -> NDArray[np.bool_] | None:
    """(term,): which coefficients differ between trajectories; None if a plain law would do."""
    sample = data.take(range(min(data.count, MOST_JUDGED)))
    first, second = (_fitted(terms, half, survey)[0] for half in _halves(sample))
    size = np.nanmedian(np.abs(first), 0)
    between = np.nanmedian(np.abs(first - np.nanmedian(first, 0)), 0)
    error = (np.nanmedian(np.abs(first - second), 0) + 1e-6 * size) / math.sqrt(2)
    varies = between > VARYING_ERRORS * error
    # What noise hides may still vary, so a coefficient is shared only if it is tightly the same.
    return varies | (between > 1e-3 * size) if varies.any() else None


def _shared(values: Array) -> float:
    middle = float(np.nanmedian(values))
    error = float(np.nanmedian(np.abs(values - middle))) + 1e-11 * abs(middle)
    nearby = (near for near, _ in simple_numbers(middle, error) if abs(near - middle) <= 3 * error)
    return next(nearby, middle)
