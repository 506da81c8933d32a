"""XPPAUT's formulas as exact trees.

They differ from ours: there are conditions and the file's own functions, names ignore case, and
every operator groups to the left, even ^. A comparison binds as tightly as a power.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from functools import partial

from ngcg.errors import InputError, counted, shown, unknown
from ngcg.formula import FUNCTIONS, WRITTEN_OUT
from ngcg.tables import fresh
from ngcg_plugins.models.exact.parsing import EXACT_TREES, parse
from ngcg_plugins.models.exact.tree import Node, add, call, multiply, substitution, symbol
from ngcg_plugins.models.formats.draft import LocatedText
from ngcg_plugins.models.model import check_size

MOST_CALLS = 50_000  # of the file's functions: each may call the next twice

Meaning = Callable[[str], Node]


def _not(condition: Node) -> Node:
    return call("equal", condition, 0)


_TOKEN = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?|\w+'?|\*\*|[<>=!]=|\S")
_SUMS, _PRODUCTS = ("+", "-", "|"), ("*", "/", "&")
_TIGHTEST: dict[str, Callable[[Node, Node], Node]] = {
    "^": EXACT_TREES.power,
    "**": EXACT_TREES.power,
    "<": lambda a, b: call("less", a, b),
    ">": lambda a, b: call("less", b, a),
    "<=": lambda a, b: _not(call("less", b, a)),
    ">=": lambda a, b: _not(call("less", a, b)),
    "==": lambda a, b: call("equal", a, b),
    "!=": lambda a, b: _not(call("equal", a, b)),
}
# name -> how many arguments it takes, and its value
_BUILT_IN: dict[str, tuple[int, Callable[..., Node]]] = {
    **{name.lower(): (1, partial(call, name)) for name in (*FUNCTIONS, "sqrt")},
    **{name: (1, partial(WRITTEN_OUT[name], call)) for name in ("log10", "sign")},
    **{name: (2, partial(WRITTEN_OUT[name], call)) for name in ("min", "max")},
    "atan2": (2, partial(call, "atan2")),
    "ln": (1, partial(call, "log")),
    "heav": (1, lambda x: _not(call("less", x, 0))),
    "flr": (1, partial(call, "floor")),
    "mod": (2, lambda a, b: a - b * call("floor", a / b)),
    "not": (1, _not),
}
# No identity of these is known here. A law that holds whatever their values are is still proved.
_OPAQUE = ("delay", "erf", "erfc", "lgamma", "besselj", "bessely", "besseli", "shift", "del_shft")
_RANDOM = ("ran", "normal", "poisson")


@dataclass
class Vocabulary:
    """What a file declares. names: as it spells them. functions: by name in lower case.

    tables: more functions, known only by name. unknowns: symbol -> the call that it stands for.
    """

    unknowns: dict[str, str]
    names: dict[str, str] = field(default_factory=dict)
    functions: dict[str, tuple[Sequence[str], XppFormula]] = field(default_factory=dict)
    tables: set[str] = field(default_factory=set)
    calls: dict[Hashable, Node] = field(default_factory=dict)

    def declare(self, name: str) -> None:
        self.names[name] = name
        self.names.setdefault(name.lower(), name)

    def spelling(self, name: str) -> str:
        built_in = name.lower() if name.lower() in ("t", "pi") else name
        return self.names.get(name) or self.names.get(name.lower(), built_in)

    def opaque(self, key: Hashable, text: str) -> Node:
        if key not in self.calls:
            name = fresh(f"unknown_{len(self.unknowns) + 1}", set(self.names))
            self.unknowns[name], self.calls[key] = text, symbol(name)
        return self.calls[key]


@dataclass(frozen=True)
class XppFormula(LocatedText):
    """unsure: variables whose values here are not known."""

    vocabulary: Vocabulary
    unsure: frozenset[str] = frozenset()

    def names(self) -> list[str]:
        """With those in the functions that it calls."""
        functions, names, seen = self.vocabulary.functions, [], set()
        waiting: list[tuple[Sequence[str], XppFormula]] = [((), self)]
        while waiting:
            arguments, formula = waiting.pop()
            for name, bracket in re.findall(r"(?<![\w.])([^\W\d]\w*)\s*(\(?)", formula.text):
                if not bracket and name.lower() not in arguments:
                    names.append(self.vocabulary.spelling(name))
                elif bracket and name.lower() in functions and name.lower() not in seen:
                    seen.add(name.lower())
                    waiting.append(functions[name.lower()])
        return names

    def read(self, meaning: Meaning) -> Node:
        try:
            node = _Parser(self, meaning, {}).whole()
        except RecursionError:
            raise InputError(
                f"{self.place(0)}: A function calls itself, or brackets nest too deep. Simplify it."
            ) from None
        unsure = [meaning(name).value for name in self.unsure]
        return substitution({name: symbol(f"{name} afterwards") for name in unsure})(node)


class _Placed(InputError):
    """Its message already says where in the file."""


class _Parser:
    """arguments: the values of a function's own, by name in lower case."""

    def __init__(self, formula: XppFormula, meaning: Meaning, arguments: dict[str, Node]) -> None:
        found = [(match[0], match.start()) for match in _TOKEN.finditer(formula.text)]
        self._tokens = [("", len(formula.text)), *reversed(found)]
        self._formula, self._vocabulary = formula, formula.vocabulary
        self._meaning, self._arguments = meaning, arguments
        self._last = 0  # the offset of the token that was taken last

    def whole(self) -> Node:
        try:
            node = self._sum()
            self._expect("")
            check_size("The formula", node)
        except _Placed:
            raise
        except InputError as error:
            raise _Placed(f"{self._formula.place(self._last)}: {error}") from None
        except ArithmeticError as error:
            place = self._formula.place(self._last)
            raise _Placed(f"{place}: The formula has no value: {error}. Correct it.") from None
        return node

    def _take(self) -> str:
        token, self._last = self._tokens.pop() if self._tokens[1:] else self._tokens[0]
        return token

    def _accept(self, options: Sequence[str]) -> str | None:
        return self._take() if self._tokens[-1][0] in options else None

    def _expect(self, wanted: str) -> None:
        if (found := self._take()).lower() != wanted:
            raise _out_of_place(found)

    def _sum(self) -> Node:
        parts = [self._product()]
        while sign := self._accept(_SUMS):
            part = self._product()
            if sign == "|":
                parts = [_not(_not(add(*parts)) * _not(part))]
            else:
                parts.append(part if sign == "+" else -part)
        return add(*parts)

    def _product(self) -> Node:
        parts = [self._signed(self._power)]
        while sign := self._accept(_PRODUCTS):
            part = self._signed(self._power)
            if sign == "&":
                parts = [_not(_not(multiply(*parts, part)))]
            else:
                parts.append(part if sign == "*" else part**-1)
        return multiply(*parts)

    def _signed(self, operand: Callable[[], Node]) -> Node:
        if sign := self._accept(("+", "-")):
            return self._signed(operand) if sign == "+" else -self._signed(operand)
        return operand()

    def _power(self) -> Node:
        node = self._atom()
        while sign := self._accept(tuple(_TIGHTEST)):
            node = _TIGHTEST[sign](node, self._signed(self._atom))
        return node

    def _atom(self) -> Node:
        if self._tokens[-1][0] == "(":
            return self._bracketed()
        token = self._take()
        if re.match(r"\.?[0-9]", token):
            return parse(token, ())
        if not token.isidentifier():
            raise _out_of_place(token)
        if token.lower() == "if":
            condition = self._bracketed()
            self._expect("then")
            first = self._bracketed()
            self._expect("else")
            return call("choice", condition, first, self._bracketed())
        if self._tokens[-1][0] == "(":
            return self._call(token.lower())
        if token.lower() in self._arguments:
            return self._arguments[token.lower()]
        return self._meaning(self._vocabulary.spelling(token))

    def _bracketed(self) -> Node:
        self._expect("(")
        inner = self._sum()
        self._expect(")")
        return inner

    def _call(self, name: str) -> Node:
        start, vocabulary = self._last, self._vocabulary
        self._expect("(")
        args = [self._sum()]
        while self._accept((",",)):
            args.append(self._sum())
        self._expect(")")
        key, text = (name, *args), self._formula.text[start : self._last + 1]
        if name in vocabulary.functions:
            names, body = vocabulary.functions[name]
            _check_arguments(name, len(names), args)
            if len(vocabulary.calls) > MOST_CALLS:
                raise InputError("Written out, the file's functions are too large. Simplify them.")
            if key not in vocabulary.calls:
                parser = _Parser(body, self._meaning, dict(zip(names, args, strict=True)))
                vocabulary.calls[key] = parser.whole()
            return vocabulary.calls[key]
        if name in _BUILT_IN:
            count, function = _BUILT_IN[name]
            _check_arguments(name, count, args)
            return function(*args)
        if name == "sum":
            return self._series(args, start)
        if name in _OPAQUE or name in _RANDOM or name in vocabulary.tables:
            return vocabulary.opaque(object() if name in _RANDOM else key, text)
        self._last = start
        raise unknown("function", name, [*vocabulary.functions, *_BUILT_IN])

    def _series(self, ends: Sequence[Node], start: int) -> Node:
        """sum(first, last)of(term), whose terms pick variables by their place in the file."""
        _check_arguments("sum", 2, ends)
        self._expect("of")
        self._expect("(")
        depth = 1
        while depth:
            if not (token := self._take()):
                raise _out_of_place(token)
            depth += {"(": 1, ")": -1}.get(token, 0)
        text = self._formula.text[start : self._last + 1]
        return self._vocabulary.opaque((text, *self._arguments.items()), text)


def _check_arguments(name: str, count: int, args: Sequence[Node]) -> None:
    if len(args) != count:
        raise InputError(f"{name} takes {counted(count, 'argument')}. Correct the call.")


def _out_of_place(token: str) -> InputError:
    if not token:
        return InputError("The formula ends too soon. Complete it, and close each bracket.")
    return InputError(f"{shown(token)} is out of place. Join terms with + - * / or ^, as in 2*x.")
