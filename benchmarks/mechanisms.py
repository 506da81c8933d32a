"""Time and memory for the linear laws of made-up KPP mechanisms, and whether a time limit holds.

python benchmarks/mechanisms.py [--species N...] [--limits SECONDS...] [--files PATH...]
"""

from __future__ import annotations

import argparse
import json
import tempfile
from pathlib import Path

import numpy as np
from speed import NGCG, cost

RADICALS = ("OH", "NO", "HO2")
REACTING = 0.7  # of the species; the rest are end products


def mechanism(species: int) -> tuple[str, int]:
    """Oxidations that branch, with random products; and how many linear laws they have.

    Products lie anywhere further down the list, so that most laws tie many species together.
    """
    rng = np.random.default_rng(species)
    names = [*RADICALS, *(f"C{number}" for number in range(species - len(RADICALS)))]
    lines, changes = ["#EQUATIONS"], []
    for source in range(len(RADICALS), int(REACTING * species)):
        for partner in rng.permutation(len(RADICALS))[: 1 + (rng.random() < 0.25)]:
            changes.append(change := np.zeros(species))
            for _ in range(rng.integers(1, 4)):
                product, radical = rng.integers(source + 1, species), rng.integers(len(RADICALS))
                share, rate = rng.integers(1, 9) / 4, rng.integers(10, 100)
                for place, count in (source, -1), (partner, -1), (product, share), (radical, 1):
                    change[place] += count * rate
                lines.append(
                    f"{names[source]} + {names[partner]} = "
                    f"{share} {names[product]} + {names[radical]} : {rate}E-13;"
                )
    matrix = np.array(changes)
    return "\n".join(lines), int(matrix.any(0).sum() - np.linalg.matrix_rank(matrix))


def tangle(count: int) -> str:
    """Equations with no law, on which every library and the search of runs are slow."""
    rates = (
        f"x{n}' = sin(x{(n + 1) % count} - x{n})*x{(n + 2) % count}/sqrt(1 + x{n}^2) "
        f"- k{n}*x{n}^1.5/(1 + exp(x{(n + 3) % count}))\nk{n} = 0.{n + 1}\n"
        for n in range(count)
    )
    return "".join(rates)


def report(label: str, path: Path, folder: Path, *options: str) -> None:
    out = folder / "result.json"
    spent = cost([*NGCG, "discover", path, "--quiet", "--out", out, *options])
    result = json.loads(out.read_text("utf-8"))
    proved = sum(law["proof"] == "proved" for law in result["laws"])
    print(
        f"{label}: {len(result['variables'])} variables, {len(result['laws'])} laws, {proved} "
        f"proved, complete: {result['linear_complete']}; {spent.seconds:.1f} s, of which the "
        f"search {result['timings']['total']:.1f} s; {spent.megabytes:.0f} MB",
        flush=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--species", type=int, nargs="*", default=[400, 2000])
    parser.add_argument("--limits", nargs="*", default=["3", "10"])
    parser.add_argument("--files", type=Path, nargs="*", default=[])
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for species in arguments.species:
            text, due = mechanism(species)
            (path := folder / "mechanism.eqn").write_text(text, "utf-8")
            report(f"{species} species, with {due} laws by a float rank", path, folder)
        for limit in arguments.limits:
            for count in (5, 200):
                (path := folder / "tangle.ode").write_text(tangle(count), "utf-8")
                report(f"A limit of {limit} s", path, folder, "--time-limit", limit)
        for path in arguments.files:
            report(path.name, path, folder)


if __name__ == "__main__":
    main()
