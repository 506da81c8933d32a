"""Models: their formats, the laws that their equations give, and proofs."""

from __future__ import annotations

from collections.abc import Iterator

from ngcg.hooks import Plugin, hookimpl


@hookimpl
def register_sources() -> Iterator[Plugin]:
    summary = "Equations, alone or beside data: solves for laws, and proves them."
    yield Plugin("models", summary, f"{__name__}.source:Models")


@hookimpl
def register_readers() -> Iterator[Plugin]:
    for name, factory, summary in (
        ("sbml", "SbmlReader", "Reaction networks in SBML; needs ngcg[sbml]."),
        ("kpp", "KppReader", "Chemical mechanisms for KPP: .def, .spc and .eqn."),
        ("ode", "OdeReader", "Equations as text, such as x' = -k*x; and XPPAUT's files."),
    ):
        yield Plugin(name, summary, f"{__name__}.formats.readers:{factory}", reads_models=True)
