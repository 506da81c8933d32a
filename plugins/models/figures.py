"""Exact laws as formulas of a result, with the figures that data gives them."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ngcg.data import Dataset
from ngcg.studies import Formula, Result, Settings, Study
from ngcg_plugins.models.breaking import broken_by
from ngcg_plugins.models.exact.floats import to_floats
from ngcg_plugins.models.exact.printing import to_text
from ngcg_plugins.models.exact.tree import ZERO, add
from ngcg_plugins.models.law import Law
from ngcg_plugins.models.model import Model

LONGEST_DISPLAYED = 2500  # characters: a screenful
TERMS_DISPLAYED = 4
LONGEST_FLAT_SUM, GROUPED_TERMS = 150, 32  # the second is near the root of the longest sums

Entry = tuple[str, Formula]  # the list that a formula is in, and the formula


def with_known_equations(settings: Settings) -> Settings:
    """The model has the equations of motion, so none are fitted to its runs or its data."""
    return replace(settings, options={**settings.options, "equations_of_motion.enabled": False})


def measured(
    laws: Sequence[Law], model: Model, dataset: Dataset, settings: Settings
) -> tuple[Result, list[Entry]]:
    """What `verify` says of them on the data, with the model's constants at their values."""
    columns = {*dataset.trajectories.names, *dataset.trajectories.params}
    values = {name: value for name, value in model.values.items() if name not in columns}

    quantities = [to_floats(law.quantity).substitute(values) for law in laws]
    rates = [to_floats(law.rate).substitute(values) for law in laws]
    result = Study(with_known_equations(settings), dataset).verify(quantities, rates)
    found = {(one.expression, one.rate or "0"): (k, one) for k, one in result.entries()}
    judged = [found[str(one), str(rate)] for one, rate in zip(quantities, rates, strict=True)]
    return result, [
        (key, formula_of(law, model, figures))
        for law, (key, figures) in zip(laws, judged, strict=True)
    ]


def formula_of(law: Law, model: Model, figures: Formula | None = None) -> Formula:
    """`figures`: the same formula in numbers, as data judged it."""
    text, tree = to_text(law.quantity), to_floats(law.quantity)
    blank: dict[str, Any] = dict.fromkeys(("drift", "drift_bound", "constancy", "diversity"))
    measures = vars(figures) if figures else blank | {"variables": model.variables}
    fields: dict[str, Any] = measures | {
        "expression": _in_groups(text),
        "display": _displayed(law, text),
        "tree": tree,
    }
    fields |= {"complexity": tree.complexity, "found_by": law.found_by}
    if law.rate is ZERO:
        return with_proof(Formula(**fields), law, model)
    rate = to_text(law.rate)
    fields |= {"rate": rate, "rate_display": rate, "rate_tree": to_floats(law.rate)}
    return with_proof(Formula(**fields), law, model)


def _in_groups(text: str) -> str:
    """A long sum, with brackets round every few dozen terms.

    Python's parser gives up on a few thousand terms in a row, and sympy takes their number squared.
    """
    terms = re.split(r" (?=[-+] )", text)
    if len(terms) <= LONGEST_FLAT_SUM or any(t.count("(") != t.count(")") for t in terms):
        return text
    groups = (terms[start : start + GROUPED_TERMS] for start in range(0, len(terms), GROUPED_TERMS))
    return " + ".join(f"({' '.join(group).removeprefix('+ ')})" for group in groups)


def _displayed(law: Law, text: str) -> str:
    """Of a sum that would fill pages, the start."""
    terms = law.quantity.summands()
    if len(text) <= LONGEST_DISPLAYED or len(terms) <= TERMS_DISPLAYED:
        return text
    shortest = sorted(terms, key=lambda term: term.size)[:TERMS_DISPLAYED]
    start = to_text(add(*(term for term in terms if term in shortest)))
    return f"{start} + ... ({len(terms):,} terms, in full under --json)"


def with_proof(formula: Formula, law: Law, model: Model) -> Formula:
    proof = law.proof
    return replace(
        formula,
        proof=proof.status,
        assumptions=proof.assumptions,
        follows_from=proof.follows_from,
        broken_by=broken_by(law, model),
        reason=f"{formula.reason} {proof.obstacle}".strip(),
    )


def with_entries(result: Result, entries: Sequence[Entry], model: Model) -> Result:
    """`result` with these formulas in place of its own, and the constants that they need."""
    unproved = {key: own for key, own in result.other_lists.items() if key not in dict(entries)}
    entries = [*entries, *((key, one) for key, own in unproved.items() for one in own)]
    used = {name for _, one in entries for name in _symbols(one)}
    constants = {n: v for n, v in model.values.items() if n in used and n not in result.symbols}
    held_out = result.held_out
    if held_out is not None:
        fixed = {name: np.full(held_out.count, value) for name, value in constants.items()}
        held_out = replace(held_out, params={**held_out.params, **fixed})
    has_sums = any(not one.display.isascii() for _, one in entries)
    named = {name: label for name, label in model.labels.items() if name in used}
    labels = [f"{name} is {label}." for name, label in named.items() if _adds(label, name)]
    symbols = {**result.symbols, **{name: model.ids.get(name, name) for name in constants}}
    names = filter(str.isidentifier, (*model.constants, *model.definitions))
    return replace(
        result.with_entries((key, replace(one, constants=constants)) for key, one in entries),
        symbols=symbols,
        constants=constants,
        other_names=tuple(name for name in names if name not in symbols),
        notation=(*(result.notation if has_sums else ()), *labels),
        held_out=held_out,
    )


def _adds(label: str, name: str) -> bool:
    """Whether a label says more than the symbol does."""
    letters = ["".join(filter(str.isalnum, text)).casefold() for text in (label, name)]
    return letters[0] not in letters[1]


def _symbols(formula: Formula) -> frozenset[str]:
    return formula.tree.symbols | formula.rate_formula().tree.symbols
