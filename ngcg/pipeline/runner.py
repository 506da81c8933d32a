"""One run's plugins, clock and log. A plugin that fails is named, and the run goes on."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from typing import Any

from ngcg.errors import InputError
from ngcg.hooks import EFFORTS
from ngcg.registry import installed
from ngcg.settings import PRESETS, Settings

Monitor = Callable[..., None]  # (label, done=0, total=None)


class Runner:
    def __init__(self, settings: Settings, monitor: Monitor | None = None) -> None:
        self.settings, self.preset = settings, PRESETS[settings.preset]
        self.monitor: Monitor = monitor or (lambda *_: None)
        self.options = installed().checked({**self.preset.options, **settings.options})
        self.started = time.monotonic()
        self.deadline = self.started + (settings.time_limit or math.inf)
        self.warnings: list[str] = []
        self.notes: dict[str, str] = {}
        self.metrics: dict[str, float] = {}
        self.timings: dict[str, float] = {}
        self.searched: list[str] = []
        self.not_searched: list[str] = []
        self.partial = False
        if settings.device not in ("auto", "cpu"):
            from ngcg.devices import resolve

            resolve(settings.device)

    def names(self, kind: str) -> list[str]:
        """The plugins of one kind that this run uses."""
        names = []
        for entry in installed().of_kind(kind):
            assert entry.plugin is not None
            if self.preset.plugins is not None:
                default = entry.name in self.preset.plugins
            else:
                default = entry.plugin.effort in EFFORTS[: EFFORTS.index(self.settings.effort) + 1]
            if self.options.get(f"{entry.name}.enabled", default):
                names.append(entry.name)
        return names

    def asked_for(self, name: str) -> bool:
        """Whether a preset or the user named the plugin, so that it runs whatever is known."""
        return name in (self.preset.plugins or ()) or self.options.get(f"{name}.enabled", False)

    def create(self, kind: str, name: str) -> Any:
        return installed().create(kind, name, self.options)

    def warn(self, text: str) -> None:
        if text not in self.warnings:
            self.warnings.append(text)

    def out_of_time(self) -> bool:
        self.partial |= time.monotonic() > self.deadline
        return self.partial

    @contextmanager
    def timed(self, name: str) -> Iterator[None]:
        start = time.monotonic()
        try:
            yield
        finally:
            self.timings[name] = self.timings.get(name, 0) + time.monotonic() - start

    @contextmanager
    def guarded(self, kind: str, name: str) -> Iterator[None]:
        try:
            with self.timed(name) if kind != "library" else nullcontext():
                yield
        except (Exception, SystemExit) as error:
            if isinstance(error, InputError) and self.asked_for(name):
                raise
            self.warn(
                f"The {kind} {name} failed and was left out ({type(error).__name__}: {error})."
            )
