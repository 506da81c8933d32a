"""A sum of terms with constants inside them, before those have their final values."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from ngcg.formula import Expr, symbol


@dataclass(frozen=True)
class Model:
    """Terms in the data's symbols and in `constants`, which are named "#0", "#1" and so on."""

    terms: tuple[Expr, ...] = ()
    constants: Mapping[str, float] = field(default_factory=dict)
    drift: float = math.inf

    @classmethod
    def freed(cls, terms: Sequence[Expr]) -> Model:
        """The terms with each number made a constant, except integer and half-integer exponents."""
        names: dict[float, str] = {}

        def free(node: Expr) -> Expr:
            if node.op == "number" and node.value != -1:
                return symbol(names.setdefault(node.value, f"#{len(names)}"))
            exponent = node.args[1] if node.op == "power" else None
            if exponent and exponent.op == "number" and (2 * exponent.value).is_integer():
                return free(node.args[0]) ** exponent
            return node.rebuilt(free)

        freed = tuple(map(free, terms))
        return cls(freed, {name: value for value, name in names.items()})

    def joined(self, other: Model) -> Model:
        """Both sets of terms, each with constants of its own."""
        first = 1 + max((int(name[1:]) for name in self.constants), default=-1)
        names = {old: f"#{first + index}" for index, old in enumerate(other.constants)}
        symbols = {old: symbol(new) for old, new in names.items()}
        terms = (*self.terms, *(term.substitute(symbols) for term in other.terms))
        return Model(terms, {**self.constants, **{names[k]: v for k, v in other.constants.items()}})

    def fixed(self, name: str, value: float) -> Model:
        return self.only([term.substitute({name: value}) for term in self.terms])

    def only(self, terms: Sequence[Expr]) -> Model:
        used = frozenset[str]().union(*(term.symbols for term in terms))
        return Model(tuple(terms), {k: v for k, v in self.constants.items() if k in used})

    def filled(self) -> list[Expr]:
        """The terms with numbers in place of the constants."""
        terms = [term.substitute(self.constants) for term in self.terms]
        return list(dict.fromkeys(t if t.op == "add" else t.terms()[0][1] for t in terms))
