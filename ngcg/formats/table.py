"""What every reader returns: columns with no roles yet, and remarks on how they were read."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from ngcg.data import Array, Indices
from ngcg.errors import InputError
from ngcg.formats.limits import check_size

_NAMES_SHOWN = 12
_CHARACTERS_SHOWN = 40


@dataclass(eq=False)
class Column:
    """values: (row,), NaN where missing. Text is held as indices into `labels`, dates as numbers.

    fault: why it is not the numbers or dates that it seems to be; an error only if it is needed.
    """

    header: str
    values: Array
    kind: Literal["number", "text", "date"] = "number"
    labels: Sequence[str] = ()
    unit: str = ""
    fault: str = ""
    symbol: str = ""

    def __str__(self) -> str:
        return shown(self.header) if self.header else f"{self.symbol or 'a column'} (no header)"


@dataclass(eq=False)
class Table:
    """parts: (row,), the file, sheet or array that each row is from, if there are several.

    whole: each part is known to be one trajectory. breaks: rows that follow an empty line.
    time, params: the headers of columns whose role the source itself gives.
    """

    source: str
    columns: list[Column]
    parts: Indices | None = None
    part_word: str = "file"
    whole: bool = False
    breaks: Sequence[int] = ()
    time: str | None = None
    params: tuple[str, ...] = ()

    @property
    def rows(self) -> int:
        return len(self.columns[0].values) if self.columns else 0


@dataclass
class Remarks:
    """`notes` say how the data was read; `warnings`, what was dropped, retyped or guessed."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def warn(self, text: str) -> None:
        if text not in self.warnings:
            self.warnings.append(text)

    def extend(self, other: Remarks) -> None:
        self.notes += [text for text in other.notes if text not in self.notes]
        self.warnings += [text for text in other.warnings if text not in self.warnings]


def joined(tables: Sequence[Table], source: str, part_word: str, remarks: Remarks) -> Table:
    """Tables end to end, each its own part, with the columns that all of them have."""
    if len(tables) == 1:
        return tables[0]
    keyed = [_by_header(table) for table in tables]
    shared = [key for key in keyed[0] if all(key in columns for columns in keyed)]
    for table, columns in zip(tables, keyed, strict=True):
        if 2 * len(columns.keys() & keyed[0].keys()) <= max(len(columns), len(keyed[0])):
            raise InputError(
                f"{tables[0].source} has the columns {listing(tables[0].columns)}, but "
                f"{table.source} has {listing(table.columns)}. Give only {part_word}s that have "
                "the same columns."
            )
    if extra := {str(c) for columns in keyed for key, c in columns.items() if key not in shared}:
        remarks.warn(f"Left out {listing(sorted(extra))}: not in every {part_word}.")
    if not shared:
        raise InputError(f"No column is in every {part_word} of {source}. Use the same headers.")
    check_size(source, sum(table.rows for table in tables), len(shared))
    parts, count = [], 0
    for table in tables:
        parts.append(count + (np.zeros(table.rows, int) if table.parts is None else table.parts))
        count = int(parts[-1].max(initial=count)) + 1
    return replace(
        tables[0],
        source=source,
        columns=[_end_to_end([columns[key] for columns in keyed], tables) for key in shared],
        parts=np.concatenate(parts),
        part_word=part_word,
        whole=all(table.whole for table in tables),
        breaks=(),
    )


def _by_header(table: Table) -> dict[tuple[str, int], Column]:
    """Columns by header and repeat. Letter case counts only where it tells two columns apart."""
    spellings: dict[str, set[str]] = {}
    for column in table.columns:
        spellings.setdefault(column.header.casefold(), set()).add(column.header)
    keyed, seen = {}, dict[str, int]()
    for column in table.columns:
        folded = column.header.casefold()
        name = folded if len(spellings[folded]) == 1 else column.header
        seen[name] = seen.get(name, 0) + 1
        keyed[name, seen[name]] = column
    return keyed


def _end_to_end(pieces: Sequence[Column], tables: Sequence[Table]) -> Column:
    filled = {c.kind: (c, t) for c, t in zip(pieces, tables, strict=True) if not is_empty(c)}
    first = next(iter(filled.values()))[0] if filled else pieces[0]
    fault = next((piece.fault for piece in pieces if piece.fault), "")
    if len(filled) > 1 and not fault:
        kinds = " but ".join(f"{kind} in {table.source}" for kind, (_, table) in filled.items())
        fault = f"Column {first} is {kinds}. Correct it, or leave it out with --columns."
    offsets = np.cumsum([0, *(len(piece.labels) for piece in pieces)])
    values = np.concatenate([c.values + n for c, n in zip(pieces, offsets[:-1], strict=True)])
    labels = [label for piece in pieces for label in piece.labels]
    kind = "text" if len(filled) > 1 else first.kind
    return replace(first, values=values, kind=kind, labels=labels, fault=fault)


def is_empty(column: Column) -> bool:
    return bool(np.isnan(column.values[:1]).all() and np.isnan(column.values).all())


@contextmanager
def parsing(source: str, kind: str) -> Iterator[None]:
    """Turn a library's failure on a damaged file into our own error. They raise all sorts."""
    try:
        yield
    except InputError:
        raise
    except MemoryError as error:
        raise InputError(f"{source} does not fit in memory. Keep fewer rows.") from error
    except Exception as error:
        cause = (str(error).strip() or type(error).__name__).splitlines()[0][:120].rstrip(".")
        raise InputError(
            f"Cannot read {source} as {kind}: it is damaged or cut short ({cause}). "
            "Save or copy it again."
        ) from error


def shown(text: str) -> str:
    """The user's text, quoted, short and with no control characters."""
    return repr(text if len(text) <= _CHARACTERS_SHOWN else text[: _CHARACTERS_SHOWN - 3] + "...")


def listing(items: Iterable[object]) -> str:
    texts = [str(item) for item in items]
    if len(texts) > _NAMES_SHOWN:
        return f"{', '.join(texts[: _NAMES_SHOWN - 2])} and {len(texts) - _NAMES_SHOWN + 2:,} more"
    return ", ".join(texts)


def counted(count: int, noun: str) -> str:
    plural = noun[:-1] + "ies" if noun.endswith("y") else noun + "s"
    return f"{count:,} {noun if count == 1 else plural}"
