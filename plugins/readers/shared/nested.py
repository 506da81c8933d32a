"""The table in nested lists and mappings, as JSON holds them."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ngcg.errors import InputError, listing, shown
from ngcg.tables import Column, ReadContext, Table, header_role, joined
from ngcg_plugins.readers.shared.cells import is_number
from ngcg_plugins.readers.shared.numbers import padded
from ngcg_plugins.readers.shared.records import (
    from_columns,
    from_lists,
    from_records,
    identity,
    indexed,
)
from ngcg_plugins.readers.shared.shapes import from_arrays

Node = dict[str, Any]

_HEADERS = ("columns", "fields", "header", "headers", "names")
_ROW_KEYS = ("data", "rows", "values")
_VALUE_KEYS = ("value", "values", "data")  # of a series that is named by its key
_ABOUT_THE_FILE = re.compile(r"dt|n|n(um)?_?\w+s|count|length|version", re.IGNORECASE)
_LONGEST_VECTOR = 6  # a position and a velocity; in a record with no time, longer lists are series


def table_in(node: Any, name: str, context: ReadContext) -> Table | None:
    if isinstance(node, dict):
        return _in_mapping(node, name, context)
    if not isinstance(node, list) or not node:
        return None
    if all(isinstance(item, dict) for item in node) and not any(map(_is_run, node)):
        return from_records(node, name, context)
    if not all(isinstance(item, list | dict) for item in node):
        return None
    if not _is_matrix(node):
        runs = [(identity(item) or str(number), item) for number, item in enumerate(node, 1)]
        return _combined(runs, name, context)
    if all(isinstance(cell, str) and not is_number(cell) for cell in node[0]):
        return from_lists(node[0], node[1:], name, context)
    return from_lists([""] * len(node[0]), node, name, context)


def _is_matrix(items: list[Any]) -> bool:
    return all(isinstance(item, list) for item in items) and not _nests(items[0])


def _nests(items: Any) -> bool:
    return any(isinstance(item, list | dict) for item in items)


def _is_time(path: str) -> bool:
    return header_role(path.rpartition(".")[2]) == "time"


def _leaves(node: Node, prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in node.items():
        if isinstance(value, dict):
            yield from _leaves(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def _lists(node: Node) -> dict[str, list[Any]]:
    return {path: value for path, value in _leaves(node) if isinstance(value, list) and value}


def _is_run(item: Node) -> bool:
    """Does this entry of a list hold many times, or is it one of them?"""
    if not (lists := _lists(item)):
        return False
    inner = [key for rows in lists.values() if isinstance(rows[0], dict) for key in rows[0]]
    if any(map(_is_time, [*lists, *inner])):
        return True
    timed = any(header_role(key) in ("time", "maybe time") for key in item)
    return not timed and max(map(len, lists.values())) > _LONGEST_VECTOR


def _in_mapping(node: Node, name: str, context: ReadContext) -> Table | None:
    lower = {key.lower(): value for key, value in node.items() if isinstance(value, list) and value}
    headers, rows = (
        next((lower[k] for k in keys if k in lower), []) for keys in (_HEADERS, _ROW_KEYS)
    )
    table: Table | None
    if headers and rows and _is_matrix(rows) and len(rows[0]) == len(headers):
        names = [identity(header) or header for header in headers]
        table = from_lists(names, rows, name, context)
        for key in node:
            if key.lower() == "index" or _is_time(key):
                table = indexed(table, key, node[key], context)
    elif rows and "schema" in node:
        return table_in(rows, name, context)
    elif node and all(isinstance(c, dict) and not _nests(c.values()) for c in node.values()):
        return _from_keyed(node, name, context)
    elif _has_columns(node):
        table = _from_series(node, name, context)
    else:
        table = _combined(list(node.items()), name, context)
    return table and _with_settings(table, node)


def _from_keyed(node: Node, name: str, context: ReadContext) -> Table | None:
    """Columns that are keyed by row, or rows that are keyed by column."""
    inner = list({key: None for child in node.values() for key in child})
    if inner and all(re.match(r"[-(\[]?[0-9]", key) for key in inner):
        columns = [(key, [child.get(row) for row in inner]) for key, child in node.items()]
        return indexed(from_columns(columns, name, context), "index", inner, context)
    if 2 * len({frozenset(child) for child in node.values()}) > len(node):
        return None  # groups of settings
    return indexed(from_records([*node.values()], name, context), "index", [*node], context)


def _series(node: Node) -> dict[str, list[Any]]:
    """The lists that are vectors or arrays, and not tables with names of their own."""

    def is_plain(items: Any) -> bool:
        if isinstance(items[0], list):
            return bool(items[0]) and not isinstance(items[0][0], str) and is_plain(items[0])
        return not isinstance(items[0], dict)

    return {path: items for path, items in _lists(node).items() if is_plain(items)}


def _has_columns(node: Node) -> bool:
    """Are its lists one table, however deep they lie? Not if its children have their own times."""
    series = _series(node)
    own = [items for path, items in series.items() if "." not in path]
    if clocks := list(filter(_is_time, series)):
        return any("." not in path for path in clocks)
    longest = max(map(len, _lists(node).values()), default=0)
    records = len(series) < len(_lists(node))
    return any(len(items) == longest for items in own) and not records


def _from_series(node: Node, name: str, context: ReadContext) -> Table | None:
    series = _series(node)
    leaves = [path.rpartition(".")[2] for path in series]
    if len(set(leaves)) == len(leaves):
        series = dict(zip(leaves, series.values(), strict=True))
    if matrices := [items for items in series.values() if isinstance(items[0], list)]:
        if all(len({len(row) for row in matrix}) == 1 for matrix in matrices):
            kinds = {key: str if isinstance(v[0], str) else float for key, v in series.items()}
            return from_arrays(name, {k: np.array(v, kinds[k]) for k, v in series.items()}, context)
        count = len(matrices[0])  # runs of unequal lengths
        each = [{k: v[n] for k, v in series.items() if len(v) == count} for n in range(count)]
        return _combined([(str(n), run) for n, run in enumerate(each, 1)], name, context)
    clocks = [series[key] for key in series if _is_time(key)]
    length = max(map(len, clocks or series.values()))
    odd = [key for key, items in series.items() if len(items) != length]
    if near := [key for key in odd if 2 * len(series[key]) > length]:
        raise InputError(
            f"In {name}, {listing(map(shown, near))} should have {length} values, as the other "
            "lists do. Give a value or null for each time."
        )
    if odd:
        context.warn(f"Left out the lists {listing(map(shown, odd))}: of another length.")
    return from_columns([(k, items) for k, items in series.items() if k not in odd], name, context)


def _combined(children: Sequence[tuple[str, Any]], name: str, context: ReadContext) -> Table | None:
    """The children's tables: as runs, or as variables if each is one series of values."""
    found = [(key, table) for key, child in children if (table := table_in(child, name, context))]
    timed = [(key, t) for key, t in found if any(_is_time(column.header) for column in t.columns)]
    if timed and (others := [key for key, table in found if (key, table) not in timed]):
        context.warn(f"Left out {listing(map(shown, others))}: with no time (--array reads one).")
    if len(found := timed or found) < 2:
        return found[0][1] if found else None
    keys, tables = [key for key, _ in found], [table for _, table in found]
    series = [[column for column in table.columns if column.role != "setting"] for table in tables]
    if len({frozenset(column.header.casefold() for column in own) for own in series}) > 1:
        raise InputError(
            f"{name} holds tables with different columns: {listing(map(shown, keys))}. Name one "
            "with --array."
        )
    lone = len(series[0]) == 2 and any(column.header.lower() in _VALUE_KEYS for column in series[0])
    runs = any(header_role(key.rstrip("0123456789")) in ("label", "index") for key in keys)
    if not (timed and lone) or runs:
        return joined(tables, name, "entry", context)
    columns = []
    for key, pair in zip(keys, series, strict=True):
        clock, values = sorted(pair, key=lambda column: column.header.lower() in _VALUE_KEYS)
        columns += [replace(clock, role="time"), replace(values, header=key)]
    return Table(name, padded(columns))


def _with_settings(table: Table, node: Node) -> Table:
    """The numbers that stand beside a table hold for all of its rows."""
    taken = {column.header for column in table.columns}
    beside = {k: v for k, v in node.items() if not (isinstance(v, dict) and _lists(v))}
    for path, value in _leaves(beside):
        key = path if (leaf := path.rpartition(".")[2]) in taken else leaf
        counts = header_role(leaf) or _ABOUT_THE_FILE.fullmatch(leaf)
        if type(value) in (int, float) and key not in taken and not counts:
            table.columns.append(Column(key, np.full(table.rows, float(value)), role="setting"))
            taken.add(key)
    return table
