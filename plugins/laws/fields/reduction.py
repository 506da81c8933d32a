"""A field as trajectories of its totals: a few snapshots settle the grid, then each is summed."""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from ngcg.data import Array, Dataset, Trajectories
from ngcg.errors import InputError, counted, listing, shown
from ngcg.formula import ONE, Expr, as_formula, symbol
from ngcg.precision import ROUND_OFF
from ngcg.tables import Column, ReadContext, name_columns
from ngcg_plugins.laws.balance.budget import areas
from ngcg_plugins.laws.fields.derivatives import INVERSE, Calculus
from ngcg_plugins.laws.fields.field import Field
from ngcg_plugins.laws.fields.grid import grid_of
from ngcg_plugins.laws.fields.series import Ledger
from ngcg_plugins.laws.fields.totals import atoms_of, regional_totals

LEAST_SNAPSHOTS = 12  # in all: with fewer, none can be held out
SAMPLED_SNAPSHOTS, SAMPLED_VALUES = 12, 2**21  # snapshots that show the boundaries; at least three


@dataclass(frozen=True, eq=False)
class Reduction:
    """headers: what the source calls each symbol. ranges: of each component, in a few snapshots.

    coarseness: there, the most by which differences and spectral derivatives disagree on a total.
    """

    field: Field
    calculus: Calculus
    ledger: Ledger
    headers: dict[str, str]
    ranges: dict[str, tuple[float, float]]
    coarseness: float

    @classmethod
    @np.errstate(all="ignore")  # a run may have blown up, which summing it will say
    def of(cls, field: Field, walls: Collection[str] | None, context: ReadContext) -> Reduction:
        field, headers = _with_symbols(field)
        field, sample = _without_fixed(field, _sample(field), context)
        grid = grid_of(field, sample, walls, context)
        _check_symbols(calculus := Calculus(grid, field.components))
        is_single = np.array_equal(sample, sample.astype(np.float32), equal_nan=True)
        precision = float(np.finfo(np.float32 if is_single else float).eps)
        ledger = Ledger({name: len(cells) for name, cells in grid.regions.items()}, precision)
        values = np.nan_to_num(grid.cropped(sample)[:, :, grid.weights > 0], posinf=0, neginf=0)
        ends = zip(values.min((0, 2)).tolist(), values.max((0, 2)).tolist(), strict=True)
        ranges = dict(zip(field.components, ends, strict=True))
        return cls(field, calculus, ledger, headers, ranges, _coarseness(sample, calculus))

    def parsed(self, text: str | Expr) -> Expr:
        return as_formula(text, [*self.calculus.symbols, *self.calculus.static])

    def variables(self, terms: Sequence[Expr]) -> list[str]:
        """The symbols that a formula is called with. On a line, every derivative is among them."""
        used = {*self.field.components, *(name for term in terms for name in term.symbols)}
        if len(self.calculus.grid.axes) == 1:
            used |= {name for name, (_, along) in self.calculus.symbols.items() if along != INVERSE}
        return [name for name in (*self.calculus.symbols, *self.calculus.static) if name in used]

    def dataset(self, terms: Sequence[Expr], progress: Callable[[int, int], None]) -> Dataset:
        """Its inputs are the ledger's. Its variables show how the field moves: they are the total
        of each symbol, and of each component in each region.
        """
        field, symbols = self.field, self.variables(terms)
        every = (*map(symbol, symbols), ONE, *terms)
        atoms = list({atom: None for term in every for _, atom in atoms_of(term)})
        totals = regional_totals(field, self.calculus, atoms, progress)
        starts = np.cumsum([0, *(len(run.times) for run in field.runs)])
        times, inputs = np.concatenate([run.times for run in field.runs]), dict[str, Array]()
        with np.errstate(all="ignore"):
            gains = areas(totals.sum(1).T, times, np.isin(np.arange(len(times)), starts))
            integrals = np.concatenate([own.cumsum(0) for own in np.split(gains, starts[1:-1])])
        for atom, own, integral in zip(atoms, totals, integrals.T, strict=True):
            inputs |= self.ledger.inputs(atom, own, integral)
        parts = [
            f"{name} where {region}" for name in field.components for region in self.ledger.cells
        ]
        states = np.vstack([totals[: len(symbols)].sum(1), *totals[: len(field.components)]]).T
        data = Trajectories((*symbols, *parts), states, times, starts, inputs=inputs)
        own = states[:, len(symbols) :]
        if not (np.abs(data.centred(own)).max(0) > ROUND_OFF * np.abs(own).max(0)).any():
            raise InputError(
                "The field never changes, so there is no motion to study. Check that its axes are "
                "in the order of time and then space."
            )
        return Dataset(data, labels=[run.label for run in field.runs], is_computed=True)

    def __str__(self) -> str:
        lengths = [len(run.times) for run in self.field.runs]
        times = " to ".join(map(str, sorted({min(lengths), max(lengths)})))
        axes = sorted(self.calculus.grid.axes, key=lambda axis: axis.name)
        points = " × ".join(str(axis.size) for axis in axes)
        runs = counted(len(lengths), "trajectory")
        return f"{runs} of {times} times: {listing(self.field.components)} on {points} points."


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


def _without_fixed(field: Field, sample: Array, context: ReadContext) -> tuple[Field, Array]:
    """A pattern that is saved again with every snapshot, as terrain may be, is no component."""
    values = np.nan_to_num(sample).reshape(*sample.shape[:2], -1)
    is_fixed = (values == values[0]).all((0, 2)) & (np.ptp(values[0], axis=1) > 0)
    if is_fixed.all() or not is_fixed.any():
        return field, sample
    fixed = dict(zip(compress(field.components, is_fixed), sample[0, is_fixed], strict=True))
    context.note(
        f"Taken as fixed, being the same in each of {len(sample)} snapshots: {listing(fixed)}."
    )
    runs = [replace(run, places=[*compress(run.places, ~is_fixed)]) for run in field.runs]
    components = tuple(compress(field.components, ~is_fixed))
    field = replace(field, components=components, runs=runs, static={**field.static, **fixed})
    return field, sample[:, ~is_fixed]


def _coarseness(sample: Array, calculus: Calculus) -> float:
    if not calculus.has_spectral_axis:
        return 0.0
    names = [name for name, (_, along) in calculus.symbols.items() if len(along) == 1]
    last = calculus.grid.cropped(sample[-1:])
    jets = [calculus.with_differences(choice).values(last, names) for choice in (False, True)]
    exact, rough = (np.array([(jet[name] ** 2).sum() for name in names]) for jet in jets)
    return float(np.max((exact - rough) / (exact + 1e-300)))


def _sample(field: Field) -> Array:
    """(snapshot, component, *space), from across the runs. The first is where the first begins."""
    places = [(run, row) for run in field.runs for row in range(len(run.times))]
    if len(places) < LEAST_SNAPSHOTS:
        raise InputError(
            f"The field has {counted(len(places), 'snapshot')} to use, and needs at least "
            f"{LEAST_SNAPSHOTS}. Save more times, and check the order of its axes and --between."
        )
    size = len(field.components) * np.prod([coordinate.size for coordinate in field.coordinates])
    chosen = np.linspace(
        0, len(places) - 1, int(np.clip(SAMPLED_VALUES // size, 3, SAMPLED_SNAPSHOTS))
    )
    return np.concatenate(
        [run.read(slice(row, row + 1)) for run, row in (places[int(k)] for k in chosen)]
    )
