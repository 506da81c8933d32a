"""Rules that count fitted numbers, where a kind of law has fitted more than the formula.

Every function of the state has some rate. With the rate free as well, far more formulas hold than
the neighbours of any one of them show.
"""

from __future__ import annotations

from ngcg.formula.tidying import is_monomial
from ngcg.precision import SOLVER_DRIFT
from ngcg_plugins.verifiers.curve_fits.suspect import Suspect

SPARE_FITTED = 2  # coefficients beyond a mass or a stiffness for each variable, if it holds fully
FITTED_IN_TOTAL = 2  # coefficients, such as a yield and a volume
FEW_SPECIES = 4  # among more, some weighted few will hold to within the noise by chance


def one_of_many(suspect: Suspect) -> str | None:
    """Beside one law, the free parts of the motion offer many that nearly hold.

    A linear system even has an exact one for each mode. Only the plainest are findings.
    """
    candidate, evidence = suspect.candidate, suspect.evidence
    variables = candidate.expr.symbols & {*suspect.survey.names}
    if suspect.is_own_series or all(variables.isdisjoint(law.symbols) for law in candidate.known):
        return None
    is_clear = _is_exact(suspect) or (evidence.within_noise and suspect.recurs)
    if suspect.free_numbers > (1 if is_clear else 0) or not _holds_fully(suspect):
        return "beside a law in the same variables, many formulas hold as well as it does"
    return None


def some_weighting_is_slow(suspect: Suspect) -> str | None:
    if suspect.is_own_series or not (suspect.candidate.is_sum and suspect.free_numbers):
        return None
    is_sure = _is_exact(suspect) or (_holds_fully(suspect) and len(suspect.moving) <= FEW_SPECIES)
    if suspect.free_numbers > FITTED_IN_TOTAL or not is_sure:
        return "among its columns, some weighted sum is always slow"
    return None


def too_many_numbers(suspect: Suspect) -> str | None:
    candidate = suspect.candidate
    is_exact_polynomial = _is_exact(suspect) and all(map(is_monomial, candidate.errors))
    if suspect.is_own_series or candidate.is_sum or is_exact_polynomial:
        return None
    variables = candidate.expr.symbols & {*suspect.survey.names}
    if len(candidate.errors) > len(variables) + (SPARE_FITTED if _holds_fully(suspect) else 0):
        return "it has more fitted coefficients than its variables could need"
    return None


RULES = (one_of_many, some_weighting_is_slow, too_many_numbers)


def _is_exact(suspect: Suspect) -> bool:
    return suspect.evidence.raw_drift < SOLVER_DRIFT


def _holds_fully(suspect: Suspect) -> bool:
    return _is_exact(suspect) or suspect.evidence.within_noise
