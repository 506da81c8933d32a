"""One run's clock, and what it has to tell the user beside the formulas."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from ngcg.roles import Notation

Monitor = Callable[..., None]  # (label, done=0, total=None)


class SoFar(str):
    """A monitor's label that also lists the formulas found so far, which are not yet judged."""

    formulas: Sequence[str]

    def __new__(cls, formulas: Sequence[str]) -> SoFar:
        label = super().__new__(cls, f"Candidates so far: {len(formulas)}")
        label.formulas = formulas
        return label


class Log:
    """incomplete: why the search did not run to its end. failed: the plugins that broke."""

    def __init__(self, time_limit: float | None, monitor: Monitor | None) -> None:
        self.progress: Monitor = monitor or (lambda *_: None)
        self.is_watched = monitor is not None
        self.started = time.monotonic()
        self.deadline = self.started + (time_limit or math.inf)
        self.warnings: list[str] = []
        self.notes: dict[str, str] = {}
        self.metrics: dict[str, float] = {}
        self.timings: dict[str, float] = {}
        self.searched: list[str] = []
        self.not_searched: list[str] = []
        self.notations: list[Notation] = []
        self.incomplete: list[str] = []
        self.failed: list[str] = []
        self._is_stopped = False

    @property
    def partial(self) -> bool:
        return bool(self.incomplete)

    def fork(self) -> Log:
        """For another search, on the same clock and with what has been said so far."""
        other = Log(None, self.progress if self.is_watched else None)
        other.started, other.deadline = self.started, self.deadline
        other.warnings, other.timings = [*self.warnings], {**self.timings}
        return other

    def warn(self, text: str) -> None:
        if text not in self.warnings:
            self.warnings.append(text)

    def cut_short(self, reason: str) -> None:
        """Make the result partial. `reason` is a clause, such as "the learner x failed"."""
        if reason not in self.incomplete:
            self.incomplete.append(reason)

    def must_stop(self) -> bool:
        """Whether the time is up, or the user has interrupted. The result is then partial."""
        if not self._is_stopped and time.monotonic() > self.deadline:
            self._stop("the search reached its time limit")
        return self._is_stopped

    @contextmanager
    def timed(self, name: str) -> Iterator[None]:
        start = time.monotonic()
        try:
            yield
        finally:
            self.timings[name] = self.timings.get(name, 0) + time.monotonic() - start

    @contextmanager
    def interruptible(self) -> Iterator[None]:
        """Ctrl-C ends the block and the search, and keeps what was found before it."""
        try:
            yield
        except KeyboardInterrupt:
            self._stop("the search was interrupted")

    def _stop(self, reason: str) -> None:
        self._is_stopped = True
        self.cut_short(reason)
