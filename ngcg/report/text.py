"""Users' text, made safe for a terminal."""

from __future__ import annotations

import unicodedata


def printable(text: str) -> str:
    """The text with control and formatting characters spelled out, so that none acts."""
    return "".join(
        ascii(char)[1:-1] if unicodedata.category(char) in ("Cc", "Cf", "Cs") else char
        for char in text
    )


def capitalised(text: str) -> str:
    """Unlike `str.capitalize`, it leaves a name such as Noether's alone."""
    return text[:1].upper() + text[1:]
