"""With few trajectories, a formula is chosen and fitted again without each fold that judges it."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ngcg.fitting.exact import exact_fits
from ngcg.fitting.moments import Sampler
from ngcg.fitting.nullspace import refit
from ngcg.fitting.sparse import best_combination, sparse_fits
from ngcg.formula import Expr, add
from ngcg.pipeline.candidate import Candidate
from ngcg.pipeline.holdout import FOLDS, Holdout
from ngcg.settings import Settings
from ngcg.stats import Survey
from ngcg.stats.observation import Observation, observe
from ngcg.stats.quantities import independence, probe

SAME_QUANTITY = 0.25  # the sine within which a fold's search counts as having found it again
_VALUES = 3e6
_WIDTH = 6
_RIVALS = 4


class CrossFit:
    def __init__(self, holdout: Holdout, survey: Survey, settings: Settings) -> None:
        self.folds, self.survey, self.tolerance = holdout.folds, survey, settings.tolerance
        self.samplers = [Sampler(fold.train, survey, settings.seed) for fold in self.folds]
        self.whole = holdout.fit if holdout.by_stretches else None
        self.points = probe(holdout.fit)
        self.found: dict[tuple[int, int], list[Expr]] = {}

    def observe(self, candidate: Candidate, earlier: Sequence[Expr]) -> Observation:
        """Each fold's held-out figures for the candidate's terms, refitted without that fold."""
        refits = [self._refit(candidate, earlier, sampler) for sampler in self.samplers]
        if self.whole is not None:  # a stretch alone may barely move, and would hide an offset
            return Observation.joined([observe(expr, self.whole, self.survey) for expr in refits])
        pairs = zip(refits, self.folds, strict=True)
        return Observation.joined([observe(expr, fold.held, self.survey) for expr, fold in pairs])

    def is_found_again(self, candidate: Candidate, earlier: Sequence[Expr], room: int) -> bool:
        """Whether the search of its library returns to it without each fold, bar at most one."""
        agreed = 0
        for index, sampler in enumerate(self.samplers):
            key = (index, id(candidate.library) if candidate.exact else id(candidate))
            if key not in self.found:
                self.found[key] = self._search(candidate, earlier, room, sampler)
            span = list(dict.fromkeys([*self.found[key], *earlier]))
            agreed += independence(candidate.expr, span, self.points, self.survey) < SAME_QUANTITY
            if agreed == FOLDS - 1:
                return True
        return False

    def _search(
        self, candidate: Candidate, known: Sequence[Expr], room: int, sampler: Sampler
    ) -> list[Expr]:
        design = sampler.design
        if candidate.exact:
            limit = design.exact_limit(self.tolerance)
            return [fit.expr for fit in exact_fits(design, candidate.library, known, limit, room)]
        # Its own terms are a starting point, lest a narrow beam miss them; they must still win.
        moments, seeds = sampler.moments(candidate.library, _VALUES), [candidate.terms]
        return [
            fit.expr
            for fit in sparse_fits(
                moments, design, known, min(room, _RIVALS), _WIDTH, seeds, False
            ).fits
        ]

    def _refit(self, candidate: Candidate, earlier: Sequence[Expr], sampler: Sampler) -> Expr:
        terms = candidate.terms
        if len(terms) == 1 or not candidate.library:  # plugins never saw the last fold
            return candidate.expr
        if sampler.noisy:
            moments = sampler.moments(terms, _VALUES)
            return (
                best_combination(moments, sampler.design, earlier)
                if moments.terms
                else candidate.expr
            )
        system = sampler.design.system(terms)
        weights = {term: abs(weight) for weight, term in candidate.expr.terms()}
        anchor = int(np.argmax([weights[term] for term in system.terms] * system.sizes))
        values = refit(system.values, np.arange(len(system.terms)), anchor) / system.sizes
        return add(*(float(value) * term for value, term in zip(values, system.terms, strict=True)))
