"""Files, folders and standard input as one Dataset."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ngcg.data import Dataset
from ngcg.errors import InputError
from ngcg.formats import limits
from ngcg.formats.arrays import load_arrays
from ngcg.formats.assembly import assemble, completed
from ngcg.formats.decoding import Source
from ngcg.formats.delimited import read_text
from ngcg.formats.frames import read_parquet, read_workbook
from ngcg.formats.kinds import SUFFIXES, kind_of, source_at
from ngcg.formats.options import ReadOptions
from ngcg.formats.shapes import from_arrays, natural
from ngcg.formats.symbols import find
from ngcg.formats.table import Column, Remarks, Table, joined, listing, parsing, shown
from ngcg.formats.trial import refuse_crashing

Paths = Sequence[str | os.PathLike[str]]


def read(sources: Paths, options: ReadOptions | None = None) -> Dataset:
    """Read files and folders, or `-` for standard input. No trajectory spans two files."""
    options, remarks = options or ReadOptions(), Remarks()
    found = load(sources, options, remarks)
    return found if isinstance(found, Dataset) else assemble(found, options, remarks)


def load(sources: Paths, options: ReadOptions, remarks: Remarks) -> Table | Dataset:
    """One table of all the files; or the Dataset, from a file that stores one."""
    paths = _files([sources] if isinstance(sources, str | os.PathLike) else sources, remarks)
    refuse_crashing(paths, options.array)
    tables, values = [], 0
    for path in paths:
        source = source_at(path)
        if len(paths) == 1 and (stored := _stored(source, options, remarks)):
            return stored
        tables.append(_table(source, options, remarks))
        limits.check_values(
            "The data", values := values + tables[-1].rows * len(tables[-1].columns)
        )
    return joined(tables, "The data", "file", remarks)


def _files(sources: Paths, remarks: Remarks) -> list[str]:
    files: list[str] = []
    for source in [os.fspath(one) for one in sources]:
        files += _in_folder(Path(source), remarks) if os.path.isdir(source) else [source]
    if not files:
        raise InputError("No file was given. Give a file, a folder, or - for standard input.")
    if len(files) > limits.MOST_FILES:
        raise InputError(
            f"There are {len(files):,} files, and the limit is {limits.MOST_FILES:,}. Give fewer."
        )
    return files


def _in_folder(folder: Path, remarks: Remarks) -> list[str]:
    try:
        entries = [path for path in folder.iterdir() if not path.name.startswith((".", "~$"))]
    except OSError as error:
        raise InputError(f"Cannot open {folder}: {error.strerror}. Check the path.") from error
    entries.sort(key=lambda path: natural(path.name))
    files = [
        p for p in entries if p.is_file() and p.stem.lower() not in ("readme", "license", "notes")
    ]
    files = [path for path in files if path.suffix.lower() in SUFFIXES]
    if not files:
        raise InputError(
            f"The folder {folder} has no data files, such as .csv, .txt, .xlsx or .npy. "
            "Name the files themselves."
        )
    if others := set(entries).difference(files):
        names = listing(shown(path.name) for path in entries if path in others)
        remarks.warn(f"Left out {names} in {folder}: not data files.")
    return [str(path) for path in files]


def _table(source: Source, options: ReadOptions, remarks: Remarks) -> Table:
    kind = kind_of(source)
    if kind in ("text", "Parquet") and options.array is not None:
        raise InputError(
            f"{source.name} is one table, with no sheets or arrays. Leave out --array."
        )
    reader = {"text": read_text, "Parquet": read_parquet, "Excel": read_workbook}.get(kind)
    if reader:
        return reader(source, options, remarks)
    return from_arrays(source.name, load_arrays(source, options.array), options, remarks)


def _stored(source: Source, options: ReadOptions, remarks: Remarks) -> Dataset | None:
    """What `ngcg generate` or the paper's code wrote, with its split."""
    if not isinstance(source.content, Path) or kind_of(source) != "HDF5":
        return None
    from ngcg.formats.dataset import dataset_names, read_dataset

    with parsing(source.name, "HDF5"):
        if not dataset_names(source.content):
            return None
        stored = read_dataset(source.content, options.array)
    if options.time or options.group:
        raise InputError(
            f"{source.name} stores its own times and trajectories. Leave out --time and --group."
        )
    data = stored.trajectories
    columns = [
        Column(stored.headers.get(name, name), np.zeros(0), symbol=name)
        for name in (*data.names, *data.params)
    ]
    for name in options.params:
        if (column := find(name, columns)).symbol not in data.params:
            raise InputError(
                f"{source.name} stores {column} as a variable. Take it out of --params."
            )
    if options.columns:
        chosen = dict.fromkeys(find(name, columns).symbol for name in options.columns)
        if not (names := tuple(name for name in chosen if name in data.names)):
            raise InputError(f"--columns names no variable. Choose from: {listing(data.names)}.")
        data = replace(
            data,
            names=names,
            states=data.states[:, [data.names.index(name) for name in names]],
            canonical=tuple(pair for pair in data.canonical if set(pair) <= set(names)),
        )
        columns = [column for column in columns if column.symbol in (*names, *data.params)]
    notes = [note for note in stored.notes if not note.startswith("Parameters")]
    remarks.extend(Remarks(notes, [*stored.warnings]))
    done = completed(data, columns, options, remarks)
    return replace(done, split=stored.split if done.trajectories.count == data.count else None)
