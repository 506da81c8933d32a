"""Tables that come with typed columns: DataFrames, Parquet and workbooks."""

from __future__ import annotations

import datetime
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import closing
from itertools import chain, islice
from typing import Any

import numpy as np

from ngcg.errors import InputError, unknown
from ngcg.formats import limits
from ngcg.formats.cells import floats, typed
from ngcg.formats.dates import elapsed, join_clocks
from ngcg.formats.decoding import Source
from ngcg.formats.grid import from_rows
from ngcg.formats.heading import SAMPLE, find_heading
from ngcg.formats.options import ReadOptions
from ngcg.formats.table import Column, Remarks, Table, joined, listing, parsing, shown

_ROWS_SNIFFED = 10 * SAMPLE


def from_frame(frame: Any, source: str, options: ReadOptions, remarks: Remarks) -> Table:
    """A pandas DataFrame. Its index counts as columns, unless it only numbers the rows."""
    import pyarrow as pa

    limits.check_size(source, *frame.shape)
    series = []
    for level, name in enumerate(frame.index.names):
        index = frame.index.get_level_values(level)
        counts = name is None and frame.index.nlevels == 1 and index.dtype.kind in "iu"
        if not (counts and index.is_unique) and (name is None or name not in frame.columns):
            series.append(("index" if name is None else name, index))
    headers, arrays = [], []
    for name, values in [*series, *frame.items()]:
        parts = name if isinstance(name, tuple) else (name,)
        headers.append("_".join(str(part).strip() for part in parts if part != ""))
        if values.dtype.kind == "c":
            raise InputError(f"Column {shown(headers[-1])} is complex. Split it in two real ones.")
        try:
            arrays.append(pa.array(values, from_pandas=True))
        except (pa.ArrowException, OverflowError):  # cells of mixed types
            arrays.append(pa.array([str(value) for value in values]))
    return _from_arrow(source, headers, arrays, options, remarks)


def read_parquet(source: Source, options: ReadOptions, remarks: Remarks) -> Table:
    from pyarrow import parquet

    with parsing(source.name, "Parquet"), source.for_arrow() as stream:
        file = parquet.ParquetFile(stream, page_checksum_verification=True)
        limits.check_size(source.name, file.metadata.num_rows, file.metadata.num_columns)
        table = file.read()
        headers = ["index" if h.startswith("__index_level_") else h for h in table.column_names]
        return _from_arrow(source.name, headers, table.columns, options, remarks)


def _from_arrow(
    source: str, headers: list[str], arrays: list[Any], options: ReadOptions, remarks: Remarks
) -> Table:
    import pyarrow as pa

    columns: dict[int, Column] = {}
    texts: dict[int, Any] = {}
    for place, (header, array) in enumerate(zip(headers, arrays, strict=True)):
        kind = array.type
        if pa.types.is_floating(kind) or pa.types.is_integer(kind) or pa.types.is_decimal(kind):
            exact = array if kind == pa.float64() else array.cast(pa.float64(), safe=False)
            columns[place] = Column(header, floats(exact))
        elif pa.types.is_timestamp(kind) or pa.types.is_date(kind) or pa.types.is_duration(kind):
            values, unit = elapsed(array.to_numpy(zero_copy_only=False))
            columns[place] = Column(header, values, "date", unit=unit)
        else:
            try:
                texts[place] = array.cast(pa.string())
            except pa.ArrowException:  # lists, records and raw bytes
                columns[place] = Column(header, np.zeros(len(array)), "text", [str(kind)])
    names = [headers[place] for place in texts]
    parsed = typed(names, [*texts.values()], lambda r: f"Row {r + 1} of {source}", options, remarks)
    for place, column in zip(texts, parsed, strict=True):
        if column.kind == "number" and not np.isnan(column.values).all():
            remarks.warn(f"{column} is stored as text, and was read as numbers.")
        columns[place] = column
    table = Table(source, [columns[place] for place in sorted(columns)])
    join_clocks(table.columns, remarks)
    return table


def read_workbook(source: Source, options: ReadOptions, remarks: Remarks) -> Table:
    """The sheet that --array names; or else every sheet of numbers, if they have one header."""
    reader = _xlsx if source.head(2) == b"PK" else _xls
    tables, names, failures = {}, [], []
    with parsing(source.name, "a workbook"), closing(reader(source)) as sheets:
        for name, cells in sheets:
            names.append(name)
            if options.array is not None and name.casefold() != options.array.casefold():
                continue
            place = f"{source.name} (sheet {shown(name)})"
            rows = ((line, [_text(cell) for cell in row]) for line, row in enumerate(cells, 1))
            head = list(islice(rows, _ROWS_SNIFFED))
            margin = min((_indent(row) for _, row in head if any(row)), default=0)
            head = [(line, row[margin:]) for line, row in head]
            own = Remarks()
            try:
                heading = find_heading(place, head, own)
            except InputError as error:
                failures.append(error)
                continue
            body = chain(head[heading.start :], ((line, row[margin:]) for line, row in rows))
            if len(head) - heading.start >= limits.SHORTEST or options.array:
                tables[name] = from_rows(place, heading, body, options, own, "Row"), own
    if options.array is not None and not tables and not failures:
        raise unknown("sheet", options.array, names)
    if not tables:
        raise failures[0] if failures else InputError(f"{source.name} has too few rows. Give more.")
    if len({frozenset(c.header.casefold() for c in t.columns) for t, _ in tables.values()}) > 1:
        raise InputError(
            f"{source.name} has sheets with different columns: {listing(map(shown, tables))}. "
            "Name one with --array."
        )
    for _, own in tables.values():
        remarks.extend(own)
    if options.array is None and (others := [name for name in names if name not in tables]):
        remarks.warn(f"Left out the sheets with no table: {listing(map(shown, others))}.")
    return joined([table for table, _ in tables.values()], source.name, "sheet", remarks)


def _indent(row: list[str]) -> int:
    return next(place for place, cell in enumerate(row) if cell)


def _text(cell: object) -> str:
    if isinstance(cell, datetime.timedelta):
        minutes, seconds = divmod(cell.total_seconds(), 60)
        return f"{int(minutes // 60)}:{int(minutes % 60):02}:{seconds:09.6f}"
    return "" if cell is None else str(cell)


def _xlsx(source: Source) -> Any:
    import openpyxl

    with source.open() as stream, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which hold no data
        size = sum(entry.file_size for entry in zipfile.ZipFile(stream).infolist())
        limits.check_bytes(source.name, size, limits.MOST_UNPACKED)
        for sheet in openpyxl.load_workbook(stream, read_only=True, data_only=True).worksheets:
            sheet.reset_dimensions()  # some writers store a wrong size
            yield sheet.title, sheet.iter_rows(values_only=True)


def _xls(source: Source) -> Any:
    import io

    import xlrd

    limits.check_bytes(source.name, source.size, limits.MOST_UNPACKED)
    book = xlrd.open_workbook(file_contents=source.head(source.size), logfile=io.StringIO())

    def values(row: Iterable[Any]) -> Iterator[object]:
        for cell in row:
            if cell.ctype == xlrd.XL_CELL_DATE:
                yield xlrd.xldate_as_datetime(cell.value, book.datemode)
            else:
                yield None if cell.ctype == xlrd.XL_CELL_ERROR else cell.value

    for sheet in book.sheets():
        yield sheet.name, map(values, sheet.get_rows())
