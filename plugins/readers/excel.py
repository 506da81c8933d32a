"""Excel workbooks."""

from __future__ import annotations

import datetime
import io
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Generator, Iterable, Iterator
from contextlib import closing
from dataclasses import replace
from itertools import chain, islice
from typing import Any, NamedTuple

from ngcg.errors import InputError, counted, listing, shown, unknown
from ngcg.tables import File, ReadContext, Table, check_size, joined
from ngcg_plugins.readers.shared.archives import members
from ngcg_plugins.readers.shared.delimiters import SHAPE_ROWS, Row
from ngcg_plugins.readers.shared.grid import from_rows
from ngcg_plugins.readers.shared.heading import find_heading

_ROWS_SNIFFED = 10 * SHAPE_ROWS  # enough for a long preamble
_FEWEST_SHEET_ROWS = 4  # beside a longer sheet, one with fewer holds settings or a summary
# A formula's stored value. Programs that cannot calculate store none, or a zero.
_RESULT = re.compile(rb"(?:</f>|<f\b[^>]*/>)\s*(?:<v>([^<]*)</v>)?")
_FORMULA = object()  # stands in a cell whose formula has no stored value


class _Sheet(NamedTuple):
    name: str
    hidden: bool
    cells: Iterable[Iterable[object]]


class ExcelReader:
    suffixes = (".xlsx", ".xlsm", ".xls")

    def recognises(self, file: File) -> bool:
        return file.head.startswith(b"\xd0\xcf\x11\xe0") or "xl/workbook.xml" in members(file)

    def read(self, file: File, context: ReadContext) -> Table:
        """The sheet that --array names; or else every visible sheet of numbers, if alike."""
        wanted = context.options.array
        reader = _xlsx if file.head.startswith(b"PK") else _xls
        found: dict[str, tuple[Table, ReadContext]] = {}
        names, hidden, failures, values = [], [], [], 0
        with file.parsing("a workbook"), closing(reader(file)) as sheets:
            for sheet in sheets:
                names.append(sheet.name)
                if wanted is None and sheet.hidden:
                    hidden.append(sheet.name)
                elif wanted is None or sheet.name.casefold() == wanted.casefold():
                    own = ReadContext(context.options)
                    table = _table(f"{file.name} (sheet {shown(sheet.name)})", sheet, own)
                    if isinstance(table, InputError):
                        failures.append(table)
                        continue
                    found[sheet.name] = table, own
                    check_size(file.name, values := values + table.rows * len(table.columns))
        if not found:
            raise failures[0] if failures else unknown("sheet", wanted or "", names)
        found = {k: one for k, one in found.items() if one[0].rows >= _FEWEST_SHEET_ROWS} or found
        if len({frozenset(c.header.casefold() for c in t.columns) for t, _ in found.values()}) > 1:
            raise InputError(
                f"{file.name} has sheets with different columns: {listing(map(shown, found))}. "
                "Name one with --array."
            )
        for _, own in found.values():
            context.note(*own.notes)
            context.warn(*own.warnings)
        if hidden:
            context.note(f"Skipped the hidden {listing(map(shown, hidden))} (--array reads one).")
        if wanted is None and (others := [n for n in names if n not in (*found, *hidden)]):
            context.warn(f"Left out the sheets with no table: {listing(map(shown, others))}.")
        tables = [table for table, _ in found.values()]
        return replace(joined(tables, file.name, "sheet", context), name=file.name)


def _table(place: str, sheet: _Sheet, context: ReadContext) -> Table | InputError:
    """The sheet's table, or why it has none."""
    formulas = Counter[int]()

    def rows() -> Iterator[Row]:
        for line, row in enumerate(map(list, sheet.cells), 1):
            formulas.update(at for at, cell in enumerate(row, 1) if cell is _FORMULA)
            yield line, [_text(cell) for cell in row]

    rest = rows()
    head = list(islice(rest, _ROWS_SNIFFED))
    margin = min((_indent(row) for _, row in head if any(row)), default=0)
    head = [(line, row[margin:]) for line, row in head]
    try:
        heading = find_heading(place, head, "left", context)
    except InputError as error:
        return _uncalculated(place, formulas) if formulas else error
    body = chain(head[heading.start :], ((line, row[margin:]) for line, row in rest))
    table = from_rows(place, heading, body, context, "Row")
    if 2 * max(formulas.values(), default=0) > table.rows and not context.options.columns:
        raise _uncalculated(place, formulas)
    if formulas:
        context.warn(f"Read {counted(formulas.total(), 'formula')} with no stored value as empty.")
    return table


def _uncalculated(place: str, formulas: Counter[int]) -> InputError:
    from openpyxl.utils import get_column_letter

    letter = get_column_letter(formulas.most_common(1)[0][0])
    return InputError(
        f"Column {letter} of {place} holds formulas with no stored value. Open the workbook in a "
        "spreadsheet program and save it, or choose other columns with --columns."
    )


def _indent(row: list[str]) -> int:
    return next(place for place, cell in enumerate(row) if cell)


def _text(cell: object) -> str:
    if isinstance(cell, datetime.timedelta):
        minutes, seconds = divmod(cell.total_seconds(), 60)
        return f"{int(minutes // 60)}:{int(minutes % 60):02}:{seconds:09.6f}"
    return "" if cell is None or cell is _FORMULA else str(cell)


def _xlsx(file: File) -> Generator[_Sheet, None, None]:
    import openpyxl

    def marked(row: Iterable[Any]) -> list[object]:
        return [_FORMULA if cell.data_type == "f" else cell.value for cell in row]

    with file.open() as stream, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which hold no data
        archive = zipfile.ZipFile(stream)
        file.check_held(sum(entry.file_size for entry in archive.infolist()))
        stale = _never_calculated(archive)
        for sheet in openpyxl.load_workbook(stream, read_only=True, data_only=not stale).worksheets:
            sheet.reset_dimensions()  # some writers store a wrong size
            cells = map(marked, sheet.iter_rows()) if stale else sheet.iter_rows(values_only=True)
            yield _Sheet(sheet.title, sheet.sheet_state != "visible", cells)


def _never_calculated(archive: zipfile.ZipFile) -> bool:
    sheets = [name for name in archive.namelist() if re.fullmatch("xl/worksheets/[^/]+", name)]
    results = {value for name in sheets for value in _RESULT.findall(archive.read(name))}
    asks = b"fullCalcOnLoad" in archive.read("xl/workbook.xml")
    return bool(results) and results <= ({b"", b"0"} if asks else {b""})


def _xls(file: File) -> Generator[_Sheet, None, None]:
    import xlrd

    file.check_held()
    with file.open() as stream:
        book = xlrd.open_workbook(file_contents=stream.read(), logfile=io.StringIO())

    def values(row: Iterable[Any]) -> Iterator[object]:
        for cell in row:
            if cell.ctype == xlrd.XL_CELL_DATE:
                yield xlrd.xldate_as_datetime(cell.value, book.datemode)
            else:
                yield None if cell.ctype == xlrd.XL_CELL_ERROR else cell.value

    for sheet in book.sheets():
        yield _Sheet(sheet.name, bool(sheet.visibility), map(values, sheet.get_rows()))
