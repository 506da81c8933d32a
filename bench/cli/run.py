"""`ngcg run`: one system, with the pipeline and baselines side by side."""

from __future__ import annotations

import sys
from contextlib import redirect_stdout
from typing import TYPE_CHECKING, Annotated

import typer

from ngcg.cli.options import (
    Baselines,
    Device,
    Effort,
    Engine,
    Json,
    Preset,
    Quiet,
    Seed,
    Set,
    listed,
)
from ngcg.errors import InputError
from ngcg_bench.cli import sweeps

if TYPE_CHECKING:
    from ngcg_bench.cells import Outcome

System = Annotated[
    str, typer.Option(metavar="NAME", help="The system to simulate: see list-plugins.")
]


def run(
    system: System,
    baselines: Baselines = None,
    preset: Preset = "default",
    noise: sweeps.Noise = 0.0,
    trajectories: sweeps.Count = None,
    steps: sweeps.Steps = None,
    effort: Effort = "standard",
    seed: Seed = 0,
    engine: Engine = "auto",
    device: Device = "auto",
    assignments: Set = None,
    as_json: Json = False,
    quiet: Quiet = False,
) -> None:
    """Simulate a system, find its laws, and score them."""
    from ngcg.cli.console import out, print_json, progress, warn
    from ngcg.registry import installed, parse_assignments
    from ngcg.settings import Settings
    from ngcg_bench.cells import PIPELINE, Cell, failure, run_cell
    from ngcg_bench.proofs import with_proofs_added
    from ngcg_bench.side_by_side import side_by_side
    from ngcg_bench.simulation import Setup

    options = parse_assignments(assignments or ())
    settings = Settings(effort, seed, device=device, engine=engine, preset=preset, options=options)
    source = Setup(system, noise, trajectories, steps)
    rivals = [installed().get("baseline", name).name for name in dict.fromkeys(listed(baselines))]
    cells = [Cell(source, method, settings) for method in (PIPELINE, *rivals)]
    sweeps.check_cells(cells)
    for name in rivals:  # one that lacks a package should be refused before any work
        installed().create("baseline", name, options)
    outcomes: dict[str, Outcome] = {}
    with progress(quiet) as monitor, redirect_stdout(sys.stderr):  # plugins may print
        for cell in cells:
            try:
                outcomes[cell.method] = run_cell(cell, monitor)
            except Exception as error:
                if isinstance(error, InputError) or not cell.is_baseline:
                    raise
                outcomes[cell.method] = failure(error)
            outcomes[cell.method] = with_proofs_added(cell, outcomes[cell.method], monitor)
            if outcomes[cell.method].get("partial"):  # Ctrl-C, which the pipeline survives
                break
    for method, outcome in {} if quiet else outcomes.items():
        if "failed" in outcome:
            warn(f"{method} failed: {outcome['failed']}")
        for warning in outcome.get("warnings", ()):
            warn(f"{method}: {warning}")
    if as_json:
        laws = list(cells[0].simulation().system.laws)
        print_json({"schema": 1, **vars(source), "known_laws": laws, "methods": outcomes})
    else:
        out.print(side_by_side(list(zip(cells, outcomes.values(), strict=False))))
