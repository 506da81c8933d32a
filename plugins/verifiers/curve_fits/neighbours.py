"""Rules that refit the formula's neighbours: a law is a knee of drift against length."""

from __future__ import annotations

import math
from collections.abc import Sequence

from ngcg.errors import figure
from ngcg.fitting.design import perpendicular
from ngcg.fitting.knee import exact_curve, is_needed, overfit, steadiest
from ngcg.formula import ONE, Expr, call, symbol
from ngcg.formula.tidying import degree, is_polynomial
from ngcg.precision import EXACT_DRIFT, FINEST_DRIFT
from ngcg.stats import Survey, measure
from ngcg.stats.quantities import independence
from ngcg.terms import Terms, monomials, powers
from ngcg_plugins.fitting.forms import SERIES_TERMS, is_tied, longest_series
from ngcg_plugins.fitting.loss import MOMENT_PRECISION
from ngcg_plugins.verifiers.curve_fits.neighbourhood import Neighbourhood
from ngcg_plugins.verifiers.curve_fits.suspect import Suspect

RIVAL_FACTOR = 3.0  # in drift: where columns rise together, any of them gives a formula this close
AMPLE_RUNS, AMPLE_BOUND = 10, 0.01  # with neither, noise hides a wrong form
AMPLE_ROWS_PER_TERM = 5  # with so many, needless terms cut a drift by only a tenth
FEW_SERIES_VARIABLES = 6  # of a formula: among more, its further terms would pass a hundred


def fits_each_run(suspect: Suspect) -> str | None:
    """Its weakest term may gain only by matching the quirks of a few runs."""
    if len(suspect.candidate.terms) < 3 or not 1 < suspect.train.count < AMPLE_RUNS:
        return None
    if not (near := suspect.neighbourhood) or len(near.terms) < 3:
        return None
    slopes = perpendicular(near.matrix.slopes, near.design.directions(near.known))
    curve = exact_curve(near.terms, near.matrix.values, slopes)
    gain = curve.shorter(near.support) ** 2 - curve.drift(near.support) ** 2
    if overfit(near.matrix.values, slopes, near.design.data.owner) > gain / 2 + MOMENT_PRECISION:
        return "fitted without any one run, it does no better there than a shorter formula"
    return None


def needless_term(suspect: Suspect) -> str | None:
    if not (near := _in_doubt(suspect)):
        return None
    if is_needed(near.drift, near.shorter, near.baseline, suspect.recurs):
        return None
    return (
        f"without one of its terms it drifts only {figure(near.shorter / near.drift)} times as much"
    )


def within_chance(suspect: Suspect) -> str | None:
    if suspect.recurs or not (near := suspect.neighbourhood):
        return None
    most = max(near.baseline * math.exp(-_complexity_penalty(suspect)), EXACT_DRIFT)
    if suspect.evidence.drift > most or near.drift > most:  # the first spares most refits
        return "where the motion is not recurrent, many formulas of its length drift as little"
    return None


def has_a_rival(suspect: Suspect) -> str | None:
    """An independent formula with some column in place of one term."""
    near = _in_doubt(suspect)
    if not near or all(map(is_tied, near.terms)):  # no single column could stand in for one
        return None
    if suspect.recurs or suspect.evidence.within_noise:
        return None
    if max(near.drift, suspect.evidence.drift) < EXACT_DRIFT:
        return None
    others = [column for column in _moving(suspect.survey) if column not in near.terms]
    curve = near.curve_of([*near.terms, *others], [*near.known, near.series])
    best = min(curve.longer(near.support[:i] + near.support[i + 1 :]) for i in near.support)
    if best < RIVAL_FACTOR * near.drift:
        return "with another column in place of one term, a different formula holds as well"
    return None


def start_of_a_series(suspect: Suspect) -> str | None:
    own, recurs, names = suspect.candidate.terms, suspect.recurs, suspect.survey.names
    # A quadratic form is the leading order of any energy, and a finding even if more follows.
    if recurs and all(is_polynomial(term, names) and degree(term, names) <= 2 for term in own):
        return None
    near = _in_doubt(suspect)
    if not near or all(map(is_tied, near.terms)) or near.drift < 10 * FINEST_DRIFT:
        return None
    terms = [*near.terms, *_further_terms(near.terms, suspect.survey)]
    # These powers leave no gap: a term that gains too much to leave out is one that is needed.
    most = (near.shorter / near.drift) ** (1 / 3 if recurs else 1 / 2)
    tries_all = recurs and AMPLE_ROWS_PER_TERM * len(terms) < near.design.freedom
    gain = _gain_of_all(suspect, near, terms) if tries_all else 0.0
    # That gain leaves the noise in, which can hide it. The gain of the best one term does not.
    if gain <= most and (near.sampler.noisy or not tries_all):
        wider = near.curve_of(terms, near.known)
        gain = wider.drift(near.support) / wider.longer(near.support)
    if gain <= most:
        return None
    return f"it is the start of a series, and further terms cut its drift {figure(gain)} times"


RULES = (within_chance, needless_term, fits_each_run, has_a_rival, start_of_a_series)


def _in_doubt(suspect: Suspect) -> Neighbourhood | None:
    """Where the motion is recurrent and only noise is left, each term was shown to be needed."""
    evidence, candidate = suspect.evidence, suspect.candidate
    is_shown = suspect.recurs and evidence.within_noise
    is_ample = suspect.train.count >= AMPLE_RUNS or evidence.bound < AMPLE_BOUND
    is_short = longest_series(candidate) <= SERIES_TERMS
    is_plain = suspect.free_numbers <= len(candidate.expr.symbols) and is_short
    return None if is_shown and is_ample and is_plain else suspect.neighbourhood


def _complexity_penalty(suspect: Suspect) -> float:
    """What the choice of its columns, products and numbers could gain, in log drift."""
    products = sum(max(degree(term, suspect.survey.names) - 1, 0) for term in suspect.chosen_terms)
    # A real drift has much the same shape on each run, so a few runs are the easier to fit.
    scarcity = 1 if suspect.evidence.within_noise else 1 + 2 / max(suspect.train.count, 2)
    return scarcity * (suspect.freedom + products)


def _gain_of_all(suspect: Suspect, near: Neighbourhood, terms: Sequence[Expr]) -> float:
    """In recurrent motion no number of terms can fit friction or noise, so all are tried.

    The gain is by the drift on each trajectory, which a function of the formula cannot cut, and by
    the part that is new, so that a steadier known law cannot either.
    """
    design, survey = near.design, suspect.survey
    own, other = (
        measure(expr, design.data, survey).raw_drift
        / max(independence(expr, near.known, design.points, survey), FINEST_DRIFT)
        for expr in (near.series, steadiest(design, terms, near.known))
    )
    return own / other


def _moving(survey: Survey) -> list[Expr]:
    return [symbol(name) for name, moves in zip(survey.names, survey.moving, strict=True) if moves]


def _further_terms(terms: Sequence[Expr], survey: Survey) -> list[Expr]:
    """What a series in the formula's own variables would go on with."""
    used = frozenset[str]().union(*(term.symbols for term in terms))
    own = Terms(column for column in _moving(survey) if column.value in used)
    further = powers(own, 1, 2, 3, 4)
    if len(own) <= FEW_SERIES_VARIABLES:
        further += monomials(own, 3, 2) + own * terms
    if len(own) <= FEW_SERIES_VARIABLES and survey.recurs:
        # Powers of a bounded variable also follow what levels off, as a root or a saturation does.
        figures = zip(map(symbol, survey.names), survey.centres, survey.scales, strict=True)
        bounded = [
            call("tanh", (u - centre) / (2 * scale)) for u, centre, scale in figures if u in own
        ]
        further += monomials(bounded, {1: 8, 2: 8, 3: 5}.get(len(own), 2))  # some fifty terms
    return [term for term in dict.fromkeys(further) if term not in (*terms, ONE)]
