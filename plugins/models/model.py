"""A model: the rule by which its state changes, its constants, and where to look."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property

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
    parts_of,
    substitution,
)

Range = tuple[float, float]

DEFAULT_RANGE = (0.5, 2.0)  # positive, so that logarithms, roots and quotients have values
MOST_VARIABLES = 500  # exact elimination costs their cube
MOST_SIZE = 1_000_000  # operations in all the rates, with definitions written out
MOST_OPERATIONS = 40_000  # with shared parts counted once: each step of a run does them all
_PROBES = 64  # states at which the rates are tried


@dataclass(frozen=True, kw_only=True, eq=False)
class Network:
    """What is known of a reaction network without its kinetics.

    amounts: each species' amount, in its symbol. stoichiometry: species -> flux -> coefficient.
    rates: the model's, with a symbol in place of each flux.
    """

    amounts: Mapping[str, Node]
    stoichiometry: Mapping[str, Mapping[str, Fraction]]
    rates: Mapping[str, Node]


@dataclass(frozen=True, kw_only=True, eq=False)
class Model:
    """rates: each variable's time derivative; in a map, its next value.

    ranges: of the variables and the free parameters. constants: the fixed parameters' values.
    definitions: named formulas, which the rates hold written out. ids: symbol -> the user's name
    for it, where they differ. labels: symbol -> what it stands for, in words.
    """

    rates: Mapping[str, Node]
    ranges: Mapping[str, Range]
    is_map: bool = False
    constants: Mapping[str, Node] = field(default_factory=dict)
    definitions: Mapping[str, Node] = field(default_factory=dict)
    network: Network | None = None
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

    @property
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

    def draw(self, count: int, rng: np.random.Generator) -> dict[str, Array]:
        """Each symbol's (count,) values, uniform in its range."""
        fixed = {name: np.full(count, value) for name, value in self.values.items()}
        return {name: rng.uniform(*span, count) for name, span in self.ranges.items()} | fixed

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
        states = self.draw(_PROBES, rng)
        for other in self.rates:
            signs = 1 if other in positive else rng.choice([-1, 1], _PROBES)
            states[other] = states[other] * signs * 10 ** rng.uniform(-1, 1, _PROBES)
        edge, nearer = (rate(states | {name: states[name] * share})[0] for share in (1e-6, 1e-12))
        return bool(np.any((nearer < 0) & (self.is_map | (nearer < edge / 2))))


def safe_symbols(names: Iterable[str]) -> dict[str, str]:
    """name -> its symbol, as a column of that name would get: `lambda` is `lambda_`."""
    columns = [Column.of(name, ()) for name in names]
    name_columns(columns)
    return {column.header: column.symbol for column in columns}


def check_count(source: str, count: int) -> None:
    if count > MOST_VARIABLES:
        raise InputError(
            f"{source} has {count:,} variables, and the limit is {MOST_VARIABLES}. "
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
    operations = sum(len(part.args[1:]) or 1 for part in parts_of(model.rates.values()))
    if operations > MOST_OPERATIONS or sum(rate.size for rate in model.rates.values()) > MOST_SIZE:
        raise InputError(
            f"{source} is too large: its rates have over {MOST_OPERATIONS:,} operations, or "
            f"{MOST_SIZE:,} with definitions written out. Give a part of the model."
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
    zeros = tuple(name for name in every if model.constants[name] is number(0))
    found = [model]
    for names in filter(None, dict.fromkeys([zeros, every])):
        with suppress(Undefined):  # floats take 1/(1 + 1/0) for 0, and fractions do not
            found.append(model.with_numbers(names))
    return found
