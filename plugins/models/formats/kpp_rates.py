"""The rate constants of a KPP mechanism, which are Fortran or C, as numbers and parameters.

A rate constant is split into its factors. A number stays one, and a bare name such as SUN is a free
parameter. All the rest make one more, which is named for the first reaction that has it. So
`0.3*F(1)` and `0.7*F(1)` keep their ratio, whatever F is.
"""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress

from ngcg.errors import InputError, shown
from ngcg.tables import fresh
from ngcg_plugins.models.exact.evaluation import as_float
from ngcg_plugins.models.exact.parsing import parse
from ngcg_plugins.models.exact.tree import ONE, ZERO, Node, Undefined, multiply, symbol
from ngcg_plugins.models.formats.kpp_files import Statement
from ngcg_plugins.models.model import safe_symbols

_NAME = re.compile(r"(?<![\w.])[A-Z_]\w*")
_FORTRAN_NUMBER = re.compile(r"(?<![\w.])([0-9]+\.?[0-9]*|\.[0-9]+)(?:[DE]([-+]?[0-9]+))?(?:_\w+)?")
_CONCENTRATION = re.compile(r"C[(\[]IND_(\w+)[)\]]")
_STRAY = re.compile(r"[^\w.,+*/^()\[\]%'\"-]|[-+]$", re.A)
_ALWAYS_MOVING = ("RO2", "TIME")  # the usual name for the sum of peroxy radicals, and KPP's clock
_ARRHENIUS = re.compile(r"(ARR|ARR2|ARR_AB|ARR_AC|ARR_ABC)\(([^,]+),(.*)\)")  # A × a function of T
_DEEPEST_PRODUCT = 20  # brackets within each other; what lies deeper is one factor

Factor = tuple[str, int]  # its text, and 1 or -1 for its exponent


class RateConstants:
    """species: name in upper case -> symbol. inline: the mechanism's own code.

    parameters: the free ones. unknowns: those of them that follow the concentrations or the time.
    values: of the constants that are irrational. labels: what each new symbol stands for.
    """

    def __init__(self, species: Mapping[str, str], inline: str) -> None:
        self.parameters: list[str] = []
        self.unknowns: set[str] = set()
        self.values: dict[str, Node] = {}
        self.labels: dict[str, str] = {}
        self._species, self._taken = species, {*species.values(), "pi"}
        self._moving = _following_state(inline)
        self._known: dict[tuple[Factor, ...], Node] = {}

    def of(self, rate: Statement, label: str) -> Node:
        text = _normalised(rate.text)
        factors = list(_factors(text, 1, _DEEPEST_PRODUCT))
        is_whole = _is_balanced(text) and all(one for one, _ in factors)
        if not is_whole or _STRAY.search(text) or "," in _outermost(text):
            raise rate.fault(f"Cannot read the rate constant {shown(rate.text)}. Correct it.")
        numbers, plain, others = [], [], []
        try:
            for factor, exponent in factors:
                if (value := value_of(factor)) is not None and value.op == "number":
                    numbers.append(value**exponent)
                elif (found := _CONCENTRATION.fullmatch(factor)) and found[1] in self._species:
                    plain.append(symbol(self._species[found[1]]) ** exponent)
                elif _NAME.fullmatch(factor) and factor not in self._species:
                    plain.append(self._parameter(((factor, 1),), factor, ONE) ** exponent)
                else:
                    others.append((factor, exponent))
            scale = multiply(*numbers)
        except Undefined as error:
            raise rate.fault(f"The rate constant has no value: {error}. Correct it.") from None
        if others and scale is not ZERO:
            plain.insert(0, self._parameter(tuple(sorted(others)), f"k_{label}", scale))
        return multiply(scale, *plain)

    def _parameter(self, factors: tuple[Factor, ...], stem: str, scale: Node) -> Node:
        """The product of the factors. If that is new, `scale` times it gets a symbol."""
        if factors not in self._known:
            name = fresh(safe_symbols([stem])[stem], self._taken)
            self._taken.add(name)
            self._known[factors] = symbol(name) / scale
            text = "".join(
                f"{'*' if exponent > 0 else '/'}{f'({one})' if _is_sum(one) else one}"
                for one, exponent in factors
            )
            self.labels[name] = text = f"{as_float(scale):.15g}{text}".removeprefix("1*")
            if (value := value_of(text)) is not None:
                self.values[name] = value
            else:
                self.parameters.append(name)
                if not self._moving.isdisjoint(_NAME.findall(text)) or "IND_" in text:
                    self.unknowns.add(name)
        return self._known[factors]


def value_of(text: str) -> Node | None:
    """None unless it is a formula in numbers alone."""
    with suppress(InputError):
        value = parse(_normalised(text).lower(), ())
        if value.op == "number" or math.isfinite(as_float(value)):
            return value
    return None


def _normalised(text: str) -> str:
    """In upper case with no spaces, and 1.5D-3 or 1.5E-03_dp as 1.5E-3."""

    def number(found: re.Match[str]) -> str:
        digits = found[1].rstrip("0").rstrip(".") or "0" if "." in found[1] else found[1]
        exponent = re.sub(r"^\+?(-?)0*", r"\1", found[2] or "").rstrip("-")
        return f"{digits}E{exponent}" if exponent else digits

    return _FORTRAN_NUMBER.sub(number, re.sub(r"[\s&]", "", text.upper()))


def _outermost(text: str) -> str:
    """The text with all that lies within brackets blanked out."""
    depth, kept = 0, []
    for letter in text:
        if letter in ")]":
            depth -= 1
        kept.append(" " if depth else letter)
        if letter in "([":
            depth += 1
    return "".join(kept)


def _is_balanced(text: str) -> bool:
    return _outermost(text + ";").endswith(";")


def _is_sum(text: str) -> bool:
    """Or anything else that binds more loosely than a product."""
    outer = _FORTRAN_NUMBER.sub("0", _outermost(text))
    return bool(re.search(r"[^\w*/() \[\]]", outer))


def _factors(text: str, exponent: int, depth: int) -> Iterator[Factor]:
    outer = _outermost(text)
    cuts = [found.start() for found in re.finditer(r"(?<!\*)\*(?!\*)|/", outer)]
    if not depth or _is_sum(text):
        yield text, exponent
    elif cuts:
        for start, end in zip([-1, *cuts], [*cuts, len(text)], strict=True):
            sign = -1 if start >= 0 and text[start] == "/" else 1
            yield from _factors(text[start + 1 : end], sign * exponent, depth - 1)
    elif re.fullmatch(r"\( *\)", outer):
        yield from _factors(text[1:-1], exponent, depth - 1)
    elif (found := _ARRHENIUS.fullmatch(text)) and re.fullmatch(r"\w+\( *\)", outer):
        if value_of(found[2]) is None:
            yield text, exponent
            return
        yield found[2], exponent
        if any(value_of(argument) is not ZERO for argument in found[3].split(",")):
            yield f"{found[1]}(1,{found[3]})", exponent
    else:
        yield text, exponent


def _following_state(inline: str) -> set[str]:
    """The names that the code sets from concentrations or from the time."""
    code = re.sub(r"&\s*\n\s*&?", " ", re.sub(r"!.*", "", inline.upper()))
    assignments = [
        (name, {*_NAME.findall(value)}, "IND_" in value)
        for name, value in re.findall(r"^[ \t]*(\w+)(?:\([^()=\n]*\))?[ \t]*=(.*)", code, re.M)
    ]
    moving = {*_ALWAYS_MOVING, *(name for name, _, is_direct in assignments if is_direct)}
    while more := {n for n, used, _ in assignments if n not in moving and used & moving}:
        moving |= more
    return moving
