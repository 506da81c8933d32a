"""Logs that name each value where it stands, as `step = 10  E = -3.2`, on one line or several."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence

from ngcg.errors import InputError, listing, shown
from ngcg.tables import File, ReadContext, Table
from ngcg_plugins.readers.shared.cells import holds_values, is_missing, is_value
from ngcg_plugins.readers.shared.decoding import opening_text, read_lines
from ngcg_plugins.readers.shared.delimiters import COMMENTS, SNIFFED, Row, find_delimiter, split
from ngcg_plugins.readers.shared.grid import from_rows, require_one_table
from ngcg_plugins.readers.shared.heading import Heading

Names = tuple[str, ...]  # of a line's values, in order; empty for one that has no name

_FEWEST_RECORDS = 3  # a line that comes less often is a setting or a summary
_SIGN = re.compile(r"(=|:(?!\S))")  # a colon with no blank after it is part of a time or a path
# A comma between digits may be a decimal mark, so it stays for the cells' own rules to judge.
_TOKEN = re.compile(r"[,;|\t]|  +|(?:[^\s,;|]|(?<=[0-9]),(?=[0-9]))+")
_WRAPPING = "\"'{}"


class NamedValuesReader:
    general = True  # so that the log beside a folder's tables is not taken for more of them
    suffixes = ()

    def recognises(self, file: File) -> bool:
        lines = [line[:SNIFFED] for line in opening_text(file).splitlines()]
        lines = [line for line in lines if line.strip() and not line.lstrip().startswith(COMMENTS)]
        if len([*filter(_SIGN.search, lines)]) < _FEWEST_RECORDS or _has_header(lines):
            return False
        counts = Counter(names for _, names, _ in _parsed(lines))
        record = _record(counts)
        named = sum(counts[names] * len(names) for names in record)
        unnamed = sum(counts[names] * len(names) for names in counts if not _is_named(names))
        return sum(map(len, record)) > 1 and named > unnamed

    def read(self, file: File, context: ReadContext) -> Table:
        require_one_table(file, context)
        counts = read_lines(file, context, lambda lines: Counter(n for _, n, _ in _parsed(lines)))
        if not (record := _record(counts)):
            raise InputError(
                f"{file.name} has no repeated lines of name = value. Give another --reader."
            )
        headers = [name for names in record for name in names]
        context.note(
            f"Only lines that name their values are read. A row begins at {_first(record[0])}."
        )
        if others := [_first(names) for names in _repeated(counts) if names not in record]:
            context.warn(f"Left out the lines of {listing(others)}: they are not one to a row.")
        heading = Heading(headers, [""] * len(headers), 0, [], [])
        return read_lines(
            file,
            context,
            lambda lines: from_rows(file.name, heading, _rows(file.name, lines, record), context),
        )


def _has_header(lines: Sequence[str]) -> bool:
    """Then it is a table, whatever its cells of text say."""
    delimiter = find_delimiter(lines)
    header, *rows = (split(line, delimiter) for line in lines[:_FEWEST_RECORDS])
    is_names = len(header) > 1 and not (holds_values(header) or _SIGN.search(lines[0]))
    return is_names and all(len(row) == len(header) for row in rows)


def _parsed(lines: Iterable[str]) -> Iterator[tuple[int, Names, list[str]]]:
    """The number, names and values of each line that has any values."""
    for number, line in enumerate(lines, 1):
        if not line.lstrip().startswith(COMMENTS) and (pairs := [*_pairs(line)]):
            yield number, tuple(name for name, _ in pairs), [value for _, value in pairs]


def _pairs(line: str) -> Iterator[tuple[str, str]]:
    """A name is the words before a sign, back to the last value, comma or wide gap."""
    name = sign = ""
    pieces = [*_SIGN.split(line), ""]
    for text, next_sign in zip(pieces[::2], pieces[1::2], strict=True):
        tokens, words = [t.strip(_WRAPPING) for t in _TOKEN.findall(text.strip())], list[str]()
        for place, token in enumerate(tokens):
            token = token if "(" in token else token.rstrip(")")
            is_last_word = bool(next_sign) and place == len(tokens) - 1
            is_cell = is_value(token) or is_missing(token) or sign == "="
            if name and place == 0 and is_cell and not is_last_word:
                yield name, "" if token in ",;|" else token
            elif is_value(token) and not is_last_word:
                words.clear()
                yield "", token
            elif is_value(token) and next_sign == ":":  # a count, as in `Step 5:`
                yield " ".join(words), token
                words.clear()
            elif not token.strip(" \t,;|"):
                words.clear()
            else:
                words.append(token if ")" in token else token.lstrip("("))
        name, sign = " ".join(words), next_sign


def _is_named(names: Names) -> bool:
    return 2 * names.count("") < len(names)


def _first(names: Names) -> str:
    return shown(next(filter(None, names)))


def _repeated(counts: Mapping[Names, int]) -> dict[Names, int]:
    return {names: n for names, n in counts.items() if n >= _FEWEST_RECORDS and _is_named(names)}


def _record(counts: Mapping[Names, int]) -> list[Names]:
    """The lines of one step, as they first come: those about as frequent as most values are."""
    repeated = _repeated(counts)

    def alike(count: int) -> list[Names]:
        return [names for names, n in repeated.items() if count < 2 * n < 4 * count]

    records = map(alike, set(repeated.values()))
    return max(records, key=lambda own: sum(repeated[n] * len(n) for n in own), default=[])


def _rows(name: str, lines: Iterable[str], record: list[Names]) -> Iterator[Row]:
    """A line that a step lacks leaves gaps."""
    start, found = 0, dict[Names, list[str]]()

    def row() -> Row:
        return start, [cell for names in record for cell in found.get(names, [""] * len(names))]

    for number, names, values in _parsed(lines):
        if names == record[0]:
            if found:
                yield row()
            start, found = number, {}
        if names in found:
            raise InputError(
                f"Line {number} of {name} gives {_first(names)} again, with no {_first(record[0])} "
                "since the last, so its step is not known. Delete the lines that are of no step."
            )
        if names in record:
            found[names] = values
    yield row()
