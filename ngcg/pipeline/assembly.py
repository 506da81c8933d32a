"""Judged candidates and the run's log, put together as a Result."""

from __future__ import annotations

import math
import platform
import sys
import time
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace

import numpy as np

from ngcg import __version__
from ngcg.candidate import Candidate
from ngcg.data import Dataset, Trajectories
from ngcg.findings import Formula, LearnedQuantity, Worst
from ngcg.laws import LawKind
from ngcg.pipeline.display import displayed, displayed_value
from ngcg.pipeline.log import Log
from ngcg.pipeline.notation import Reading, read
from ngcg.result import Result
from ngcg.sections import Section
from ngcg.settings import Settings
from ngcg.stats import Evidence, Survey
from ngcg.stats.quantities import Quantity
from ngcg.verdict import Judge


def assemble(
    dataset: Dataset,
    settings: Settings,
    log: Log,
    judge: Judge,
    kinds: Mapping[str, LawKind],
    shown: Sequence[Candidate],
    learned: Sequence[tuple[Quantity, Evidence]] = (),
    method: str = "ngcg",
) -> Result:
    """`dataset` has all the runs, whichever of them the `judge` was given."""
    motion, survey, run_names = judge.motion, judge.screen.survey, dataset.run_names
    data = motion.states if motion else dataset.trajectories
    sections = {name: kind.section for name, kind in kinds.items() if kind.section}
    readings = {c: read(c.expr, log.notations) for c in shown}
    with log.timed("verification"):
        worsts = {c: judge.worst(c, dataset) for c in shown}
    entries = [_entry(c, _section(c, kinds), data, readings[c], worsts[c]) for c in shown]
    marked = [run_names.index(worst["trajectory"]) for worst in worsts.values() if worst]
    columns = (*data.names, *data.params, *data.inputs)
    added = {name for c in shown for name in c.expr.symbols if name not in c.coefficients}
    result = Result(
        symbols={n: dataset.headers.get(n, n) for n in (*columns, *sorted(added))},
        variables=data.names,
        parameters=tuple(data.params),
        inputs=tuple(data.inputs),
        sections=tuple(dict.fromkeys(sections.values())),
        unexplained=len(learned),
        method=method,
        partial=log.partial,
        incomplete=tuple(log.incomplete),
        failed_plugins=tuple(log.failed),
        reading=(*dataset.notes, *(motion.notes if motion else ())),
        notation=tuple(dict.fromkeys(line for one in readings.values() for line in one.legend)),
        held_out_by=judge.description,
        noise=_noise(survey),
        searched=tuple(log.searched),
        not_searched=tuple(log.not_searched),
        warnings=(*dataset.warnings, *log.warnings),
        metrics=log.metrics,
        engine=log.notes.get("engine"),
        settings=asdict(settings) | {"terms": list(settings.terms), "inputs": list(data.inputs)},
        versions={"ngcg": __version__, "python": platform.python_version()} | _library_versions(),
        timings={**log.timings, "total": time.monotonic() - log.started},
        learned=tuple(
            LearnedQuantity(quantity, data.names, tuple(data.params), evidence.drift)
            for quantity, evidence in learned
        ),
        held_out=judge.plotted(shown, dataset.trajectories, marked),
        run_names=run_names,
    )
    if motion:
        stretches = tuple(
            (run_names[run], float(data.times[span.start]), float(data.times[span.stop - 1]))
            for run, span in zip(data.runs, data.spans(), strict=True)
        )
        result = replace(
            result, equations=motion.equations, unexplained_motion=motion.unexplained,
            stretches=stretches, motion=motion,
        )  # fmt: skip
    return result.with_entries(entries)


def _section(candidate: Candidate, kinds: Mapping[str, LawKind]) -> Section | None:
    return kinds[candidate.kind].section_of(candidate) if candidate.kind in kinds else None


def _library_versions() -> dict[str, str]:
    """Of the installed packages that are loaded, whichever plugin needed them."""
    loaded = {name: module for name, module in sys.modules.copy().items() if "." not in name}
    versions = {name: vars(module).get("__version__") for name, module in loaded.items() if module}
    return {
        name: str(version)
        for name, version in sorted(versions.items())
        if version and name not in sys.stdlib_module_names and not name.startswith("_")
    }


def _noise(survey: Survey) -> dict[str, dict[str, float]]:
    figures = {"noise": survey.noise, "rounding": survey.rounding, "spread": survey.units}
    if model := survey.noise_model:
        figures |= {"floor": model.floor, "share": model.share}
        figures["rows"] = np.where(survey.noise > 0, model.stride, 1)
    return {
        name: {key: float(values[index]) for key, values in figures.items()}
        for index, name in enumerate(survey.names)
    }


def _entry(
    candidate: Candidate,
    section: Section | None,
    data: Trajectories,
    reading: Reading,
    worst: Worst | None,
) -> tuple[str, Formula]:
    """The key of its list, and the formula. A kind's own list says nothing of the verdict."""
    formula = replace(_formula(candidate, data, reading), worst=worst)
    if section and candidate.passes:
        return section.key, replace(formula, verdict=candidate.verdict.kind)
    has_one_value = data.count == 1 or not candidate.evidence.differs
    if candidate.verdict.kind == "relations" and has_one_value:
        formula = replace(formula, value=displayed_value(candidate, data))
    return candidate.verdict.kind, formula


def _formula(candidate: Candidate, data: Trajectories, reading: Reading) -> Formula:
    evidence = candidate.evidence
    formula = Formula(
        expression=str(candidate.expr),
        display=str(displayed(_shortened(candidate, reading), data)),
        name=(candidate.name or reading.name) if candidate.passes else None,
        drift=_finite(evidence.drift),
        drift_bound=_finite(evidence.bound),
        constancy=_finite(evidence.constancy),
        diversity=_finite(evidence.diversity),
        complexity=candidate.expr.complexity,
        found_by=candidate.found_by,
        reason=candidate.verdict.reason,
        trend=evidence.trend if candidate.verdict.kind == "approximate" else None,
        uncertainties={str(term): error for term, error in candidate.errors.items()},
        coefficients=tuple(candidate.coefficients),
        coefficient_values={k: [*map(_finite, v)] for k, v in candidate.coefficients.items()},
        restates=tuple(map(str, candidate.restates)),
        tree=candidate.expr,
        variables=data.names,
    )
    if candidate.rate is None:
        return formula
    rate = replace(candidate, expr=candidate.rate, errors=candidate.rate_errors)
    return replace(
        formula,
        rate=str(rate.expr),
        rate_display=str(displayed(rate, data)),
        rate_uncertainties={str(term): error for term, error in rate.errors.items()},
        rate_tree=rate.expr,
    )


def _shortened(candidate: Candidate, reading: Reading) -> Candidate:
    if reading.short is None:
        return candidate
    errors = {short: candidate.errors.get(whole, 0) for short, whole in reading.sums.items()}
    return replace(candidate, expr=reading.short, errors={**candidate.errors, **errors})


def _finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None
