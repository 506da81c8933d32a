"""The `ngcg` command: its subcommands, and how each kind of failure ends."""

from __future__ import annotations

import sys
from typing import Annotated

import typer

from ngcg import __version__
from ngcg.cli.commands import Commands
from ngcg.cli.discover import discover, verify
from ngcg.cli.plugins import list_plugins, new_plugin
from ngcg.errors import InputError, PluginError, printable

app = typer.Typer(
    cls=Commands,
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (discover, verify, list_plugins, new_plugin):
    app.command()(command)


def _version(asked: bool) -> None:
    if asked:
        print(f"ngcg {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Find conservation laws in trajectory data."""


def run() -> None:
    for stream in (sys.stdout, sys.stderr):
        if reconfigure := getattr(stream, "reconfigure", None):
            reconfigure(errors="backslashreplace")  # a header may not fit the terminal's encoding
    try:
        app(prog_name="ngcg")
    except (InputError, PluginError) as error:
        print("Error:", "\n".join(map(printable, str(error).split("\n"))), file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
