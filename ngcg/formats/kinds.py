"""Opening a path, and telling its format from its first bytes."""

from __future__ import annotations

import os
import sys
import zipfile
from difflib import get_close_matches
from importlib import import_module
from pathlib import Path
from typing import IO

from ngcg.errors import InputError
from ngcg.formats import limits
from ngcg.formats.decoding import Source
from ngcg.formats.table import parsing

ARRAY_KINDS = (".npy", ".npz", "HDF5", "MATLAB")
SUFFIXES = {
    ".csv": "text", ".tsv": "text", ".txt": "text", ".dat": "text", ".tab": "text", ".out": "text",
    ".asc": "text", ".xvg": "text", ".xlsx": "Excel", ".xlsm": "Excel", ".xls": "text",
    ".parquet": "Parquet", ".pq": "Parquet", ".npy": ".npy", ".npz": ".npz", ".h5": "HDF5",
    ".hdf5": "HDF5", ".mat": "MATLAB", ".gz": "text", ".bz2": "text", ".xz": "text",
}  # fmt: skip

_HDF5 = b"\x89HDF\r\n\x1a\n"
_SIGNATURES = {
    b"\x93NUMPY": ".npy", _HDF5: "HDF5", b"MATLAB 7.3": "HDF5", b"MATLAB 5": "MATLAB",
    b"PAR1": "Parquet", b"\xd0\xcf\x11\xe0": "Excel",
}  # fmt: skip
_PACKINGS = {b"\x1f\x8b": "gzip", b"BZh9": "bz2", b"\xfd7zXZ": "lzma"}
_PICKLES = (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05")


def source_at(path: str | os.PathLike[str], name: str | None = None) -> Source:
    """A file, a pipe or `-` for standard input; unpacked if it is compressed."""
    name = name or str(path)
    try:
        if str(path) == "-":
            if sys.stdin is None or sys.stdin.isatty():
                raise InputError(
                    "Nothing is piped to standard input. Pipe a table, or give a path."
                )
            source = Source("standard input", _drained("standard input", sys.stdin.buffer))
        elif Path(path).is_file():
            source = Source(name, Path(path))
            limits.check_bytes(name, source.size, limits.MOST_BYTES)
        else:
            with open(path, "rb") as stream:
                source = Source(name, _drained(name, stream))
        head = source.head(8)
    except FileNotFoundError:
        raise InputError(f"There is no file {name}. {_nearest(Path(path))}") from None
    except InputError:
        raise
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot open {name}: {cause}. Check the path.") from error
    for signature, module in _PACKINGS.items():
        if head.startswith(signature):
            with parsing(name, module), source.open() as packed:
                return Source(source.name, _drained(name, import_module(module).open(packed)))
    return source


def kind_of(source: Source) -> str:
    head = source.head(2048 + len(_HDF5))
    if not head:
        raise InputError(f"{source.name} is empty. Give a table with one row for each time.")
    for signature, kind in _SIGNATURES.items():
        if head.startswith(signature) and (
            kind != "Parquet" or not head[4:5].isalnum() or b"\0" in head
        ):
            return kind
    if any(head.startswith(_HDF5, offset) for offset in (512, 1024, 2048)):
        return "HDF5"
    if head.startswith(_PICKLES):
        raise InputError(
            f"{source.name} is a pickle, which is unsafe to load. Save it as CSV or .npz."
        )
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        with parsing(source.name, "a workbook or .npz"), source.open() as stream:
            members = zipfile.ZipFile(stream).namelist()
        if "xl/workbook.xml" in members:
            return "Excel"
        if any(member.endswith(".npy") for member in members):
            return ".npz"
        raise InputError(
            f"{source.name} is an archive, but neither .xlsx nor .npz. Unpack it, "
            "or save it as CSV."
        )
    # A damaged file, or a MATLAB 4 one, is best explained by the reader that its name asks for.
    return SUFFIXES.get(Path(source.name).suffix.lower(), "text") if b"\0" in head else "text"


def is_matlab(path: str) -> bool:
    """Is this a file in MATLAB's own format, from before it took up HDF5?"""
    if not (os.path.isfile(path) and os.access(path, os.R_OK)):
        return False
    return kind_of(Source(path, Path(path))) == "MATLAB"


def _drained(name: str, stream: IO[bytes]) -> bytes:
    pieces, size = [], 0
    while piece := stream.read(1 << 24):
        limits.check_bytes(name, size := size + len(piece), limits.MOST_UNPACKED)
        pieces.append(piece)
    return b"".join(pieces)


def _nearest(path: Path) -> str:
    try:
        close = get_close_matches(path.name, os.listdir(path.parent), 1)
    except OSError:
        close = []
    return f"Did you mean {path.with_name(close[0])}?" if close else "Check the path."
