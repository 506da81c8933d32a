"""The terms that a model's own equations suggest for its laws."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import combinations_with_replacement

import numpy as np

from ngcg_plugins.models import darboux
from ngcg_plugins.models.exact.evaluation import compiled
from ngcg_plugins.models.exact.printing import to_text
from ngcg_plugins.models.exact.solving import polynomial_factors
from ngcg_plugins.models.exact.tree import (
    ONE,
    STEPWISE,
    ZERO,
    Node,
    call,
    is_integer,
    is_polynomial,
    is_positive,
    parts_of,
    symbol,
)
from ngcg_plugins.models.law import product, weight_of
from ngcg_plugins.models.model import Model

SMALL_MODEL_VARIABLES = 3  # with so few, reciprocals and higher degrees are affordable
LONGEST_PART = 160  # characters inside one function: two lines of a terminal
MOST_FACTORED_SYMBOLS, MOST_FACTORED_TERMS = 8, 24  # beyond, factoring may take seconds
SIGN_PROBES = 256  # states, over many decades, at which a form must be positive to need no Abs
USUAL_TERMS = 700  # in a library, at standard effort

Library = Callable[[Model], list[Node]]


def libraries(most_terms: int) -> dict[str, Library]:
    """By name, simplest first."""
    return {
        "logarithms": lambda model: _distinct([*_variables(model), *_logarithms(model)]),
        "integrals of the rates' terms": lambda model: _products(model, 2, most_terms),
        "products of higher degree": lambda model: _products(model, _degree(model), most_terms),
        "Darboux polynomials": lambda model: _darboux_terms(model, most_terms / USUAL_TERMS),
    }


def _variables(model: Model) -> list[Node]:
    return [symbol(name) for name in model.variables]


def _is_small(model: Model) -> bool:
    return len({*model.variables} - {model.clock}) <= SMALL_MODEL_VARIABLES


def _degree(model: Model) -> int:
    return 6 if _is_small(model) else 4


def _logarithms(model: Model) -> list[Node]:
    """Of the variables, and of other forms that may stay 0 once they are."""
    forms = _variables(model)
    if not model.is_map:
        forms += filter(_is_legible, darboux.guessed(model, 2 if _is_small(model) else 1))
        forms += _factors(model)
    return [_logarithm(form, model) for form in dict.fromkeys(forms)]


def _darboux_terms(model: Model, effort: float) -> list[Node]:
    """Their logarithms; and quotients by them, which a law holds where two have merged into one."""
    if not (forms := _distinct(darboux.searched(model, effort))):
        return []
    variables = _variables(model)
    terms = [*variables, *(_logarithm(form, model) for form in (*variables, *forms))]
    terms += [product(*pair) for pair in combinations_with_replacement(variables, 2)]
    return _distinct(terms + [product(top, ONE / f) for f in forms for top in (ONE, *variables)])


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


def _products(model: Model, degree: int, most: int) -> list[Node]:
    """Integrals of the rates' parts, and as many products of those and the variables as fit."""
    variables = _variables(model)
    integrals = _distinct([one for part in _parts(model) for one in _integrals(part, model)])
    logarithms = [one for one in integrals if one.op == "log"]
    reciprocals = [ONE / variable for variable in variables]
    factors = [f for f in integrals if f.op != "log" and not is_polynomial([f], model.rates)]
    if _is_small(model):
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
        return not is_polynomial([factor], model.rates), order(factor)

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


def _is_legible(node: Node) -> bool:
    is_smooth = node.size < LONGEST_PART and all(p.op not in STEPWISE for p in parts_of([node]))
    return is_smooth and len(to_text(node)) <= LONGEST_PART


def _choices(kinds: int, count: int) -> int:
    return math.comb(kinds + count - 1, count) if count else 1


def _distinct(terms: Sequence[Node]) -> list[Node]:
    return [term for term in dict.fromkeys(terms) if term not in (ZERO, ONE)]
