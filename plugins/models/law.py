"""A formula in exact form, with what the model says of it."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass

from ngcg import formula
from ngcg.errors import InputError
from ngcg_plugins.models.exact.printing import to_text
from ngcg_plugins.models.exact.tree import PI, ZERO, Node, add, is_integer, multiply, parts_of
from ngcg_plugins.models.model import Model
from ngcg_plugins.models.proving import Proof, prove

FORMS_TRIED = 4  # of one law with equally many terms, for the one with the shortest coefficients
LONGEST_TEXT = 1_000_000  # characters: a sum may hold every species of a mechanism


@dataclass(frozen=True)
class Law:
    """d(quantity)/dt = rate, as `proof` has it."""

    quantity: Node
    rate: Node
    proof: Proof
    found_by: str

    @classmethod
    def judged(cls, model: Model, quantity: Node, found_by: str, rate: Node = ZERO) -> Law:
        """Raises InputError if no result could hold it."""
        for node in (quantity, rate):
            _check_storable(node, model)
        return cls(quantity, rate, prove(model, quantity, rate), found_by)

    @property
    def is_proved(self) -> bool:
        return self.proof.status == "proved"


def proved_laws(quantities: Iterable[Node], model: Model, found_by: str) -> Iterator[Law]:
    for quantity in quantities:
        with suppress(InputError):  # its numbers or powers may be past what a formula can hold
            if (law := Law.judged(model, quantity, found_by)).is_proved:
                yield law


def _check_storable(node: Node, model: Model) -> None:
    """A result keeps the text, which must load again and mean what was proved."""
    if "pi" in model.symbols and PI in parts_of([node]):
        raise InputError("The number pi cannot be told from the model's own pi. Rename that one.")
    formula.parse(to_text(node), node.symbols, LONGEST_TEXT)


def weighted_sum(coefficients: Sequence[Node], terms: Sequence[Node]) -> Node:
    """Like powers are merged, and a positive term leads."""
    pairs = zip(coefficients, terms, strict=True)
    parts = [product(weight, term) for weight, term in pairs if weight is not ZERO]
    lead = next((place for place, part in enumerate(parts) if part.terms()[0][0] > 0), 0)
    return add(*parts[lead : lead + 1], *parts[:lead], *parts[lead + 1 :])


def upright(coefficients: Sequence[Node], terms: Sequence[Node]) -> Node:
    """Their weighted sum, with the sign that makes the last square positive, as in an energy."""
    squares = [
        weight
        for weight, term in zip(coefficients, terms, strict=True)
        if weight is not ZERO and term.op == "power" and term.args[1].value == 2
    ]
    if squares and squares[-1].terms()[0][0] < 0 and squares[-1].op != "add":
        coefficients = [-weight for weight in coefficients]
    return weighted_sum(coefficients, terms)


def weight_of(term: Node) -> int:
    """Its size, with a power as heavy as the product that it stands for."""
    exponents = [f.args[1] for f in term.factors() if f.op == "power" and is_integer(f.args[1])]
    return term.size + sum(max(int(abs(exponent.value)) - 2, 0) for exponent in exponents)


def product(*parts: Node) -> Node:
    """With the powers of each base merged."""
    exponents: dict[Node, Node] = {}
    for factor in multiply(*parts).factors():
        base, exponent = factor.args if factor.op == "power" else (factor, 1)
        exponents[base] = exponents.get(base, ZERO) + exponent
    return multiply(*(base**exponent for base, exponent in exponents.items()))
