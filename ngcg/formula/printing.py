"""Formulas as text in sympy's syntax, and as LaTeX."""

from __future__ import annotations

import re
from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache
from typing import Any, Protocol

_GREEK = (
    "alpha", "beta", "gamma", "delta", "epsilon", "zeta", "eta", "theta", "iota", "kappa", "lambda",
    "mu", "nu", "xi", "pi", "rho", "sigma", "tau", "upsilon", "phi", "chi", "psi", "omega",
    "Gamma", "Delta", "Theta", "Lambda", "Xi", "Pi", "Sigma", "Phi", "Psi", "Omega",
)  # fmt: skip
_LETTERS = dict(zip("αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ", _GREEK, strict=True))
_COMPONENT = re.compile(r"([A-Za-z])([xyz])_?([0-9]*)")  # such as vx, py2 or Lz
_PLAIN_NUMBER = re.compile(r"[0-9.]+")
_LATEX_FUNCTIONS = {
    "asin": r"\arcsin", "acos": r"\arccos", "atan": r"\arctan", "atan2": r"\operatorname{atan2}",
}  # fmt: skip


class Node(Protocol):
    """What printing reads of a formula's tree."""

    op: str
    value: Any

    @property
    def args(self) -> Sequence[Node]: ...
    def terms(self) -> Sequence[tuple[Any, Node]]: ...
    def factors(self) -> Sequence[Node]: ...


@lru_cache(maxsize=1024)  # a sum over pairs repeats a few numbers thousands of times
def as_fraction(value: float) -> tuple[int, int] | None:
    """(numerator, denominator) if the number is an integer, or reads best as a small fraction."""
    if not abs(value) < 1e9:
        return None
    if value.is_integer():
        return int(value), 1
    exact = Fraction(value).limit_denominator(64)
    if not exact or abs(exact - value) > 4e-16 * abs(value):
        return None
    plain = exact.denominator in (2, 4) and abs(exact.numerator) < 10
    endless = 10**6 % exact.denominator != 0
    return (exact.numerator, exact.denominator) if plain or endless else None


def to_text(expr: Node) -> str:
    return Printer().sum(expr)


def to_latex(expr: Node) -> str:
    """LaTeX in the formula's symbols. They are identifiers, so they hold no markup."""
    return _Latex().sum(expr)


class Printer:
    """Text in sympy's syntax. A tree with other numbers needs only its own `spelled`."""

    times = "*"

    def sum(self, expr: Node) -> str:
        text = ""
        for coefficient, term in expr.terms():
            sign = (" - " if text else "-") if coefficient < 0 else (" + " if text else "")
            text += sign + self.product(abs(coefficient), term)
        return text

    def product(self, coefficient: Any, term: Node) -> str:
        top, bottom = self.spelled(coefficient)
        above = [top] if top != "1" else []
        below = [bottom] if bottom != "1" else []
        for factor in term.factors() if term.op != "number" else ():
            if factor.op == "power" and factor.args[1].op == "number":
                base, exponent = factor.args[0], factor.args[1].value
                (above if exponent > 0 else below).append(self.raised(base, abs(exponent)))
            else:
                above.append(self.factor(factor))
        numerator = self.times.join(above) or "1"
        return self.quotient(numerator, below) if below else numerator

    def raised(self, base: Node, exponent: Any) -> str:
        if exponent in (0.5, 1):
            return self.factor(base) if exponent == 1 else self.root(base)
        top, bottom = self.spelled(exponent)
        written = top if bottom == "1" else self.quotient(top, [bottom])
        return self.power(base, written, bare=bool(_PLAIN_NUMBER.fullmatch(written)))

    def factor(self, expr: Node) -> str:
        if expr.op == "symbol":
            return self.symbol(expr.value)
        if expr.op == "power":
            base, exponent = expr.args
            if exponent.op == "number" and exponent.value > 0:
                return self.raised(base, exponent.value)
            return self.power(base, self.sum(exponent), self.is_bare(exponent))
        if expr.op in ("add", "multiply", "number"):
            return self.bracket(self.sum(expr))
        return self.function(expr.op, ", ".join(map(self.sum, expr.args)))

    def is_bare(self, expr: Node) -> bool:
        """Whether it needs no brackets as a base or an exponent."""
        if expr.op == "number":
            return bool(_PLAIN_NUMBER.fullmatch(self.sum(expr)))
        return expr.op not in ("add", "multiply", "power")

    def atom(self, expr: Node) -> str:
        return self.sum(expr) if self.is_bare(expr) else self.bracket(self.sum(expr))

    def spelled(self, value: Any) -> tuple[str, str]:
        """A number from 0 up, as (numerator, denominator): a decimal over 1 if that reads best."""
        top, bottom = as_fraction(value) or (value, 1)
        return self.number(top), str(bottom)

    def number(self, value: float) -> str:
        text = repr(value)
        if 1e6 <= value < 1e16 and len(digits := text.removesuffix(".0").rstrip("0")) < 7:
            text = f"{value:.{len(digits) - 1}e}"
        return re.sub(r"e\+?(-?)0*", r"e\1", text if "e" in text else text.removesuffix(".0"))

    def symbol(self, name: str) -> str:
        return name

    def bracket(self, text: str) -> str:
        return f"({text})"

    def quotient(self, above: str, below: list[str]) -> str:
        return f"{above}/{below[0] if len(below) == 1 else self.bracket('*'.join(below))}"

    def root(self, base: Node) -> str:
        return f"sqrt({self.sum(base)})"

    def power(self, base: Node, exponent: str, bare: bool) -> str:
        return f"{self.atom(base)}**{exponent if bare else self.bracket(exponent)}"

    def function(self, name: str, args: str) -> str:
        return f"{name}({args})"


class _Latex(Printer):
    times = r"\, "

    def number(self, value: float) -> str:
        return re.sub(r"e(.*)", r" \\times 10^{\1}", super().number(value))

    def symbol(self, name: str) -> str:
        if name.endswith("_dot") and (stem := name.removesuffix("_dot")):
            base, mark, index = self.symbol(stem).partition("_{")
            return rf"\dot{{{base}}}{mark}{index}"
        if component := _COMPONENT.fullmatch(name):
            letter, axis, index = component.groups()
            return f"{letter}_{{{axis},{index}}}" if index else f"{letter}_{{{axis}}}"
        parts = re.fullmatch(r"([^\W\d_]+)(?:_?([0-9]+)|_([^\W_]+))", name)
        if parts:
            return f"{_word(parts[1])}_{{{_word(parts[2] or parts[3])}}}"
        return _word(name)

    def bracket(self, text: str) -> str:
        return rf"\left({text}\right)"

    def quotient(self, above: str, below: list[str]) -> str:
        return rf"\frac{{{above}}}{{{self.times.join(below)}}}"

    def root(self, base: Node) -> str:
        return rf"\sqrt{{{self.sum(base)}}}"

    def power(self, base: Node, exponent: str, bare: bool) -> str:
        return f"{self.atom(base)}^{{{exponent}}}"

    def function(self, name: str, args: str) -> str:
        if name == "Abs":
            return rf"\left|{args}\right|"
        return _LATEX_FUNCTIONS.get(name, "\\" + name) + self.bracket(args)


def _word(text: str) -> str:
    text = _LETTERS.get(text, text)
    if text in _GREEK:
        return "\\" + text
    if len(text) == 1 and text != "_":
        return text
    spelled = "".join(f"\\{_LETTERS[c]} " if c in _LETTERS else c for c in text)
    return text if text.isdigit() else r"\mathrm{" + spelled.replace("_", r"\_") + "}"
