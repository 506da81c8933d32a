"""What a result amounts to, in the words that the terminal and the page share."""

from __future__ import annotations

import math

from ngcg.data import Label
from ngcg.findings import Findings, headed
from ngcg.sections import RELATIONS

LONGEST_STRETCHES = 160  # characters: two lines


def shortfall(result: Findings) -> str:
    """Why a partial result is, as a clause."""
    reasons = _joined(list(result.incomplete)) or "the search stopped early"
    return f"{reasons}, so laws may be missing"


def nothing_found(result: Findings) -> str:
    """Only a search that ran to its end can say that there is no law."""
    if result.partial:
        return "The search is incomplete, and says nothing of whether there is a law"
    if result.method == "verify":
        return "No law confirmed"
    return "No formula found" if result.unexplained else "No law found"


def headline(result: Findings) -> str:
    counts = {section: len(formulas) for section, formulas in headed(result).items()}
    parts = [f"{n} {section.one if n == 1 else section.several}" for section, n in counts.items()]
    relations = [parts.pop()] if RELATIONS in counts else []
    if count := result.unexplained:
        what = "quantity" if count == 1 else "quantities"
        parts.append(f"{count} conserved {what} with no formula")
    if parts or relations:
        return _joined(parts + relations)
    return "Incomplete search" if result.partial else nothing_found(result)


def stretches_text(result: Findings) -> str:
    """Where the equations of motion hold."""
    runs: dict[Label, list[str]] = {}
    for run, start, end in result.stretches:
        digits = max(2 - math.floor(math.log10(end - start)), 0)
        runs.setdefault(run, []).append(f"{start:.{digits}f} to {end:.{digits}f}")
    if len(runs) > 1 and len({*map(tuple, runs.values())}) == 1:
        parts = [f"{_joined(next(iter(runs.values())))} in each of {len(runs)} runs"]
    else:
        parts = [
            _joined(times) + ("" if [*runs] == [0] else f" in run {run}")
            for run, times in runs.items()
        ]
    if len(text := "; ".join(parts)) > LONGEST_STRETCHES:
        return f"Free motion in {len(result.stretches)} stretches; the JSON has their times."
    return f"Free motion from t = {text}."


def _joined(parts: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))
