"""Lines of text as rows of cells."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice

from ngcg.errors import InputError
from ngcg_plugins.readers.shared.cells import BLANKS, is_missing, is_value

Row = tuple[int, list[str]]  # its line number, and its cells

COMMENTS = ("#", "%", "//", "@", "!")
SHAPE_ROWS = 40  # rows of data that show a table's shape
SNIFFED = 2_000  # characters or cells: a line shows its kind well within them

_LINES = SHAPE_ROWS // 2  # the last of those read, which are surely data
_VECTOR = re.compile(r"(?<![^\s(])\((\s*[^\s()]+(?:\s+[^\s()]+)+\s*)\)")
_WORD = re.compile(r'"((?:[^"]|"")*)"(?!\S)|(\S+)')


def trimmed(cells: Iterable[str]) -> list[str]:
    """Cells with no blanks around them, and no empty ones at the end."""
    kept = [cell.strip(BLANKS) for cell in cells]
    while kept and not kept[-1]:
        kept.pop()
    return kept


def is_comment(cells: Sequence[str]) -> bool:
    return bool(cells) and cells[0].startswith(COMMENTS) and not is_missing(cells[0])


def has_vectors(line: str) -> bool:
    """Are there numbers between brackets and blanks, as in `0.1 (1 0 2)`?"""
    found = _VECTOR.search(line[:SNIFFED])
    return bool(found and all(map(is_value, found[1].split())) and not set(line) & set(',;|"'))


def without_brackets(line: str) -> str:
    """Each component of a vector as a cell of its own."""
    count = 1
    while count:
        line, count = _VECTOR.subn(r" \1 ", line)
    return line


def find_delimiter(head: Sequence[str]) -> str:
    """The delimiter that makes the largest share of cells into values."""
    lines = [line for line in head if line.strip() and not line.lstrip().startswith(COMMENTS)]
    lines = [line[:SNIFFED] for line in lines[-_LINES:]]

    def cells(delimiter: str) -> list[str]:
        if delimiter != " " and 2 * sum(delimiter in line for line in lines) < len(lines):
            return []
        rows = [trimmed(split(line, delimiter)) for line in lines]
        return [cell for row in rows if len(row) > 1 for cell in row if not is_missing(cell)]

    def share(delimiter: str) -> float:
        found = cells(delimiter)
        return sum(map(is_value, found)) / max(len(found), len(lines), 1)

    def swallows(delimiter: str, rival: str) -> bool:
        """Would most lines keep the rival inside a cell of text, as in `0.1,2.5,Trial`?"""
        inside = sum(rival in cell and not is_value(cell) for cell in cells(delimiter))
        return 2 * inside > len(lines)

    shares = {delimiter: share(delimiter) for delimiter in "\t;|,"}
    marked = max("\t;|", key=shares.__getitem__)
    if shares[marked] > 0 and shares[","] > shares[marked] and swallows(",", marked):
        return marked  # the commas mark decimals
    best = max(shares, key=shares.__getitem__)
    if shares[best] == 1 or (shares[best] > 0 and (best != "," or swallows(" ", best))):
        return " " if best == "\t" and _hold_several(cells(best)) else best
    return " " if share(" ") > shares[best] else best


def _hold_several(cells: Sequence[str]) -> bool:
    """Tabs and spaces mixed: some cells between tabs are several numbers."""
    several = [cell for cell in cells if not is_value(cell) and all(map(is_value, cell.split()))]
    return 2 * len(several) >= _LINES


def split(line: str, delimiter: str) -> list[str]:
    if '"' not in line:
        return line.split() if delimiter == " " else line.rstrip("\n").split(delimiter)
    if delimiter == " ":
        return [quoted.replace('""', '"') or bare for quoted, bare in _WORD.findall(line)]
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return line.split(delimiter)


def rows_of(name: str, lines: Iterable[str], delimiter: str, first: int = 1) -> Iterator[Row]:
    opens = re.compile(rf'(^|{re.escape(delimiter)})\s*"([^"]|"")*$')
    numbered = enumerate(lines, first)
    for number, line in numbered:
        if line.lstrip().startswith(COMMENTS):
            yield number, split(line, delimiter)
            continue
        if line.count('"') % 2 and opens.search(line):  # a quoted cell with line breaks
            for _, more in islice(numbered, SHAPE_ROWS):
                line = line.rstrip("\n") + " " + more
                if more.count('"') % 2:
                    break
            else:
                if line.count("\n") <= 1 and first > 1:
                    raise InputError(f"Line {number} of {name} leaves a quote open. Close it.")
        if " #" in line and '"' not in line and (cut := re.search(r"[0-9]\s+# ", line)):
            line = line[: cut.start() + 1]
        yield number, split(line, delimiter)
