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
from ngcg_plugins.models.exact.evaluation import as_float
from ngcg_plugins.models.exact.parsing import EXACT_TREES
from ngcg_plugins.models.exact.tree import ONE, PI, ZERO, Node, substitution, symbol
from ngcg_plugins.models.model import (
    DEFAULT_RANGE,
    Event,
    Model,
    Range,
    check_count,
    check_size,
    checked,
    ranges_about,
    safe_symbols,
)

NEXT = "_next"
TIME_NAMES = ("t", "time")


@dataclass(frozen=True)
class LocatedText:
    """Text, and how a message names the place that lies so many characters into it."""

    text: str
    place: Callable[[int], str]

    @classmethod
    def of(cls, what: str, text: str) -> LocatedText:
        """For text with no line of its own in a file."""
        return cls(text, lambda offset: f"{what}, {shown(text)}, column {offset + 1}")

    def names(self) -> list[str]:
        return names_in(self.text)

    def read(self, meaning: Callable[[str], Node]) -> Node:
        try:
            node = read(self.text, EXACT_TREES, meaning)
        except Misread as error:
            raise InputError(f"{self.place(error.offset)}: {error}") from None
        check_size(f"{self.place(0)}: The formula", node)
        return node


@dataclass
class Draft:
    """rates: by variable. named: constants and shared parts. remedy: how to declare a name.

    starts: initial values, about which a variable with no range is studied. events: what each
    sets. unknowns: the names that stand for what cannot be worked out, and what that is.
    """

    source: str
    remedy: str
    is_map: bool = False
    rates: dict[str, LocatedText] = field(default_factory=dict)
    named: dict[str, LocatedText] = field(default_factory=dict)
    ranges: dict[str, Range] = field(default_factory=dict)
    starts: dict[str, LocatedText] = field(default_factory=dict)
    events: dict[str, dict[str, LocatedText]] = field(default_factory=dict)
    unknowns: dict[str, str] = field(default_factory=dict)
    time_names: Sequence[str] = TIME_NAMES

    def model(self) -> Model:
        check_count(self.source, len(self.rates))
        times = self._times()
        clock = times[0] if times else None
        named = {name: one for name, one in self.named.items() if name not in times}
        if not times:  # an output may follow the time, and still no law does
            named = _without_users(named, set(self.time_names) - {*self.rates, *named})
        free = [name for name in (*self.ranges, *self.unknowns) if name not in times]
        moving = dict.fromkeys([*self.rates, *times[:1], *free])
        symbols = safe_symbols(moving | named)
        meanings = {name: symbol(symbols[name]) for name in moving}
        if clock:
            meanings |= dict.fromkeys(times, symbol(clock))
        # One step of a map may use another's result, as the symplectic Euler method does.
        steps = {name + NEXT: rate for name, rate in self.rates.items()} if self.is_map else {}
        formulas = named | steps

        def meaning(name: str) -> Node:
            if name not in meanings and name != "pi":
                raise InputError(f"{unknown('name', name, symbols)} Or {self.remedy.format(name)}.")
            return meanings.get(name, PI)

        constants, definitions = {}, {}
        for name in _in_order(formulas):
            meanings[name] = value = formulas[name].read(meaning)
            if name in named and value.symbols:
                definitions[symbols[name]] = value
            elif name in named:
                constants[symbols[name]], meanings[name] = value, symbol(symbols[name])
        rates = {symbols[name]: rate.read(meaning) for name, rate in self.rates.items()}
        starts = self._starts(meaning)
        values = {name: substitution(constants)(start) for name, start in starts.items()}
        about = {n: as_float(v) for n, v in values.items() if n in self.rates and not v.symbols}
        ranges = dict.fromkeys(moving, DEFAULT_RANGE) | ranges_about(about)
        ranges |= {times[0] if n in times else n: span for n, span in self.ranges.items()}
        if clock:
            rates[clock] = symbol(clock) + 1 if self.is_map else ONE
        variables = frozenset(rates)
        starts = {
            symbols[name]: start
            for name, start in (dict.fromkeys(times[:1], ZERO) | starts).items()
            if name in moving and start.symbols.isdisjoint(variables)
        }
        events = [
            Event(event, {symbols[name]: one.read(meaning) for name, one in values.items()})
            for event, values in self.events.items()
        ]
        # Reading may have added to them. One that only an output needs is left out.
        changes = [*rates.values(), *(one for event in events for one in event.values.values())]
        needed = frozenset[str]().union(*(one.symbols for one in changes))
        unknowns = {symbols.get(name, name): text for name, text in self.unknowns.items()}
        unknowns = {name: text for name, text in unknowns.items() if name in needed}
        model = Model(
            rates=rates,
            ranges={symbols[name]: span for name, span in ranges.items()}
            | dict.fromkeys(unknowns, DEFAULT_RANGE),
            is_map=self.is_map,
            constants=constants,
            definitions=definitions,
            starts=starts,
            left_out=tuple(name for name in self.named if name not in named and name not in times),
            events=tuple(events),
            clock=clock or next((name for name in self.time_names if rates.get(name) is ONE), None),
            unknowns=frozenset(unknowns),
            ids={safe: name for name, safe in symbols.items() if safe != name},
            labels=unknowns,
            notes=self._notes(clock, [*unknowns.values()]),
            warnings=self._warnings(times),
        )
        return checked(self.source, model)

    def _used(self) -> set[str]:
        """The names that the rates and the events need, through any definitions."""
        waiting = [*self.rates.values(), *(v for e in self.events.values() for v in e.values())]
        used: set[str] = set()
        while waiting:
            new = set(waiting.pop().names()) - used
            used |= new
            waiting += [self.named[name] for name in new if name in self.named]
        return used

    def _times(self) -> list[str]:
        """The names that mean time. A number does not freeze one, but a formula redefines it."""
        used = self._used().union(self.ranges)
        defined = {*self.rates, *(name for name, one in self.named.items() if one.names())}
        return [name for name in self.time_names if name in used and name not in defined]

    def _starts(self, meaning: Callable[[str], Node]) -> dict[str, Node]:
        for name, start in self.starts.items():
            if name not in self.rates and name not in self.time_names:
                raise InputError(f"{start.place(0)}: {unknown('variable', name, self.rates)}")
        return {name: start.read(meaning) for name, start in self.starts.items()}

    def _notes(self, clock: str | None, unknowns: Sequence[str]) -> tuple[str, ...]:
        kind = "a map" if self.is_map else "differential equations"
        notes = [f"{self.source}: {kind} in {counted(len(self.rates), 'variable')}."]
        if clock:
            notes.append(f"{clock} is time, and a law may hold it.")
        if self.events:
            notes.append(f"It has {counted(len(self.events), 'event')}, taken to fire at any time.")
        if unknowns:
            notes.append(f"Taken for any function at all: {listing(map(shown, unknowns))}.")
        if unranged := [n for n in self.rates if n not in self.ranges and n not in self.starts]:
            low, high = DEFAULT_RANGE
            notes.append(f"Looked for {listing(unranged)} in {low:g}..{high:g}, the default.")
        return tuple(notes)

    def _warnings(self, times: Sequence[str]) -> tuple[str, ...]:
        used = self._used().union(self.rates, times, *self.events.values())
        used = used.union(*(one.names() for one in self.named.values()))
        warnings = [
            f"{shown(name)} has a range, and no equation uses it."
            + "".join(f" Did you mean {near!r}?" for near in get_close_matches(name, self.rates, 1))
            for name in self.ranges
            if name not in used
        ]
        warnings += [
            f"{name} is time, so its value is left out. If it is a constant, rename it."
            for name in times
            if name in self.named
        ]
        return tuple(warnings)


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


def _without_users(formulas: dict[str, LocatedText], names: set[str]) -> dict[str, LocatedText]:
    """Those that need none of these names, even through each other."""
    while users := {name for name, one in formulas.items() if names.intersection(one.names())}:
        formulas, names = {n: one for n, one in formulas.items() if n not in users}, users
    return formulas


def _in_order(formulas: Mapping[str, LocatedText]) -> list[str]:
    """Each name after those that its formula uses."""
    uses = {name: [n for n in f.names() if n in formulas] for name, f in formulas.items()}
    try:
        return list(TopologicalSorter(uses).static_order())
    except CycleError as error:
        cycle = error.args[1]
        raise InputError(
            f"{formulas[cycle[0]].place(0)}: {listing(cycle[:-1])} would be defined in a circle. "
            "Solve for one of them, or write x' for a rate."
        ) from None
