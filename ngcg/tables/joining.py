"""Several files, sheets or runs as one table."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ngcg.data import Particles
from ngcg.errors import InputError, listing
from ngcg.tables.headers import header_role, hints_time, split_unit, unit_of, words
from ngcg.tables.limits import check_size
from ngcg.tables.reader import ReadContext
from ngcg.tables.table import Column, Table

Matches = dict[Column, Column]  # a column of the first table -> its like in another

_SAME_UNITS = (
    ("s", "sec", "secs", "second", "seconds"),
    ("m", "meter", "meters", "metre", "metres"),
    ("rad", "radian", "radians"),
    ("deg", "degree", "degrees", "°"),
)


def joined(tables: Sequence[Table], name: str, part_word: str, context: ReadContext) -> Table:
    """Tables end to end, each its own part, with the columns that all of them have."""
    if len(tables) == 1:
        return tables[0]
    matches = [_matches(tables[0], table, part_word, context) for table in tables]
    shared = [column for column in tables[0].columns if all(column in one for one in matches)]
    if not shared:
        raise InputError(f"No column is in every {part_word} of {name}. Use the same headers.")
    pieces = [[one[column] for one in matches] for column in shared]
    used = {piece for column in pieces for piece in column}
    if extra := {str(c) for table in tables for c in table.columns if c not in used}:
        context.warn(f"Left out {listing(sorted(extra))}: not in every {part_word}.")
    renamed = {
        f"{piece} as {column[0]}": None
        for column in pieces
        for piece in column
        if piece.header.casefold() != column[0].header.casefold()
    }
    if renamed:
        context.note(f"Headers differ between {part_word}s. Read {listing(renamed)}.")
    check_size(name, sum(table.rows for table in tables), len(shared))
    columns = [_end_to_end(column, tables) for column in pieces]
    particles = _common([table.particles for table in tables])
    if all(table.rows == 1 for table in tables):
        context.note(f"Each {part_word} is one row.")
        return Table(name, columns, particles=particles)
    parts, names = [], list[str]()
    for table in tables:
        own = np.zeros(table.rows, int) if table.parts is None else table.parts
        parts.append(len(names) + own)
        names += table.part_names or [table.name] * (int(own.max(initial=0)) + 1)
    if len(names) > len(tables):
        inner = next(table.part_word for table in tables if table.parts is not None)
        part_word = part_word if inner == part_word else f"{part_word} and {inner}"
    whole = all(table.whole for table in tables)
    return Table(name, columns, np.concatenate(parts), part_word, whole, (), particles, names)


def natural_order(name: str) -> list[Any]:
    """A sort key that puts run2 before run10."""
    return [int(p) if n % 2 else p for n, p in enumerate(re.split("([0-9]{1,18})", name))]


def alike(first: Table, other: Table) -> bool:
    """Do the two have most of their columns in common?"""
    return 2 * len(_by_header(first, other)) > max(len(first.columns), len(other.columns))


def _matches(first: Table, other: Table, part_word: str, context: ReadContext) -> Matches:
    matches = _by_header(first, other)
    named = context.options.columns
    if len(matches) < len(first.columns) and named and all(map(str.isdigit, named)):
        places = dict(zip(first.columns, other.columns, strict=False))
        if all(places.get(column) is like for column, like in matches.items()):
            return places
    if 2 * len(matches) <= max(len(first.columns), len(other.columns)):
        raise InputError(
            f"{first.name} has the columns {listing(first.columns)}, but {other.name} has "
            f"{listing(other.columns)}. Give only {part_word}s that have the same columns. If "
            "only their names differ, choose the variables by number, as in --columns 2,3."
        )
    return matches


def _by_header(first: Table, other: Table) -> Matches:
    """Each way of comparing headers gets the columns that the stricter ones have left."""
    ways: list[Callable[[Table], list[str]]] = [
        lambda table: [column.header for column in table.columns],
        lambda table: [_spelling(column.header) for column in table.columns],
        lambda table: [_spelling(split_unit(column.header)[0]) for column in table.columns],
        _unnumbered,
        lambda table: [_role(header) for header in _unnumbered(table)],
    ]
    matches: Matches = {}
    for way in ways:
        if len(matches) == len(first.columns):
            break
        waiting = _keyed(other, way(other), set(matches.values()))
        left = _keyed(first, way(first), set(matches))
        matches |= {column: waiting[key] for key, column in left.items() if key in waiting}
    return matches


def _keyed(table: Table, keys: list[str], taken: set[Column]) -> dict[tuple[str, int], Column]:
    """The columns that are not taken, by key and by repeat of that key."""
    keyed, seen = {}, Counter[str]()
    for key, column in zip(keys, table.columns, strict=True):
        if column not in taken:
            seen[key] += 1
            keyed[key, seen[key]] = column
    return keyed


def _spelling(header: str) -> str:
    """With no case, blanks or typesetting. Signs stay: `H+` is not `H`, nor `x'` `x`."""
    return re.sub(r"[\s_.{}$\\\[\]]", "", header.casefold())


def _unnumbered(table: Table) -> list[str]:
    """Without the number that a tracker puts after each name of a further track."""
    names = [_spelling(split_unit(column.header)[0]) for column in table.columns]
    bare = [name.rstrip("0123456789") for name in names]
    timed = [hints_time(column) for column in table.columns]
    numbers = {name[len(b) :] for name, b, t in zip(names, bare, timed, strict=True) if not t}
    return bare if len(numbers) == 1 else names


def _role(header: str) -> str:
    return "time" if header_role(header) == "time" and "_" not in words(header) else header


def _end_to_end(pieces: Sequence[Column], tables: Sequence[Table]) -> Column:
    filled = [(c, table) for c, table in zip(pieces, tables, strict=True) if not c.is_empty]
    first = filled[0][0] if filled else pieces[0]
    kinds = {column.kind: f"{column.kind} in {table.name}" for column, table in filled}
    units = {_unit(c): f"in {unit_of(c)} in {table.name}" for c, table in filled if unit_of(c)}
    clash = next((found for found in (kinds, units) if len(found) > 1), {})
    fault = next((piece.fault for piece in pieces if piece.fault), "")
    if clash and not fault:
        fault = (
            f"Column {first} is {' but '.join(clash.values())}. Correct it, or leave it out with "
            "--columns."
        )
    index: dict[str, int] = {}
    values = []
    for piece in pieces:
        codes = [index.setdefault(label, len(index)) for label in piece.labels]
        known = np.nan_to_num(piece.values, nan=-1).astype(int) if codes else None
        values.append(piece.values if known is None else np.array([*codes, np.nan])[known])
    kind = "text" if clash else first.kind
    return replace(first, values=np.concatenate(values), kind=kind, labels=list(index), fault=fault)


def _unit(column: Column) -> str:
    unit = re.sub(r"[\s^*·]", "", unit_of(column).casefold()).replace("²", "2")
    return next((same[0] for same in _SAME_UNITS if unit in same), unit)


def _common(found: Sequence[Particles | None]) -> Particles | None:
    """What the tables agree on."""
    first = found[0]
    if first is None or any(one is None or one.positions != first.positions for one in found):
        return None
    differing: dict[str, Any] = {
        key: None
        for key in ("masses", "box")
        if any(not np.array_equal(getattr(one, key), getattr(first, key)) for one in found)
    }
    return replace(first, **differing)
