"""The hooks, and the light record that each of them registers."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import pluggy

__all__ = ["Option", "Plugin", "hookimpl"]

KINDS = (
    "system", "learner", "extractor", "verifier", "baseline", "reader", "law", "source", "engine",
)  # fmt: skip
EFFORTS = ("quick", "standard", "thorough")

hookimpl = pluggy.HookimplMarker("ngcg")
hookspec = pluggy.HookspecMarker("ngcg")


@dataclass(frozen=True)
class Option:
    """A setting for `--set plugin.option=value`. The value takes the type of `default`."""

    default: bool | int | float | str
    help: str
    choices: tuple[str, ...] = ()
    minimum: float | None = None


@dataclass(frozen=True)
class Plugin:
    """What is known of a plugin without importing it.

    `factory` is "module:name" or a callable; it is called with the options as keywords.
    `effort` is the least effort at which the default pipeline runs a learner, extractor or
    verifier. With None it runs only in a preset or after `--set NAME.enabled=true`.
    `presets` names the presets that run it, each with the options that it has there.
    `reads_models` marks a reader whose files hold equations in place of data.
    """

    name: str
    summary: str
    factory: str | Callable[..., Any]
    options: Mapping[str, Option] = field(default_factory=dict)
    effort: str | None = "quick"
    presets: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    reads_models: bool = False


@hookspec
def register_systems() -> Iterable[Plugin]:
    """Simulators with known laws: see `ngcg.systems.System`."""
    return ()


@hookspec
def register_learners() -> Iterable[Plugin]:
    """Methods that learn conserved quantities with no formula: see `ngcg.roles.Learner`."""
    return ()


@hookspec
def register_extractors() -> Iterable[Plugin]:
    """Sources of candidate formulas: see `ngcg.roles.Extractor`."""
    return ()


@hookspec
def register_verifiers() -> Iterable[Plugin]:
    """Judges of a candidate on held-out data: see `ngcg.roles.Verifier`."""
    return ()


@hookspec
def register_baselines() -> Iterable[Plugin]:
    """Whole rival methods: see `ngcg.roles.Baseline`."""
    return ()


@hookspec
def register_readers() -> Iterable[Plugin]:
    """File formats: see `ngcg.tables.Reader`."""
    return ()


@hookspec
def register_laws() -> Iterable[Plugin]:
    """Kinds of law, each with its own search: see `ngcg.laws.LawKind`."""
    return ()


@hookspec
def register_sources() -> Iterable[Plugin]:
    """Ways from what the user gave to a study of it: see `ngcg.studies.Source`."""
    return ()


@hookspec
def register_engines() -> Iterable[Plugin]:
    """Symbolic regression: see `ngcg.roles.Engine`."""
    return ()
