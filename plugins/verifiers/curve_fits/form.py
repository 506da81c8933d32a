"""Rules for formulas that hold for a reason that is no law, as their form shows."""

from __future__ import annotations

from collections import Counter
from itertools import compress

import numpy as np

from ngcg.fitting import Design
from ngcg.formula import Expr, evaluate_all
from ngcg.formula.tidying import degree, is_polynomial
from ngcg.formula.tree import fitted_numbers, split_power
from ngcg.precision import EXACT_DRIFT, FINEST_DRIFT, LOOSE_SOLVER_DRIFT, SOLVER_DRIFT
from ngcg_plugins.verifiers.curve_fits.suspect import Suspect

NEAR_ZERO = 0.02  # of its terms' size: a law's value is so small only on a few special runs
CURVED_TERMS = 3  # in one variable, and one more for each other: fewer cannot take any shape
GAIN_OF_A_NUMBER = 30.0  # in drift: what each fitted number gains in following a smooth curve


def sine_of_no_angle(suspect: Suspect) -> str | None:
    if suspect.is_beyond_luck or suspect.evidence.raw_drift <= EXACT_DRIFT:
        return None
    angles = {*compress(suspect.survey.names, suspect.survey.angular)}
    if _is_noisy(suspect):  # only an exact law can show that the pairing was backwards
        angles -= {rate for _, rate in suspect.survey.pairs}
    if names := _waving(suspect.candidate.expr) & suspect.moving - angles:
        return f"{min(names)} does not behave as an angle, so its sine only stands in for a series"
    return None


def term_for_each_level(suspect: Suspect) -> str | None:
    """A column may have so few values that the terms in it can match any function of it."""
    if not suspect.free_numbers:
        return None
    terms = suspect.candidate.terms
    for name in sorted(suspect.candidate.expr.symbols & suspect.moving):
        levels = len(np.unique(suspect.sampler.design.columns[name]))
        if levels <= 1 + sum(name in term.symbols for term in terms):
            return f"it has a term for each of the few levels of {name}"
    return None


def follows_any_curve(suspect: Suspect) -> str | None:
    """A few powers and functions of the same variables converge too fast to show as a series."""
    drift, names = suspect.evidence.raw_drift, suspect.survey.names
    if suspect.is_beyond_luck or drift < 10 * FINEST_DRIFT:
        return None
    terms = suspect.candidate.terms
    for symbols in dict.fromkeys(term.symbols for term in terms):
        own = [term for term in terms if term.symbols == symbols]
        curved, others = sum(t.op != "symbol" for t in own), len(symbols.intersection(names)) - 1
        # Anharmonic springs and double wells are quartics, about whatever origin.
        is_quartic = all(is_polynomial(term, names) and degree(term, names) <= 4 for term in own)
        if suspect.is_own_series:
            are_many = curved >= CURVED_TERMS + others and not is_quartic
        else:  # a fitted rate hides the misfit of a wrong shape, so less is excused
            least = CURVED_TERMS if suspect.evidence.within_noise else CURVED_TERMS - 1
            are_many = curved >= (CURVED_TERMS if is_quartic and not others else least)
        if are_many and drift > GAIN_OF_A_NUMBER ** -(len(own) + sum(map(fitted_numbers, own))):
            return f"its terms in {', '.join(sorted(symbols))} could follow any curve as closely"
    return None


def steep_divisors(suspect: Suspect) -> str | None:
    """A relation needs no negative powers, since it can be multiplied out."""
    evidence = suspect.evidence
    if evidence.differs or evidence.raw_drift < SOLVER_DRIFT or suspect.train.count < 3:
        return None
    powers = {split_power(f) for term in suspect.candidate.terms for f in term.factors()}
    counts = Counter(base.value for base, power in powers if base.op == "symbol" and power < 0)
    if names := {name for name, count in counts.items() if count > 1} & suspect.moving:
        return f"dividing by powers of {min(names)} hides the rows where that is large"
    return None


def factor_times_nothing(suspect: Suspect) -> str | None:
    if suspect.is_beyond_luck or not suspect.is_own_series:
        return None
    # An exact law may well have a divisor that dies away with the rest of it.
    is_exact = suspect.evidence.raw_drift < SOLVER_DRIFT
    factors = (map(split_power, term.factors()) for term in suspect.candidate.terms)
    bases = [{base for base, power in own if power > 0 or not is_exact} for own in factors]
    names = {
        base.value for base in set.intersection(*bases) if base.op == "symbol"
    } & suspect.moving
    if names and _vanishes(suspect.candidate.expr, suspect.sampler.design):
        return f"it is {min(names)} times a formula that is near zero where {min(names)} is not"
    return None


RULES = (
    sine_of_no_angle,
    term_for_each_level,
    follows_any_curve,
    steep_divisors,
    factor_times_nothing,
)


def _is_noisy(suspect: Suspect) -> bool:
    return suspect.sampler.design.noise_drift > LOOSE_SOLVER_DRIFT


def _waving(expr: Expr) -> set[str]:
    """The symbols that stand under a sine, a cosine or a tangent with no scale of their own."""
    if expr.op not in ("sin", "cos", "tan"):
        return set().union(*map(_waving, expr.args))
    parts = expr.args[0].terms()
    return {term.value for weight, term in parts if term.op == "symbol" and weight.is_integer()}


def _vanishes(expr: Expr, design: Design) -> bool:
    """Whether its value is near zero: beside its terms, or for a product beside its scatter."""
    parts = evaluate_all([weight * term for weight, term in expr.terms()], design.columns)
    if parts.shape[1] == 1:
        return bool(np.abs(design.data.centred(parts)).sum() > np.abs(parts).sum() / 2)
    return bool(np.abs(parts.sum(1)).sum() < NEAR_ZERO * np.abs(parts).sum())
