"""What a result amounts to, in the words that the terminal and the page share."""

from __future__ import annotations

import math

from ngcg.findings import Findings, headed
from ngcg.sections import RELATIONS

STRETCHES_NAMED = 6  # the JSON has them all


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
    runs: dict[int, list[str]] = {}
    for run, start, end in result.stretches[:STRETCHES_NAMED]:
        digits = max(3 - math.floor(math.log10(end - start)), 1) - 1
        runs.setdefault(run, []).append(f"{start:.{digits}f} to {end:.{digits}f}")
    is_lone = not any(run for run, _, _ in result.stretches)
    parts = [
        _joined(times) + ("" if is_lone else f" in run {run + 1}") for run, times in runs.items()
    ]
    more = len(result.stretches) - STRETCHES_NAMED
    return f"Free motion from t = {'; '.join(parts)}{f'; and {more} more' if more > 0 else ''}."


def _joined(parts: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))
