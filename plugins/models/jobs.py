"""The jobs when there is a model: discover its laws, or verify formulas, with or without data."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import nullcontext, suppress
from dataclasses import asdict, replace
from time import monotonic

from ngcg import __version__
from ngcg.data import Dataset
from ngcg.errors import InputError, listing
from ngcg.laws import Section
from ngcg.studies import Formula, Log, Monitor, Result, Settings, Study
from ngcg_plugins.models.beside_data import (
    demoted,
    fair_to_data,
    proved_entries,
    typed_laws,
    with_shortfalls,
)
from ngcg_plugins.models.derivation import MOST_NONLINEAR, Derivation, most_nonlinear
from ngcg_plugins.models.exact.deadline import EXHAUSTED, ending_at, seconds_left, time_limit
from ngcg_plugins.models.exact.tree import ZERO, is_linear
from ngcg_plugins.models.figures import (
    Entry,
    formula_of,
    measured,
    with_entries,
    with_known_equations,
)
from ngcg_plugins.models.independence import Span
from ngcg_plugins.models.law import Law
from ngcg_plugins.models.model import Model
from ngcg_plugins.models.proving import DISPROVED
from ngcg_plugins.models.simulation import simulated

# The search on simulated runs adds forms that the equations do not suggest. With more variables
# than this it takes minutes, and its libraries hold little that was not solved for already.
MOST_SEARCHED = {"quick": 8, "standard": 8, "thorough": 60}
# Without --time-limit. Few models need half of it, and what is found late is seldom a law.
DEFAULT_TIME_LIMITS = {"quick": 50.0, "standard": 50.0, "thorough": None}
SEARCHED_RUNS, SEARCHED_ROWS = 80, 200  # enough for a split with validation, and several periods
SHOWN_RUNS, SHOWN_ROWS = 16, 80  # where runs only give the figures and plots
SEARCH_SHARE = 0.7  # of the time left: the search ends its step, and its finds are still to prove

BETWEEN_EVENTS = Section(
    "between_events",
    "law between events",
    "laws between events",
    "Conserved by the model's equations. An event may change its value.",
)


def discover(model: Model, settings: Settings, monitor: Monitor | None = None) -> Result:
    """Solve for laws, search simulated runs for more, and list the simplest that are proved."""
    limit = settings.time_limit or DEFAULT_TIME_LIMITS[settings.effort]
    log = Log(limit, monitor)
    with ending_at(log.deadline):
        derivation = Derivation(model, settings.effort, log)
        with log.timed("solving"), log.interruptible():
            derivation.run()
        derived = derivation.laws
        is_searched = _is_worth_searching(model, derived, settings, log)
        dataset = None if _is_large(model, settings) else _runs(model, settings, log, is_searched)
        if dataset is None and is_searched and not log.must_stop():
            log.cut_short("the model could not be simulated, to search its runs")
        result, entries = _figures(derived, model, dataset, settings)
        judged = list(zip(entries, derived, strict=True))
        fitted: list[tuple[Entry, Law]] = []
        if dataset and is_searched:
            result, fitted = _searched(model, dataset, settings, log, monitor) or (result, [])
    result = _with_chosen(result, judged, fitted, model)
    return replace(
        with_shortfalls(result, log),
        method="ngcg",
        linear_complete=derivation.has_every_linear_law,
        searched=(*log.searched, *result.searched),
        not_searched=(*dict.fromkeys(log.not_searched), *result.not_searched),
        settings={**result.settings, "time_limit": limit},
        timings={**log.timings, **result.timings, "total": monotonic() - log.started},
    )


def verify(
    model: Model,
    dataset: Dataset | None,
    texts: Sequence[str],
    rates: Sequence[str],
    settings: Settings,
    monitor: Monitor | None = None,
) -> Result:
    """Beside data, the verdicts are the data's. Without, the proofs decide."""
    log = Log(None, monitor)
    data = dataset and dataset.trajectories
    log.progress("Proving")
    laws = typed_laws(texts, rates, model, [*data.columns()] if data else [*model.ranges])
    if dataset:
        result, _ = measured([], model, dataset, settings)
        laws = [fair_to_data(law, model, result) for law in laws]
        result, entries = measured(laws, model, dataset, settings)
        return with_entries(result, [demoted(*entry) for entry in entries], model)
    for text, law in zip(texts, laws, strict=True):
        if law.quantity.symbols.isdisjoint(model.variables):
            raise InputError(f"The formula {text} has no variable. Use {listing(model.variables)}.")
    runs = _runs(model, settings, log, False) if len(model.variables) <= MOST_NONLINEAR else None
    result, entries = _figures(laws, model, runs, settings)
    decided = [_by_proof(*entry, law, model) for entry, law in zip(entries, laws, strict=True)]
    return _with_decided(replace(result, method="verify"), decided, model)


def runs_for_search(model: Model, seed: int) -> Dataset | None:
    return simulated(model, SEARCHED_RUNS, SEARCHED_ROWS, seed)


def _is_worth_searching(model: Model, derived: Sequence[Law], settings: Settings, log: Log) -> bool:
    if len(derived) >= len(model.variables) - 1 or log.must_stop():
        return False
    if len(model.variables) > (most := MOST_SEARCHED[settings.effort]):
        log.not_searched.append(f"simulated runs: over {most} variables")
        return False
    if model.unknowns:
        log.not_searched.append("simulated runs: a part of the rates cannot be worked out")
    return not model.unknowns


def _searched(
    model: Model, dataset: Dataset, settings: Settings, log: Log, monitor: Monitor | None
) -> tuple[Result, list[tuple[Entry, Law]]] | None:
    """What the usual search makes of the runs, with proofs. None if it does not end in time."""
    found, share = None, SEARCH_SHARE * seconds_left()
    limited = replace(settings, time_limit=max(share, 1e-3) if math.isfinite(share) else None)
    # A hard stop slows the search by half. Our own limit leaves it the time to end a step.
    with suppress(*EXHAUSTED), time_limit() if settings.time_limit else nullcontext():
        result = Study(with_known_equations(limited), dataset).discover(monitor)
        log.progress("Proving")
        with log.timed("proofs"):
            found = result, proved_entries(result, model, dataset, settings, log)
    if not log.must_stop() and found is None:
        log.cut_short("the search of simulated runs grew too large")
    return found


def _runs(model: Model, settings: Settings, log: Log, for_search: bool) -> Dataset | None:
    log.progress("Simulating")
    with log.timed("simulation"):
        if for_search:
            return runs_for_search(model, settings.seed)
        return simulated(model, SHOWN_RUNS, SHOWN_ROWS, settings.seed)


def _is_large(model: Model, settings: Settings) -> bool:
    """Runs would then take far longer than the proofs, and add only a figure to each."""
    return len(model.variables) > most_nonlinear(model, settings.effort)


def _figures(
    laws: Sequence[Law], model: Model, dataset: Dataset | None, settings: Settings
) -> tuple[Result, list[Entry]]:
    """A proof needs no runs, so a model that cannot be simulated still gets its answer."""
    if dataset:
        with suppress(*EXHAUSTED), time_limit():
            result, entries = measured(laws, model, dataset, settings)
            return replace(result, held_out_by="the equations; drift is from the runs"), entries
    warnings = list(model.warnings)
    if not _is_large(model, settings):
        is_late = dataset or seconds_left() <= 0
        why = "in the time allowed" if is_late else "from its ranges"
        warnings.append(f"The model could not be simulated {why}, so no drift was measured.")
    result = Result(
        symbols={name: model.ids.get(name, name) for name in model.ranges},
        variables=model.variables,
        parameters=model.parameters,
        reading=model.notes,
        held_out_by="the equations alone",
        warnings=tuple(warnings),
        settings=asdict(settings),
        versions={"ngcg": __version__},
    )
    return result, [("rejected", formula_of(law, model)) for law in laws]


def _with_chosen(
    result: Result,
    derived: Sequence[tuple[Entry, Law]],
    fitted: Sequence[tuple[Entry, Law]],
    model: Model,
) -> Result:
    """Independent formulas, proved ones first. What one explains is no longer unexplained."""
    judged = sorted([*derived, *fitted], key=lambda one: _preference(one[0], one[1], model))
    decided = [(_by_proof(*entry, law, model), law) for entry, law in judged]
    span, entries, count = Span(model), [], 0
    for (key, formula), law in decided:
        if key in ("rejected", "balance_laws"):
            entries.append((key, formula))
        elif formula.coefficients:  # a family is fitted to each run, and cannot be proved
            continue
        elif not fitted or (not span.is_full and span.add(law.quantity)):
            entries.append((key, formula))
            count += 1
    explained = max(count - len(result.laws + result.relations), 0)
    # Where something is only slow, as most things in a reaction network are, so may the rest be.
    has_slow = any(key != "rejected" and law.proof == DISPROVED for (key, _), law in judged)
    learned = () if has_slow or model.network else result.learned[explained:]
    result = replace(result, unexplained=len(learned), learned=learned)
    return _with_decided(result, entries, model)


def _with_decided(result: Result, entries: Sequence[Entry], model: Model) -> Result:
    if model.events:
        result = replace(result, sections=(BETWEEN_EVENTS, *result.sections))
    # The runs are ours, so the user could not look up the worst.
    entries = [(key, replace(formula, worst=None)) for key, formula in entries]
    return with_entries(result, entries, model)


def _preference(entry: Entry, law: Law, model: Model) -> tuple[float, ...]:
    """Lasting laws; totals in their own order; the general before the special, and the short."""
    _, formula = entry
    standing = ("proved", "undecided", "disproved").index(law.proof.status)
    if law.found_by == "stoichiometry":
        return standing, bool(law.proof.events), 0
    return (
        standing,
        bool(law.proof.events),
        1,
        model.clock in law.quantity.symbols,
        not is_linear(law.quantity, model.moving),
        bool(law.proof.values),
        not formula.name,
        formula.complexity,
    )


def _by_proof(key: str, formula: Formula, law: Law, model: Model) -> Entry:
    """With no data, a proof outranks what the simulated runs suggest."""
    if law.is_proved or law.proof.is_rounded:
        what = "Its change in one step" if model.is_map else "Its time derivative"
        if law.rate is not ZERO:
            reason = f"{what} is identically the rate."
            return "balance_laws", replace(formula, reason=reason, verdict="laws")
        reason = law.proof.obstacle or f"{what} is identically zero."
        if law.proof.events:
            return BETWEEN_EVENTS.key, replace(formula, reason=reason, verdict="laws")
        return "laws", replace(formula, reason=reason, verdict=None)
    # How long the runs last is our choice, so being nearly steady on them is no finding.
    if law.proof.status == "disproved" and key != "rejected":
        reason = "It looks steady on short runs, but the equations change it."
        return "rejected", replace(formula, reason=reason)
    return key, formula
