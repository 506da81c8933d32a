"""Which of the lines above a table is its header, by the evidence that each has."""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import pairwise

from ngcg.tables import header_role, is_unit
from ngcg_plugins.readers.shared.cells import (
    is_number,
    is_value,
)
from ngcg_plugins.readers.shared.delimiters import is_comment
from ngcg_plugins.readers.shared.header_lines import (
    fitted,
    is_sentence,
    is_wordy,
    legend,
    names_a_role,
)
from ngcg_plugins.readers.shared.naming import clocks_agree, counts_rows

Named = tuple[int, list[str]]  # the index of a row above the data, and the names in it

_RULE = re.compile(r"[-=+_*~#: ]*[-=_*~]{4}[-=+_*~#: ]*")


def find_header(
    above: Sequence[list[str]],
    texts: Sequence[str],
    delimiter: str,
    data: Sequence[list[str]],
    widths: set[int],
) -> tuple[int | None, list[str], list[str]]:
    """Its index, its names and the units under it. `texts` are the rows `above`, as lines.

    `widths` are the numbers of columns that the `data` may have, of which the least is the usual.
    """
    width = min(widths)
    listed, taken = legend(texts, width)
    plain, commented = list[Named](), list[Named]()
    for at, (row, text) in enumerate(zip(above, texts, strict=True)):
        if not row or at in taken or all(_RULE.fullmatch(cell) for cell in row if cell):
            continue
        if not is_comment(row):
            plain.append((at, _plain_names(row, text, delimiter, widths)))
        elif names := fitted(text, delimiter, widths) or _counted_by_hash(row, data):
            commented.append((at, names))
    wide = [(at, row) for at, row in plain if 2 * sum(map(bool, row)) >= width]
    commented = [
        (at, row) for at, row in commented if not any(map(is_number, row)) and not _is_remark(row)
    ]
    if others := _likeliest(commented, data) or ([(max(taken), listed)] if listed else []):
        wide = _preferred(wide, others, width, bool(clocks_agree(others[0][1], data)), data)
    wide = [(at, row) for at, row in wide if not _is_remark(row)] or wide
    if not wide:
        return None, [], []
    if annotated := _above_its_notes(wide):
        return annotated
    if len(wide) > 1 and is_units(wide[-1][1]) and not _is_lower_row(wide[-2][1], wide[-1][1]):
        earlier = [(at, row) for at, row in wide[:-1] if len(row) >= len(wide[-1][1])]
        if earlier and not _is_prose(earlier[-1][1]):
            placed = delimiter != " " or len(earlier[-1][1]) == len(wide[-1][1])
            return *earlier[-1], wide[-1][1] if placed else []
    return *wide[-1], []


def _preferred(
    plain: list[Named], comment: list[Named], width: int, timed: bool, data: Sequence[list[str]]
) -> list[Named]:
    """The plain lines, unless the comment is better attested. `timed`: it names a true clock."""
    nearest = comment[0][0]
    units = [(at, row) for at, row in plain if timed and at > nearest and is_units(row)]
    for at, row in plain:
        weaker = len(row) < width or (timed and not clocks_agree(row, data))
        if (at, row) not in units and len(row) >= width - 1 and not (at < nearest and weaker):
            return plain
    return comment + units[:1]


def _above_its_notes(wide: Sequence[Named]) -> tuple[int, list[str], list[str]] | None:
    """A full line of names with a time in it, and under it lines of units or of descriptions."""
    for rank in reversed(range(len(wide))):
        (at, row), notes = wide[rank], [cells for _, cells in wide[rank + 1 :]]
        if any(header_role(cell) == "time" for cell in row):
            full = all(row) and len(set(row)) == len(row) and not _is_prose(row)
            joined = at + len(notes) == wide[-1][0] and all(len(n) == len(row) for n in notes)
            units = next(filter(is_units, notes), [])
            described = units or any(is_sentence([cell]) for note in notes for cell in note)
            return (at, row, units) if full and joined and described else None
    return None


def _plain_names(row: list[str], text: str, delimiter: str, widths: set[int]) -> list[str]:
    """Delimiters show a line to belong to the table. Between blanks, only its length does."""
    if (delimiter != " " and len(row) > 1) or widths == {1}:
        return row
    if len(row) in widths and not is_sentence(row):
        return row
    if names := fitted(text, delimiter, widths):
        return names
    lacking = min(widths) - len(row)
    is_title = is_sentence(row) or " " in row[0] or (lacking > 1 and is_wordy(row))
    is_title = is_title or (any(map(is_number, row)) and not any(map(names_a_role, row)))
    return [] if lacking < 0 or is_title else row


def _counted_by_hash(row: list[str], data: Sequence[list[str]]) -> list[str]:
    """The row, if its `#` is no comment mark but the name of a column that counts."""
    fits = row[0] == "#" and len(row) == len(data[0]) and not is_sentence(row)
    return row if fits and counts_rows(data) and clocks_agree(row, data) is not False else []


def _likeliest(commented: list[Named], data: Sequence[list[str]]) -> list[Named]:
    """The best attested line, and any units under it. A remark may fit the columns by chance."""
    timed = [line for line in commented if clocks_agree(line[1], data)]
    terse = [(at, row) for at, row in commented if not is_wordy(row) and not is_units(row)]
    if not (best := (timed or terse)[-1:]):
        return commented
    return best + [(at, row) for at, row in commented if at > best[0][0] and is_units(row)][:1]


def _is_remark(row: Sequence[str]) -> bool:
    """Settings such as `n=3`, or formats such as `5s`, which may stand between names and data."""
    return all(map(is_value, row)) or 2 * sum("=" in cell for cell in row) > len(row)


def is_units(row: Sequence[str]) -> bool:
    filled = [cell for cell in row if cell]
    named = any(cell in ("t", "time", "Time") or _is_measure(cell) for cell in filled)
    return not named and 2 * sum(is_unit(cell) for cell in filled) >= len(filled)


def _is_measure(cell: str) -> bool:
    return cell != "1" and is_number(cell)  # 1 is the unit of a pure number


def _is_lower_row(upper: Sequence[str], row: Sequence[str]) -> bool:
    """Names such as `v` and `a` look like units, but units do not lie under gaps or repeats."""
    gaps = len(upper) < len(row) or any(b and not a for a, b in zip(upper, row, strict=False))
    return len(set(row)) < len(row) and (gaps or any(a == b for a, b in pairwise(upper)))


def _is_prose(row: Sequence[str]) -> bool:
    return any(map(is_value, row)) or row[0].endswith(":")
