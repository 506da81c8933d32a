"""Bytes to UTF-8 text."""

from __future__ import annotations

import codecs
import io
import os
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

from ngcg.errors import InputError
from ngcg.formats.table import Remarks

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_HEAD = 1 << 16  # bytes that show the encoding


@dataclass(frozen=True)
class Source:
    """A file on disk, or the bytes that came from a pipe or an archive. `name` is for messages."""

    name: str
    content: Path | bytes

    @property
    def size(self) -> int:
        return len(self.content) if isinstance(self.content, bytes) else self.content.stat().st_size

    def open(self) -> BinaryIO:
        if isinstance(self.content, bytes):
            return io.BytesIO(self.content)
        return self.content.open("rb")

    def for_arrow(self, encoding: str = "utf-8") -> Any:
        """A stream, in UTF-8 if it is text, that holds no Python object.

        Arrow's threads may release a stream late, and one that calls into Python while the
        interpreter exits aborts the process.
        """
        import pyarrow as pa

        if isinstance(self.content, Path) and encoding == "utf-8":
            return pa.OSFile(os.fsencode(self.content))
        copy = pa.BufferOutputStream()
        with self.open() as stream:
            pieces: Iterable[bytes] = iter(lambda: stream.read(1 << 20), b"")
            if encoding != "utf-8":
                pieces = map(str.encode, codecs.iterdecode(pieces, encoding))
            for piece in pieces:
                copy.write(piece)
        return pa.BufferReader(copy.getvalue())

    def head(self, size: int = _HEAD) -> bytes:
        with self.open() as stream:
            return stream.read(size)


def encoding_of(source: Source, given: str | None, remarks: Remarks) -> str:
    """What the file marks, what the user says, or what its first bytes allow."""
    head = source.head()
    marked = next((name for mark, name in _MARKS if head.startswith(mark)), None)
    if encoding := marked or given or _wide(head):
        if encoding != "utf-8":
            remarks.note(f"The text is in {encoding.upper()}.")
        return encoding
    if b"\0" in head.rstrip(b"\0"):
        raise InputError(
            f"{source.name} is not text, nor a format that ngcg reads. Give delimited text, "
            "Excel, Parquet, .npy, .npz, HDF5 or .mat."
        )
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return code_page(remarks)
    return "utf-8"


def code_page(remarks: Remarks) -> str:
    """Numbers read alike in every code page, so a wrong guess can only misspell a header."""
    remarks.warn(
        "The text is not UTF-8, and was read as Windows-1252. If a header looks wrong, "
        "give --encoding."
    )
    return "cp1252"


def _wide(head: bytes) -> str | None:
    """UTF-16 with no mark: every other byte of a table of numbers is zero."""
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > 0.4 * len(head) and min(even, odd) < 0.01 * len(head):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None
