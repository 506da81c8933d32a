"""The verdicts that are printed, for every kind of law.

The test rows go in here. They come out to the verifiers, and to a kind once its search is over.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import reduce

import numpy as np

from ngcg.candidate import Candidate
from ngcg.data import Dataset, Indices, Split, Trajectories
from ngcg.errors import InputError, NotApplicable
from ngcg.findings import Worst, series_name
from ngcg.formula import evaluate
from ngcg.independence import Space
from ngcg.laws import LawKind, Series
from ngcg.motion import Motion
from ngcg.precision import FINEST_DRIFT, SEVERAL_RUNS
from ngcg.settings import Settings
from ngcg.stats import Evidence, Survey, measure
from ngcg.stats.quantities import Quantity
from ngcg.verdict.panel import Panel
from ngcg.verdict.screen import UNDEFINED, Screen, is_conserved
from ngcg.verdict.split import by_split, parted
from ngcg.verdict.worst import worst_of

PLOTTED_TRAJECTORIES, PLOTTED_ROWS = 24, 600  # more would blur a plot


class Judge:
    """`description` says what the verdicts rest on. `screen` is for the search to use."""

    def __init__(
        self,
        data: Trajectories,
        test: Trajectories,
        description: str,
        screen: Screen,
        kinds: Mapping[str, LawKind],
    ) -> None:
        self._data, self._test, self._survey, self._kinds = data, test, screen.survey, kinds
        self.description, self.screen = description, screen
        self.motion: Motion | None = None  # of a kind that has a law listed
        self._measured: dict[object, tuple[Series, Evidence]] = {}  # on every run
        # The rows that evidence is measured on, the most first. A few test runs could miss a drift.
        self._parts = [test]
        if screen.seen.is_scarce and test is not data:
            self._parts = [data] if screen.seen.is_lone else [data, test]

    @classmethod
    def of_everything(
        cls,
        dataset: Dataset,
        survey: Survey,
        panel: Panel,
        settings: Settings,
        kinds: Mapping[str, LawKind],
    ) -> Judge:
        """For formulas that owe nothing to this data."""
        data = dataset.trajectories
        with _with_its_reading(dataset):
            screen = Screen(parted(data, None, 0)[0], survey, panel, settings, is_fitted=False)
        return cls(data, data, "all the data, since nothing was fitted", screen, kinds)

    def verdicts(self, kind: str, candidates: Sequence[Candidate]) -> list[Candidate]:
        """Each with its evidence and verdict. Their bounds share one risk."""
        return [self._judged(replace(c, kind=kind), len(candidates)) for c in candidates]

    def _judged(self, candidate: Candidate, tries: int) -> Candidate:
        kind, screen = self._kinds[candidate.kind], self.screen
        every = {part: kind.series(candidate, part, self._survey) for part in self._parts}
        measured = [screen.evidence_of(series, tries) for series in every.values() if series]
        tested = every.get(self._test) or kind.series(candidate, self._test, self._survey)
        if self.screen.seen.is_lone:  # its test rows may lie in pieces too short for a series
            tested = tested or every[self._parts[0]]
        if not tested or len(measured) < len(every):
            return replace(candidate, evidence=Evidence(), verdict=UNDEFINED)
        if whole := every.get(self._data):
            self._measured[candidate.expr, candidate.rate, candidate.kind, self._data] = (
                whole,
                measured[0],
            )
        judged = replace(candidate, evidence=reduce(Evidence.no_better_than, measured))
        was_tried = candidate.evidence.trajectories > 0
        context = screen.context_of(tested, judged.evidence, candidate if was_tried else judged)
        asked = screen.panel.verify(context)
        return replace(judged, verdict=screen.beside_its_kind(asked, kind, judged, self._parts[0]))

    def listed(
        self, kind: str, judged: Sequence[Candidate], shown: Sequence[Candidate]
    ) -> list[Candidate]:
        """`shown`, with what the kind keeps of its `judged` candidates."""
        passing = [c for c in (*shown, *judged) if c.passes]
        if self.motion:
            data, survey = self.motion.states, self.motion.survey
        else:
            data, survey = self._data, self._survey
        listed = self._kinds[kind].listed(
            judged, shown, self._with_their_symbols(data, passing), survey
        )
        self.take_motion(kind, listed)
        return listed

    def take_motion(self, kind: str, listed: Sequence[Candidate]) -> None:
        """From here on, formulas may have the variables that this kind's equations add."""
        if not self.motion and any(c.passes and c.kind == kind for c in listed):
            self.motion = self._kinds[kind].motion(self._data)

    def evidence(self, quantity: Quantity) -> Evidence:
        """The figures alone, for a claim that no verifier overrules."""
        measured = [self.screen.evidence(quantity, part) for part in self._parts]
        return reduce(Evidence.no_better_than, measured)

    def worst(self, candidate: Candidate, whole: Dataset) -> Worst | None:
        """`whole` has all the runs, with any that the search was not given."""
        if not (found := self._on_every_run(candidate, whole.trajectories)):
            return None
        return worst_of(*found, self.screen.tolerance_of(found[0]), whole.run_names)

    def broken_runs(self, candidates: Iterable[Candidate]) -> list[int]:
        """The exceptions that stand out most clearly, to what is no law and no curve fit."""
        runs, clearest = [], 0.0
        for candidate in (c for c in candidates if c.verdict.kind != "laws" and not c.verdict.flaw):
            found = self._on_every_run(candidate, self._data)
            if found and (each := found[1].each):
                is_broken = each.exceptions(self.screen.tolerance_of(found[0]))
                own = found[0].data.runs[each.places[is_broken]]
                if self._test.count > 1 and np.isin(self._test.runs, own).mean() > 1 / 2:
                    continue  # they are not broken: the formula has failed its test
                # Each adds its evidence, since a formula that bends to suit one run names fewer.
                usual = np.median(each.most) + FINEST_DRIFT
                if (contrast := np.log(each.least[is_broken] / usual).sum()) > clearest:
                    runs, clearest = own.tolist(), contrast
        return sorted({*runs})

    def _on_every_run(
        self, candidate: Candidate, data: Trajectories
    ) -> tuple[Series, Evidence] | None:
        if candidate.coefficients:  # only the runs that were searched have them
            data = self._with_their_symbols(self._data, [candidate])
        if (key := (candidate.expr, candidate.rate, candidate.kind, data)) not in self._measured:
            kind = self._kinds.get(candidate.kind, LawKind())
            if not (series := kind.series(candidate, data, self._survey)):
                return None
            survey = series.survey or self._survey
            self._measured[key] = series, measure(series.expr, series.data, survey)
        return self._measured[key]

    def unexplained(
        self, quantities: Sequence[Quantity], listed: Sequence[Candidate]
    ) -> list[tuple[Quantity, Evidence]]:
        """The quantities with no formula that hold on the test, beyond the listed formulas.

        Motion that is not recurrent keeps some functions nearly constant whatever the flow, so
        there only one that holds to the tolerance is news.
        """
        screen, test = self.screen, self._test
        if self.motion and self.motion.states.names != test.names:
            return []  # they were sought in a part of the state
        space = Space(self._with_their_symbols(self._data, listed), self._survey)
        return [
            (quantity, evidence)
            for quantity, evidence in screen.unexplained(quantities, listed, test, space)
            if (self._survey.recurs or evidence.bound < screen.settings.tolerance)
            and is_conserved(
                evidence, screen.panel.verify(screen.formless_context(quantity, evidence, test))
            )
        ]

    def plotted(
        self, shown: Sequence[Candidate], whole: Trajectories, marked: Sequence[int]
    ) -> Trajectories:
        """A few of the runs that judged and those `marked`, with each series that is no formula."""
        if self.motion:
            data = self._with_series(self.motion.states, shown)
            places = np.union1d(_few(data), np.flatnonzero(np.isin(data.runs, marked)))
            return data.take(places, PLOTTED_ROWS)
        is_family = any(c.coefficients for c in shown)
        data = self._with_their_symbols(self._data if is_family else whole, shown)
        judges = self._data if is_family or self.screen.seen.is_scarce else self._test
        places = np.flatnonzero(np.isin(data.runs, [*judges.runs[_few(judges)], *marked]))
        data = self._with_series(data.take(places), shown)
        return data.take(range(data.count), PLOTTED_ROWS)

    def _with_series(self, data: Trajectories, shown: Sequence[Candidate]) -> Trajectories:
        """Before thinning, which spoils an integral."""
        for candidate in (c for c in shown if c.kind):
            survey = self.motion.survey if self.motion else self._survey
            series = self._kinds[candidate.kind].series(candidate, data, survey)
            if series and series.expr != candidate.expr and _has_rows_of(series.data, data):
                values = evaluate(series.expr, series.data.columns())
                name = series_name(candidate.expr, candidate.rate)
                data = replace(data, inputs={**data.inputs, name: values})
        return data

    def _with_their_symbols(self, data: Trajectories, shown: Sequence[Candidate]) -> Trajectories:
        """With a column for each symbol that the formulas add: a coefficient, or the time."""
        for candidate in shown:
            if candidate.coefficients:
                data = replace(data, params={**data.params, **candidate.coefficients})
            if candidate.expr.symbols.difference(data.names, data.params, data.inputs):
                series = self._kinds[candidate.kind].series(candidate, data, self._survey)
                if series and not series.survey and _has_rows_of(series.data, data):
                    data = series.data
        return data


def _few(data: Trajectories) -> Indices:
    return np.unique(np.linspace(0, data.count - 1, PLOTTED_TRAJECTORIES).astype(int))


def _has_rows_of(data: Trajectories, other: Trajectories) -> bool:
    return np.array_equal(data.starts, other.starts)


def hold_out(
    dataset: Dataset,
    survey: Survey,
    panel: Panel,
    settings: Settings,
    kinds: Mapping[str, LawKind],
    three_ways: bool = False,
) -> Judge:
    """The test rows' judge, whose `screen` has the rest. `three_ways` insists on validation."""
    data, split = dataset.trajectories, dataset.split
    if three_ways and data.count < SEVERAL_RUNS:
        raise NotApplicable("it needs three trajectories: to fit, to choose and to test")
    with _with_its_reading(dataset):
        if three_ways:
            seen, test, description = by_split(
                data, split or Split.random(data.count, settings.seed)
            )
        else:
            seen, test, description = parted(data, split, settings.seed)
        return Judge(data, test, description, Screen(seen, survey, panel, settings), kinds)


@contextmanager
def _with_its_reading(dataset: Dataset) -> Iterator[None]:
    """Data that is of no use may have lost its best part in the reading, and no result will say."""
    try:
        yield
    except InputError as error:
        if said := " ".join((*dataset.notes, *dataset.warnings)):
            raise InputError(f"{error} As read: {said}") from error
        raise
