"""The plugins that one run uses. One that fails is named, and the result is then partial."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import Any

from ngcg.errors import InputError, described
from ngcg.findings import check_section
from ngcg.hooks import EFFORTS
from ngcg.laws import LawKind
from ngcg.pipeline.log import Log
from ngcg.registry import Entry, MissingPackage, installed
from ngcg.roles import Stage
from ngcg.settings import DEFAULT_PRESET, Settings
from ngcg.verdict import Panel, VerifierFailure

# The names of installed ones; or by name, built ones or what builds one for each search.
Kinds = Collection[str] | Mapping[str, LawKind | Callable[[], LawKind]]


class Lineup:
    def __init__(self, settings: Settings, log: Log) -> None:
        self.settings, self.log = settings, log
        self._preset = installed().presets().get(settings.preset, {})
        given = {f"{name}.{key}": v for name, own in self._preset.items() for key, v in own.items()}
        self._options = installed().checked({**given, **settings.options})

    def names(self, kind: str) -> list[str]:
        return [
            entry.name
            for entry in installed().of_kind(kind)
            if self._options.get(f"{entry.name}.enabled", self._runs_unasked(entry))
        ]

    def _runs_unasked(self, entry: Entry) -> bool:
        if entry.name in self._preset:
            return True
        # A preset is a choice of methods, and they work for the same kinds of law as any others.
        if self.settings.preset != DEFAULT_PRESET and entry.kind != "law":
            return False
        efforts = EFFORTS[: EFFORTS.index(self.settings.effort) + 1]
        return entry.plugin is not None and entry.plugin.effort in efforts

    def asked_for(self, name: str) -> bool:
        """Whether a preset or the user named the plugin, so that it runs whatever is known."""
        return name in self._preset or self._options.get(f"{name}.enabled", False)

    def create(self, kind: str, name: str) -> Any:
        return installed().create(kind, name, self._options)

    def panel(self) -> Panel:
        return Panel({n: partial(self.create, "verifier", n) for n in self.names("verifier")})

    def kinds(self, only: Kinds | None = None) -> dict[str, LawKind]:
        """The kinds of law: `only` those, or else all that are switched on."""
        kinds: dict[str, LawKind] = {}
        for name in self.names("law") if only is None else only:
            with self.guarded("law", name):
                kind = only[name] if isinstance(only, Mapping) else self.create("law", name)
                kinds[name] = _checked_kind(kind() if callable(kind) else kind)
        return kinds

    def extractors(self, stages: Collection[Stage]) -> dict[Stage, dict[str, Any]]:
        by_stage: dict[Stage, dict[str, Any]] = {stage: {} for stage in stages}
        for name in self.names("extractor"):
            with self.guarded("extractor", name):
                extractor = self.create("extractor", name)
                if (stage := Stage(getattr(extractor, "stage", Stage.LIBRARIES))) in stages:
                    by_stage[stage][name] = extractor
        return by_stage

    @contextmanager
    def guarded(self, kind: str, name: str) -> Iterator[None]:
        """Time a plugin's work. Ctrl-C stops the search, and a failure makes the result partial."""
        with self.log.timed(name), self.log.interruptible(), self.blamed(kind, name):
            yield

    @contextmanager
    def blamed(self, kind: str, name: str) -> Iterator[None]:
        who = f"search for {name.replace('_', ' ')}" if kind == "law" else f"{kind} {name}"
        try:
            yield
        except VerifierFailure:
            raise
        except (Exception, SystemExit) as error:
            if isinstance(error, InputError) and self.asked_for(name):
                raise
            if isinstance(error, MissingPackage):
                self.log.warn(f"The {who} was skipped: it {error.need}")
                self.log.cut_short(f"the {who} was skipped")
                return
            self.log.warn(f"The {who} failed ({described(error)}).")
            self.log.cut_short(f"the {who} failed")
            if name not in self.log.failed:
                self.log.failed.append(name)


def _checked_kind(kind: object) -> LawKind:
    if not isinstance(kind, LawKind):
        raise TypeError(f"its factory made {kind!r:.60}, not a LawKind")
    if kind.section:
        check_section(kind.section)
    return kind
