"""From a fitted formula to the exact law that it approximates.

Numbers inside its terms become the model's own, or short ones. Its coefficients are then not
rounded but solved for, which gives `k2/k1` or `250` where the fit had 249.9998.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from fractions import Fraction

import numpy as np

from ngcg.data import Columns
from ngcg.errors import InputError
from ngcg.studies import Log
from ngcg_plugins.models.exact.algebra import Algebra
from ngcg_plugins.models.exact.deadline import EXHAUSTED, time_limit
from ngcg_plugins.models.exact.evaluation import compiled
from ngcg_plugins.models.exact.residues import SPARE_POINTS, Residues, null_vectors
from ngcg_plugins.models.exact.solving import Relations
from ngcg_plugins.models.exact.tree import Node, Undefined, number, parts_of
from ngcg_plugins.models.law import Law, weighted_sum
from ngcg_plugins.models.model import Model, variants

TOLERANCES = (1e-9, 1e-6, 1e-4, 3e-3, 3e-2)  # relative: from a fit on clean data to one on noisy
SAME_LAW = 0.1  # of the fit's terms, by their spreads: an exact law further off is another law
EXACT_FORM_SECONDS = 5.0  # for one formula


def made_exact(fitted: Law, model: Model, data: Columns, log: Log) -> Law:
    """The proved law that is the same on `data`, in constants' names if it can be; or itself."""
    if (fitted.is_proved and not fitted.proof.values) or fitted.proof.status == "undecided":
        return fitted
    try:
        with time_limit(EXACT_FORM_SECONDS):
            solution = next(_solutions(fitted, model, data), None)
    except Undefined:
        return fitted
    except EXHAUSTED:
        log.cut_short("the exact form of a fitted formula was too large to solve for")
        return fitted
    if solution is not None:
        quantity, rate = solution
        with suppress(InputError):
            if (law := Law.judged(model, quantity, fitted.found_by, rate)).is_proved:
                return law
    return fitted


def _solutions(fitted: Law, model: Model, data: Columns) -> Iterator[tuple[Node, Node]]:
    sides = [
        [(weight, term) for weight, term in fitted.quantity.terms() if term.symbols],
        [(weight, term) for weight, term in fitted.rate.terms() if weight],
    ]
    weights, split = [weight for side in sides for weight, _ in side], len(sides[0])
    given = [term for side in sides for _, term in side]
    spreads = _spreads(given, split, {**model.values, **data})
    moving = (*model.variables, *model.parameters)
    for variant in variants(model):
        numbers = _numbers(variant)
        attempts = {
            tuple(_inside(term, numbers, tolerance) for term in given): None
            for tolerance in TOLERANCES
        }
        for terms in attempts:
            columns = [*map(variant.change, terms[:split]), *(-term for term in terms[split:])]
            residues = Residues(moving, len(columns) + SPARE_POINTS, Algebra(model.positive))
            if not (count := len(null_vectors(residues.matrix(columns)))):
                continue
            relations = Relations(columns, moving, Algebra(model.positive), count)
            vector = relations.combined([_shortest(weight, TOLERANCES[2]) for weight in weights])
            exact = relations.coefficients(vector, model.positive) if vector else []
            if exact and (sign := _agreement(exact, weights, spreads, split, model.values)):
                exact = [weight * sign for weight in exact]
                yield (
                    weighted_sum(exact[:split], terms[:split]),
                    weighted_sum(exact[split:], terms[split:]),
                )


def _spreads(terms: Sequence[Node], split: int, data: Columns) -> list[float]:
    """How much each term matters: a quantity's by its variation, and a rate's by its size."""
    values = compiled(terms)(data)
    return [
        float(np.std(one) if place < split else np.sqrt(np.mean(np.square(one))))
        for place, one in enumerate(values)
    ]


def _agreement(
    exact: Sequence[Node],
    fitted: Sequence[Fraction],
    spreads: Sequence[float],
    split: int,
    constants: Mapping[str, float],
) -> int:
    """The sign of the factor between the two sets of coefficients; 0 if no factor will do."""
    ours, theirs = np.array(compiled(exact)(constants)), np.array(fitted, float)
    ours, theirs = ours * spreads, theirs * spreads
    with np.errstate(all="ignore"):
        factor = ours[:split] @ theirs[:split] / (ours[:split] @ ours[:split])
        misses = np.split(factor * ours - theirs, [split])
    pairs = zip(misses, np.split(theirs, [split]), strict=True)
    agrees = all(np.linalg.norm(miss) <= SAME_LAW * np.linalg.norm(side) for miss, side in pairs)
    return int(np.sign(factor)) if agrees else 0


def _numbers(model: Model) -> dict[Node, float]:
    """The constants and numbers that the rates hold, with their values."""
    parts = list(parts_of(model.rates.values()))
    named = {part: model.values[part.value] for part in parts if part.value in model.values}
    plain = {number(abs(part.value)) for part in parts if part.op == "number"}
    return named | {part: float(part.value) for part in sorted(plain, key=lambda n: n.value)}


def _inside(node: Node, numbers: Mapping[Node, float], tolerance: float) -> Node:
    """With each fitted number in it made one of `numbers`, or else a short one."""
    if node.op != "number":
        return node.rebuilt(lambda arg: _inside(arg, numbers, tolerance))
    if node.value.denominator <= 2 and abs(node.value) <= 2:  # the term's own, as in sqrt or x**2
        return node
    for exact, value in numbers.items():
        if math.isclose(abs(node.value), abs(value), rel_tol=tolerance):
            is_power = node.value.denominator == 1 and exact.op == "symbol"
            return node if is_power else exact * (1 if node.value * value > 0 else -1)
    return number(_shortest(node.value, tolerance))


def _shortest(value: Fraction, tolerance: float) -> Fraction:
    """The decimal or small fraction of the fewest digits that is so near."""
    options = (
        option
        for digits in range(17)
        for option in (Fraction(f"{float(value):.{digits}e}"), value.limit_denominator(10**digits))
    )
    return next((one for one in options if abs(one - value) <= tolerance * abs(value)), value)
