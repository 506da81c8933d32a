"""Results go to stdout; progress and warnings go to stderr."""

from __future__ import annotations

import json
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from rich.console import Console
from rich.text import Text

from ngcg.errors import printable

SHOWN_SO_FAR = 12  # formulas: a live display must fit the screen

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
    from rich.console import Group
    from rich.live import Live
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    columns = TextColumn("{task.description}", markup=False), BarColumn(20), TimeElapsedColumn()
    bar = Progress(*columns, console=err)
    task = bar.add_task("Starting", total=None)
    with Live(bar, console=err, transient=True, redirect_stdout=False) as live:

        def monitor(label: str, done: int = 0, total: int | None = None) -> None:
            if (formulas := getattr(label, "formulas", None)) is not None:
                live.update(Group(*_so_far(formulas), bar), refresh=True)
                return
            bar.tasks[0].total = total  # update() cannot take a total away
            bar.update(
                task, description=printable(label)[:48], completed=min(done, (total or 1) - 1)
            )

        yield monitor


def _so_far(formulas: Sequence[str]) -> Iterator[Text]:
    if formulas:
        yield Text("Found so far, not yet judged. Ctrl-C stops here and judges them.", "dim")
    for text in formulas[:SHOWN_SO_FAR]:
        yield Text(f"  {printable(text[:400])}", no_wrap=True, overflow="ellipsis")
    if len(formulas) > SHOWN_SO_FAR:
        yield Text(f"  and {len(formulas) - SHOWN_SO_FAR} more")
