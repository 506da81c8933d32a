"""What the commands that simulate have in common: their options, and running a sweep."""

from __future__ import annotations

import json
import re
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Option

from ngcg.cli.options import listed
from ngcg.errors import InputError, unknown

if TYPE_CHECKING:
    from ngcg_bench.cells import Cell
    from ngcg_bench.summary import Row
    from ngcg_bench.tables import ScoreTable

FORMATS = ("table", "json", "csv", "markdown", "latex")
FOLDER = Path("ngcg-results")
MOST_SWEPT_SEEDS = 10_000  # far above real use; a mistyped range must not fill the memory

Systems = Annotated[
    list[str] | None,
    Option("--systems", "--system", metavar="A,B", help="Systems. Default: the paper's."),
]
Seeds = Annotated[
    str, Option("--seeds", "--seed", metavar="0,1,2", help="Seeds, listed or as a range: 0-9.")
]
Noise = Annotated[float, Option(help="Standard deviation of noise added to every variable.")]
Count = Annotated[
    int | None,
    Option("--trajectories", metavar="N", help="How many to simulate. Default: the system's."),
]
Steps = Annotated[
    int | None, Option(metavar="N", help="Samples in each trajectory. Default: the system's.")
]
Jobs = Annotated[int, Option("--jobs", "-j", min=1, help="Cells to run at once, a core each.")]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="Run the cells on this Dask scheduler's workers.")
]
Folder = Annotated[
    Path,
    Option("--out", metavar="FOLDER", help="For the tables, and the cells that a rerun reuses."),
]
Fresh = Annotated[bool, Option("--fresh", help="Run every cell again, even if it is saved.")]
Format = Annotated[str, Option("--format", metavar="|".join(FORMATS), help="What to print.")]


def chosen(given: Sequence[str] | None, default: Sequence[str], option: str) -> list[str]:
    """The distinct items of a list option, in order."""
    if not (names := listed(given) if given else default):
        raise InputError(f"{option} is empty. List at least one, or leave the option out.")
    return list(dict.fromkeys(names))


def parse_seeds(text: str) -> list[int]:
    seeds: list[int] = []
    for item in listed(text) or [""]:
        match = re.fullmatch(r"([0-9]{1,10})(?:-([0-9]{1,10}))?", item)
        if not match or not (span := range(int(match[1]), int(match[2] or match[1]) + 1)):
            raise InputError(f"Cannot read the seeds {text!r}. Write them as 0,1,2 or 0-2.")
        if len(seeds) + len(span) > MOST_SWEPT_SEEDS:
            raise InputError(f"That is over {MOST_SWEPT_SEEDS:,} seeds. Give fewer.")
        seeds += span
    return list(dict.fromkeys(seeds))


def output_format(name: str, as_json: bool) -> str:
    if name not in FORMATS:
        raise unknown("format", name, FORMATS)
    return "json" if as_json else name


def check_cells(cells: Sequence[Cell], local: bool = True) -> None:
    from ngcg.devices import resolve

    for cell in cells:
        cell.check()
    if local and cells[0].settings.device not in ("auto", "cpu"):
        resolve(cells[0].settings.device)


def run_sweep(
    labelled: Sequence[tuple[str, Cell]],
    folder: Path,
    jobs: int,
    scheduler: str | None,
    fresh: bool,
    quiet: bool,
) -> list[Row]:
    from ngcg.cli.console import progress, warn
    from ngcg_bench.cluster import SchedulerLost
    from ngcg_bench.store import Store
    from ngcg_bench.summary import rows_of
    from ngcg_bench.sweep import sweep

    if scheduler and jobs > 1:
        raise InputError("--jobs is for this machine, and --scheduler for a cluster. Give one.")
    labels, cells = zip(*labelled, strict=True)
    check_cells(cells, local=not scheduler)
    store = Store(folder / "cells")
    try:
        with progress(quiet) as monitor:
            swept = sweep(
                cells,
                store,
                jobs=jobs,
                scheduler=scheduler,
                fresh=fresh,
                monitor=monitor,
                warn=(lambda _: None) if quiet else warn,
            )
    except KeyboardInterrupt:
        tell("Stopped. Finished cells are saved: the same command resumes.", quiet)
        raise typer.Exit(130) from None
    except SchedulerLost as lost:
        remedy = "Finished cells are saved: restart it, and the same command resumes."
        tell(f"Error: {lost} {remedy}", False)
        raise typer.Exit(1) from None
    if swept.reused:
        tell(f"Reused {swept.reused} of {len(cells)} cells from {store.folder}.", quiet)
    return rows_of(labels, cells, swept.outcomes)


def publish(table: ScoreTable, data: dict[str, Any], stem: Path, shown: str) -> None:
    """Write the table in every format beside `stem`, and print the one that is `shown`."""
    from ngcg.cli.console import out
    from ngcg.files import write_text
    from ngcg_bench import tables

    texts = {
        ("json", ".json"): json.dumps(data, indent=1, allow_nan=False) + "\n",
        ("csv", ".csv"): tables.to_csv(table),
        ("markdown", ".md"): tables.to_markdown(table),
        ("latex", ".tex"): tables.to_latex(table),
    }
    for (name, suffix), text in texts.items():
        write_text(stem.with_suffix(suffix), text)
        if name == shown:
            print(text, end="")
    if shown == "table":
        out.print(tables.to_terminal(table))


def finish(rows: Sequence[Row]) -> None:
    """Exit with 1 if the table lacks a cell, so that a script does not take it as complete."""
    outcomes = [outcome for row in rows for _, outcome in row.runs]
    if failed := [outcome["failed"] for outcome in outcomes if "failed" in outcome]:
        tell(f"{len(failed)} of {len(outcomes)} cells failed. The first: {failed[0]}", False)
        tell("The same command runs only those again.", False)
        raise typer.Exit(1)


def tell(text: str, quiet: bool) -> None:
    from ngcg.cli.console import err
    from ngcg.errors import printable

    if not quiet:
        err.print(printable(text))
