"""Laws straight from the equations: the combinations of terms whose changes cancel.

For terms Tⱼ, solve Σ cⱼ dTⱼ/dt ≡ 0. Arithmetic modulo a prime shows which few terms take part and
whether the law is new; only those are solved for exactly, and the result is then proved.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress

import numpy as np

from ngcg.data import Indices
from ngcg.errors import InputError
from ngcg.studies import Log
from ngcg_plugins.models.exact.calculus import partial
from ngcg_plugins.models.exact.deadline import EXHAUSTED, GIVING_UP, time_limit
from ngcg_plugins.models.exact.printing import to_text
from ngcg_plugins.models.exact.residues import PRIME, Residues, null_vectors, raised, times
from ngcg_plugins.models.exact.solving import Relations
from ngcg_plugins.models.exact.tree import Node, Undefined, multiply
from ngcg_plugins.models.independence import Span
from ngcg_plugins.models.law import Law, upright, weight_of
from ngcg_plugins.models.libraries import SPARE_POINTS, Library, libraries
from ngcg_plugins.models.model import Model, variants
from ngcg_plugins.models.moieties import stoichiometric_laws

TERMS_BY_EFFORT = {"quick": 300, "standard": 700, "thorough": 2000}  # the cost is their cube
SOLVING_SECONDS = {"quick": 2.0, "standard": 6.0, "thorough": 60.0}  # for one library, or one law
LONGEST_LAW = 2000  # characters; a longer nonlinear law is of use to nobody
FORMS_TRIED = 4  # of one law with equally many terms, for the one with the shortest coefficients
HIGHEST_POWER = 9  # up to which a sum of logarithms reads better as a product

Terms = list[Node]


def derived_laws(model: Model, effort: str, log: Log) -> Iterator[Law]:
    """Proved and independent. `log` is told what was searched, and what had to be given up."""
    span, abandoned = Span(model), list[str]()
    for forms, found_by, where in _solutions(model, span, effort, log, abandoned):
        proved = _proved(forms, model, found_by)
        if (first := next(proved, None)) is None:
            log.not_searched.append(f"a law in {where}: too long to write out or to prove")
            abandoned.append("a law was too long to write out or to prove")
            continue
        yield from (law for law in (first, *proved) if span.add(law.quantity))
    if not span.is_full:  # if it is, nothing can have been missed
        for reason in abandoned:
            log.cut_short(reason)


def _solutions(
    model: Model, span: Span, effort: str, log: Log, abandoned: list[str]
) -> Iterator[tuple[list[Node], str, str]]:
    """For each law beyond `span`: a few ways to write it, what found it, and among which terms."""
    log.progress("Solving the stoichiometry")
    totals = []
    with suppress(*EXHAUSTED):  # the library of linear terms holds the same laws
        totals = stoichiometric_laws(model)
    yield from (([total], "stoichiometry", "the stoichiometry") for total in totals)
    for name, library in libraries(TERMS_BY_EFFORT[effort]).items():
        log.progress(f"Solving for {name}")
        for variant in variants(model):
            if span.is_full or log.must_stop():
                return
            try:
                with time_limit(SOLVING_SECONDS[effort]):
                    supports = _supports(library, variant, span.members)
            except GIVING_UP as error:
                why = error if isinstance(error, Undefined) else "too large to solve in time"
                log.not_searched.append(f"{name}, from the equations: {why}")
                abandoned.append("some of the equations' terms could not be solved for")
                break
            for options in supports:
                if log.must_stop():
                    return
                yield _solved(options, variant, SOLVING_SECONDS[effort]), "equations", name
        else:
            log.searched.append(f"{name}, from the equations")


def _proved(forms: Iterable[Node], model: Model, found_by: str) -> Iterator[Law]:
    for form in forms:
        with suppress(InputError):  # its numbers or powers may be past what a formula can hold
            if (law := Law.judged(model, form, found_by)).is_proved:
                yield law


def _supports(library: Library, model: Model, known: Sequence[Node]) -> list[list[Terms]]:
    """For each law that is new, lightest first: the terms of a few ways to write it."""
    terms = library(model)
    residues = Residues(model.variables, len(terms) + SPARE_POINTS, model.positive)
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

    def gradient(vector: Indices) -> Indices:
        return times(vector[:, None], jacobian).sum(0) % PRIME

    def is_new(vector: Indices) -> bool:
        return bool((times(normals, gradient(vector)).sum(1) % PRIME).any())

    for vector in sorted(vectors, key=weight):
        if is_new(vector):
            while (peers := [*filter(is_new, _peers(vector, vectors, sizes))]) and (
                weight(peers[0]) < weight(vector)
            ):
                vector = peers[0]
            spanned.append(gradient(vector))
            normals = _normals(spanned, len(model.variables))
            forms = [vector, *(one for one in peers if not is_new(one))][:FORMS_TRIED]
            supports.append([[terms[place] for place in np.flatnonzero(one)] for one in forms])
    return supports


def _jacobian(formulas: Sequence[Node], model: Model, residues: Residues) -> Indices:
    """(formula, variable): gradients at the first point."""
    jacobian = np.zeros((len(formulas), len(model.variables)), np.int64)
    for row, formula in enumerate(formulas):
        for column, name in enumerate(model.variables):
            if name in formula.symbols:
                jacobian[row, column] = residues(partial(formula, name))[0]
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
            relations = Relations([*map(model.change, terms)], model.variables, model.positive)
            for vector in relations.basis:
                law = _as_product(upright(relations.coefficients(vector, model.positive), terms))
                is_linear = all(term.op == "symbol" for term in terms)
                if is_linear or len(to_text(law)) <= LONGEST_LAW:
                    laws.append(law)
    return sorted(laws, key=lambda law: law.size)


def _as_product(law: Node) -> Node:
    """2*log(x) - log(y) as x**2/y, which needs no sign."""
    powers = []
    for weight, term in law.terms():
        if term.op != "log" or weight.denominator != 1 or abs(weight) > HIGHEST_POWER:
            return law
        inner = term.args[0]
        powers.append((inner.args[0] if inner.op == "Abs" else inner) ** weight)
    return multiply(*powers)
