"""`ngcg experiment`: one of the paper's six."""

from __future__ import annotations

from typing import Annotated

from typer import Argument, Option

from ngcg.cli.options import Device, Effort, Engine, Json, Preset, Quiet, Set
from ngcg.errors import unknown
from ngcg_bench.cli import sweeps

Name = Annotated[
    str,
    Argument(metavar="NAME", help="noise, samples, hyperparameters, runtime, ablation or pareto."),
]
Values = Annotated[
    list[str] | None,
    Option(
        metavar="A,B",
        help="What to try in place of the paper's: noise levels, training sizes, "
        "restarts=N or threshold=X, variants, or (runtime, pareto) methods.",
    ),
]


def experiment(
    name: Name,
    systems: sweeps.Systems = None,
    values: Values = None,
    seeds: sweeps.Seeds = "0",
    preset: Preset = "default",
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
    """Run one of the paper's experiments: a table and a plot."""
    from ngcg.cli.console import warn
    from ngcg.errors import InputError
    from ngcg.registry import parse_assignments
    from ngcg.settings import Settings
    from ngcg_bench.cells import PIPELINE, Cell
    from ngcg_bench.experiments import EXPERIMENTS, pareto_table
    from ngcg_bench.simulation import Setup
    from ngcg_bench.summary import to_json
    from ngcg_bench.tables import score_table

    if name not in EXPERIMENTS:
        raise unknown("experiment", name, EXPERIMENTS)
    if noise and name == "noise":
        raise InputError(f"This experiment varies the noise. Write --values {noise}.")
    plan, shown = EXPERIMENTS[name], sweeps.output_format(shown, as_json)
    options = parse_assignments(assignments or ())
    settings = [
        Settings(effort, seed, device=device, engine=engine, preset=preset, options=options)
        for seed in sweeps.parse_seeds(seeds)
    ]
    usual = [preset if v == PIPELINE and preset != "default" else v for v in plan.values]
    tried = sweeps.chosen(values, usual, "--values")
    labelled = [
        (value, plan.vary(Cell(Setup(system, noise, trajectories, steps), PIPELINE, one), value))
        for system in sweeps.chosen(systems, plan.systems, "--systems")
        for value in tried
        for one in settings
    ]
    idle = effort == "quick" and preset == "default" and any("restarts" in v for v in tried)
    if idle and not quiet:
        warn("--effort quick runs no learner, so the number of restarts changes nothing.")
    rows = sweeps.run_sweep(labelled, folder, jobs, scheduler, fresh, quiet)
    table = pareto_table(rows) if name == "pareto" else score_table(rows, plan.varied, False)
    stem = folder / (name if preset == "default" else f"{name}-{preset}")
    sweeps.publish(table, {"experiment": name, **to_json(rows, plan.varied)}, stem, shown)

    from ngcg_bench.plots import save_plot

    save_plot(name, plan.varied, rows, stem.with_suffix(".png"))
    sweeps.tell(f"Wrote {stem}.png, .json, .csv, .md and .tex.", quiet)
    sweeps.finish(rows)
