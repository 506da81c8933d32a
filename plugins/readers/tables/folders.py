"""The files that paths name: of a folder, those that hold data."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from pathlib import Path

from ngcg.errors import InputError, listing, shown
from ngcg.tables import ReadContext, natural_order
from ngcg_plugins.readers.tables.limits import MOST_FILES

Paths = Sequence[str | os.PathLike[str]]

_PROSE = ("readme", "license", "notes")


def listed(paths: Paths, is_data: Callable[[Path], bool], context: ReadContext) -> list[str]:
    """The files that `paths` name. Of a folder, those that pass `is_data`."""
    files: list[str] = []
    for path in [os.fspath(path) for path in paths]:
        files += _in_folder(Path(path), is_data, context) if os.path.isdir(path) else [path]
    if not files:
        raise InputError("No file was given. Give a file, a folder, or - for standard input.")
    if len(files) > MOST_FILES:
        raise InputError(
            f"There are {len(files):,} files, and the limit is {MOST_FILES:,}. Give fewer."
        )
    return files


def _in_folder(folder: Path, is_data: Callable[[Path], bool], context: ReadContext) -> list[str]:
    try:
        entries = [path for path in folder.iterdir() if not path.name.startswith((".", "~$"))]
    except OSError as error:
        raise InputError(f"Cannot open {folder}: {error.strerror}. Check the path.") from error
    entries.sort(key=lambda path: natural_order(path.name))
    files = [path for path in entries if path.is_file() and path.stem.lower() not in _PROSE]
    files = [path for path in files if is_data(path)]
    if not files:
        raise InputError(
            f"The folder {folder} has no data files, such as .csv, .txt, .xlsx or .npy. "
            "Name the files themselves."
        )
    if others := set(entries).difference(files):
        names = listing(shown(path.name) for path in entries if path in others)
        context.warn(f"Left out {names} in {folder}: not data files.")
    return [str(path) for path in files]
