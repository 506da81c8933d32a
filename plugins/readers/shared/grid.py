"""Rows of cells, from text or a spreadsheet, as a Table."""

from __future__ import annotations

import re
from array import array
from collections.abc import Iterable, Sequence

from ngcg.errors import InputError, counted, listing, shown
from ngcg.tables import File, ReadContext, Table, check_size, header_role
from ngcg_plugins.readers.shared.cells import holds_values, is_missing, is_number, is_value, typed
from ngcg_plugins.readers.shared.dates import join_clocks
from ngcg_plugins.readers.shared.delimiters import Row, is_comment, trimmed
from ngcg_plugins.readers.shared.header_lines import is_sentence, uncommented
from ngcg_plugins.readers.shared.heading import Heading

_BATCH = 200_000  # cells held as Python strings at a time
_SUMMARY_ROW = re.compile(
    r"(grand )?totals?|sum|mean|average|avg|std|min|max|end\b.*", re.IGNORECASE
)


def from_rows(
    name: str,
    heading: Heading,
    rows: Iterable[Row],
    context: ReadContext,
    line_word: str = "Line",
) -> Table:
    """The table that `rows`, the rows under `heading`, hold."""
    import pyarrow as pa

    width = len(heading.headers)
    chunks: list[list[object]] = [[] for _ in range(width)]
    batch: list[list[str]] = []
    lines, breaks, skipped = array("q"), [], []
    above, order = [""], list[int]()

    def flush() -> None:
        check_size(name, len(lines), width)
        for chunk, cells in zip(chunks, zip(*batch, strict=True), strict=bool(batch)):
            chunk.append(pa.array(cells, pa.string()))
        batch.clear()

    for line, cells in rows:
        if len(cells) != width or not is_number(cells[-1]) or not is_number(cells[0]):
            cells = trimmed(cells)
            is_text = not holds_values(cells) and not all(map(is_missing, cells))
            is_new = is_text and cells != heading.written
            if is_new and (moved := _new_order(cells, heading, f"{line_word} {line} of {name}")):
                order = moved
                breaks.append(len(lines))
                context.note("Followed a repeated header that puts the columns in another order.")
                continue
            if not cells or is_comment(cells) or cells == heading.written:
                breaks.append(len(lines))
                order = [] if cells == heading.written else order
                if cells:
                    context.note("Skipped comments or repeated headers among the rows.")
                continue
            if is_text or _is_total(cells, above[0]) or _is_message(cells, above):
                skipped.append((line, cells[0] or cells[-1]))
                breaks.append(len(lines))
                continue
            if len(cells) > width:
                raise InputError(
                    f"{line_word} {line} of {name} has {len(cells)} cells, and the table has "
                    f"{width} columns. Correct that row, or give the right --delimiter."
                )
            cells += [""] * (width - len(cells))
        above = cells
        lines.append(line)
        batch.append([cells[place] for place in order] if order else cells)
        if len(batch) * width >= _BATCH:
            flush()
    flush()
    if skipped:
        context.warn(
            f"Skipped {counted(len(skipped), 'row')} of text or totals in {name}, first "
            f"{line_word.lower()} {skipped[0][0]}: {shown(skipped[0][1])}."
        )
    arrays = [pa.chunked_array(chunk, pa.string()) for chunk in chunks]
    names = [header or f"x{place}" for place, header in enumerate(heading.headers, 1)]
    columns = typed(names, arrays, lambda row: f"{line_word} {lines[row]} of {name}", context)
    return finished(Table(name, columns, breaks=breaks), heading, context)


def _new_order(cells: Sequence[str], heading: Heading, where: str) -> list[int]:
    """For a header among the rows: where each column now is. Empty for other text."""
    if is_comment(cells):
        if not is_comment(heading.written):
            return []
        names = [name for name in (uncommented(cells[0]).strip('"'), *cells[1:]) if name]
    else:
        names = list(cells)
    now, before = ([cell.casefold() for cell in row] for row in (names, heading.headers))
    if sorted(now) == sorted(before) and len(set(now)) == len(now):
        return [now.index(header) for header in before]
    timed = not is_comment(cells) and any(header_role(cell) == "time" for cell in cells)
    is_header = len(now) == len(before) > 1 and (timed or now[0] == before[0] != "")
    if is_header and cells not in heading.above and not is_sentence(names):
        raise InputError(
            f"{where} begins a table with other columns: {listing(map(shown, names))}. Put each "
            "table in a file of its own, or give them the same header."
        )
    return []


def _is_total(cells: Sequence[str], above: str) -> bool:
    """In a column of labels, a full row that starts with `Max` is somebody's data."""
    return bool(_SUMMARY_ROW.fullmatch(cells[0].rstrip(":"))) and (is_value(above) or "" in cells)


def _is_message(cells: Sequence[str], above: Sequence[str]) -> bool:
    """Such as `Done in 2.5 s`: mostly words, where the row above begins with values."""
    words = [not is_value(cell) and not is_missing(cell) for cell in cells]
    begins = len(above) > 1 and words[0] and all(map(is_value, above[:2]))
    return begins and sum(words) > max(1, len(cells) / 2)


def finished(table: Table, heading: Heading, context: ReadContext) -> Table:
    for column, header, unit in zip(table.columns, heading.headers, heading.units, strict=False):
        column.header, column.unit = header, column.unit or unit.strip("()[]")
    join_clocks(table.columns, context)
    return table


def require_one_table(file: File, context: ReadContext) -> None:
    if context.options.array is not None:
        raise InputError(f"{file.name} is one table, with no sheets or arrays. Leave out --array.")
