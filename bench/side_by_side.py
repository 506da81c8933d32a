"""One system's outcomes for the terminal: what each method claims, then the scores."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

from rich.console import Group, RenderableType
from rich.padding import Padding
from rich.text import Text

from ngcg.errors import printable
from ngcg.report.terminal import render
from ngcg.result import Result
from ngcg_bench.cells import Cell, Outcome
from ngcg_bench.proofs import proofs_line
from ngcg_bench.summary import Row
from ngcg_bench.tables import score_table, to_terminal

LONGEST_CLAIM = 230  # three lines; a baseline's formula can have seventy terms


def side_by_side(runs: Sequence[tuple[Cell, Outcome]]) -> RenderableType:
    """The pipeline's run comes first."""
    (cell, outcome), *rivals = runs
    parts: list[RenderableType] = [render(Result.from_json(outcome))]
    false = [claim["expression"] for claim in outcome["score"]["claims"] if not claim["true"]]
    if false := false + outcome.get("balance_score", {}).get("false", []):
        parts += [_heading("False on fresh trajectories"), *map(_item, false)]
    for rival, claimed in rivals:
        parts += [_heading(rival.method), *_claims(claimed)]
    system = cell.simulation().system
    parts += [
        _heading(f"Known laws of {cell.source.system}"),
        *map(_item, system.laws or ["None."]),
    ]
    if known := getattr(system, "balance_laws", {}):
        found = outcome["balance_score"]["found"]
        parts += [_heading(f"Known balance laws: {found} of {len(known)} found")]
        parts += [_item(f"d/dt ({quantity}) = {rate}") for quantity, rate in known.items()]
    rows = [Row(one.source.system, one.method, [(one, found)]) for one, found in runs]
    table = score_table(rows, "method")
    # Each near miss is told above, in words: among the scores it would pass for a find.
    order = [key for key in table.order if key != "unclaimed_drift"]
    scores = to_terminal(replace(table, order=order))
    parts += [_heading("Scores, on fresh noise-free trajectories"), scores]
    if proofs := [_item(proofs_line(one, found)) for one, found in runs if "proofs" in found]:
        parts += [_heading("Proofs, from the system's equations"), *proofs]
    return Group(*parts)


def _claims(outcome: Outcome) -> Iterator[RenderableType]:
    if "not_applicable" in outcome:
        yield _item(f"Not applicable: {outcome['not_applicable']}")
    elif "failed" in outcome:
        yield _item(f"Failed: {outcome['failed']}")
    elif not outcome["laws"]:
        drift = outcome["score"]["drift"]
        miss = "" if drift is None else f" The best formula that it turned down drifts {drift:.1e}."
        yield _item(f"Claims no law.{miss}")
    else:
        for law, claim in zip(outcome["laws"], outcome["score"]["claims"], strict=True):
            text = law["display"]
            yield _item(text if len(text) <= LONGEST_CLAIM else f"{text[:LONGEST_CLAIM]} ...")
            drift = claim["drift"]
            why = "an identity, or undefined" if drift is None else f"drift {drift:.1e}"
            verdict = ("true", "green") if claim["true"] else ("false", "red")
            yield Text.assemble("    ", verdict, f": {why}")


def _heading(text: str) -> Text:
    return Text(f"\n{printable(text)}", "bold")


def _item(text: str) -> RenderableType:
    return Padding.indent(Text(printable(text)), 2)
