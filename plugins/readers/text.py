"""Delimited text. A tidy file goes straight through Arrow; any other is read row by row."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from itertools import islice, pairwise

from ngcg.errors import InputError
from ngcg.tables import Column, File, ReadContext, Table, check_size
from ngcg_plugins.readers.shared.cells import (
    BLANKS,
    floats,
    has_prefix,
    holds_values,
    is_number,
    is_numeric,
    is_value,
    labelled,
)
from ngcg_plugins.readers.shared.dates import looks_like_date, parse_dates
from ngcg_plugins.readers.shared.decoding import decoded, for_arrow, is_text, lines_of, looks_cut
from ngcg_plugins.readers.shared.delimiters import (
    COMMENTS,
    SHAPE_ROWS,
    SNIFFED,
    Row,
    find_delimiter,
    has_vectors,
    is_comment,
    rows_of,
    split,
    trimmed,
    without_brackets,
)
from ngcg_plugins.readers.shared.grid import finished, from_rows, require_one_table
from ngcg_plugins.readers.shared.heading import Heading, find_heading
from ngcg_plugins.readers.shared.spacing import placed_rows

_LONGEST_PREAMBLE = 5_000  # lines above the data
_TAIL_BYTES = 1 << 17  # bytes that hold the last rows
_BLOCK_BYTES, _ROWS_IN_BLOCK, _CELL_BYTES = 1 << 20, 200, 20  # Arrow is slow on blocks of few rows
_PLAIN_CELL = {mark: re.compile(rf"[-+]?[0-9]*[{mark}]?[0-9]*([eE][-+]?[0-9]+)?") for mark in ".,"}
_DECIMAL_COMMA = re.compile(r"(^|-)0,|,([0-9]{1,2}|[0-9]{4,})($|[eE])")
_NULLS = ["", "NA", "NaN", "nan", "N/A", "null", "NULL"]


class TextReader:
    general = True
    suffixes = (".csv", ".tsv", ".txt", ".dat", ".tab", ".out", ".asc", ".gdat", ".cdat")

    def __init__(self, header: str = "auto") -> None:
        self.header = header

    def recognises(self, file: File) -> bool:
        return is_text(file)

    def read(self, file: File, context: ReadContext) -> Table:
        require_one_table(file, context)
        if not is_text(file) and not context.options.encoding:
            raise InputError(
                f"{file.name} is not text, nor in a format that ngcg reads. Save it as CSV."
            )
        return decoded(file, context, lambda encoding: _read(file, encoding, self.header, context))


def _read(file: File, encoding: str, side: str, context: ReadContext) -> Table:
    head = _head(lines_of(file, encoding))
    if not any(line.strip(BLANKS) for line in head):
        raise InputError(f"{file.name} is empty. Give a table with one row for each time.")
    if vectors := any(
        map(has_vectors, (line for line in head[-2:] if not line.startswith(COMMENTS)))
    ):
        head = [without_brackets(line).replace("\t", " ") for line in head]
        context.note("Each component of a vector in brackets is a column.")
    declared = re.fullmatch(r'"?sep=(.)"?\s*', head[0])
    delimiter = context.options.delimiter or (declared[1] if declared else find_delimiter(head))
    lines = ["", *head[1:]] if declared else head  # the rest keep their line numbers
    rows = list(rows_of(file.name, lines, delimiter))
    shown_rows = rows + (
        _wider_row(file, encoding, rows) if delimiter == " " and not vectors else []
    )
    heading = find_heading(file.name, shown_rows, side, context, lines, delimiter)
    width = len(heading.headers)
    typical = sum(map(len, head[-SHAPE_ROWS:])) / len(head[-SHAPE_ROWS:])
    check_size(file.name, int(file.size / max(typical, width) / 2), width)
    sample = rows[heading.start :]
    table = None if vectors else _tidy(file, encoding, delimiter, heading, sample, context)
    if table is None:
        first = sample[0][0] if sample else len(head) + 1
        rest: Iterable[str] = islice(lines_of(file, encoding), first - 1, None)
        rest = map(without_brackets, rest) if vectors else rest
        if delimiter == " ":
            models = [lines[n - 1] for n, row in rows if n >= first or row == heading.written]
            body = placed_rows(file.name, rest, first, models, width, context)
        else:
            body = rows_of(file.name, rest, delimiter, first)
        table = from_rows(file.name, heading, body, context)
    _check_ending(file, encoding, delimiter, sample, table, context)
    return table


def _head(lines: Iterable[str]) -> list[str]:
    """The lines down to well inside the data, which is a long run of lines of numbers."""
    head, run = [], 0
    for line in islice(lines, _LONGEST_PREAMBLE):
        head.append(line)
        start = line[:SNIFFED].strip()
        if start and not start.startswith(COMMENTS):
            run = run + 1 if len(re.findall(r"(?<![\w.])[0-9.]+", start)) > 1 else 0
        if run >= 2 * SHAPE_ROWS:
            break
    return head


def _wider_row(file: File, encoding: str, head: Sequence[Row]) -> list[Row]:
    """If the line above the numbers has more words than they: the first later row that has as many.

    Between blanks, nothing else tells a column that starts late from a name with a blank in it.
    """
    filled = [cells for _, cells in head if cells]
    names = next((a for a, b in pairwise(filled) if not holds_values(a) and is_numeric(b)), [])
    if not names or is_comment(names) or len(names) <= len(filled[-1]):
        return []
    rest = enumerate(
        map(str.split, islice(lines_of(file, encoding), len(head), None)), len(head) + 1
    )
    return list(
        islice((row for row in rest if len(row[1]) == len(names) and is_numeric(row[1])), 1)
    )


def _tidy(
    file: File,
    encoding: str,
    delimiter: str,
    heading: Heading,
    sample: Sequence[Row],
    context: ReadContext,
) -> Table | None:
    """The table, if every row is as regular as the first ones. Floats are rounded correctly."""
    import pyarrow as pa
    from pyarrow import csv as arrow

    rows = [[cell.strip() for cell in cells] for _, cells in sample if any(map(str.strip, cells))]
    if not rows or len({len(row) for row in rows}) > 1 or len(rows[0]) < len(heading.headers):
        return None
    filled = [[cell for cell in cells if cell not in _NULLS] for cells in zip(*rows, strict=True)]
    is_text = [bool(cells) and not any(map(is_number, cells)) for cells in filled]
    numbers = [
        cell for cells, text in zip(filled, is_text, strict=True) if not text for cell in cells
    ]
    commas = any("," in cell and _DECIMAL_COMMA.search(cell) for cell in numbers)
    mark = context.options.decimal or ("," if commas else ".")
    if mark == delimiter or not all(map(_PLAIN_CELL[mark].fullmatch, numbers[:SNIFFED])):
        return None
    text_type = pa.dictionary(pa.int32(), pa.string())
    types = {str(n): text_type if text else pa.float64() for n, text in enumerate(is_text)}
    try:
        with for_arrow(file, encoding) as stream:
            parsed = arrow.read_csv(
                stream,
                arrow.ReadOptions(
                    skip_rows=sample[0][0] - 1,
                    column_names=list(types),
                    block_size=max(_BLOCK_BYTES, _ROWS_IN_BLOCK * _CELL_BYTES * len(types)),
                ),
                arrow.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
                arrow.ConvertOptions(column_types=types, null_values=_NULLS, decimal_point=mark),
            ).columns
    except (pa.ArrowInvalid, UnicodeError):
        return None
    check_size(file.name, len(parsed[0]), len(parsed))
    columns = []
    for header, text in zip([*heading.headers, *[""] * len(parsed)], is_text, strict=False):
        column = labelled(header, parsed.pop(0)) if text else Column(header, floats(parsed.pop(0)))
        pa.default_memory_pool().release_unused()
        if any(_needs_care(label) for label in column.labels[:SNIFFED]):
            return None
        columns.append(parse_dates(column, context.options.dates) if text else column)
    if any(filled[len(heading.headers) :]):
        return None
    if mark == ",":
        context.note("Numbers have decimal commas.")
    return finished(Table(file.name, columns), heading, context)


def _needs_care(label: str) -> bool:
    """A number, a comment or a total in a column that began as text."""
    odd = label.startswith((*COMMENTS, '"')) or label.lower().startswith(("total", "mean", "sum"))
    return odd or has_prefix(label) or (is_value(label.strip("()-")) and not looks_like_date(label))


def _check_ending(
    file: File,
    encoding: str,
    delimiter: str,
    sample: Sequence[Row],
    table: Table,
    context: ReadContext,
) -> None:
    """Refuse a file that stops in the middle of a row."""
    if encoding.startswith(("utf-16", "utf-32")) or len(sample) < 2:
        return
    with file.open() as stream:
        stream.seek(max(0, file.size - _TAIL_BYTES))
        *before, last = re.split(r"\r\n?|\n", stream.read().decode(encoding, "replace"))
    cells = split(last.rstrip(BLANKS), delimiter)
    recent = [split(line, delimiter) for line in before[1:][-SHAPE_ROWS:]]
    if not any(map(is_value, cells)) or last.lstrip().startswith(COMMENTS) or not recent:
        return
    if len(cells) < min(len(trimmed(row)) for row in recent):
        raise InputError(
            f"{file.name} stops in the middle of a row, so it may be cut short. "
            "Copy it again, or delete its last line."
        )
    if is_number(cells[-1]) and looks_cut(cells[-1], min((r[-1] for r in recent if r), key=len)):
        context.warn(f"Dropped the last row of {file.name}: its last number looks cut short.")
        for column in table.columns:
            column.values = column.values[:-1]
