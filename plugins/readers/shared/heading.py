"""The top of a table in text or a spreadsheet: titles, comments, the header and its units."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

from ngcg.errors import InputError, counted, listing, shown
from ngcg.tables import ReadContext, check_size
from ngcg_plugins.readers.shared.cells import (
    has_unit,
    holds_values,
    is_missing,
    is_number,
    is_numeric,
    is_value,
)
from ngcg_plugins.readers.shared.delimiters import SHAPE_ROWS, Row, is_comment, trimmed
from ngcg_plugins.readers.shared.header_choice import find_header, is_units
from ngcg_plugins.readers.shared.header_lines import (
    is_sentence,
    names_a_role,
    uncommented,
)
from ngcg_plugins.readers.shared.naming import aligned, with_upper_row
from ngcg_plugins.readers.shared.regularity import require_table

_EARLY = 4  # rows of numbers that may stand above a header, such as a count of runs
_ROLES_AT = 3  # leading cells among which the time and the label are named


@dataclass(frozen=True)
class Heading:
    """`start` is the index of the first row of data; `written` is the header row as it stands.

    `above` are all the rows before the data.
    """

    headers: list[str]
    units: list[str]
    start: int
    written: list[str]
    above: list[list[str]]


def find_heading(
    name: str,
    rows: Sequence[Row],
    side: str,
    context: ReadContext,
    lines: Sequence[str] = (),
    delimiter: str = "\t",
) -> Heading:
    """Tell titles, comments, the header and units from the data in a table's first rows.

    `side` is where a header that is too short sits: "left", "right" or "auto". `lines` are those
    of a text file, which the `delimiter` has cut into the rows.
    """
    cells = [trimmed(row) for _, row in rows]
    body = [row for row in cells if holds_values(row) and not is_comment(row)][-SHAPE_ROWS:]
    if not body:
        raise InputError(
            f"{name} has no rows of numbers. Give a table with one row for each time; if it is "
            "one, give its --delimiter."
        )
    usual = Counter(map(len, body)).most_common(1)[0][0]
    numeric = [
        place
        for place in range(usual)
        if 2 * sum(is_value(row[place]) for row in body if len(row) > place) > len(body)
    ]
    start = _first_data(cells, body, numeric)
    below = [
        (line, row)
        for (line, _), row in zip(rows[start:], cells[start:], strict=True)
        if holds_values(row) and not is_comment(row)
    ]
    data = [row for _, row in below[:SHAPE_ROWS]] or body
    check_size(name, 1, usual)
    texts = [lines[line - 1] if lines else delimiter.join(row) for line, row in rows[:start]]
    widest = max(
        (len(row) for _, row in below if len(row) > usual and is_numeric(row)), default=usual
    )
    widths = {usual, widest, len(rows[start][1]) if delimiter != " " and below else usual}
    place, written, units = find_header(cells[:start], texts, delimiter, data, widths)
    # A report has names above each of its rows, and those are no header of the next row.
    worded = [row for row in cells[start:] if row and not holds_values(row) and not is_comment(row)]
    is_report = 3 * len([row for row in worded if row != written]) > len(below)
    if lines and below and (len(written) < max(len(row) for _, row in below) or is_report):
        require_table(name, below, delimiter == " ")
    padded = place is not None and len(rows[place][1]) >= usual  # its empty cells say where
    headers = aligned(name, written, data, usual, "left" if padded else side, context)
    used = 0 if place is None else 1  # lines of the header, and of the units
    if units:
        used += 1
    padded = place is not None and len(rows[place][1]) >= usual  # its empty cells say where
    headers = aligned(name, written, data, usual, "left" if padded else side, context)
    if place and len(set(headers)) < len(headers):
        upper = next((row for row in reversed(cells[:place]) if row), [])
        under = cells[place + 1] if place + 1 < start else []
        single, headers = headers, with_upper_row(headers, upper, under, context)
        if headers != single:
            used += 2 if len(under) == 1 else 1
    if not written:
        context.note("There is no header, so the columns are x1, x2, ... from the left.")
        _point_out(texts, usual, context)
    if units:
        context.note(
            f"The row under the header is units: {listing(map(shown, filter(None, units)))}."
        )
    if above := sum(map(bool, cells[:start])) - used:
        context.note(f"Skipped {counted(above, 'line')} of titles or comments above the data.")
    units = [""] * (len(headers) - len(written)) + units if headers[:1] != written[:1] else units
    stands = [] if place is None else cells[place]
    return Heading(headers, units + [""] * len(headers), start, stands, cells[:start])


def _point_out(texts: Sequence[str], width: int, context: ReadContext) -> None:
    """Warn if the last words above the data look meant for a header."""
    nearest = next((text for text in reversed(texts) if any(map(str.isalpha, text))), "")
    words = re.split(r"[\s,;]+", uncommented(nearest))
    if any(map(names_a_role, words)) and not is_sentence(words):
        context.warn(
            f"{shown(nearest.strip())} was not taken for the header, as the table has "
            f"{counted(width, 'column')}. Give a name for each, that is no number and has no blank."
        )


def _first_data(
    cells: Sequence[list[str]], body: Sequence[list[str]], numeric: Sequence[int]
) -> int:
    """The row after the last of the rows at the top that are not like those of the `body`."""

    @cache
    def has_units(place: int) -> bool:
        return any(has_unit(row[place]) for row in body if place < len(row))

    def fits(row: list[str], place: int) -> bool:
        return is_value(row[place]) and (not has_unit(row[place]) or has_units(place))

    def like_data(row: list[str]) -> bool:
        due = [row[place] for place in numeric if place < len(row)]
        values = sum(fits(row, place) for place in numeric if place < len(row))
        text = sum(not is_missing(cell) for cell in due) - values
        enough = values > text and 2 * len(due) > len(numeric)
        return enough and not is_comment(row) and not any(map(names_a_role, due[:_ROLES_AT]))

    def like_header(row: list[str]) -> bool:
        text = sum(not is_value(cell) and not is_missing(cell) for cell in row)
        return not is_comment(row) and 2 * text > len(row) >= len(numeric) and not like_data(row)

    def next_data(start: int) -> int | None:
        return next((at for at in range(start, len(cells)) if like_data(cells[at])), None)

    if (start := next_data(0)) is None:
        return next(at for at, row in enumerate(cells) if holds_values(row) and not is_comment(row))
    # A few rows of numbers above a header are settings. If they have names of their own, it takes
    # an empty line to show that a new block begins.
    named, count, parted = any(map(like_header, cells[:start])), 0, False
    for at in range(start, len(cells) - 1):
        is_new = like_header(cells[at]) and cells[at] not in cells[:start]
        if is_new and (not named or (parted and like_data(cells[at + 1]))):
            start, named, count, parted = next_data(at) or start, True, 0, False
        elif like_data(cells[at]) and (count := count + 1) >= _EARLY:
            break
        parted = parted or (not cells[at] and count > 0)
    first = cells[start]
    count = len(first) if first[0] else len(first) - 1  # an index column has no number
    numbered = [cell for cell in first if cell] == [str(n) for n in range(count)]
    if numbered and not any(cells[:start]) and (len(first) > 3 or not first[0]):
        return start + 1  # pandas numbers the columns that have no names
    while start and _gap_row(cells[start - 1]) and any(map(like_header, cells[: start - 1])):
        start -= 1
    return start


def _gap_row(row: list[str]) -> bool:
    """Data with so many gaps or slips that it looked like something else."""
    other = is_comment(row) or is_units(row) or any(map(names_a_role, row[:_ROLES_AT]))
    return not other and any(map(is_number, row)) and not is_sentence(row)
