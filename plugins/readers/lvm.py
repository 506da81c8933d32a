"""LabVIEW measurement files: a header, then segments that may each have a header of their own."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from ngcg.data import Array, Indices
from ngcg.errors import InputError, shown
from ngcg.tables import Column, File, ReadContext, Table, joined
from ngcg_plugins.readers.shared.decoding import opening_text, read_lines
from ngcg_plugins.readers.shared.grid import require_one_table
from ngcg_plugins.readers.shared.numbers import Numbers, number

_TIME_HEADER = "X_Value"
_ESCAPE = re.compile(r"\\([0-9A-Fa-f]{2})")
_ADJOINING = 1.5  # steps: a segment that begins sooner after the last one continues it


@dataclass
class _Segment:
    """`tags` has the cells of each line of its header, under their columns."""

    tags: dict[str, list[str]]
    headers: list[str]
    numbers: Numbers
    line: int
    clocks: list[int] = field(init=False)

    def __post_init__(self) -> None:
        self.clocks = [
            at for at, name in enumerate(self.headers) if name.lower() == _TIME_HEADER.lower()
        ]


class LvmReader:
    suffixes = (".lvm",)

    def recognises(self, file: File) -> bool:
        return opening_text(file).lstrip('\n "').lower().startswith("labview measurement")

    def read(self, file: File, context: ReadContext) -> Table:
        require_one_table(file, context)
        found = re.search(r"^(?:Separator|Writer_Version)(\W)", opening_text(file), re.I | re.M)
        mark = context.options.delimiter or (found[1] if found else "\t")
        segments = read_lines(file, context, lambda lines: _segments(file.name, lines, mark))
        tables = [_table(file.name, one, context) for one in segments if one.numbers.rows]
        if not tables:
            raise InputError(f"{file.name} has no rows under a line of X_Value. Write it again.")
        table = joined(tables, file.name, "segment", context)
        if table.parts is not None:
            table.parts = _joined_up(table.parts, table.columns[0].values)
        return table


def _segments(name: str, lines: Iterable[str], mark: str) -> list[_Segment]:
    segments: list[_Segment] = []
    tags: dict[str, list[str]] = {}
    special = False
    for at, line in enumerate(lines, 1):
        cells = [cell.strip().strip('"') for cell in line.split(mark)]
        key = cells[0].lower()
        if special or key == "***start_special***":
            special = key != "***end_special***"
        elif key == _TIME_HEADER.lower():
            while cells[-1].lower() in ("", "comment"):
                cells.pop()
            headers = [_ESCAPE.sub(lambda code: chr(int(code[1], 16)), cell) for cell in cells]
            segments.append(_Segment(dict(tags), headers, Numbers(name, len(cells)), at))
        elif re.match(r"[a-z*]", key) and key not in ("nan", "inf"):
            tags[key] = cells
        elif segments and any(cells):
            width = segments[-1].numbers.width
            short = len(cells) < width and not line.endswith("\n")  # cut, and not just unfilled
            segments[-1].numbers.add(cells if short else (cells + [""] * width)[:width], at)
    return segments


def _table(name: str, segment: _Segment, context: ReadContext) -> Table:
    matrix = segment.numbers.matrix()

    def tag(key: str, place: int) -> str:
        """A channel's entry is under its values, or with a clock for each, under that clock."""
        cells = segment.tags.get(key, [])
        nearby = [place, place + 1] if len(segment.clocks) > 1 else [place]
        return next((cells[at] for at in nearby if at < len(cells) and cells[at]), "")

    columns: list[Column] = []
    for place, header in enumerate(segment.headers):
        if place in segment.clocks:
            continue
        if (axis := tag("x_dimension", place) or "Time").lower() != "time":
            context.warn(f"The x axis of {name} is {shown(axis)}, and was read as the time.")
        times = matrix[:, max(clock for clock in segment.clocks if clock < place)]
        if np.isnan(times).all():
            start, step = (number(tag(key, place), name, segment.line) for key in ("x0", "delta_x"))
            times = np.nan_to_num(start) + np.nan_to_num(step, nan=1) * np.arange(len(matrix))
        latest = next((c for c in reversed(columns) if c.role == "time"), None)
        is_empty = np.isnan(matrix[:, place]).all()
        if latest is None or not (is_empty or np.array_equal(latest.values, times, True)):
            columns.append(Column(_TIME_HEADER, times, role="time"))
        unit = tag("y_unit_label", place)
        columns.append(Column(header, matrix[:, place], unit=unit, role="variable"))
    return Table(name, columns)


def _joined_up(parts: Indices, times: Array) -> Indices | None:
    """The parts, with those that carry straight on from the one before made one with it."""
    steps, cuts = np.diff(times), np.diff(parts) > 0
    usual = np.nanmedian(steps[~cuts]) if (~cuts).any() else np.inf
    cuts &= ~((steps > 0) & (steps < _ADJOINING * usual))
    return np.r_[0, np.cumsum(cuts)] if cuts.any() else None
