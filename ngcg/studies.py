"""From what the user gave to a study of it. Source plugins decide which study that is."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Protocol

from ngcg import pipeline
from ngcg.data import Dataset
from ngcg.errors import InputError, NotApplicable, PluginError, described
from ngcg.findings import Picture, series_name, value_name
from ngcg.formula import Expr
from ngcg.pipeline.lineup import Kinds
from ngcg.pipeline.log import Log, Monitor
from ngcg.registry import installed
from ngcg.result import Formula, Result
from ngcg.settings import Settings
from ngcg.tables import ReadOptions

__all__ = [
    "Formula",
    "Log",
    "Monitor",
    "Picture",
    "Request",
    "Result",
    "Settings",
    "Source",
    "Study",
    "series_name",
    "study_of",
    "value_name",
]

Formulas = Sequence[str | Expr]


@dataclass(frozen=True, eq=False)
class Request:
    """All that the user gave, under the names of `ngcg.discover`'s arguments.

    data: a path, a list of paths, or any Python object. baselines: those that will be run.
    """

    data: Any
    reading: ReadOptions
    settings: Settings
    names: Sequence[str] | None = None
    params: Sequence[str] | Mapping[str, Any] | None = None
    times: Any = None
    model: Any = None
    ranges: Mapping[str, tuple[float, float]] | None = None
    field: bool = False
    dx: Any = None
    baselines: tuple[str, ...] = ()
    dims: int | None = None
    walls: str | Sequence[str] | None = None
    dt: float | None = None


@dataclass(frozen=True)
class Study:
    """The three jobs on a Dataset. A source may subclass it, to do more before or after each.

    dataset: None only in a subclass that makes its own. laws: the kinds of law to use, if not
    all that are switched on: their names, or by name, functions that build them.
    """

    settings: Settings
    dataset: Dataset | None
    laws: Kinds | None = None

    def discover(self, progress: Monitor | None = None) -> Result:
        return pipeline.discover(self.data(), self.settings, progress, self.laws)

    def verify(
        self, laws: Formulas, rates: Formulas = (), progress: Monitor | None = None
    ) -> Result:
        return pipeline.verify(self.data(), laws, self.settings, progress, rates, self.laws)

    def run_baseline(self, name: str, progress: Monitor | None = None) -> Result:
        return pipeline.run_baseline(name, self.data(), self.settings, progress)

    def data(self) -> Dataset:
        if self.dataset is None:
            raise NotApplicable("it needs trajectories, and there are none")
        return self.dataset


class Source(Protocol):
    """Takes one kind of input. With `general = True`, it is asked after all that are not."""

    def study(self, request: Request) -> Study | None:
        """None if the request is of another kind. Every run asks, so that must be quick."""


def study_of(request: Request) -> Study:
    """The study of the first source that takes the request. Third parties are asked first."""
    sources = {}
    for entry in sorted(installed().of_kind("source"), key=lambda e: e.distribution == "ngcg"):
        with _blamed(entry.name):
            sources[entry.name] = installed().create("source", entry.name, request.settings.options)
    for name in sorted(sources, key=lambda name: getattr(sources[name], "general", False)):
        with _blamed(name):
            study = sources[name].study(request)
            if not isinstance(study, Study | None):
                raise TypeError(f"study must return a Study or None, not {type(study).__name__}")
        if study is not None:
            return study
    raise InputError("No installed source takes this input. See `ngcg list-plugins --kind source`.")


@contextmanager
def _blamed(source: str) -> Iterator[None]:
    try:
        yield
    except (InputError, PluginError):
        raise
    except Exception as error:
        raise PluginError(f"The source {source!r} failed: {described(error)}.") from error
