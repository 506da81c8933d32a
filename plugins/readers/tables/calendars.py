"""A date that is spread over columns, such as `Year`, `Month` and `Day`."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ngcg.errors import listing
from ngcg.tables import Column, ReadContext, Table, words
from ngcg_plugins.readers.tables.behaviour import are_integers
from ngcg_plugins.readers.tables.column_names import named_time

# The headers of each part, its least and greatest value, and numpy's unit. The coarsest first.
_DATE_PARTS = (
    ("year|yr|yyyy|yy", 0, 9999, "Y"),
    ("month|mon|mo|mm", 1, 12, "M"),
    ("day|dy|dd|da|doy|day_of_year|jday", 1, 366, "D"),
    ("hour|hr|hh", 0, 24, "h"),
    ("minute|min|mn|mm", 0, 59, "m"),
    ("second|sec|ss", 0, 60, "s"),
)
_QUARTER_PARTS = (_DATE_PARTS[0], ("quarter|qtr", 1, 4, "3M"))
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_SECONDS_IN = {"h": 3600, "m": 60, "s": 1}
_EPOCH_YEAR = 1970


def from_date_parts(table: Table, context: ReadContext) -> Table | None:
    """One column of dates. Otherwise each year would pass for a run, with months for its time."""
    if context.options.time:
        return None
    parts = max(_parts(table, _DATE_PARTS), _parts(table, _QUARTER_PARTS), key=len)
    if len(parts) < 2:
        return None
    used = [column for column, _ in parts.values()]
    known = ~np.isnan([column.values for column in used]).any(axis=0)
    stamps = np.full(table.rows, np.datetime64(-_EPOCH_YEAR, "Y"))
    seconds = np.where(known, 0.0, np.nan)
    for unit, (column, least) in parts.items():
        values = np.where(known, _numbered(column).values - least, 0)
        if unit in _SECONDS_IN:  # these may have fractions
            seconds += values * _SECONDS_IN[unit]
        else:
            stamps = stamps + values.astype(f"m8[{unit}]")
    seconds += stamps.astype("M8[s]").astype(float)
    date = Column("date", seconds - np.fmin.reduce(seconds), "date", unit="seconds")
    rest = [column for column in table.columns if column not in used]
    if clocks := list(filter(named_time, rest)):
        if any(np.nanmin(np.diff(clock.values), initial=0) < 0 for clock in clocks):
            return None  # it may be the time of day
        return replace(
            table, columns=[replace(c, role="extra") if c in used else c for c in table.columns]
        )
    context.note(f"Joined {listing(used)} into one date (--layout plain keeps them apart).")
    return replace(table, columns=[date, *rest])


def _parts(
    table: Table, scheme: Sequence[tuple[str, int, int, str]]
) -> dict[str, tuple[Column, int]]:
    """By unit: the column, and the value that it counts from."""
    parts: dict[str, tuple[Column, int]] = {}
    for pattern, least, most, unit in scheme:
        free = [c for c in table.columns if all(c is not own for own, _ in parts.values())]
        named = [column for column in free if re.fullmatch(pattern, words(column.header))]
        if found := next((c for c in named if _counts(_numbered(c), least, most, unit)), None):
            parts[unit] = found, least
        elif unit != "M":  # a day of the year needs no month
            break
    return parts


def _numbered(column: Column) -> Column:
    """The names of months as their numbers."""
    names = [label[:3].lower() for label in column.labels]
    if not names or not set(names) <= set(_MONTHS):
        return column
    numbers = np.array([*(_MONTHS.index(name) + 1 for name in names), np.nan])
    return Column(column.header, numbers[np.nan_to_num(column.values, nan=-1).astype(int)])


def _counts(column: Column, least: int, most: int, unit: str) -> bool:
    values = column.values
    is_free = column.kind == "number" and not column.role and not column.is_empty
    fits = is_free and (unit in _SECONDS_IN or are_integers(values))
    return fits and not ((values < least) | (values > most)).any()
