"""The text format: one equation, range or definition a line."""

from __future__ import annotations

import re
from collections.abc import Callable
from functools import partial

from ngcg.errors import InputError, shown
from ngcg_plugins.models.exact.evaluation import as_float
from ngcg_plugins.models.exact.tree import PI, Node
from ngcg_plugins.models.formats.draft import NEXT, Draft, LocatedText, check_range
from ngcg_plugins.models.model import Model, Range

# What word processors and papers put for the plain signs, one character for one.
_TYPESET = str.maketrans("′’´−–×·⋅∗÷\u200b\ufeff", "'''--****/  ")
_NAME_GROUP = r"(?P<name>\w+)"
_STATEMENTS = {
    "rate": re.compile(rf"\s*{_NAME_GROUP}\s*'\s*="),
    "quotient": re.compile(rf"\s*d{_NAME_GROUP}\s*/\s*dt\s*="),
    "next": re.compile(rf"\s*{_NAME_GROUP}{NEXT}\s*="),
    "named": re.compile(rf"\s*{_NAME_GROUP}\s*="),
    "range": re.compile(rf"\s*{_NAME_GROUP}\s+in\b"),
}
_MISTAKES = (
    (r"\s*\w+\s*(''|\")", "Give a second derivative as two lines, x' = v and v' = ..."),
    (r"\s*\w+\s*\(\s*0\s*\)\s*=|\s*init\b", "Give a range to start in, as in x in 0.5..2"),
    ("", "Write x' = a rate, x_next = a next value, x in low..high, or k = a value"),
)


def read_text(source: str, text: str) -> Model:
    draft = Draft(source, "declare it, as in {0} = 1 or {0} in 0.5..2")
    first_lines: dict[tuple[str, str], int] = {}
    for number, raw in enumerate(re.split(r"\r\n|\r|\n", text), 1):
        line = raw.split("#")[0].translate(_TYPESET).rstrip().removesuffix(";")
        if not line:
            continue
        place = partial(_place, source, number)
        kind, name, start = _statement(line, place)
        # A variable has an equation and a range. Any other name has one statement.
        roles = {"range": ["range"], "named": ["range", "rate"]}.get(kind, ["rate"])
        for role in roles:
            if (before := first_lines.setdefault((name, role), number)) != number:
                raise InputError(
                    f"{place(0, line.index(name))}: {shown(name)} is defined on line {before} too. "
                    "Keep one; a variable takes one equation and one range, such as x in 0.5..2."
                )
        formula = LocatedText(line[start:], partial(place, start))
        if kind == "range":
            draft.ranges[name] = _range(line, start, place)
        elif kind == "named":
            draft.named[name] = formula
        elif draft.rates and draft.is_map != (kind == "next"):
            raise InputError(f"{place(0, 0)}: The model mixes x' and x{NEXT}. Use one of them.")
        else:
            draft.rates[name], draft.is_map = formula, kind == "next"
    if not draft.rates:
        raise InputError(f"{source} has no equation. Give one for each variable, as in x' = -k*x.")
    return draft.model()


def _place(source: str, line: int, start: int, offset: int) -> str:
    return f"{source}, line {line}, column {start + offset + 1}"


def _statement(line: str, place: Callable[[int, int], str]) -> tuple[str, str, int]:
    """(kind, name, where the rest of the line starts)."""
    if "\ufffd" in line:
        raise InputError(
            f"{place(0, line.index(chr(0xFFFD)))}: This is not UTF-8. Save the file as that, or "
            "give --encoding, such as cp1252."
        )
    for kind, pattern in _STATEMENTS.items():
        if (found := pattern.match(line)) and found["name"].isidentifier():
            return kind, found["name"], found.end()
    remedy = next(remedy for pattern, remedy in _MISTAKES if re.match(pattern, line))
    indent = len(line) - len(line.lstrip())
    raise InputError(f"{place(0, indent)}: Cannot read {shown(line.strip())}. {remedy}.")


def _range(line: str, start: int, place: Callable[[int, int], str]) -> Range:
    low, dots, high = line[start:].partition("..")
    if not dots or high.startswith("."):  # 1...5 could end in 5 or in .5
        raise InputError(f"{place(start, 1)}: Write a range with two dots, as in x in 0.5..2.")
    ends = (
        LocatedText(low, partial(place, start)),
        LocatedText(high, partial(place, start + len(low) + len(dots))),
    )
    return check_range(place(start, 1), *(as_float(end.read(_only_pi)) for end in ends))


def _only_pi(name: str) -> Node:
    if name != "pi":
        raise InputError(f"A range cannot use {shown(name)}. Give its ends as numbers.")
    return PI
