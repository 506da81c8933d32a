"""Run an extractor, and check what it offers. Its faults are then not taken for a search's."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

from ngcg.formula import ONE, Expr
from ngcg.formula.tidying import simplicity
from ngcg.laws import Offer
from ngcg.pipeline.run import Run
from ngcg.roles import Library, Notation, Stage


def offers_of(run: Run, name: str) -> list[Offer]:
    offers, label, skipped = [], f"Searching: {name}", len(run.log.not_searched)
    run.log.progress(label)
    with run.lineup.guarded("extractor", name):
        for item in run.extractors[run.stage][name].extract(run.context(label)):
            if isinstance(item, Library):
                len(item.terms)  # it is built later, and only if its size is within a budget
            else:
                _checked_terms(run, item)
            if isinstance(item, Notation):
                run.log.notations.append(item)
            else:
                offers.append(Offer(name, item, partial(_built, run, name, item)))
        has_libraries = any(isinstance(offer.item, Library) for offer in offers)
        is_open_ended = Stage.FITTED <= run.stage <= Stage.FAMILIES
        if is_open_ended and not has_libraries and skipped == len(run.log.not_searched):
            run.log.searched.append(name.replace("_", " "))
    return offers


def _built(run: Run, name: str, item: Any) -> Sequence[Expr]:
    with run.lineup.blamed("extractor", name):
        distinct = dict.fromkeys(_checked_terms(run, item))
        return sorted((term for term in distinct if term != ONE), key=simplicity)
    return ()


def _checked_terms(run: Run, item: Any) -> list[Expr]:
    item = item.expr if isinstance(item, Notation) else item
    terms = [item] if isinstance(item, Expr) else list(getattr(item, "terms", [item]))
    symbols, inputs = run.screen.space.points.keys(), run.screen.seen.train.inputs.keys()
    for term in terms:
        if not isinstance(term, Expr):
            raise TypeError(f"it offered {term!r:.60}, which is no Expr and has no terms")
        if strangers := term.symbols - symbols:
            raise ValueError(f"it used {min(strangers)!r}, which is no column")
        if (used := term.symbols & inputs) and not getattr(item, "may_use_inputs", False):
            raise ValueError(f"it used the input {min(used)!r}, which only a rate may")
    return terms
