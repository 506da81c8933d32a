"""Forms that each trajectory conserves with coefficients of its own, for unrecorded parameters."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np

from ngcg.fitting import Design, denoised, exact_fits, generalised_eigh
from ngcg.formula import Expr
from ngcg.roles import Family, SearchContext, Stage
from ngcg.terms import Variables, monomials, powers, waves
from ngcg_plugins.extractors.distances import radii
from ngcg_plugins.extractors.limits import ROWS_PER_CONSTANT

VOTERS = 6  # trajectories that are fitted one at a time; each votes for the forms that it conserves
MAJORITY = 0.6  # the share that must agree, since one near rest or on a special orbit finds another
LARGEST_FAMILY_LIBRARY = 60  # terms: the rows of one trajectory support few
MOST_FAMILY_TERMS = 7  # more can trace any smooth orbit to the tolerance
NOISY_LIBRARY, NOISY_TERMS = 18, 4  # under noise every subset is tried, and these give 4,000
# The complexity penalty, in the logarithm of the drift: each term must halve the squared drift.
FAMILY_TERM_PENALTY = 0.35
FUNCTION_PENALTY_FACTOR = 1.3  # for a term that is a function, such as a logarithm or a sine


class Families:
    stage = Stage.FAMILIES

    def extract(self, context: SearchContext) -> Iterator[Family]:
        designs = single_designs(context, VOTERS)
        if len(designs) < 2:
            return
        libraries = form_libraries(Variables(context))
        forms = [form for terms in libraries for form in exact_forms(terms, designs, context)]
        if not forms and libraries:
            forms = _nearest_forms(libraries, designs)
        yield from map(Family, sorted(dict.fromkeys(forms), key=len))


def single_designs(context: SearchContext, count: int) -> list[Design]:
    """One design for each of up to `count` trajectories."""
    data, survey = context.train, context.survey
    chosen = np.linspace(0, data.count - 1, min(count, data.count)).astype(int)
    data = denoised(data.take(chosen), survey)
    points = LARGEST_FAMILY_LIBRARY
    rows = ROWS_PER_CONSTANT * points
    return [Design(data.take([index]), survey, rows, points=points) for index in range(data.count)]


def form_libraries(variables: Variables) -> list[list[Expr]]:
    moving, quadratic = variables.moving, variables.quadratic
    logs = variables.positive.apply("log")
    angles = variables.angles(variables.coordinates)
    if len(moving) > LARGEST_FAMILY_LIBRARY // 2:
        return []
    libraries = [
        [*moving, *logs],
        [*quadratic],
        [*waves(angles), *quadratic],
        [*powers(radii(variables), -0.5), *quadratic],
        [*quadratic, *powers(moving, 3, 4)],
        [*quadratic, *monomials(variables.coordinates[:4], 4, 3)],
    ]
    return [terms for terms in libraries if len(terms) <= LARGEST_FAMILY_LIBRARY]


def exact_forms(
    terms: Sequence[Expr], designs: Sequence[Design], context: SearchContext
) -> dict[tuple[Expr, ...], dict[int, list[float]]]:
    """The sets of terms that most designs find exactly dependent, and each one's coefficients."""
    votes: dict[tuple[Expr, ...], dict[int, list[float]]] = {}
    for index, design in enumerate(designs):
        if design.freedom > 3 * len(terms):
            # Far below the tolerance where the data allows, since a few terms can trace one orbit.
            limit = design.exact_limit(context.tolerance / 10)
            for fit in exact_fits(design, terms, context.known, limit, len(design.data.names) - 1):
                weights = {term: weight for weight, term in fit.expr.terms()}
                form = tuple(term for term in terms if term in weights)
                votes.setdefault(form, {})[index] = [weights[term] for term in form]
    return {
        form: voters
        for form, voters in votes.items()
        if len(voters) >= MAJORITY * len(designs) and 1 < len(form) <= MOST_FAMILY_TERMS
    }


def _nearest_forms(
    libraries: Sequence[Sequence[Expr]], designs: Sequence[Design]
) -> list[tuple[Expr, ...]]:
    """The subset of terms with the least mean log drift, each trajectory having its own weights."""
    terms = list(dict.fromkeys(term for library in libraries[:3] for term in library))
    terms = terms[:NOISY_LIBRARY]
    matrices = [design.system(terms) for design in designs]
    matrices = [matrix for matrix in matrices if len(matrix.terms) == len(terms)]
    if not matrices:
        return []
    grams = [matrix.grams() for matrix in matrices]
    scatter, gradient_gram = map(np.array, zip(*grams, strict=True))
    is_function = np.array([len(term.args) == 1 for term in terms])
    penalties = FAMILY_TERM_PENALTY * np.where(is_function, FUNCTION_PENALTY_FACTOR, 1)
    best: list[tuple[float, tuple[Expr, ...]]] = []
    for size in range(2, min(NOISY_TERMS, len(terms)) + 1):
        subsets = np.array(list(combinations(range(len(terms)), size)))
        block = slice(None), subsets[:, :, None], subsets[:, None, :]
        squares = generalised_eigh(scatter[block], gradient_gram[block])[0][..., 0]
        losses = np.log(np.maximum(squares, 1e-16)).mean(0) / 2 + penalties[subsets].sum(1)
        best.append((losses.min(), tuple(terms[index] for index in subsets[losses.argmin()])))
    return [min(best, key=lambda pair: pair[0])[1]] if best and math.isfinite(best[0][0]) else []
