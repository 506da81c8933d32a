"""Fill results.md by running the commands that it shows.

    python docs/make_results.py [PART ...] [--default-only] [--out FOLDER] [--jobs N]

A part is the text between `<!-- part: NAME -->` and `<!-- end -->`: a command, then its output.
Each part's cells are kept in the folder, and the summary is drawn from them.
"""

from __future__ import annotations

import argparse
import json
import re
import shlex
import shutil
import subprocess
import sys
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure
from PIL import Image

from ngcg.files import write_text
from ngcg.systems.probes import CLEAN_DRIFT
from ngcg.tables.opening import opened
from ngcg_bench.cells import PIPELINE, Cell, methods
from ngcg_bench.experiments import EXPERIMENTS, pareto_table
from ngcg_bench.scores import NOISY_DRIFT
from ngcg_bench.summary import Row, figures_of, rows_of
from ngcg_bench.tables import ScoreTable, Value, score_table, to_markdown
from ngcg_plugins.readers.dataset import dataset_names, read_dataset

Record = dict[str, Any]  # an item of "cells" in a sweep's JSON

PART = re.compile(
    r"(<!-- part: ([\w-]+) -->\n(?:```console\n(.*?)\n```\n)?).*?(<!-- end -->)", re.S
)
PAPERS_FOUR = EXPERIMENTS["pareto"].systems  # those in which the paper reports a law
# The summary's rows: a heading, the part that it counts, and whether those four or the others.
SUMMARY = (
    ("The paper's four, clean", "clean", True),
    ("The other five, clean", "clean", False),
    ("The four, noise 0.01", "noise-low", True),
    ("The four, noise 0.1", "noise-high", True),
)
DETAILS = ("f1", "claim_drift", "unclaimed_drift", "constancy", "mse_at_16")

# F1 / constancy in the paper's main table, by its own scoring; "–" where it gives none.
METHODS = ("paper", "hnn", "mlp-pysr", "sindy", "iras")
REPORTED = {
    "mass_spring": ("1.00 / 1e-4", "1.00 / 2.3e-3", "1.00 / 4.3e-3", "0.00 / –", "0.89 / 1.6e-2"),
    "lotka_volterra": ("1.00 / 4e-4", "–", "0.00 / 0.14", "0.00 / –", "0.00 / –"),
    "coupled_springs": ("1.00 / 1e-4", "1.00 / 2.6e-3", "0.89 / 1.4e-3", "0.00 / –", "1.00 / 0.01"),
    "henon_heiles": ("1.00 / 0.0", "1.00 / 7.3e-4", "1.00 / 1.7e-3", "0.00 / –", "0.00 / 21"),
    "double_pendulum": ("0.00 / –", "0.33 / 0.011", "0.00 / 0.17", "0.00 / –", "0.00 / 110"),
    "lorenz": ("0.00 / –", "–", "0.00 / 0.38", "0.00 / –", "0.00 / 4.2"),
    "three_body": ("0.00 / –", "0.89 / 0.048", "0.00 / 0.18", "0.00 / –", "0.00 / 3.7"),
    "burgers": ("0.00 / –", "–", "0.00 / 5.0e-5", "0.67 / 4.7e-19", "0.00 / 0.018"),
    "ks": ("0.00 / –", "–", "0.00 / 0.013", "0.67 / 6.4e-17", "0.00 / 0.53"),
}
AXES = {"lorenz": (0, 2), "burgers": (1, 2), "ks": (1, 2)}


def main() -> None:
    parser = argparse.ArgumentParser(description="Fill results.md by running its commands.")
    parser.add_argument("parts", nargs="*", help="default: all")
    parser.add_argument(
        "--default-only",
        action="store_true",
        help="redo what the default pipeline ran, and take the other methods from the folder",
    )
    parser.add_argument("--out", type=Path, default=Path("ngcg-results"), help="for the cells")
    parser.add_argument("--jobs", type=int, default=1, help="cells to run at once")
    parser.add_argument("--page", type=Path, default=Path(__file__).with_name("results.md"))
    arguments = parser.parse_args()
    page, sweeps = arguments.page, Sweeps(arguments.out, arguments.jobs)
    commands = {
        found[2]: shlex.split(found[3].replace("\\\n", " "))[1:]
        for found in PART.finditer(page.read_text("utf-8"))
        if found[3]
    }
    if strangers := set(arguments.parts) - set(commands):
        parser.error(f"no part {', '.join(strangers)}; choose from {', '.join(commands)}")
    (page.parent / "images").mkdir(exist_ok=True)
    for name in arguments.parts or commands:
        words = commands[name]
        if arguments.default_only and not uses_default(words):
            continue
        print(f"{name}: ngcg {shlex.join(words)}", flush=True)
        fill(page, name, output(name, words, sweeps, arguments.default_only, page.parent))
    counted = {part: sweeps.kept(part, commands.get(part, [])) for _, part, _ in SUMMARY}
    if all(counted.values()):
        fill(page, "summary", summary(counted))
    else:
        print(f"The summary is as it was: {arguments.out} lacks one of {', '.join(counted)}.")
    print("Now check the page's sentences against its tables.")


class Sweeps:
    """Runs a part's command, and keeps its cells beyond a change of code, unlike a sweep."""

    def __init__(self, folder: Path, jobs: int) -> None:
        self.folder, self.jobs = folder, jobs

    def run(self, name: str, words: list[str], default_only: bool) -> list[Record]:
        asked, others = words, []
        # Times are comparable only within one run, so an experiment is always redone whole.
        if default_only and words[0] == "compare":
            others = [one for one in self.kept(name, words) if one["method"] != PIPELINE]
            if not others:
                sys.exit(f"{self.folder} has no cells of the part {name}. Drop --default-only.")
            asked = with_default_alone(words)
        cells = ngcg([*asked, "--out", str(self.folder), "--jobs", str(self.jobs)])["cells"]
        write_text(self._path(name), json.dumps({"command": words, "cells": cells + others}))
        return cells + others

    def kept(self, name: str, words: list[str]) -> list[Record]:
        """Empty unless this very command made them."""
        path = self._path(name)
        stored = json.loads(path.read_text("utf-8")) if path.exists() else {}
        return stored["cells"] if stored.get("command") == words else []

    def _path(self, name: str) -> Path:
        return self.folder / f"part-{name}.json"


def ngcg(words: Sequence[str]) -> dict[str, Any]:
    done = subprocess.run([sys.executable, "-m", "ngcg", *words, "--json"], stdout=subprocess.PIPE)
    if done.returncode:
        sys.exit("That command failed, and its part is left as it was.")
    return json.loads(done.stdout)


def uses_default(words: list[str]) -> bool:
    if words[0] == "generate" or "--preset" in words:
        return False
    return "--methods" not in words or PIPELINE in words[words.index("--methods") + 1].split(",")


def with_default_alone(words: list[str]) -> list[str]:
    at = words.index("--methods") if "--methods" in words else len(words)
    return [*words[:at], "--methods", PIPELINE, *words[at + 2 :]]


def fill(page: Path, name: str, text: str) -> None:
    def replaced(found: re.Match[str]) -> str:
        return f"{found[1]}\n{text.strip()}\n\n{found[4]}" if found[2] == name else found[0]

    write_text(page, PART.sub(replaced, page.read_text("utf-8")))


def output(name: str, words: list[str], sweeps: Sweeps, default_only: bool, docs: Path) -> str:
    """Run one part's command, and give what it found as Markdown."""
    image = f"images/{name}.png"
    if words[0] == "generate":
        draw_gallery(Path(ngcg(words)["path"]), docs / image)
        return f"![Trajectories of each system]({image})"
    records = sweeps.run(name, words, default_only)
    if words[0] == "compare":
        rows = by_method(records)
        return tallies(rows) + (folded(beside_the_paper(rows)) if name == "clean" else "")
    varied = EXPERIMENTS[words[1]].varied
    rows = as_rows(records, varied)
    if words[1] == "pareto":
        shutil.copy(sweeps.folder / "pareto.png", docs / image)
        return f"![Drift against complexity]({image})\n{folded(pareto_table(rows))}"
    if words[1] == "runtime":
        table = score_table(rows, varied, reference=False)
        return to_markdown(replace(table, order=(varied, "seconds")))
    return tallies(rows)


def as_rows(records: Sequence[Record], varied: str) -> list[Row]:
    cells = [Cell.from_json(one["cell"]) for one in records]
    return rows_of([one[varied] for one in records], cells, [one["outcome"] for one in records])


def by_method(records: Sequence[Record]) -> list[Row]:
    """In the order of a whole run, whichever methods were redone."""
    return sorted(as_rows(records, "method"), key=lambda row: methods().index(row.label))


def tally(rows: Sequence[Row]) -> str:
    """Laws found of those known, false claims, and runs whose true formula went unclaimed."""
    runs = [run for row in rows for run in row.runs]
    if not (scored := [(cell, figures_of(one)) for cell, one in runs if "score" in one]):
        return "n/a"
    found, known, false = (sum(f[key] for _, f in scored) for key in ("found", "known", "false"))
    unclaimed = sum(
        figures["unclaimed_drift"] <= (NOISY_DRIFT if cell.source.noise else CLEAN_DRIFT)
        for cell, figures in scored
        if figures["unclaimed_drift"] is not None and figures["known"] and not figures["found"]
    )
    parts = {f"{found} of {known}": known, f"{false} false": false}
    parts[f"{unclaimed} unclaimed"] = unclaimed
    return ", ".join(text for text, count in parts.items() if count) or "no claim"


def tallies(rows: Sequence[Row]) -> str:
    systems = dict.fromkeys(row.system for row in rows)
    return grid("System", {name: [r for r in rows if r.system == name] for name in systems})


def summary(parts: dict[str, list[Record]]) -> str:
    groups = {
        heading: [row for row in by_method(parts[part]) if (row.system in PAPERS_FOUR) == four]
        for heading, part, four in SUMMARY
    }
    return grid("Systems", groups)


def grid(corner: str, groups: dict[str, list[Row]]) -> str:
    """A line for each group of rows, and a tally for each label."""
    labels = {row.label: row.label for rows in groups.values() for row in rows}
    lines: list[dict[str, Value]] = [
        {"": name} | {label: tally([r for r in rows if r.label == label]) for label in labels}
        for name, rows in groups.items()
    ]
    return to_markdown(ScoreTable({"": corner} | labels, lines))


def beside_the_paper(rows: Sequence[Row]) -> ScoreTable:
    table = score_table([row for row in rows if row.spread("fdr")], "method")
    for line in table.rows:
        reported = dict(zip(METHODS, REPORTED.get(str(line["system"]), ()), strict=False))
        line["reported"] = reported.get(str(line["method"]), "")
    columns = table.columns | {"reported": "In the paper: F1 / constancy"}
    return ScoreTable(columns, table.rows, ("system", "method", *DETAILS, "reported"))


def folded(table: ScoreTable) -> str:
    return f"\n<details><summary>The figures</summary>\n\n{to_markdown(table)}\n</details>"


def draw_gallery(data: Path, image: Path) -> None:
    names = dataset_names(opened(data))
    down = -(-len(names) // 3)
    figure = Figure(figsize=(9, 2.6 * down), layout="constrained")
    for index, name in enumerate(names):
        trajectories = read_dataset(opened(data), name).trajectories
        across, up = AXES.get(name, (0, 1))
        panel = figure.add_subplot(down, 3, index + 1)
        for rows in trajectories.spans():
            panel.plot(*trajectories.states[rows, (across, up)].T, linewidth=0.7)
        panel.set(title=name, xlabel=trajectories.names[across], ylabel=trajectories.names[up])
        panel.spines[["top", "right"]].set_visible(False)
    figure.savefig(image, dpi=85)
    Image.open(image).convert("RGB").quantize(64).save(image, optimize=True)  # a third the size


if __name__ == "__main__":
    main()
