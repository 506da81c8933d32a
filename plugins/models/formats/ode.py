"""The text format: equations, ranges and definitions."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from functools import partial
from itertools import pairwise
from typing import NamedTuple

from ngcg.errors import InputError, shown
from ngcg.tables import fresh
from ngcg_plugins.models.exact.evaluation import as_float
from ngcg_plugins.models.exact.tree import PI, Node
from ngcg_plugins.models.formats.draft import NEXT, Draft, LocatedText, check_range
from ngcg_plugins.models.model import Model, Range

# What word processors and papers put for the plain signs, one character for one.
_TYPESET = str.maketrans("′’´−–×·⋅∗÷\u200b\ufeff₀₁₂₃₄₅₆₇₈₉", "'''--****/  0123456789")
_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻", "0123456789-")
_SPELLINGS: dict[str, str | Callable[[re.Match[str]], str]] = {
    r"[⁰¹²³⁴⁵⁶⁷⁸⁹⁻]+": lambda found: "^" + found[0].translate(_SUPERSCRIPTS),
    r"(?<=\w)(?:_\{(\w+)\}|\[([0-9]+)\])": r"_\1\2",
    r"(?<=\w)[\"″]": "''",
    r"\bd\^?([2-9])\s*(\w+)\s*/\s*dt\^?\1\b": lambda found: found[2] + "'" * int(found[1]),
}
_NAME_GROUP = r"(?P<name>\w+)"
_OF_TIME = r"(?:\s*\(\s*t\s*\))?"
_AT_START = r"\s*\(\s*0\s*\)"
_STATEMENTS = {
    "rate": re.compile(rf"\s*{_NAME_GROUP}\s*(?P<primes>'+){_OF_TIME}\s*="),
    "quotient": re.compile(rf"\s*d{_NAME_GROUP}{_OF_TIME}\s*/\s*dt\s*="),
    "start": re.compile(rf"\s*{_NAME_GROUP}(?P<primes>'*){_AT_START}\s*="),
    "next": re.compile(rf"\s*{_NAME_GROUP}{NEXT}\s*="),
    "named": re.compile(rf"\s*{_NAME_GROUP}\s*="),
    "range": re.compile(rf"\s*{_NAME_GROUP}(?P<primes>'*)\s+in\b"),
}
# A variable has an equation, a range and a start. Any other name has one statement.
_ROLES = {"range": ["range"], "start": ["start"], "named": ["range", "rate", "start"]}

Place = Callable[[int, int], str]


class Statement(NamedTuple):
    """order: the primes on its name. column: of the name. start: the column of its formula."""

    kind: str
    name: str
    order: int
    formula: str
    line: int
    column: int
    start: int


def read_text(source: str, text: str) -> Model:
    draft = Draft(source, "declare it, as in {0} = 1 or {0} in 0.5..2")
    statements = list(statements_in(source, text))
    derivatives = Derivatives(statements)
    firsts: dict[tuple[str, str], Statement] = {}
    for one in statements:
        place, kind = partial(_place, source, one.line), one.kind
        where = place(0, one.column)
        name = derivatives.symbol(one.name, one.order if kind in _ROLES else 0, where)
        for role in _ROLES.get(kind, ["rate"]):
            if (first := firsts.setdefault((name, role), one)) is not one:
                raise InputError(
                    f"{where}: {shown(name)} is defined on line {first.line} too. "
                    "Keep one; a variable takes one equation and one range, such as x in 0.5..2."
                )
        formula = LocatedText(derivatives.named_in(one.formula, where), partial(place, one.start))
        if kind == "range":
            draft.ranges[name] = _range(one.formula, one.start, place)
        elif kind == "named":
            draft.named[name] = formula
        elif kind == "start":
            draft.starts[name] = formula
        elif draft.rates and draft.is_map != (kind == "next"):
            raise InputError(f"{where}: The model mixes x' and x{NEXT}. Use one of them.")
        else:
            chain = [derivatives.symbol(name, order, where) for order in range(one.order or 1)]
            for lower, higher in pairwise(chain):
                draft.rates[lower] = LocatedText(higher, formula.place)
            draft.rates[chain[-1]], draft.is_map = formula, kind == "next"
    if not draft.rates:
        raise InputError(f"{source} has no equation. Give one for each variable, as in x' = -k*x.")
    for variable, (name, where) in derivatives.initial.items():
        if variable not in draft.starts:
            raise InputError(f"{where}: {variable}(0) has no value. Write {variable}(0) = 1, say.")
        draft.named[name] = draft.starts[variable]
    model = draft.model()
    started = {model.ids.get(name, name) for name in model.starts}
    for variable, (_, where) in derivatives.initial.items():
        if variable not in started:
            raise InputError(f"{where}: {variable}(0) is set from a variable. Use constants in it.")
    return model


class Derivatives:
    """x'' = ... makes a variable of x', which is called x_dot.

    initial: for each variable whose x(0) a formula has used, that constant's name, and where.
    """

    def __init__(self, statements: list[Statement]) -> None:
        self._symbols = {(one.name, 0): one.name for one in statements}
        self._variables = {one.name for one in statements if one.kind not in _ROLES}
        taken = self._variables | {one.name for one in statements if one.kind == "named"}
        for one in statements:
            for order in range(1, one.order if one.kind == "rate" else 0):
                name = self._symbols[one.name, order] = fresh(f"{one.name}_{'d' * order}ot", taken)
                self._symbols[name, 0] = name
                taken.add(name)
        self._taken = taken | {one.name for one in statements}
        self.initial: dict[str, tuple[str, str]] = {}

    def symbol(self, name: str, order: int, where: str) -> str:
        if (name, order) not in self._symbols:
            written = name + "'" * order
            raise InputError(
                f"{where}: {written} is no variable, as there is no equation for {written}'. "
                "Write out what it stands for."
            )
        return self._symbols[name, order]

    def named_in(self, formula: str, where: str) -> str:
        """x' as x_dot, x(t) as x, and x(0) as x_0."""

        def named(found: re.Match[str]) -> str:
            if found[1] not in self._variables and (not found[3] or found[1] not in self._taken):
                return found[0]
            variable = self.symbol(found[1], len(found[2]), where)
            if found[3] and variable not in self.initial:
                self.initial[variable] = fresh(f"{variable}_0", self._taken), where
                self._taken.add(self.initial[variable][0])
            return self.initial[variable][0] if found[3] else variable

        formula = re.sub(r"\bd(\w+)\s*/\s*dt\b", self._primed, formula)
        return re.sub(rf"\b(\w+)('*)(?:({_AT_START})|{_OF_TIME})", named, formula)

    def _primed(self, quotient: re.Match[str]) -> str:
        is_derivative = (quotient[1], 1) in self._symbols and ("dt", 0) not in self._symbols
        return f"{quotient[1]}'" if is_derivative else quotient[0]


def _place(source: str, line: int, start: int, offset: int) -> str:
    return f"{source}, line {line}, column {start + offset + 1}"


def lines_of(text: str) -> list[str]:
    return re.split(r"\r\n|\r|\n", text)


def statements_in(source: str, text: str) -> Iterator[Statement]:
    for number, raw in enumerate(lines_of(text), 1):
        line, place = raw.split("#")[0].translate(_TYPESET), partial(_place, source, number)
        if "\ufffd" in line:
            raise InputError(
                f"{place(0, line.index(chr(0xFFFD)))}: This is not UTF-8. Save the file as that, "
                "or give --encoding, such as cp1252."
            )
        for pattern, spelling in _SPELLINGS.items():
            line = re.sub(pattern, spelling, line)
        # A comma ends a statement only before another: it may be a decimal's, or an argument's.
        cuts = [m.start() for m in re.finditer("[;,]", line) if m[0] == ";" or _head(line, m.end())]
        for start, end in zip([0, *(cut + 1 for cut in cuts)], [*cuts, len(line)], strict=True):
            if not (statement := line[start:end].strip()):
                continue
            if not (found := _head(line, start)):
                raise InputError(
                    f"{place(0, line.index(statement, start))}: Cannot read {shown(statement)}. "
                    "Write x' = a rate, x_next = a next value, x in low..high, or k = a value."
                )
            kind, head = found
            order, formula = len(head.groupdict().get("primes", "")), line[head.end() : end]
            yield Statement(
                kind, head["name"], order, formula.rstrip(), number, head.start("name"), head.end()
            )


def _head(line: str, start: int) -> tuple[str, re.Match[str]] | None:
    for kind, pattern in _STATEMENTS.items():
        if (found := pattern.match(line, start)) and found["name"].isidentifier():
            return kind, found
    return None


def _range(text: str, start: int, place: Place) -> Range:
    low, dots, high = text.partition("..")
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
