"""Cells of text as numbers, dates or labels."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ngcg.data import Array
from ngcg.errors import shown
from ngcg.tables import Column, ReadContext
from ngcg_plugins.readers.shared.dates import looks_like_date, parse_dates

MISSING = (
    "", "na", "nan", "-nan", "n/a", "#n/a", "<na>", "n.a.", "nat", "nd", "n.d.", "null", "none",
    "missing", "-", "--", "---", "–", "—", "?", ".", "inf", "+inf", "-inf", "infinity", "-infinity",
    "#div/0!", "#value!", "#num!", "#nv", "\\n", "#ref!", "#name?", "-nan(ind)", "1.#qnan",
    "-1.#ind", "1.#inf", "-1.#inf",
)  # fmt: skip
BLANKS = " \t\r\n\u00a0\u202f\u200b\ufeff\x1a\0"

_SOME_NUMBERS = 0.2  # with this share of numbers, the text in a column is more likely a slip
_GROUPER = "[ '’_\u00a0\u202f\u2009]"  # thousands marks that are never decimal marks
_EXPONENT = "([eEdD][-+−]?[0-9]+)?"
_NUMBER_PATTERNS = {
    mark: rf"[-+−–]?(([0-9]+|[1-9][0-9]{{0,2}}(({_GROUPER}|[{other}])[0-9]{{3}})+)([{mark}][0-9]*)?"
    rf"|[{mark}][0-9]+){_EXPONENT}"
    for mark, other in (".,", ",.")
}
_ANY_NUMBER = re.compile(f"({_NUMBER_PATTERNS['.']}|{_NUMBER_PATTERNS[',']})(?<!,)")
_SUFFIXED = re.compile(
    r"[-+−]?[0-9](?:[0-9.,]*[0-9.])?([eE][-+]?[0-9]+)?\s?([%°]\w?|[^\W\d][^\s0-9,;|]{0,7})"
)
_CURRENCIES = "$€£¥"
# A currency, or a word before a fraction: before an integer it makes a label, as in `run 3`.
_PREFIXED = re.compile(rf"[-+−]?([{_CURRENCIES}]) ?[-+−]?[0-9].*|([^\W\d]+) +[-+]?[0-9]*\.[0-9]\S*")
_UNSIGNED_REAL = r"([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?"
_WITH_ERROR = re.compile(r"[-+−]?[0-9.,eE]+ ?(±|\+/?-) ?[0-9].*")
_LEDGER_NEGATIVE = re.compile(r"\([0-9.,]*[.,][0-9]+\)|[0-9.,]*[.,][0-9]+-")
_COMPLEX = re.compile(rf"\(?[-+]?{_UNSIGNED_REAL} ?[-+] ?{_UNSIGNED_REAL} ?(im|[ijI])\)?")


def is_number(cell: str) -> bool:
    return bool(_ANY_NUMBER.fullmatch(cell))


def is_value(cell: str) -> bool:
    """Is this a number or a date, and so no header?"""
    others = _SUFFIXED, _COMPLEX, _WITH_ERROR
    return is_number(cell) or looks_like_date(cell) or any(o.fullmatch(cell) for o in others)


def holds_values(row: Sequence[str]) -> bool:
    return any(map(is_value, row))


def is_numeric(row: Sequence[str]) -> bool:
    """Mostly values, as a message with a number in it is not."""
    return 2 * sum(map(is_value, row)) > len(row)


def has_unit(cell: str) -> bool:
    """As `12 mm` has; but so has the name `2 Time`."""
    return not is_number(cell) and bool(_SUFFIXED.fullmatch(cell)) and not looks_like_date(cell)


def has_prefix(cell: str) -> bool:
    """As `$12` and `En 1.5` have."""
    return bool(_PREFIXED.fullmatch(cell))


def is_missing(cell: str) -> bool:
    return cell.lower() in MISSING


def floats(array: Any, kind: type = np.float64) -> Array:
    """An Arrow array of `kind` as float64, NaN for nulls. Arrow's own way would import pandas."""
    values, end = np.empty(len(array)), 0
    for chunk in getattr(array, "chunks", [array]):
        if not len(chunk):
            continue
        valid, data = chunk.buffers()[:2]
        span = slice(chunk.offset, chunk.offset + len(chunk))
        target = values[end : (end := end + len(chunk))]
        target[:] = np.frombuffer(data, kind, span.stop)[span]
        if chunk.null_count:
            bits = np.unpackbits(np.frombuffer(valid, np.uint8), bitorder="little")
            target[bits[span] == 0] = np.nan
    return values


def labelled(header: str, array: Any) -> Column:
    """A text column from an Arrow dictionary array. Labels that differ only in blanks are one."""
    index: dict[str, int] = {}
    pieces = [np.zeros(0)]
    for chunk in getattr(array, "chunks", [array]):
        texts = [" ".join(text.strip(BLANKS).split()) for text in chunk.dictionary.to_pylist()]
        codes = [np.nan if is_missing(t) else index.setdefault(t, len(index)) for t in texts]
        places = np.nan_to_num(floats(chunk.indices, np.int32), nan=len(codes)).astype(int)
        pieces.append(np.array([*codes, np.nan])[places])
    return Column(header, np.concatenate(pieces), "text", list(index))


def typed(
    headers: Sequence[str],
    arrays: Sequence[Any],
    where: Callable[[int], str],
    context: ReadContext,
) -> list[Column]:
    """Columns from Arrow arrays of strings. `where(row)` names a row's place in its file."""
    import pyarrow as pa
    import pyarrow.compute as pc

    def count(cells: Any, mark: str) -> int:
        return pc.sum(_matches(cells, mark)).as_py() or 0

    trimmed = []
    for header, array in zip(headers, arrays, strict=True):
        cells = pc.utf8_trim(array, BLANKS)
        cells = pc.if_else(pc.is_in(pc.utf8_lower(cells), pa.array(MISSING)), None, cells)
        trimmed.append(_without_unit(header, cells, context))
    trimmed = _without_prefixes(headers, trimmed, context)
    counts = [{mark: count(cells, mark) for mark in ".,"} for cells in trimmed]
    leads = [fits[","] - fits["."] for fits in counts if any(fits.values())]
    usual = "," if sum(leads) > 0 else "." if any(leads) else None
    columns = []
    for header, cells, fits in zip(headers, trimmed, counts, strict=True):
        filled = len(cells) - cells.null_count
        if fits["."] < filled and (pairs := _complex(cells)) is not None:
            columns.append(Column(header, pairs))
            continue
        own = None if fits["."] == fits[","] else max(fits, key=fits.__getitem__)
        mark = context.options.decimal or own or usual
        fault = ""
        if max(fits.values()) >= _SOME_NUMBERS * filled > 0 and fits[mark or "."] < filled:
            row = pc.index(_matches(cells, mark or "."), False).as_py()
            fault = (
                f"{where(row)} has {shown(cells[row].as_py())} in column {shown(header)}, which is "
                f"not a number{' with this --decimal' if context.options.decimal else ''}. "
                "Correct or empty the cell, or leave the column out with --columns."
            )
        elif fits[mark or "."] == filled:
            row = -1 if mark else pc.index(pc.match_substring(cells, ","), True).as_py()
            if row < 0:
                columns.append(Column(header, _numbers(header, cells, mark or ".", context)))
                continue
            fault = (
                f"{where(row)} has {shown(cells[row].as_py())}, where the comma may mark decimals "
                "or thousands. Give --decimal comma or --decimal point."
            )
        column = labelled(header, pc.dictionary_encode(cells))
        if column.labels and _WITH_ERROR.fullmatch(column.labels[0]):
            fault = (
                f"Column {column} has values with their errors, such as {shown(column.labels[0])}. "
                "Put the errors in a column of their own, with _err after its name."
            )
        elif column.labels and _LEDGER_NEGATIVE.fullmatch(column.labels[0]):
            fault = (
                f"Column {column} has values such as {shown(column.labels[0])}. If they are "
                "negative, write a minus sign before them; or leave the column out with --columns."
            )
        column.fault = fault
        columns.append(column if fault else parse_dates(column, context.options.dates))
    return columns


def _complex(cells: Any) -> Any:
    """As Python, MATLAB, R and Julia write them; None if the cells are something else."""
    import pyarrow.compute as pc

    if not pc.any(pc.match_substring_regex(cells, f"^{_COMPLEX.pattern}$")).as_py():
        return None
    texts = [re.sub("im|[iI]", "j", (cell or "nan").replace(" ", "")) for cell in cells.to_pylist()]
    try:
        return np.array([complex(text) for text in texts])
    except ValueError:
        return None


def _matches(cells: Any, mark: str) -> Any:
    import pyarrow.compute as pc

    return pc.match_substring_regex(cells, f"^{_NUMBER_PATTERNS[mark]}$")


def _without_unit(header: str, cells: Any, context: ReadContext) -> Any:
    """Cut off a unit that every cell ends in, as in `12 mm` or `5%`."""
    import pyarrow.compute as pc

    filled = cells.drop_null()
    first = filled[0].as_py() if len(filled) else ""
    found = None if is_number(first) else _SUFFIXED.fullmatch(first)
    if not found:
        return cells
    bare = pc.utf8_rtrim(pc.utf8_slice_codeunits(cells, 0, -len(found[2])), BLANKS)
    numeric = pc.or_(_matches(bare, "."), _matches(bare, ","))
    if not pc.all(pc.and_(pc.ends_with(cells, found[2]), numeric)).as_py():
        return cells
    context.warn(f"Read {shown(header)} as plain numbers, without the {shown(found[2])}.")
    return bare


def _without_prefixes(
    headers: Sequence[str], arrays: Sequence[Any], context: ReadContext
) -> list[Any]:
    """Cut off a currency or a word that every cell of a column begins with.

    Labels such as `dose 0.5` repeat, so words go only if some column that has one does not.
    """
    import pyarrow.compute as pc

    columns = [(cells, *_unprefixed(cells)) for cells in arrays]
    names_values = any(
        prefix and prefix not in _CURRENCIES and 2 * pc.count_distinct(cells).as_py() > len(cells)
        for cells, prefix, _ in columns
    )
    kept = []
    for header, (cells, prefix, bare) in zip(headers, columns, strict=True):
        if is_cut := prefix and (names_values or prefix in _CURRENCIES):
            context.warn(f"Read {shown(header)} as plain numbers, without the {shown(prefix)}.")
        kept.append(bare if is_cut else cells)
    return kept


def _unprefixed(cells: Any) -> tuple[str, Any]:
    """What stands before every number, if anything, and the cells without it."""
    import pyarrow.compute as pc

    filled = cells.drop_null()
    if not (found := _PREFIXED.fullmatch(filled[0].as_py() if len(filled) else "")):
        return "", cells
    prefix = found[1] or found[2]
    bare = pc.replace_substring_regex(cells, f"^([-+−]?){re.escape(prefix)} *", r"\1")
    are_numbers = pc.all(pc.or_(_matches(bare, "."), _matches(bare, ","))).as_py()
    return (prefix, bare) if are_numbers else ("", cells)


def _numbers(header: str, cells: Any, mark: str, context: ReadContext) -> Array:
    import pyarrow as pa
    import pyarrow.compute as pc

    if pc.any(pc.match_substring_regex(cells, "[^-+0-9eE.]" if mark == "." else "[^-0-9]")).as_py():
        other = "," if mark == "." else "."
        if pc.any(pc.match_substring(cells, other)).as_py():
            context.warn(f"Read {other!r} in {shown(header)} as a thousands mark.")
        if mark == ",":
            context.note("Numbers have decimal commas.")
        for old, new in (
            (f"{_GROUPER}|[{other}]", ""),
            (",", "."),
            ("[−–]", "-"),
            ("[dD]", "e"),
        ):
            cells = pc.replace_substring_regex(cells, old, new)
    return floats(pc.cast(cells, pa.float64()))
