"""Use the linear laws to remove variables: each law is solved for one, in terms of its total."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np
import sympy

from ngcg.findings import Findings
from ngcg.formula import Constructors, read
from ngcg.tables import fresh

TOTAL_STEM = "total"
CANCELLED = 1e-9  # a pivot that is this share of its law's largest coefficient is round-off

Row = dict[sympy.Symbol, Any]  # Σ coefficient × symbol = 0, where 1 stands for itself
_CONSTANT_TERM = sympy.Integer(1)
_RATIONALS = Constructors(
    lambda digits: sympy.Rational(*Fraction(digits).as_integer_ratio()),
    sympy.Add,
    sympy.Mul,
    sympy.Pow,
    lambda name, *args: getattr(sympy, name)(*args),
)


@dataclass(frozen=True, eq=False, repr=False)
class Elimination(Mapping[str, Any]):
    """A mapping from each variable that is removed to a sympy expression in those `kept`.

    laws: each new constant, such as total_1 -> the law whose value it is. A run's start sets them.
    assumptions: for each of those whose proof needs any, what it needs.
    """

    substitutions: Mapping[str, Any]
    laws: Mapping[str, str]
    kept: tuple[str, ...]
    assumptions: Mapping[str, tuple[str, ...]] = field(default_factory=dict)

    def __getitem__(self, variable: str) -> Any:
        return self.substitutions[variable]

    def __iter__(self) -> Iterator[str]:
        return iter(self.substitutions)

    def __len__(self) -> int:
        return len(self.substitutions)

    def __repr__(self) -> str:
        if not self:
            return "No law is linear, so no variable can be eliminated."
        lines = [f"Eliminated: {len(self)} of {len(self) + len(self.kept)} variables"]
        lines += [f"  {name} = {text}" for name, text in self.to_json()["substitutions"].items()]
        lines += ["with these constants, which a run's start sets"]
        for name, law in self.laws.items():
            where = "; ".join(self.assumptions.get(name, ()))
            lines.append(f"  {name} = {law}" + (f", where {where}" if where else ""))
        return "\n".join(lines)

    def to_json(self) -> dict[str, Any]:
        substitutions = {name: self._text(value) for name, value in self.items()}
        return {
            "substitutions": substitutions,
            "laws": dict(self.laws),
            "kept": [*self.kept],
            "assumptions": {name: [*needs] for name, needs in self.assumptions.items()},
        }

    def _text(self, value: Any) -> str:
        """Totals first, as one would write it."""
        terms = value.as_ordered_terms()
        terms.sort(key=lambda term: self.laws.keys().isdisjoint(map(str, term.free_symbols)))
        texts = (sympy.sstr(term, full_prec=False) for term in terms)
        return " + ".join(texts).replace(" + -", " - ")


def eliminated(result: Findings) -> Elimination:
    """With pivots that keep the substitutions short."""
    totals: dict[str, str] = {}
    assumptions: dict[str, tuple[str, ...]] = {}
    taken = {*result.symbols, *(result.other_names or ())}
    rows = []
    for law in result.laws:
        if row := _linear(_exact(law.expression, law.tree.symbols), result.variables):
            name = fresh(f"{TOTAL_STEM}_{len(totals) + 1}", taken)
            totals[name] = law.expression
            if law.assumptions:
                assumptions[name] = law.assumptions
            rows.append(row | {sympy.Symbol(name): -_CONSTANT_TERM})
    rng = np.random.default_rng(0)
    values = {name: rng.uniform(1, 2) for name in result.parameters} | dict(result.constants)
    point = {sympy.Symbol(name): sympy.Float(value) for name, value in values.items()}
    variables = [*map(sympy.Symbol, result.variables)]
    solved = {
        pivot: {name: sympy.cancel(weight / row[pivot]) for name, weight in row.items()}
        for pivot, row in isolated(rows, partial(_pivot, variables=variables, point=point)).items()
    }
    plain = sympy.factor if all(law.proof == "proved" for law in result.laws) else _plain
    substitutions = {
        name.name: sympy.Add(*(plain(-w) * s for s, w in solved[name].items() if s != name))
        for name in variables
        if name in solved
    }
    kept = tuple(name for name in result.variables if name not in substitutions)
    return Elimination(substitutions, totals, kept, assumptions)


def isolated(
    rows: Sequence[Row], choose: Callable[[Row, Sequence[Row]], sympy.Symbol | None]
) -> dict[sympy.Symbol, Row]:
    """By Gauss and Jordan's elimination: each pivot -> the only row that still holds it.

    choose: a row's pivot, given the other rows; or None, to drop the row. No row is scaled, since
    a law is no longer one once it is divided by a volume that changes.
    """
    waiting, solved = list(rows), dict[sympy.Symbol, Row]()
    while waiting:
        row = waiting.pop(0)
        if (pivot := choose(row, [*waiting, *solved.values()])) is not None:
            waiting = [_without(pivot, other, row) for other in waiting]
            solved = {name: _without(pivot, other, row) for name, other in solved.items()}
            solved[pivot] = row
    return solved


def _exact(text: str, names: Collection[str]) -> Any:
    """From the text, since a law's tree of floats has lost fractions such as 1/97."""
    return read(text, _RATIONALS, lambda name: sympy.Symbol(name) if name in names else sympy.pi)


def _linear(law: Any, variables: Sequence[str]) -> Row:
    """Empty unless the law is linear in the variables."""
    moving = set(map(sympy.Symbol, variables))
    row: Row = {}
    for term in sympy.Add.make_args(law):
        for name in term.free_symbols & moving:
            if (coefficient := term.diff(name)).free_symbols & moving:
                return {}
            row[name] = row.get(name, 0) + coefficient
    return row | {_CONSTANT_TERM: law.xreplace(dict.fromkeys(row, sympy.Integer(0)))}


def _pivot(
    row: Row, others: Sequence[Row], variables: Sequence[sympy.Symbol], point: Mapping[Any, Any]
) -> sympy.Symbol | None:
    """A variable that few other laws hold, and with a plain coefficient that is not 0."""
    sizes = {name: abs(complex(row[name].xreplace(point))) for name in variables if name in row}
    plain = [name for name in sizes if row[name].is_Rational and row[name].q == 1]
    least = CANCELLED * max(sizes.values(), default=0)
    usable = [name for name in sizes if name in plain or sizes[name] > least]

    def cost(name: sympy.Symbol) -> tuple[Any, ...]:
        return sum(name in other for other in others), abs(row[name]) != 1, name not in plain

    return min(usable, key=cost, default=None)


def _without(pivot: sympy.Symbol, row: Row, solved: Row) -> Row:
    if pivot not in row:
        return row
    share = row[pivot] / solved[pivot]
    weights = row | {n: sympy.cancel(row.get(n, 0) - share * solved[n]) for n in solved}
    return {name: weight for name, weight in weights.items() if weight != 0}


def _plain(weight: Any) -> Any:
    """A fitted coefficient reads better as the decimal that it was."""
    is_long = weight.is_Rational and weight.q > 10**4
    return sympy.Float(weight, 15) if is_long else sympy.factor(weight)
