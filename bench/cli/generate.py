"""`ngcg generate`: systems to a file."""

from __future__ import annotations

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from ngcg.cli.options import Json, Quiet, Seed, Set
from ngcg_bench.cli import sweeps

if TYPE_CHECKING:
    from ngcg.data import Dataset
    from ngcg.systems import Fields

Out = Annotated[
    Path,
    Option("--out", "-o", metavar="FILE", help=".h5; for one system, .csv; for a field, .npy."),
]
Float32 = Annotated[
    bool, Option("--float32", help="Half the size, but rounding hides drift below 1e-6.")
]


def generate(
    systems: sweeps.Systems = None,
    path: Out = Path("ngcg-data.h5"),
    noise: sweeps.Noise = 0.0,
    trajectories: sweeps.Count = None,
    steps: sweeps.Steps = None,
    float32: Float32 = False,
    seed: Seed = 0,
    assignments: Set = None,
    as_json: Json = False,
    quiet: Quiet = False,
) -> None:
    """Simulate systems and save their trajectories."""
    from ngcg.cli.console import print_json, progress
    from ngcg.errors import printable
    from ngcg.files import check_writable
    from ngcg.registry import parse_assignments
    from ngcg_bench import export
    from ngcg_bench.simulation import PAPER_SYSTEMS, Setup, Simulation

    options = parse_assignments(assignments or ())
    simulations = {
        name: Simulation(Setup(name, noise, trajectories, steps), options, seed)
        for name in sweeps.chosen(systems, PAPER_SYSTEMS, "--systems")
    }
    export.check_target(path, len(simulations))
    check_writable(path)
    simulated = {}
    with progress(quiet) as monitor:
        for done, (name, simulation) in enumerate(simulations.items()):
            monitor(f"Simulating {name}", done, len(simulations))
            simulated[name] = simulation.observed()
            export.check_fit(path, name, simulated[name])
        monitor(f"Writing {path.name}")
        metadata = {name: simulation.metadata() for name, simulation in simulations.items()}
        export.write(path, simulated, metadata, float32)
    contents = {name: _described(data) for name, data in simulated.items()}
    if as_json:
        return print_json({"schema": 1, "path": str(path), "seed": seed, "systems": contents})
    print(printable(f"Wrote {path}"))
    for name, held in contents.items():
        print(
            printable(
                f"  {name}: {held['trajectories']} trajectories of {', '.join(held['variables'])}"
            )
        )
    name, held = next(iter(contents.items()))
    command = ["ngcg", "discover", str(path)]
    if "dx" in held:
        command += ["--field", "--dx", repr(held["dx"])]
    elif len(contents) > 1:
        command += ["--array", name]
    elif held["parameters"] and path.suffix.lower() == ".csv":
        command += ["--params", ",".join(held["parameters"])]
    print(printable(f"Next: {shlex.join(command)}"))


def _described(data: Dataset | Fields) -> dict[str, Any]:
    from ngcg.systems import Fields

    if isinstance(data, Fields):
        return {"trajectories": data.count, "variables": ["u"], "parameters": [], "dx": data.dx}
    held = data.trajectories
    return {"trajectories": held.count, "variables": held.names, "parameters": list(held.params)}
