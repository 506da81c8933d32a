"""A field's study: the usual search or check, on the totals of its densities."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ngcg.formula import Expr
from ngcg.precision import SOLVER_DRIFT
from ngcg.studies import Monitor, Request, Result, Study
from ngcg.tables import ReadContext
from ngcg_plugins.laws.fields.densities import Densities, densities
from ngcg_plugins.laws.fields.derivatives import Calculus
from ngcg_plugins.laws.fields.field import Field
from ngcg_plugins.laws.fields.kind import FieldLaws
from ngcg_plugins.laws.fields.presentation import presented
from ngcg_plugins.laws.fields.reduction import Reduction
from ngcg_plugins.laws.fields.sums import MOST_DRIFT, TERM_GAIN

Formulas = Sequence[str | Expr]
Job = Callable[[Study], Result]


@dataclass(frozen=True, kw_only=True)
class FieldStudy(Study):
    """derivatives: "spectral", "differences", or "auto" for whichever the laws hold better with."""

    field: Field
    request: Request
    context: ReadContext
    derivatives: str = "auto"

    def discover(self, progress: Monitor | None = None) -> Result:
        reduction = self._reduction()
        extra = [*map(reduction.parsed, self.settings.terms)]
        library = densities(reduction.calculus, reduction.ranges, extra, self.settings.effort)

        def job(study: Study) -> Result:
            for term in extra:
                if not np.isfinite(
                    reduction.ledger.regional(term, study.data().trajectories)
                ).all():
                    self.context.warn(f"The density {term} is undefined on this field.")
            return study.discover(progress)

        return self._with_best_derivatives(job, reduction, library.terms, library, progress)

    def verify(
        self, laws: Formulas, rates: Formulas = (), progress: Monitor | None = None
    ) -> Result:
        reduction = self._reduction()
        exprs, changes = ([*map(reduction.parsed, texts)] for texts in (laws, rates))
        job = partial(Study.verify, laws=exprs, rates=changes, progress=progress)
        return self._with_best_derivatives(job, reduction, [*exprs, *changes], None, progress)

    def _reduction(self) -> Reduction:
        walls = self.request.walls
        walls = walls.split(",") if isinstance(walls, str) else walls
        named = None if walls is None else {name.strip() for name in walls} - {"", "none"}
        return Reduction.of(self.field, named, self.context)

    def _with_best_derivatives(
        self,
        job: Job,
        reduction: Reduction,
        terms: Sequence[Expr],
        library: Densities | None,
        progress: Monitor | None,
    ) -> Result:
        """A scheme of finite differences keeps a law exactly only in its own derivatives."""
        started, calculus = time.monotonic(), reduction.calculus
        has_choice = calculus.has_spectral_axis and any(map(calculus.differentiates, terms))
        schemes = [self.derivatives] if self.derivatives != "auto" else ["spectral", "differences"]
        results: list[Result] = []
        for scheme in schemes[: 2 if has_choice else 1]:
            own = replace(reduction, calculus=calculus.with_differences(scheme == "differences"))
            results.append(self._run(job, own, terms, library, progress, started))
            if results[-1].partial or _is_settled(results[-1], reduction):
                break
        whole = [result for result in results if not result.partial] or results
        best = min(whole, key=lambda result: _cost(result, calculus))
        timings = {**best.timings, "total": time.monotonic() - started}
        return replace(best, timings=timings)

    def _run(
        self,
        job: Job,
        reduction: Reduction,
        terms: Sequence[Expr],
        library: Densities | None,
        progress: Monitor | None,
        started: float,
    ) -> Result:
        label = "Summing snapshots" + (", by differences" if reduction.calculus.differences else "")
        dataset = reduction.dataset(terms, partial(progress or (lambda *_: None), label))
        settings, said = self.settings, ReadContext()
        limit = settings.time_limit and max(settings.time_limit + started - time.monotonic(), 1e-9)
        kind = partial(
            FieldLaws, reduction.ledger, library, len(reduction.field.components), said.note
        )
        inner = replace(settings, terms=(), noise=None, time_limit=limit)
        result = job(Study(inner, dataset, {"fields": kind}))
        if settings.noise is not None:
            said.warn("--noise is not used on a field: a total averages the noise away.")
        if not self.field.is_timed and any(law.rate for _, law in result.entries()):
            said.note("Rates are per snapshot; --dt gives the time between two.")
        if reduction.calculus.differences:
            said.note("Derivatives are the differences between neighbouring cells.")
        given = {key: getattr(self.request, key) for key in ("dx", "dims", "walls", "dt")}
        given |= {"terms": [*settings.terms], "time_limit": settings.time_limit, "inputs": []}
        variables = reduction.variables(terms)
        result = replace(
            result,
            symbols={name: reduction.headers.get(name, name) for name in variables},
            variables=tuple(variables),
            reading=(str(reduction), *self.context.notes, *said.notes, *result.reading),
            warnings=(*self.context.warnings, *said.warnings, *result.warnings),
            settings={**result.settings, **given},
        )
        return presented(result, dataset.trajectories, reduction)


def _drifts(result: Result, calculus: Calculus) -> list[tuple[float, int]]:
    """Of each formula with derivatives that is claimed or was asked about; and its length."""
    return [
        (law.drift, len(law.tree.terms()) + len(law.rate_formula().tree.terms()))
        for key, law in result.entries()
        if law.drift is not None and (key != "rejected" or result.method == "verify")
        if calculus.differentiates(law.tree) or calculus.differentiates(law.rate_formula().tree)
    ]


def _is_settled(result: Result, reduction: Reduction) -> bool:
    """On a fine grid, a law of either scheme shows in the other too."""
    if drifts := [drift for drift, _ in _drifts(result, reduction.calculus)]:
        return bool(np.median(drifts) < SOLVER_DRIFT)
    return reduction.coarseness < MOST_DRIFT / TERM_GAIN


def _cost(result: Result, calculus: Calculus) -> float:
    """As in the search, a term more must bring its gain."""
    return min(
        (drift * TERM_GAIN**size for drift, size in _drifts(result, calculus)), default=np.inf
    )
