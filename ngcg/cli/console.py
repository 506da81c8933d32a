"""Results go to stdout; progress and warnings go to stderr."""

from __future__ import annotations

import json
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from rich.console import Console
from rich.text import Text

from ngcg.report.text import printable

out = Console(markup=False, highlight=False, emoji=False)
err = Console(markup=False, highlight=False, emoji=False, stderr=True)


def print_json(data: Any) -> None:
    sys.stdout.write(json.dumps(data, indent=1, allow_nan=False) + "\n")


def warn(text: str) -> None:
    err.print(Text.assemble(("Warning: ", "yellow"), printable(text)))


@contextmanager
def progress(quiet: bool) -> Iterator[Callable[..., None]]:
    """Yield `monitor(label, done=0, total=None)`, which moves a bar where there is a terminal."""
    if quiet or not err.is_terminal:
        yield lambda *_, **__: None
        return
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    columns = TextColumn("{task.description}", markup=False), BarColumn(20), TimeElapsedColumn()
    with Progress(*columns, console=err, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("Starting", total=None)

        def monitor(label: str, done: int = 0, total: int | None = None) -> None:
            bar.tasks[0].total = total  # update() cannot take a total away
            bar.update(
                task, description=printable(label)[:48], completed=min(done, (total or 1) - 1)
            )

        yield monitor
