"""`ngcg compare`: systems × methods × seeds."""

from __future__ import annotations

from typing import Annotated

from typer import Option

from ngcg.cli.options import Device, Effort, Engine, Json, Quiet, Set
from ngcg_bench.cli import sweeps

Methods = Annotated[
    list[str] | None,
    Option(
        "--methods",
        "--method",
        metavar="A,B",
        help="ngcg (the default pipeline), paper (the preset) or baselines. Default: all.",
    ),
]


def compare(
    systems: sweeps.Systems = None,
    methods: Methods = None,
    seeds: sweeps.Seeds = "0,1,2",
    noise: sweeps.Noise = 0.0,
    trajectories: sweeps.Count = None,
    steps: sweeps.Steps = None,
    effort: Effort = "standard",
    engine: Engine = "auto",
    device: Device = "auto",
    assignments: Set = None,
    jobs: sweeps.Jobs = 1,
    scheduler: sweeps.Scheduler = None,
    folder: sweeps.Folder = sweeps.FOLDER,
    fresh: sweeps.Fresh = False,
    shown: sweeps.Format = "table",
    as_json: Json = False,
    quiet: Quiet = False,
) -> None:
    """Score methods on systems, over several seeds."""
    from ngcg.registry import parse_assignments
    from ngcg.settings import Settings
    from ngcg_bench import cells
    from ngcg_bench.simulation import PAPER_SYSTEMS, Setup
    from ngcg_bench.summary import to_json
    from ngcg_bench.tables import score_table

    shown = sweeps.output_format(shown, as_json)
    options = parse_assignments(assignments or ())
    settings = [
        Settings(effort=effort, seed=seed, device=device, engine=engine, options=options)
        for seed in sweeps.parse_seeds(seeds)
    ]
    labelled = [
        (method, cells.Cell(Setup(system, noise, trajectories, steps), method, one))
        for system in sweeps.chosen(systems, PAPER_SYSTEMS, "--systems")
        for method in sweeps.chosen(methods, cells.methods(), "--methods")
        for one in settings
    ]
    rows = sweeps.run_sweep(labelled, folder, jobs, scheduler, fresh, quiet)
    sweeps.publish(score_table(rows, "method"), to_json(rows, "method"), folder / "compare", shown)
    sweeps.tell(f"Wrote {folder / 'compare'}.json, .csv, .md and .tex.", quiet)
    sweeps.finish(rows)
