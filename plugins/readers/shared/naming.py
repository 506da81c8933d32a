"""One header for each column: from a header row of the wrong length, or from two rows."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ngcg.errors import InputError, counted
from ngcg.tables import ReadContext, header_role
from ngcg_plugins.readers.shared.cells import is_missing, is_number
from ngcg_plugins.readers.shared.dates import looks_like_clock, looks_like_date
from ngcg_plugins.readers.tables.behaviour import MOST_STEPS_SHARE

Cells = Sequence[str]

_WRITTEN_STEP_ERROR = 0.05  # of a step: times that were written with few digits


def aligned(
    name: str, written: Cells, data: Sequence[Cells], width: int, side: str, context: ReadContext
) -> list[str]:
    """`side` is where a short header sits: "left", "right" or "auto"."""
    headers = list(written)
    if not headers or len(headers) >= width:
        return headers or [""] * width
    full = [row for row in data if len(row) == width] or [[""] * width]
    if len(headers) == width - 1:
        for place, (day, clock) in enumerate(pairwise(full[0]), 1):
            if looks_like_date(day) and not looks_like_clock(day) and looks_like_clock(clock):
                return [*headers[:place], "clock", *headers[place:]]
        for place, (word, count) in enumerate(pairwise(full[0])):
            labels = header_role(headers[place]) == "label" and len({r[place] for r in full}) == 1
            if labels and word.isalpha() and count.isdigit():  # `Trial 1`, split at its blank
                return [*headers[:place], "", *headers[place:]]
    short = f"header names {counted(len(headers), 'column')} and the rows have {width}"
    side = _side(headers, list(zip(*full, strict=True))) if side == "auto" else side
    if side == "either":
        raise InputError(
            f"In {name} the {short}, and the names fit at either end. Complete the header, or "
            "give --set text.header=left or --set text.header=right."
        )
    blanks = [""] * (width - len(headers))
    if side == "right":
        context.note(f"The {short}, so it names the last ones (--set text.header=left).")
        return blanks + headers
    context.warn(
        f"The {short}. The names were given from the left; if that is wrong, complete the header."
    )
    return headers + blanks


def _side(headers: Cells, columns: Sequence[Cells]) -> str:
    """A writer leaves only row names, labels and times unnamed at the left."""
    spare = len(columns) - len(headers)
    right = all(map(_keeps_count, columns[:spare])) and _roles_fit(headers, columns[spare:])
    left = _roles_fit(headers, columns)
    if not (left and right):
        return "right" if right else "left"
    has_roles = any(map(header_role, headers))
    numbered = [_number(cell) for cell in columns[0]] == list(range(1, len(columns[0]) + 1))
    if numbered or not (has_roles or all(map(_keeps_count, columns[-spare:]))):
        return "right"  # R's row names, or a header for the measured columns only
    return "either"


def counts_rows(data: Sequence[Cells]) -> bool:
    """Does the first column number the rows?"""
    return data[0][0].isdigit() and _keeps_count([row[0] for row in data])


def clocks_agree(headers: Cells, data: Sequence[Cells]) -> bool | None:
    """Is a name such as `time` or `step` over a column that rises? None if there is none such."""
    columns = zip(*(row for row in data if len(row) == len(headers)), strict=True)
    named = zip(map(header_role, headers), columns, strict=False)
    clocks = [cells for role, cells in named if role in ("time", "maybe time")]
    return any(map(_rises, clocks)) if clocks else None


def _rises(cells: Cells) -> bool:
    """Dates are taken to."""
    steps = _steps(cells)
    return steps is None or bool(np.mean(steps > 0) > MOST_STEPS_SHARE)


def _roles_fit(headers: Cells, columns: Sequence[Cells]) -> bool:
    for header, cells in zip(headers, columns, strict=False):
        role, steps = header_role(header), _steps(cells)
        if role == "time" and not _rises(cells):
            return False
        if role == "label" and steps is not None and (steps % 1).any():
            return False
    return True


def _keeps_count(cells: Cells) -> bool:
    """Is it text, a date, a label, a counter or a clock, and so no measurement?"""
    if (steps := _steps(cells)) is None:
        return True
    usual = np.median(steps)
    even = np.mean(np.abs(steps - usual) <= _WRITTEN_STEP_ERROR * usual) > MOST_STEPS_SHARE
    start = _number(cells[0])
    return bool((even and (usual > 0 or start % 1 == 0)) or (start == 0 and (steps > 0).all()))


def _steps(cells: Cells) -> np.ndarray | None:
    """None unless they are numbers."""
    filled = [cell for cell in cells if not is_missing(cell)]
    numbers = [_number(cell) for cell in filled]
    return np.diff(numbers) if len(filled) > 1 and not np.isnan(numbers).any() else None


def _number(cell: str) -> float:
    try:
        return float(cell.replace(",", ".")) if is_number(cell) else np.nan
    except ValueError:
        return np.nan


def with_upper_row(headers: Cells, upper: Cells, under: Cells, context: ReadContext) -> list[str]:
    """Names that repeat, told apart by the row above, whose cells hold until the next one.

    pandas names both rows in the first column, and that column itself in a row `under` them.
    """
    repeated = {name for name in headers if name and headers.count(name) > 1}
    tags, tag = [], ""
    for place, header in enumerate(headers):
        tag = (upper[place] if place < len(upper) else "") or (tag if header else "")
        tags.append(tag)
    pairs = [pair for pair in zip(tags, headers, strict=True) if pair[1] in repeated]
    if not repeated or len(upper) > len(headers) or len(set(pairs)) < len(pairs):
        return list(headers)
    context.note("The header has two rows.")
    owners = {tag for tag, _ in pairs}

    def spelled(cell: str, row: Sequence[str]) -> str:
        return f"run {cell}" if header_role(row[0]) == "label" and is_number(cell) else cell

    named = [
        f"{spelled(tag, tags)}: {spelled(header, headers)}"
        if tag and tag in owners and header
        else header
        for tag, header in zip(tags, headers, strict=True)
    ]
    return [*under, *named[1:]] if len(under) == 1 else named
