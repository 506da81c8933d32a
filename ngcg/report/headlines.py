"""What a result amounts to, in the words that the terminal and the page share."""

from __future__ import annotations

from ngcg.findings import Findings, headed
from ngcg.sections import RELATIONS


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


def _joined(parts: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))
