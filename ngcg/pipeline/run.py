"""One search: what it is given, what it has so far, and what each plugin is shown of that."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from ngcg.candidate import Candidate
from ngcg.data import Particles
from ngcg.formula import Expr
from ngcg.laws import LawContext, LawKind, Offer
from ngcg.pipeline.lineup import Lineup
from ngcg.pipeline.log import Log
from ngcg.roles import Context, Invariant, SearchContext, Stage
from ngcg.verdict import Screen, Seen


@dataclass(kw_only=True)
class Run:
    """It has no test row, and no way to one. `terms` are the user's own.

    `stage`, `offers` and `invariants` change as the search goes on. Each kind keeps its own finds.
    """

    log: Log
    lineup: Lineup
    screen: Screen
    kinds: Mapping[str, LawKind]
    extractors: Mapping[Stage, Mapping[str, Any]]
    terms: tuple[Expr, ...]
    particles: Particles | None = None
    stage: Stage = Stage.LINEAR
    offers: list[Offer] = field(default_factory=list)
    invariants: list[Invariant] = field(default_factory=list)

    @property
    def settled(self) -> list[Candidate]:
        return [candidate for kind in self.kinds.values() for candidate in kind.settled]

    @property
    def leading(self) -> list[Candidate]:
        """Of the formulas that are themselves constant."""
        plain = [kind for kind in self.kinds.values() if kind.section is None]
        return [candidate for kind in plain for candidate in kind.leading]

    @property
    def known(self) -> list[Expr]:
        return self.screen.space.live(self.settled)

    def wants(self, name: str) -> bool:
        """Whether a learner or an extractor should still run."""
        is_open = len(self.known) < self.screen.space.most and not self._is_explained()
        return (is_open or self.lineup.asked_for(name)) and not self.log.must_stop()

    def _is_explained(self) -> bool:
        for name, kind in self.kinds.items():
            with self.lineup.blamed("law", name):
                if kind.leading and kind.explains_all(self.law_context(name)):
                    return True
        return False

    def context(self, label: str, seen: Seen | None = None) -> SearchContext:
        return SearchContext(
            **vars(context_of(label, seen or self.screen.seen, self.screen, self.log)),
            known=tuple(self.known),
            invariants=tuple(self.invariants),
            terms=self.terms,
            skip=self.log.not_searched.append,
            particles=self.particles,
        )

    def law_context(self, name: str) -> LawContext:
        def trial(candidate: Candidate, known: Sequence[Expr] = (), data: Any = None) -> Candidate:
            return self.screen.trial(self.kinds[name], candidate, known, data)

        return LawContext(
            **vars(self.context(f"Searching for {name.replace('_', ' ')}")),
            stage=self.stage,
            offers=tuple(self.offers),
            settled=self.settled,
            leading=self.leading,
            found=[candidate for kind in self.kinds.values() for candidate in kind.leading],
            space=self.screen.space,
            is_lone=self.screen.seen.is_lone,
            trial=trial,
            searched=self.log.searched.append,
            guarded=partial(self.lineup.blamed, "law", name),
        )


def context_of(label: str, seen: Seen, screen: Screen, log: Log) -> Context:
    """What a plugin is shown. `label` goes on its progress bar."""
    settings = screen.settings
    return Context(
        train=seen.train,
        validation=seen.validation,
        survey=screen.survey,
        seed=settings.seed,
        effort=settings.effort,
        device=settings.device,
        engine=settings.engine,
        engine_options=settings.engine_options,
        tolerance=settings.tolerance,
        deadline=log.deadline,
        progress=partial(log.progress, label),
        warn=log.warn,
        note=log.notes.__setitem__,
    )
