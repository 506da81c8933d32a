"""What the writers of a reduced model share: the names of its new constants, and its wording."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

from ngcg.elimination import TOTAL_STEM
from ngcg.tables import fresh
from ngcg_plugins.models.exact.printing import to_text
from ngcg_plugins.models.exact.tree import Node, substitution, symbol
from ngcg_plugins.models.model import Model
from ngcg_plugins.models.reduction.removal import Removal

VALIDITY = (
    "The laws are proved for any values of the constants and of the initial state. After a change "
    "to an equation, a reaction, a rule or an event, reduce the full model again."
)


@dataclass(frozen=True)
class Replacement:
    """A removal in the names of the file that is written.

    total: the constant that holds the law's value. initial: the one that holds the variable's
    initial value. It is None if some member of the law has none, and the total is then free.
    """

    removal: Removal
    total: str
    initial: str | None

    @property
    def variable(self) -> str:
        return self.removal.variable

    @property
    def value(self) -> Node:
        return self.removal.solved(symbol(self.total))

    def __str__(self) -> str:
        where = "; ".join(self.removal.assumptions)
        return f"{self.total} = {to_text(self.removal.law)}" + (f", where {where}" if where else "")


class ModelText(Protocol):
    """A full model, in the format that is to be written."""

    most_bytes: int

    def names(self) -> set[str]:
        """Those that a new constant cannot have."""

    def pinned(self) -> set[str]:
        """The variables that the format cannot do without."""

    def remarks(self) -> Iterable[str]:
        """How the reduced file differs from the user's, other than by its laws."""

    def reduced(self, replacements: Sequence[Replacement]) -> str: ...

    def read(self, source: str, text: str) -> Model: ...

    def with_other_values(self) -> list[Full]:
        """As a user might edit it, if its model could hide a value from a proof."""


class Full(NamedTuple):
    """names: each of the model's symbols in the file, where they may differ."""

    model: Model
    file: ModelText
    names: Mapping[str, str]


def replacements(
    removals: Sequence[Removal], names: Mapping[str, str], taken: Iterable[str], unset: set[str]
) -> list[Replacement]:
    """names: each symbol's in the file, where it differs. unset: variables with no start."""
    renamed, used, found = renaming(names), set(taken), []

    def new(stem: str) -> str:
        used.add(name := fresh(stem, used))
        return name

    for number, one in enumerate(removals, 1):
        variable = names.get(one.variable, one.variable)
        initial = None if one.law.symbols & unset else new(f"{variable}_initial")
        one = replace(one, variable=variable, weight=renamed(one.weight), rest=renamed(one.rest))
        found.append(Replacement(one, new(f"{TOTAL_STEM}_{number}"), initial))
    return found


def renaming(names: Mapping[str, str]) -> Callable[[Node], Node]:
    return substitution({old: symbol(new) for old, new in names.items()})
