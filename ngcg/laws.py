"""What a kind of law is, and what its search is given.

Each kind reduces a candidate to a series that should be constant along each trajectory. The judge
measures that series and asks every verifier, so a kind needs no statistics of its own.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Protocol

from ngcg.candidate import Candidate, Origin, Verdict
from ngcg.data import Trajectories
from ngcg.formula import Expr
from ngcg.independence import Space
from ngcg.motion import Motion
from ngcg.precision import ROUGH_SINE
from ngcg.roles import SearchContext, Stage
from ngcg.sections import Section
from ngcg.stats import Survey

__all__ = [
    "Candidate", "LawContext", "LawKind", "Motion", "Offer", "Origin", "Section", "Series", "Space",
]  # fmt: skip


@dataclass(frozen=True, eq=False)
class Series:
    """`expr` should be constant along each trajectory of `data`.

    What it needs beyond the columns, such as an integral or the time, goes in `data.inputs`.
    tolerance: the drift that computing the series may add, as a quadrature does.
    has_levels: a law's value differs between trajectories. False where that would show nothing.
    survey: that of `data`, if it has variables of its own. unexplained: as in `Evidence`.
    """

    expr: Expr
    data: Trajectories
    tolerance: float = 0.0
    has_levels: bool = True
    survey: Survey | None = None
    unexplained: float | None = None


@dataclass(frozen=True, eq=False)
class Offer:
    """An `item` that an extractor yielded. Each kind picks those of the types that it knows."""

    extractor: str
    item: Any
    _build: Callable[[], Sequence[Expr]] = field(repr=False)

    @cached_property
    def terms(self) -> Sequence[Expr]:
        """The item's, distinct and simplest first. A library is built only when they are read."""
        return self._build()


class Trial(Protocol):
    def __call__(
        self, candidate: Candidate, known: Sequence[Expr] = (), data: Trajectories | None = None
    ) -> Candidate:
        """With a provisional verdict from `data`, by default the validation rows.

        `known`: laws of its kind that came before it, on which it may not lean.
        """


@dataclass(frozen=True, kw_only=True)
class LawContext(SearchContext):
    """What a kind's search is given. It holds no test row.

    offers: all that extractors have yielded.
    settled, leading: those of the kinds whose formulas are themselves constant. found: the
    leading ones of every kind.
    is_lone: there are too few trajectories to hold one out.
    `searched(text)` tells the user what was searched. A failure within `with guarded():` makes the
    result partial, and the search goes on after the block.
    """

    stage: Stage
    offers: Sequence[Offer]
    settled: Sequence[Candidate]
    leading: Sequence[Candidate]
    found: Sequence[Candidate] = ()
    space: Space
    is_lone: bool
    trial: Trial
    searched: Callable[[str], None]
    guarded: Callable[[], AbstractContextManager[None]]


class LawKind:
    """Subclass it, and give at least `section`, `search` and `series`. Each run builds its own.

    section: the list that its laws go in. With None, each goes in the list of its verdict.
    stages: when `search` runs. A stage that no kind names is left out, with its extractors.
    The search keeps two lists up to date, since it may be stopped at any moment.
    leading: the candidates that it would put forward now.
    settled: those that are themselves constant, independent and final: the extractors' `known`.
    """

    section: Section | None = None
    stages: Collection[Stage] = (Stage.LIBRARIES,)
    leading: Sequence[Candidate] = ()
    settled: Sequence[Candidate] = ()

    def take(self, offers: Sequence[Offer], context: LawContext) -> None:
        """Use one extractor's offers at once, in any stage. What it settles may spare the next."""

    def search(self, context: LawContext) -> None:
        """Runs at the end of each of its `stages`."""

    def explains_all(self, context: LawContext) -> bool:
        """Whether its laws account for the data, so that the slow searches would be in vain."""
        return False

    def shortlist(self, context: LawContext) -> Sequence[Candidate]:
        """What the judge gets. Each further one widens the bounds of all."""
        return self.leading

    def claims(self, candidate: Candidate) -> bool:
        """Whether a formula that the user gave to `verify` is of this kind."""
        return False

    def vouches(self, candidate: Candidate, context: LawContext) -> bool:
        """Whether it has its own evidence for a user's formula that another kind had to reject."""
        return False

    def section_of(self, candidate: Candidate) -> Section | None:
        """For a kind whose laws do not all go in one list."""
        return self.section

    def motion(self, data: Trajectories) -> Motion | None:
        """The equations that its listed laws come from, and where in all the `data` they hold."""
        return None

    def series(self, candidate: Candidate, data: Trajectories, survey: Survey) -> Series | None:
        """What should be constant on `data`; None if it cannot be computed there."""
        return Series(candidate.expr, data)

    def verdict(self, candidate: Candidate, data: Trajectories, survey: Survey) -> Verdict:
        """Its own standard, beside the verifiers'. The candidate has its evidence from `data`."""
        return Verdict("laws")

    def listed(
        self,
        judged: Sequence[Candidate],
        shown: Sequence[Candidate],
        data: Trajectories,
        survey: Survey,
    ) -> list[Candidate]:
        """The result's formulas so far: those `shown` by earlier kinds, and its own `judged` ones.

        By default, one that passes must be independent of the laws before it. `data` is all of it,
        with every column that the formulas need.
        """
        space, kept = Space(data, survey), list(shown)
        span = space.live(c for c in shown if c.holds or (c.passes and c.coefficients))
        near = [expr for expr in space.live(c for c in shown if c.passes) if expr not in span]
        for candidate in judged:
            if not candidate.passes:
                kept.append(candidate)
            elif space.sine(candidate.expr, span) > ROUGH_SINE / 2:
                span.append(candidate.expr)
                same = tuple(expr for expr in near if space.sine(expr, span) < ROUGH_SINE)
                near = [expr for expr in near if expr not in same]
                kept.append(replace(candidate, restates=same))
        return kept

    def formless(self) -> Sequence[Expr]:
        """Formulas that hold though their form is not believed. They may count as `unexplained`."""
        return ()

    def held_by_most(self) -> Sequence[Expr]:
        """Formulas that all but a few runs conserve. The search may be repeated without those."""
        return ()

    def rivals(self, shown: Sequence[Candidate]) -> Sequence[Expr]:
        """Formulas of all lengths, from which the report draws drift against complexity."""
        return ()
