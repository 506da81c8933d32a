"""The terms that a model's own equations suggest for its laws."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from itertools import combinations, combinations_with_replacement

import numpy as np

from ngcg_plugins.models.exact.calculus import partial
from ngcg_plugins.models.exact.evaluation import compiled
from ngcg_plugins.models.exact.printing import to_text
from ngcg_plugins.models.exact.residues import Residues, null_vectors
from ngcg_plugins.models.exact.solving import Relations, polynomial_factors
from ngcg_plugins.models.exact.tree import (
    ONE,
    STEPWISE,
    ZERO,
    Node,
    Undefined,
    call,
    is_integer,
    is_positive,
    parts_of,
    symbol,
)
from ngcg_plugins.models.law import product, weight_of, weighted_sum
from ngcg_plugins.models.model import Model

SMALL_MODEL_VARIABLES = 3  # with so few, reciprocals and higher degrees are affordable
LONGEST_PART = 160  # characters inside one function: two lines of a terminal
MOST_MODE_TERMS = 8  # more would be longer than that, and slow to solve for
MOST_FACTORED_SYMBOLS, MOST_FACTORED_TERMS = 8, 24  # beyond, factoring may take seconds
SIGN_PROBES = 256  # states, over many decades, at which a form must be positive to need no Abs
SPARE_POINTS = 8  # beyond one for each unknown, so that no dependency is luck

Library = Callable[[Model], list[Node]]


def libraries(most_terms: int) -> dict[str, Library]:
    """By name, simplest first."""
    return {
        "linear terms": _variables,
        "logarithms": lambda model: _distinct([*_variables(model), *_logarithms(model)]),
        "integrals of the rates' terms": lambda model: _products(model, 2, most_terms),
        "products of higher degree": lambda model: _products(model, _degree(model), most_terms),
    }


def _variables(model: Model) -> list[Node]:
    return [symbol(name) for name in model.variables]


def _degree(model: Model) -> int:
    return 6 if len(model.variables) <= SMALL_MODEL_VARIABLES else 4


def _logarithms(model: Model) -> list[Node]:
    """Of the variables, and of other forms that may stay 0 once they are."""
    forms = _variables(model)
    if not model.is_map:
        forms += [*_modes(model), *_factors(model)]
    return [_logarithm(form, model) for form in forms]


def _factors(model: Model) -> Iterator[Node]:
    """Of the rates, such as 1 - x in a replicator's."""
    for rate in model.rates.values():
        if len(rate.symbols) <= MOST_FACTORED_SYMBOLS and _is_legible(rate):
            written = [one.args[0] if one.op == "power" else one for one in rate.factors()]
            factors = polynomial_factors(rate, MOST_FACTORED_TERMS) or written
            yield from (one for one in factors if not one.symbols.isdisjoint(model.rates))


def _logarithm(form: Node, model: Model) -> Node:
    """Of its size, unless it keeps one sign."""
    if is_positive(form):
        return call("log", form)
    if form.symbols & set(model.variables) <= model.positive:
        rng = np.random.default_rng(0)
        states = model.draw(SIGN_PROBES, rng)
        for name in model.variables:
            states[name] *= 10 ** rng.uniform(-9, 9, SIGN_PROBES)
        states |= {name: np.ones(1) for name, value in model.values.items() if not value}
        if (compiled([form])(states)[0] > 0).all():
            return call("log", form)
    return call("log", call("Abs", form))


def _modes(model: Model) -> Iterator[Node]:
    """Darboux polynomials: P with dP/dt = K × P, whose logarithms have the rate K.

    P is linear, or quadratic in a few variables. K is tried as each ∂ẋ/∂x, as in a chain
    of decays; and as the sum of two that feed each other, as in a reversible reaction.
    """
    rates, diagonal, is_small = model.rates, {}, len(model.rates) <= SMALL_MODEL_VARIABLES
    for name, rate in rates.items():
        with suppress(Undefined):
            diagonal[name] = partial(rate, name)
    pairs = [
        diagonal[a] + diagonal[b]
        for a, b in combinations(diagonal, 2)
        if a in rates[b].symbols and b in rates[a].symbols
        if is_small or (diagonal[a] + diagonal[b]).symbols.isdisjoint(rates)
    ]
    terms = [ONE, *_variables(model)]
    if is_small:
        terms = [product(*pair) for pair in combinations_with_replacement(terms, 2)]
    residues = Residues(model.variables, len(terms) + SPARE_POINTS, model.positive)
    cofactors = {residues(one).tobytes(): one for one in (*diagonal.values(), *pairs)}
    for cofactor in (one for one in cofactors.values() if residues(one).any()):
        columns = [model.change(term) - cofactor * term for term in terms]
        for vector in null_vectors(residues.matrix(columns)):
            if 1 < len(used := np.flatnonzero(vector)) <= MOST_MODE_TERMS:
                relations = Relations([columns[n] for n in used], model.variables, model.positive)
                for solution in relations.basis:
                    form = weighted_sum(relations.coefficients(solution), [terms[n] for n in used])
                    if _is_legible(form):
                        yield form


def _products(model: Model, degree: int, most: int) -> list[Node]:
    """Integrals of the rates' parts, and as many products of those and the variables as fit."""
    variables = _variables(model)
    integrals = _distinct([one for part in _parts(model) for one in _integrals(part, model)])
    logarithms = [one for one in integrals if one.op == "log"]
    reciprocals = [ONE / variable for variable in variables]
    factors = [one for one in integrals if one.op != "log" and not _is_polynomial(one, model)]
    if len(variables) <= SMALL_MODEL_VARIABLES:
        factors = _distinct(factors + reciprocals)
    singles = [*variables, *(_logarithm(one, model) for one in variables), *logarithms, *integrals]
    angles = {n for one in factors if one.op in ("sin", "cos") for n in one.symbols}
    singles += [call(f, x) for x in variables if x.value in angles for f in ("sin", "cos")]
    terms = _distinct([*singles, *reciprocals, *_raised_terms(model)])[: max(most, len(variables))]
    for total in range(2, degree + 1):
        for count in range(min(total, 2) + 1):
            size = _choices(len(variables), total - count) * _choices(len(factors), count)
            if len(terms) + size <= most:
                terms += [
                    product(*plain, *special)
                    for special in combinations_with_replacement(factors, count)
                    for plain in combinations_with_replacement(variables, total - count)
                ]
                terms = _distinct(terms)
    return _in_order([one for one in terms if one.symbols], model)


def _in_order(terms: Sequence[Node], model: Model) -> list[Node]:
    """Lightest first; and otherwise, within each term too, as the model lists its variables."""
    places = {name: place for place, name in enumerate(model.variables)}

    def order(node: Node) -> list[int]:
        return sorted(places[name] for name in node.symbols if name in places)

    def within(factor: Node) -> tuple[bool, list[int]]:
        return not _is_polynomial(factor, model), order(factor)

    arranged = _distinct([product(*sorted(term.factors(), key=within)) for term in terms])
    return sorted(arranged, key=lambda term: (weight_of(term), order(term)))


def _parts(model: Model) -> Iterator[Node]:
    """The functions and powers of the variables in the rates."""
    for part in parts_of(model.rates.values()):
        is_function = part.args and part.op not in ("add", "multiply")
        if is_function and not part.symbols.isdisjoint(model.rates) and _is_legible(part):
            yield part


def _integrals(part: Node, model: Model) -> list[Node]:
    """What an integral of a product with this part is apt to hold."""
    inner = part.args[0]
    if part.op == "power" and part.args[1].symbols.isdisjoint(model.rates):
        exponent = part.args[1]
        if exponent.op == "number" and exponent.value == -1:
            return [_logarithm(inner, model), part]
        is_root_below = exponent.op == "number" and exponent.value < 0 and not is_integer(exponent)
        found = [inner ** (exponent + 1)]
        if not is_root_below:
            found.append(part)
        # A factor that the rates share divides out, as in the integral of dx/x**1.3.
        may_divide = inner.op == "symbol" and not is_integer(exponent)
        return [*found, inner ** (ONE - exponent)] if may_divide else found
    pairs = {"sin": "cos", "cos": "sin", "sinh": "cosh", "cosh": "sinh"}
    if part.op in pairs:
        return [part, call(pairs[part.op], inner)]
    if part.op in ("tan", "tanh"):
        cosine = call(part.op.replace("tan", "cos"), inner)
        return [part, _logarithm(cosine, model) if part.op == "tan" else call("log", cosine)]
    return [part, part**2, product(inner, part)] if part.op == "log" else [part]


def _raised_terms(model: Model) -> Iterator[Node]:
    """Each term of a rate without its constants, and that times each of its own variables."""
    for rate in model.rates.values():
        for _, term in rate.terms():
            moving = product(*(f for f in term.factors() if not f.symbols.isdisjoint(model.rates)))
            if moving.op != "add" and _is_legible(moving):
                own = [symbol(name) for name in model.variables if name in moving.symbols]
                yield from (product(factor, moving) for factor in (ONE, *own))


def _is_polynomial(node: Node, model: Model) -> bool:
    return all(
        part.op in ("symbol", "add", "multiply")
        or part.symbols.isdisjoint(model.rates)
        or (part.op == "power" and is_integer(part.args[1]) and part.args[1].value > 0)
        for part in parts_of([node])
    )


def _is_legible(node: Node) -> bool:
    is_smooth = node.size < LONGEST_PART and all(p.op not in STEPWISE for p in parts_of([node]))
    return is_smooth and len(to_text(node)) <= LONGEST_PART


def _choices(kinds: int, count: int) -> int:
    return math.comb(kinds + count - 1, count) if count else 1


def _distinct(terms: Sequence[Node]) -> list[Node]:
    return [term for term in dict.fromkeys(terms) if term not in (ZERO, ONE)]
