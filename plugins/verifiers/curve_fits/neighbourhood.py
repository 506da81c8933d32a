"""A formula beside those with a term less, a term more or another term."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

from ngcg.data import Trajectories
from ngcg.fitting.design import perpendicular
from ngcg.fitting.knee import Curve, exact_curve
from ngcg.formula import Expr, add
from ngcg.laws import Candidate
from ngcg.precision import INDEPENDENT_SINE, LOOSE_SOLVER_DRIFT
from ngcg.stats.quantities import independence
from ngcg_plugins.fitting.forms import parts
from ngcg_plugins.fitting.loss import SparseProblem
from ngcg_plugins.fitting.moments import Sampler

NOISY_VALUES = 1e6  # rows × terms: the quickest effort's budget


class Neighbourhood:
    """Of a candidate's `series`, which the sampler's data must be able to compute.

    Drifts are those of the part that the `known` laws lack. `support` is all the `terms`.
    """

    def __init__(self, candidate: Candidate, series: Expr, sampler: Sampler) -> None:
        self.series, self.evidence = series, candidate.evidence
        self.terms = _terms(series, candidate, sampler.data)
        self.sampler, self.design = sampler, sampler.design
        sine = independence(series, candidate.known, self.design.points, sampler.survey)
        self.known = candidate.known if sine > INDEPENDENT_SINE else ()
        self.matrix, self.support = self.design.system(self.terms), tuple(range(len(self.terms)))
        self.baseline = min(self.evidence.baseline, 1.0)

    @cached_property
    def curve(self) -> Curve:
        return self.curve_of(self.terms, self.known)

    @cached_property
    def drift(self) -> float:
        return self.curve.drift(self.support)

    @cached_property
    def shorter(self) -> float:
        """The least drift with a term less."""
        return min(self.curve.shorter(self.support), self.baseline)

    def curve_of(self, terms: Sequence[Expr], known: Sequence[Expr]) -> Curve:
        """`terms` start with the formula's own."""
        scatters = self.evidence.noise_removed and self.evidence.raw_drift > LOOSE_SOLVER_DRIFT
        if self.sampler.noisy or scatters:
            moments = self.sampler.moments(terms, NOISY_VALUES)
            if moments.terms[: len(self.terms)] == tuple(self.terms):
                return SparseProblem(moments, self.design, known).curve()
        matrix = self.design.system(terms)
        slopes = perpendicular(matrix.slopes, self.design.directions(known))
        return exact_curve(matrix.terms, matrix.values, slopes)


def _terms(series: Expr, candidate: Candidate, data: Trajectories) -> list[Expr]:
    """A term in inputs alone, such as the integral of a rate, has no gradient to be scaled by.

    So it joins the term whose coefficient is best known, in their present ratio.
    """
    if series.symbols.isdisjoint(data.inputs):
        return parts(series)
    weights = {term: weight for weight, term in series.terms()}
    outside = add(*(w * term for term, w in weights.items() if term.symbols.isdisjoint(data.names)))
    terms = parts(series - outside)
    for part in terms:
        if part not in weights:  # a sum of like terms
            sign, first = part.terms()[0]
            weights[part] = sign * weights[first]
    surest = min(terms, key=lambda term: candidate.errors.get(term, 0) / abs(weights[term]))
    return [term + outside / weights[term] if term == surest else term for term in terms]
