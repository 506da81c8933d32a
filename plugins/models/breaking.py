"""Which reactions of a network break a formula, and by how much for each turnover.

dQ/dt = Σ (∇Q · Nⱼ) vⱼ, where Nⱼ is what one turnover of reaction j does to the state and vⱼ is its
rate. The bracket is a number for a sum of amounts, and otherwise a formula.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ngcg_plugins.models.exact.algebra import Algebra
from ngcg_plugins.models.exact.calculus import derivative, gradient
from ngcg_plugins.models.exact.deadline import GIVING_UP, time_limit
from ngcg_plugins.models.exact.evaluation import Enclosures, is_nonzero
from ngcg_plugins.models.exact.printing import to_text
from ngcg_plugins.models.exact.tree import (
    ONE,
    ZERO,
    Node,
    Undefined,
    add,
    is_rational,
    substitution,
)
from ngcg_plugins.models.law import Law
from ngcg_plugins.models.model import Model, Network, Process
from ngcg_plugins.models.proving import CHECKED_STATES, PROOF_SECONDS

# What is left with every reaction and rate rule stopped, as when a volume follows the clock.
_TIME = Process("time", "time", "", ONE, {})


class _Part(NamedTuple):
    """change: of the formula, for each unit of the process."""

    process: Process
    change: Node

    @property
    def rate(self) -> Node:
        return self.change * self.process.rate


def broken_by(law: Law, model: Model) -> tuple[dict[str, str], ...] | None:
    """As `Formula.broken_by` has it. None unless the model is a network that changes it."""
    if not model.network or law.is_proved or law.proof.is_rounded or law.rate is not ZERO:
        return None
    quantity = substitution(model.definitions)(law.quantity)
    if not quantity.symbols.issubset(model.symbols):
        return None
    with suppress(*GIVING_UP), time_limit(PROOF_SECONDS):
        rng = np.random.default_rng(0)
        states = [Enclosures(model.point(rng)) for _ in range(CHECKED_STATES)]
        if law.proof.status != "disproved" and _is_zero(model.change(quantity), states):
            return None
        at_values = substitution(model.constants)
        parts = [
            part
            for part in _parts(quantity, model.network)
            if not _is_zero(part.change, states) and not _is_off(part.process.rate, at_values)
        ]
        return tuple(map(_described, _uncancelled(parts, states))) or None
    return None


def _parts(quantity: Node, network: Network) -> list[_Part]:
    change = derivative(quantity, network.rates)
    fluxes = {flux: ZERO for process in network.processes for flux in process.fluxes}
    slopes = gradient(change, fluxes)
    parts = [
        _Part(process, add(*(slopes.get(flux, ZERO) * n for flux, n in process.fluxes.items())))
        for process in network.processes
    ]
    return [*parts, _Part(_TIME, substitution(fluxes)(change))]


def _is_zero(node: Node, states: Sequence[Enclosures]) -> bool:
    """At each of the states where it has a value."""
    for state in states:
        with suppress(Undefined):
            if is_nonzero(state(node)):
                return False
    return True


def _is_off(rate: Node, at_values: Callable[[Node], Node]) -> bool:
    """By its form, since a rate with branches may be 0 at every state that is tried."""
    with suppress(Undefined):
        return at_values(rate) is ZERO
    return False


def _uncancelled(parts: Sequence[_Part], states: Sequence[Enclosures]) -> list[_Part]:
    """Without each group whose rates keep one ratio and whose changes add up to nothing."""
    groups: defaultdict[tuple[str, ...], list[_Part]] = defaultdict(list)
    for part in parts:
        with suppress(Undefined):
            first, *others = (state(part.rate) for state in states)
            if is_nonzero(first):
                groups[tuple(f"{float((one / first).mid):.12g}" for one in others)].append(part)
    cancelled = {
        part.process
        for group in groups.values()
        if _is_zero(add(*(part.rate for part in group)), states)
        for part in group
    }
    return [part for part in parts if part.process not in cancelled]


def _described(part: _Part) -> dict[str, str]:
    process = part.process
    change = part.change if process.kind == "reaction" else part.rate
    algebra = Algebra(shallow=not is_rational([change]))  # or sines would come back complex
    texts = to_text(algebra.as_node(algebra.expanded(change))), to_text(change)
    text = min(texts, key=len)
    return {"kind": process.kind, "id": process.id, "name": process.name, "change": text}
