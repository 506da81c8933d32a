"""A field's study: one pass takes the totals, and the usual search or check follows on those."""

from __future__ import annotations

import time
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ngcg.data import Array, Dataset, Trajectories
from ngcg.errors import InputError, counted, listing, shown
from ngcg.formula import ONE, Expr, as_formula, symbol
from ngcg.studies import Monitor, Request, Result, Study
from ngcg.tables import Column, ReadContext, name_columns
from ngcg_plugins.laws.balance.budget import areas
from ngcg_plugins.laws.fields.densities import Densities, densities
from ngcg_plugins.laws.fields.derivatives import Calculus
from ngcg_plugins.laws.fields.field import Field
from ngcg_plugins.laws.fields.grid import grid_of
from ngcg_plugins.laws.fields.kind import FieldLaws
from ngcg_plugins.laws.fields.presentation import presented
from ngcg_plugins.laws.fields.series import Ledger
from ngcg_plugins.laws.fields.totals import atoms_of, regional_totals

LEAST_SNAPSHOTS = 12  # in all: with fewer, none can be held out
SAMPLED, SAMPLED_VALUES = 12, 2**22  # snapshots that show the boundaries; at least three
KIND = "fields"

Formulas = Sequence[str | Expr]


@dataclass(frozen=True, kw_only=True)
class FieldStudy(Study):
    field: Field
    request: Request
    context: ReadContext

    def discover(self, progress: Monitor | None = None) -> Result:
        reduction = _Reduction(self, progress)
        extra = [reduction.parsed(text) for text in self.settings.terms]
        library = densities(reduction.calculus, reduction.ranges(), extra, self.settings.effort)
        study = reduction.study_of(library.terms, library)
        for term in extra:
            if not np.isfinite(reduction.ledger.regional(term, study.data().trajectories)).all():
                self.context.warn(f"The density {term} is undefined on this field.")
        return reduction.finished(study.discover(progress), study)

    def verify(
        self, laws: Formulas, rates: Formulas = (), progress: Monitor | None = None
    ) -> Result:
        reduction = _Reduction(self, progress)
        exprs, changes = ([*map(reduction.parsed, texts)] for texts in (laws, rates))
        study = reduction.study_of([*exprs, *changes])
        return reduction.finished(study.verify(exprs, changes, progress), study)


class _Reduction:
    """Over the snapshots: a few to settle the grid, and then each of them once."""

    def __init__(self, study: FieldStudy, progress: Monitor | None) -> None:
        self._started, self._study = time.monotonic(), study
        self._progress = progress or (lambda *_: None)
        self._context, walls = study.context, study.request.walls
        self._field, self._headers = _with_symbols(study.field)
        self._sample = _sample(self._field)
        if isinstance(walls, str):
            walls = [name.strip() for name in walls.split(",")]
        walls = None if walls is None else [name for name in walls if name not in ("", "none")]
        grid = grid_of(self._field, self._sample, walls, self._context)
        self.calculus = Calculus(grid, self._field.components)
        _check_symbols(self.calculus)
        is_single = np.array_equal(self._sample, self._sample.astype(np.float32), equal_nan=True)
        precision = float(np.finfo(np.float32 if is_single else float).eps)
        self.ledger = Ledger({name: len(cells) for name, cells in grid.regions.items()}, precision)

    def ranges(self) -> dict[str, tuple[float, float]]:
        """Of each component, in the sample."""
        grid = self.calculus.grid
        values = np.nan_to_num(grid.cropped(self._sample)[:, :, grid.weights > 0])
        ends = zip(values.min((0, 2)).tolist(), values.max((0, 2)).tolist(), strict=True)
        return dict(zip(self._field.components, ends, strict=True))

    def parsed(self, text: str | Expr) -> Expr:
        return as_formula(text, [*self.calculus.symbols, *self.calculus.static])

    def study_of(self, terms: Sequence[Expr], library: Densities | None = None) -> Study:
        """Its variables are the total of each symbol, and each component's in each region."""
        field, calculus, ledger = self._field, self.calculus, self.ledger
        symbols = _variables(calculus, {name for term in terms for name in term.symbols})
        every = (*map(symbol, symbols), ONE, *terms)
        atoms = list({atom: None for term in every for _, atom in atoms_of(term)})
        totals = regional_totals(
            field, calculus, atoms, partial(self._progress, "Reading snapshots")
        )
        lengths = [len(run.times) for run in field.runs]
        starts, times = np.cumsum([0, *lengths]), np.concatenate([run.times for run in field.runs])
        inputs = {}
        with np.errstate(all="ignore"):
            gains = areas(totals.sum(1).T, times, np.isin(np.arange(len(times)), starts))
            integrals = np.concatenate([own.cumsum(0) for own in np.split(gains, starts[1:-1])])
        for atom, own, integral in zip(atoms, totals, integrals.T, strict=True):
            inputs |= ledger.inputs(atom, own, integral)
        parts = [
            f"{name} of region {k}" for name in field.components for k in range(totals.shape[1])
        ]
        states = np.vstack([totals[: len(symbols)].sum(1), *totals[: len(field.components)]]).T
        data = Trajectories((*symbols, *parts), states, times, starts, inputs=inputs)
        if not np.abs(data.centred(states)).max() > 1e-12 * np.abs(states).max():
            raise InputError("The field never changes, so there is no motion to study. Check it.")
        dataset = Dataset(data, labels=[run.label for run in field.runs], is_computed=True)
        kind = partial(FieldLaws, ledger, library, len(field.components), self._context.note)
        settings, spent = self._study.settings, time.monotonic() - self._started
        limit = settings.time_limit and max(settings.time_limit - spent, 1e-9)
        self._symbols = symbols
        return Study(
            replace(settings, terms=(), noise=None, time_limit=limit), dataset, {KIND: kind}
        )

    def finished(self, result: Result, study: Study) -> Result:
        field, context, settings = self._field, self._context, self._study.settings
        if settings.noise is not None:
            context.warn("--noise is not used on a field: a total averages the noise away.")
        if not field.is_timed and any(law.rate for _, law in result.entries()):
            context.note("Rates are per snapshot; --dt gives the time between two.")
        given = {key: getattr(self._study.request, key) for key in ("dx", "dims", "walls", "dt")}
        given |= {"terms": list(settings.terms), "time_limit": settings.time_limit}
        result = replace(
            result,
            symbols={name: self._headers.get(name, name) for name in self._symbols},
            variables=tuple(self._symbols),
            reading=(_summary(field, self.calculus), *context.notes, *result.reading),
            warnings=(*context.warnings, *result.warnings),
            settings={**result.settings, **given, "inputs": []},
            timings={**result.timings, "total": time.monotonic() - self._started},
        )
        return presented(result, study.data().trajectories, self.ledger, field, self.calculus)


def _with_symbols(field: Field) -> tuple[Field, dict[str, str]]:
    """With names that are safe in a formula, and what the source calls each."""
    columns = [Column.of(name, np.zeros(1)) for name in (*field.components, *field.static)]
    name_columns(columns)
    symbols, count = [column.symbol for column in columns], len(field.components)
    static = dict(zip(symbols[count:], field.static.values(), strict=True))
    field = replace(field, components=tuple(symbols[:count]), static=static)
    return field, {column.symbol: column.header for column in columns}


def _check_symbols(calculus: Calculus) -> None:
    names = [*calculus.components, *calculus.grid.static]
    for name in names:
        stem, _, along = name.rpartition("_")
        if stem in calculus.components and calculus.symbols.get(name, (0, ""))[1] == along:
            raise InputError(
                f"{shown(name)} is both a field and a derivative of {stem}. Rename it, or leave "
                "it out with --columns."
            )


def _sample(field: Field) -> Array:
    """(snapshot, component, *space), from across the runs. The first is where the first begins."""
    places = [(run, row) for run in field.runs for row in range(len(run.times))]
    if len(places) < LEAST_SNAPSHOTS:
        raise InputError(
            f"The field has {counted(len(places), 'snapshot')} to use, and needs at least "
            f"{LEAST_SNAPSHOTS}. Save more times, and check the order of its axes and --between."
        )
    size = len(field.components) * np.prod([coordinate.size for coordinate in field.coordinates])
    chosen = np.linspace(0, len(places) - 1, int(np.clip(SAMPLED_VALUES // size, 3, SAMPLED)))
    return np.concatenate(
        [run.read(slice(row, row + 1)) for run, row in (places[int(k)] for k in chosen)]
    )


def _variables(calculus: Calculus, used: Collection[str]) -> list[str]:
    """The symbols that a formula is called with: along a line, every derivative in order."""
    is_line = len(calculus.grid.axes) == 1
    return [
        name
        for name, (_, along) in (
            *calculus.symbols.items(),
            *((n, (0, "?")) for n in calculus.static),
        )
        if name in used or not along or (is_line and not along.strip("xyz"))
    ]


def _summary(field: Field, calculus: Calculus) -> str:
    lengths = sorted({len(run.times) for run in field.runs})
    times = " to ".join(map(str, dict.fromkeys([lengths[0], lengths[-1]])))
    axes = sorted(calculus.grid.axes, key=lambda axis: axis.name)
    points = " × ".join(str(axis.size) for axis in axes)
    runs = counted(len(field.runs), "trajectory")
    return f"{runs} of {times} times: {listing(field.components)} on {points} points."
