"""Files, folders and standard input as one Dataset, through the installed readers."""

from __future__ import annotations

import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ngcg.data import Dataset
from ngcg.errors import InputError, listing, shown
from ngcg.tables import (
    ReadContext,
    Readers,
    ReadOptions,
    Table,
    alike,
    blamed,
    check_size,
    checked,
    joined,
    opened,
    peeked,
)
from ngcg_plugins.readers.tables.assembly import assemble
from ngcg_plugins.readers.tables.folders import Paths, listed
from ngcg_plugins.readers.tables.reshaping import reshaped
from ngcg_plugins.readers.tables.stored import as_table, restricted


@dataclass(frozen=True)
class _Attempt:
    """What came of reading one file, and what was said about it."""

    path: str
    format: object  # its reader's suffixes, which readers of one family share; or else its name
    size: int
    found: Table | InputError
    said: ReadContext


def read(paths: Paths, options: ReadOptions | None = None) -> Dataset:
    """Read files and folders, or `-` for standard input. No trajectory spans two files."""
    context = ReadContext(options or ReadOptions())
    found = load(paths, context)
    return found if isinstance(found, Dataset) else assemble(found, context)


@np.errstate(over="ignore", invalid="ignore")  # a file may hold anything, and gaps are dealt with
def load(paths: Paths, context: ReadContext) -> Table | Dataset:
    """One table of all the files; or the Dataset, from a file that stores one."""
    readers, attempts, values = Readers(context), [], 0
    models = Readers(context, models=True)

    def is_data(path: Path) -> bool:
        return readers.claim(path) and not models.find(peeked(path))

    files, named = listed(paths, is_data, context), {os.fspath(path) for path in paths}
    for path in files:
        file, said = opened(path), ReadContext(context.options)
        name, reader = readers.choose(file)
        try:
            with blamed(name):
                found = checked(reader.read(file, said))
            if isinstance(found, Dataset) and len(files) == 1:
                return restricted(found, file.name, context)
            found = as_table(found, file.name, said) if isinstance(found, Dataset) else found
            found = reshaped(found, said)
            values += found.rows * len(found.columns)
        except InputError as error:
            if path in named:
                raise
            found = error
        check_size("The data", values)
        attempts.append(_Attempt(path, tuple(reader.suffixes) or name, file.size, found, said))
    return joined(_tables(attempts, named, context), "The data", "file", context)


def _tables(attempts: list[_Attempt], named: set[str], context: ReadContext) -> list[Table]:
    """A folder may hold settings or logs beside its data, which is its commonest format."""
    sizes: dict[object, list[int]] = {}
    for attempt in attempts:
        sizes.setdefault(attempt.format, []).append(attempt.size)
    read = {attempt.format for attempt in attempts if isinstance(attempt.found, Table)}
    main = max(sizes, key=lambda kind: (kind in read, len(sizes[kind]), sum(sizes[kind])))
    model = next(attempt.found for attempt in attempts if attempt.format == main)
    tables, others = [], []
    for attempt in attempts:
        found = attempt.found
        fits = isinstance(found, Table) and isinstance(model, Table) and alike(model, found)
        if not (attempt.format == main or attempt.path in named or fits):
            others.append(shown(os.path.basename(attempt.path)))
        elif isinstance(found, InputError):
            raise found
        else:
            tables.append(found)
            context.note(*attempt.said.notes)
            context.warn(*attempt.said.warnings)
    if others:
        context.warn(f"Left out {listing(others)}: unlike the other files, or unreadable.")
    return tables
