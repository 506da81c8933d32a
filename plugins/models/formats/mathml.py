"""libSBML's formulas as exact trees, with the model's own functions written out."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from functools import cache, partial, reduce
from itertools import pairwise
from typing import Any

from ngcg.errors import InputError, counted, shown, unknown
from ngcg.formula import WRITTEN_OUT
from ngcg_plugins.models.exact.tree import (
    ONE,
    PI,
    ZERO,
    Node,
    Undefined,
    add,
    call,
    decimal,
    multiply,
    number,
    symbol,
)
from ngcg_plugins.models.model import MOST_SIZE, check_size

# No id has a space, so these stand for nothing else.
TIME, DELAY, RATE_OF = "explicit time", "a delay", "the function rateOf"
UNSUPPORTED = (DELAY, RATE_OF)  # refused only where a rate needs them
NO_VALUE = call("log", -1)
_AVOGADRO = Fraction("6.02214179e23")  # as SBML level 3 defines it


def _not(condition: Node) -> Node:
    return call("equal", condition, 0)


def _chain(compare: Callable[[Node, Node], Node]) -> Callable[..., Node]:
    return lambda *args: multiply(*(compare(a, b) for a, b in pairwise(args)))


def _piecewise(*args: Node) -> Node:
    """(value, condition) pairs and a default. With none, there is no value."""
    default = args[-1] if len(args) % 2 else NO_VALUE
    pieces = reversed(list(zip(args[::2], args[1::2], strict=False)))
    return reduce(lambda rest, piece: call("choice", piece[1], piece[0], rest), pieces, default)


def _quotient(a: Node, b: Node) -> Node:
    return call("choice", call("less", a / b, 0), -call("floor", -a / b), call("floor", a / b))


def _of(name: str) -> Callable[..., Node]:
    return lambda x: call(name, x)


_WRITTEN_OUT = {name: partial(definition, call) for name, definition in WRITTEN_OUT.items()}
_OPERATIONS: dict[str, Callable[..., Node]] = {
    "PLUS": add,
    "TIMES": multiply,
    "MINUS": lambda a, b=None: -a if b is None else a - b,
    "DIVIDE": lambda a, b: a / b,
    "POWER": lambda a, b: a**b,
    "ROOT": lambda a, b=None: call("sqrt", a) if b is None else b ** (ONE / a),
    "LN": _of("log"),
    "LOG": lambda a, b=None: call("log", b or a) / call("log", a if b else 10),
    "ABS": _of("Abs"),
    "CEILING": lambda x: -call("floor", -x),
    **{name.upper(): _of(name) for name in ("exp", "floor", "sin", "cos", "tan")},
    **{name.upper(): _of(name) for name in ("sinh", "cosh", "tanh")},
    **{f"ARC{name.upper()}": _of(f"a{name}") for name in ("sin", "cos", "tan")},
    **{name.upper(): _WRITTEN_OUT[name] for name in ("sec", "csc", "cot", "sech", "csch", "coth")},
    **{f"ARC{name.upper()}": _WRITTEN_OUT[f"a{name}"] for name in ("sinh", "cosh", "tanh")},
    "MIN": lambda *args: reduce(lambda a, b: call("choice", call("less", a, b), a, b), args),
    "MAX": lambda *args: reduce(lambda a, b: call("choice", call("less", a, b), b, a), args),
    "QUOTIENT": _quotient,
    "REM": lambda a, b: a - b * _quotient(a, b),
    "PIECEWISE": _piecewise,
    "LT": _chain(lambda a, b: call("less", a, b)),
    "GT": _chain(lambda a, b: call("less", b, a)),
    "LEQ": _chain(lambda a, b: _not(call("less", b, a))),
    "GEQ": _chain(lambda a, b: _not(call("less", a, b))),
    "EQ": _chain(lambda a, b: call("equal", a, b)),
    "NEQ": lambda a, b: _not(call("equal", a, b)),
    "NOT": _not,
    "AND": lambda *args: _not(_not(multiply(*args))),
    "OR": lambda *args: _not(multiply(*map(_not, args))),
    "XOR": lambda *args: reduce(lambda a, b: _not(call("equal", _not(a), _not(b))), args, ZERO),
    "IMPLIES": lambda a, b: _not(_not(_not(a)) * _not(b)),
    "E": lambda: call("exp", 1),
    "PI": lambda: PI,
    "TRUE": lambda: ONE,
    "FALSE": lambda: ZERO,
    "NAME_AVOGADRO": lambda: number(_AVOGADRO),
    "NAME_TIME": lambda: symbol(TIME),
    "DELAY": lambda *_: symbol(DELAY),
    "RATE_OF": lambda *_: symbol(RATE_OF),
}


class Translator:
    """`functions`: the model's function definitions, by id."""

    def __init__(self, functions: Mapping[str, Any]) -> None:
        self._functions = functions
        self._calls: dict[tuple[str, tuple[Node, ...]], Node | None] = {}
        self._steps = 0

    def __call__(self, math: Any, meaning: Callable[[str], Node]) -> Node:
        self._steps += 1
        if self._steps > MOST_SIZE // 4:  # each is several calls into libSBML
            raise InputError("Written out, the model's formulas are too large. Simplify them.")
        kind = _kinds().get(math.getType(), "")
        if math.isNumber():
            return _number(math, kind)
        if kind == "NAME":
            return meaning(math.getName())
        translated = self._branch if kind == "PIECEWISE" else self
        args = [translated(operand, meaning) for operand in _operands(math, kind)]
        if kind == "FUNCTION":
            return self._called(math.getName(), tuple(args))
        name = math.getName() or kind.lower()
        if kind not in _OPERATIONS:
            raise InputError(f"The function {shown(name)} is not supported. Write it out.")
        try:
            return _OPERATIONS[kind](*args)
        except TypeError:
            raise InputError(
                f"{shown(name)} cannot take {counted(len(args), 'argument')}. Correct it."
            ) from None

    def _branch(self, math: Any, meaning: Callable[[str], Node]) -> Node:
        """A piece may guard against the very division by zero that it holds."""
        try:
            return self(math, meaning)
        except Undefined:
            return NO_VALUE

    def _called(self, name: str, args: tuple[Node, ...]) -> Node:
        if name not in self._functions:
            raise unknown("function", name, self._functions)
        if (name, args) not in self._calls:
            self._calls[name, args] = None
            try:
                self._calls[name, args] = self._body(name, args)
            except Exception:
                del self._calls[name, args]  # or the next call would pass for a recursive one
                raise
        if (value := self._calls[name, args]) is None:
            raise InputError(f"The function {name} calls itself. Write it out.")
        return value

    def _body(self, name: str, args: Sequence[Node]) -> Node:
        function = self._functions[name]
        names = [function.getArgument(n).getName() for n in range(function.getNumArguments())]
        if function.getBody() is None or len(names) != len(args):
            raise InputError(
                f"The function {name} has no formula for {counted(len(args), 'argument')}. "
                "Correct it, or the call."
            )

        def meaning(argument: str) -> Node:
            if argument not in names:
                raise unknown(f"argument of {name} called", argument, names)
            return args[names.index(argument)]

        value = self(function.getBody(), meaning)
        check_size(f"The function {name}", value)
        return value


def _operands(math: Any, kind: str) -> list[Any]:
    """libSBML nests a long sum or product two by two, to the left."""
    operands = _children(math)
    while kind in ("PLUS", "TIMES") and operands and operands[0].getType() == math.getType():
        operands[:1] = _children(operands[0])
    return operands


def _children(math: Any) -> list[Any]:
    return [math.getChild(place) for place in range(math.getNumChildren())]


def _number(math: Any, kind: str) -> Node:
    if kind == "INTEGER":
        return number(math.getInteger())
    if kind == "RATIONAL":
        return number(math.getNumerator()) / math.getDenominator()
    if kind == "REAL_E":
        return decimal(math.getMantissa()) * number(10) ** math.getExponent()
    return decimal(math.getReal())


@cache
def _kinds() -> dict[int, str]:
    """libSBML's code for each kind of node -> its name here."""
    import libsbml

    prefixes = ("AST_FUNCTION_", "AST_RELATIONAL_", "AST_LOGICAL_", "AST_CONSTANT_", "AST_")
    return {
        getattr(libsbml, name): name.removeprefix(next(filter(name.startswith, prefixes)))
        for name in dir(libsbml)
        if name.startswith("AST_")
    }
