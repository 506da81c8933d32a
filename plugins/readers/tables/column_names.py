"""Which column a name means: one that the user typed, or a header that suggests a role."""

from __future__ import annotations

import re
from collections.abc import Sequence

from ngcg.errors import InputError, shown, unknown
from ngcg.tables import Column, before_bracket, header_role, words

_COST = re.compile(
    r"((wall(_?clock)?|cpu|used|remaining)_?time|wall_?clock|time_(remaining|left|per_step))"
    r"(_(m?s|secs?|seconds|min|h))?|progress_percent|.*ns_(per_)?day"
)


def find(name: str, columns: Sequence[Column]) -> Column:
    """The column with this symbol, header or number; failing that, in any letter case."""
    for column in columns:
        if column.symbol == name:
            return column
    exact = [column for column in columns if column.header == name]
    folded = name.strip().casefold()
    near = exact or [c for c in columns if folded in (c.header.casefold(), c.symbol.casefold())]
    near = near or [c for c in columns if before_bracket(c.header) == name]
    if len(near) == 1:
        return near[0]
    if near:
        symbols = " or ".join(column.symbol for column in near)
        raise InputError(f"{shown(name)} fits {len(near)} columns. Name one as {symbols}.")
    if re.fullmatch("[0-9]{1,6}", name) and 1 <= int(name) <= len(columns):
        return columns[int(name) - 1]
    raise unknown("column", name, [column.header or column.symbol for column in columns])


def named_time(column: Column) -> bool:
    return column.role == "time" or header_role(column.header) == "time"


def named_label(column: Column) -> bool:
    return column.role == "label" or header_role(column.header) == "label"


def named_cost(column: Column) -> bool:
    """Is it about the calculation, as a wall clock or a speed in ns/day is, and not the system?"""
    return bool(_COST.fullmatch(words(column.header.replace("%", " percent "))))


def named_index(column: Column) -> bool:
    return header_role(column.header) == "index"
