"""Delimited text. A tidy file goes straight through Arrow; any other is read row by row."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice

from ngcg.errors import InputError
from ngcg.formats import limits
from ngcg.formats.cells import BLANKS, floats, is_missing, is_number, is_value, labelled
from ngcg.formats.dates import looks_like_date, parse_dates
from ngcg.formats.decoding import Source, code_page, encoding_of
from ngcg.formats.grid import finished, from_rows
from ngcg.formats.heading import COMMENTS, SAMPLE, Heading, Row, find_heading, trimmed
from ngcg.formats.options import ReadOptions
from ngcg.formats.table import Column, Remarks, Table

_LONGEST_PREAMBLE = 5_000  # lines above the data
_CELLS_SNIFFED = 2_000  # characters of a line that show its delimiter
_WORD = re.compile(r'"((?:[^"]|"")*)"(?!\S)|(\S+)')
_PLAIN = {mark: re.compile(rf"[-+]?[0-9]*[{mark}]?[0-9]*([eE][-+]?[0-9]+)?") for mark in ".,"}
_NULLS = ["", "NA", "NaN", "nan", "N/A", "null", "NULL"]


def read_text(source: Source, options: ReadOptions, remarks: Remarks) -> Table:
    encoding = encoding_of(source, options.encoding, remarks)
    try:
        return _read(source, encoding, options, remarks)
    except UnicodeError as error:
        if encoding == "utf-8" and not options.encoding:
            return _read(source, code_page(remarks), options, remarks)
        raise InputError(
            f"{source.name} is not valid {encoding.upper()} text, or is cut short. "
            "Give its --encoding, or copy it again."
        ) from error


def _read(source: Source, encoding: str, options: ReadOptions, remarks: Remarks) -> Table:
    head = _head(_lines(source, encoding))
    if not any(line.strip(BLANKS) for line in head):
        raise InputError(f"{source.name} is empty. Give a table with one row for each time.")
    if (
        "".join(head[:9])
        .lstrip(BLANKS)
        .startswith(("{", "[{", "[[", "[\n", "<?xml", "<!", "<html"))
    ):
        raise InputError(f"{source.name} is JSON, XML or HTML. Save the table as CSV.")
    declared = re.fullmatch(r'"?sep=(.)"?\s*', head[0])
    delimiter = options.delimiter or (declared[1] if declared else _delimiter(head))
    rows = list(_rows(source.name, [""] * bool(declared) + head[bool(declared) :], delimiter))
    heading = find_heading(source.name, rows, remarks)
    width = len(heading.headers)
    typical = sum(map(len, head[-SAMPLE:])) / len(head[-SAMPLE:])
    limits.check_size(source.name, int(source.size / max(typical, width) / 2), width)
    sample = rows[heading.start :]
    table = _tidy(source, encoding, delimiter, heading, sample, options, remarks)
    if table is None:
        first = sample[0][0] if sample else len(head) + 1
        body = _rows(
            source.name, islice(_lines(source, encoding), first - 1, None), delimiter, first
        )
        table = from_rows(source.name, heading, body, options, remarks)
    _check_ending(source, encoding, delimiter, sample, table, remarks)
    return table


def _lines(source: Source, encoding: str) -> Iterator[str]:
    errors = "replace" if encoding == "cp1252" else "strict"  # five bytes have no letter there
    with io.TextIOWrapper(source.open(), encoding, errors) as text:
        while line := text.readline(limits.MOST_LINE):
            if len(line) == limits.MOST_LINE:
                raise InputError(
                    f"{source.name} has a line of over {limits.MOST_LINE:,} characters. Give one "
                    f"row for each time, with at most {limits.MOST_COLUMNS:,} columns."
                )
            yield line.lstrip("\ufeff")


def _head(lines: Iterable[str]) -> list[str]:
    """The lines down to well inside the data, which is a long run of lines of numbers."""
    head, run = [], 0
    for line in islice(lines, _LONGEST_PREAMBLE):
        head.append(line)
        start = line[:_CELLS_SNIFFED].strip()
        if start and not start.startswith(COMMENTS):
            run = run + 1 if len(re.findall(r"(?<![\w.])[0-9.]+", start)) > 1 else 0
        if run >= 2 * SAMPLE:
            break
    return head


def _delimiter(head: Sequence[str]) -> str:
    """The delimiter that makes the largest share of cells into values."""
    lines = [line for line in head if line.strip() and not line.lstrip().startswith(COMMENTS)]
    lines = [line[:_CELLS_SNIFFED] for line in lines[-SAMPLE // 2 :]]

    def share(delimiter: str) -> float:
        if delimiter != " " and 2 * sum(delimiter in line for line in lines) < len(lines):
            return 0
        rows = [trimmed(_split(line, delimiter)) for line in lines]
        cells = [cell for row in rows if len(row) > 1 for cell in row if not is_missing(cell)]
        return sum(map(is_value, cells)) / max(len(cells), len(lines), 1)

    shares = {delimiter: share(delimiter) for delimiter in "\t;|,"}
    best = max(shares, key=shares.__getitem__)
    if shares[best] == 1 or (best != "," and shares[best] >= 0.5):
        return best
    return " " if share(" ") > shares[best] else best


def _split(line: str, delimiter: str) -> list[str]:
    if '"' not in line:
        return line.split() if delimiter == " " else line.rstrip("\n").split(delimiter)
    if delimiter == " ":
        return [quoted.replace('""', '"') or bare for quoted, bare in _WORD.findall(line)]
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return line.split(delimiter)


def _rows(source: str, lines: Iterable[str], delimiter: str, first: int = 1) -> Iterator[Row]:
    opens = re.compile(rf'(^|{re.escape(delimiter)})\s*"([^"]|"")*$')
    numbered = enumerate(lines, first)
    for number, line in numbered:
        if line.lstrip().startswith(COMMENTS):
            yield number, _split(line, delimiter)
            continue
        if line.count('"') % 2 and opens.search(line):  # a quoted cell with line breaks
            for _, more in islice(numbered, SAMPLE):
                line = line.rstrip("\n") + " " + more
                if more.count('"') % 2:
                    break
            else:
                if line.count("\n") <= 1 and first > 1:
                    raise InputError(f"Line {number} of {source} leaves a quote open. Close it.")
        if " #" in line and '"' not in line and (cut := re.search(r"[0-9]\s+# ", line)):
            line = line[: cut.start() + 1]
        yield number, _split(line, delimiter)


def _tidy(
    source: Source,
    encoding: str,
    delimiter: str,
    heading: Heading,
    sample: Sequence[Row],
    options: ReadOptions,
    remarks: Remarks,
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
    commas = any(re.search(r"(^|-)0,|,([0-9]{1,2}|[0-9]{4,})($|[eE])", cell) for cell in numbers)
    mark = options.decimal or ("," if commas else ".")
    if mark == delimiter or not all(map(_PLAIN[mark].fullmatch, numbers[:_CELLS_SNIFFED])):
        return None
    text_type = pa.dictionary(pa.int32(), pa.string())
    types = {str(n): text_type if text else pa.float64() for n, text in enumerate(is_text)}
    try:
        with source.for_arrow(encoding) as stream:
            parsed = arrow.read_csv(
                stream,
                arrow.ReadOptions(
                    skip_rows=sample[0][0] - 1,
                    column_names=list(types),
                    block_size=max(1 << 20, 4_000 * len(types)),
                ),
                arrow.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
                arrow.ConvertOptions(column_types=types, null_values=_NULLS, decimal_point=mark),
            ).columns
    except (pa.ArrowInvalid, UnicodeError):
        return None
    limits.check_size(source.name, len(parsed[0]), len(parsed))
    columns = []
    for header, text in zip([*heading.headers, *[""] * len(parsed)], is_text, strict=False):
        column = labelled(header, parsed.pop(0)) if text else Column(header, floats(parsed.pop(0)))
        pa.default_memory_pool().release_unused()
        if any(_needs_care(label) for label in column.labels[:_CELLS_SNIFFED]):
            return None
        columns.append(parse_dates(column, options.dates) if text else column)
    if any(filled[len(heading.headers) :]):
        return None
    if mark == ",":
        remarks.note("Numbers have decimal commas.")
    return finished(Table(source.name, columns), heading, remarks)


def _needs_care(label: str) -> bool:
    """A number, a comment or a total in a column that began as text."""
    odd = label.startswith((*COMMENTS, '"')) or label.lower().startswith(("total", "mean", "sum"))
    return odd or (is_value(label) and not looks_like_date(label))


def _check_ending(
    source: Source,
    encoding: str,
    delimiter: str,
    sample: Sequence[Row],
    table: Table,
    remarks: Remarks,
) -> None:
    """Refuse a file that stops in the middle of a row."""
    if encoding.startswith(("utf-16", "utf-32")) or len(sample) < 2:
        return
    with source.open() as stream:
        stream.seek(max(0, source.size - limits.MOST_LINE // 8))
        *before, last = re.split(r"\r\n?|\n", stream.read().decode(encoding, "replace"))
    cells = _split(last.rstrip(BLANKS), delimiter)
    recent = [_split(line, delimiter) for line in before[1:][-SAMPLE:]]
    if not any(map(is_value, cells)) or last.lstrip().startswith(COMMENTS) or not recent:
        return
    if len(cells) < min(len(trimmed(row)) for row in recent):
        raise InputError(
            f"{source.name} stops in the middle of a row, so it may be cut short. "
            "Copy it again, or delete its last line."
        )
    if len(cells[-1]) + 2 < min(len(row[-1]) for row in recent if row) and is_number(cells[-1]):
        remarks.warn(f"Dropped the last row of {source.name}: its last number looks cut short.")
        for column in table.columns:
            column.values = column.values[:-1]
