"""The command line. Commands import numerical libraries inside their bodies, to keep help fast."""

from __future__ import annotations


def main() -> None:
    from ngcg.cli.app import run

    run()
