"""Which variables the linear laws remove, and what takes the place of each."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import sympy

from ngcg.elimination import Row, isolated
from ngcg.errors import listing
from ngcg.studies import Log
from ngcg_plugins.models.derivation import SOLVING_SECONDS
from ngcg_plugins.models.exact.calculus import gradient
from ngcg_plugins.models.exact.deadline import GIVING_UP, ending_at, time_limit
from ngcg_plugins.models.exact.evaluation import compiled
from ngcg_plugins.models.exact.printing import to_text
from ngcg_plugins.models.exact.tree import (
    ONE,
    ZERO,
    Node,
    add,
    is_integer,
    multiply,
    number,
    parts_of,
    substitution,
    symbol,
)
from ngcg_plugins.models.law import Law, product
from ngcg_plugins.models.linear import LinearSearch
from ngcg_plugins.models.model import Model
from ngcg_plugins.models.proving import PROOF_SECONDS, prove

MOST_WEIGHT_DIGITS = 100  # in a fraction: a file with longer ones runs to megabytes
MOST_CANCELLATION = 1e5  # of 15 digits it leaves ten, as many as an integrator is ever asked for


@dataclass(frozen=True)
class Removal:
    """The law weight × variable + rest, whose rest holds no variable that is removed."""

    variable: str
    weight: Node
    rest: Node
    assumptions: tuple[str, ...] = ()

    @property
    def law(self) -> Node:
        return product(self.weight, symbol(self.variable)) + self.rest

    def solved(self, total: Node) -> Node:
        return add(total, *(-term for term in self.rest.summands())) / self.weight


@dataclass(frozen=True)
class Unused:
    """A law that was found. reason: a clause on why it removes nothing."""

    law: Node
    reason: str


def removals(model: Model, pinned: Collection[str], log: Log) -> tuple[list[Removal], list[Unused]]:
    """pinned: the variables that must stay. `log` is told if there may be more laws."""
    found = _linear_laws(model, log)
    unused = [Unused(law.quantity, why) for law in found if (why := _objection(law, model))]
    laws = {law.quantity: law for law in found if not _objection(law, model)}
    log.progress("Solving the laws for variables")
    rows, chosen, taken = _Rows(model, pinned), [], list(laws)
    # Tied together, long laws fill each other in. The search lists the plainest first.
    while (solved := rows.solved(taken)) is None:
        taken = taken[: len(taken) // 2]
    unused += [
        Unused(law, "solved with the others, it grows too long") for law in [*laws][len(taken) :]
    ]
    unused += [Unused(law, "none of its variables can be removed") for law in rows.dropped]
    for pivot, row in solved.items():
        if row[pivot].could_extract_minus_sign():
            row = {name: -weight for name, weight in row.items()}
        rest = rows.sum_of({name: weight for name, weight in row.items() if name != pivot})
        removal, quantity = Removal(pivot.name, rows.to_node(row[pivot]), rest), rows.sum_of(row)
        # What was proved is the laws as found. Their combinations need assumptions of their own.
        law = laws.get(quantity) or Law(quantity, ZERO, prove(model, quantity), "equations")
        if why := _objection(law, model):
            unused.append(Unused(quantity, why))
            continue
        if rows.loses_digits(row):
            unused.append(Unused(quantity, "its coefficients would lose their digits in floats"))
            continue
        divisors = [f"{to_text(one)} != 0" for one in _divisors(removal.solved(ONE), model)]
        assumptions = tuple(dict.fromkeys([*law.proof.assumptions, *divisors]))
        chosen.append(replace(removal, assumptions=assumptions))
    if len(chosen) == len(model.variables):
        unused.append(Unused(chosen.pop().law, "a model needs one equation"))
    return sorted(chosen, key=lambda one: model.variables.index(one.variable)), unused


def _linear_laws(model: Model, log: Log) -> list[Law]:
    log.progress("Solving for linear laws")
    search = LinearSearch(model, SOLVING_SECONDS["standard"], log)
    try:
        with ending_at(log.deadline):
            search.run()
    except GIVING_UP:
        if not log.must_stop():
            log.cut_short("the equations for the linear laws could not be solved")
    if search.missing:
        log.cut_short("some linear laws would be too long to write out or to prove")
    return search.laws


def _objection(law: Law, model: Model) -> str:
    """Empty if it holds whatever values a user gives the constants, and whatever happens."""
    proof, quantity = law.proof, law.quantity
    if not law.is_proved:
        return "it is not proved"
    if proof.events:
        return f"an event may change it ({listing(proof.events)})"
    if proof.values:
        values = (f"{name} = {to_text(model.constants[name])}" for name in proof.values)
        return f"it holds only where {listing(values)}"
    if unsteady := sorted(quantity.symbols & model.unsteady):
        return f"it holds only while nothing changes {listing(unsteady)}"
    if any(term.symbols & model.moving == {model.clock} for term in quantity.summands()):
        return "it grows with the time"
    return ""


def _divisors(value: Node, model: Model) -> list[Node]:
    """Those that a user could set to 0. The full model already divides by its volumes."""
    amounts = model.network.amounts.values() if model.network else ()
    volumes = {factor for amount in amounts for factor in amount.factors()}
    powers = (part.args for part in parts_of([value]) if part.op == "power")
    bases = (base for base, exponent in powers if is_integer(exponent) and exponent.value < 0)
    return [base for base in bases if base.symbols and base not in volumes]


class _Rows:
    """Laws as rows for `isolated`. A part that is no quotient of polynomials gets a symbol.

    dropped: the laws that `solved` could solve for no variable.
    """

    def __init__(self, model: Model, pinned: Collection[str]) -> None:
        amounts = model.network.amounts if model.network else {}
        in_sizes = {other for name in amounts for other in amounts[name].symbols - {name}}
        staying = {*pinned, *in_sizes, model.clock}
        self._places = {n: place for place, n in enumerate(model.variables) if n not in staying}
        self._jumping = {name for event in model.events for name in event.values}
        self.dropped: list[Node] = []
        self._symbols: dict[Node, sympy.Symbol] = {}
        self._nodes: dict[sympy.Symbol, Node] = {}
        self._values = {name: sum(span) / 2 for name, span in model.ranges.items()} | model.values
        starts = compiled([*model.initial_state.values()])(self._values)
        self._values |= zip(model.initial_state, map(float, starts), strict=True)

    def solved(self, laws: Sequence[Node]) -> dict[sympy.Symbol, Row] | None:
        """None if that takes too long, or its numbers grow too long."""
        self.dropped = []
        with suppress(*GIVING_UP), time_limit(PROOF_SECONDS):
            solved = isolated([*map(self._row, laws)], self._pivot)
            weights = (weight for row in solved.values() for weight in row.values())
            numbers = {one for weight in weights for one in weight.atoms(sympy.Rational)}
            if all(abs(one.p) * one.q < 10**MOST_WEIGHT_DIGITS for one in numbers):
                return solved
        return None

    def _row(self, law: Node) -> Row:
        weights = gradient(law, self._places)
        offset = substitution(dict.fromkeys(weights, ZERO))(law)
        row = {sympy.Symbol(name): self._to_sympy(weight) for name, weight in weights.items()}
        return row if offset is ZERO else row | {sympy.S.One: self._to_sympy(offset)}

    def _pivot(self, row: Row, others: Sequence[Row]) -> sympy.Symbol | None:
        """The variable with the largest share at the start.

        It becomes a difference of its total and the others, in which a trace would lose its digits.
        An event may set a variable to 0, so one that none sets comes first.
        """
        names = [name for name in row if name.is_Symbol]
        weights = compiled([self.to_node(row[name]) for name in names])(self._values)
        usable = {n: w for n, w in zip(names, weights, strict=True) if 0 < abs(w) < math.inf}

        def cost(name: sympy.Symbol) -> tuple[Any, ...]:
            share = abs(usable[name] * self._values[name.name])
            holders = sum(name in other for other in others)
            return name.name in self._jumping, -share, holders, self._places[name.name]

        if row and not usable:
            self.dropped.append(self.sum_of(row))
        return min(usable, key=cost, default=None)

    def loses_digits(self, row: Row) -> bool:
        """Whether a sum within a weight nearly cancels, as a polynomial multiplied out may."""
        sums = [part for part in parts_of(map(self.to_node, row.values())) if part.op == "add"]
        terms = (compiled(one.args)(self._values) for one in sums)
        return any(0 < MOST_CANCELLATION * abs(sum(one)) < sum(map(abs, one)) for one in terms)

    def sum_of(self, row: Row) -> Node:
        names = sorted(row.keys() - {sympy.S.One}, key=lambda name: self._places[name.name])
        terms = (product(self.to_node(row[name]), symbol(name.name)) for name in names)
        return add(*terms, self.to_node(row.get(sympy.S.One, sympy.S.Zero)))

    def _to_sympy(self, node: Node) -> Any:
        if node.op == "number":
            return sympy.Rational(node.value.numerator, node.value.denominator)
        if node.op in ("add", "multiply"):
            return (sympy.Add if node.op == "add" else sympy.Mul)(*map(self._to_sympy, node.args))
        if node.op == "power" and is_integer(node.args[1]):
            return self._to_sympy(node.args[0]) ** int(node.args[1].value)
        if node not in self._symbols:
            self._symbols[node] = name = sympy.Symbol(f"part {len(self._symbols):06}")
            self._nodes[name] = node
        return self._symbols[node]

    def to_node(self, value: Any) -> Node:
        if value.is_Rational:
            return number(Fraction(value.p, value.q))
        if value.is_Symbol:
            return self._nodes[value]
        parts = [*map(self.to_node, value.args)]
        if value.is_Pow:
            return parts[0] ** parts[1]
        return add(*parts) if value.is_Add else multiply(*parts)
