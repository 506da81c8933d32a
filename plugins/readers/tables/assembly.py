"""From a Table to a Dataset: each column gets its role, and the usable rows are gathered."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ngcg.data import Array, Dataset, Particles, Trajectories
from ngcg.errors import InputError, counted, listing
from ngcg.tables import Column, ReadContext, Table, check_size, name_columns, unit_of
from ngcg_plugins.readers.tables import variables as chosen
from ngcg_plugins.readers.tables.angles import in_radians
from ngcg_plugins.readers.tables.behaviour import Mask
from ngcg_plugins.readers.tables.clocks import is_row_number
from ngcg_plugins.readers.tables.column_names import find
from ngcg_plugins.readers.tables.derive import with_rates
from ngcg_plugins.readers.tables.error_bars import deviations, error_columns
from ngcg_plugins.readers.tables.gaps import complete_rows, mark_gaps
from ngcg_plugins.readers.tables.layout import Layout, find_layout
from ngcg_plugins.readers.tables.limits import FEWEST_ROWS, SHORTEST
from ngcg_plugins.readers.tables.run_names import labels_of

_ROWS_COPIED = 1 << 14  # rows copied at a time, so that they stay in the cache
# Rows: among long trajectories, one under the first is a false start.
_STUB_ROWS, _LONG_RUN_ROWS = 4, 16
_TWINS_TRIED = 8  # trajectories with the same ends that one is compared with, to stay linear


@np.errstate(over="ignore", invalid="ignore")  # steps between values near the largest float
def assemble(
    table: Table, context: ReadContext, given: Mapping[str, Array] | None = None
) -> Dataset:
    """`given` are further parameters, each with one value for each trajectory."""
    options = context.options
    check_size(table.name, table.rows, len(table.columns))
    name_columns(table.columns)
    _drop_empty_rows(table, context)
    _name_index(table.columns)
    if table.rows < FEWEST_ROWS:
        raise _too_few(f"{table.name} has {counted(table.rows, 'row')} of data")
    named = [column for column in table.columns if column.role == "parameter"]
    named += [find(name, table.columns) for name in options.params]
    wanted = list(dict.fromkeys(find(name, table.columns) for name in options.columns))
    for column in table.columns:
        if {column.header, column.symbol} & {*options.inputs}:
            column.role = "variable"
    bars = {e: c for e, c in error_columns(table.columns).items() if e not in (*named, *wanted)}
    taken = {*named, *wanted, *bars}
    rest = [column for column in table.columns if column not in taken and not column.is_empty]
    layout = find_layout(table, [c for c in rest if not c.role], context, wanted)
    if layout.time in (*named, *wanted):
        raise InputError(f"{layout.time} is the time. Take it out of --params and --columns.")
    rest = [column for column in rest if column is not layout.time and column not in layout.labels]
    if blank := [column for column in table.columns if column.header and column.is_empty]:
        context.warn(f"Left out {listing(blank)}: empty.")
    params = chosen.parameters(named, rest, layout, context)
    params |= chosen.given_parameters(given or {}, table.columns, int(layout.first.sum()))
    variables = [column for column in wanted or rest if column not in params]
    variables = variables if wanted else chosen.measured(variables, table.columns, layout, context)
    for column in variables:
        chosen.require_numbers(column)
    if not variables:
        raise InputError(
            f"{table.name} has no column of numbers left to be a variable. Its columns are "
            f"{listing(table.columns)}. Name the variables with --columns."
        )
    mark_gaps(variables, layout, context)
    variables, complete = complete_rows(variables, layout, context)
    errors = _errors(bars, variables, context)
    trajectories = _gathered(variables, errors, params, complete, layout, context)
    labels = labels_of(table, layout)
    for column in table.columns:
        column.values = np.zeros(0)  # frees a second copy of the data
    context.options = replace(  # numbers count the file's columns
        options,
        angles=tuple(find(name, table.columns).symbol for name in options.angles),
        degrees=tuple(find(name, table.columns).symbol for name in options.degrees),
    )
    dataset = completed(_distinct(trajectories, context), [*variables, *params], context)
    particles = _present(table.particles, dataset.trajectories.names)
    return replace(dataset, particles=particles, labels=labels)


def completed(
    trajectories: Trajectories, columns: Sequence[Column], context: ReadContext
) -> Dataset:
    """Apply --between, --angles and --derive, and say what was read."""
    units = {column.symbol: f"{unit_of(column)} {column.header}" for column in columns}
    angles = [find(name, columns).symbol for name in context.options.angles]
    degrees = [find(name, columns).symbol for name in context.options.degrees]
    if context.options.between:
        trajectories = _between(trajectories, context)
    trajectories = in_radians(trajectories, angles, degrees, units, context)
    if context.options.derive:
        trajectories = with_rates(trajectories, context)
    headers = {c.symbol: c.header for c in columns if c.header and c.header != c.symbol}
    notes = [
        f"{counted(trajectories.count, 'trajectory')}, {counted(len(trajectories.times), 'row')}, "
        f"{counted(len(trajectories.names), 'variable')}: {listing(trajectories.names)}."
    ]
    if trajectories.params:
        notes.append(f"Parameters: {listing(trajectories.params)}.")
    return Dataset(trajectories, headers, None, (*notes, *context.notes), tuple(context.warnings))


def _between(data: Trajectories, context: ReadContext) -> Trajectories:
    first, last = context.options.between
    is_kept = (first <= data.times) & (data.times <= last)
    rows = [span.start + np.flatnonzero(is_kept[span]) for span in data.spans()]
    runs = [run for run, own in enumerate(rows) if len(own) >= SHORTEST]
    if (count := sum(len(rows[run]) for run in runs)) < FEWEST_ROWS:
        raise InputError(
            f"--between {first:g},{last:g} leaves {counted(count, 'row')}. The times run from "
            f"{data.times.min():.10g} to {data.times.max():.10g}; give a wider range within those."
        )
    context.note(f"Kept the {count:,} of {len(data.times):,} rows from t = {first:g} to {last:g}.")
    if len(runs) < data.count:
        context.warn(f"Dropped {counted(data.count - len(runs), 'trajectory')} outside --between.")
    return data.regrouped([rows[run] for run in runs], runs)


def _too_few(cause: str) -> InputError:
    return InputError(
        f"{cause}: too few rows. Give at least {FEWEST_ROWS} in all, and {SHORTEST} or more in a "
        "trajectory."
    )


def _drop_empty_rows(table: Table, context: ReadContext) -> None:
    empty = np.ones(table.rows, bool)
    for column in table.columns:
        if (infinite := np.isinf(column.values)).any():
            column.values = np.where(infinite, np.nan, column.values)
        empty &= np.isnan(column.values)
    if not empty.any():
        return
    kept = np.flatnonzero(~empty)
    if len(kept) and kept[-1] >= len(kept):
        context.note(f"Skipped {counted(int(kept[-1]) + 1 - len(kept), 'empty row')}.")
    table.breaks = np.searchsorted(kept, [*table.breaks, *np.flatnonzero(empty)]).tolist()
    table.parts = None if table.parts is None else table.parts[kept]
    for column in table.columns:
        column.values = column.values[kept]


def _name_index(columns: Sequence[Column]) -> None:
    """pandas and R leave the header of their row numbers empty, and name the other columns."""
    if len(columns) > 1 and not columns[0].header and all(c.header for c in columns[1:]):
        index = replace(columns[0], header="index")
        columns[0].header = "index" if is_row_number(index) else ""


def _errors(
    bars: Mapping[Column, Column], variables: Sequence[Column], context: ReadContext
) -> dict[Column, Array]:
    """(row,) for each variable that has error bars. Of an upper and a lower bar, the longer."""
    errors: dict[Column, Array] = {}
    used = []
    for bar, subject in bars.items():
        if subject in variables and (values := deviations(bar, subject)) is not None:
            errors[subject] = np.maximum(errors.get(subject, 0), values)
            used.append(bar)
    if used:
        context.note(f"Error bars are in {listing(used)} (--columns makes one a variable).")
    if unused := [bar for bar in bars if bar not in used]:
        context.warn(f"Left out {listing(unused)}: error bars of no variable, or in another unit.")
    return errors


def _gathered(
    variables: Sequence[Column],
    errors: Mapping[Column, Array],
    params: Mapping[Column, Array],
    complete: Mask | None,
    layout: Layout,
    context: ReadContext,
) -> Trajectories:
    """The complete rows of the trajectories that are long enough."""
    starts = np.flatnonzero(layout.first)
    lengths = np.diff(starts, append=len(layout.first))
    counts = lengths if complete is None else np.add.reduceat(complete, starts, dtype=int)
    cause = f"The longest trajectory has {counted(int(lengths.max()), 'row')}"
    if complete is not None:
        cause = f"Only {counts.sum():,} rows have every variable (--columns leaves some out)"
    shortest = _STUB_ROWS if np.median(counts) >= _LONG_RUN_ROWS else SHORTEST
    usable = counts >= shortest
    if short := int((~usable).sum()):
        context.warn(f"Dropped {counted(short, 'trajectory')} of fewer than {shortest} rows.")
    for column, values in params.items():
        if (lacking := usable & np.isnan(values)).any():
            context.warn(f"Dropped {counted(int(lacking.sum()), 'trajectory')} with no {column}.")
            usable &= ~lacking
            cause = f"Few trajectories give the parameter {column}"
    if counts[usable].sum() < FEWEST_ROWS:
        raise _too_few(cause)
    rows, times = layout.rows, layout.times
    if complete is not None or not usable.all():
        kept = np.repeat(usable, lengths) & (True if complete is None else complete)
        rows, times = np.flatnonzero(kept) if rows is None else rows[kept], times[kept]

    def matrix(columns: Sequence[Array]) -> Array:
        gathered = np.empty((len(times), len(columns)))
        for start in range(0, len(times), _ROWS_COPIED):
            block = slice(start, start + _ROWS_COPIED)
            for place, values in enumerate(columns):
                gathered[block, place] = values[block if rows is None else rows[block]]
        return gathered

    unstated = np.broadcast_to(0.0, variables[0].values.shape)
    return Trajectories(
        tuple(column.symbol for column in variables),
        matrix([column.values for column in variables]),
        times,
        np.r_[0, np.cumsum(counts[usable])],
        {column.symbol: values[usable] for column, values in params.items()},
        errors=matrix([errors.get(c, unstated) for c in variables]) if errors else None,
        runs=np.flatnonzero(usable),
    )


def _distinct(data: Trajectories, context: ReadContext) -> Trajectories:
    """A copy of a fitted trajectory would pass for held-out evidence."""
    seen: dict[bytes, list[slice]] = {}
    kept = []
    for index, span in enumerate(data.spans()):
        own = np.array([values[index] for values in data.params.values()])
        ends = data.states[[span.start, span.stop - 1]]
        twins = seen.setdefault(ends.tobytes() + own.tobytes(), [])
        if not any(np.array_equal(data.states[span], data.states[t]) for t in twins[:_TWINS_TRIED]):
            twins.append(span)
            kept.append(index)
    if len(kept) == data.count or data.lengths[kept].sum() < FEWEST_ROWS:
        return data
    context.warn(f"Dropped {counted(data.count - len(kept), 'trajectory')}: a copy of another.")
    return data.take(kept)


def _present(particles: Particles | None, names: Sequence[str]) -> Particles | None:
    """The particles, unless --columns has left out some of their symbols."""
    if particles is None:
        return None
    vectors = (*particles.positions, *particles.velocities, *particles.momenta)
    return particles if {symbol for vector in vectors for symbol in vector} <= {*names} else None
