"""Headers as symbols that are safe in a formula, and what a header hints at."""

from __future__ import annotations

import keyword
import re
import unicodedata
from collections.abc import Iterable, Sequence

from ngcg.errors import InputError, unknown
from ngcg.formats.table import Column, shown
from ngcg.formula import FUNCTIONS

# Sympy's parser writes calls to the last four, so a symbol must not shadow them.
_RESERVED = {*FUNCTIONS, *keyword.kwlist, "sqrt", "Symbol", "Integer", "Float", "Rational"}
_LONGEST = 40
_UNIT = re.compile(r"(?<=\S)\s*\[([^\[\]]*)\]$|(?<=\S)\s*\(([^()]*)\)$|(?<=\S)\s+/\s+(\S+)$")

_TIME = re.compile(
    r"(elapsed_?|sim_?|simulation_|rel_|relative_|unix_?|date_?|run_)?"
    r"(t|times?|time_?stamps?|dates?|elapsed|zeit|temps|tiempo|tempo|tijd|datum|время|时间|時間|m?jd)"
    r"(_?(in_)?([mµμunpf]?s|secs?|seconds|min|minutes|h|hrs?|hours|d|days|yrs?|years|utc))?"
)
_COUNT = re.compile(
    r"years?|months?|weeks?|days?|hours?|minutes?|seconds?|secs?|epoch|age|"
    r"(time_?)?steps?|frames?|iter(ation)?s?|ticks?|generations?"
)
_LABEL = re.compile(
    r"(run|traj|trajectory|trial|track|group|experiment|exp|replicate|rep|series|batch|case|orbit|"
    r"subject|particle|body|episode|sim|simulation|shot|seed|sample|label|id|reali[sz]ation)"
    r"(_?(id|no|nr|num|number|idx|index|name|label))?"
)
_INDEX = re.compile(r"|unnamed_[0-9]+|index|idx|row(_?(id|no|num|number|names?))?|level_0|no|nr")


def name_columns(columns: Sequence[Column], used: Iterable[str] = ()) -> None:
    """Give each column a distinct symbol. A header that is safe is its own symbol."""
    taken = set(used)
    for column in columns:
        header = column.header
        plain = header.isidentifier() and header == unicodedata.normalize("NFKC", header)
        plain = plain and all(map(_is_letter, header))
        column.symbol = header if plain and header not in _RESERVED and header not in taken else ""
        taken.add(column.symbol)
    for place, column in enumerate(columns, 1):
        if not column.symbol:
            column.symbol = fresh(_identifier(column.header) or f"x{place}", taken)
            taken.add(column.symbol)


def fresh(stem: str, taken: set[str]) -> str:
    """`stem`, numbered if it is taken."""
    name, repeat = stem, 1
    while name in taken:
        repeat += 1
        name = f"{stem.rstrip('_')}_{repeat}"
    return name


def find(name: str, columns: Sequence[Column]) -> Column:
    """The column with this symbol, header or number; failing that, in any letter case."""
    for column in columns:
        if column.symbol == name:
            return column
    exact = [column for column in columns if column.header == name]
    folded = name.strip().casefold()
    near = exact or [c for c in columns if folded in (c.header.casefold(), c.symbol.casefold())]
    if len(near) == 1:
        return near[0]
    if near:
        symbols = " or ".join(column.symbol for column in near)
        raise InputError(f"{shown(name)} fits {len(near)} columns. Name one as {symbols}.")
    if re.fullmatch("[0-9]{1,6}", name) and 1 <= int(name) <= len(columns):
        return columns[int(name) - 1]
    raise unknown("column", name, [column.header or column.symbol for column in columns])


def unit_of(column: Column) -> str:
    found = _UNIT.search(column.header)
    return column.unit or (next(filter(None, found.groups()), "") if found else "")


def named_time(column: Column) -> bool:
    """Is the header a word for time? Not `T`, `Ts` or `Th`, which are as often temperatures."""
    word = _word(column)
    if re.fullmatch("t_?[a-z]{0,2}", word) and not column.header.startswith("t"):
        return False
    return bool(_TIME.fullmatch(word)) and word not in ("th", "td", "tmin")


def hints_time(column: Column) -> bool:
    return bool(_TIME.fullmatch(_word(column)) or _COUNT.fullmatch(_word(column)))


def named_label(column: Column) -> bool:
    return bool(_LABEL.fullmatch(_word(column)))


def named_index(column: Column) -> bool:
    return bool(_INDEX.fullmatch(_word(column))) and column.header != "NO"  # nitric oxide


def _word(column: Column) -> str:
    bare = re.sub(r"/[^/]{1,4}$", "", _UNIT.sub("", column.header))
    return re.sub(r"[\W_]+", "_", bare.casefold()).strip("_")


def _is_letter(letter: str) -> bool:
    """Python allows combining marks in a name, and sympy's tokenizer does not."""
    return f"x{letter}".isidentifier() and (letter.isalnum() or letter == "_")


def _identifier(header: str) -> str:
    text = unicodedata.normalize("NFKC", header)
    unit = _UNIT.search(text)
    if unit and not re.fullmatch(r"[0-9, ]+", unit[1] or unit[2] or ""):  # x[1] is no unit
        text = text[: unit.start()]
    text = re.sub(r"\\dot\s*\{?\\?(\w+)\}?", r"\1_dot", text)
    text = re.sub(r"(?<=\w)['′’]", "_prime", text).replace("\u0307", "_dot")
    text = "".join(letter if _is_letter(letter) else "_" for letter in text)
    text = re.sub("_+", "_", text)[:_LONGEST].strip("_")
    if text and not text.isidentifier():
        text = "x" + text
    text = unicodedata.normalize("NFKC", text)
    return text + "_" if text in _RESERVED else text
