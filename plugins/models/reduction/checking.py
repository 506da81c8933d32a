"""Whether a reduced model, as it reads back from its text, is the full one.

The values come from interval arithmetic, so a difference is never put down to cancellation.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress

import numpy as np

from ngcg_plugins.models.exact.evaluation import Enclosures, Interval, is_nonzero
from ngcg_plugins.models.exact.tree import Node, Undefined, decimal, substitution, symbol
from ngcg_plugins.models.model import Model
from ngcg_plugins.models.proving import Point
from ngcg_plugins.models.reduction.edit import Replacement, renaming

# SBML is written with 15 digits, and a rate may magnify that rounding.
WRITING_ERROR = 1e-9
SHORT_STEP = (
    0.05  # of the way from the start to a random state: what is removed then stays positive
)


def differences(
    full: Model, reduced: Model, names: Mapping[str, str], replacements: Sequence[Replacement]
) -> Iterator[str]:
    """What is not the same, in words. names: the full model's symbols in the reduced file."""
    pair = _Pair(full, reduced, names, replacements)
    if {pair.twins[name] for name in pair.kept} != {*reduced.variables} - {pair.clock}:
        yield "the list of variables"
        return
    rng = np.random.default_rng(0)
    drawn = full.point(rng)
    start = drawn | {n: substitution(drawn)(value) for n, value in full.initial_state.items()}
    own_start = pair.reduced_start(start, rng)
    yield from pair.unequal_values(start, own_start)
    for share in (SHORT_STEP, 1.0):
        far, state = full.point(rng), dict(start)
        for name in full.variables:
            state[name] = start[name] + (far[name] - start[name]) * decimal(share)
        own = own_start | {pair.twins[n]: state[n] for n in full.variables if n not in pair.removed}
        with suppress(Undefined):
            state |= {name: substitution(own)(pair.value(name)) for name in pair.removed}
            yield from pair.unequal_rates(state, own)


class _Pair:
    """twins: each symbol of the full model -> that of the reduced one."""

    def __init__(
        self,
        full: Model,
        reduced: Model,
        names: Mapping[str, str],
        replacements: Sequence[Replacement],
    ) -> None:
        self._full, self._reduced = full, reduced
        in_file = {name: names.get(name, name) for name in (*full.symbols, *full.definitions)}
        symbols = {name: own for own, name in reduced.ids.items() if own != reduced.clock}
        if full.clock and reduced.clock:
            symbols[in_file[full.clock]] = reduced.clock
        self.twins = {name: symbols.get(written, written) for name, written in in_file.items()}
        self.clock = self.twins[full.clock] if full.clock else None
        gone = {one.variable for one in replacements}
        self.removed = [name for name in full.variables if in_file[name] in gone]
        self.kept = [n for n in full.variables if n not in self.removed and n != full.clock]
        back = renaming({written: name for name, written in in_file.items()})
        self._totals = {one.total: back(one.removal.law) for one in replacements}

    def value(self, name: str) -> Node:
        """What the reduced model makes of one of the full model's symbols."""
        return self._reduced.definitions.get(self.twins[name], symbol(self.twins[name]))

    def reduced_start(self, start: Point, rng: np.random.Generator) -> dict[str, Node]:
        """Its own values; and where it leaves one open, that of the full model."""
        reduced = self._reduced
        point = reduced.point(rng) | {self.twins[name]: value for name, value in start.items()}
        point |= {total: substitution(start)(law) for total, law in self._totals.items()}
        point |= reduced.constants
        return point | {n: substitution(point)(one) for n, one in reduced.initial_state.items()}

    def unequal_values(self, start: Point, own_start: Point) -> Iterator[str]:
        full, reduced = Enclosures(start), Enclosures(own_start)
        left_open = self._reduced.ranges.keys() - self._reduced.starts.keys()
        for name in (*self._full.variables, *self._full.constants):
            is_given = name in self._full.starts or name in self._full.constants
            is_lost = is_given and self.twins[name] in left_open
            if is_lost or _differ(full, symbol(name), reduced, self.value(name)):
                yield f"the initial value of {name}"

    def unequal_rates(self, state: Point, own_state: Point) -> Iterator[str]:
        full, reduced = Enclosures(state), Enclosures(own_state)
        for name in (*self.kept, *self.removed):
            rate, own = self._full.change(symbol(name)), self._reduced.change(self.value(name))
            if _differ(full, rate, reduced, own):
                yield f"the rate of {name}"


def _differ(full: Enclosures, value: Node, reduced: Enclosures, own: Node) -> bool:
    """By more than the rounding of their terms explains. Where either has no value, they do not."""
    with suppress(Undefined):
        gap = abs(full(value) - reduced(own))
        if not is_nonzero(gap):
            return False
        return bool(gap.a > WRITING_ERROR * (_size(full, value) + _size(reduced, own)).b)
    return False


def _size(values: Enclosures, node: Node) -> Interval:
    """What its value would be if no terms cancelled."""
    if node.op not in ("add", "multiply"):
        return abs(values(node))
    sizes = [_size(values, arg) for arg in node.args]
    return sum(sizes) if node.op == "add" else math.prod(sizes)
