"""The search, in stages: linear laws, fixed libraries, the learners, then open-ended forms."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ngcg.formula import Expr
from ngcg.pipeline.candidate import Candidate
from ngcg.pipeline.judge import Judge
from ngcg.pipeline.libraries import Libraries, Offer
from ngcg.pipeline.pool import Pool
from ngcg.pipeline.selection import Selector
from ngcg.roles import Family, Invariant, Learned, Library, SearchContext
from ngcg.stats import excerpt, measure

STAGES = (0, 1, 2, 3, 4)
SMALL_LIBRARY = 50  # terms: what these explain, the larger libraries need not look for
CARRIES = 0.1  # in drift
TIGHT = 2e-3  # in drift


class Search:
    """Gathers candidates, each judged on validation. It can be stopped at any point."""

    def __init__(self, judge: Judge, selector: Selector, terms: Sequence[Expr]) -> None:
        self.judge, self.selector, self.runner = judge, selector, judge.runner
        self.holdout, self.survey, self.terms = judge.holdout, judge.survey, tuple(terms)
        self.libraries = Libraries(self.runner, self.holdout, self.survey)
        self.pool = Pool(self.libraries)
        self.offered: list[Candidate] = []
        self.pooled: list[Candidate] = []
        self.families: list[tuple[str, Family]] = []
        self.invariants: list[Invariant] = []
        self.exact: list[Candidate] = []
        self.waiting: list[Offer] = []

    @property
    def candidates(self) -> list[Candidate]:
        return [*self.offered, *self.pooled]

    @property
    def firm(self) -> list[Candidate]:
        return [c for c in (*self.exact, *self.pooled) if c.holds and not c.may_approximate]

    @property
    def known(self) -> list[Expr]:
        return [candidate.expr for candidate in self.firm if self.selector.is_live(candidate)]

    @property
    def room(self) -> int:
        return self.selector.most - len(self.known)

    def run(self, extractors: Sequence[str], learners: Sequence[str]) -> None:
        plugins: dict[str, Any] = {}
        for name in extractors:
            with self.runner.guarded("extractor", name):
                plugin = self.runner.create("extractor", name)
                if getattr(plugin, "stage", 1) not in STAGES:
                    raise ValueError(f"its stage must be one of {STAGES}")
                plugins[name] = plugin
        for plugin in plugins.values():
            if check := getattr(plugin, "check", None):
                check(self.context("Checking the settings"))
        for stage in STAGES:
            if stage == 2:
                self._learn(learners)
            due = {n: p for n, p in plugins.items() if getattr(p, "stage", 1) == stage}
            if stage != 3 or self._is_unexplained():
                self._extract(due, stage)
            if stage > 0:
                self._choose_inexact(stage)

    def context(self, label: str) -> SearchContext:
        return SearchContext(
            **vars(self.judge.context(label)),
            known=tuple(self.known),
            invariants=tuple(self.invariants),
            terms=self.terms,
            skip=self.runner.not_searched.append,
        )

    def _wanted(self, name: str) -> bool:
        return (self.room > 0 or self.runner.asked_for(name)) and not self.runner.out_of_time()

    def _extract(self, plugins: dict[str, Any], stage: int) -> None:
        offers: list[Offer] = []
        for name, plugin in plugins.items():
            if not (self._wanted(name) or stage == 0):
                continue
            with self.runner.guarded("extractor", name):
                skipped = len(self.runner.not_searched)
                for item in plugin.extract(self.context(f"Searching: {name}")):
                    offers += self._receive(name, item)
                if stage > 1 and not offers and skipped == len(self.runner.not_searched):
                    self.runner.searched.append(name.replace("_", " "))
            if stage > 1:  # each of these is slow, so one success should spare the next
                self._search_exactly(offers)
                offers = []
        self._search_exactly(offers)

    def _receive(self, name: str, item: object) -> list[Offer]:
        if isinstance(item, Library):
            len(item.terms)  # an unsized one should fail here, where its extractor is named
            return [Offer(name, item)]
        if isinstance(item, Family):
            self._check(item.terms)
            self.families.append((name, item))
        else:
            self._check([item])
            assert isinstance(item, Expr)
            self._consider(Candidate(item, name))
        return []

    def _check(self, terms: Iterable[object]) -> None:
        symbols = {*self.survey.names, *self.holdout.fit.params}
        for term in terms:
            if not isinstance(term, Expr):
                raise TypeError(f"it offered {term!r:.60}, not an Expr, Library or Family")
            if strangers := term.symbols - symbols:
                raise ValueError(f"it used {min(strangers)!r}, which is no column")

    def _search_exactly(self, offers: list[Offer]) -> None:
        seen: set[frozenset[Expr]] = set()
        for done, offer in enumerate(sorted(offers, key=lambda offer: len(offer.library.terms))):
            room = self.selector.most - len(self._exact_laws())
            if room <= 0 or self.runner.out_of_time():
                return
            if not self.libraries.admits(offer):
                continue
            self.runner.monitor("Searching libraries for exact laws", done, len(offers))
            with self.runner.guarded("extractor", offer.extractor):
                if (key := frozenset(offer.terms)) in seen:
                    continue
                seen.add(key)
                self._check(offer.terms)
                self.waiting.append(offer)
                self.runner.searched.append(f"{offer.library.name} ({len(offer.terms)} terms)")
                for candidate in self.libraries.exact(offer, self._exact_laws(), room):
                    self._consider(candidate)

    def _exact_laws(self) -> list[Expr]:
        return [candidate.expr for candidate in self.exact if self.selector.is_live(candidate)]

    def _consider(self, candidate: Candidate) -> None:
        if candidate.expr.symbols.isdisjoint(self.survey.names):
            return
        candidate = self.judge.trial(candidate)
        self.offered.append(candidate)
        if candidate.holds:
            # On one orbit, identities with that orbit's own numbers must not crowd out the laws.
            own = self.holdout.by_stretches and len(candidate.errors) > 1
            if not (candidate.may_approximate or own) and self.selector.is_new(
                candidate, self.exact
            ):
                self.exact.append(candidate)
        elif candidate.library and candidate.verdict.kind == "approximate":
            self.pool.add_seed(candidate.expr, -math.inf, candidate.found_by)

    def _choose_inexact(self, stage: int) -> None:
        offers, self.waiting = self.waiting, []
        exact = self._exact_laws()
        room = self.selector.most - len(exact)
        if room <= 0:
            self.pooled = []
            return
        small = [offer for offer in offers if len(offer.terms) <= SMALL_LIBRARY]
        with self.runner.timed("sparse search"):
            # Of nested small libraries only the largest is needed, so that goes first.
            for batch in (small[::-1], [offer for offer in offers if offer not in small]):
                steady = [c.expr for c in self.pooled if c.holds or _is_tight(c)]
                if stage > 1:  # fitted forms may replace what the libraries only approximated
                    steady = self.known[len(exact) :]
                if not batch or len(steady) >= room:
                    continue
                for done, offer in enumerate(batch):
                    if not self.runner.out_of_time():
                        self.runner.monitor("Searching for inexact laws", done, len(batch))
                        with self.runner.guarded("library", offer.library.name):
                            self.pool.explore(offer, [*exact, *steady], room - len(steady))
                self.pooled = self.pool.choose(exact, room, self.judge.trial)

    def _learn(self, learners: Sequence[str]) -> None:
        for name in filter(self._wanted, learners):
            with self.runner.guarded("learner", name):
                context = replace(self.context(f"Training: {name}"), invariants=())
                learned = self.runner.create("learner", name).learn(context)
                if not isinstance(learned, Learned):
                    raise TypeError(f"it returned {learned!r:.60}, not Learned")
                points = self.selector.points
                rows = len(points[self.survey.names[0]])
                for invariant in learned.invariants:
                    shapes = (
                        np.shape(invariant.values(points)),
                        np.shape(invariant.gradient(points)),
                    )
                    if shapes != ((rows,), (rows, len(self.survey.names))):
                        raise ValueError(
                            "its values must be (row,) and its gradient (row, variable)"
                        )
                self.runner.metrics |= {str(k): float(v) for k, v in learned.metrics.items()}
                kept = learned.invariants
                self.invariants += (
                    kept if self.runner.asked_for(name) else filter(self._carries, kept)
                )
                self.runner.searched.append(f"the learner {name}")

    def _carries(self, invariant: Invariant) -> bool:
        """A network that has memorised a few trajectories would mislead the search."""
        if not self.holdout.folds:
            return True
        return (
            measure(invariant, excerpt(self.holdout.unseen, self.survey), self.survey).drift
            < CARRIES
        )

    def _is_unexplained(self) -> bool:
        """Whether a learned quantity holds better than any formula, exact or not, accounts for."""
        data = self.holdout.validation
        left = self.selector.unexplained(self.invariants, self.firm, data)
        best = min((evidence.drift for _, evidence in left), default=0)
        near = [
            c
            for c in self.pooled
            if c.verdict.kind == "approximate" and c.evidence.drift < 5 * best
        ]
        return bool(
            self.selector.unexplained(self.invariants, [*self.firm, *near], data) if near else left
        )


def _is_tight(candidate: Candidate) -> bool:
    evidence = candidate.evidence
    return candidate.verdict.kind == "approximate" and (
        evidence.bound < TIGHT or evidence.within_noise
    )
