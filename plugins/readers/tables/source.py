"""The source of last resort: whatever a reader can turn into a table."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace

from ngcg.data import Dataset, rate_name
from ngcg.errors import InputError
from ngcg.formula import Expr
from ngcg.precision import SEVERAL_RUNS
from ngcg.studies import Monitor, Request, Result, Study
from ngcg.tables import ReadContext, ReadOptions
from ngcg_plugins.readers.tables.derive import look_like_positions, with_rates
from ngcg_plugins.readers.tables.memory import from_memory

Formulas = Sequence[str | Expr]


class Tables:
    general = True

    def study(self, request: Request) -> Study:
        dataset = from_memory(
            request.data, request.reading, request.names, request.params, request.times
        )
        return TableStudy(request.settings, dataset)


class TableStudy(Study):
    """Rates are added where they are needed, so that nobody has to ask for them."""

    def discover(self, progress: Monitor | None = None) -> Result:
        result = super().discover(progress)
        if (result.partial and len(result.variables) > 1) or not _may_gain(result, self.data()):
            return result
        if not self.settings.options.get("equations_of_motion.enabled", True):
            return result
        spent = result.timings["total"]
        if (limit := self.settings.time_limit) and spent >= limit:
            return _cut_short(result, ["no time was left to search with the columns' rates"])
        try:
            dataset = _with_rates(self.data())
        except InputError:  # too short to smooth
            return result
        settings = replace(self.settings, time_limit=limit and limit - spent)
        again = Study(settings, dataset, self.laws).discover(progress)
        timings = {**again.timings, "total": again.timings["total"] + spent}
        # In a first-order system the rates are functions of the columns, and so give relations.
        if _strength(again) <= _strength(result) or len(again.relations) > len(result.relations):
            return replace(_cut_short(result, again.incomplete), timings=timings)
        return replace(again, settings=result.settings, timings=timings)

    def verify(
        self, laws: Formulas, rates: Formulas = (), progress: Monitor | None = None
    ) -> Result:
        names = self.data().trajectories.names
        lacking = {rate_name(name) for name in names}.difference(names)
        used = {word for text in (*laws, *rates) for word in re.findall(r"\w+", str(text))}
        if not (wanted := [name for name in names if rate_name(name) in lacking & used]):
            return super().verify(laws, rates, progress)
        dataset = _with_rates(self.data(), wanted)
        return Study(self.settings, dataset, self.laws).verify(laws, rates, progress)


def _cut_short(result: Result, reasons: Sequence[str]) -> Result:
    incomplete = tuple(dict.fromkeys((*result.incomplete, *reasons)))
    return replace(result, partial=bool(incomplete), incomplete=incomplete)


def _may_gain(result: Result, dataset: Dataset) -> bool:
    """Whether the data is positions, in which a search of its own could find further laws.

    Only several runs can show one. On a single run, some formula in a rate always nearly holds.
    """
    data = dataset.trajectories
    if data.count < SEVERAL_RUNS or result.balance_laws:
        return False
    if result.variables != data.names:  # then equations of motion have shown it
        is_whole = len(result.equations) == len(data.names)
        return is_whole and len(result.laws) < len(result.variables) - 1
    found = result.laws or result.approximate or result.families or result.unexplained
    return not found and look_like_positions(data)


def _strength(result: Result) -> tuple[int, int]:
    """An approximate law in derived rates is not enough to replace an answer."""
    sure = [law for law in (*result.balance_laws, *result.families) if law.verdict == "laws"]
    return len(result.laws) + len(sure), len(result.approximate) if result.laws else 0


def _with_rates(dataset: Dataset, names: Sequence[str] | None = None) -> Dataset:
    context = ReadContext(ReadOptions())
    data = with_rates(dataset.trajectories, context, names)
    notes = (*dataset.notes, *context.notes, *context.warnings)
    split = dataset.split if data.count == dataset.trajectories.count else None
    return replace(dataset, trajectories=data, notes=notes, split=split)
