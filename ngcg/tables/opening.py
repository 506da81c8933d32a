"""Paths as files: pipes are drained and packed files unpacked."""

from __future__ import annotations

import os
import re
import sys
from contextlib import suppress
from difflib import get_close_matches
from importlib import import_module
from pathlib import Path
from typing import IO

from ngcg.errors import InputError
from ngcg.tables import limits
from ngcg.tables.reader import HEAD_BYTES, File

_PACKINGS = {"gzip": rb"\x1f\x8b", "bz2": rb"BZh[1-9](1AY&SY|\x17rE8P\x90)", "lzma": rb"\xfd7zXZ"}
_DRAINED_BYTES = 1 << 24  # bytes drained between checks of the limit


def opened(path: str | os.PathLike[str]) -> File:
    """A file, a pipe or `-` for standard input; unpacked if it is compressed."""
    try:
        file = _raw(os.fspath(path))
        head = file.head
    except FileNotFoundError:
        raise InputError(f"There is no file {path}. {_nearest(Path(path))}") from None
    except InputError:
        raise
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot open {path}: {cause}. Check the path.") from error
    if module := _packing(head):
        with file.parsing(module), file.open() as packed:
            file = _drained(file.name, import_module(module).open(packed))
    if not file.head:
        raise InputError(f"{file.name} is empty. Give a table with one row for each time.")
    return file


def peeked(path: str | os.PathLike[str]) -> File:
    """Enough of a file to recognise it by: of a packed one, only the head is unpacked.

    It is empty for a pipe, which can be read but once, and for what cannot be read.
    """
    name = os.fspath(path)
    with suppress(Exception):  # unpackers raise all sorts, and `opened` will say what is wrong
        if os.path.isfile(name):
            file = File(name, Path(name))
            if not (module := _packing(file.head)):
                return file
            with import_module(module).open(name) as stream:
                return File(name, stream.read(HEAD_BYTES))
    return File(name, b"")


def _packing(head: bytes) -> str | None:
    """The module that unpacks it, if it is packed."""
    return next((module for module, mark in _PACKINGS.items() if re.match(mark, head)), None)


def _raw(path: str) -> File:
    if path == "-":
        if sys.stdin is None or sys.stdin.isatty():
            raise InputError("Nothing is piped to standard input. Pipe a table, or give a path.")
        return _drained("standard input", sys.stdin.buffer)
    if os.path.isfile(path):
        limits.check_bytes(path, os.path.getsize(path), limits.MOST_BYTES)
        return File(path, Path(path))
    with open(path, "rb") as stream:
        return _drained(path, stream)


def _drained(name: str, stream: IO[bytes]) -> File:
    pieces, size = [], 0
    while piece := stream.read(_DRAINED_BYTES):
        limits.check_bytes(name, size := size + len(piece), limits.MOST_HELD)
        pieces.append(piece)
    return File(name, b"".join(pieces))


def _nearest(path: Path) -> str:
    try:
        close = get_close_matches(path.name, os.listdir(path.parent), 1)
    except OSError:
        close = []
    return f"Did you mean {path.with_name(close[0])}?" if close else "Check the path."
