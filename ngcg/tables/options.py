"""What the user can say about a file, where reading it needs help."""

from __future__ import annotations

import codecs
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from ngcg.errors import InputError, unknown

DATE_ORDERS = ("dmy", "mdy", "ymd")
_LAYOUTS = ("plain", "runs", "long")
_DELIMITERS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
_DECIMALS = {".": ".", ",": ",", "point": ".", "comma": ","}


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """A column is named by its header, its symbol or its number, counted from 1.

    params: columns that are parameters. columns: the variables, if not all the others.
    inputs: recorded forces or feeds, which are read as variables however they behave.
    angles: columns to unwrap and put in radians. degrees: columns known to be in degrees.
    time, group: the time column and the trajectory label; "none" says that there is no such column.
    array: the array, HDF5 group or sheet to read. dates: "dmy", "mdy" or "ymd".
    derive: add each variable's rate of change. plugin_options: what --set gives.
    reader: the plugin to read with. layout: "plain", "runs", "long" or "long:COLUMN".
    missing: the numbers that stand for a missing value, or "none"; held as a tuple of floats.
    between: the first and last time to keep, as a pair or "5,9.5"; either may be left open.
    """

    params: tuple[str, ...] = ()
    columns: tuple[str, ...] = ()
    inputs: tuple[str, ...] = ()
    angles: tuple[str, ...] = ()
    degrees: tuple[str, ...] = ()
    time: str | None = None
    group: str | None = None
    array: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    delimiter: str | None = None
    dates: str | None = None
    derive: bool = False
    reader: str | None = None
    layout: str | None = None
    missing: Any = None
    between: Any = None
    plugin_options: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for name in ("params", "columns", "angles", "degrees"):
            given = getattr(self, name) or ()
            items = given.split(",") if isinstance(given, str) else given
            object.__setattr__(self, name, tuple(dict.fromkeys(str(i).strip() for i in items)))
        if self.missing is not None:
            object.__setattr__(self, "missing", _codes(self.missing))
        if self.between is not None:
            object.__setattr__(self, "between", _range(self.between))
        if self.layout not in (None, *_LAYOUTS) and not str(self.layout).startswith("long:"):
            raise unknown("layout", str(self.layout), _LAYOUTS)
        if self.dates is not None and self.dates not in DATE_ORDERS:
            raise unknown("order of dates", self.dates, DATE_ORDERS)
        if self.decimal is not None:
            if self.decimal not in _DECIMALS:
                raise unknown("decimal mark", self.decimal, ("point", "comma"))
            object.__setattr__(self, "decimal", _DECIMALS[self.decimal])
        if self.delimiter is not None:
            mark = _DELIMITERS.get(self.delimiter, self.delimiter)
            if len(mark) != 1 or not mark.isascii() or mark.isalnum() or mark in '"\r\n\0':
                raise InputError(
                    f"{self.delimiter!r} cannot be the delimiter. Give one punctuation mark, "
                    "or tab, space, comma or semicolon."
                )
            object.__setattr__(self, "delimiter", mark)
        if self.encoding is not None:
            try:
                "".encode(self.encoding)  # also refuses codecs that are not for text
            except (LookupError, ValueError):
                common = ("utf-8", "utf-16", "cp1252", "cp1251", "latin-1", "shift_jis", "gbk")
                raise unknown("encoding", self.encoding, common) from None
            object.__setattr__(self, "encoding", codecs.lookup(self.encoding).name)

    @property
    def named(self) -> set[str]:
        """Every column that the user has named."""
        groups = (self.group or "").split(",")
        return {
            *self.params,
            *self.columns,
            *self.angles,
            *self.degrees,
            *groups,
            self.time or "",
        } - {""}


def _range(given: Any) -> tuple[float, float]:
    try:
        first, last = given.split(",") if isinstance(given, str) else given
        ends = [
            side * math.inf if end is None or not str(end).strip() else float(end)
            for side, end in ((-1, first), (1, last))
        ]
    except (TypeError, ValueError):
        ends = [math.nan] * 2
    if not ends[0] < ends[1]:
        raise InputError(
            f"--between takes an earlier time and a later one, and {given!r} is not that. "
            "Give them as in 5,9.5, or leave one out as in 5,"
        )
    return ends[0], ends[1]


def _codes(given: Any) -> tuple[float, ...]:
    items = given if isinstance(given, list | tuple) else str(given).split(",")
    try:
        return tuple(float(item) for item in items if str(item).strip().lower() != "none")
    except (TypeError, ValueError):
        raise InputError(
            f"--missing takes numbers, and {given!r} is not. Give one such as -999, or none."
        ) from None
