"""A model: the rule by which its state changes, its constants, and where to look."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from graphlib import TopologicalSorter
from statistics import median

import numpy as np

from ngcg.data import Array, Trajectories
from ngcg.errors import InputError, listing, shown
from ngcg.tables import Column, name_columns
from ngcg_plugins.models.exact.calculus import derivative
from ngcg_plugins.models.exact.evaluation import as_float, compiled
from ngcg_plugins.models.exact.tree import (
    MOST_DEPTH,
    Node,
    Undefined,
    decimal,
    number,
    substitution,
)

Range = tuple[float, float]

DEFAULT_RANGE = (0.5, 2.0)  # positive, so that logarithms, roots and quotients have values
MOST_VARIABLES = 10_000  # the largest mechanisms of the atmosphere have 6,000 species
MOST_SIZE = 1_000_000  # operations in all the rates, with definitions written out
START_FACTOR = 2.0  # runs start within this factor of a model's initial state
_PROBES = 64  # states at which the rates are tried


@dataclass(frozen=True, eq=False)
class Process:
    """A reaction or a rate rule. kind: "reaction" or "rate rule". name: the file's, in words.

    fluxes: each of the network's that it drives -> that flux, as a multiple of `rate`.
    """

    kind: str
    id: str
    name: str
    rate: Node
    fluxes: Mapping[str, Node]


@dataclass(frozen=True, kw_only=True, eq=False)
class Network:
    """A reaction network, with its stoichiometry apart from its kinetics.

    amounts: each species' amount, in its symbol. stoichiometry: species -> flux -> coefficient.
    rates: the model's, with a symbol in place of each flux. processes: what drives the fluxes.
    """

    amounts: Mapping[str, Node]
    stoichiometry: Mapping[str, Mapping[str, Fraction]]
    rates: Mapping[str, Node]
    processes: tuple[Process, ...] = ()


@dataclass(frozen=True)
class Event:
    """A jump, at a moment that is left open. values: what it sets each variable or parameter to.

    A symbol in them that the model lacks stands for any number.
    """

    name: str
    values: Mapping[str, Node]


@dataclass(frozen=True, kw_only=True, eq=False)
class Model:
    """rates: each variable's time derivative; in a map, its next value.

    ranges: of the variables and the free parameters. constants: the fixed parameters' values.
    definitions: named formulas, which the rates hold written out. ids: symbol -> the user's name
    for it, where they differ. labels: symbol -> what it stands for, in words.
    clock: the variable that is time, if there is one.
    unnamed: constants whose values a law that is solved for holds, in place of their names.
    unsteady: parameters that may follow the time of day or the like. A law that holds one says so.
    unknowns: parameters that stand for a function of the state or of time that cannot be worked
    out. No law holds one, and none is disproved through one.
    starts: the initial values that the file gives, and the formulas that set constants from them.
    A variable in one stands for its own initial value. left_out: outputs that were not read.
    """

    rates: Mapping[str, Node]
    ranges: Mapping[str, Range]
    is_map: bool = False
    constants: Mapping[str, Node] = field(default_factory=dict)
    definitions: Mapping[str, Node] = field(default_factory=dict)
    starts: Mapping[str, Node] = field(default_factory=dict)
    left_out: tuple[str, ...] = ()
    network: Network | None = None
    events: tuple[Event, ...] = ()
    clock: str | None = None
    unnamed: frozenset[str] = frozenset()
    unsteady: frozenset[str] = frozenset()
    unknowns: frozenset[str] = frozenset()
    ids: Mapping[str, str] = field(default_factory=dict)
    labels: Mapping[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def variables(self) -> tuple[str, ...]:
        return tuple(self.rates)

    @property
    def parameters(self) -> tuple[str, ...]:
        return tuple(name for name in self.ranges if name not in self.rates)

    @cached_property
    def moving(self) -> frozenset[str]:
        """The symbols that no coefficient of a law may hold."""
        return self.unknowns.union(self.rates)

    @cached_property
    def symbols(self) -> tuple[str, ...]:
        return (*self.ranges, *self.constants)

    @cached_property
    def values(self) -> dict[str, float]:
        return {name: as_float(value) for name, value in self.constants.items()}

    @cached_property
    def positive(self) -> frozenset[str]:
        """The symbols that a proof may assume to be positive, if it says so."""
        fixed = {name for name, value in self.values.items() if value > 0}
        starting = {name for name, (low, _) in self.ranges.items() if low >= 0}
        starting -= self.unknowns
        species = set(self.network.amounts if self.network else ())
        while leaving := {
            name for name in starting & set(self.rates) - species if self._leaves(name, starting)
        }:
            starting -= leaving
        return frozenset(fixed | starting)

    def change(self, quantity: Node) -> Node:
        """Its time derivative; in a map, its change in one step."""
        if self.is_map:
            return substitution(self.rates)(quantity) - quantity
        return derivative(quantity, self.rates)

    @cached_property
    def initial_state(self) -> dict[str, Node]:
        """The `starts` written out, in numbers and free parameters."""
        uses = {
            name: start.symbols.intersection(self.starts) for name, start in self.starts.items()
        }
        values = dict(self.constants)
        for name in TopologicalSorter(uses).static_order():
            start = self.starts[name]
            values[name] = substitution({n: values[n] for n in start.symbols if n in values})(start)
        return {name: values[name] for name in self.starts}

    def with_numbers(self, names: Iterable[str]) -> Model:
        """With these constants' values written into the rates."""
        replaced = substitution({name: self.constants[name] for name in names})
        return replace(self, rates={name: replaced(rate) for name, rate in self.rates.items()})

    def in_numbers(self, names: Iterable[str]) -> Model:
        """The same, and they are no longer constants that a law could name or assume."""
        gone = set(names)
        kept = {name: value for name, value in self.constants.items() if name not in gone}
        return replace(self.with_numbers(gone), constants=kept, definitions={})

    def beside(self, data: Trajectories) -> Model:
        """A constant that has other values in the data is a free parameter."""
        freed = {}
        for name, column in data.columns().items():
            if name in self.values and (column != self.values[name]).any():
                low, high = float(column.min()), float(column.max())
                freed[name] = (low, high) if low < high else (low, low + (abs(low) or 1))
        kept = {name: value for name, value in self.constants.items() if name not in freed}
        return replace(self, ranges={**self.ranges, **freed}, constants=kept)

    def draw(
        self, count: int, rng: np.random.Generator, names: Iterable[str] | None = None
    ) -> dict[str, Array]:
        """(count,) values of each symbol, or of those named, uniform in its range."""
        return {
            name: rng.uniform(*self.ranges[name], count)
            if name in self.ranges
            else np.full(count, self.values[name])
            for name in (self.symbols if names is None else sorted(names))
        }

    def point(self, rng: np.random.Generator, anywhere: bool = False) -> dict[str, Node]:
        """An exact random state: within the ranges, or `anywhere` that keeps what is positive."""
        point = dict(self.constants)
        for name, span in self.ranges.items():
            value = rng.uniform(*span)
            if anywhere and name in self.rates:
                sign = 1 if name in self.positive else rng.choice([-1, 1])
                value *= sign * 10 ** rng.uniform(-1.5, 1.5)
            point[name] = decimal(value)
        return point

    def _leaves(self, name: str, positive: Collection[str]) -> bool:
        """Whether the motion seems to take this variable below zero, from just above it."""
        rng, rate = np.random.default_rng(0), compiled([self.rates[name]])
        states = self.draw(_PROBES, rng, {name, *self.rates[name].symbols})
        for other in filter(self.rates.__contains__, states):
            signs = 1 if other in positive else rng.choice([-1, 1], _PROBES)
            states[other] = states[other] * signs * 10 ** rng.uniform(-1, 1, _PROBES)
        edge, nearer = (rate(states | {name: states[name] * share})[0] for share in (1e-6, 1e-12))
        return bool(np.any((nearer < 0) & (self.is_map | (nearer < edge / 2))))


def ranges_about(starts: Mapping[str, float]) -> dict[str, Range]:
    """About an initial state. What starts from nothing gets a typical size."""
    given = {name: value for name, value in starts.items() if value and math.isfinite(value)}
    typical = median(map(abs, given.values())) if given else 1.0
    ranges = {}
    for name in starts:
        size = given.get(name, typical)
        low, high = sorted([size / START_FACTOR, size * START_FACTOR])
        ranges[name] = low, high
    return ranges


def safe_symbols(names: Iterable[str], taken: Iterable[str] = ()) -> dict[str, str]:
    """name -> its symbol, as a column of that name would get: `lambda` is `lambda_`."""
    columns = [Column.of(name, ()) for name in names]
    name_columns(columns, taken)
    return {column.header: column.symbol for column in columns}


def check_count(source: str, count: int) -> None:
    if count > MOST_VARIABLES:
        raise InputError(
            f"{source} has {count:,} variables, and the limit is {MOST_VARIABLES:,}. "
            "Give a part of the model."
        )


def check_size(what: str, node: Node) -> None:
    if node.size > MOST_SIZE or node.depth > MOST_DEPTH:
        raise InputError(
            f"{what} is too large: written out, it has over {MOST_SIZE:,} operations or nests over "
            f"{MOST_DEPTH} deep. Simplify it."
        )


def checked(source: str, model: Model) -> Model:
    """The model, if it is within the limits and has values where it is to be studied."""
    if sum(rate.size for rate in model.rates.values()) > MOST_SIZE:
        raise InputError(
            f"{source} is too large: with definitions written out, its rates have over "
            f"{MOST_SIZE:,} operations. Give a part of the model."
        )
    for name, value in model.values.items():
        if not math.isfinite(value):
            raise InputError(f"In {source}, {shown(name)} has no finite value. Give it one.")
    rates = compiled(list(model.rates.values()))(model.draw(_PROBES, np.random.default_rng(0)))
    pairs = zip(model.rates, rates, strict=True)
    if undefined := [name for name, rate in pairs if not np.isfinite(rate).any()]:
        fault = (
            f"In {source}, the rate of {listing(undefined)} has no value at any state that was "
            "tried. Look for a division by zero, or a root or logarithm of a negative number, and "
            "check the ranges."
        )
        if not model.network:
            raise InputError(fault)
        return replace(model, warnings=(*model.warnings, fault))  # its stoichiometry stands
    return model


def variants(model: Model) -> list[Model]:
    """The model with its constants as symbols; with those that are 0 left out; with all numbers.

    A law of an earlier one is the more general.
    """
    used = frozenset[str]().union(*(rate.symbols for rate in model.rates.values()))
    every = tuple(name for name in model.constants if name in used)
    unnamed = tuple(name for name in every if name in model.unnamed)
    zeros = tuple(name for name in every if name in unnamed or model.constants[name] is number(0))
    found = []
    for names in dict.fromkeys([unnamed, zeros, every]):
        with suppress(Undefined):  # floats take 1/(1 + 1/0) for 0, and fractions do not
            found.append(model.with_numbers(names) if names else model)
    return found or [model]
