"""Prove or disprove that d(quantity)/dt = rate in a model.

One state at which an interval shows the difference not to be 0 disproves it. Multiplying the
difference out to nothing proves it, unless finite differences then disagree. Whatever neither
settles in time is undecided.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Literal

import numpy as np

from ngcg.errors import listing
from ngcg_plugins.models.cross_check import CrossCheck
from ngcg_plugins.models.exact.algebra import Algebra
from ngcg_plugins.models.exact.calculus import derivative
from ngcg_plugins.models.exact.deadline import GIVING_UP, time_limit
from ngcg_plugins.models.exact.evaluation import Enclosures, is_nonzero
from ngcg_plugins.models.exact.factored import vanishes
from ngcg_plugins.models.exact.printing import to_text
from ngcg_plugins.models.exact.tree import (
    ONE,
    ZERO,
    Node,
    Undefined,
    call,
    decimal,
    is_integer,
    is_linear,
    is_positive,
    parts_of,
    substitution,
)
from ngcg_plugins.models.model import Model

PROOF_SECONDS = 10.0  # for one formula; those that can be proved seldom take one
FIRST_STATES = 2  # a derivative that is not 0 shows at almost any state
MORE_STATES = 40  # unless the model has branches, or the formula a small domain
CHECKED_STATES = 4  # by finite differences; and the last two again, with the signs changed

Point = Mapping[str, Node]


@dataclass(frozen=True)
class Proof:
    """assumptions: what a proof needs. values: the constants whose values are among those.

    obstacle: why it is undecided. events: those that it is not shown to survive.
    is_rounded: whether it is undecided only because its coefficients are a law's, rounded.
    """

    status: Literal["proved", "disproved", "undecided"]
    assumptions: tuple[str, ...] = ()
    values: tuple[str, ...] = ()
    follows_from: str | None = None
    obstacle: str = ""
    events: tuple[str, ...] = ()
    is_rounded: bool = False


DISPROVED = Proof("disproved")


class _Workings:
    """What all proofs in one model share. The rates of a large one are dear to work out."""

    def __init__(self, model: Model) -> None:
        self._model, self._rng = model, np.random.default_rng(0)
        self._states: list[tuple[Point, Enclosures]] = []
        self.shallow = Algebra(shallow=True)
        points = [self.state(trial)[0] for trial in range(CHECKED_STATES)]
        signed = [name for name in model.variables if name not in model.positive]
        if signed:
            points += [{**one, **{name: -one[name] for name in signed}} for one in points[-2:]]
        self.cross_check = CrossCheck(model, points)

    def state(self, trial: int) -> tuple[Point, Enclosures]:
        while (count := len(self._states)) <= trial:
            point = self._model.point(self._rng, anywhere=count >= FIRST_STATES and count % 2 == 1)
            self._states.append((point, Enclosures(point)))
        return self._states[trial]


_workings = lru_cache(maxsize=1)(_Workings)


def prove(model: Model, quantity: Node, rate: Node = ZERO, seconds: float = PROOF_SECONDS) -> Proof:
    quantity, rate = map(substitution(model.definitions), (quantity, rate))
    used = quantity.symbols | rate.symbols
    if strangers := sorted(used.difference(model.symbols)):
        return Proof("undecided", obstacle=f"The model has no {listing(strangers)}.")
    if unknowns := sorted(quantity.symbols & model.unknowns):
        return Proof("undecided", obstacle=f"How {listing(unknowns)} changes is not known.")
    try:
        with time_limit(seconds):
            return _qualified(_decided(model, quantity, rate), model, quantity, rate)
    except Undefined as error:
        return Proof("undecided", obstacle=f"It cannot be worked out: {error}.")
    except GIVING_UP:
        _workings.cache_clear()  # it may have been stopped halfway, or hold huge sums
        return Proof("undecided", obstacle="The algebra grew too large for the time allowed.")


def breaking_events(model: Model, quantity: Node) -> tuple[str, ...]:
    """The events that are not shown to leave it as it is."""
    names = []
    for event in model.events:
        if not quantity.symbols.isdisjoint(event.values):
            with suppress(Undefined):
                if Algebra().is_zero(substitution(event.values)(quantity) - quantity):
                    continue
            names.append(event.name)
    return tuple(names)


def _qualified(proof: Proof, model: Model, quantity: Node, rate: Node) -> Proof:
    """With all that the algebra of the rates cannot know."""
    if proof is DISPROVED:
        unknowns = sorted((model.change(quantity) - rate).symbols & model.unknowns)
        obstacle = f"It turns on {listing(unknowns)}, which cannot be worked out."
        return Proof("undecided", obstacle=obstacle) if unknowns else proof
    if proof.status != "proved":
        return proof
    if _workings(model).cross_check.contradicts(quantity, rate):
        obstacle = "The algebra and a numerical check disagree, which is a fault of ngcg."
        return Proof("undecided", obstacle=obstacle)
    assumed = list(proof.assumptions)
    if unsteady := sorted(quantity.symbols & model.unsteady):
        assumed.append(f"{', '.join(unsteady)} {'are' if unsteady[1:] else 'is'} constant")
    if events := breaking_events(model, quantity):
        assumed.append(f"no event fires ({listing(events)})")
    return replace(proof, assumptions=tuple(assumed), events=events)


def _decided(model: Model, quantity: Node, rate: Node) -> Proof:
    domain = _domain(quantity, model)
    if rate is ZERO and _holds_for_any_kinetics(model, quantity):
        return Proof("proved", domain, follows_from="stoichiometry")
    residual = model.change(quantity) - rate
    trials = _trials(model, quantity, residual)
    points = []
    for point, fails in trials:
        if fails:
            return DISPROVED
        points.append(point)
        if len(points) == FIRST_STATES:
            break
    if not points:  # any identity holds wherever such a formula is defined
        return Proof("undecided", obstacle="It has no value at any state that was tried.")
    constants = tuple(name for name in model.constants if name in residual.symbols)
    for values in dict.fromkeys([_needed(constants, residual, points[0]), constants]):
        special = substitution({name: model.constants[name] for name in values})(residual)
        signed = _under_roots(special) & model.positive
        for positive in dict.fromkeys([frozenset[str](), signed]):
            if (
                (is_linear(quantity, model.moving) and vanishes(special, model.moving))
                or _workings(model).shallow.is_zero(special)
                or Algebra(positive).is_zero(special)
            ):
                assumed = [f"{name} > 0" for name in sorted(positive, key=model.symbols.index)]
                assumed += [f"{name} = {to_text(model.constants[name])}" for name in values]
                source = "kinetics" if model.network else None
                return Proof("proved", tuple(dict.fromkeys([*domain, *assumed])), values, source)
    if any(fails for _, fails in trials):
        return DISPROVED
    return Proof("undecided", obstacle="It holds at every state tried, but no proof was found.")


def _holds_for_any_kinetics(model: Model, quantity: Node) -> bool:
    if not (model.network and any(_trials(model, quantity, ZERO))):
        return False
    change = derivative(quantity, model.network.rates)
    if is_linear(quantity, model.moving):  # its coefficients may be too long to multiply out
        return vanishes(change, change.symbols.difference(model.symbols))
    return Algebra().is_zero(change)


def _trials(model: Model, quantity: Node, residual: Node) -> Iterator[tuple[Point, bool]]:
    """States at which both have values, and whether the residual is certainly not 0 there."""
    for trial in range(FIRST_STATES + MORE_STATES):
        point, enclosed = _workings(model).state(trial)
        try:
            enclosed(quantity)
            fails = is_nonzero(enclosed(residual))
        except Undefined:
            continue
        yield point, fails


def _needed(constants: Sequence[str], residual: Node, point: Point) -> tuple[str, ...]:
    """The constants that must keep their values, when as many as possible are set free."""
    if not constants:
        return ()
    rng = np.random.default_rng(0)
    sizes = {name: ONE if point[name] is ZERO else point[name] for name in constants}
    moved = {name: size * decimal(rng.uniform(1.01, 1.1)) for name, size in sizes.items()}

    def holds(free: Sequence[str]) -> bool:
        with suppress(Undefined):
            return not is_nonzero(Enclosures({**point, **{n: moved[n] for n in free}})(residual))
        return False

    if holds(constants):
        return ()
    free: list[str] = []
    for name in constants:
        if holds([*free, name]):
            free.append(name)
    return tuple(name for name in constants if name not in free)


def _under_roots(node: Node) -> frozenset[str]:
    """The symbols whose sign could matter to a proof."""
    return frozenset[str]().union(
        *(
            part.args[0].symbols
            for part in parts_of([node])
            if part.op in ("log", "Abs") or (part.op == "power" and not is_integer(part.args[1]))
        )
    )


def _domain(quantity: Node, model: Model) -> tuple[str, ...]:
    """Where it is defined and smooth. Across the edge of that it may jump."""
    conditions = []
    for part in parts_of([quantity]):
        if not part.args or part.symbols.isdisjoint(model.rates):
            continue
        inner = part.args[0]
        if part.op == "atan2":
            conditions.append(f"{to_text(inner)} != 0 or {to_text(part.args[1])} > 0")
        elif part.op == "tan":
            conditions.append(f"{to_text(call('cos', inner))} != 0")
        elif inner.symbols.isdisjoint(model.rates) or is_positive(inner) or inner.op == "Abs":
            continue
        elif part.op == "log" or (part.op == "power" and not is_integer(part.args[1])):
            conditions.append(f"{to_text(inner)} > 0")
        elif part.op == "Abs" or (part.op == "power" and part.args[1].value < 0):
            conditions.append(f"{to_text(inner)} != 0")
    return tuple(dict.fromkeys(conditions))
