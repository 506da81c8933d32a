"""Conserved integrals of a field on a grid."""

from __future__ import annotations

from collections.abc import Iterator

from ngcg.hooks import Plugin, hookimpl


@hookimpl
def register_laws() -> Iterator[Plugin]:
    summary = "Totals of a field that are conserved or balanced. It runs on fields alone."
    yield Plugin("fields", summary, f"{__name__}.kind:FieldLaws", effort=None)


@hookimpl
def register_sources() -> Iterator[Plugin]:
    summary = "A field on a grid: NetCDF, xarray, or an array with --field."
    yield Plugin("grids", summary, f"{__name__}.source:Grids")
