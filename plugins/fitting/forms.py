"""How much of a candidate's form was chosen to fit the data."""

from __future__ import annotations

import math
from collections import Counter, defaultdict

from ngcg.formula import Expr, add, symbol
from ngcg.formula.printing import as_fraction
from ngcg.formula.tree import fitted_numbers
from ngcg.laws import Candidate
from ngcg.precision import EXACT_DRIFT

SERIES_TERMS = 4  # in the same symbols, as many as a general quartic has
TIED_TERMS = 6  # with one coefficient: among fewer, that may be luck
SMALL_INTEGER = 4  # coefficients up to this are nature's; a fit lands on larger ones by chance
LARGEST_EXACT_INTEGER = 100  # in a fraction, if the formula is exact: luck is not so precise


def free_numbers(candidate: Candidate) -> int:
    """How many different numbers were fitted, and not found to be small fractions."""
    is_exact = candidate.evidence.raw_drift < EXACT_DRIFT
    free = {
        abs(weight)
        for weight, term in candidate.expr.terms()
        if term in candidate.errors or not _is_simple(weight, is_exact)
    }
    return len(free) + sum(map(fitted_numbers, candidate.terms))


def longest_series(candidate: Candidate) -> int:
    """The most terms that it has in one set of symbols."""
    return max(Counter(term.symbols for term in candidate.terms).values())


def curves(candidate: Candidate) -> list[list[Expr]]:
    """For each symbol, the terms in it alone that are not linear."""
    groups = defaultdict(list)
    for term in candidate.terms:
        if len(term.symbols) == 1 and term.op != "symbol":
            groups[term.symbols].append(term)
    return list(groups.values())


def parts(expr: Expr) -> list[Expr]:
    """The terms, with many of one form and coefficient as one: like particles' or sites'."""
    blank = dict.fromkeys(expr.symbols, symbol("u"))
    groups: dict[object, list[tuple[float, Expr]]] = defaultdict(list)
    for weight, term in expr.terms():
        if term.symbols:
            is_plain = term.op in ("symbol", "add")
            form = term if is_plain else (abs(weight), term.complexity, term.substitute(blank))
            groups[form].append((math.copysign(1, weight), term))
    found = []
    for own in groups.values():
        signed = (sign * term for sign, term in own)
        found += [add(*signed)] if len(own) >= TIED_TERMS else [term for _, term in own]
    return found


def is_tied(term: Expr) -> bool:
    """Whether it is a sum of so many terms that no search chose them one by one."""
    return term.op == "add" and len(term.args) >= TIED_TERMS


def _is_simple(weight: float, is_exact: bool) -> bool:
    fraction = as_fraction(abs(weight))
    largest = LARGEST_EXACT_INTEGER if is_exact else SMALL_INTEGER
    return fraction is not None and max(fraction) <= largest
