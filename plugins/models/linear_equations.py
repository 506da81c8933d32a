"""The equations for the coefficients of a linear law, solved modulo a prime and then exactly."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Sequence
from functools import cached_property

import numpy as np

from ngcg_plugins.models.exact.algebra import Algebra, Monomial, Sum
from ngcg_plugins.models.exact.calculus import gradient
from ngcg_plugins.models.exact.evaluation import as_float
from ngcg_plugins.models.exact.factored import null_vector
from ngcg_plugins.models.exact.residues import (
    SPARE_POINTS,
    Residues,
    null_vectors,
)
from ngcg_plugins.models.exact.solving import Relations
from ngcg_plugins.models.exact.sparse import NullSpace, Sparse, shortened
from ngcg_plugins.models.exact.tree import (
    Node,
    add,
    decimal,
    is_polynomial,
    is_rational,
    substitution,
    symbol,
)
from ngcg_plugins.models.law import weighted_sum
from ngcg_plugins.models.model import Model
from ngcg_plugins.models.rounded import rounded_basis

# With so few variables the rates are evaluated, at a cost of their cube, which sees through common
# denominators. With more they are multiplied out, and each monomial gives one sparse equation.
MOST_EVALUATED = 150
# With more constants, coefficients are left as products of sums, and not brought to lowest terms.
MOST_CANCELLED_CONSTANTS = 12


class LinearEquations:
    """For the coefficients of a linear law, which may hold any symbol that is not `moving`."""

    def __init__(self, model: Model, moving: Collection[str], algebra: Algebra) -> None:
        self.rates, self.moving, self._algebra = model.rates, moving, algebra
        self._names = model.variables
        self._places = {name: place for place, name in enumerate(self._names)}
        self._changes = [model.change(symbol(name)) for name in self._names]
        used = frozenset[str]().union(*(change.symbols for change in self._changes))
        gone = {name: value for name, value in model.constants.items() if name not in used}
        self._with_numbers = substitution(gone)
        self._is_evaluated = len(self._names) <= MOST_EVALUATED
        self._is_sparse = not self._is_evaluated or is_polynomial(self._changes, moving)
        count = len(self._names) + SPARE_POINTS if self._is_evaluated else 1
        self._residues = Residues(moving, count, algebra)

    @property
    def are_exact(self) -> bool:
        """Whether they have every solution. Other functions may have identities of their own."""
        is_plain = self._is_evaluated or is_polynomial(self._changes, self.moving)
        return is_plain and is_rational(self._changes)

    @cached_property
    def solutions(self) -> list[Sparse]:
        if not self._is_evaluated:
            return self._space.basis
        return [
            {int(place): int(vector[place]) for place in np.flatnonzero(vector)}
            for vector in null_vectors(self._residues.matrix(self._changes))
        ]

    @cached_property
    def short_solutions(self) -> list[Sparse]:
        return shortened(self.solutions)

    def gradient(self, quantity: Node) -> Sparse:
        entries = gradient(self._with_numbers(quantity), self._places).items()
        values = {self._places[name]: int(self._residues(entry)[0]) for name, entry in entries}
        return {place: value for place, value in values.items() if value}

    def parts(self, vector: Sparse) -> list[Sparse]:
        """The solutions, each as short as it can be, among the variables that this one holds."""
        if not self._is_sparse:
            return [vector]
        places = sorted(vector)
        rows = ({n: residue for n, (_, residue) in row.items()} for row in self._among(places))
        basis = sorted(NullSpace(rows, len(places)).basis, key=len)
        return [{places[n]: residue for n, residue in one.items()} for one in basis]

    def laws_among(self, places: Sequence[int]) -> list[Node]:
        """In exact form."""
        changes = [self._changes[place] for place in places]
        terms = [symbol(self._names[place]) for place in places]
        constants = {name for one in changes for name in one.symbols if name not in self.moving}
        is_dear = not self._is_evaluated or len(constants) > MOST_CANCELLED_CONSTANTS
        if self._is_sparse and is_dear:
            weights = null_vector(self._among(places), len(places), self._algebra.positive)
            return (
                [weighted_sum([*weights.values()], [terms[n] for n in weights])] if weights else []
            )
        relations = Relations(changes, self.moving, self._algebra)
        return [
            weighted_sum(relations.coefficients(vector, self._algebra.positive), terms)
            for vector in relations.basis
        ]

    def rounded_laws(self) -> Iterator[tuple[Sparse, Node]]:
        """Shortest first, each with its exact residues. None if a coefficient holds a symbol."""
        if self._is_evaluated:
            return
        constants = {fixed for row in self._rows for entry in row.values() for fixed in entry}
        nodes = {fixed: self._algebra.as_node({fixed: 1}) for fixed in constants}
        if any(node.symbols for node in nodes.values()):
            return
        values = {fixed: as_float(node) for fixed, node in nodes.items()}
        rows = [
            {n: sum(values[f] * weight for f, weight in entry.items()) for n, entry in row.items()}
            for row in self._rows
        ]
        pairs = rounded_basis(rows, self._space)
        for vector, weights in sorted(pairs, key=lambda pair: len(pair[0])):
            yield vector, add(*(symbol(self._names[n]) * decimal(w) for n, w in weights.items()))

    @cached_property
    def _rows(self) -> list[dict[int, Sum]]:
        """For each monomial in the moving symbols: variable -> its coefficient in that rate."""
        rows: dict[Monomial, dict[int, Sum]] = {}
        for place, change in enumerate(self._changes):
            for monomial, weight in self._algebra.expanded(change).items():
                fixed, moving = self._algebra.split(monomial, self.moving)
                rows.setdefault(moving, {}).setdefault(place, {})[fixed] = weight
        return list(rows.values())

    @cached_property
    def _columns(self) -> list[dict[int, tuple[Node, int]]]:
        """For each variable: row -> its coefficient there, and that one's residue."""
        columns: list[dict[int, tuple[Node, int]]] = [{} for _ in self._names]
        for index, row in enumerate(self._rows):
            for place, entry in row.items():
                if residue := self._residues.of_sum(entry):
                    columns[place][index] = self._algebra.as_node(entry), residue
        return columns

    def _among(self, places: Iterable[int]) -> list[dict[int, tuple[Node, int]]]:
        """The rows that hold any of these variables, which are numbered anew."""
        rows: dict[int, dict[int, tuple[Node, int]]] = {}
        for column, place in enumerate(places):
            for index, entry in self._columns[place].items():
                rows.setdefault(index, {})[column] = entry
        return list(rows.values())

    @cached_property
    def _space(self) -> NullSpace:
        rows: list[Sparse] = [{} for _ in self._rows]
        for place, column in enumerate(self._columns):
            for index, (_, residue) in column.items():
                rows[index][place] = residue
        return NullSpace(rows, len(self._names))
