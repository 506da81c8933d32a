"""Conserved and balanced totals of a field on a grid."""

from __future__ import annotations

from collections.abc import Iterator

from ngcg.hooks import Option, Plugin, hookimpl

_DERIVATIVES = Option(
    "auto",
    "On an even grid: spectral, those of a second-order scheme, or whichever fit better.",
    ("auto", "spectral", "differences"),
)


@hookimpl
def register_sources() -> Iterator[Plugin]:
    summary = "A field on a grid: NetCDF, xarray, or an array with --field."
    yield Plugin("grids", summary, f"{__name__}.source:Grids", {"derivatives": _DERIVATIVES})
