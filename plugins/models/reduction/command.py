"""The command line of `ngcg reduce`. `ngcg --help` imports it, so the work is imported late."""

from __future__ import annotations

import json
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ngcg.errors import InputError, printable


def reduce(
    model: Annotated[
        str, Argument(metavar="MODEL", help="SBML, equations as text, XPPAUT's file or KPP's.")
    ],
    out: Annotated[
        Path, Option("--out", "-o", metavar="FILE", help=".xml or .sbml for SBML; or .ode.")
    ],
    time_limit: Annotated[
        float | None, Option(metavar="SECONDS", help="For the search for laws; else 50.")
    ] = None,
    reader: Annotated[
        str | None, Option(metavar="NAME", help="The model's format, such as sbml, ode or kpp.")
    ] = None,
    encoding: Annotated[
        str | None, Option(metavar="NAME", help="The model's encoding, such as cp1252.")
    ] = None,
    as_json: Annotated[bool, Option("--json", help="Print JSON instead of text.")] = False,
    quiet: Annotated[bool, Option("--quiet", "-q", help="No progress and no warnings.")] = False,
) -> None:
    """Write a model without the variables that its linear laws remove."""
    from ngcg.tables import ReadOptions
    from ngcg_plugins.models.reduction.job import reduce_file

    if time_limit is not None and not time_limit > 0:
        raise InputError(f"--time-limit is {time_limit:g}. Give a number of seconds above 0.")
    options = ReadOptions(reader=reader, encoding=encoding)
    with _progress(quiet) as monitor:
        outcome = reduce_file(model, out, options, time_limit, monitor)
    for warning in () if quiet else outcome.warnings:
        print("Warning:", printable(warning), file=sys.stderr)
    if as_json:
        print(json.dumps(outcome.to_json(), indent=1))
    else:
        print(*map(printable, outcome.lines()), sep="\n")


@contextmanager
def _progress(quiet: bool) -> Iterator[Callable[[str], None] | None]:
    if quiet or not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console

    with Console(stderr=True).status("Reading the model") as status:
        yield status.update
