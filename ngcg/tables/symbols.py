"""Headers as symbols that are safe in a formula."""

from __future__ import annotations

import keyword
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence

from ngcg.formula import FUNCTIONS
from ngcg.tables.headers import split_unit
from ngcg.tables.table import Column

# Sympy's parser writes calls to the last four, so a symbol must not shadow them.
_RESERVED_SYMBOLS = {*FUNCTIONS, *keyword.kwlist, "sqrt", "Symbol", "Integer", "Float", "Rational"}
_LONGEST_SYMBOL = 40  # characters: half a line of the terminal


def name_columns(columns: Sequence[Column], used: Iterable[str] = ()) -> None:
    """Give each column a distinct symbol. A header that is safe is its own symbol."""
    taken = set(used)
    for column in columns:
        header = column.header
        plain = header.isidentifier() and header == unicodedata.normalize("NFKC", header)
        plain = plain and all(map(_is_letter, header))
        column.symbol = (
            header if plain and header not in _RESERVED_SYMBOLS and header not in taken else ""
        )
        taken.add(column.symbol)
    sharing = Counter(map(before_bracket, {column.header for column in columns}))
    for place, column in enumerate(columns, 1):
        if not column.symbol:
            # In `V(a)` beside `V(b)`, what looks like a unit is what tells them apart.
            shared = sharing[before_bracket(column.header)] > 1
            stem = _identifier(column.header if shared else split_unit(column.header)[0])
            column.symbol = fresh(stem or f"x{place}", taken)
            taken.add(column.symbol)


def fresh(stem: str, taken: set[str]) -> str:
    """`stem`, numbered if it is taken."""
    name, repeat = stem, 1
    while name in taken:
        repeat += 1
        name = f"{stem.rstrip('_')}_{repeat}"
    return name


def before_bracket(header: str) -> str:
    return re.split(r"(?<=\S)\s*[(\[]", header)[0]


def _is_letter(letter: str) -> bool:
    """Python allows combining marks in a name, and sympy's tokenizer does not."""
    return f"x{letter}".isidentifier() and (letter.isalnum() or letter == "_")


def _identifier(header: str) -> str:
    text = unicodedata.normalize("NFKC", header)
    text = re.sub(r"\\dot\s*\{?\\?(\w+)\}?", r"\1_dot", text)
    text = re.sub(r"(?<=\w)['′’]", "_prime", text).replace("\u0307", "_dot")
    text = "".join(letter if _is_letter(letter) else "_" for letter in text)
    text = re.sub("_+", "_", text)[:_LONGEST_SYMBOL].strip("_")
    if text and not text.isidentifier():
        text = "x" + text
    text = unicodedata.normalize("NFKC", text)
    return text + "_" if text in _RESERVED_SYMBOLS else text
