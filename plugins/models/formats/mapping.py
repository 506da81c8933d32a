"""Equations from Python: a mapping from each variable to its rate, as text or sympy."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

from sympy import Basic, Float, Symbol
from sympy.printing.str import StrPrinter

from ngcg.errors import InputError, unknown
from ngcg_plugins.models.formats.draft import (
    NEXT,
    TIME_NAMES,
    Draft,
    LocatedText,
    name_of,
    range_of,
)
from ngcg_plugins.models.model import DEFAULT_RANGE, Model


def read_mapping(
    rates: Mapping[Any, Any],
    params: Iterable[str] | Mapping[str, Any] = (),
    ranges: Mapping[Any, Any] | None = None,
) -> Model:
    """params: names, or name -> a (low, high) range, a number or a formula."""
    keys = [name_of(key) for key in rates]
    is_map = any(key.endswith(NEXT) for key in keys)
    if not keys or (is_map and not all(key.endswith(NEXT) for key in keys)):
        raise InputError(f"Key each rate by its variable, or each next value as x{NEXT}; not both.")
    draft = Draft("The equations", "declare it, as in params=[{0!r}]", is_map)
    for key, rate in zip(keys, rates.values(), strict=True):
        if (name := key.removesuffix(NEXT)) in draft.rates:
            raise InputError(f"The variable {name} has two equations. Keep one.")
        draft.rates[name] = _formula(f"The equation of {name}", rate)
    given = params if isinstance(params, Mapping) else dict.fromkeys(params, DEFAULT_RANGE)
    for name, value in zip(map(name_of, given), given.values(), strict=True):
        if name in draft.rates:
            raise InputError(f"{name} has an equation, so it is no parameter. Use ranges= for it.")
        if isinstance(value, str | Real | Basic):
            draft.named[name] = _formula(f"The parameter {name}", value)
        else:
            draft.ranges[name] = range_of(name, value)
    # A sympy symbol was declared when it was made, whereas a stray name in text may be a slip.
    declared = {name_of(s) for rate in rates.values() for s in getattr(rate, "free_symbols", ())}
    for name in sorted(declared - {*keys, *draft.rates, *draft.named, "t"}):
        draft.ranges.setdefault(name, DEFAULT_RANGE)
    free = list(dict.fromkeys([*draft.rates, *draft.ranges]))
    for key, span in (ranges or {}).items():
        if (name := name_of(key)) not in (*free, *TIME_NAMES):
            raise unknown("variable or free parameter", name, free)
        draft.ranges[name] = range_of(name, span)
    return draft.model()


class _Printer(StrPrinter):
    """Sympy's text, where our parser would otherwise read it differently."""

    def _print_Float(self, value: Float) -> str:
        return repr(float(value))

    def _print_Exp1(self, _: Basic) -> str:
        return "exp(1)"

    def _print_Pi(self, _: Basic) -> str:
        return "acos(-1)" if self._shadows_pi else "pi"

    def _print_ImaginaryUnit(self, _: Basic) -> str:
        raise InputError("A rate holds the imaginary unit. Give its real and imaginary parts.")

    def _print_Symbol(self, symbol: Symbol) -> str:
        return name_of(symbol)

    def _print_Dummy(self, symbol: Symbol) -> str:
        return name_of(symbol)

    def _print_LatticeOp(self, extreme: Basic) -> str:
        first, *rest = extreme.args
        name = type(extreme).__name__.lower()
        return f"{name}({self._print(first)}, {self._print(extreme.func(*rest))})"

    def text(self, value: Basic) -> str:
        self._shadows_pi = any(name_of(symbol) == "pi" for symbol in value.free_symbols)
        return str(self.doprint(value))


def _formula(what: str, value: Any) -> LocatedText:
    if not isinstance(value, str | Real | Basic):
        raise InputError(f"{what} is a {type(value).__name__}. Give text, a number or sympy.")
    text = _Printer().text(value) if isinstance(value, Basic) else str(value)
    return LocatedText.of(what, text)
