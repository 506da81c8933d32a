"""Add a model's proofs to what data shows. Verdicts stay the data's, but a disproof is final."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ngcg import formula as formulas
from ngcg.data import Dataset
from ngcg.errors import InputError, counted, listing, shown
from ngcg.studies import Formula, Log, Result, Settings
from ngcg_plugins.models.exact.floats import from_floats
from ngcg_plugins.models.exact.parsing import parse
from ngcg_plugins.models.exact.tree import STEPWISE, ZERO, Node, parts_of, substitution
from ngcg_plugins.models.figures import Entry, measured, with_entries, with_proof
from ngcg_plugins.models.law import Law
from ngcg_plugins.models.model import Model
from ngcg_plugins.models.proving import Proof, prove
from ngcg_plugins.models.snapping import made_exact

_SAMPLED_ROWS = 2000  # enough to weigh a formula's terms
_KEPT = ("name", "restates")  # of a fitted formula, by its exact form
_LISTS_BY_STRENGTH = ("rejected", "approximate", "relations", "balance_laws", "laws")


def matched(model: Model, dataset: Dataset) -> tuple[Model, Dataset]:
    """The model with the data's parameters, and the data with what should be said of the two."""
    data = dataset.trajectories
    known = {*model.symbols, *model.definitions}
    if known.isdisjoint(data.names):
        raise InputError(
            f"The data has {listing(data.names)}, and the model {listing(model.variables)}. "
            "Give them the same names."
        )
    warnings = [*dataset.warnings, *model.warnings]
    if strangers := [name for name in data.names if name not in known]:
        warnings.append(f"The model has no {listing(strangers)}: such formulas stay undecided.")
    notes = (*dataset.notes, f"Model: {model.notes[0]}")
    return model.beside(data), replace(dataset, notes=notes, warnings=tuple(warnings))


def with_proofs(result: Result, model: Model, dataset: Dataset, settings: Settings) -> Result:
    """Each fitted formula gives way to its exact form, if the data accepts that as well."""
    log = Log(None, None)
    entries = [entry for entry, _ in proved_entries(result, model, dataset, settings, log)]
    return with_entries(with_shortfalls(result, log), [demoted(*one) for one in entries], model)


def with_shortfalls(result: Result, log: Log) -> Result:
    """Partial as well if the work on the equations was cut short."""
    reasons = tuple(dict.fromkeys([*log.incomplete, *result.incomplete]))
    return replace(result, partial=result.partial or log.partial, incomplete=reasons)


def proved_entries(
    result: Result, model: Model, dataset: Dataset, settings: Settings, log: Log
) -> list[tuple[Entry, Law]]:
    data = dataset.trajectories
    sample = data.columns(np.linspace(0, len(data.times) - 1, _SAMPLED_ROWS).astype(int))
    judged, changed = [], {}
    # What another package's kind of law claims is not known here, so it gets no proof.
    provable = [entry for entry in result.entries() if entry[0] not in result.other_lists]
    for place, (key, formula) in enumerate(provable):
        fitted = _as_law(formula, model)
        if (
            key in _LISTS_BY_STRENGTH[1:]
            and (law := made_exact(fitted, model, sample, log)) is not fitted
        ):
            changed[place] = law
        fitted = fair_to_data(fitted, model, result)
        judged.append(((key, with_proof(formula, fitted, model)), fitted))
    remeasured = measured([*changed.values()], model, dataset, settings)[1] if changed else []
    for (place, law), (key, exact) in zip(changed.items(), remeasured, strict=True):
        (before, formula), _ = judged[place]
        if _LISTS_BY_STRENGTH.index(key) >= _LISTS_BY_STRENGTH.index(before):
            kept = {name: value for name, value in vars(formula).items() if name in _KEPT}
            judged[place] = (key, replace(exact, **kept)), law
    return judged


def fair_to_data(law: Law, model: Model, result: Result) -> Law:
    """A disproof for parameters in general says nothing of the one value that the data had."""
    if law.proof.status != "disproved":
        return law
    rates = [model.rates[name] for name in law.quantity.symbols if name in model.rates]
    involved = {name for rate in rates for name in rate.symbols}.difference(result.symbols)
    if not (unknown := [name for name in model.parameters if name in involved]):
        return law
    obstacle = f"The model leaves {listing(unknown)} open, and the data has no such column."
    return replace(law, proof=Proof("undecided", obstacle=obstacle))


def demoted(key: str, formula: Formula) -> Entry:
    """A formula that the model does not conserve is no law, however steady it looks."""
    if key != "laws" or formula.proof != "disproved":
        return key, formula
    reason = "It is steady on these trajectories, but the model does not conserve it exactly."
    return "approximate", replace(formula, reason=reason)


def typed_laws(
    texts: Sequence[str], rates: Sequence[str], model: Model, columns: Sequence[str]
) -> list[Law]:
    """A user's formulas, read exactly. They may use the model's constants and definitions."""
    if rates and len(rates) != len(texts):
        raise InputError(
            f"Got {counted(len(texts), 'formula')} and {counted(len(rates), 'rate')}. "
            "Give one --rate for each --law, in the same order, and 0 for a conserved one."
        )
    names = list(dict.fromkeys([*columns, *model.constants, *model.definitions]))
    written_out = substitution({n: one for n, one in model.definitions.items() if n not in columns})

    def node(text: str) -> Node:
        formulas.parse(text, names)  # for its limits and its messages, which are `verify`'s own
        value = written_out(parse(text, names))
        if missing := sorted(value.symbols - {*columns, *model.constants}):
            raise InputError(f"{shown(text)} needs {listing(missing)}, which the data lacks.")
        if any(part.op in STEPWISE for part in parts_of([value])):
            raise InputError(f"{shown(text)} uses a definition with branches. Write one out.")
        return value

    pairs = zip(texts, rates or ["0"] * len(texts), strict=True)
    return [Law.judged(model, node(text), "user", node(rate)) for text, rate in pairs]


def _as_law(formula: Formula, model: Model) -> Law:
    quantity = from_floats(formula.tree)
    rate = from_floats(formula.rate_tree) if formula.rate_tree else ZERO
    return Law(quantity, rate, prove(model, quantity, rate), formula.found_by)
