"""The jobs when there is a model: discover its laws, or verify formulas, with or without data."""

from __future__ import annotations

import time
from collections.abc import Sequence
from dataclasses import asdict, replace

from ngcg import __version__
from ngcg.data import Dataset
from ngcg.errors import InputError, listing
from ngcg.studies import Formula, Log, Monitor, Result, Settings, Study
from ngcg_plugins.models.beside_data import (
    demoted,
    fair_to_data,
    proved_entries,
    typed_laws,
    with_shortfalls,
)
from ngcg_plugins.models.derivation import derived_laws
from ngcg_plugins.models.exact.calculus import partial
from ngcg_plugins.models.exact.tree import ZERO
from ngcg_plugins.models.figures import Entry, formula_of, measured, with_entries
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


def discover(model: Model, settings: Settings, monitor: Monitor | None = None) -> Result:
    """Solve for laws, search simulated runs for more, and list the simplest that are proved."""
    limit = settings.time_limit or DEFAULT_TIME_LIMITS[settings.effort]
    log = Log(limit, monitor)
    derived: list[Law] = []
    with log.timed("solving"), log.interruptible():
        for law in derived_laws(model, settings.effort, log):
            derived.append(law)  # one by one, so that Ctrl-C keeps them
    is_small = len(model.variables) <= MOST_SEARCHED[settings.effort]
    may_have_more = len(derived) < len(model.variables) - 1 and not log.must_stop()
    if may_have_more and not is_small:
        log.not_searched.append(f"simulated runs: over {MOST_SEARCHED[settings.effort]} variables")
    dataset = _runs(model, settings, log, for_search=may_have_more and is_small)
    if dataset is None and may_have_more and is_small:
        log.cut_short("the model could not be simulated, to search its runs")
    result, entries = _figures(derived, model, dataset, settings)
    judged = list(zip(entries, derived, strict=True))
    if dataset and may_have_more and is_small:
        left = limit and max(log.deadline - time.monotonic(), 1e-3)
        result = Study(replace(settings, time_limit=left), dataset).discover(monitor)
        log.progress("Proving")
        with log.timed("proofs"):
            judged += proved_entries(result, model, dataset, settings, log)
    result = _with_chosen(result, judged, model)
    return replace(
        with_shortfalls(result, log),
        method="ngcg",
        searched=(*log.searched, *result.searched),
        not_searched=(*dict.fromkeys(log.not_searched), *result.not_searched),
        settings={**result.settings, "time_limit": limit},
        timings={**log.timings, **result.timings, "total": time.monotonic() - log.started},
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
    result, entries = _figures(laws, model, _runs(model, settings, log, False), settings)
    decided = [_by_proof(*entry, law, model) for entry, law in zip(entries, laws, strict=True)]
    return with_entries(replace(result, method="verify"), decided, model)


def runs_for_search(model: Model, seed: int) -> Dataset | None:
    return simulated(model, SEARCHED_RUNS, SEARCHED_ROWS, seed)


def _runs(model: Model, settings: Settings, log: Log, for_search: bool) -> Dataset | None:
    log.progress("Simulating")
    with log.timed("simulation"):
        if for_search:
            return runs_for_search(model, settings.seed)
        return simulated(model, SHOWN_RUNS, SHOWN_ROWS, settings.seed)


def _figures(
    laws: Sequence[Law], model: Model, dataset: Dataset | None, settings: Settings
) -> tuple[Result, list[Entry]]:
    """A proof needs no runs, so a model that cannot be simulated still gets its answer."""
    if dataset:
        result, entries = measured(laws, model, dataset, settings)
        return replace(result, held_out_by="the equations; drift is from the runs"), entries
    warning = "The model could not be simulated from its ranges, so no drift was measured."
    result = Result(
        symbols={name: model.ids.get(name, name) for name in model.ranges},
        variables=model.variables,
        parameters=model.parameters,
        reading=model.notes,
        held_out_by="the equations alone",
        warnings=(*model.warnings, warning),
        settings=asdict(settings),
        versions={"ngcg": __version__},
    )
    return result, [("rejected", formula_of(law, model)) for law in laws]


def _with_chosen(result: Result, judged: Sequence[tuple[Entry, Law]], model: Model) -> Result:
    """Independent formulas, proved ones first. What one explains is no longer unexplained."""
    span, entries = Span(model), []
    for (key, formula), law in sorted(judged, key=_preference):
        key, formula = _by_proof(key, formula, law, model)
        if key in ("rejected", "balance_laws") or (not span.is_full and span.add(law.quantity)):
            entries.append((key, formula))
    explained = max(len(span.members) - len(result.laws + result.relations), 0)
    # Where something is only slow, as most things in a reaction network are, so may the rest be.
    has_slow = any(key != "rejected" and law.proof == DISPROVED for (key, _), law in judged)
    learned = () if has_slow or model.network else result.learned[explained:]
    result = replace(result, unexplained=len(learned), learned=learned)
    return with_entries(result, entries, model)


def _preference(judged: tuple[Entry, Law]) -> tuple[float, ...]:
    """Totals in their own order; then the general before the special, and the short."""
    (_, formula), law = judged
    if law.found_by == "stoichiometry":
        return (0,)
    gradient = (partial(law.quantity, name) for name in formula.variables)
    is_linear = all(entry.symbols.isdisjoint(formula.variables) for entry in gradient)
    standing = ("proved", "undecided", "disproved").index(law.proof.status)
    return 1 + standing, not is_linear, bool(law.proof.values), not formula.name, formula.complexity


def _by_proof(key: str, formula: Formula, law: Law, model: Model) -> Entry:
    """With no data, a proof outranks what the simulated runs suggest."""
    is_balance = law.rate is not ZERO
    if law.is_proved:
        what = "Its change in one step" if model.is_map else "Its time derivative"
        reason = f"{what} is identically {'the rate' if is_balance else 'zero'}."
        if is_balance:
            return "balance_laws", replace(formula, reason=reason, verdict="laws")
        return "laws", replace(formula, reason=reason, verdict=None)
    # How long the runs last is our choice, so being nearly steady on them is no finding.
    if law.proof.status == "disproved" and key != "rejected":
        reason = "It looks steady on short runs, but the equations change it."
        return "rejected", replace(formula, reason=reason)
    return key, formula
