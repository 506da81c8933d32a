"""The .ode files of XPPAUT: its statements, arrays and events."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import product

from ngcg.errors import InputError, shown
from ngcg_plugins.models.exact.evaluation import as_float
from ngcg_plugins.models.exact.parsing import parse
from ngcg_plugins.models.exact.tree import is_integer
from ngcg_plugins.models.formats.draft import Draft, LocatedText
from ngcg_plugins.models.formats.xppaut_formulas import Vocabulary, XppFormula
from ngcg_plugins.models.model import Model, ranges_about

MOST_STATEMENTS = 50_000  # with the arrays written out

_NAME = r"[^\W\d]\w*"
_NUMBER = r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_OWN_RANGE = re.compile(r"^[^#\n]*\w'*[ \t]+in[ \t]+[^=\n\[]*\.\.", re.M)
_MARK = re.compile(
    rf"""^[ \t]*(
        @ | ![ \t]*{_NAME}[ \t]*= | (done|d)[ \t]*$ | [^#\n]*\[[0-9]+\.\.[0-9]+\]
        | (p\w*|i\w*|a\w*|n\w*)[ \t]+{_NAME}[ \t]*= | global[ \t]
        | {_NAME}\((?![ \t]*[0t][ \t]*\))[\w, \t+]+\)[ \t]*=
    )""",
    re.M | re.I | re.X,
)
_EQUATIONS = {
    "rate": re.compile(rf"({_NAME})\s*'\s*=|d({_NAME})\s*/\s*dt\s*=", re.I),
    "step": re.compile(rf"({_NAME})\s*\(\s*t\s*\+\s*1\s*\)\s*=", re.I),
    "start": re.compile(rf"({_NAME})\s*\(\s*0\s*\)\s*="),
    "function": re.compile(rf"({_NAME})\s*\(((?:\s*{_NAME}\s*,)*\s*{_NAME}\s*)\)\s*="),
    "named": re.compile(rf"!?\s*({_NAME})\s*="),
    "constraint": re.compile(r"(0)\s*="),
}
_SKIPPED = ("b", "se", "on", "op")  # boundary conditions, sets of values, and what is written out
_REFUSED = {
    "integral": "an integral equation",
    "v": "an integral equation",
    "constraint": "an algebraic equation",
    "so": "an algebraic equation",
    "e": "a link to compiled code",
}


def is_xppaut(text: str) -> bool:
    """By a statement that only its files have. The two formats agree on those that they share."""
    text = text.replace("\r", "\n")
    return bool(_MARK.search(text)) and not _OWN_RANGE.search(text)


def read_xppaut(source: str, text: str) -> Model:
    reader = _Reader(source)
    for number, statement in _statements(source, text):
        reader.take(statement, f"{source}, line {number}")
    return reader.model()


class _Reader:
    def __init__(self, source: str) -> None:
        self._draft = Draft(source, "declare it, as in par {0}=1", time_names=["t"])
        self._vocabulary = Vocabulary(self._draft.unknowns)
        self._places: dict[str, str] = {}
        self._starts: dict[str, LocatedText | None] = {}
        self._outputs: dict[str, XppFormula] = {}
        self._events: list[list[tuple[str, XppFormula]]] = []
        self._rows_left = 0  # of a Markov chain's table

    def take(self, text: str, place: str) -> None:
        if self._rows_left:
            self._rows_left -= 1
            return None
        if text.startswith("@"):
            if method := re.search(r"\bmeth\w*\s*=\s*(\w)", text, re.I):
                self._draft.is_map = self._draft.is_map or method[1].lower() == "d"  # discrete
            return None
        for kind, pattern in _EQUATIONS.items():
            if found := pattern.match(text):
                return self._equation(kind, found, place)
        if not (command := re.fullmatch(r"([A-Za-z]+)\s+(.*)", text)):
            raise _unreadable(text, place)
        # XPPAUT knows a command by its first letter, or by two where those clash.
        word = command[1].lower()
        return self._command(word[:2] if word[0] in "so" else word[0], command[2], text, place)

    def model(self) -> Model:
        draft, spelling = self._draft, self._vocabulary.spelling
        if not draft.rates:
            raise InputError(f"{draft.source} has no equation. Give one, as in x'=-k*x.")
        starts = {spelling(name): start for name, start in self._starts.items()}
        starts = {name: starts.get(name, LocatedText.of(name, "0")) for name in draft.rates}
        draft.starts = {name: start for name, start in starts.items() if start}
        for number, assignments in enumerate(self._events, 1):
            draft.events[f"global {number}"] = self._event(assignments)
        for name, formula in self._outputs.items():
            if spelling(name) not in (*self._places, "t", "pi"):
                draft.named[name] = formula
        return draft.model()

    def _event(self, assignments: list[tuple[str, XppFormula]]) -> dict[str, LocatedText]:
        """What it sets is no longer a constant. Whether it reads a new value is left open."""
        draft, values = self._draft, dict[str, LocatedText]()
        for written, formula in assignments:
            name = self._vocabulary.spelling(written)
            if name in draft.named and re.fullmatch(_NUMBER, draft.named[name].text.strip()):
                value = as_float(parse(draft.named.pop(name).text, ()))
                draft.ranges |= ranges_about({name: value})
            if name in draft.rates or name in draft.ranges:
                values[name] = replace(formula, unsure=frozenset(values))
            elif name.lower() not in ("out_put", "arret", "no_interp"):  # these steer the run
                raise InputError(
                    f"{formula.place(0)}: {shown(written)} is no variable or parameter. Set one."
                )
        return values

    def _equation(self, kind: str, found: re.Match[str], place: str) -> None:
        name, text = found[1] or found[2], found.string[found.end() :]
        if kind in _REFUSED:
            raise _refusal(kind, place)
        formula = self._formula(text, place)
        if kind == "start":
            self._start(name, text)
        elif kind == "function":
            self._declare(f"{name.lower()}()", place)
            arguments = [one.strip().lower() for one in found[2].split(",")]
            self._vocabulary.functions[name.lower()] = arguments, formula
        else:
            self._declare(name, place)
            (self._draft.named if kind == "named" else self._draft.rates)[name] = formula
            self._draft.is_map = self._draft.is_map or kind == "step"

    def _command(self, letters: str, rest: str, text: str, place: str) -> None:
        if letters in _REFUSED:
            raise _refusal(letters, place)
        if letters in ("p", "n"):
            for name, value in _listed(rest, place):
                if not re.fullmatch(_NUMBER, value):
                    raise InputError(
                        f"{place}: XPPAUT takes only a number for {name}, and not {shown(value)}. "
                        f"Write !{name}=... for a formula."
                    )
                self._declare(name, place)
                self._draft.named[name] = self._formula(value, place)
        elif letters == "i":
            for name, value in _listed(rest, place):
                self._start(name, value)
        elif letters == "a":
            name, _, formula = rest.partition("=")
            if name.strip().isidentifier():
                self._outputs[name.strip()] = self._formula(formula, place)
        elif letters == "g" and (found := re.search(r"\{([^{}]*)\}$", rest)):
            pairs = [one.partition("=") for one in found[1].split(";") if one.strip()]
            self._events.append([(a.strip(), self._formula(b, place)) for a, _, b in pairs])
        elif letters == "w":
            for name, _ in _listed(rest, place):
                self._at_random(name, place)
        elif letters == "m" and (found := re.fullmatch(rf"({_NAME})\s+([0-9]{{1,3}})", rest)):
            self._at_random(found[1], place)
            self._rows_left = int(found[2])
        elif letters in ("t", "sp") and (found := re.match(_NAME, rest)):
            self._vocabulary.tables.add(found[0].lower())
        elif letters not in _SKIPPED:
            raise _unreadable(text, place)

    def _at_random(self, name: str, place: str) -> None:
        self._declare(name, place)
        self._draft.unknowns[name] = f"the random {name}"

    def _start(self, name: str, text: str) -> None:
        """One that is no number is a history for delays, and leaves the value open."""
        if re.fullmatch(_NUMBER, text.strip()):
            self._starts[name] = LocatedText.of(f"The start of {name}", text)
        else:
            self._starts.setdefault(name, None)

    def _declare(self, name: str, place: str) -> None:
        if name in self._places:
            raise InputError(
                f"{place}: {shown(name)} is defined at {self._places[name]} too. Keep one."
            )
        self._places[name] = place
        self._vocabulary.declare(name)

    def _formula(self, text: str, place: str) -> XppFormula:
        return XppFormula(text, lambda _: place, self._vocabulary)


def _refusal(kind: str, place: str) -> InputError:
    return InputError(
        f"{place}: It has {_REFUSED[kind]}, which is not read. Write it as differential equations."
    )


def _unreadable(text: str, place: str) -> InputError:
    return InputError(
        f"{place}: Cannot read {shown(text)} as XPPAUT's. Write x'=a rate, par k=1 or init x=1, "
        "and start a comment with #."
    )


def _listed(text: str, place: str) -> Iterator[tuple[str, str]]:
    """a=1, b = 2 c. With no value, a name is 0."""
    for item in re.split(r"[,\s]+", re.sub(r"\s*=\s*", "=", text).strip(", \t")):
        name, _, value = item.partition("=")
        if not name.isidentifier():
            raise InputError(f"{place}: Cannot read {shown(item)}. List them as in a=1, b=0.5.")
        yield name, value or "0"


def _statements(source: str, text: str) -> Iterator[tuple[int, str]]:
    """With their lines' numbers, up to `done`. x[1..3] is three, as is each in a block of %."""
    count, block = 0, list[tuple[int, str]]()
    indices: range | None = None
    for number, line in _lines(source, text):
        if line.startswith("%"):
            written: Iterable[tuple[int | None, tuple[int, str]]] = product(indices or (), block)
            indices, block = _indices(line), []
        elif indices is not None:
            block.append((number, line))
            continue
        else:
            written = product(_indices(line) or [None], [(number, line)])
        for index, (own, statement) in written:
            if (count := count + 1) > MOST_STATEMENTS:
                raise InputError(f"{source} has over {MOST_STATEMENTS:,} statements. Give a part.")
            try:
                yield own, _indexed(statement, index)
            except InputError as error:
                raise InputError(f"{source}, line {own}: {error}") from None
    if block:
        raise InputError(f"{source}, line {block[0][0]}: A block of % is left open. End it with %.")


def _lines(source: str, text: str) -> Iterator[tuple[int, str]]:
    """Without comments, and joined where one ends in a backslash."""
    before = ""
    for number, raw in enumerate(re.split(r"\r\n|\r|\n", text), 1):
        if re.match(r"\s*#include\b", raw):
            raise InputError(f"{source}, line {number}: #include is not followed. Put the file in.")
        if re.match(r"[^#\"]*\bint\s*[{\[]", raw):  # within which # is no comment
            raise _refusal("integral", f"{source}, line {number}")
        line = before + ("" if raw.lstrip().startswith('"') else raw.split("#")[0].strip())
        before = line[:-1] if line.endswith("\\") else ""
        if re.fullmatch(r"[dD][a-zA-Z]*", line):
            return
        if line and not line.endswith("\\"):
            yield number, line
    if before:
        yield number, before


def _indices(line: str) -> range | None:
    found = re.search(r"\[\s*([0-9]{1,4})\s*\.\.\s*([0-9]{1,4})\s*\]", line)
    return range(int(found[1]), int(found[2]) + 1) if found else None


def _indexed(line: str, index: int | None) -> str:
    def value(found: re.Match[str]) -> str:
        if ".." in found[1]:
            return str(index)
        node = parse(re.sub(r"\bj\b", "j" if index is None else str(index), found[1].lower()), ())
        if not is_integer(node):
            raise InputError(f"The index {shown(found[0])} is no integer. Correct it.")
        return str(node.value)

    return re.sub(r"\[([^\[\]]*)\]", value, line)
