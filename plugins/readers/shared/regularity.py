"""Whether lines with numbers in them are a table at all."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

from ngcg.errors import InputError, shown
from ngcg_plugins.readers.shared.cells import is_missing, is_value
from ngcg_plugins.readers.shared.delimiters import Row

_RAGGED_SHARE = 1 / 3  # of rows unlike the one above: a row that wraps over two lines makes it all


def require_table(name: str, rows: Sequence[Row], ragged: bool) -> None:
    """Refuse rows that no header vouches for, if they read as statements or as a report.

    `ragged`: blanks part the cells, so only their count keeps a value in its column.
    """
    changes = [below for above, below in pairwise(rows) if len(above[1]) != len(below[1])]
    if ragged and len(changes) > max(1, _RAGGED_SHARE * len(rows)):
        raise _no_table(name, changes[0], "have different numbers of cells")
    cells = [row for _, row in rows]
    texts = [
        [c for c in column if not is_value(c) and not is_missing(c)] for column in _down(cells)
    ]
    values = sum(is_value(cell) for row in cells for cell in row)
    # A table's labels repeat. In a list of settings or reactions, each line is of something else.
    varied = any(2 * len(set(column)) > len(rows) > 2 for column in texts)
    if varied and sum(map(len, texts)) >= values:
        raise _no_table(name, rows[0], "are mostly words, under no header")


def _down(rows: Sequence[list[str]]) -> list[list[str]]:
    width = max(map(len, rows))
    return [[row[place] for row in rows if place < len(row)] for place in range(width)]


def _no_table(name: str, row: Row, cause: str) -> InputError:
    return InputError(
        f"{name} is not a table: its lines {cause}, such as line {row[0]}: "
        f"{shown(' '.join(row[1]))}. Give a header, and under it one line for each time with a "
        "cell for each column."
    )
