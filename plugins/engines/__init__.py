"""Engines of symbolic regression. `--engine auto` takes the first that is ready."""

from __future__ import annotations

from ngcg.hooks import Plugin, hookimpl


@hookimpl
def register_engines() -> list[Plugin]:
    return [
        Plugin("operon", "Genetic programming in C++.", f"{__name__}.operon_engine:Operon"),
        Plugin("pysr", "The paper's engine. It needs Julia.", f"{__name__}.pysr_engine:Pysr"),
    ]
