"""What learners, extractors, verifiers and baselines are given, and what they return.

Each has one method, which takes one context. No context can hold a system's name, equations or
known laws. Only a verifier's holds test rows; `survey`, a few figures for each column, comes from
all the rows.
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from typing import ClassVar, Protocol

from ngcg.candidate import Candidate, Verdict
from ngcg.data import Array, Particles, Trajectories
from ngcg.formula import Expr
from ngcg.stats import Evidence, Survey
from ngcg.stats.quantities import Invariant

__all__ = [
    "Baseline",
    "Claims",
    "Context",
    "Engine",
    "Extractor",
    "Family",
    "Invariant",
    "Learned",
    "Learner",
    "Library",
    "Notation",
    "RateLibrary",
    "SearchContext",
    "Stage",
    "Verdict",
    "Verifier",
    "VerifyContext",
]


def _ignore(*_: object) -> None:
    return None


@dataclass(frozen=True, kw_only=True)
class Context:
    """A baseline's view of the problem, and the base of a learner's and an extractor's.

    Fit on `train` and choose on `validation`. With under 60 trajectories, an extractor's two sets
    are the same. `progress(done, total)` moves the bar; `note(key, text)` records a fact in the
    result, such as the "engine" that ran.
    """

    train: Trajectories
    validation: Trajectories
    survey: Survey
    seed: int = 0
    effort: str = "standard"
    device: str = "auto"
    engine: str = "auto"
    engine_options: Mapping[str, object] = field(default_factory=dict)  # keyed "engine.option"
    tolerance: float = 1e-6
    deadline: float = math.inf
    progress: Callable[[int, int], None] = _ignore
    warn: Callable[[str], None] = _ignore
    note: Callable[[str, str], None] = _ignore

    @property
    def seconds_left(self) -> float:
        """Long loops stop, and return what they have, when this is no longer positive."""
        return self.deadline - time.monotonic()


@dataclass(frozen=True, kw_only=True)
class SearchContext(Context):
    """What the search has so far.

    known: the formulas that hold; only quantities independent of them are wanted.
    invariants: what the learners found beyond `known`, best first. Empty until they have run.
    terms: the user's own terms. `skip(text)` tells the user what was not searched, and why.
    particles: which variables belong to which atom, where the data says so.
    """

    known: tuple[Expr, ...] = ()
    invariants: tuple[Invariant, ...] = ()
    terms: tuple[Expr, ...] = ()
    skip: Callable[[str], None] = _ignore
    particles: Particles | None = None


@dataclass(frozen=True)
class Learned:
    """Quantities that are independent of each other, best first. The pipeline verifies them."""

    invariants: Sequence[Invariant] = ()
    metrics: Mapping[str, float] = field(default_factory=dict)


class Learner(Protocol):
    def learn(self, context: SearchContext) -> Learned: ...


@dataclass(frozen=True)
class Library:
    """Terms whose conserved combinations the pipeline should find. `name` is shown to users."""

    name: str
    terms: Sequence[Expr]


@dataclass(frozen=True)
class Family:
    """Terms of which each trajectory conserves its own combination."""

    terms: Sequence[Expr]


@dataclass(frozen=True)
class RateLibrary:
    """Terms for the rate of a balance law, whose quantity may come from any `Library`.

    losses: friction and leaks. Their sum never adds to the quantity, nor does any one of them that
    keeps its sign. sources: terms of either sign. Only these two may use the data's inputs.
    suits: whether a term may be part of the quantity; by default, any may.
    """

    name: str
    losses: Sequence[Expr]
    sources: Sequence[Expr] = ()
    suits: Callable[[Expr], bool] | None = None
    may_use_inputs: ClassVar[bool] = True

    @property
    def terms(self) -> list[Expr]:
        return [*self.losses, *self.sources]


@dataclass(frozen=True)
class Notation:
    """How to show a sum wherever a formula holds a multiple of it. It plays no part in the search.

    text: what stands for it in `display`; if empty, it is written out. legend: sentences that
    define the symbols of `text`. name: that of a law in which its variables occur nowhere else.
    """

    expr: Expr
    text: str = ""
    name: str | None = None
    legend: tuple[str, ...] = ()


class Stage(IntEnum):
    """When an extractor runs. A plain number does as well as its name."""

    LINEAR = 0
    LIBRARIES = 1
    FITTED = 2  # after the learners
    UNEXPLAINED = 3  # only if they found something that no formula explains
    FAMILIES = 4
    RATES = 5  # straight after LIBRARIES, for offers of a RateLibrary
    FOLLOW_UP = 6  # after each stage that has found a law, for terms that are built from it


class Extractor(Protocol):
    """Offers formulas, notations, or records with `terms` for a kind of law to search.

    An optional attribute `stage` says when; the default is `Stage.LIBRARIES`. An optional method
    `check(context)` runs first of all, to raise InputError before time is spent.
    """

    def extract(
        self, context: SearchContext
    ) -> Iterable[Expr | Library | Family | RateLibrary | Notation]: ...


class Engine(Protocol):
    """Symbolic regression, for the extractors and baselines that need it.

    An optional method `obstacle()` returns why it cannot run here, with the remedy, or None if it
    can. Neither method may start a download.
    """

    def search(
        self, inputs: Array, target: Array, names: Sequence[str], context: Context, budget: float
    ) -> Iterable[Expr]:
        """Formulas in `names`, short and long, that fit `target` (row,) from `inputs` (row, name).

        All values are finite and of ordinary size. `budget` multiplies the usual amount of work.
        """


@dataclass(frozen=True, kw_only=True)
class VerifyContext:
    """A candidate's series, which should be constant: its (row,) `values` on `data`.

    In `verify`, `data` holds only rows that no search has seen, or all the rows if nothing was
    fitted. With 60 trajectories or more, `evidence` is measured on those rows alone. With 3 to 59
    it is measured on all the rows, and its drift and bound are the worse of theirs and the test
    rows'. With fewer it is measured on all the rows.
    series: the formula that gave `values`. candidate: as the search left it, with its provisional
    evidence; None for a quantity with no formula. train: the rows that it was fitted on, or None if
    nothing was fitted.
    """

    evidence: Evidence
    data: Trajectories
    values: Array
    tolerance: float = 1e-6
    series: Expr | None = None
    candidate: Candidate | None = None
    train: Trajectories | None = None
    survey: Survey | None = None
    seed: int = 0


class Verifier(Protocol):
    """Judges each shortlisted candidate once, of whatever kind of law.

    Two optional methods steer the search, and get no test row. `screen(evidence, tolerance)` gives
    a Verdict from the figures alone. `preview(context)` is asked about what passes that, with
    validation rows for `data`. With the attribute `objects_only = True`, the verifier is not enough
    on its own for anything to be accepted.
    """

    def verify(self, context: VerifyContext) -> Verdict: ...


@dataclass(frozen=True)
class Claims:
    """What a baseline accepts by its own rule, and its near misses with their reasons."""

    laws: Sequence[Expr] = ()
    rejected: Sequence[tuple[Expr, str]] = ()
    metrics: Mapping[str, float] = field(default_factory=dict)


class Baseline(Protocol):
    def run(self, context: Context) -> Claims:
        """Raises `ngcg.errors.NotApplicable` on data that the method cannot work on."""
