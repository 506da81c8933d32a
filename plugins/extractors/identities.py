"""Sums of columns that hold to the last digit of the file, however their columns fluctuate.

Noise and coarse rounding blur every other search, and leave such a sum as sharp as ever: a total
that a program computed from its parts shares their scatter. So it is sought in the raw values,
with each column in units of its own rounding.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import permutations

import numpy as np
from numpy.typing import NDArray

from ngcg.data import Array
from ngcg.fitting import Design, dependencies, pruned, triangular
from ngcg.fitting.nullspace import refit
from ngcg.fitting.snapping import snapped
from ngcg.formula import Expr
from ngcg.precision import LOOSE_SOLVER_DRIFT, ROUND_OFF
from ngcg.roles import SearchContext, Stage
from ngcg.terms import Variables
from ngcg_plugins.extractors.limits import MOST_MATRIX_ENTRIES

ROUNDING_ERRORS = 2.0  # that a sum may scatter by: those of slow columns are far from independent
MOST_LEFT = 0.01  # of a term's motion: coarse digits can hide a mere likeness of columns
SPARE_ROWS = 8  # beyond one for each term: with so many, no sum gets under MOST_LEFT by chance
MOST_COLUMNS_OF_A_SHORT_LOG = 64  # each beyond the rows makes a long sum, which is slow to rule out
LARGEST_COEFFICIENT = 6  # of an integer sum, such as the three pressures' mean or a sugar's carbon


class Identities:
    stage = Stage.LINEAR

    def extract(self, context: SearchContext) -> Iterator[Expr]:
        survey, data, moving = context.survey, context.train, [*Variables(context).moving]
        most_terms = min(len(moving), len(data.times) - data.count - SPARE_ROWS)
        if most_terms < 2 or len(moving) > max(most_terms, MOST_COLUMNS_OF_A_SHORT_LOG):
            return
        # Precise runs that never recur keep many fitted sums, which need the libraries' tests.
        may_fit = survey.recurs or Design(data, survey).noise_drift > LOOSE_SOLVER_DRIFT
        stride = 1 + data.states.size // MOST_MATRIX_ENTRIES
        values = data.centred(data.states)[::stride, survey.moving]
        weights = [{term: weight for weight, term in law.terms()} for law in context.known]
        known = [np.array([own.get(column, 0) for column in moving]) for own in weights]
        # Integers may be exact, and then a single unit is no rounding error.
        exact = ROUND_OFF * np.abs(data.states).max(0)[survey.moving]
        rounded = np.maximum(survey.rounding[survey.moving], exact)
        levels = [exact, rounded] if (rounded > exact).any() else [exact]
        found = [
            _Sums(moving, values, errors).beyond(known, may_fit, most_terms) for errors in levels
        ]
        yield from dict.fromkeys(identity for identities in found for identity in identities)


class _Sums:
    """A sum is a (column,) array of weights, in units of each column's error."""

    def __init__(self, columns: Sequence[Expr], values: Array, errors: Array) -> None:
        """values: (row, column), centred on each trajectory. errors: (column,)."""
        # Each sum is solved for its coarsest column, so that the others' errors count in full.
        self.order = np.argsort(errors / (values.std(0) + 1e-300), kind="stable")
        self.columns, self.errors, self.rows = columns, errors[self.order], len(values)
        self.factor = triangular(values[:, self.order] / self.errors / np.sqrt(self.rows))
        self.motion, self.units = np.linalg.norm(self.factor, axis=0), np.eye(len(errors))

    def beyond(self, known: Sequence[Array], may_fit: bool, most_terms: int) -> list[Expr]:
        """A plain basis of the sums that hold, unless as many `known` coefficients do already."""
        basis = [*dependencies(self.factor, self.units, ROUNDING_ERRORS)]
        if sum(self.holds(one[self.order] * self.errors) for one in known) >= len(basis):
            return []
        short = [one for one in map(self.shortened, basis) if np.count_nonzero(one) <= most_terms]
        settled = filter(self.is_settled, self.exchanged(short))
        plain = [one for one in settled if may_fit or self.in_integers(one) is not None]
        return [self.formula(weights) for weights in sorted(plain, key=self.length)]

    def holds(self, weights: Array) -> bool:
        return bool(self.left(weights) < ROUNDING_ERRORS * np.linalg.norm(weights))

    def left(self, weights: Array) -> float:
        return float(np.linalg.norm(self.factor @ weights))

    def shortened(self, weights: Array) -> Array:
        """Without needless columns, and with one column for its faint terms if that settles it."""
        weights = pruned(self.factor, self.units, weights, ROUNDING_ERRORS, len(weights))
        if self.is_settled(weights) or not len(clear := np.flatnonzero(self.is_clear(weights))):
            return weights
        others = (np.append(clear, column) for column in np.flatnonzero(~self.is_clear(weights)))
        trials = (self.in_integers(refit(self.factor, one, clear[-1]), 1) for one in others)
        return next((trial for trial in trials if trial is not None), weights)

    def is_clear(self, weights: Array) -> NDArray[np.bool_]:
        """(column,): whether its term moves far more than the sum does."""
        return self.left(weights) < MOST_LEFT * np.abs(weights) * self.motion

    def is_settled(self, weights: Array) -> bool:
        """Any like column could stand in for a faint term, with some coefficient other than ±1."""
        is_clear = self.is_clear(weights)
        has_faint_terms = (is_clear != (weights != 0)).any()
        return bool(
            is_clear.any() and (not has_faint_terms or self.in_integers(weights, 1) is not None)
        )

    def in_integers(self, weights: Array, largest: int = LARGEST_COEFFICIENT) -> Array | None:
        """The same columns with small integer coefficients, if they hold as well."""
        coefficients = weights / self.errors
        coefficients /= coefficients[np.argmax(np.abs(weights) * self.motion)]
        for multiple in range(1, largest + 1):
            integers = np.round(multiple * coefficients)
            is_small = integers[weights != 0].all() and np.abs(integers).max() <= largest
            if is_small and self.holds(integers * self.errors):
                return integers * self.errors
        return None

    def exchanged(self, basis: list[Array]) -> list[Array]:
        """Where two sums share a column, the one without it may be what a person would write."""
        lengths, is_shorter = [*map(self.length, basis)], True
        while is_shorter:
            is_shorter = False
            for place, other in permutations(range(len(basis)), 2):
                for column in np.flatnonzero(basis[place] * basis[other]):
                    trial = self.without(int(column), basis[place], basis[other])
                    # Once shortened it may be another of the sums, and this one would be lost.
                    if trial is None or _repeats(trial, basis[:place] + basis[place + 1 :]):
                        continue
                    if (length := self.length(trial)) < lengths[place]:
                        basis[place], lengths[place], is_shorter = trial, length, True
                        break
        return basis

    def without(self, column: int, first: Array, second: Array) -> Array | None:
        weights = first - second * first[column] / second[column]
        # What cancels with the column leaves a trace, as large as the errors of the two fits.
        weights[np.abs(weights) < MOST_LEFT * np.abs(first)] = 0
        most = np.count_nonzero(first) if self.is_settled(first) else len(weights)
        if not 1 < len(used := np.flatnonzero(weights)) <= most:
            return None
        weights = refit(self.factor, used, used[-1])
        return self.shortened(weights) if self.holds(weights) else None

    def length(self, weights: Array) -> tuple[bool, bool, int]:
        is_fitted = self.in_integers(weights) is None
        return not self.is_settled(weights), is_fitted, int(np.count_nonzero(weights))

    def formula(self, weights: Array) -> Expr:
        weights = weights if (integers := self.in_integers(weights)) is None else integers
        used = sorted(np.flatnonzero(weights), key=self.order.__getitem__)
        terms, errors = [self.columns[index] for index in self.order[used]], self.errors[used]
        unit = max(self.left(weights), float(np.linalg.norm(weights))) ** 2 / self.rows
        allowance = (8 + 2 * len(used)) * unit  # a chi-square of two for each term, and a margin
        factor = self.factor[:, used] * errors
        return snapped(terms, factor, weights[used] / errors, allowance, unit)[0]


def _repeats(weights: Array, others: Sequence[Array]) -> bool:
    return any(np.array_equal(weights != 0, other != 0) for other in others)
