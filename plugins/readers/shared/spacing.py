"""Rows between blanks that lack a cell. Only its place in the line can show which."""

from __future__ import annotations

import re
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise

from ngcg.tables import ReadContext
from ngcg_plugins.readers.shared.cells import is_numeric
from ngcg_plugins.readers.shared.delimiters import Row, is_comment, rows_of

Spans = list[tuple[int, int]]


def placed_rows(
    name: str,
    lines: Iterable[str],
    first: int,
    models: Sequence[str],
    width: int,
    context: ReadContext,
) -> Iterator[Row]:
    """The rows, with an empty cell for each gap. `models` are the header and the first lines."""
    full = [line for line in models if len(line.split()) == width]
    spans = zip(*map(_spans, full), strict=True)
    columns = [(min(start for start, _ in own), max(end for _, end in own)) for own in spans]
    if any(left[1] > right[0] for left, right in pairwise(columns)):
        columns = []  # the cells are not aligned
    singly = all(len(_at_each_blank(line)) == width for line in full)
    latest = deque[str](maxlen=1)  # the line that the current row ends on

    def remembered() -> Iterator[str]:
        for line in lines:
            latest.append(line)
            yield line

    for number, cells in rows_of(name, remembered(), " ", first):
        if 0 < len(cells) < width and not is_comment(cells) and is_numeric(cells):
            placed = _at_each_blank(latest[0]) if singly else []
            if len(placed) != width:
                placed = _under(latest[0], cells, columns)
            if placed:
                yield number, placed
                continue
            context.warn(
                f"Some rows of {name} have fewer than {width} cells, and were read as lacking the "
                "last ones. If they lack others, write NaN in the gaps."
            )
        yield number, cells


def _spans(line: str) -> Spans:
    return [found.span() for found in re.finditer(r"\S+", line)]


def _at_each_blank(line: str) -> list[str]:
    return re.split(r"[ \t]", line.rstrip("\r\n"))


def _under(line: str, cells: list[str], columns: Spans) -> list[str]:
    """Each cell in the aligned column that it stands in. Empty unless each is in one of its own."""
    places: dict[int, str] = {}
    for (start, end), cell in zip(_spans(line), cells, strict=False):
        own = [place for place, (left, right) in enumerate(columns) if left < end and start < right]
        places |= {own[0]: cell} if len(own) == 1 else {}
    return [places.get(n, "") for n in range(len(columns))] if len(places) == len(cells) else []
