"""Long tables: a row for each value, with the variable's name in a column of its own."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ngcg.data import Array, Indices
from ngcg.errors import InputError, listing
from ngcg.tables import (
    Column,
    ReadContext,
    Table,
    check_size,
    hints_time,
    name_columns,
    split_unit,
    words,
)
from ngcg_plugins.readers.tables.behaviour import codes
from ngcg_plugins.readers.tables.column_names import find, named_index, named_label, named_time
from ngcg_plugins.readers.tables.error_bars import is_bare_error
from ngcg_plugins.readers.tables.labels import repeats
from ngcg_plugins.readers.tables.limits import FEWEST_ROWS
from ngcg_plugins.readers.tables.merging import Series, merged

_NAMES = re.compile(
    r"(variable|var|observable|species|quantity|channel|sensor|signal|metric|analyte|compound|"
    r"metabolite|component|parameter|measure|field|key|tag)s?(_?(id|name))?"
)
_BARE_VALUES = re.compile("values?|val|measurements?|simulation|mean")
# These also name one variable among others.
_VALUE_HEADER = re.compile(
    f"{_BARE_VALUES.pattern}|reading|result|concentration|conc|amount|abundance|count|level"
)
_SPLITS = 1.5  # how many times over a column must divide rows to be shared by several of them


def from_long(table: Table, context: ReadContext) -> Table | None:
    """A column for each name."""
    options = context.options
    asked, _, given = (options.layout or "").partition(":")
    texts = [c for c in table.columns if c.kind == "text" and not c.fault and not c.role]
    if table.whole or not (texts or given):
        return None
    name_columns(table.columns)
    time = _time(table, context)
    names = find(given, table.columns) if given else None
    others = [column for column in table.columns if column not in (time, names)]
    if options.group:
        labels = [c for c in others if {c.header, c.symbol} & {*options.group.split(",")}]
    else:
        labels = [column for column in others if named_label(column) and not _is_value(column)]
    numbers = [c for c in others if c not in labels and c.header not in options.params]
    numbers = list(filter(_may_measure, numbers))
    errors = [column for column in numbers if is_bare_error(column.header)][:1]
    numbers = [column for column in numbers if column not in errors]
    values = _values(numbers, asked == "long")
    if names is None and len(values) == 1:
        if len(numbers) > 2 and not (asked or any(column.header for column in table.columns)):
            raise _ambiguous(table, texts)
        texts = [column for column in texts if column not in labels and len(column.labels) > 1]
        called = bool(asked == "long" or _VALUE_HEADER.fullmatch(_word(values[0])))
        names = _names(table, texts, labels, time, called, len(numbers) == 1)
    if names is None or not values:
        return None
    rest = [column for column in others if column not in (names, *values, *errors)]
    if faulty := next(filter(_is_needed_but_faulty, rest), None):
        raise InputError(faulty.fault)
    keys = _keys(table, rest, labels, names, time, context)
    context.note(
        f"The table is long: {names} names the variable in {listing(values)} "
        "(--layout plain keeps it as it stands)."
    )
    return _widened(table, keys, time, names, values, errors, context)


def _may_measure(column: Column) -> bool:
    counts = column.role or named_index(column) or hints_time(column)
    return column.kind == "number" and not (counts or column.is_empty)


def _values(numbers: Sequence[Column], asked: bool) -> list[Column]:
    """The columns of values. A label or a shared time with no telling header repeats its own."""
    moving = [column for column in numbers if len(numbers) == 1 or not repeats(column.values)]
    for column in numbers:
        alone = asked or not {*moving} - {column}
        if (_VALUE_HEADER if alone else _BARE_VALUES).fullmatch(_word(column)):
            return [column]
    return moving


def _ambiguous(table: Table, texts: Sequence[Column]) -> InputError:
    choices = " or ".join(f"--layout long:{column.symbol}" for column in texts)
    return InputError(
        f"{table.name} has one column of values, and {listing(texts)} could name their variables. "
        f"Give {choices}, or --layout plain."
    )


def _word(column: Column) -> str:
    return words(split_unit(column.header)[0])


def _is_value(column: Column) -> bool:
    """PEtab's simulated values are in a column called `simulation`."""
    measured = column.kind == "number" and (column.values % 1 > 0).any()
    return bool(measured and _VALUE_HEADER.fullmatch(_word(column)))


def _is_needed_but_faulty(column: Column) -> bool:
    return bool(column.fault and (hints_time(column) or _VALUE_HEADER.fullmatch(_word(column))))


def _time(table: Table, context: ReadContext) -> Column | None:
    if given := context.options.time:
        plain = [c for c in table.columns if given in (c.header, c.symbol)]
        return plain[0] if plain else None
    ranked = (named_time, lambda column: column.kind == "date", hints_time)
    usable = [column for column in table.columns if column.kind != "text" and not column.fault]
    named = next((column for test in ranked for column in usable if test(column)), None)
    return named or _unnamed_time(table)


def _unnamed_time(table: Table) -> Column | None:
    """In three columns with no header, the one that stands still while the names go round."""
    if len(table.columns) != 3 or any(column.header for column in table.columns):
        return None
    for column in table.columns:
        rises = column.kind == "number" and (np.diff(column.values) >= 0).all()
        if rises and repeats(column.values) and _count(column.values) >= FEWEST_ROWS:
            return column
    return None


def _names(
    table: Table,
    texts: Sequence[Column],
    labels: Sequence[Column],
    time: Column | None,
    called_values: bool,
    lone_values: bool,
) -> Column | None:
    """The column of names. Text beside one column of numbers may as well label runs."""
    called = [column for column in texts if _NAMES.fullmatch(_word(column))]
    if called and called_values:
        return called[0]
    if (
        time is None
        or not lone_values
        or not (called or called_values or labels or not time.header)
    ):
        return None
    marks = [_parts(table), time.values, *(label.values for label in labels)]
    splitting = [c for c in called or texts if _count(*marks, c.values) > _SPLITS * _count(*marks)]
    if len(splitting) > 1:
        raise _ambiguous(table, splitting)
    return splitting[0] if splitting else None


def _keys(
    table: Table,
    rest: Sequence[Column],
    labels: Sequence[Column],
    names: Column,
    time: Column | None,
    context: ReadContext,
) -> list[Column]:
    """The columns that say which run a row is of, or that hold for all variables at a time."""
    shared = [c for c in rest if _count(c.values, names.values) > _SPLITS * _count(c.values)]
    keys = [column for column in shared if column in labels]
    marks = [_parts(table), *(c.values for c in (*keys, *filter(None, [time])))]
    for column in shared:
        if column in keys or column.is_empty:
            continue
        same = _count(column.values) == 1 and column.header not in context.options.params
        carried = _count(*marks, column.values) == _count(*marks)
        needed = _count(*marks, names.values, column.values) > _count(*marks, names.values)
        if not same and (needed or (carried and column.kind == "number")):
            keys.append(column)
            marks.append(column.values)
    if left := [column for column in rest if column not in keys and not column.is_empty]:
        context.warn(f"Left out {listing(left)}: no label of a run, in a long table.")
    # A label that is never filled in for some runs would cost their rows.
    return [_with_blank(key) if key.kind == "text" else key for key in keys]


def _with_blank(key: Column) -> Column:
    values = np.nan_to_num(key.values, nan=len(key.labels))
    return replace(key, values=values, labels=[*key.labels, ""], role="label")


def _widened(
    table: Table,
    keys: Sequence[Column],
    time: Column | None,
    names: Column,
    values: Sequence[Column],
    errors: Sequence[Column],
    context: ReadContext,
) -> Table:
    usable = ~np.isnan(names.values) & (True if time is None else np.isfinite(time.values))
    if not usable.all():
        context.warn(f"Dropped {int((~usable).sum()):,} of the rows: no name, or no finite time.")
    if not usable.any():
        raise InputError(f"No row of {table.name} has a name and a time. Give --layout plain.")
    rows = np.flatnonzero(usable)
    which = codes(names.values[rows])
    check_size(table.name, 1, int(which.max()) + 1)
    series = []
    for own in np.split(rows[np.argsort(which, kind="stable")], np.cumsum(np.bincount(which))[:-1]):
        code = names.values[own[0]]
        name = names.labels[int(code)] if names.labels else f"{code:g}"
        headers = [name] if len(values) == 1 else [f"{c.symbol}_{name}" for c in values]
        columns = [replace(c.at(own), header=h) for c, h in zip(values, headers, strict=True)]
        columns += [replace(error.at(own), header=f"sd({headers[0]})") for error in errors]
        times = _ordinals(table, keys, own) if time is None else time.values[own]
        series.append(Series(own, times, columns))
    return merged(table, keys, time, series, context)


def _ordinals(table: Table, keys: Sequence[Column], rows: Indices) -> Array:
    """With no time, the nth value of one variable goes with the nth of another."""
    owner = codes(_parts(table)[rows], *(_comparable(key.values[rows]) for key in keys))
    order = np.argsort(owner, kind="stable")
    ordinals = np.empty(len(rows))
    ordinals[order] = np.arange(len(rows)) - np.searchsorted(owner[order], owner[order])
    return ordinals


def _parts(table: Table) -> Array:
    return np.zeros(table.rows) if table.parts is None else table.parts.astype(float)


def _comparable(values: Array) -> Array:
    return np.nan_to_num(values, nan=-np.inf)


def _count(*columns: Array) -> int:
    """How many combinations of values there are."""
    return int(codes(*map(_comparable, columns)).max()) + 1
