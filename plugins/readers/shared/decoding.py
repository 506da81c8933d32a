"""Bytes to UTF-8 text."""

from __future__ import annotations

import codecs
import io
import os
import re
from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache
from pathlib import Path
from typing import Any, TypeVar

from ngcg.errors import InputError
from ngcg.tables import File, ReadContext

Parsed = TypeVar("Parsed")

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_ZEROS = 0.4  # share of a text's bytes: every other one, less some for letters beyond Latin-1
_STRAY_ZEROS = 0.01
_LONGEST_NUMBER = 40  # characters: twice a float written in full
_RECODED_BYTES = 1 << 20  # bytes recoded at a time
_COLOUR_CODE = re.compile(r"\x1b\[[0-9;]*m")  # in a log that was copied from a terminal
_MOST_LINE = 1_000_000  # characters: enough for the most columns, with long headers


def opening_text(file: File) -> str:
    """The start of the file, decoded well enough to tell its format; empty if it is no text."""
    return _opening(file.head)


@lru_cache(maxsize=1)  # each reader of text asks for it
def _opening(head: bytes) -> str:
    encoding = next(
        (name for mark, name in _BYTE_ORDER_MARKS if head.startswith(mark)), None
    ) or _wide(head)
    if encoding is None and b"\0" in head.rstrip(b"\0"):
        return ""
    text = head.decode(encoding or "utf-8", "replace").lstrip("\ufeff")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def read_lines(
    file: File,
    context: ReadContext,
    parse: Callable[[Iterator[str]], Parsed],
    any_length: bool = False,
) -> Parsed:
    """`parse` of the file's lines, whatever their encoding."""

    def watched(lines: Iterator[str]) -> Iterator[str]:
        before = last = ""
        for line in lines:
            before, last = last, line
            yield line
        ends = [
            re.search(r"[0-9][0-9.,eE+-]*$", line[-_LONGEST_NUMBER:]) for line in (before, last)
        ]
        if ends[0] and ends[1] and not last.endswith("\n") and looks_cut(ends[1][0], ends[0][0]):
            context.warn(f"The last number in {file.name} looks cut short. Check its last line.")

    return decoded(file, context, lambda code: parse(watched(lines_of(file, code, any_length))))


def looks_cut(number: str, whole: str) -> bool:
    """Is it shorter than its neighbour by more than a sign and a trailing zero?"""
    return len(number) + 2 < len(whole)


def is_text(file: File) -> bool:
    head = file.head
    marked = any(head.startswith(mark) for mark, _ in _BYTE_ORDER_MARKS)
    return marked or b"\0" not in head.rstrip(b"\0") or _wide(head) is not None


def for_arrow(file: File, encoding: str = "utf-8") -> Any:
    """A stream, in UTF-8 if it is text, that holds no Python object.

    Arrow's threads may release a stream late, and one that calls into Python while the
    interpreter exits aborts the process.
    """
    import pyarrow as pa

    if isinstance(file.content, Path) and encoding == "utf-8":
        return pa.OSFile(os.fsencode(file.content))
    copy = pa.BufferOutputStream()
    with file.open() as stream:
        pieces: Iterable[bytes] = iter(lambda: stream.read(_RECODED_BYTES), b"")
        if encoding != "utf-8":
            pieces = map(str.encode, codecs.iterdecode(pieces, encoding))
        for piece in pieces:
            copy.write(piece)
    return pa.BufferReader(copy.getvalue())


def decoded(file: File, context: ReadContext, parse: Callable[[str], Parsed]) -> Parsed:
    """`parse(encoding)`, tried again in a code page if the text stops being UTF-8."""
    encoding = _encoding(file, context)
    try:
        return parse(encoding)
    except UnicodeError as error:
        if encoding == "utf-8" and not context.options.encoding:
            return parse(_code_page(context))
        raise InputError(
            f"{file.name} is not valid {encoding.upper()} text, or is cut short. "
            "Give its --encoding, or copy it again."
        ) from error


def _encoding(file: File, context: ReadContext) -> str:
    """What the file marks, what the user says, or what its first bytes allow."""
    head = file.head
    marked = next((name for mark, name in _BYTE_ORDER_MARKS if head.startswith(mark)), None)
    if encoding := marked or context.options.encoding or _wide(head):
        if encoding != "utf-8":
            context.note(f"The text is in {encoding.upper()}.")
        return encoding
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return _code_page(context)
    return "utf-8"


def _code_page(context: ReadContext) -> str:
    """Numbers read alike in every code page, so a wrong guess can only misspell a header."""
    context.warn(
        "The text is not UTF-8, and was read as Windows-1252. If a header looks wrong, "
        "give --encoding."
    )
    return "cp1252"


def _wide(head: bytes) -> str | None:
    """UTF-16 with no mark: every other byte of a table of numbers is zero."""
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > _ZEROS * len(head) and min(even, odd) < _STRAY_ZEROS * len(head):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def lines_of(file: File, encoding: str, any_length: bool = False) -> Iterator[str]:
    errors = "replace" if encoding == "cp1252" else "strict"  # five bytes have no letter there
    with io.TextIOWrapper(file.open(), encoding, errors) as text:
        while line := text.readline(-1 if any_length else _MOST_LINE):
            if len(line) == _MOST_LINE and not any_length:
                raise InputError(
                    f"{file.name} has a line of over {_MOST_LINE:,} characters. "
                    "Give one row for each time."
                )
            line = _COLOUR_CODE.sub("", line) if "\x1b" in line else line
            yield line.lstrip("\ufeff") if line.endswith("\n") else line.strip("\ufeff\x1a\0")
