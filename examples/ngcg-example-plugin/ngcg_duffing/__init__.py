"""Registration. Every ngcg command imports this file, so it imports nothing heavy."""

from collections.abc import Iterator

from ngcg.hooks import Option, Plugin, hookimpl


@hookimpl
def register_systems() -> Iterator[Plugin]:
    yield Plugin(
        name="duffing",
        summary="A particle in a double well",
        factory="ngcg_duffing.system:duffing",
        options={"damping": Option(0.0, "Friction. With any, nothing is conserved.", minimum=0)},
    )
