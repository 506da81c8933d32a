"""Laws straight from the equations: the combinations of terms whose changes cancel.

For terms Tⱼ, solve Σ cⱼ dTⱼ/dt ≡ 0. Arithmetic modulo a prime shows which few terms take part and
whether the law is new; only those are solved for exactly, and the result is then proved.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from fractions import Fraction

import numpy as np

from ngcg.data import Indices
from ngcg.errors import counted
from ngcg.studies import Log
from ngcg_plugins.models.exact.algebra import Algebra
from ngcg_plugins.models.exact.calculus import gradient
from ngcg_plugins.models.exact.deadline import GIVING_UP, time_limit
from ngcg_plugins.models.exact.printing import to_text
from ngcg_plugins.models.exact.residues import (
    PRIME,
    SPARE_POINTS,
    Residues,
    null_vectors,
    raised,
    times,
)
from ngcg_plugins.models.exact.solving import Relations
from ngcg_plugins.models.exact.tree import Node, Undefined, add, call, multiply
from ngcg_plugins.models.independence import Span
from ngcg_plugins.models.law import FORMS_TRIED, Law, proved_laws, upright, weight_of
from ngcg_plugins.models.libraries import USUAL_TERMS, Library, libraries
from ngcg_plugins.models.linear import LinearSearch
from ngcg_plugins.models.model import Model, variants

TERMS_BY_EFFORT = {"quick": 300, "standard": USUAL_TERMS, "thorough": 2000}  # cost: their cube
SOLVING_SECONDS = {"quick": 2.0, "standard": 6.0, "thorough": 60.0}  # for one library, or one law
# With more variables only linear laws are sought, as the simplest other library would take minutes.
MOST_NONLINEAR = 500
# The same for a reaction network, where that library seldom holds a law.
MOST_NONLINEAR_SPECIES = {"quick": 100, "standard": 100, "thorough": MOST_NONLINEAR}
LONGEST_LAW = 2000  # characters; a longer nonlinear law is of use to nobody
HIGHEST_POWER = 9  # up to which a sum of logarithms reads better as a product

Terms = list[Node]


def most_nonlinear(model: Model, effort: str) -> int:
    return MOST_NONLINEAR_SPECIES[effort] if model.network else MOST_NONLINEAR


class Derivation:
    """`run` adds to `laws`, which are proved and independent whenever it is stopped.

    `log` is told what was searched, and what had to be given up.
    """

    def __init__(self, model: Model, effort: str, log: Log) -> None:
        self.laws: list[Law] = []
        self.has_every_linear_law = False
        self._model, self._effort, self._log = model, effort, log
        self._abandoned: list[str] = []

    def run(self) -> None:
        self._solve_linear()
        if len(self._model.variables) > (most := most_nonlinear(self._model, self._effort)):
            why = f"over {most} variables"
            self._log.not_searched.append(f"laws that are not linear: {why}")
            if not self.laws:
                self._abandoned.append(f"only linear laws were sought, as there are {why}")
        elif not self._log.must_stop():
            span = self._solve_libraries()
            if span.is_full:  # nothing can have been missed
                return
        if not self._log.must_stop():  # or else that is the reason
            for reason in self._abandoned:
                self._log.cut_short(reason)

    def _solve_linear(self) -> None:
        self._log.progress("Solving for linear laws")
        search = LinearSearch(self._model, SOLVING_SECONDS[self._effort], self._log)
        self.laws = search.laws
        try:
            search.run()
        except GIVING_UP as error:
            return self._give_up("linear terms", error)
        self._log.searched.append("linear terms, from the equations")
        self.has_every_linear_law = search.is_complete
        if search.missing:
            more = counted(search.missing, "more linear law")
            self._abandoned.append(f"{more} would be too long to write out or to prove")

    def _solve_libraries(self) -> Span:
        model, span = self._model, Span(self._model)
        for law in self.laws:
            span.add(law.quantity)
        for forms, where in self._solutions(span):
            proved = proved_laws(forms, model, "equations")
            if (first := next(proved, None)) is None:
                self._log.not_searched.append(
                    f"a law in {where}: too long to write out or to prove"
                )
                self._abandoned.append("a law was too long to write out or to prove")
                continue
            self.laws += (law for law in (first, *proved) if span.add(law.quantity))
        return span

    def _solutions(self, span: Span) -> Iterator[tuple[list[Node], str]]:
        """For each law beyond `span`: a few ways to write it, and among which terms it was."""
        log, seconds = self._log, SOLVING_SECONDS[self._effort]
        for name, library in libraries(TERMS_BY_EFFORT[self._effort]).items():
            log.progress(f"Solving for {name}")
            for variant in variants(self._model):
                if span.is_full or log.must_stop():
                    return
                try:
                    with time_limit(seconds):
                        supports = _supports(library, variant, span.members)
                except GIVING_UP as error:
                    self._give_up(name, error)
                    break
                for options in supports:
                    if log.must_stop():
                        return
                    yield _solved(options, variant, seconds), name
            else:
                log.searched.append(f"{name}, from the equations")

    def _give_up(self, terms: str, error: BaseException) -> None:
        why = error if isinstance(error, Undefined) else "too large to solve in time"
        self._log.not_searched.append(f"{terms}, from the equations: {why}")
        self._abandoned.append("some of the equations' terms could not be solved for")


def _supports(library: Library, model: Model, known: Sequence[Node]) -> list[list[Terms]]:
    """For each law that is new, lightest first: the terms of a few ways to write it."""
    if not (terms := [term for term in library(model) if term.symbols.isdisjoint(model.unknowns)]):
        return []
    residues = Residues(model.moving, len(terms) + SPARE_POINTS, Algebra(model.positive))
    vectors = null_vectors(residues.matrix([model.change(term) for term in terms]))
    if not len(vectors):
        return []
    jacobian = _jacobian(terms, model, residues)
    spanned = list(_jacobian(known, model, residues))
    # The part of a gradient that the known laws do not span is its product with these.
    normals = _normals(spanned, len(model.variables))
    sizes, supports = np.array([weight_of(term) for term in terms]), []

    def weight(vector: Indices) -> int:
        return int(sizes @ (vector != 0))

    def direction(vector: Indices) -> Indices:
        return times(vector[:, None], jacobian).sum(0) % PRIME

    def is_new(vector: Indices) -> bool:
        return bool((times(normals, direction(vector)).sum(1) % PRIME).any())

    for vector in sorted(vectors, key=weight):
        if is_new(vector):
            while (peers := [*filter(is_new, _peers(vector, vectors, sizes))]) and (
                weight(peers[0]) < weight(vector)
            ):
                vector = peers[0]
            spanned.append(direction(vector))
            normals = _normals(spanned, len(model.variables))
            forms = [vector, *(one for one in peers if not is_new(one))][:FORMS_TRIED]
            supports.append([[terms[place] for place in np.flatnonzero(one)] for one in forms])
    return supports


def _jacobian(formulas: Sequence[Node], model: Model, residues: Residues) -> Indices:
    """(formula, variable): gradients at the first point."""
    jacobian = np.zeros((len(formulas), len(model.variables)), np.int64)
    columns = {name: column for column, name in enumerate(model.variables)}
    for row, formula in enumerate(formulas):
        for name, entry in gradient(formula, columns).items():
            jacobian[row, columns[name]] = residues(entry)[0]
    return jacobian


def _normals(rows: Sequence[Indices], width: int) -> Indices:
    return null_vectors(np.array(rows, np.int64).reshape(-1, width))


def _peers(vector: Indices, others: Indices, sizes: Indices) -> list[Indices]:
    """`vector` less the multiples of other laws that cancel as much as they add, lightest first."""
    weight, found = sizes @ (vector != 0), []
    shared = (others != 0) & (vector != 0)
    for place in np.flatnonzero(shared @ sizes >= ((others != 0) & ~shared) @ sizes):
        other, common = others[place], shared[place]
        for ratio in np.unique(times(vector[common], raised(other[common], PRIME - 2))):
            rest = (vector - ratio * other) % PRIME
            if 0 < sizes @ (rest != 0) <= weight:
                found.append(rest)
    return sorted(found, key=lambda one: sizes @ (one != 0))


def _solved(options: Sequence[Terms], model: Model, seconds: float) -> list[Node]:
    """The laws in these terms, shortest first; but none that takes too long to find or to read."""
    laws = []
    with suppress(*GIVING_UP), time_limit(seconds):
        for terms in options:
            changes = [*map(model.change, terms)]
            relations = Relations(changes, model.moving, Algebra(model.positive))
            for vector in relations.basis:
                law = upright(relations.coefficients(vector, model.positive), terms)
                if len(to_text(law := _as_product(law, model))) <= LONGEST_LAW:
                    laws.append(law)
    return sorted(laws, key=lambda law: law.size)


def _as_product(law: Node, model: Model) -> Node:
    """2*log(x) - log(y) + k*t as x**2*exp(k*t)/y, which needs no sign."""
    powers, growth = [], []
    for weight, term in law.terms():
        if term.op == "log" and weight.denominator == 1:
            inner = term.args[0]
            powers.append((inner.args[0] if inner.op == "Abs" else inner, weight))
        elif term.symbols & model.moving == {model.clock}:
            growth.append(term * weight)
        else:
            return law
    if not powers:
        return law
    # The exponential takes any common factor, so that the powers are the lowest.
    common = Fraction(math.gcd(*(int(weight) for _, weight in powers)))
    common *= 1 if any(weight > 0 for _, weight in powers) else -1
    if any(abs(weight / common) > HIGHEST_POWER for _, weight in powers):
        return law
    factors = [base ** (weight / common) for base, weight in powers]
    if growth:
        factors.append(call("exp", add(*(part / common for part in growth))))
    return multiply(*factors)
