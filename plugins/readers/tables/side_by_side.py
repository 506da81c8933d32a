"""Columns that repeat across the table: a set for each run, or for before and for after."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ngcg.errors import InputError, counted, listing, shown
from ngcg.tables import (
    Column,
    ReadContext,
    Table,
    header_role,
    hints_time,
    joined,
    split_unit,
    words,
)
from ngcg_plugins.readers.tables.column_names import named_time

Tagged = tuple[str, str]  # whose column it is, "" if it is everyone's; and the rest of its header

_RUN = (
    r"(run|trial|data ?set|test|exp|experiment|rep|replicate|take|traj|trajectory|series|"
    r"versuch|messung|lauf|essai|ensayo|prova)[ _#]*([0-9]+|(?<=[ _])[a-z])|latest"
)
_RUN_FIRST = re.compile(rf"(?P<tag>{_RUN})[ _:./|-]+(?P<rest>.+)", re.IGNORECASE)
_RUN_LAST = re.compile(
    rf"(?P<rest>.+?)[ _:.,/|(\[-]+(?P<tag>{_RUN})[)\]]?(?P<unit>\s*[(\[].*[)\]])?", re.IGNORECASE
)
_ANY_FIRST = re.compile(r"(?P<tag>[^:]+):\s*(?P<rest>.+)")
_NUMBER_FIRST = re.compile(r"(?P<tag>[0-9]+)[ _.:-]+(?P<rest>[^\W\d].*)")
_NUMBER_LAST = re.compile(
    r"(?P<rest>.*?[^\W_0-9].*?)[ _.#{]*(?P<tag>[0-9]+)\}?(?P<unit>\s*\(.*\))?"
)
_BODY = re.compile(
    r"(mass|cart|glider|body|ball|bob|puck|dis[ck]|particle|object|point|marker|planet|"
    r"ch|channel|sensor|probe)(?![a-z])",
    re.IGNORECASE,
)
_MOMENT_WORDS = (
    ("before", "after"), ("initial", "final"), ("init", "final"), ("pre", "post"),
    ("start", "end"), ("i", "f"),
)  # fmt: skip


def from_runs_side_by_side(table: Table, context: ReadContext) -> Table | None:
    """The runs one under another. Sets that share one time are bodies, unless called runs."""
    if table.whole:
        return None
    forced = context.options.layout == "runs"
    for called_runs, tags in _taggings([column.header for column in table.columns]):
        shared, runs = _sets(table.columns, tags)
        if not runs or (len(runs) < 2 and (not called_runs or any(map(hints_time, shared)))):
            continue
        if called_runs and len(runs) > 1:
            shared += _lone_clock(runs)
        stems = [{column.header for column in columns} for columns in runs.values()]
        if 2 * len(set.intersection(*stems)) <= min(map(len, stems)):
            continue
        moving = sum(c.kind == "number" and not header_role(c.header) for c in shared)
        called_runs = called_runs and moving <= min(map(len, stems))  # not species such as rep1
        if called_runs or forced or _are_runs(table, shared, runs):
            return _stacked(table, shared, runs, context)
    return None


def _taggings(headers: Sequence[str]) -> Iterator[tuple[bool, list[Tagged]]]:
    """Each way to read the headers as sets, and whether it says outright that they are runs."""
    for pattern in (_RUN_FIRST, _RUN_LAST, _ANY_FIRST, _NUMBER_FIRST, _NUMBER_LAST):
        found = [pattern.fullmatch(header) for header in headers]
        tags = [
            (one["tag"], one["rest"] + (one.groupdict().get("unit") or "")) if one else ("", header)
            for one, header in zip(found, headers, strict=True)
        ]
        if pattern is _RUN_FIRST:  # a run that was given a name of its own
            tags = [_named_run(*tag) for tag in tags] if any(found) else tags
        if pattern is _NUMBER_LAST:  # pandas numbers a repeated header from its second time on
            stems = {rest for tag, rest in tags if tag}
            tags = [(tag or ("first" if rest in stems else ""), rest) for tag, rest in tags]
        # In `1 Time`, the number is that of a recording. In `400 nm` it is not.
        timed = any(tag and header_role(rest) == "time" for tag, rest in tags)
        yield pattern in (_RUN_FIRST, _RUN_LAST) or (pattern is _NUMBER_FIRST and timed), tags
    counts, seen, tags = Counter(headers), Counter[str](), []
    for header in headers:
        seen[header] += 1
        tags.append((str(seen[header]) if header and counts[header] > 1 else "", header))
    yield False, tags


def _named_run(tag: str, rest: str) -> Tagged:
    found = None if tag else _ANY_FIRST.fullmatch(rest)
    return (found["tag"], found["rest"]) if found else (tag, rest)


def _sets(
    columns: Sequence[Column], tags: Sequence[Tagged]
) -> tuple[list[Column], dict[str, list[Column]]]:
    sets: dict[str, list[Column]] = {}
    for column, (tag, rest) in zip(columns, tags, strict=True):
        if tag or not column.is_empty:  # an empty column may part the sets
            sets.setdefault(tag, []).append(replace(column, header=rest) if tag else column)
    shared = sets.pop("", [])
    return shared, {tag: own for tag, own in sets.items() if not all(c.is_empty for c in own)}


def _lone_clock(runs: dict[str, list[Column]]) -> list[Column]:
    """Take the time out of the only run that has one: it is every run's."""
    clocks = [(own, column) for own in runs.values() for column in own if named_time(column)]
    if len(clocks) != 1:
        return []
    own, clock = clocks[0]
    own.remove(clock)
    return [clock]


def _are_runs(table: Table, shared: Sequence[Column], runs: dict[str, list[Column]]) -> bool:
    """Sets with a time each, that are not named as bodies or channels."""
    clocks = [next(filter(_is_time, columns), None) for columns in runs.values()]
    timed = [clock.values for clock in clocks if clock is not None]
    stems = {frozenset(column.header for column in columns) for columns in runs.values()}
    if len(timed) < len(runs) or any(map(named_time, shared)) or any(map(_BODY.match, runs)):
        return False
    if min(map(len, stems)) < 2 or len(frozenset.intersection(*stems)) < 2:
        return False
    if len(runs) == 2 and np.array_equal(timed[0], timed[1], equal_nan=True):
        raise InputError(
            f"{table.name} has two sets of the columns {listing(next(iter(runs.values())))}, at "
            "the same times. Give --layout runs if they are two runs, or --layout plain if they "
            "are two bodies."
        )
    return True


def _is_time(column: Column) -> bool:
    """Not by a bare `T`, since `T1` and `T2` are as often temperatures."""
    return named_time(column) or (hints_time(column) and _rises_evenly(column))


def _rises_evenly(column: Column) -> bool:
    steps = np.diff(column.values[~np.isnan(column.values)])
    return bool(len(steps) and steps.min() > 0 and np.ptp(steps) < steps.min() / 2)


def _stacked(
    table: Table, shared: list[Column], runs: dict[str, list[Column]], context: ReadContext
) -> Table:
    pieces = []
    for tag, own in runs.items():
        rows = np.flatnonzero(~np.all([np.isnan(column.values) for column in own], axis=0))
        columns = [column.at(rows) for column in (*shared, *own)]
        parts = None if table.parts is None else table.parts[rows]
        pieces.append(Table(f"{table.name} ({shown(tag)})", columns, parts, table.part_word))
    if len(pieces) > 1:
        context.note(
            f"{counted(len(pieces), 'run')} stand side by side, each with {listing(own)} "
            "(--layout plain keeps every column)."
        )
    return replace(joined(pieces, table.name, "set of columns", context), name=table.name)


def from_before_and_after(table: Table, context: ReadContext) -> Table | None:
    """A table with no time, whose columns or rows say `before` and `after`."""
    if table.whole or context.options.time or any(map(named_time, table.columns)):
        return None
    for early, late in _MOMENT_WORDS:
        for place, column in enumerate(table.columns):
            said = [label.casefold() for label in column.labels]
            if set(said) == {early, late}:
                order = np.array([*(label == late for label in said), np.nan])
                times = order[np.nan_to_num(column.values, nan=-1).astype(int)]
                columns = list(table.columns)
                columns[place] = Column(column.header, times, role="time")
                context.note(f"{early!r} is time 0, and {late!r} time 1.")
                return replace(table, columns=columns)
        if found := _from_pairs(table, early, late, context):
            return found
    return None


def _from_pairs(table: Table, early: str, late: str, context: ReadContext) -> Table | None:
    before, after = (_at_moment(table.columns, word) for word in (early, late))
    stems = [stem for stem in before if stem in after and before[stem] is not after[stem]]
    paired = {columns[stem] for stem in stems for columns in (before, after)}
    rest = [column for column in table.columns if column not in paired]
    if len(stems) < 2 or any(column.kind != "number" for column in paired):
        return None
    twice = np.repeat(np.arange(table.rows), 2)
    columns = [Column("moment", np.tile([0.0, 1.0], table.rows), role="time")]
    for stem in stems:
        values = np.stack([before[stem].values, after[stem].values], 1).ravel()
        columns.append(replace(before[stem], header=stem, values=values))
    for column in rest:  # what holds for both moments, such as a mass, sets the scene
        if column.kind == "number" and header_role(column.header) not in ("label", "index"):
            columns.append(replace(column.at(twice), role="setting"))
    context.note(
        f"Each row is a trajectory, from its {early!r} columns to its {late!r} ones "
        "(--layout plain keeps every column)."
    )
    return Table(table.name, columns, twice, "row", whole=True)


def _at_moment(columns: Sequence[Column], word: str) -> dict[str, Column]:
    """The columns whose header begins or ends with `word`, by the rest of it."""
    edge = re.compile(rf"^{word}[\W_]+|([\W_]+|(?<=[0-9])){word}[)\]}}]?$", re.IGNORECASE)
    found = {}
    for column in columns:
        name, unit = split_unit(column.header)
        name, unit = (column.header, "") if words(unit) == word else (name, unit)
        if edge.search(name):
            found[edge.sub("", name, 1) + (f" ({unit})" if unit else "")] = column
    return found
