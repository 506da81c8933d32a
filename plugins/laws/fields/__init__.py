"""Conserved integrals of a field on a grid."""

from __future__ import annotations

from collections.abc import Iterator

from ngcg.hooks import Plugin, hookimpl


@hookimpl
def register_laws() -> Iterator[Plugin]:
    summary = "Conserved integrals of a field. It runs with --field."
    yield Plugin("fields", summary, f"{__name__}.kind:ConservedTotals", effort=None)


@hookimpl
def register_sources() -> Iterator[Plugin]:
    yield Plugin("grids", "A field on a periodic grid: --field.", f"{__name__}.source:Grids")
