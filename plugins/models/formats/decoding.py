"""The text of a model's file."""

from __future__ import annotations

import codecs
import re

from ngcg.errors import InputError, shown
from ngcg.tables import File

_ENCODING_BY_MARK = {
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16's, with which it starts
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_DECLARED = re.compile(rb"\s*<\?xml[^>]*encoding\s*=\s*[\"']([\w.-]+)")


def text_of(file: File, encoding: str | None, most_bytes: int) -> str:
    if file.size > most_bytes:
        raise InputError(
            f"{file.name} has {file.size:,} bytes, and the limit for such a model is "
            f"{most_bytes:,}. Give a part of it."
        )
    with file.open() as stream:
        return _decoded(stream.read(), encoding)


def _decoded(content: bytes, given: str | None) -> str:
    """What cannot be decoded becomes U+FFFD: harmless in a comment, and an error in a formula."""
    marked = next(
        (name for mark, name in _ENCODING_BY_MARK.items() if content.startswith(mark)), None
    )
    if not marked and not given and 0 in content[:2]:
        marked = "utf-16-le" if content[0] else "utf-16-be"
    declared = _DECLARED.match(content)
    named = declared[1].decode() if declared and b"16" not in declared[1] else "utf-8"
    encoding = marked or given or named
    try:
        return content.decode(encoding, "replace")
    except (LookupError, UnicodeError):
        raise InputError(
            f"There is no encoding {shown(encoding)}. Give --encoding, such as utf-8 or cp1252."
        ) from None
