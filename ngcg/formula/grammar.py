"""The one grammar of typed mathematics, for any kind of tree. Nothing is ever run as Python."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from ngcg.errors import InputError, counted, shown, unknown
from ngcg.formula.tree import FUNCTIONS

MOST_NESTING = 40  # brackets, signs and exponents: reading and printing recurse
MOST_DIGITS = 400  # written, or as a power of ten: past what a float holds

# Functions that no tree holds. Each is read as its definition, which `f` builds from FUNCTIONS.
WRITTEN_OUT: dict[str, Callable[..., Any]] = {
    "sec": lambda f, x: f("cos", x) ** -1,
    "csc": lambda f, x: f("sin", x) ** -1,
    "cot": lambda f, x: f("cos", x) / f("sin", x),
    "sech": lambda f, x: f("cosh", x) ** -1,
    "csch": lambda f, x: f("sinh", x) ** -1,
    "coth": lambda f, x: f("cosh", x) / f("sinh", x),
    "asinh": lambda f, x: f("log", x + f("sqrt", x**2 + 1)),
    "acosh": lambda f, x: f("log", x + f("sqrt", x**2 - 1)),
    "atanh": lambda f, x: f("log", (x + 1) / (-x + 1)) / 2,
    "log10": lambda f, x: f("log", x) / f("log", 10),
    "sign": lambda f, x: f("Abs", x) / x,
    "min": lambda f, a, b: (a + b - f("Abs", a - b)) / 2,
    "max": lambda f, a, b: (a + b + f("Abs", a - b)) / 2,
}
_ARGUMENTS = dict.fromkeys((*FUNCTIONS, "sqrt", *WRITTEN_OUT), 1) | {"atan2": 2, "min": 2, "max": 2}
_SPELLINGS = {"ln": "log", "abs": "Abs", "arcsin": "asin", "arccos": "acos", "arctan": "atan"}
_SPELLINGS |= {"Min": "min", "Max": "max"}

_NUMBER_LITERAL = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE]([-+]?[0-9]+))?")
_FORMULA_TOKEN = re.compile(rf"{_NUMBER_LITERAL.pattern}|\*\*|[^\s()*/^+,=<>.'\"\[\]-]+|\S")


@dataclass(frozen=True)
class Constructors:
    """How to build one kind of tree, whose nodes must have the arithmetic operators.

    number: from a decimal's text. add, multiply: of any number of nodes. call: of a name in
    FUNCTIONS or "sqrt", and its arguments. Each may raise InputError or ArithmeticError.
    """

    number: Callable[[str], Any]
    add: Callable[..., Any]
    multiply: Callable[..., Any]
    power: Callable[[Any, Any], Any]
    call: Callable[..., Any]


class Misread(InputError):
    """`offset` counts the characters before the fault."""

    def __init__(self, message: str, offset: int) -> None:
        super().__init__(message)
        self.offset = offset


def read(text: str, build: Constructors, meaning: Callable[[str], Any]) -> Any:
    """The tree that `text` spells. `meaning` gives each name's node, or raises InputError."""
    parser = _Parser(text, build, meaning)
    try:
        node = parser.sum(0)
    except Misread:
        raise
    except InputError as error:
        raise Misread(str(error), parser.last) from None
    except ArithmeticError as error:
        raise Misread(f"The formula has no value: {error}. Correct it.", parser.last) from None
    parser.expect("")
    return node


def names_in(text: str) -> list[str]:
    """The names that the text uses, other than as functions."""
    tokens = [found[0] for found in _FORMULA_TOKEN.finditer(text)]
    pairs = zip(tokens, [*tokens[1:], ""], strict=False)
    return [token for token, following in pairs if token.isidentifier() and following != "("]


class _Parser:
    def __init__(self, text: str, build: Constructors, meaning: Callable[[str], Any]) -> None:
        found = [(match[0], match.start()) for match in _FORMULA_TOKEN.finditer(text)]
        self.tokens = [("", len(text.rstrip())), *reversed(found)]
        self.build, self.meaning = build, meaning
        self.last = 0  # the offset of the token that was taken last

    def take(self) -> str:
        token, self.last = self.tokens.pop()
        return token

    def accept(self, *options: str) -> str | None:
        return self.take() if self.tokens[-1][0] in options else None

    def expect(self, wanted: str) -> None:
        if (found := self.take()) == wanted:
            return
        if not found:
            raise Misread("A bracket is left open. Close it.", self.last)
        remedies = {")": "Open it, or take it out.", ",": "Write decimals with a point, as in 0.5."}
        remedy = remedies.get(found, "Join terms with + - * / or ^, as in 2*x.")
        raise Misread(f"{shown(found)} is out of place. {remedy}", self.last)

    def sum(self, depth: int) -> Any:
        parts = [self.product(depth)]
        while sign := self.accept("+", "-"):
            parts.append(self.product(depth) if sign == "+" else -self.product(depth))
        return self.build.add(*parts)

    def product(self, depth: int) -> Any:
        parts = [self.factor(depth)]
        while sign := self.accept("*", "/"):
            parts.append(self.factor(depth) if sign == "*" else self.factor(depth) ** -1)
        return self.build.multiply(*parts)

    def factor(self, depth: int) -> Any:
        if depth > MOST_NESTING:
            raise Misread(f"It nests more than {MOST_NESTING} deep. Simplify it.", self.last)
        if sign := self.accept("+", "-"):
            return self.factor(depth + 1) if sign == "+" else -self.factor(depth + 1)
        base = self.atom(depth)
        return self.build.power(base, self.factor(depth + 1)) if self.accept("**", "^") else base

    def atom(self, depth: int) -> Any:
        token, offset = self.take(), self.last
        if not token:
            raise Misread("The formula ends too soon. Complete it.", offset)
        if token == "(":
            inner = self.sum(depth + 1)
            self.expect(")")
            return inner
        if digits := _NUMBER_LITERAL.fullmatch(token):
            if len(token) > MOST_DIGITS or abs(int(digits[1] or 0)) > MOST_DIGITS:
                raise Misread(f"A number has over {MOST_DIGITS} digits. Rescale it.", offset)
            return self.build.number(token)
        if not token.isidentifier():
            raise Misread(
                f"{shown(token)} is not allowed here. Use names, numbers and + - * / ^ ( ).", offset
            )
        if self.accept("("):
            return self.function(_SPELLINGS.get(token, token), offset, depth)
        return self.meaning(token)

    def function(self, name: str, offset: int, depth: int) -> Any:
        if name not in _ARGUMENTS:
            raise Misread(f"{unknown('function', name, _ARGUMENTS)} For a product, add *.", offset)
        args = [self.sum(depth + 1)]
        while self.accept(","):
            args.append(self.sum(depth + 1))
        self.expect(")")
        if len(args) != (wanted := _ARGUMENTS[name]):
            raise Misread(f"{name} takes {counted(wanted, 'argument')}.", offset)
        if name in WRITTEN_OUT:
            return WRITTEN_OUT[name](self.build.call, *args)
        return self.build.call(name, *args)
