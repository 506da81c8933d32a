"""Series that each have their own times, merged into rows. Where one has no value, it has NaN."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ngcg.data import Array, Indices
from ngcg.errors import counted, listing
from ngcg.tables import Column, ReadContext, Table, check_size, header_role, split_unit, words
from ngcg_plugins.readers.tables.behaviour import (
    MOST_STEPS_SHARE,
    ROWS_SAMPLED,
    changes,
    codes,
    filled_down,
)
from ngcg_plugins.readers.tables.column_names import named_label
from ngcg_plugins.readers.tables.error_bars import error_columns

_SAME_TIME = 1e-14  # relative: 0.1 + 0.2 and 0.3 are one time, and microseconds since 1970 are not


@dataclass(frozen=True)
class Series:
    """`columns` and `times` hold one value for each of the table's `rows`."""

    rows: Indices
    times: Array
    columns: Sequence[Column]


def merged(
    table: Table,
    keys: Sequence[Column],
    time: Column | None,
    series: Sequence[Series],
    context: ReadContext,
) -> Table:
    """One row for each time of each trajectory. `keys` are the columns that all series share.

    With no `time` column, the series' times only put their values in order.
    """
    rows = np.concatenate([one.rows for one in series])
    times = np.concatenate([one.times for one in series])
    which = np.repeat(np.arange(len(series)), [len(one.rows) for one in series])
    parts = np.zeros(len(rows), int) if table.parts is None else table.parts[rows]
    owner = codes(parts, *(np.nan_to_num(key.values[rows], nan=-np.inf) for key in keys))
    instants = _instants(times)
    restarts = _restarts(owner, which, instants)
    _, leaders, places = np.unique(
        codes(owner, restarts) * (instants.max() + 1) + instants, True, True
    )
    check_size(table.name, len(leaders), sum(len(one.columns) for one in series))
    columns = [key.at(rows[leaders]) for key in keys]
    columns += [] if time is None else [replace(time, values=times[leaders], role="time")]
    repeats = 0
    ends = np.cumsum([len(one.rows) for one in series])
    for one, own in zip(series, np.split(places, ends[:-1]), strict=True):
        repeats += len(own) - len(np.unique(own))
        errors = error_columns(one.columns)
        columns += [_spread(c, own, len(leaders), c in errors) for c in one.columns]
    if repeats:
        context.warn(
            f"Averaged {counted(repeats, 'value')} with others of the same variable and time. "
            "If they are of different runs, name the label with --group."
        )
    blocks = codes(parts[leaders], restarts[leaders])
    word = "each new start of the time" if restarts.any() else table.part_word
    return Table(table.name, columns, blocks if blocks.any() else None, word)


def _instants(times: Array) -> Indices:
    """(row,): the rank of each time."""
    distinct, places = np.unique(times, return_inverse=True)
    apart = np.diff(distinct) > _SAME_TIME * np.abs(distinct[1:])
    return np.r_[0, np.cumsum(apart)][places]


def _restarts(owner: Indices, which: Indices, instants: Indices) -> Indices:
    """(row,): how often its series has started again, if every series does so equally often."""
    blocks = codes(owner, which)
    order = np.argsort(blocks, kind="stable")
    first, ranks = changes(blocks[order]), instants[order]
    falls = np.r_[False, np.diff(ranks) < 0] & ~first
    starts = np.flatnonzero(first)
    lengths = np.diff(starts, append=len(order))
    passed = np.cumsum(falls)
    passed -= np.repeat(passed[starts], lengths)
    pieces = np.flatnonzero(first | falls)
    spans = np.diff(pieces, append=len(order))
    early, late = ranks[pieces], ranks[pieces + spans - 1]
    # Rows in no order fall back too, but not each time to before the middle of every piece.
    orderly = spans.min() > 1 and early.max() < late.min()
    owners = owner[order][starts]
    equal = codes(owners, passed[starts + lengths - 1]).max() == codes(owners).max()
    restarts = np.zeros(len(order), int)
    if orderly and equal:
        restarts[order] = passed
    return restarts


def _spread(column: Column, places: Indices, length: int, is_error: bool) -> Column:
    known = ~np.isnan(column.values)
    places, given = places[known], column.values[known]
    values = np.full(length, np.nan)
    values[places] = given
    counts = np.bincount(places, minlength=length)
    if column.kind == "number" and (many := counts > 1).any():
        sums = np.bincount(places, given**2 if is_error else given, length)
        values[many] = (np.sqrt(sums) if is_error else sums)[many] / counts[many]
    return replace(column, values=values)


def from_own_clocks(table: Table, context: ReadContext) -> Table | None:
    """A table in which each variable, or each set of them, has a time column to itself."""
    clocks = [column for column in table.columns if _affix(column) is not None]
    if len(clocks) < 2 or context.options.time or len({clock.kind for clock in clocks}) > 1:
        return None
    bare = {words(split_unit(c.header)[0]) for c in clocks if not c.role and not _affix(c)}
    if len(bare) > 1:  # `Time` beside `Elapsed time` is a second clock, and no variable's own
        return None
    named = {*context.options.params, *(context.options.group or "").split(",")} - {""}
    keys = [c for c in table.columns if named_label(c) or c.header in named or c.role == "setting"]
    owned = _owners([c for c in table.columns if c not in keys], clocks)
    if not all(_owns(clock, columns) for clock, columns in owned.items()):
        return None
    time = replace(clocks[0], role="time")
    if all(np.array_equal(clock.values, time.values, equal_nan=True) for clock in clocks):
        columns = [time if c is clocks[0] else c for c in table.columns if c not in clocks[1:]]
        return replace(table, columns=columns)
    if not _overlap(clocks):
        return None
    series = []
    for clock, columns in owned.items():
        rows = np.flatnonzero(np.isfinite(clock.values))
        series.append(Series(rows, clock.values[rows], [column.at(rows) for column in columns]))
    context.note(
        f"The variables have clocks of their own: {listing(clocks)} (--time chooses one for all)."
    )
    keys = [replace(key, values=filled_down(key.values)) for key in keys]
    return merged(table, keys, replace(time, header="time"), series, context)


def _affix(column: Column) -> str | None:
    """For a time column, what its header has besides: `x` for `x_time`. Otherwise None."""
    if column.role == "time":
        return ""
    if column.role or column.kind == "text" or column.fault:
        return None
    pieces = re.findall(r"[^\W_0-9]+|[0-9]+", split_unit(column.header)[0])
    if header_role(column.header) == "time" and _rises(column.values):
        return ""
    for word, rest in ((pieces[:1], pieces[1:]), (pieces[-1:], pieces[:-1])):
        if word and header_role(word[0]) == "time" and _rises(column.values):
            return "".join(rest).casefold()
    return None


def _rises(values: Array) -> bool:
    sample = values[:ROWS_SAMPLED]
    steps = np.diff(sample[~np.isnan(sample)])
    return bool(len(steps) and np.mean(steps > 0) > MOST_STEPS_SHARE)


def _owners(columns: Sequence[Column], clocks: Sequence[Column]) -> dict[Column, list[Column]]:
    """A column goes with the clock that is named after it, or else with the one before it."""
    owned: dict[Column, list[Column]] = {clock: [] for clock in clocks}
    by_affix = {affix: clock for clock in clocks if (affix := _affix(clock))}
    trailing = columns[-1] in owned and columns[0] not in owned
    current = clocks[-1] if trailing else clocks[0]
    for column in reversed(columns) if trailing else columns:
        if column in owned:
            current = column
        elif not column.is_empty:
            owned[by_affix.get(_letters(column), current)].append(column)
    return {clock: own[::-1] if trailing else own for clock, own in owned.items()}


def _letters(column: Column) -> str:
    return words(split_unit(column.header)[0]).replace("_", "")


def _owns(clock: Column, columns: Sequence[Column]) -> bool:
    """`cpu_time` is nobody's clock."""
    affix = _affix(clock) or ""
    return any(affix.isdigit() or affix in _letters(column) for column in columns)


def _overlap(clocks: Sequence[Column]) -> bool:
    """Do they cover much the same span? One clock in two units does not."""
    early, late = np.array([(np.nanmin(c.values), np.nanmax(c.values)) for c in clocks]).T
    stated = all(clock.role == "time" for clock in clocks)
    return bool(stated or late.min() - early.max() > np.median(late - early) / 2)
