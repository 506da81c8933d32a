"""Named formulas and ranges, from a file or from Python, put together as a model."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from graphlib import CycleError, TopologicalSorter
from typing import Any

from ngcg.errors import InputError, counted, listing, shown, unknown
from ngcg.formula import Misread, names_in, read
from ngcg.tables import Equations
from ngcg_plugins.models.exact.parsing import EXACT_TREES
from ngcg_plugins.models.exact.tree import PI, Node, symbol
from ngcg_plugins.models.model import (
    DEFAULT_RANGE,
    Model,
    Range,
    check_count,
    check_size,
    checked,
    safe_symbols,
)

NEXT = "_next"
_TIME_NAMES = ("t", "time")


@dataclass(frozen=True)
class LocatedText:
    """Text, and how a message names the place that lies so many characters into it."""

    text: str
    place: Callable[[int], str]

    @classmethod
    def of(cls, what: str, text: str) -> LocatedText:
        """For text with no line of its own in a file."""
        return cls(text, lambda offset: f"{what}, {shown(text)}, column {offset + 1}")

    def read(self, meaning: Callable[[str], Node]) -> Node:
        try:
            node = read(self.text, EXACT_TREES, meaning)
        except Misread as error:
            raise InputError(f"{self.place(error.offset)}: {error}") from None
        check_size(f"{self.place(0)}: The formula", node)
        return node


@dataclass
class Draft:
    """rates: by variable. named: constants and shared parts. remedy: how to declare a name."""

    source: str
    remedy: str
    is_map: bool = False
    rates: dict[str, LocatedText] = field(default_factory=dict)
    named: dict[str, LocatedText] = field(default_factory=dict)
    ranges: dict[str, Range] = field(default_factory=dict)

    def model(self) -> Model:
        check_count(self.source, len(self.rates))
        symbols = safe_symbols(dict.fromkeys([*self.rates, *self.ranges, *self.named]))
        meanings = {name: symbol(symbols[name]) for name in (*self.rates, *self.ranges)}
        # One step of a map may use another's result, as the symplectic Euler method does.
        steps = {name + NEXT: rate for name, rate in self.rates.items()} if self.is_map else {}
        formulas = self.named | steps

        def meaning(name: str) -> Node:
            if name not in meanings and name != "pi":
                raise self._undefined(name, list(symbols))
            return meanings.get(name, PI)

        constants, definitions = {}, {}
        for name in _in_order(formulas):
            meanings[name] = value = formulas[name].read(meaning)
            if name in self.named and value.symbols:
                definitions[symbols[name]] = value
            elif name in self.named:
                constants[symbols[name]], meanings[name] = value, symbol(symbols[name])
        rates = {symbols[name]: rate.read(meaning) for name, rate in self.rates.items()}
        ranges = dict.fromkeys(self.rates, DEFAULT_RANGE) | self.ranges
        model = Model(
            rates=rates,
            ranges={symbols[name]: span for name, span in ranges.items()},
            is_map=self.is_map,
            constants=constants,
            definitions=definitions,
            ids={safe: name for name, safe in symbols.items() if safe != name},
            notes=self._notes(),
            warnings=self._warnings(),
        )
        return checked(self.source, model)

    def _undefined(self, name: str, names: Sequence[str]) -> InputError:
        if name in _TIME_NAMES:
            clock = f"{name}{NEXT} = {name} + 1" if self.is_map else f"{name}' = 1"
            return InputError(
                f"The model uses explicit time, {name}. Make it a variable with {clock}, and a law "
                "may then hold it."
            )
        return InputError(f"{unknown('name', name, names)} Or {self.remedy.format(name)}.")

    def _notes(self) -> tuple[str, ...]:
        kind = "a map" if self.is_map else "differential equations"
        notes = [f"{self.source}: {kind} in {counted(len(self.rates), 'variable')}."]
        if unranged := [name for name in self.rates if name not in self.ranges]:
            low, high = DEFAULT_RANGE
            notes.append(f"Looked for {listing(unranged)} in {low:g}..{high:g}, the default.")
        return tuple(notes)

    def _warnings(self) -> tuple[str, ...]:
        formulas = (*self.rates.values(), *self.named.values())
        used = {name for formula in formulas for name in names_in(formula.text)}
        return tuple(
            f"{shown(name)} has a range, and no equation uses it."
            + "".join(f" Did you mean {near!r}?" for near in get_close_matches(name, self.rates, 1))
            for name in self.ranges
            if name not in used and name not in self.rates
        )


def model_of(source: str, equations: Equations) -> Model:
    """What a reader returned. `source` names its file."""
    if not equations.rates:
        raise InputError(f"{source} has no equation. Give one for each variable.")
    draft = Draft(source, "give {0} a value or a range", equations.is_map)
    for key, rate in equations.rates.items():
        draft.rates[name_of(key)] = LocatedText.of(f"{source}, the equation of {key}", rate)
    for key, span in equations.ranges.items():
        draft.ranges[name_of(key)] = range_of(f"{key} in {source}", span)
    for key, value in equations.definitions.items():
        if (name := name_of(key)) in draft.rates or name in draft.ranges:
            raise InputError(f"{source} gives {name} a value, and an equation or range. Keep one.")
        draft.named[name] = LocatedText.of(f"{source}, the value of {name}", str(value))
    return draft.model()


def name_of(key: Any) -> str:
    name = str(getattr(key, "name", key)).strip().removesuffix("'")
    if not name.isidentifier():
        raise InputError(f"{shown(name)} cannot be a name. Use letters, digits and underscores.")
    return name


def range_of(name: str, span: Any) -> Range:
    try:
        low, high = map(float, span)
    except (TypeError, ValueError):
        raise InputError(f"The range of {name} is no pair of numbers. Give (low, high).") from None
    return check_range(f"The range of {name}", low, high)


def check_range(place: str, low: float, high: float) -> Range:
    if not (low < high and math.isfinite(high - low)):
        raise InputError(
            f"{place}: A range runs from a number to a higher one, not from {low:g} to {high:g}. "
            "Correct it."
        )
    return low, high


def _in_order(formulas: Mapping[str, LocatedText]) -> list[str]:
    """Each name after those that its formula uses."""
    uses = {name: [n for n in names_in(f.text) if n in formulas] for name, f in formulas.items()}
    try:
        return list(TopologicalSorter(uses).static_order())
    except CycleError as error:
        cycle = error.args[1]
        raise InputError(
            f"{formulas[cycle[0]].place(0)}: {listing(cycle[:-1])} would be defined in a circle. "
            "Solve for one of them, or write x' for a rate."
        ) from None
